"""Learn a prior from x = gain·θ + N(0, noise_variance), by maximum likelihood on a grid."""

import math

import numpy as np

from opamp._solvers.small_algebra import without_blas_threads
from opamp._support.types import Floats
from opamp._theory.priors import Discrete, Gaussian, Prior

# Both in standard deviations of the noise, which blurs anything finer.
_BIN_WIDTH, _ATOM_SPACING = 1 / 8, 1 / 3
_MOST_ATOMS = 400
# Expectation maximisation creeps; stopping here leaves the prior a little smooth, which is safe.
_ROUNDS = 1000


def learn_prior(
    x: Floats, noise_variance: float, gain: float, inflation: Floats | None = None
) -> Prior:
    """Return the likeliest prior, or the Gaussian unless the data clearly prefer another.

    `inflation` multiplies each entry's noise variance, and takes few distinct values.
    """
    scaled = x / math.sqrt(noise_variance)
    centres, counts, noises = _histogram(scaled, inflation)
    spacing = _ATOM_SPACING
    while len(atoms := np.unique(np.rint(centres / spacing)) * spacing) > _MOST_ATOMS:
        spacing *= 2
    likelihoods = np.exp(-0.5 * np.square(centres[:, None] - atoms) / noises[:, None]) + 1e-300
    likelihoods /= np.sqrt(noises)[:, None]
    weights = np.full(len(atoms), 1 / len(atoms))
    shares = np.ascontiguousarray(likelihoods.T * (counts / len(x)))
    with without_blas_threads(len(centres)):
        for _ in range(_ROUNDS):
            density = likelihoods.dot(weights)
            weights *= shares.dot(np.reciprocal(density))

    variance = noises + max(float(np.average(np.square(centres) - noises, weights=counts)), 0.0)
    gaussian = -0.5 * (np.square(centres) / variance + np.log(variance))
    lead = float((counts * (np.log(density) - gaussian)).sum())
    # By chance alone the fit gains about half a unit for each bump that the data can resolve.
    if lead < 2 + len(atoms) * spacing / 4 or gain == 0:
        return Gaussian()
    kept = weights > 1e-3 / len(x)
    return Discrete(atoms[kept] * np.sign(gain), weights[kept]) if atoms[kept].any() else Gaussian()


def log_likelihood(prior: Prior, x: Floats, noise_variance: float, gain: float) -> float:
    """Return the log density of x under `prior`, up to a constant."""
    total = np.full(len(x), -np.inf)
    for weight, mean, variance in zip(*prior._mixture(), strict=True):
        spread = noise_variance + gain * gain * variance
        part = math.log(weight) - 0.5 * (np.square(x - gain * mean) / spread + math.log(spread))
        total = np.logaddexp(total, part)
    return float(total.sum())


def _histogram(values: Floats, inflation: Floats | None) -> tuple[Floats, Floats, Floats]:
    """Return the centre, count and noise variance of each occupied bin."""
    levels = np.ones(len(values)) if inflation is None else inflation
    parts = []
    for level in np.unique(levels):
        width = _BIN_WIDTH * math.sqrt(level)
        bins, counts = np.unique(np.rint(values[levels == level] / width), return_counts=True)
        parts.append(np.array([bins * width, counts, np.full(len(bins), level)]))
    centres, sizes, noises = np.concatenate(parts, axis=1)
    return centres, sizes, noises
