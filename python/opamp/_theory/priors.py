"""Distributions of the signal's entries, and their posteriors in Gaussian noise."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from opamp._support.checks import check_real, check_vector
from opamp._support.types import Floats
from opamp._theory.posteriors import Posteriors, atoms_posterior, sign_posterior, slab_posterior

#: A Gaussian's weight, mean and variance.
Component: TypeAlias = tuple[float, float, float]


class ScalarMixture(NamedTuple):
    """Gaussians of positive weight, in order of their means. An atom has variance zero."""

    weights: Floats
    means: Floats
    variances: Floats


class Prior(ABC):
    """The distribution of one entry of the signal, scaled to unit second moment."""

    # The methods are for the whole package. Their underscores keep them out of the public classes.

    @abstractmethod
    def _components(self) -> list[Component]:
        """Return the prior as Gaussians, in order of their means. A weight may be zero."""

    @abstractmethod
    def _informed_posterior(self, x: Floats, noise_variance: float, gain: float) -> Posteriors:
        """Return the `_posterior` for a gain that is not zero."""

    def _mixture(self) -> ScalarMixture:
        """Return the components in shared, read-only arrays."""
        return _tabulate(self)

    def _mean(self) -> float:
        weights, means, _ = self._mixture()
        return math.fsum(weights * means)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Return `size` independent entries."""
        weights, means, variances = self._mixture()
        chosen = rng.choice(weights.size, size, p=weights)
        entries: Floats = means[chosen] + np.sqrt(variances[chosen]) * rng.standard_normal(size)
        return entries

    def _posterior(self, x: Floats, noise_variance: float, gain: float) -> Posteriors:
        """Return the mean and variance of each θ given x = gain·θ + N(0, noise_variance)."""
        if gain == 0:
            mean = self._mean()
            return np.full(x.shape, mean), np.full(x.shape, max(1 - mean * mean, 0.0))
        # Python's floats overflow to infinity without a warning, unlike NumPy's scalars.
        return self._informed_posterior(x, float(noise_variance), float(gain))


# Cached apart from the prior, whose pickle then holds only its fields.
@functools.lru_cache(maxsize=32)
def _tabulate(prior: Prior) -> ScalarMixture:
    table = np.array([part for part in prior._components() if part[0] > 0]).T.copy()
    table.flags.writeable = False
    return ScalarMixture(*table)


class AtomicPrior(Prior):
    """A prior whose components all have variance zero."""

    def _informed_posterior(self, x: Floats, noise_variance: float, gain: float) -> Posteriors:
        weights, atoms, _ = self._mixture()
        return atoms_posterior(atoms, weights, x, noise_variance, gain)


@dataclass(frozen=True)
class Rademacher(AtomicPrior):
    """Entries of +1 or −1, equally likely.

    Examples
    --------
    >>> import opamp
    >>> _, signal = opamp.SpikedWigner(2.0, opamp.Rademacher()).sample(50)
    >>> sorted(set(signal.tolist()))
    [-1.0, 1.0]
    """

    def _components(self) -> list[Component]:
        return [(0.5, -1.0, 0.0), (0.5, 1.0, 0.0)]

    def _informed_posterior(self, x: Floats, noise_variance: float, gain: float) -> Posteriors:
        if noise_variance > 0 and math.isfinite(slope := gain / noise_variance):
            return sign_posterior(x, slope)
        return super()._informed_posterior(x, noise_variance, gain)


@dataclass(frozen=True)
class Gaussian(Prior):
    """Standard normal entries. With these, Bayes ends at the top eigenvector's correlation.

    Examples
    --------
    >>> import opamp
    >>> opamp.SpikedWigner(2.0, opamp.Gaussian())
    SpikedWigner(strength=2.0, prior=Gaussian())
    """

    def _components(self) -> list[Component]:
        return [(1.0, 0.0, 1.0)]

    def _informed_posterior(self, x: Floats, noise_variance: float, gain: float) -> Posteriors:
        return slab_posterior(1.0, x, noise_variance, gain)


