"""Find the signals in a random table and a random matrix, beside SciPy and the theory."""

import argparse
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

import opamp
from opamp._cli import console
from opamp._support.seeds import random_stream
from opamp._support.types import Floats
from opamp._support.vectors import dot, norm
from opamp._theory.denoisers import Denoiser

# A table large enough for the times to mean something, and only 128 MB.
_SAMPLES, _FEATURES, _GROUPS = 8000, 2000, 4
# The groups' centres lie this many times the noise apart in each feature, which PCA sees poorly.
_SEPARATION = 0.06
# A matrix large enough to follow the theory to a few hundredths, and also 128 MB.
_SIZE, _STRENGTH, _START_OVERLAP = 4000, 1.5, 0.3
_BLOCKS, _SWEEPS = 10, 8
_TABLE_TOL, _TOL = 1e-6, 1e-8

_Result = TypeVar("_Result")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's options."""
    parser.add_argument("--seed", type=int, default=0, help="draw other data (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    """Run the subcommand, and return its exit code."""
    model = opamp.SpikedWigner(_STRENGTH)
    matrix, signal = model.sample(_SIZE, seed=arguments.seed)
    start = opamp.warm_start(signal, _START_OVERLAP, seed=arguments.seed)
    converged = _show_table(arguments.seed)
    print("\n\nThe iteration inside, on a symmetric matrix. Its accuracy can be predicted.")
    print(f"A signal of +1s and -1s, of strength {_STRENGTH}, in {_SIZE} x {_SIZE} Gaussian noise.")
    print(f"After one full step, each step multiplies 1/{_BLOCKS} of the rows.\n")
    _show_recovery(model, matrix, signal, start)
    return _show_eigenpair(matrix, signal) or int(not converged)


def _show_table(seed: int) -> bool:
    """Print each method's time and error, and return whether opamp's converged."""
    from scipy.sparse.linalg import svds

    stream, count = random_stream(seed, "demo"), _GROUPS - 1
    members = np.eye(_GROUPS)[stream.integers(_GROUPS, size=_SAMPLES)]
    table = stream.standard_normal((_SAMPLES, _FEATURES))
    table += members @ (_SEPARATION * stream.standard_normal((_GROUPS, _FEATURES)))
    table -= table.mean(axis=0)
    print(f"A table of {_SAMPLES} samples x {_FEATURES} features: {_GROUPS} groups in noise.")
    print(f"The error is the share of the grouping that {count} components leave unexplained.\n")

    # Looking these up imports their modules, which must not be timed.
    pca, bayes_pca = opamp.pca, opamp.bayes_pca
    found, ours = _timed(lambda: pca(table, count, tol=_TABLE_TOL))
    fit, denoising = _timed(lambda: bayes_pca(table, count))
    # SciPy holds the residual to the square of its `tol`.
    start = stream.standard_normal(_FEATURES)
    left, theirs = _timed(lambda: svds(table, count, tol=_TABLE_TOL**0.5, v0=start)[0])
    print(f"{'':20}{'error':>9}{'seconds':>9}")
    for name, scores, seconds in (
        ("SciPy svds", left, theirs),
        ("opamp.pca", found.scores, ours),
        ("opamp.bayes_pca", fit.scores, denoising),
    ):
        print(f"  {name:18}{_unexplained(members, scores):9.3f}{seconds:9.2f}")
    print(f"\n{fit.message}")
    return found.converged and fit.converged


def _timed(job: Callable[[], _Result]) -> tuple[_Result, float]:
    began = time.perf_counter()
    return job(), time.perf_counter() - began


def _unexplained(members: Floats, scores: Floats) -> float:
    truth, basis = members - members.mean(axis=0), np.linalg.qr(scores - scores.mean(axis=0))[0]
    return float(1 - np.square(basis.T @ truth).sum() / np.square(truth).sum())


def _cosine(vector: Floats, signal: Floats) -> float:
    return dot(vector, signal) / (norm(vector) * norm(signal))


def _show_recovery(
    model: opamp.SpikedWigner, matrix: Floats, signal: Floats, start: Floats
) -> None:
    schedule, steps = opamp.RoundRobin(_BLOCKS), 1 + _BLOCKS * _SWEEPS
    shown = [0, *range(1, steps + 1, _BLOCKS)]
    denoisers: list[Denoiser] = [opamp.Sphere(), opamp.Bayes(model, _START_OVERLAP)]
    columns = []
    for denoiser in denoisers:
        run = opamp.iterate(matrix, start, denoiser, schedule, steps=steps)
        measured = [_cosine(start, signal), *(_cosine(step.estimate, signal) for step in run)]
        theory = opamp.state_evolution(
            model, denoiser, schedule, start_overlap=_START_OVERLAP, steps=steps
        )
        columns += [np.array(measured), theory.correlation]
    print("Cosine with the signal, in this run and as state evolution predicts:\n")
    print(f"{'':14}{'Sphere denoiser':>22}{'Bayes denoiser':>22}")
    print(f"{'step':>6}{'passes':>8}" + f"{'run':>11}{'predicted':>11}" * len(denoisers))
    for index in shown:
        cells = "".join(f"{column[index]:11.3f}" for column in columns)
        print(f"{index:6}{theory.passes[index]:8.0f}{cells}")


def _show_eigenpair(matrix: Floats, signal: Floats) -> int:
    progress = console.wants_progress()
    pair, seconds = _timed(lambda: opamp.leading_eigenpair(matrix, tol=_TOL, progress=progress))
    print(f"\nThe leading eigenpair, from a random start, to a tolerance of {_TOL:g}:\n")
    print(f"{'':14}{'eigenvalue':>14}{'cosine':>9}{'passes':>9}{'seconds':>9}")
    for name, value, vector, passes, duration in (
        ("opamp", pair.value, pair.vector, pair.passes, seconds),
        ("SciPy eigsh", *_run_eigsh(matrix)),
    ):
        cosine = abs(_cosine(vector, signal))
        print(f"  {name:12}{value:14.10f}{cosine:9.3f}{passes:9.0f}{duration:9.2f}")
    return 0 if pair.converged else 1


def _run_eigsh(matrix: Floats) -> tuple[float, Floats, float, float]:
    """Return the eigenvalue, the vector, the passes and the seconds."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    passes = 0

    def product(vector: Floats) -> Floats:
        nonlocal passes
        passes += 1
        return matrix @ vector

    counted = LinearOperator(matrix.shape, matvec=product, dtype=np.float64)
    start = np.random.default_rng(0).standard_normal(len(matrix))
    (values, vectors), seconds = _timed(lambda: eigsh(counted, 1, which="LA", tol=_TOL, v0=start))
    return float(values[0]), vectors[:, 0], passes, seconds
