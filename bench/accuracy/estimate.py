"""Measure how accurate and how honest `estimate_signal` is."""

import argparse
import math
import os
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import opamp

sys.path.append(str(Path(__file__).resolve().parents[1]))

from reporting.markdown import markdown_header, markdown_row

Floats = NDArray[np.float64]

SPARSE = opamp.SparseRademacher(0.1)
SIGNALS = {
    "signs": opamp.SpikedWigner(2**0.5),
    "sparse": opamp.SpikedWigner(2**0.5, SPARSE),
    "gaussian": opamp.SpikedWigner(2**0.5, opamp.Gaussian()),
    "gram-n/4": opamp.SpikedGram(2, 2, SPARSE),
    "gram-n": opamp.SpikedGram(2, 1, SPARSE),
    "gram-10n": opamp.SpikedGram(2, 10**-0.5, SPARSE),
}


def disguised(model: Any, n: int, seed: int) -> tuple[Floats, Floats]:
    """Sample a model, in arbitrary units and with a constant on the diagonal."""
    matrix, signal = model.sample(n, seed=seed)
    matrix *= 37
    matrix[np.diag_indices(n)] += 500
    return matrix, signal


def sampled(model: Any, n: int, seed: int) -> Floats:
    return disguised(model, n, seed)[0]


def random_signs(n: int, seed: int) -> Floats:
    upper = np.triu(np.random.default_rng(seed).choice([-1.0, 1.0], (n, n)))
    return upper + np.triu(upper, 1).T


def random_graph(degree: float, n: int, seed: int) -> Any:
    upper = np.triu(np.random.default_rng(seed).random((n, n)) < degree / n, 1)
    return opamp.modularity(sparse.csr_array(upper | upper.T))


NOISES: dict[str, Callable[[int, int], Any]] = {
    "gaussian": partial(sampled, opamp.SpikedWigner(0)),
    "signs": random_signs,
    "gram-n/4": partial(sampled, opamp.SpikedGram(0, 2)),
    "gram-n": partial(sampled, opamp.SpikedGram(0, 1)),
    "gram-10n": partial(sampled, opamp.SpikedGram(0, 10**-0.5)),
    "gram-100n": partial(sampled, opamp.SpikedGram(0, 0.1)),
    "graph-10": partial(random_graph, 10),
    "graph-30": partial(random_graph, 30),
}


def cosine(estimate: Floats, signal: Floats) -> float:
    return float(abs(estimate @ signal) / (np.linalg.norm(estimate) * np.linalg.norm(signal) or 1))


def score(matrix: Any, signal: Floats) -> list[float]:
    """Return the eigenvector's, the estimate's and the predicted cosine, the variance and error."""
    fit = opamp.estimate_signal(matrix)
    vector = opamp.leading_eigenpair(matrix, tol=1e-7).vector
    aligned = signal * math.copysign(np.mean(signal**2) ** -0.5, fit.mean @ signal)
    cosines = cosine(vector, signal), cosine(fit.mean, signal), fit.correlation
    return [*cosines, float(fit.variance.mean()), float(np.mean((fit.mean - aligned) ** 2))]


def accuracy(options: argparse.Namespace) -> None:
    """Compare the estimate with the eigenvector, and its predictions with the truth."""
    titles = "Eigenvector", "Estimate", "Predicted", "Mean variance", "Squared error"
    print(markdown_header("Case", *titles))
    for name in options.cases:
        samples = (disguised(SIGNALS[name], options.size, seed) for seed in range(options.trials))
        means = np.mean([score(*sample) for sample in samples], axis=0)
        print(markdown_row(name, *(f"{mean:.3f}" for mean in means)), flush=True)


def count_detections(name: str, draw: Callable[[int, int], Any], options: Any) -> None:
    seeds = range(options.first_seed, options.first_seed + options.trials)
    found = sum(opamp.estimate_signal(draw(options.size, seed)).detected for seed in seeds)
    print(markdown_row(name, f"{found} of {options.trials}"), flush=True)


def noise(options: argparse.Namespace) -> None:
    """Count false alarms on pure noise."""
    print(markdown_header("Noise", "Detected"))
    for name in options.cases:
        count_detections(name, NOISES[name], options)


def weak(options: argparse.Namespace) -> None:
    """Count detections of a ±1 signal of strength 1.2."""
    print(markdown_header("Signal", "Detected"))
    count_detections("strength 1.2", partial(sampled, opamp.SpikedWigner(1.2)), options)


def real(options: argparse.Namespace) -> None:
    """Score the HapMap genotypes and the political blogs, in the folder OPAMP_TEST_DATA."""
    if not os.environ.get("OPAMP_TEST_DATA"):
        raise SystemExit("set OPAMP_TEST_DATA to the folder of real data")
    folder = Path(os.environ["OPAMP_TEST_DATA"])
    with np.load(folder / "hapmap3-ceu-tsi.npz") as file:
        counts, population = file["genotypes"].astype(float), file["population"]
    counts = counts[:, counts.std(axis=0) > 0]
    data = (counts - counts.mean(axis=0)) / counts.std(axis=0)
    member = (population == population[0]).astype(float)
    graph = opamp.load_matrix(folder / "polblogs.edges")
    table = np.loadtxt(folder / "polblogs-leaning.csv", str, delimiter=",", skiprows=1)
    leanings = dict(table.tolist())
    sides = np.array([2.0 * int(leanings[label]) - 1 for label in graph.labels])
    print(
        markdown_header(
            "Data", "Eigenvector", "Estimate", "Predicted", "Eigenvector's signs", "Estimate's"
        )
    )
    for name, matrix, truth in [
        ("HapMap", data @ data.T, member - member.mean()),
        ("Political blogs", opamp.modularity(graph), sides),
    ]:
        found = (opamp.leading_eigenpair(matrix).vector, opamp.estimate_signal(matrix).mean)
        shares = [np.mean((scores > 0) == (truth > 0)) for scores in found]
        cosines = [f"{value:.3f}" for value in score(matrix, truth)[:3]]
        print(markdown_row(name, *cosines, *(f"{max(s, 1 - s):.1%}" for s in shares)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)

    def add(job: Callable[[argparse.Namespace], None], **numbers: int) -> argparse.ArgumentParser:
        command = commands.add_parser(job.__name__, help=job.__doc__)
        command.set_defaults(job=job)
        for name, default in numbers.items():
            command.add_argument(f"--{name.replace('_', '-')}", type=int, default=default)
        return command

    for command, cases in [
        (add(accuracy, size=4000, trials=5), SIGNALS),
        (add(noise, size=1000, trials=100, first_seed=0), NOISES),
    ]:
        command.add_argument("--cases", nargs="+", choices=list(cases), default=list(cases))
    add(weak, size=4000, trials=100, first_seed=0)
    add(real)
    options = parser.parse_args()
    warnings.simplefilter("ignore", opamp.ModelWarning)
    options.job(options)


if __name__ == "__main__":
    main()
