"""The running estimate θ̂ = f(x) and its slope, kept up to date as rows of x change."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from opamp._support.types import Floats, Rows
from opamp._support.vectors import dot, root_mean_square
from opamp._theory.models import Channel, Model


class Estimate(ABC):
    """A denoiser's state in one run.

    Attributes
    ----------
    values
        θ̂, which `update` may overwrite.
    slopes
        f′(x): one number for all the rows, one for each, or a k × k matrix for k vectors.
    """

    def __init__(self, start: Floats, slopes: Floats | float) -> None:
        self.values, self.slopes = start.copy(), slopes

    def next_channel(self) -> Channel | None:
        """Return the channel of rows multiplied with the current θ̂, if the denoiser uses one."""
        return None

    @abstractmethod
    def update(self, x: Floats, rows: Rows, observed: Channel | None) -> None:
        """Take in new values of `x[rows]`, observed through that channel."""


class SphereEstimate(Estimate):
    """θ̂ = √n x/‖x‖."""

    def __init__(self, start: Floats) -> None:
        super().__init__(start, 1.0)

    def update(self, x: Floats, rows: Rows, observed: Channel | None) -> None:
        radius = root_mean_square(x)
        if radius < 1e-300:
            raise ValueError("x is zero, so it has no direction; choose another start")
        self.slopes = 1 / radius
        np.multiply(x, self.slopes, out=self.values)


class SeparableEstimate(Estimate):
    """θ̂ = function(x), entry by entry."""

    def __init__(
        self,
        function: Callable[[Floats], Floats],
        derivative: Callable[[Floats], Floats],
        start: Floats,
    ) -> None:
        self._function, self._derivative = function, derivative
        super().__init__(start, np.zeros(len(start)))

    def update(self, x: Floats, rows: Rows, observed: Channel | None) -> None:
        # All of x goes in, so a function may hold a parameter for each row.
        self.values = self._function(x)
        self.slopes = self._derivative(x)


class BayesEstimate(Estimate):
    """θ̂ = each entry's posterior mean, given the channel of its last update."""

    slopes: Floats

    def __init__(self, model: Model, start: Floats, start_overlap: float) -> None:
        self._model = model
        self._start_overlap: float | None = start_overlap
        super().__init__(start, np.zeros(len(start)))

    def next_channel(self) -> Channel:
        second_moment = dot(self.values, self.values) / len(self.values)
        # A posterior mean's overlap with the signal equals its second moment.
        overlap = second_moment if self._start_overlap is None else self._start_overlap
        return self._model._channel(second_moment, overlap)

    def update(self, x: Floats, rows: Rows, observed: Channel | None) -> None:
        assert observed is not None
        if self._start_overlap is not None:
            self._start_overlap = None
            self.values.fill(self._model.prior._mean())
        noise_variance, gain = observed
        self.values[rows], variance = self._model.prior._posterior(x[rows], noise_variance, gain)
        self.slopes[rows] = variance * (gain / noise_variance if noise_variance else 0.0)
