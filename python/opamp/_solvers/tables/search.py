"""Set up a search for a table's leading components, and run it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from opamp._solvers.driver import Driver
from opamp._solvers.solver import Block, Method, Solver
from opamp._solvers.tables.components import Triplets, from_features, from_samples
from opamp._solvers.tables.direct import Direct
from opamp._solvers.tables.reader import NormalReader, SquaredCriterion
from opamp._solvers.tables.routes import first_solver, suits_crossing, suits_direct, suits_float32
from opamp._solvers.tables.tiers import Tiers, hides_values
from opamp._support.progress import Report
from opamp._support.seeds import random_stream
from opamp._tables.interface import Table
from opamp._tables.moments import measure_features
from opamp._tables.normal import Normal
from opamp._tables.standard import StandardTable

# On the samples' side the residuals get this much room, for making the components orthogonal.
_ROOM = 0.95
# No iteration could better LAPACK, so the driver is only asked to catch a gross fault in it.
_DIRECT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class TableSolution:
    """The end of a search on `table`, in its units. The rest is as in `Solution`."""

    table: StandardTable
    triplets: Triplets
    tol: float
    passes: float
    checked: bool
    out_of_passes: bool
    method: Method

    @property
    def converged(self) -> bool:
        return self.checked and bool(self.triplets.residuals.max() <= self.tol)


def find_components(
    source: Table,
    count: int,
    *,
    center: bool,
    scale: bool,
    fills: bool,
    tol: float,
    max_passes: float,
    seed: int,
    report: Report,
    narrow_copy: bool,
) -> TableSolution:
    """Check a table, and search it for `count` components."""
    copy = source.allocate_copy(seed) if narrow_copy else None
    if directly := suits_direct(source, count, may_copy=copy is not None):
        copy = None
    report(0.0, "measuring the columns")
    moments = measure_features(source, copy, seed, scaled=scale, fills=fills)
    table = StandardTable(source, moments, center=center, scale=scale)
    if table.unit == 0:
        samples, features = source.shape
        nothing = Triplets(np.eye(count, features), np.zeros((count, samples)), np.zeros(count))
        return TableSolution(table, nothing, tol, moments.passes, True, False, "lapack")

    rows, columns = source.stored_shape
    crossed = rows < columns if directly else suits_crossing(source, count)
    on_features = crossed == source.by_features
    reader = NormalReader(Normal(table.rows, source.vector_cost, crossed=crossed), tol)
    reader.passes += moments.passes
    goal, stream = tol * (1 if on_features else _ROOM), random_stream(seed, "search")
    solver: Solver
    if directly:
        in_float32 = suits_float32(source, count)
        solver = Direct(
            table, reader, count, report, on_features=on_features, low_precision=in_float32
        )
        opening, fine = Block(np.empty((0, reader.size))), table.rows
        criterion = SquaredCriterion(reader, count, _DIRECT_TOLERANCE if solver.is_final else goal)
    else:
        if (low_precision := table.low_precision(copy)) is not None:
            reader.use_low_precision(low_precision)
        fine = low_precision.rows if low_precision is not None and copy is None else table.rows
        del copy, low_precision
        criterion = SquaredCriterion(reader, count, goal)
        solver, opening = first_solver(source, reader, criterion, stream)
    # On the samples' side, measuring the components takes up to two more reads.
    budget = max_passes - (0 if on_features else 2)
    solution = Driver(reader, criterion, budget, seed, stream, report, may_copy=False).run(
        solver, opening
    )
    del solver
    reader.use(None)
    if not directly and not solution.out_of_passes and hides_values(solution):
        solution = Tiers(reader, budget, seed, stream, report).resolve(solution)
    triplets = (
        from_features(solution, reader)
        if on_features
        else from_samples(solution, reader, table, fine)
    )
    ending = (solution.checked, solution.out_of_passes, solution.method)
    return TableSolution(table, triplets, tol, reader.passes, *ending)
