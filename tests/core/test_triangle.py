"""The triangle product and the compiled sweep, against NumPy and `iterate`."""

import functools
import itertools

import numpy as np
import pytest

import opamp
from opamp import _core
from opamp._core import Sweeper, Triangle
from triangles import assert_close, dtypes, every_target, packed, problem, sizes, started, swept

# Beyond three and five, vectors go through the kernel in groups. Forty overflow the cache.
widths = pytest.mark.parametrize("width", [2, 3, 4, 6, 11, 40])


@functools.cache
def iterates(n, dtype, bounds):
    """Return x after each of four sweeps of the general recursion."""
    matrix, _, x = problem(n, dtype)
    blocks = [slice(*pair) for pair in itertools.pairwise(bounds)]
    steps = opamp.iterate(matrix, x[0], opamp.Sphere(), 4 * blocks, steps=999, noise_std=n**-0.5)
    return [step.x for step in steps if step.index % len(blocks) == 0]


@every_target
@sizes
@dtypes
def test_product_reads_only_the_lower_triangle(n, dtype):
    matrix, stored, x = problem(n, dtype)
    assert_close(Triangle.dense(stored).multiply(x), x @ matrix, 1e-14)


@every_target
@dtypes
def test_rows_may_run_backwards(dtype):
    matrix, stored, x = problem(1001, dtype)
    backwards = stored[::-1].copy()[::-1]
    assert_close(Triangle.dense(backwards).multiply(x), x @ matrix, 1e-14)


@every_target
@sizes
@dtypes
@pytest.mark.parametrize("blocks", [1, 3, 32])
def test_sweeps_are_the_general_recursion_and_leave_their_product(n, dtype, blocks):
    matrix, stored, start = problem(n, dtype)
    triangle = Triangle.dense(stored)
    sweeper = started(triangle, start, blocks)
    x, product = sweeper.state()
    assert np.array_equal(x, start)
    assert_close(product, start @ matrix, 1e-14)
    expected = iterates(n, dtype, tuple(sweeper.bounds()))
    assert len(expected) == 4
    for wanted in expected:
        x, product = swept(sweeper, triangle)
        assert_close(x, wanted, 1e-10)
        assert_close(product, x @ matrix, 1e-14)


def block_sweeps(matrix, x, bounds, sweeps):
    """The recursion for several vectors, as written: each slope is a matrix."""
    x, previous, n = x.T.copy(), x.T.copy(), len(matrix)
    shares, slopes = np.diff(bounds) / n, np.zeros((len(bounds) - 1, x.shape[1], x.shape[1]))
    for _, (j, pair) in itertools.product(range(sweeps), enumerate(itertools.pairwise(bounds))):
        rows, (squares, directions) = slice(*pair), np.linalg.eigh(x.T @ x / n)
        slope = directions / np.sqrt(squares) @ directions.T
        own = shares[j] * slopes[j]
        others = np.tensordot(shares, slopes, 1) - own
        field = matrix[rows] @ x - x[rows] @ others - previous[rows] @ own
        previous[rows], x[rows], slopes[j] = x[rows], field @ slope, slope
    return x.T


@every_target
@dtypes
@widths
@pytest.mark.parametrize("n", [63, 1001])
def test_several_vectors_follow_the_block_recursion(n, dtype, width):
    matrix, stored, start = problem(n, dtype, width)
    triangle = Triangle.dense(stored)
    assert_close(triangle.multiply(start), start @ matrix, 1e-14)
    sweeper = started(triangle, start, 5)
    x, products = swept(sweeper, triangle, 2)
    assert_close(x, block_sweeps(matrix, start, sweeper.bounds(), 2), 1e-10)
    assert_close(products, x @ matrix, 1e-14)


@every_target
@pytest.mark.parametrize("n", [17, 1001])
def test_riders_are_multiplied_and_disturb_nothing(n):
    matrix, stored, vectors = problem(n, width=5)
    triangle, start, riders = Triangle.dense(stored), vectors[:2], vectors[2:]
    sweeper = Sweeper(n, 32, 0.0, 1.0, 2)
    assert_close(sweeper.start(start, triangle, riders), riders @ matrix, 1e-14)
    assert_close(sweeper.sweep(triangle, riders), riders @ matrix, 1e-14)
    assert_close(sweeper.state()[0], swept(started(triangle, start), triangle)[0], 1e-13)


