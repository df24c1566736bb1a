"""Compiled triangles and sweepers, set up for tests."""

import functools
import itertools

import numpy as np
import pytest
from numpy.linalg import norm

from opamp import _core
from opamp._core import Sweeper, Triangle
from reference import spiked

# Three threads share a float64 triangle of 1001 rows, a float32 one of 1283, and a narrow copy
# of this many.
THREADED_COPY_SIZE = 2203
sizes = pytest.mark.parametrize("n", [1, 7, 16, 17, 63, 1001, 1283])
dtypes = pytest.mark.parametrize("dtype", [np.float64, np.float32])
every_target = pytest.mark.usefixtures("isa", "threads")


@functools.cache
def problem(n, dtype=np.float64, width=1):
    """Return a symmetric matrix in float64, its stored triangle among NaNs, and some vectors."""
    matrix = spiked(n, 2.0).astype(dtype)
    # The offset and the gap misalign the rows, and any read outside the triangle shows.
    stored = np.full((n, n + 4), np.nan, dtype)[:, 1 : n + 1]
    np.copyto(stored, matrix, where=np.tri(n, dtype=bool))
    x = np.random.default_rng(1).standard_normal((width, n))
    return matrix.astype(np.float64), stored, x * np.sqrt(n) / norm(x, axis=1, keepdims=True)


def packed(matrix, seed=0):
    copy = Triangle.narrow(len(matrix), seed)
    copy.pack(matrix)
    return copy


def surveyed(matrix):
    n, copy = len(matrix), Triangle.narrow(len(matrix), 0)
    for begin, end in itertools.pairwise(sorted({0, n // 7, n})):
        _core.survey(matrix[begin:end], begin, np.ones(n), copy)
    return copy


def started(triangle, x, blocks=32, centre=0.0, noise=1.0):
    sweeper = Sweeper(x.shape[1], blocks, centre, noise, len(x))
    sweeper.start(x, triangle, x[:0])
    return sweeper


def swept(sweeper, triangle, sweeps=1):
    for _ in range(sweeps):
        sweeper.sweep(triangle, np.empty((0, sweeper.bounds()[-1])))
    return sweeper.state()


def assert_close(found, expected, tolerance):
    assert norm(found - expected) <= tolerance * norm(expected)
