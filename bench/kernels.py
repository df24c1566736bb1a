"""Race the row product and `iterate` against NumPy's BLAS."""

import argparse
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import opamp
from matrices import Matrix, random_start
from timing import markdown_header, markdown_row, race, speed_ratio

# Several calls a timing, so that waking the threads after the pause counts for little.
CALLS = 3


def repeated(call: Callable[[], Any]) -> Callable[[], Any]:
    return lambda: [call() for _ in range(CALLS)][-1]


def product_ratio(matrix: Matrix, rows: Any, rounds: int) -> float:
    vector = random_start(len(matrix)).astype(matrix.dtype)
    ours, peer = race(
        {
            "opamp": repeated(partial(opamp.row_product, matrix, vector, rows)),
            "numpy": repeated(lambda: matrix[rows] @ vector),
        },
        rounds,
    ).values()
    np.testing.assert_allclose(ours.result, peer.result, atol=1000 * np.finfo(matrix.dtype).eps)
    return speed_ratio(ours, peer)


def sweep_cost(matrix: Matrix, signal: Matrix, denoiser: Any, rounds: int) -> float:
    """Return the time of steps 2 to 11 of a run, in `dgemv`s."""
    start = opamp.warm_start(signal, 0.2)
    runs = [opamp.iterate(matrix, start, denoiser, steps=11) for _ in range(rounds * CALLS)]
    for run in runs:
        next(run)
    ours, peer = race(
        {
            "opamp": repeated(lambda: list(itertools.islice(runs.pop(), 10))[-1]),
            "numpy": repeated(lambda: matrix @ start),
        },
        rounds,
    ).values()
    model = opamp.SpikedWigner(math.sqrt(2))
    predicted = opamp.state_evolution(model, denoiser, opamp.RoundRobin(10), start_overlap=0.2)
    overlap = ours.result.estimate @ signal / len(signal)
    np.testing.assert_allclose(overlap, predicted.overlap[11], atol=8 / math.sqrt(len(signal)))
    return 1 / speed_ratio(ours, peer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=11)
    options = parser.parse_args()
    size, rounds = options.size, options.rounds
    model = opamp.SpikedWigner(math.sqrt(2))
    matrix, signal = model.sample(size)
    tenth = np.sort(np.random.default_rng(0).choice(size, size // 10, replace=False))
    print(markdown_header(f"Work, n = {size:,}", "Measured", "Target"))
    for name, entries, rows, target in (
        ("All rows, float64", matrix, slice(None), 0.95),
        ("All rows, float32", matrix.astype(np.float32), slice(None), 0.95),
        ("A random tenth of the rows", matrix, tenth, 3),
    ):
        ratio = product_ratio(entries, rows, rounds)
        print(markdown_row(name, f"{ratio:.2f}× NumPy's speed", f"≥ {target}"), flush=True)
    for denoiser, target in ((opamp.Sphere(), 1.25), (opamp.Bayes(model, 0.2), 1.5)):
        cost = sweep_cost(matrix, signal, denoiser, rounds)
        name = f"A sweep of `iterate`, {type(denoiser).__name__}"
        print(markdown_row(name, f"{cost:.2f}× a `dgemv`'s time", f"≤ {target}"), flush=True)


if __name__ == "__main__":
    main()