@sizes
@pytest.mark.parametrize("blocks", [1, 3, 32, 10**6])
def test_blocks_are_even_and_cover_the_rows(n, blocks):
    bounds = Sweeper(n, blocks, 0.0, 1.0, 1).bounds()
    heights = np.diff(bounds)
    assert (bounds[0], bounds[-1], len(heights)) == (0, n, min(blocks, -(-n // 16)))
    assert heights.min() > 0
    assert np.ptp(heights) < 32


def test_centre_and_noise_undo_a_shift_and_a_scale():
    matrix, _, start = problem(63)
    plain, moved = Triangle.dense(matrix), Triangle.dense(5 * matrix + 7 * np.eye(63))
    found = swept(started(moved, start, centre=7.0, noise=5.0), moved, 4)[0]
    assert_close(found, swept(started(plain, start), plain, 4)[0], 1e-12)


def test_start_forgets_the_last_run():
    matrix, _, start = problem(63)
    triangle = Triangle.dense(matrix)
    used = started(triangle, np.ones((1, 63)))
    used.anchor(swept(used, triangle, 2)[1])
    used.start(start, triangle, start[:0])
    assert np.array_equal(swept(used, triangle, 2), swept(started(triangle, start), triangle, 2))


def test_a_settled_eigenvector_stays_where_it_is():
    matrix = problem(63)[0]
    values, vectors = np.linalg.eigh(matrix)
    strength = (values[-1] + np.sqrt(values[-1] ** 2 - 4)) / 2
    triangle = Triangle.dense(matrix)
    sweeper = started(triangle, vectors[:, -1:].T.copy())
    sweeper.settle(np.array([[strength * np.sqrt(63)]]))
    assert_close(swept(sweeper, triangle)[0], strength * np.sqrt(63) * vectors[:, -1], 1e-13)


@every_target
@pytest.mark.parametrize("make", [Triangle.dense, packed])
@pytest.mark.parametrize("width", [1, 3])
def test_sweeps_repeat_bit_for_bit(make, width):
    _, stored, start = problem(1283, width=width)
    triangle = make(stored)
    first, second = (swept(started(triangle, start), triangle, 5) for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Triangle.dense(np.ones((3, 4))),
        lambda: Triangle.dense(np.eye(4)).multiply(np.ones((1, 3))),
        lambda: Triangle.dense(np.eye(4)).multiply(np.ones((0, 4))),
        lambda: Triangle.narrow(0, 0),
        lambda: Triangle.narrow(4, 0).pack(np.eye(5)),
        lambda: _core.survey(np.eye(4), 0, np.ones(4), Triangle.narrow(5, 0)),
        lambda: _core.survey(np.eye(4), 1, np.ones(4), None),
        lambda: Sweeper(4, 0, 0.0, 1.0, 1),
        lambda: Sweeper(4, 1, 0.0, 0.0, 1),
        lambda: Sweeper(4, 1, 0.0, 1.0, 0),
        lambda: Sweeper(4, 1, 0.0, 1.0, 5),
        lambda: Sweeper(4, 1, 0.0, 1.0, 1).sweep(Triangle.dense(np.eye(5)), np.ones((0, 4))),
        lambda: Sweeper(4, 1, 0.0, 1.0, 1).sweep(Triangle.dense(np.eye(4)), np.ones((1, 5))),
        lambda: Sweeper(4, 1, 0.0, 1.0, 1).anchor(np.ones((1, 5))),
        lambda: Sweeper(4, 1, 0.0, 1.0, 2).anchor(np.ones((1, 4))),
        lambda: Sweeper(4, 1, 0.0, 1.0, 2).settle(np.ones((1, 2))),
    ],
)
def test_wrong_sizes_are_refused(call):
    with pytest.raises(
        (ValueError, TypeError), match=r"matrix|size|vector|product|sweeper|riders|mixing"
    ):
        call()
