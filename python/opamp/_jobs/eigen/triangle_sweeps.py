"""Round-robin OpAMP on a dense matrix, through the compiled triangle sweep."""

from collections import deque

from opamp import _core
from opamp._jobs.eigen.contraction import ContractionWatch, implied_strength
from opamp._jobs.eigen.search import Candidate, Search, assess
from opamp._jobs.eigen.shortcuts import Triangles
from opamp._support.types import Floats
from opamp._support.vectors import norm

# More blocks save no passes, and each costs a barrier.
_BLOCKS = 32
# Older iterates add little to the Krylov solver's first basis.
_REMEMBERED = 10
# Anchoring later wastes sweeps on the copy's error, and anchoring sooner needs more anchors.
_ANCHOR_AT_ERRORS = 1.5


class TriangleSweeps:
    """One run of sweeps. Most read the working triangle; a few read the caller's entries.

    Those few anchor the rest: M x ≈ M x_anchor + working·(x − x_anchor). Each is due when the
    residual nears the tolerance, or the error that the distance from the anchor has built up.
    """

    def __init__(self, search: Search, triangles: Triangles, start: Floats) -> None:
        self._search, self._triangles = search, triangles
        summary = search.summary
        self._sweeper = _core.Sweeper(search.size, _BLOCKS, summary.centre, summary.spread)
        self._anchor: Floats | None = None
        self._sweeper.start(triangles.working, start)
        self._observe(exact=not triangles.error)
        self._first = self._latest
        self._recent: deque[Candidate] = deque(maxlen=_REMEMBERED)
        if self._outlier > 2:
            self._sweeper.settle(implied_strength(self._outlier))

    def run(self) -> list[Candidate] | None:
        """Return None on convergence, or what the Krylov solver should inherit."""
        search = self._search
        watch = ContractionWatch(search.size)
        rate = 1.0
        exact = False
        while search.passes_left >= 2 and not search.stands_far_out(self._latest.value):
            before = self._latest.residual
            exact = not self._triangles.error or (watch.has_outlier and self._is_due(rate))
            if exact:
                self._step_exactly()
            else:
                self._sweeper.sweep(self._triangles.working)
                self._observe(exact=False)
                rate = min(self._latest.residual / before, 1.0) if before else 1.0
            self._recent.appendleft(self._latest)
            keeps_up = watch.keeps_up(self._outlier, self._latest.residual)
            if exact and watch.has_outlier and search.accepts(self._latest):
                return None
            if not keeps_up:
                break
        if search.stands_far_out(self._latest.value):
            return [self._first]
        if self._anchor is None:
            return [*self._recent, self._first]
        # Products from either side of an anchor do not belong to one matrix.
        return [self._latest if exact else search.verify(self._x)]

    def _is_due(self, rate: float) -> bool:
        """Tell whether the next step should read the caller's entries."""
        triangles, latest = self._triangles, self._latest
        distance = 1.0 if self._anchor is None else norm(self._x - self._anchor) / norm(self._x)
        floor = triangles.error * distance / max(abs(latest.value), 1)
        expected = latest.residual * (rate if triangles.stored_is_exact else 1)
        # Independent errors add in squares. The margin covers a wobble in the rate.
        finishing = expected**2 + floor**2 <= (0.9 * self._search.tol) ** 2
        return finishing or expected <= _ANCHOR_AT_ERRORS * floor

    def _step_exactly(self) -> None:
        sweeper, triangles = self._sweeper, self._triangles
        if triangles.stored_is_exact:
            sweeper.drop_anchor()
            sweeper.sweep(triangles.stored)
            sweeper.anchor(None)
        else:
            sweeper.anchor(self._search.exact_product(self._x))
        self._observe(exact=True)
        if triangles.error:
            self._anchor = self._x

    def _observe(self, *, exact: bool) -> None:
        search = self._search
        search.passes += 1
        self._x, product = self._sweeper.state()
        self._latest = assess(self._x, product / search.scale)
        self._outlier = (self._latest.value - search.centre) / search.spread
        search.show(self._latest.residual)
        if exact:
            search.record(self._latest)
