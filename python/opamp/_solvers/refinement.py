"""When to read the caller's entries, and whether those reads still gain anything."""

import math

import numpy as np

from opamp import _core
from opamp._support.types import Floats

# Estimated residual norms must come this far within their limits, to cover their own error.
_SAFETY = 0.9
# The first steps after a refinement show what it will gain, and a later one gains about as much.
# So the goals are set anew once the residuals have fallen by that factor, or by this.
_LEAP_AFTER_REFINING = 2.0
# If this many verifications in a row fail to halve the residual, the products' error is the limit.
_FUTILE_VERIFICATIONS = 3


class RefinementSchedule:
    """One solver's verifications. Each corrects low precision on the vectors that it reads."""

    def __init__(self) -> None:
        self._vectors: Floats | None = None
        self._leap, self._last_gain = 0.0, 0.0
        self._count, self._best_excess, self._futile = 0, math.inf, 0.0

    @property
    def stuck(self) -> bool:
        """Whether verifying again would gain nothing."""
        return self._futile >= _FUTILE_VERIFICATIONS

    def goals(self, vectors: Floats, limits: Floats, error: float, refine_at: float) -> Floats:
        """Return the residual norms at which to verify, given a unit vector's product's `error`."""
        if not error:
            return _SAFETY * limits
        distances = 1.0 if self._vectors is None else _core.distances(self._vectors, vectors)
        share = error * float((distances / limits).max())
        # Independent errors add in squares.
        finishing = math.sqrt(max(_SAFETY**2 - share * share, 0))
        return limits * max(finishing, refine_at * share)

    def milestones(self, goals: Floats, residual_norms: Floats, usual_leap: float) -> Floats:
        """Return how far the solver may go before the goals are set again."""
        leap, self._leap = self._leap or usual_leap, 0.0
        return np.maximum(goals, residual_norms / leap)

    def note(self, count: int, excess: float, *, on_copy: bool) -> None:
        """Record that `count` verified pairs missed their limits by a factor of up to `excess`."""
        if count != self._count:
            self._count, self._best_excess = count, math.inf
        if excess <= self._best_excess / 2:
            self._futile = 0.0
        else:
            # Without a copy, the solver's estimate was wrong by every digit that is missing.
            self._futile += 1 if on_copy else math.log10(max(excess, 10))
        known = excess > 0 and self._best_excess < math.inf
        self._last_gain = self._best_excess / excess if known else 0.0
        self._best_excess = min(self._best_excess, excess)

    def place(self, vectors: Floats) -> None:
        """Note that the products are now exact on these orthonormal vectors."""
        self._vectors, self._leap = vectors, max(self._last_gain, _LEAP_AFTER_REFINING)