@dataclass(frozen=True)
class SparseRademacher(AtomicPrior):
    """Entries of ±1/√density with probability `density`, and zero otherwise.

    Parameters
    ----------
    density : float
        The probability that an entry is not zero, in (0, 1].

    Examples
    --------
    >>> import opamp
    >>> _, signal = opamp.SpikedWigner(2.0, opamp.SparseRademacher(0.25)).sample(200)
    >>> sorted(set(signal.tolist()))
    [-2.0, 0.0, 2.0]
    """

    density: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "density", check_real("density", self.density, above=0, maximum=1))

    def _components(self) -> list[Component]:
        weight, size = self.density / 2, 1 / math.sqrt(self.density)
        return [(weight, -size, 0.0), (1 - self.density, 0.0, 0.0), (weight, size, 0.0)]


@dataclass(frozen=True)
class GaussBernoulli(Prior):
    """Entries from N(0, 1/density) with probability `density`, and zero otherwise.

    Parameters
    ----------
    density : float
        The probability that an entry is not zero, in (0, 1].

    Examples
    --------
    >>> import opamp
    >>> opamp.GaussBernoulli(0.1)
    GaussBernoulli(density=0.1)
    """

    density: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "density", check_real("density", self.density, above=0, maximum=1))

    def _components(self) -> list[Component]:
        return [(1 - self.density, 0.0, 0.0), (self.density, 0.0, 1 / self.density)]

    def _informed_posterior(self, x: Floats, noise_variance: float, gain: float) -> Posteriors:
        return slab_posterior(self.density, x, noise_variance, gain)


@dataclass(frozen=True, init=False, repr=False)
class Discrete(AtomicPrior):
    """Entries from a finite list of values, whose mean need not be zero.

    Parameters
    ----------
    values : array_like, shape (k,)
        The possible values. They are stored rescaled to unit second moment.
    weights : array_like, shape (k,)
        Their relative probabilities. They are stored normalised to sum to one.

    Examples
    --------
    >>> import opamp
    >>> opamp.Discrete([0, 1], [3, 1])
    Discrete(values=(0, 2), weights=(0.75, 0.25))
    """

    values: tuple[float, ...]
    weights: tuple[float, ...]

    def __init__(self, values: ArrayLike, weights: ArrayLike) -> None:
        atoms = check_vector("values", values)
        masses = check_vector("weights", weights, atoms.size)
        if masses.min() < 0:
            place = masses.argmin()
            raise ValueError(
                f"weights must not be negative, but weights[{place}] is {masses[place]:g}"
            )
        if masses.max() == 0:
            raise ValueError("weights must have a positive entry, got all zeros")
        # Dividing by the largest entry first keeps sums and squares in range in any units.
        masses /= masses.max()
        masses /= masses.sum()
        possible = masses > 0
        largest = np.abs(atoms[possible]).max()
        if largest == 0:
            raise ValueError("values must have a non-zero entry of positive weight, got none")
        atoms /= largest
        atoms /= math.sqrt((masses[possible] * np.square(atoms[possible])).sum())
        object.__setattr__(self, "values", tuple(atoms.tolist()))
        object.__setattr__(self, "weights", tuple(masses.tolist()))

    def __repr__(self) -> str:
        return f"Discrete(values={_abridge(self.values)}, weights={_abridge(self.weights)})"

    def _components(self) -> list[Component]:
        atoms = sorted(zip(self.values, self.weights, strict=True))
        return [(weight, value, 0.0) for value, weight in atoms]


def _abridge(numbers: tuple[float, ...]) -> str:
    words = [f"{number:.4g}" for number in numbers]
    if len(words) > 6:
        words[2:-2] = [f"... {len(words) - 4} more ..."]
    return f"({', '.join(words)}{',' if len(words) == 1 else ''})"


def check_prior(name: str, value: object) -> Prior:
    """Return `value` if it is one of the priors."""
    if not isinstance(value, Prior):
        raise TypeError(
            f"{name} must be Rademacher(), Gaussian(), SparseRademacher(density), "
            f"GaussBernoulli(density) or Discrete(values, weights), got {value!r}"
        )
    return value
