"""Time twenty steps of `linear_operator_amp` against their products, and measure their memory."""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import opamp
from matrices import Matrix, random_start, spiked
from memory import added_megabytes
from timing import markdown_header, markdown_row, race, speed_ratio

STEPS = 20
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


def measure(matrix: Matrix, masks: Masks, rounds: int) -> list[str]:
    added = added_megabytes(lambda: finish(begin(matrix, masks)))
    begun = [begin(matrix, masks) for _ in range(rounds)]
    contestants = {
        "products": lambda: products(matrix, masks),
        "steps": lambda: finish(begun.pop()),
        "whole call": lambda: finish(begin(matrix, masks)),
    }
    bare, *ours = race(contestants, rounds).values()
    np.testing.assert_allclose(ours[0].result, by_hand(matrix, masks), atol=1e-9)
    ratios = [f"{speed_ratio(bare, timing):.2f}" for timing in ours]
    return [f"{bare.median:.2f}", *ratios, f"{added:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    matrix, rng = spiked(options.size, 2.0), np.random.default_rng(0)
    ratios = "Steps ÷ products", "With the matrix's check"
    print(markdown_header("Rows a step", "Products, s", *ratios, "Added, MB"))
    for fraction in (1.0, 0.5, 0.1):
        masks = list(rng.random((STEPS, options.size)) < fraction)
        print(markdown_row(f"{fraction:.0%}", *measure(matrix, masks, options.rounds)), flush=True)


if __name__ == "__main__":
    main()
