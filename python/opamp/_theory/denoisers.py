"""Denoisers: the maps from the iterate x to the next estimate θ̂."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opamp._support.checks import check_real, describe
from opamp._support.types import Floats
from opamp._support.vectors import root_mean_square
from opamp._theory.estimates import BayesEstimate, Estimate, SeparableEstimate, SphereEstimate
from opamp._theory.models import Channel, Model, check_model
from opamp._theory.priors import Prior
from opamp._theory.quadrature import Moments, denoised_moments
from opamp._theory.row_quadrature import GaussianRows, RowMoments

# A posterior mean is a sum of terms of order one, however small the sum itself may be.
_POSTERIOR_ROUNDING = 1e-15


class Denoiser(ABC):
    """A map f from the iterate x to the next estimate θ̂.

    The theory follows each row's value: its entry of θ̂, up to a factor that all the rows share
    and `_normalise` applies.
    """

    # The methods are for the whole package. Their underscores keep them out of the public classes.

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


@dataclass(frozen=True)
class Sphere(ModelFreeDenoiser):
    """θ̂ = √n x/‖x‖, as in Algorithm 1 of arXiv:2405.08225.

    It needs no model and leads to the top eigenvector, but gains nothing from a signal that is
    known to be sparse or discrete.

    Examples
    --------
    >>> import opamp
    >>> model = opamp.SpikedWigner(2.0)
    >>> se = opamp.state_evolution(model, opamp.Sphere(), opamp.Full(), start_overlap=0.1)
    >>> print(f"{se.correlation[-1]:.4f}")
    0.8660
    """

    def _begin_estimate(self, start: Floats) -> Estimate:
        return SphereEstimate(start)

    def _values(self, x: Floats) -> Floats:
        return x * self._slopes(x)

    def _slopes(self, x: Floats) -> Floats:
        radius = root_mean_square(x)
        if radius < 1e-300:
            raise ValueError(
                "x is zero, so Sphere() finds no direction; check start and the factors"
            )
        return np.broadcast_to(1 / radius, x.shape)

    def _moments(self, prior: Prior, true: Channel, assumed: Channel | None) -> Moments:
        noise_variance, gain = true
        return noise_variance + gain * gain, gain

    def _row_moments(self, x: GaussianRows, assumed: Channel | None) -> RowMoments:
        return x.means, np.square(x.means) + x.variance

    def _start_values(self, start: Floats) -> Floats:
        return start.copy()

    def _normalise(self, second_moment: float, overlap: float) -> Moments:
        return 1.0, overlap / math.sqrt(second_moment)


@dataclass(frozen=True)
class Bayes(Denoiser):
    """θ̂ᵢ = E(θᵢ | xᵢ), the posterior mean under a model.

    Each row is denoised for the signal-to-noise ratio of the step that last updated it. This has
    the least mean squared error when the model and the start's overlap are right, and can be a
    poor choice when they are far off; `state_evolution` predicts both cases.

    Parameters
    ----------
    model : SpikedWigner or SpikedGram
        The model that the matrix is assumed to follow.
    start_overlap : float
        The assumed cosine between the start and the signal, from −1 to 1.

    Examples
    --------
    >>> import opamp
    >>> model = opamp.SpikedWigner(2**0.5)
    >>> se = opamp.state_evolution(model, opamp.Bayes(model, 0.1), opamp.Full())
    >>> print(f"{se.correlation[-1]:.4f}")
    0.7864
    """

    model: Model
    start_overlap: float

    def __post_init__(self) -> None:
        check_model("model", self.model)
        overlap = check_real("start_overlap", self.start_overlap, minimum=-1, maximum=1)
        object.__setattr__(self, "start_overlap", overlap)

    def _begin_estimate(self, start: Floats) -> Estimate:
        return BayesEstimate(self.model, start, self.start_overlap)

    def _moments(self, prior: Prior, true: Channel, assumed: Channel | None) -> Moments:
        second_moment, overlap = denoised_moments(
            self._posterior_mean(assumed), prior, *true, rounding=_POSTERIOR_ROUNDING
        )
        # The two are equal for a true posterior mean, and the first is a sum with no cancellation.
        matched = self.model.prior == prior and assumed == true
        return second_moment, second_moment if matched else overlap

    def _row_moments(self, x: GaussianRows, assumed: Channel | None) -> RowMoments:
        return x.integrate(self._posterior_mean(assumed))

    def _start_values(self, start: Floats) -> Floats:
        return np.full(len(start), self.model.prior._mean())

    def _start_moments(self, prior: Prior, start_overlap: float) -> Moments:
        mean = self.model.prior._mean()
        return mean * mean, mean * prior._mean()

    def _assumed_start_overlap(self) -> float:
        return self.start_overlap

    def _assumed_channel(self, second_moment: float, *, first: bool) -> Channel:
        # A run cannot see r, and takes it to equal q however the rows were chosen.
        return self.model._channel(second_moment, self.start_overlap if first else second_moment)

    def _posterior_mean(self, assumed: Channel | None) -> Callable[[Floats], Floats]:
        assert assumed is not None
        return lambda x: self.model.prior._posterior(x, *assumed)[0]


@dataclass(frozen=True)
class Separable(ModelFreeDenoiser):
    """θ̂ᵢ = f(xᵢ), for a function of your own.

    Parameters
    ----------
    function : callable
        f, applied entry by entry to a float64 vector of any length. The theory assumes that it
        is Lipschitz: `derivative` cannot express a jump, so a run with one leaves its prediction.
    derivative : callable
        f′, likewise. Either may return one number for all entries.

    Examples
    --------
    >>> import numpy as np
    >>> import opamp
    >>> denoiser = opamp.Separable(np.tanh, lambda x: 1 - np.tanh(x) ** 2)
    >>> denoiser.function
    <ufunc 'tanh'>
    """

    function: Callable[[Floats], ArrayLike]
    derivative: Callable[[Floats], ArrayLike]

    def __post_init__(self) -> None:
        for name, value in (("function", self.function), ("derivative", self.derivative)):
            if not callable(value):
                raise TypeError(f"{name} must be callable, got {value!r}")

    def _begin_estimate(self, start: Floats) -> Estimate:
        return SeparableEstimate(self._values, self._slopes, start)

    def _values(self, x: Floats) -> Floats:
        return _evaluate(self.function, x, "the denoiser's function")

    def _slopes(self, x: Floats) -> Floats:
        return _evaluate(self.derivative, x, "the denoiser's derivative")

    def _moments(self, prior: Prior, true: Channel, assumed: Channel | None) -> Moments:
        return denoised_moments(self._values, prior, *true)

    def _row_moments(self, x: GaussianRows, assumed: Channel | None) -> RowMoments:
        # All of x goes in, as in a run, so a function may hold a parameter for each row.
        return x.integrate(lambda entries: self._values(x.padded(entries))[x.rows])

    def _start_values(self, start: Floats) -> Floats:
        return self._values(start)


def check_denoiser(value: object) -> Denoiser:
    """Return `value` if it is one of the denoisers."""
    if not isinstance(value, Denoiser):
        raise TypeError(
            "denoiser must be Sphere(), Bayes(model, start_overlap) or "
            f"Separable(function, derivative), got {value!r}"
        )
    return value


def _evaluate(function: Callable[[Floats], ArrayLike], x: Floats, what: str) -> Floats:
    """Return a user's function of x, checked, in an array that shares no memory with theirs."""
    returned = function(x.copy())
    try:
        result = np.asarray(returned)
    except ValueError as error:
        raise ValueError(f"{what} must return an array of shape {x.shape}: {error}") from None
    if result.dtype.kind not in "biuf":
        got = "None" if returned is None else f"entries of type {result.dtype}"
        raise ValueError(f"{what} must return real numbers, got {got}")
    if result.shape not in ((), x.shape):
        raise ValueError(f"{what} must return a number or shape {x.shape}, got {result.shape}")
    values = np.empty(x.shape)
    values[...] = result
    finite = np.isfinite(values)
    if not finite.all():
        place = finite.argmin()
        raise ValueError(
            f"{what} must return finite values, "
            f"but at x = {x.flat[place]:g} it is {describe(values.flat[place])}"
        )
    return values
