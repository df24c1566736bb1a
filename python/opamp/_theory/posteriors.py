"""Posterior means and variances of θ given x = gain·θ + N(0, noise_variance), with gain ≠ 0.

Odds are kept as logarithms. One that overflows stands for certainty, so overflow is no error.
Nothing here calls BLAS, whose spinning threads would compete with the kernel's.
"""

import math
from typing import TypeAlias

import numpy as np

from opamp._support.types import Floats, Indices

#: The mean and the variance of each entry.
Posteriors: TypeAlias = tuple[Floats, Floats]

# Values in one atoms-by-entries table: 256 KiB, so that a few of them stay in the L2 cache.
_TABLE_SIZE = 32_768
# Standing in for infinity and zero with these keeps 0 × ∞ out of the noiseless limit.
_HUGE = 1e300
_TINY = 1e-300


def _rescale(x: Floats, noise_variance: float, gain: float) -> tuple[Floats, float, float]:
    """Change units so that the gain is positive, and the larger of it and the noise is one."""
    noise = math.sqrt(noise_variance)
    unit = max(abs(gain), noise)
    scaled = np.clip(x / math.copysign(unit, gain), -_HUGE, _HUGE)
    return scaled, (noise / unit) ** 2, abs(gain) / unit


def sign_posterior(x: Floats, slope: float) -> Posteriors:
    """Return the posterior of θ = ±1, where `slope` is gain ÷ noise variance."""
    with np.errstate(over="ignore", under="ignore"):
        mean = np.tanh(slope * x)
        return mean, 1 - mean * mean


def slab_posterior(density: float, x: Floats, noise_variance: float, gain: float) -> Posteriors:
    """Return the posterior of a θ that is N(0, 1/density) with probability `density`, else 0."""
    with np.errstate(over="ignore", under="ignore"):
        x, noise_variance, gain = _rescale(x, noise_variance, gain)
        total = gain * gain + density * noise_variance
        slab_mean = x * (gain / total)
        slab_variance = noise_variance / total
        if density == 1:
            return slab_mean, np.full(x.shape, slab_variance)
        noise_variance = max(noise_variance, _TINY)
        log_odds = np.square(x * (gain / math.sqrt(total) / math.sqrt(2 * noise_variance)))
        log_odds += 1.5 * math.log(density) - math.log1p(-density)
        log_odds += 0.5 * (math.log(noise_variance) - math.log(total))
        in_slab, at_zero = 1 / (1 + np.exp(-log_odds)), 1 / (1 + np.exp(log_odds))
        mean = in_slab * slab_mean
        return mean, in_slab * slab_variance + (at_zero * slab_mean) * mean


def _windows(atoms: Floats, log_weights: Floats, resolution: float) -> tuple[Indices, int]:
    """Return, for each nearest atom, the first of the atoms that matter; and how many do.

    `resolution` is the noise's standard deviation ÷ gain. Atoms further than `reach` beyond the
    nearest one's neighbours have under e⁻⁸⁰ of its posterior weight.
    """
    reach = resolution * math.sqrt(2 * (80 - log_weights.min()))
    first = np.searchsorted(atoms, np.append(atoms[0], atoms[:-1]) - reach)
    stop = np.searchsorted(atoms, np.append(atoms[1:], atoms[-1]) + reach, side="right")
    width = int((stop - first).max())
    return np.minimum(first, atoms.size - width), width


def atoms_posterior(
    atoms: Floats, weights: Floats, x: Floats, noise_variance: float, gain: float
) -> Posteriors:
    """Return the posterior of a θ that takes the sorted values `atoms`, with positive `weights`."""
    mean, variance = np.empty(x.shape), np.empty(x.shape)
    log_weights = np.log(weights)
    with np.errstate(over="ignore", under="ignore"):
        x, noise_variance, gain = _rescale(x, noise_variance, gain)
        midpoints = (atoms[1:] + atoms[:-1]) * (gain / 2)
        first, width = _windows(atoms, log_weights, math.sqrt(noise_variance) / max(gain, _TINY))
        window = np.arange(width)[:, None]
        length = max(_TABLE_SIZE // width, 1)
        for start in range(0, x.size, length):
            part = slice(start, start + length)
            nearest = np.searchsorted(midpoints, x[part])
            chosen = window if width == atoms.size else window + first[nearest]
            values, centre = atoms[chosen], atoms[nearest]
            # Likelihoods relative to the nearest atom's are at most one, and factoring the
            # difference of squares keeps them accurate however far away x lies.
            table = (x[part] - centre * (gain / 2)) * gain - values * (gain * gain / 2)
            table *= values - centre
            np.minimum(table, 0, out=table)
            table /= max(noise_variance, _TINY)
            table += log_weights[chosen]
            table -= table.max(axis=0)
            np.exp(table, out=table)
            total = table.sum(axis=0)
            mean[part] = (table * values).sum(axis=0) / total
            table *= np.square(values - mean[part])
            variance[part] = table.sum(axis=0) / total
    return mean, variance
