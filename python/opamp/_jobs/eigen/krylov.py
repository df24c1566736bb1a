"""The Krylov solver that takes over where OpAMP loses.

It is Davidson's method with no preconditioner, which builds the same spaces as Lanczos. Unlike
ARPACK it can begin from several vectors and survive a change of product in mid-run. A restart
keeps the top Ritz vectors and the previous one, which loses almost nothing (known as GD+k).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from opamp._jobs.eigen.search import HIDDEN_RESIDUAL, Candidate, Search
from opamp._jobs.eigen.subspace import Subspace
from opamp._types import Floats
from opamp._vectors import norm

_EPSILON = float(np.finfo(np.float64).eps)
# A loose tolerance can be met before a small outlier shows. ARPACK looks this far too.
_LOOKING_PASSES = 20
# Bases beyond this many vectors cost more to keep orthogonal than they save in products.
_LARGEST_BASIS = 24
_SMALLEST_BASIS = 10
_BASIS_BYTES = 64 << 20
# After this many verifications that fail to halve the residual, rounding is the limit.
_FUTILE_VERIFICATIONS = 3


class Krylov:
    """One run of the solver, from vectors whose products are known."""

    def __init__(
        self, search: Search, known: Sequence[Candidate], multiply: Callable[[Floats], Floats]
    ) -> None:
        self._search = search
        self._multiply = multiply
        affordable = max(_SMALLEST_BASIS, _BASIS_BYTES // (16 * search.size))
        self._space = Subspace(search.size, min(_LARGEST_BASIS, affordable))
        for candidate in known:
            self._space.absorb(candidate.vector, candidate.product)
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
            units = max(abs(values[0]), 1)
            search.show(length / units)
            rounding = _EPSILON * max(units, -values[-1]) / units
            if self._is_due(length / units, rounding) or search.passes_left < 2:
                if self._verify(vector, coordinates):
                    return
                continue
            if space.count == space.capacity:
                coordinates = self._restart(coordinates)
            self._previous = coordinates[0]
            direction /= length
            space.append(direction, self._multiply(direction))

    def _is_due(self, estimate: float, rounding: float) -> bool:
        """Tell whether the estimated residual calls for a look at the true one."""
        search = self._search
        # The margin covers the difference between the two.
        target = 0.9 * search.tol
        if search.passes < _LOOKING_PASSES:
            target = min(target, HIDDEN_RESIDUAL / math.sqrt(search.size))
        if estimate < 0.9 * self._lowest:
            self._lowest, self._lowest_at = estimate, search.passes
        stagnant = search.passes - self._lowest_at > max(20, search.passes / 8)
        return estimate <= max(target, rounding) or (stagnant and estimate < 1e4 * rounding)

    def _verify(self, vector: Floats, coordinates: Floats) -> bool:
        """Take the true residual. Return whether to stop; if not, build on the exact product."""
        search = self._search
        candidate = search.verify(vector)
        if candidate.residual <= search.tol:
            return True
        self._futile += candidate.residual > self._verified / 2
        self._verified = min(self._verified, candidate.residual)
        self._lowest = math.inf
        self._restart(coordinates)
        self._space.correct_first(candidate.vector, candidate.product)
        return self._futile >= _FUTILE_VERIFICATIONS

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
