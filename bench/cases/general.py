"""Twenty steps of `linear_operator_amp` against their products, and the memory that they add."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import opamp
from cases.case import ROUNDS_ON_ONE_INPUT, SEEDS, Case, Scale, one_input
from cases.memory import added_megabytes
from matrices import Matrix, drawn, random_start, spiked
from store import Record
from timing import Prepared

SIZE, STEPS, RECIPE = 10_000, 20, spiked(2.0)
# Twenty steps magnify the rounding errors, and a wrong correction shows in the first digits.
MOST_DIFFERENCE = 1e-9
TANH = opamp.Separable(np.tanh, lambda x: 1 - np.tanh(x) ** 2)

Masks = Sequence[NDArray[np.bool_]]


def begin(matrix: Matrix, masks: Masks) -> Iterator[Any]:
    """Check the matrix, and return the steps of damped updates on the masked rows."""
    return opamp.linear_operator_amp(
        matrix,
        random_start(len(matrix)),
        TANH,
        lambda t: [(0.7 * masks[t], None)],
        memory=lambda t: {t - 1: 1 - 0.7 * masks[t]},
        steps=STEPS,
    )


def finish(steps: Iterator[Any]) -> NDArray[np.float64]:
    *_, last = steps
    return last.x


def by_hand(matrix: Matrix, masks: Masks) -> NDArray[np.float64]:
    """Return the same iterate from NumPy alone."""
    x, estimate, history = np.zeros(len(matrix)), random_start(len(matrix)), []
    for mask in masks:
        field = matrix @ estimate
        for share, older in history:
            field -= np.mean(share * (1 - estimate**2)) * older
        history = [(share * (1 - 0.7 * mask), older) for share, older in history]
        history.append((0.7 * mask, estimate))
        x += 0.7 * mask * (field - x)
        estimate = np.tanh(x)
    return x


def products(matrix: Matrix, masks: Masks) -> None:
    vector = random_start(len(matrix))
    for mask in masks:
        opamp.row_product(matrix, vector, mask)


def measure(share: float, scale: Scale) -> Record:
    size = scale.size(SIZE)
    matrix = drawn(RECIPE, size, SEEDS[0])
    masks = list(np.random.default_rng(0).random((STEPS, size)) < share)
    entrants = {
        "steps": Prepared(partial(begin, matrix, masks), finish),
        "whole call": lambda: finish(begin(matrix, masks)),
        "products": partial(products, matrix, masks),
    }
    timings = scale.race(entrants, ROUNDS_ON_ONE_INPUT)
    expected = by_hand(matrix, masks)
    np.testing.assert_allclose(timings["steps"].result, expected, atol=MOST_DIFFERENCE)
    return one_input(timings, n=size, added_mb=added_megabytes(entrants["whole call"]))


CASES = [
    Case(f"general-{percent}", f"{percent}%", partial(measure, percent / 100))
    for percent in (100, 50, 10)
]
