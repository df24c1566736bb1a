"""What the engine needs of a whitened table or matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

from opamp._inference.mixture import Mixture
from opamp._inference.side import Side
from opamp._support.types import Floats

#: With `k=None` there are at most this many components.
MOST_COMPONENTS = 50
#: A vector at the bulk's edge has a predicted cosine of zero, so it starts as if it had this λ.
LEAST_STRENGTH = 1.1
# Beyond those asked for, up to this many outliers are modelled, since they shape the prior.
_FURTHER_OUTLIERS = 3


class SignalModel(ABC):
    """Signals in homoscedastic noise, on the rows that have data.

    Attributes
    ----------
    gains
        How strongly each row shows its signal.
    outliers
        How many components stand apart from the noise.
    vectors, strengths, cosines
        The unit eigenvectors of the modelled outliers and then of the candidates, each with its λ
        and its predicted cosine. A candidate is too near the bulk's edge to be accepted on its
        eigenvalue alone.
    iterates
        Whether the noise fits the model well enough to iterate. If not, the plain vectors are
        denoised once.
    tries_candidates
        Whether the fit is good enough to iterate on candidates before testing them. If not, they
        are tested first, as iterating would amplify chance patterns.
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

    Vectors `near_edge` become candidates only if the caller asked for that many, and there is at
    least one outlier.
    """
    modelled = min(outliers, (wanted or MOST_COMPONENTS) + _FURTHER_OUTLIERS)
    return max(modelled, min(near_edge, wanted)) if wanted and outliers else modelled
