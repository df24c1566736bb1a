"""What the engine needs of a whitened table or matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

from opamp._inference.mixture import Mixture
from opamp._inference.side import Side
from opamp._support.types import Floats

#: With `k=None` there are at most this many components.
MOST_COMPONENTS = 50
#: A vector at the edge of the noise has no cosine to start from, and is given that of this λ.
LEAST_STRENGTH = 1.1
# Beyond those asked for, up to this many outliers are modelled, since they shape the prior.
_FURTHER_OUTLIERS = 3


class SignalModel(ABC):
    """Signals in even noise, on the rows that have data.

    Attributes
    ----------
    gains
        How strongly each row shows its signal.
    outliers
        How many components stand apart from the noise.
    vectors, strengths, cosines
        The plain unit vectors of those to be modelled, and then of candidates, which lie near
        enough to the noise's edge to need other evidence. Each has its λ and its predicted cosine.
    iterates
        Whether the noise is near enough to the model's for the recursion. If not, the plain
        vectors are denoised once.
    tries_candidates
        Whether it is so near that the recursion may draw candidates out of the noise. Otherwise
        they must prove themselves first, as it would turn chance patterns into evidence.
    """

    gains: Floats
    outliers: int
    vectors: Floats
    strengths: Floats
    cosines: Floats
    iterates: bool
    tries_candidates = False

    @abstractmethod
    def run(self, count: int, shape: Mixture | None) -> Iterator[tuple[Side, ...]]:
        """Run the recursion from `count` vectors, and yield the sides after each pass, rows first.

        The priors are learnt, unless their `shape` is given.
        """


def count_modelled(outliers: int, near_edge: int, wanted: int | None) -> int:
    """Return how many leading vectors the recursion should carry.

    Those `near_edge` are candidates only if they were asked for, and there are signals to tie to.
    """
    modelled = min(outliers, (wanted or MOST_COMPONENTS) + _FURTHER_OUTLIERS)
    return max(modelled, min(near_edge, wanted)) if wanted and outliers else modelled
