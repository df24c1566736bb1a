"""Row products and the steps of `iterate`, against NumPy's and SciPy's products."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import opamp
from cases.case import ROUNDS_ON_ONE_INPUT, SEEDS, Case, Scale, one_input
from matrices import (
    BASE,
    BASE_FLOAT32,
    BASE_STRENGTH,
    Recipe,
    directions,
    drawn,
    random_start,
    sparse_communities,
)
from store import Record
from timing import Prepared

SIZE, BLOCKS, START_OVERLAP = 10_000, 10, 0.2
MODEL = opamp.SpikedWigner(BASE_STRENGTH)
# Sums of thousands of terms in another order differ by far fewer rounding errors than this.
MOST_ROUNDINGS = 1000
# A run strays from state evolution by order 1/√n, and by several such units from a weak start.
MOST_STRAY = 8


def product(recipe: Recipe, full_size: int, scale: Scale, *, tenth: bool = False) -> Record:
    size = scale.size(full_size)
    matrix = drawn(recipe, size, SEEDS[0])
    vector = random_start(size).astype(matrix.dtype)
    rows = np.sort(np.random.default_rng(0).permutation(size)[: size // 10])
    entrants = {
        "opamp": partial(opamp.row_product, matrix, vector, rows if tenth else slice(None)),
        "M[rows] @ v" if tenth else "M @ v": lambda: (matrix[rows] if tenth else matrix) @ vector,
    }
    timings = scale.race(entrants, ROUNDS_ON_ONE_INPUT)
    ours, theirs = (timing.result for timing in timings.values())
    np.testing.assert_allclose(ours, theirs, atol=MOST_ROUNDINGS * np.finfo(matrix.dtype).eps)
    return one_input(timings, n=size)


def sweep(denoiser: Any, scale: Scale) -> Record:
    """Time the steps after the first, which multiplies every row, against one `dgemv`."""
    size = scale.size(SIZE)
    matrix, signal = drawn(BASE, size, SEEDS[0]), directions(size, SEEDS[0])[:, 0] * math.sqrt(size)
    start, schedule = opamp.warm_start(signal, START_OVERLAP), opamp.RoundRobin(BLOCKS)

    def begin() -> Iterator[Any]:
        run = opamp.iterate(matrix, start, denoiser, schedule, steps=BLOCKS + 1)
        next(run)
        return run

    entrants = {
        "opamp": Prepared(begin, lambda run: list(itertools.islice(run, BLOCKS))[-1]),
        "M @ v": lambda: matrix @ start,
    }
    timings = scale.race(entrants, ROUNDS_ON_ONE_INPUT)
    predicted = opamp.state_evolution(MODEL, denoiser, schedule, start_overlap=START_OVERLAP)
    overlap = timings["opamp"].result.estimate @ signal / size
    np.testing.assert_allclose(overlap, predicted.overlap[BLOCKS + 1], atol=MOST_STRAY * size**-0.5)
    return one_input(timings, n=size)


STEPS = "Ten steps of `iterate` with `RoundRobin(10)`"
BAYES = opamp.Bayes(MODEL, START_OVERLAP)
CASES = [
    Case("rows-float32", "All rows, float32", partial(product, BASE_FLOAT32, SIZE)),
    Case("rows-float64", "All rows, float64", partial(product, BASE, SIZE)),
    Case("rows-tenth", "A random tenth of the rows", partial(product, BASE, SIZE, tenth=True)),
    Case("sweep-sphere", f"{STEPS}, `Sphere`", partial(sweep, opamp.Sphere())),
    Case("sweep-bayes", f"{STEPS}, `Bayes`", partial(sweep, BAYES)),
    Case(
        "rows-csr", "All rows, CSR, 20 entries a row", partial(product, sparse_communities, 10**6)
    ),
]
