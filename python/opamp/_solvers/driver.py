"""The one loop of a search: the budget, verification, missed pairs and the hand-over."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from opamp._matrices.basis import orthonormal
from opamp._solvers.criterion import ROUNDING, Criterion
from opamp._solvers.deflated_lanczos import ACCEPTED_RISK, NORMAL_DENSITY
from opamp._solvers.krylov import Krylov
from opamp._solvers.missed_pairs import MissedPairCheck
from opamp._solvers.pairs import Pairs, measure
from opamp._solvers.reader import ExactProducts, LowPrecisionMatrix, Reader
from opamp._solvers.refinement import RefinementSchedule
from opamp._solvers.solver import MOST_NEAR_TIES, Block, Method, Proposal, Solver
from opamp._support.progress import Report, ignore_progress
from opamp._support.types import Floats

AnyReader = TypeVar("AnyReader", bound=Reader)

# A copy whose error is more than this share of a pair's scale gains too little from refinement.
_COARSEST_COPY = 0.1
# A copy that was not made at first is made once a run has lasted this long, and has as far to go.
_LATE_COPY_PASSES = 10
# After each miss the pairs are refined this much further, since loose ones can hide a better one.
_TIGHTENING = 4.0
# If so many restarts find nothing better, the missed-pair check has only seen the products' error.
# One is enough for pairs that are already as good as rounding allows.
_FUTILE_RESTARTS = 4
# Rounding keeps sweeps from a lower relative residual than this, so they are not asked for one.
_LOWEST_RESIDUAL = 1e-14


@dataclass(frozen=True)
class Solution(Generic[AnyReader]):
    """The end of a search, in the reader's units.

    Attributes
    ----------
    checked
        No larger eigenvalue was missed, but for the accepted risk.
    out_of_passes
        The budget ended the search. If it did not, rounding is to blame for any shortfall.
    read
        The exact read that verified the pairs, whose vectors span theirs.
    """

    values: Floats
    vectors: Floats
    residuals: Floats
    tol: float
    checked: bool
    out_of_passes: bool
    method: Method
    reader: AnyReader
    read: ExactProducts

    @property
    def converged(self) -> bool:
        return self.checked and bool(self.residuals.max() <= self.tol)


class Driver(Generic[AnyReader]):
    """One search. If it proves long, it asks `late_copy` for a copy within a given error."""

    def __init__(
        self,
        reader: AnyReader,
        criterion: Criterion,
        max_passes: float,
        stream: np.random.Generator,
        report: Report,
        late_copy: Callable[[float], LowPrecisionMatrix | None] | None = None,
    ) -> None:
        self._reader, self._criterion, self._max_passes = reader, criterion, max_passes
        self._report, self._late_copy = report, late_copy
        self._stream, self._misses = stream, 0
        self._step_passes = reader.matrix.passes_for(1)
        #: The pairs' sum at the last miss, and how many misses in a row have not raised it.
        self._total, self._futile = -math.inf, 0
        self._check = MissedPairCheck(reader, criterion, stream)
        self._refinement = RefinementSchedule()

    def run(self, solver: Solver, opening: Block) -> Solution[AnyReader]:
        """Search until the pairs are good enough and checked, or can get no better."""
        self._solver = solver
        proposal = solver.start(opening)
        while True:
            if proposal is None:
                self._check.reset()
                proposal = self._begin_krylov(self._solver.handover(), self._criterion.count)
            goals = self._goals(proposal)
            self._show(proposal.residual_norms, proposal.values)
            spare = (
                self._passes_left - self._reader.matrix.passes_for(len(goals)) - self._solver.owed
            )
            if spare >= self._step_passes and (proposal.residual_norms > goals).any():
                self._consider_copy(proposal)
                milestones = self._refinement.milestones(
                    goals, proposal.residual_norms, self._solver.leap
                )
                proposal = self._solver.step(milestones, spare)
                continue
            outcome = self._judge(self._measure(self._solver.complete(proposal), goals))
            if isinstance(outcome, Solution):
                return outcome
            proposal = outcome

    @property
    def _passes_left(self) -> float:
        return self._max_passes - self._reader.passes

    def _begin_krylov(self, opening: Block, wanted: int) -> Proposal:
        self._solver = Krylov(self._reader, self._criterion, self._stream, wanted)
        return self._solver.start(opening)

    def _tightened(self, limits: Floats, values: Floats) -> Floats:
        """Tighten the limits until convergence itself rules out a missed pair."""
        weight, risk = self._solver.kept_weight(), self._check.risk
        if not 0 < weight < math.inf or risk <= ACCEPTED_RISK:
            return limits
        conclusive = ACCEPTED_RISK / risk * weight * self._margin(values) / NORMAL_DENSITY
        return np.minimum(limits, max(conclusive, _LOWEST_RESIDUAL * np.abs(values).max()))

    def _margin(self, values: Floats) -> float:
        criterion = self._criterion
        return criterion.threshold(values) - float(criterion.ranks(values)[criterion.count - 1])

    def _goals(self, proposal: Proposal) -> Floats:
        """Return the residual norms at which the caller's entries should next be read."""
        self._reader.aim_at(proposal.values)
        limits = self._criterion.limits(proposal.values, _TIGHTENING**-self._misses)
        self._check.follow(proposal, limits, self._solver.pace)
        limits = self._tightened(limits, proposal.values)
        refine_at = self._solver.refine_at * (self._reader.refine_delay if proposal.emerged else 1)
        return self._refinement.goals(proposal.vectors, limits, self._reader.error, refine_at)

    def _consider_copy(self, proposal: Proposal) -> None:
        reader, criterion = self._reader, self._criterion
        if self._late_copy is None or reader.passes < _LATE_COPY_PASSES:
            return
        denominators = criterion.denominators(proposal.values)
        if (proposal.residual_norms / denominators).max() ** 2 < criterion.tol:
            return
        copy, self._late_copy = self._late_copy(_COARSEST_COPY * denominators.min()), None
        if copy is None:
            return
        reader.use(copy)
        if self._solver.near_ties() >= MOST_NEAR_TIES:
            reader.use(None)
            return
        self._refinement.place(proposal.vectors)
        self._check.reset()

    def _measure(self, proposal: Proposal, goals: Floats) -> Pairs:
        """Measure a proposal on the caller's entries."""
        reader, criterion = self._reader, self._criterion
        if proposal.products is not None:
            read = ExactProducts(proposal.vectors, proposal.products)
        elif reader.on_copy and (goals > criterion.limits(proposal.values)).any():
            read = reader.read_exactly(self._solver.with_extra_vectors(proposal))
        else:
            read = reader.read_exactly(proposal.vectors)
        pairs = measure(proposal, read, criterion)
        if reader.probe_products is not None:
            criterion.resample_norm(pairs.values, pairs.vectors, reader.probe_products)
        return pairs

    def _judge(self, pairs: Pairs) -> Solution[AnyReader] | Proposal | None:
        """End the search on measured pairs, or give the solver their exact products and go on."""
        criterion, reader = self._criterion, self._reader
        excess = float((pairs.residual_norms / criterion.limits(pairs.values)).max())
        self._refinement.note(len(pairs.values), excess, on_copy=reader.on_copy)
        stuck = self._refinement.stuck
        if excess <= 1 or (stuck and not reader.on_copy):
            return self._check_for_miss(pairs)
        if self._passes_left < self._step_passes + reader.matrix.passes_for(len(pairs.values)):
            return self._conclude(pairs, checked=False, out_of_passes=True)
        if reader.on_copy and (
            stuck or reader.error > _COARSEST_COPY * criterion.denominators(pairs.values).min()
        ):
            self._drop_copy()
            return self._resume(Block(pairs.vectors, pairs.products), len(pairs.values))
        extra_vectors = pairs.read.vectors[len(pairs.values) :]
        self._refinement.place(np.concatenate([pairs.vectors, extra_vectors]))
        return self._solver.refine(pairs.read)

    def _check_for_miss(self, pairs: Pairs) -> Solution[AnyReader] | Proposal:
        """End the search unless a larger eigenvalue shows, and otherwise search for that too."""
        criterion, check = self._criterion, self._check
        weight = self._solver.kept_weight() * self._margin(pairs.values)
        own_risk = (
            min(NORMAL_DENSITY * float(pairs.residual_norms.max()) / weight, 1) if weight else 1
        )
        if own_risk <= ACCEPTED_RISK:
            return self._conclude(pairs, checked=True)

        def may_go_on() -> bool:
            self._report(1.0, f"{self._reader.passes:.0f} passes, checking for missed pairs")
            return self._passes_left >= self._step_passes

        threshold = criterion.threshold(pairs.values, pairs.residual_norms)
        accepted = ACCEPTED_RISK / own_risk
        risk = check.finish(pairs.vectors, threshold, accepted, may_go_on)
        if risk == math.inf and self._reader.on_copy:
            # What the copy shows may be a tie, which only the entries can tell.
            self._drop_copy()
            risk = check.finish(pairs.vectors, threshold, accepted, may_go_on)
        if risk <= accepted:
            return self._conclude(pairs, checked=True)
        if risk == math.inf:
            return self._restart_after_miss(pairs)
        return self._conclude(pairs, checked=False, out_of_passes=True)

    def _restart_after_miss(self, pairs: Pairs) -> Solution[AnyReader] | Proposal:
        """Begin again from the pairs and from the check vectors, which lead to the missed one."""
        reader, found, criterion = self._reader, len(pairs.values), self._criterion
        assert self._check.lanczos is not None
        total = float(criterion.ranks(pairs.values)[: criterion.count].sum())
        rose = total > self._total + max(self._margin(pairs.values), pairs.residual_norms.max())
        self._total, self._futile = max(total, self._total), 0 if rose else self._futile + 1
        if self._futile >= (1 if self._refinement.stuck else _FUTILE_RESTARTS):
            return self._conclude(pairs, checked=False)
        self._misses += 1
        # Each random vector can reveal one more copy of a repeated value.
        count = min(2**self._misses - 1, criterion.count) - 1
        random = self._stream.standard_normal((count, reader.size))
        leads = self._check.lanczos.vectors()
        fresh = orthonormal(np.concatenate([pairs.vectors, leads, random]))[found:]
        if self._passes_left < reader.matrix.passes_for(len(fresh) + found + 2) + self._step_passes:
            return self._conclude(pairs, checked=False, out_of_passes=True)
        self._check.reset()
        products = np.concatenate([pairs.products, reader.multiply(fresh) if len(fresh) else fresh])
        return self._resume(Block(np.concatenate([pairs.vectors, fresh]), products), found + 1)

    def _drop_copy(self) -> None:
        self._reader.use(None)
        self._check.reset()

    def _resume(self, opening: Block, wanted: int) -> Proposal:
        self._refinement = RefinementSchedule()
        return self._begin_krylov(opening, wanted)

    def _conclude(
        self, pairs: Pairs, *, checked: bool, out_of_passes: bool = False
    ) -> Solution[AnyReader]:
        criterion, count = self._criterion, self._criterion.count
        self._check.reset()
        return Solution(
            values=pairs.values[:count],
            vectors=pairs.vectors[:count],
            residuals=pairs.residual_norms[:count] / criterion.denominators(pairs.values[:count]),
            tol=criterion.tol,
            checked=checked,
            out_of_passes=out_of_passes,
            method=self._solver.method,
            reader=self._reader,
            read=pairs.read,
        )

    def _show(self, residual_norms: Floats, values: Floats) -> None:
        """Report progress, as the share of the digits gained."""
        if self._report is ignore_progress:
            return
        residual = float(residual_norms.max()) / max(abs(float(values[-1])), 1.0)
        goal = min(max(self._criterion.tol, ROUNDING), 0.5)
        digits = math.log(max(residual, ROUNDING)) / math.log(goal)
        self._report(digits, f"{self._reader.passes:.0f} passes, residual {residual:.0e}")
