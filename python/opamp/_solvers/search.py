"""Set up a search for eigenpairs, and run it."""

import math
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from opamp._matrices.basis import lengths, orthonormal
from opamp._matrices.interface import Matrix
from opamp._matrices.probe_statistics import statistics_by_probes
from opamp._solvers.criterion import Criterion
from opamp._solvers.driver import Driver, Solution
from opamp._solvers.krylov import Krylov
from opamp._solvers.lanczos import Lanczos
from opamp._solvers.lapack import Lapack
from opamp._solvers.plan import Plan
from opamp._solvers.planner import Options, options_for, plan_pairs
from opamp._solvers.row_sweeps import RowSweeps
from opamp._solvers.solver import Block, Solver
from opamp._solvers.symmetric_reader import SymmetricReader
from opamp._solvers.triangle_sweeps import TriangleSweeps
from opamp._support.progress import Report, ignore_progress
from opamp._support.seeds import random_stream
from opamp._support.types import Floats

Which: TypeAlias = Literal["LA", "SA", "LM"]
MatrixSolution: TypeAlias = Solution[SymmetricReader]

# A tolerance relative to the eigenvalues' deviation stops here, where rounding their mean shows.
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
) -> MatrixSolution:
    """Check a square matrix, and search it for `count` pairs.

    If `relative_to_deviation`, `tol` means the same whatever is added to the diagonal.
    """
    options = options_for(matrix, count, max_passes, seed, may_copy=narrow_copy)
    if options.early_copy:
        summary, copy = matrix.statistics_and_approximation(seed)
    else:
        summary, copy = matrix.statistics(seed), None
    if relative_to_deviation and summary.scale:
        tol = max(tol * summary.deviation / summary.scale, min(tol, _LEAST_TOLERANCE))

    reader = SymmetricReader(matrix, summary, copy, sign=-1.0 if which == "SA" else 1.0, tol=tol)
    given = None if start is None else orthonormal(start)
    plan = plan_pairs(reader, count, 0 if given is None else len(given), options)
    plan.log(f"{count} pairs", matrix.shape)
    criterion = Criterion(reader.size, count, tol, by_size=which == "LM")
    stream = random_stream(seed, "search")
    late_copy = partial(reader.make_copy, seed) if plan.late_copy else None
    driver = Driver(reader, criterion, max_passes, stream, report, late_copy)
    return driver.run(*_first_solver(plan, reader, criterion, stream, given))


def refine_pairs(
    matrix: Matrix, start: Floats, count: int, goal: float, seed: int
) -> tuple[Floats, Floats, bool]:
    """Bring the top pairs of a matrix that needs no checking to residuals of `goal`.

    It returns the values and the vectors, and whether it succeeded.
    """
    reader = SymmetricReader(matrix, statistics_by_probes(matrix, seed))
    top = max(float(lengths(reader.multiply(start[:1]))[0]), 1.0)
    criterion = Criterion(reader.size, count, goal / (top * reader.unit), by_size=False)
    stream, budget = random_stream(seed, "search"), default_budget(reader.size, count)
    given = orthonormal(start)
    plan = plan_pairs(reader, count, len(given), Options())
    driver = Driver(reader, criterion, budget, stream, ignore_progress)
    found = driver.run(*_first_solver(plan, reader, criterion, stream, given))
    return found.values * reader.unit, found.vectors, found.converged


def _first_solver(
    plan: Plan,
    reader: SymmetricReader,
    criterion: Criterion,
    stream: np.random.Generator,
    given: Floats | None,
) -> tuple[Solver, Block]:
    """Return the plan's solver, and the `given` orthonormal vectors filled up with random ones."""
    starts = np.empty((0, reader.size)) if given is None else given
    solver: Solver
    if plan.method == "lapack":
        return Lapack(reader, criterion), Block(starts)
    if plan.method == "krylov" and plan.compiled:
        solver = Lanczos(reader, criterion, stream, is_random=len(starts) == 0)
    elif plan.method == "krylov":
        solver = Krylov(reader, criterion, stream, criterion.count)
    elif plan.compiled:
        solver = TriangleSweeps(reader, criterion.count)
    else:
        solver = RowSweeps(reader, criterion, is_random=given is None)
    if plan.block_width == 1 and len(starts) == 0:
        # Measuring the matrix has already multiplied one random vector.
        summary, root = reader.summary, math.sqrt(reader.size)
        return solver, Block(summary.probes[:1] / root, summary.products[:1] / root / reader.unit)
    random = stream.standard_normal((plan.block_width - len(starts), reader.size))
    return solver, Block(orthonormal(np.concatenate([starts, random])))
