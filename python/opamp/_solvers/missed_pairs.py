"""The driver's check that no larger eigenvalue was missed."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from opamp._solvers.criterion import Criterion
from opamp._solvers.deflated_lanczos import ACCEPTED_RISK, DeflatedLanczos, needed_growth
from opamp._solvers.reader import Reader
from opamp._solvers.solver import CHEAP_VECTOR, Proposal
from opamp._support.types import Floats

# Two starts must both be unlucky, which saves a third of the steps. A third saves too few more.
_HURRIED_WIDTH = 2
# One start takes less arithmetic than two, and is chosen if this share of its steps can be fused.
_LEAST_FUSED_SHARE = 0.8
# With residual norms above this share of the eigenvalues' deviation, the threshold is unreliable.
_SETTLED = 0.1
# If the check finds a wanted eigenvector first, it restarts once the residuals fall by this factor.
_PATIENCE = 3


class MissedPairCheck:
    """Runs deflated Lanczos, fused into the solver's passes where that is cheap.

    Attributes
    ----------
    lanczos
        The latest run. If it saw an eigenvalue beyond the threshold, its vectors lead there.
    risk
        The chance that a fused run has overlooked one so far.
    """

    def __init__(self, reader: Reader, criterion: Criterion, stream: np.random.Generator) -> None:
        self._reader, self._criterion, self._stream = reader, criterion, stream
        self._cheap = reader.matrix.vector_cost < CHEAP_VECTOR
        self.reset()

    def reset(self) -> None:
        """Forget the evidence so far, as when the precision changes."""
        self.lanczos: DeflatedLanczos | None = None
        self._reader.fused_check.stop()
        self._start_below, self._negatives, self.risk = math.inf, 0, 1.0

    def follow(self, proposal: Proposal, limits: Floats, pace: float) -> None:
        """Deflate by the latest vectors, and keep the check fused until it is conclusive.

        The solver gains `pace` times as fast as Lanczos, and has yet to reach `limits`.
        """
        if not self._cheap:
            return
        reader, residual_norm = self._reader, float(proposal.residual_norms.max())
        negatives = int((proposal.values < 0).sum()) if self._criterion.by_size else 0
        if negatives != self._negatives:
            # A vector from the other end was deflated until now, and may yet be wanted.
            self.reset()
            self._negatives = negatives
        if self.lanczos is None:
            # Any sooner it would converge to the wanted vectors itself, and learn little else.
            if proposal.emerged and residual_norm <= self._start_below:
                ahead = math.log(max(float((proposal.residual_norms / limits).max()), 1)) / pace
                hurried = ahead < _LEAST_FUSED_SHARE * math.log(needed_growth(reader.size))
                reader.fused_check.start(self._begin(proposal.vectors, hurried=hurried, fused=True))
            return
        self.lanczos.found = proposal.vectors
        if reader.fused_check.lanczos is None or residual_norm > _SETTLED * reader.deviation:
            return
        threshold = self._criterion.threshold(proposal.values)
        threshold -= reader.shift_bound(threshold)
        self.lanczos.goal, risk = threshold, self.lanczos.risk(threshold)
        self.risk = min(risk, 1.0)
        if risk <= ACCEPTED_RISK:
            reader.fused_check.stop()
        elif risk == math.inf and self.lanczos.risk(threshold + residual_norm) == math.inf:
            reader.fused_check.stop()
            self.lanczos, self._start_below = None, residual_norm / _PATIENCE

    def finish(
        self, found: Floats, threshold: float, accepted: float, may_go_on: Callable[[], bool]
    ) -> float:
        """Step until the risk is `accepted`. Return it, or infinity if a larger value shows."""
        reader = self._reader
        reader.fused_check.stop()
        if len(found) == reader.size:
            return 0.0
        threshold -= reader.shift_bound(threshold)
        # A run that began before the pairs were found may only have seen them.
        for lanczos in (self.lanczos, None) if self.lanczos else (None,):
            lanczos = lanczos or self._begin(found, hurried=self._cheap, fused=False)
            lanczos.found = found
            while accepted < (risk := lanczos.risk(threshold)) < math.inf and may_go_on():
                lanczos.advance(reader.multiply(lanczos.vectors()))
            if risk < math.inf:
                break
        return risk

    def _begin(self, found: Floats, *, hurried: bool, fused: bool) -> DeflatedLanczos:
        width = _HURRIED_WIDTH if hurried else 1
        starts = self._stream.standard_normal((width, self._reader.size))
        self.lanczos = DeflatedLanczos(
            starts, found, both_ends=self._criterion.by_size, fused=fused
        )
        return self.lanczos
