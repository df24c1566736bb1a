"""The Krylov solver that takes over where OpAMP loses.

It is Davidson's method with no preconditioner, which builds the same spaces as Lanczos. Unlike
ARPACK it can begin from several vectors and survive a change of product in mid-run. A restart
keeps the top Ritz vectors and the previous one, which loses almost nothing (known as GD+k).
"""

import math
from collections.abc import Sequence

import numpy as np

from opamp._jobs.eigen.search import HIDDEN_RESIDUAL, Candidate, Search
from opamp._jobs.eigen.shortcuts import NoShortcut
from opamp._jobs.eigen.subspace import Subspace
from opamp._support.types import Floats
from opamp._support.vectors import dot, norm

_EPSILON = float(np.finfo(np.float64).eps)
# A loose tolerance can be met before a small outlier shows. ARPACK looks this far too.
_LOOKING_PASSES = 20
# Bases beyond this many vectors cost more to keep orthogonal than they save in products.
_LARGEST_BASIS = 24
_SMALLEST_BASIS = 10
_BASIS_BYTES = 64 << 20
# After this many verifications that fail to halve the residual, rounding is the limit.
_FUTILE_VERIFICATIONS = 3
# Each costs an exact product.
_RIVALS = 3


def _rounding(values: Floats) -> float:
    """Return about the least relative residual that float64 can show, given the Ritz values."""
    return float(2 * _EPSILON * max(1, -values[-1] / max(abs(values[0]), 1)))


class Krylov:
    """One run of the solver, from vectors whose products under `shortcut` are known."""

    def __init__(self, search: Search, shortcut: NoShortcut, known: Sequence[Candidate]) -> None:
        self._search, self._shortcut = search, shortcut
        affordable = max(_SMALLEST_BASIS, _BASIS_BYTES // (16 * search.size))
        self._space = Subspace(search.size, min(_LARGEST_BASIS, affordable))
        self._begin(known)

    def _begin(self, known: Sequence[Candidate]) -> None:
        self._space.count = 0
        for candidate in known:
            self._space.absorb(candidate.vector, candidate.product)
        #: The last vector whose product was exact. A shortcut errs on the distance from it.
        self._anchor = known[0].vector if known[0] is self._search.best else None
        self._previous: Floats | None = None
        self._lowest, self._lowest_at = math.inf, 0.0
        self._verified, self._futile = math.inf, 0

    def run(self) -> None:
        """Iterate until the search's best pair is within tolerance or can get no better."""
        search, space = self._search, self._space
        while search.passes_left >= 1:
            values, coordinates = space.ritz()
            vector = space.vector(coordinates[0])
            direction, _ = space.orthogonalise(space.product(coordinates[0]) - values[0] * vector)
            length = norm(direction) if space.count < search.size else 0.0
            estimate = length / max(abs(values[0]), 1)
            search.show(estimate)
            finishing = self._is_finishing(estimate, values) or search.passes_left < 2
            if finishing or length <= self._shortcut_floor(vector):
                if self._verify(vector, values, coordinates, finishing=finishing):
                    return
                continue
            if self._shortcut.reconsider(estimate):
                self._anchor = vector
            if space.count == space.capacity:
                coordinates = self._restart(coordinates)
            self._previous = coordinates[0]
            direction /= length
            space.append(direction, self._shortcut.multiply(direction))

    def _is_finishing(self, estimate: float, values: Floats) -> bool:
        """Tell whether the estimated residual is within tolerance, or as low as it gets."""
        search = self._search
        # The margin covers the difference between the estimate and the truth.
        target = 0.8 * search.tol
        if search.passes < _LOOKING_PASSES:
            target = min(target, HIDDEN_RESIDUAL / math.sqrt(search.size))
        rounding = _rounding(values)
        if estimate < 0.9 * self._lowest:
            self._lowest, self._lowest_at = estimate, search.passes
        stagnant = search.passes - self._lowest_at > max(20, search.passes / 8)
        return estimate <= max(target, rounding) or (stagnant and estimate < 1e4 * rounding)

    def _shortcut_floor(self, vector: Floats) -> float:
        """Return the residual below which iterating on the shortcut gains nothing."""
        error = self._shortcut.error
        if error and self._anchor is not None:
            error *= norm(vector - dot(vector, self._anchor) * self._anchor)
        return error / 2

    def _verify(
        self, vector: Floats, values: Floats, coordinates: Floats, *, finishing: bool
    ) -> bool:
        """Take the true residual. Return whether to stop; if not, build on the exact product."""
        search, shortcut = self._search, self._shortcut
        candidate = search.verify(vector)
        looked = finishing or search.passes >= _LOOKING_PASSES
        if looked and candidate.residual <= search.tol:
            rivals = self._rivals(values, coordinates) if shortcut.narrowed else []
            if search.accepts(candidate):
                return True
            # The narrow copy, or the sweeps, put a smaller eigenvalue first.
            if search.best.value > candidate.value and self._futile < _FUTILE_VERIFICATIONS:
                futile = self._futile + 1
                shortcut.abandon()
                self._begin([search.best, candidate, *rivals])
                self._futile = futile
                return False
        near_rounding = 100 * _rounding(values)
        if candidate.residual <= near_rounding:
            if self._verified <= near_rounding:
                return True
            # A fresh basis, free of the old one's rounding errors, can gain one more digit.
            self._begin([candidate])
            self._verified = candidate.residual
            return False
        self._futile += candidate.residual > self._verified / 2
        self._verified = min(self._verified, candidate.residual)
        if self._futile >= _FUTILE_VERIFICATIONS:
            if not shortcut.narrowed:
                return True
            shortcut.abandon()
            self._begin([candidate, *self._rivals(values, coordinates)])
            return False
        self._lowest, self._anchor = math.inf, candidate.vector
        self._restart(coordinates)
        self._space.correct_first(candidate.vector, candidate.product)
        return False

    def _rivals(self, values: Floats, coordinates: Floats) -> list[Candidate]:
        """Verify the next Ritz vectors, if the narrow copy's error could have misordered them."""
        search = self._search
        # Entries that all round the same way can shift an eigenvalue by 1/254 of itself.
        doubt = 2 * self._shortcut.error + max(abs(values[0]), 1) / 127
        count = min(int((values[1:] > values[0] - doubt).sum()), _RIVALS, int(search.passes_left))
        return [search.verify(self._space.vector(row)) for row in coordinates[1 : 1 + count]]

    def _restart(self, coordinates: Floats) -> Floats:
        """Shrink the basis, top Ritz vector first, and return the new Ritz coordinates."""
        keep = self._space.capacity // 3
        kept, dropped = coordinates[:keep], coordinates[keep:]
        if self._previous is not None and len(dropped) > 0:
            outside = dropped[:, : len(self._previous)] @ self._previous
            if (length := norm(outside)) > 0:
                kept = np.vstack([kept, outside / length @ dropped])
        self._previous = None
        self._space.shrink(kept)
        return np.eye(len(kept))
