"""Find the signals in a random table and a random matrix, beside SciPy and the theory."""

import argparse
import time

import numpy as np

import opamp
from opamp._cli import console
from opamp._cli.demo_table import show_table
from opamp._support.types import Floats
from opamp._support.vectors import dot, norm
from opamp._theory.denoisers import Denoiser

# Large enough to follow the theory to a few hundredths, and only 128 MB.
_SIZE = 4000
_STRENGTH = 1.5
_START_OVERLAP = 0.3
_BLOCKS = 10
_SWEEPS = 8
_TOL = 1e-8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's options."""
    parser.add_argument("--seed", type=int, default=0, help="draw other data (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    """Run the subcommand, and return its exit code."""
    model = opamp.SpikedWigner(_STRENGTH)
    matrix, signal = model.sample(_SIZE, seed=arguments.seed)
    start = opamp.warm_start(signal, _START_OVERLAP, seed=arguments.seed)
    converged = show_table(arguments.seed)
    print("\n\nThe iteration inside, on a symmetric matrix. Its accuracy can be predicted.")
    print(f"A signal of +1s and -1s, of strength {_STRENGTH}, in {_SIZE} x {_SIZE} Gaussian noise.")
    print(f"After one full step, each step multiplies 1/{_BLOCKS} of the rows.\n")
    _show_recovery(model, matrix, signal, start)
    return _show_eigenpair(matrix, signal) or int(not converged)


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
    began = time.perf_counter()
    pair = opamp.leading_eigenpair(matrix, tol=_TOL, progress=console.wants_progress())
    seconds = time.perf_counter() - began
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
    began = time.perf_counter()
    values, vectors = eigsh(counted, k=1, which="LA", tol=_TOL, v0=start)
    return float(values[0]), vectors[:, 0], passes, time.perf_counter() - began
