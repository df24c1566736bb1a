"""Set up a search for a table's leading components, and run it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from opamp._matrices.basis import orthonormal
from opamp._solvers.driver import Driver
from opamp._solvers.krylov import Krylov
from opamp._solvers.plan import Plan
from opamp._solvers.solver import Block, Method, Solver
from opamp._solvers.tables.components import Triplets, from_features, from_samples
from opamp._solvers.tables.direct import Direct
from opamp._solvers.tables.planner import plan_search, room_for
from opamp._solvers.tables.reader import NormalReader, SquaredCriterion
from opamp._solvers.tables.sweeps import TableSweeps
from opamp._solvers.tables.tiers import Tiers, hides_values
from opamp._support.progress import Report
from opamp._support.seeds import random_stream
from opamp._tables.chunked import ChunkedTable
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
    plan: Plan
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
    source: ChunkedTable,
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
    plan = plan_search(source.traits, count, room_for(source, may_copy=narrow_copy))
    source, counter = source.cached() if plan.cache else source, source.counter
    report(0.0, "measuring the columns")
    packs = plan.precision == "bytes"
    moments, copy = measure_features(source, seed, scaled=scale, fills=fills, packs=packs)
    table = StandardTable(source, moments, center=center, scale=scale)
    if table.unit == 0:
        samples, features = source.shape
        nothing = Triplets(np.eye(count, features), np.zeros((count, samples)), np.zeros(count))
        return TableSolution(table, plan, nothing, tol, counter.count, True, False, "lapack")

    on_features, directly = plan.side == "features", plan.method == "lapack"
    assert plan.side is not None
    reader = NormalReader(Normal(table.operator, plan.side, source.traits.vector_cost))
    goal, stream = tol * (1 if on_features else _ROOM), random_stream(seed, "search")
    fine = table.operator
    solver: Solver
    if directly:
        solver = Direct(table, reader, count, report, low_precision=plan.precision == "float32")
        opening = Block(np.empty((0, reader.size)))
        criterion = SquaredCriterion(reader, count, _DIRECT_TOLERANCE if solver.is_final else goal)
    else:
        if copy is not None or plan.precision == "float32":
            if (low_precision := source.low_precision(table.how, copy)) is not None:
                reader.use_low_precision(low_precision)
                fine = low_precision.operator if copy is None else fine
            del copy, low_precision
        criterion = SquaredCriterion(reader, count, goal)
        sweeps = plan.method == "opamp"
        solver = TableSweeps(reader, count) if sweeps else Krylov(reader, criterion, stream, count)
        opening = Block(orthonormal(stream.standard_normal((plan.block_width, reader.size))))
    # On the samples' side, measuring the components takes up to two more reads.
    budget = max_passes - (0 if on_features else 2)
    driver = Driver(reader, criterion, budget, stream, report)
    solution = driver.run(solver, opening)
    del solver, driver
    reader.use(None)
    if not directly and not solution.out_of_passes and hides_values(solution):
        solution = Tiers(reader, budget, stream, report).resolve(solution)
    triplets = from_features(solution) if on_features else from_samples(solution, fine)
    ending = (solution.checked, solution.out_of_passes, solution.method)
    return TableSolution(table, plan, triplets, tol, counter.count, *ending)
