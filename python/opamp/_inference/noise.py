"""Noise variances of rows or columns, from sums of squares that are themselves noisy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from opamp._support.types import Floats

#: Variances are floored at this share of the median, so that a few nearly empty rows cannot
#: outweigh the rest.
LEAST_VARIANCE = 0.05
# Shrinkage lowers a variance by at most this many standard errors. Otherwise a row with one huge
# entry would not be scaled down, and would pass for a signal.
_MOST_LOWERED = 3.0
# Errors in the variances of at most this factor, and of this standard deviation in the logarithm,
# raise the bulk's edge by only about half a percent.
_WORST_FACTOR, _TYPICAL_ERROR = 1.5, 0.07
# Rounding leaves some variances at zero, which have no logarithm.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Variances:
    """A log-normal prior for variances: the mean and the standard deviation of their logarithms."""

    centre: float
    spread: float

    @classmethod
    def fit(cls, estimates: Floats, freedom: Floats) -> Variances:
        """Fit it by the method of moments, to estimates with these degrees of freedom."""
        logs, errors = _logarithms(estimates, freedom, float(estimates.mean()))
        # Down-weight the rows that have few degrees of freedom.
        weights = 1 / np.maximum(errors, np.median(errors))
        centre = float(np.median(logs))
        logs = np.maximum(logs, centre + math.log(LEAST_VARIANCE) - _MOST_LOWERED * np.sqrt(errors))
        centre = float(np.average(logs, weights=weights))
        excess = float(np.average(np.square(logs - centre) - errors, weights=weights**2))
        return cls(centre, math.sqrt(max(excess, 0)))

    def moderate(self, estimates: Floats, freedom: Floats) -> Floats:
        """Shrink each estimate towards the prior's centre, the more so the less certain it is."""
        logs, errors = _logarithms(estimates, freedom, math.exp(self.centre))
        moves = (self.centre - logs) * errors / (errors + self.spread**2)
        moderated: Floats = np.exp(logs + np.maximum(moves, -_MOST_LOWERED * np.sqrt(errors)))
        return np.where(freedom >= 1, moderated, math.exp(self.centre))


def moderated(estimates: Floats, freedom: Floats) -> Floats:
    """Return empirical Bayes variances, which are equal if the estimates differ only by chance."""
    seen = freedom >= 1
    if not seen.any() or estimates[seen].max() <= 0:
        return np.full(len(estimates), _NEGLIGIBLE**2)
    return Variances.fit(estimates[seen], freedom[seen]).moderate(estimates, freedom)


def floored(variances: Floats) -> Floats:
    """Return the variances with a floor, so that they are safe to divide by."""
    return np.maximum(variances, LEAST_VARIANCE * np.median(variances))


def are_alike(first: Floats, second: Floats) -> bool:
    """Tell whether two sets of variances differ too little to matter, but for a common factor."""
    logs = np.log(first / second)
    logs -= logs.mean()
    return bool(np.abs(logs).max() < math.log(_WORST_FACTOR) and logs.std() < _TYPICAL_ERROR)


def _logarithms(estimates: Floats, freedom: Floats, typical: float) -> tuple[Floats, Floats]:
    """Return unbiased logarithms, and their variances under Gaussian noise."""
    # These are the first terms of the digamma and trigamma functions of half the freedom.
    inverse = 1 / np.maximum(freedom, 1)
    bias, errors = inverse * (1 + inverse / 3), 2 * inverse * (1 + inverse * (1 + 2 * inverse / 3))
    return np.log(np.maximum(estimates, _NEGLIGIBLE * typical)) + bias, errors
