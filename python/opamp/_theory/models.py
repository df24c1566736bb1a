"""Random matrices with a planted signal, and starts that are correlated with it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from opamp._support.checks import check_direction, check_integer, check_real
from opamp._support.seeds import random_stream
from opamp._support.types import Floats, Seed
from opamp._theory.priors import Prior, Rademacher, check_prior

#: The noise variance and the gain with which a row observes its entry of the signal.
Channel: TypeAlias = tuple[float, float]

# A Gram matrix differs from its Wigner limit by about the skew, and rounding spoils its diagonal
# by about 1e-16 ÷ skew. Below this the limit is the more accurate.
_NEGLIGIBLE_SKEW = 1e-8


class Model:
    """A signal of strength λ with entries from a prior, in noise of skew κ."""

    strength: float
    prior: Prior

    def __post_init__(self) -> None:
        object.__setattr__(self, "strength", check_real("strength", self.strength, minimum=0))
        check_prior("prior", self.prior)

    @property
    def _skew(self) -> float:
        """κ, which is 0 for a Wigner matrix."""
        return 0.0

    def _channel(self, second_moment: float, overlap: float) -> Channel:
        """Return the noise variance and gain of a row that was multiplied with an estimate.

        With q = ‖θ̂‖²/n and r = ⟨θ, θ̂⟩/n, the row is distributed as λrθ + N(0, q + κλr²).
        """
        noise_variance = second_moment + self._skew * self.strength * overlap * overlap
        return noise_variance, self.strength * overlap

    def sample(
        self, n: int, *, seed: Seed = 0, dtype: DTypeLike = np.float64
    ) -> tuple[NDArray[Any], Floats]:
        """Draw a matrix and its signal, with no second n × n array.

        `SpikedGram` never forms its table Y, so a large p costs nothing more.

        Parameters
        ----------
        n : int
            The number of rows.
        seed : int, Generator or None, default 0
            What `numpy.random.default_rng` takes.
        dtype : float64 or float32
            The matrix's type. A seed gives the same matrix in both, up to rounding.

        Returns
        -------
        matrix : ndarray, shape (n, n)
            Exactly symmetric.
        signal : ndarray of float64, shape (n,)
            θ, with independent entries from the prior.

        Examples
        --------
        >>> import opamp
        >>> matrix, signal = opamp.SpikedWigner(1.5).sample(100, seed=1)
        >>> matrix.shape, signal.shape
        ((100, 100), (100,))
        >>> opamp.SpikedGram(2.0, skew=0.01).sample(100)[0].shape  # p is a million
        (100, 100)
        """
        # Few programs sample, and the rest need not pay for the import.
        from opamp._theory.ensembles import fill_gram, fill_wigner

        n = check_integer("n", n, minimum=1)
        matrix = np.zeros((n, n), _check_dtype(dtype))
        rng = random_stream(seed, "sample")
        signal = self.prior._draw(rng, n)
        skew = self._skew
        if skew < _NEGLIGIBLE_SKEW:
            fill_wigner(matrix, signal, self.strength, rng)
            return matrix, signal
        samples = round(n / skew / skew)
        if samples == 0:
            raise ValueError(
                f"n must be large enough for p = round(n/skew²) to be at least 1, "
                f"got n={n} with skew={skew:g}"
            )
        fill_gram(matrix, signal, self.strength * skew, samples, rng)
        return matrix, signal


@dataclass(frozen=True)
class SpikedWigner(Model):
    """The model M = (λ/n) θθᵀ + Z of arXiv:2405.08225.

    Z is symmetric and Gaussian, with variance 1/n off the diagonal and 2/n on it. Its
    eigenvalues fill −2 to 2, and for λ > 1 the signal adds an outlier at λ + 1/λ.

    Parameters
    ----------
    strength : float
        λ, at least 0.
    prior : prior, default Rademacher()
        The distribution of each entry of θ.

    Examples
    --------
    >>> import opamp
    >>> opamp.SpikedWigner(1.5)
    SpikedWigner(strength=1.5, prior=Rademacher())
    """

    strength: float
    prior: Prior = field(default_factory=Rademacher)


@dataclass(frozen=True)
class SpikedGram(Model):
    """The centred Gram matrix M = (YYᵀ − pI)/√(np) of n × p data with one hidden factor.

    Y = √(λκ/n) θgᵀ + W, where g and W are standard normal and p = round(n/κ²). The bulk of the
    eigenvalues runs from κ − 2 to κ + 2, and for λ > 1 the signal adds an outlier at λ + 1/λ + κ.

    Parameters
    ----------
    strength : float
        λ, at least 0.
    skew : float
        κ = √(n/p), at least 0. With 0 this is `SpikedWigner`.
    prior : prior, default Rademacher()
        The distribution of each entry of θ.

    Examples
    --------
    >>> import opamp
    >>> opamp.SpikedGram(2.0, skew=0.5)
    SpikedGram(strength=2.0, skew=0.5, prior=Rademacher())
    """

    strength: float
    skew: float
    prior: Prior = field(default_factory=Rademacher)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "skew", check_real("skew", self.skew, minimum=0))

    @property
    def _skew(self) -> float:
        return self.skew


def check_model(name: str, value: object) -> Model:
    """Return `value` if it is one of the models."""
    if not isinstance(value, Model):
        raise TypeError(
            f"{name} must be SpikedWigner(strength) or SpikedGram(strength, skew), got {value!r}"
        )
    return value


def _check_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    message = f"dtype must be float32 or float64, got {dtype!r}"
    try:
        checked = np.dtype(dtype)
    except TypeError:
        raise TypeError(message) from None
    if checked not in (np.float32, np.float64):
        raise TypeError(message)
    return checked


def warm_start(signal: ArrayLike, overlap: float, *, seed: Seed = 0) -> Floats:
    """Draw a random vector of norm √n with exactly the given cosine to a signal.

    Parameters
    ----------
    signal : array_like, shape (n,)
        Any non-zero vector.
    overlap : float
        The cosine, from −1 to 1. For n = 1 only ±1 exist, and the nearer is taken (+1 for 0).
    seed : int, Generator or None, default 0
        What `numpy.random.default_rng` takes. It may equal the seed of the matrix.

    Returns
    -------
    ndarray, shape (n,)

    Examples
    --------
    >>> import opamp
    >>> _, signal = opamp.SpikedWigner(1.5).sample(100)
    >>> start = opamp.warm_start(signal, 0.2)
    >>> print(f"{start @ signal / 100:.6f} {start @ start / 100:.6f}")
    0.200000 1.000000
    """
    direction = check_direction("signal", signal)
    overlap = check_real("overlap", overlap, minimum=-1, maximum=1)
    noise = random_stream(seed, "warm start").standard_normal(direction.size)
    if direction.size == 1:
        return direction if overlap >= 0 else -direction
    # The second projection removes what rounding left of the first.
    for _ in range(2):
        noise -= (noise * direction).mean() * direction
    noise *= math.sqrt((1 - overlap) * (1 + overlap) / np.square(noise).mean())
    return overlap * direction + noise
