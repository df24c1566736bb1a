"""The independent search for an eigenvalue that a solver missed."""

from __future__ import annotations

import math

from opamp import _core
from opamp._support.types import Floats

#: The chance of a miss that is accepted, on the worst matrix.
ACCEPTED_RISK = 1e-3
#: A standard normal is within ε of zero with a chance of this × ε.
NORMAL_DENSITY = math.sqrt(2 / math.pi)


def needed_growth(size: int) -> float:
    """Return by how much one start's part in an eigenvector must grow, at the accepted risk."""
    return NORMAL_DENSITY * math.sqrt(size) / ACCEPTED_RISK


class DeflatedLanczos:
    """Lanczos from random vectors, deflated by the pairs found.

    It bounds the weight that each start can have on an eigenvector beyond a threshold. That weight
    is g²/n for a standard normal g, so a low bound is strong evidence that there is none.

    Attributes
    ----------
    found
        The orthonormal vectors to deflate by. In a `fused` run they are replaced as they improve.
        Its steps then belong to no one matrix, which blurs the values that it sees.
    goal
        The threshold at which a fused run may stop, once that is roughly known.
    """

    def __init__(self, starts: Floats, found: Floats, *, both_ends: bool, fused: bool) -> None:
        self.found, self._fused = found, fused
        self.goal: float | None = None
        self.width, self._size = starts.shape
        self._signs = (1.0, -1.0) if both_ends else (1.0,)
        self._lanczos = _core.Lookout(starts, found)

    def vectors(self) -> Floats:
        """Return the vectors to multiply next."""
        return self._lanczos.vectors()

    def advance(self, products: Floats) -> None:
        """Take one step, given their products."""
        self._lanczos.advance(products, self.found)

    def is_done(self) -> bool:
        """Tell whether the risk at the goal is low enough."""
        return self.goal is not None and self.risk(self.goal) <= ACCEPTED_RISK

    def risk(self, threshold: float) -> float:
        """Return the chance of overlooking a value beyond `threshold`; infinity if one is seen."""
        weight = max(self._weight_above(threshold, sign) for sign in self._signs)
        return float((NORMAL_DENSITY * math.sqrt(self._size * weight)) ** self.width)

    def _weight_above(self, threshold: float, sign: float) -> float:
        blur = self._lanczos.blur(threshold, sign) if self._fused else 0.0
        return self._lanczos.weight_above(threshold - blur, sign)
