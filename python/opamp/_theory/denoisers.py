"""Denoisers: the maps from the iterate x to the next estimate θ̂."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from opamp._support.checks import check_real, describe
from opamp._support.types import Floats
from opamp._theory.models import Model, check_model

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Sphere:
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


@dataclass(frozen=True)
class Bayes:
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


@dataclass(frozen=True)
class Separable:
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


Denoiser: TypeAlias = Sphere | Bayes | Separable


def check_denoiser(value: object) -> Denoiser:
    """Return `value` if it is one of the denoisers."""
    if not isinstance(value, Sphere | Bayes | Separable):
        raise TypeError(
            "denoiser must be Sphere(), Bayes(model, start_overlap) or "
            f"Separable(function, derivative), got {value!r}"
        )
    return value


def channel(
    strength: float, skew: float, second_moment: float, overlap: float
) -> tuple[float, float]:
    """Return the noise variance and gain of a row that was multiplied with an estimate.

    With q = ‖θ̂‖²/n and r = ⟨θ, θ̂⟩/n, the row is distributed as λrθ + N(0, q + κλr²).
    """
    return second_moment + skew * strength * overlap * overlap, strength * overlap


def evaluate(function: Callable[[Floats], ArrayLike], x: Floats, what: str) -> Floats:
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
