"""What a run, and each kind of state evolution, asks of a denoiser.

The methods are for the whole package. Their underscores keep them out of the public classes.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from opamp._support.types import Floats
    from opamp._theory.estimates import Estimate
    from opamp._theory.models import Channel
    from opamp._theory.priors import Prior
    from opamp._theory.quadrature import Moments
    from opamp._theory.row_quadrature import GaussianRows, RowMoments


class Denoiser(ABC):
    """A map f from the iterate x to the next estimate θ̂.

    The theory follows each row's value: its entry of θ̂, up to a factor that all the rows share
    and `_normalise` applies.
    """

    @abstractmethod
    def _begin_estimate(self, start: Floats) -> Estimate:
        """Return the state of one run, with θ̂₀ = `start`."""

    @abstractmethod
    def _moments(self, prior: Prior, true: Channel, assumed: Channel | None) -> Moments:
        """Return the moments of a row that sees a θ from `prior` through the `true` channel."""

    @abstractmethod
    def _row_moments(self, x: GaussianRows, assumed: Channel | None) -> RowMoments:
        """Return the mean and the mean square of the value of each of these rows."""

    @abstractmethod
    def _start_values(self, start: Floats) -> Floats:
        """Return, in a new array, the values of rows that no step has updated."""

    def _start_moments(self, prior: Prior, start_overlap: float) -> Moments:
        """Return the moments of a row that no step has updated, and so holds a `warm_start`."""
        return self._moments(prior, (1 - start_overlap**2, start_overlap), None)

    def _assumed_start_overlap(self) -> float | None:
        """Return the cosine that f takes the start to have with the signal, if it needs one."""
        return None

    def _assumed_channel(self, second_moment: float, *, first: bool) -> Channel | None:
        """Return the channel that f assumes of a step from such an estimate, if it needs one."""
        return None

    def _normalise(self, second_moment: float, overlap: float) -> Moments:
        """Return the moments of θ̂, given those of the rows' values."""
        return second_moment, overlap


class ModelFreeDenoiser(Denoiser):
    """A denoiser that needs only x, so that the general recursions can use it too."""

    @abstractmethod
    def _values(self, x: Floats) -> Floats:
        """Return f(x), in a new array."""

    @abstractmethod
    def _slopes(self, x: Floats) -> Floats:
        """Return f′(x) for each row."""
