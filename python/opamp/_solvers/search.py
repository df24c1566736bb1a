"""Set up a search for eigenpairs, and run it."""

from typing import Literal, TypeAlias

import numpy as np

from opamp._matrices.basis import lengths
from opamp._matrices.interface import Matrix
from opamp._matrices.probe_statistics import statistics_by_probes
from opamp._solvers.criterion import Criterion
from opamp._solvers.driver import Driver, Solution
from opamp._solvers.lapack import Lapack
from opamp._solvers.reader import Reader
from opamp._solvers.routes import first_solver, suits_blocks, suits_lapack
from opamp._solvers.solver import Block
from opamp._support.progress import Report, ignore_progress
from opamp._support.seeds import random_stream
from opamp._support.types import Floats

Which: TypeAlias = Literal["LA", "SA", "LM"]

# Fewer passes than these repay neither a copy nor the sweeps' slow beginning.
_FEWEST_PASSES = 6
# A tolerance relative to the spread is not pushed below what rounding allows beside the centre.
_LEAST_TOLERANCE = 1e-13


def default_budget(size: int, count: int) -> float:
    """Return passes enough for the hardest matrices, such as a path graph, which takes a few n."""
    return 1000.0 + 20 * size + 100 * (count - 1)


def find_pairs(
    matrix: Matrix,
    count: int,
    *,
    which: Which = "LA",
    tol: float,
    start: Floats | None = None,
    max_passes: float,
    seed: int,
    report: Report,
    narrow_copy: bool = True,
    relative_to_deviation: bool = False,
) -> Solution:
    """Check a square matrix, and search it for `count` pairs.

    If `relative_to_deviation`, `tol` means the same whatever is added to the diagonal.
    """
    size = matrix.shape[0]
    decomposes = suits_lapack(matrix, count, max_passes)
    long_run = not decomposes and max_passes >= _FEWEST_PASSES
    # A matrix near low rank usually takes Lanczos a handful of passes.
    narrow_copy = narrow_copy and suits_blocks(matrix, count)
    quick = long_run and matrix.looks_low_rank(seed)
    if narrow_copy and long_run and not quick:
        summary, copy = matrix.statistics_and_approximation(seed)
    else:
        summary, copy = matrix.statistics(seed), None
    if relative_to_deviation and summary.scale:
        tol = max(tol * summary.deviation / summary.scale, min(tol, _LEAST_TOLERANCE))

    reader = Reader(matrix, summary, -1.0 if which == "SA" else 1.0, tol)
    reader.use(copy)
    criterion = Criterion(size, count, tol, by_size=which == "LM")
    stream = random_stream(seed, "search")
    driver = Driver(
        reader, criterion, max_passes, seed, stream, report, may_copy=narrow_copy and quick
    )
    if decomposes:
        return driver.run(Lapack(reader, criterion), Block(np.empty((0, size))))
    may_sweep = not quick and max_passes - reader.passes >= _FEWEST_PASSES
    return driver.run(*first_solver(reader, criterion, stream, start, may_sweep=may_sweep))


def refine_pairs(
    matrix: Matrix, start: Floats, count: int, goal: float, seed: int
) -> tuple[Floats, Floats, bool]:
    """Bring the top pairs of a matrix that needs no checking to residuals of `goal`.

    It returns the values and the vectors, and whether it succeeded.
    """
    summary = statistics_by_probes(matrix, seed)
    reader = Reader(matrix, summary, 1.0, tol=1.0)
    top = max(float(lengths(reader.multiply(start[:1]))[0]), 1.0)
    criterion = Criterion(reader.size, count, goal / (top * reader.unit), by_size=False)
    stream, budget = random_stream(seed, "search"), default_budget(reader.size, count)
    driver = Driver(reader, criterion, budget, seed, stream, ignore_progress, may_copy=False)
    found = driver.run(*first_solver(reader, criterion, stream, start, may_sweep=False))
    return found.values * reader.unit, found.vectors, found.converged
