"""Rows that differ in their noise or their diagonal entry, and what that does to the eigenvector.

Let entry (i, j) have variance sᵢsⱼ/n and the diagonal be d, in units of the noise. An eigenvector v
with value ξ then satisfies (ξ − dᵢ − sᵢb) vᵢ = gain·θᵢ + N(0, sᵢ·mean(s v²)), where
b = mean(s/(ξ − d − s b)). With s = 1 and d = 0 this is the paper's model, and b = 1/λ.
"""

import math
from dataclasses import dataclass

import numpy as np

from opamp._support.types import Floats

# Rows are denoised in groups, whose variances lie this far apart in octaves.
_LEVEL = 1 / 4
# An empty row would otherwise claim to see its entry with no noise.
_LEAST_VARIANCE = 1 / 8
# Gaussian and Gram matrices vary by less than these through chance, which the theory includes.
_EVEN_NOISE, _EVEN_DIAGONAL = 0.12, 0.1


@dataclass(frozen=True)
class Profile:
    """s and d, each None where the rows are alike.

    Attributes
    ----------
    unevenness
        The standard deviation of s, leaving out its tails, relative to its median.
    atypical
        The rows far noisier than the rest, noisiest first.
    """

    variances: Floats | None = None
    diagonal: Floats | None = None
    unevenness: float = 0.0
    atypical: tuple[int, ...] = ()


@dataclass(frozen=True)
class SpikeFit:
    """A spike's strength, its eigenvector's cosine, and each row's factor 1/(ξ − d − s b)."""

    strength: float
    cosine: float
    factors: Floats


def measure_profile(squares: Floats | None, diagonal: Floats | None, skew: float) -> Profile:
    """Build a profile from the noise's squared row norms and its diagonal."""
    size = 0 if diagonal is None else len(diagonal)
    if diagonal is not None and diagonal.std() < _EVEN_DIAGONAL + 3 / math.sqrt(size):
        diagonal = None
    if squares is None:
        return Profile(diagonal=diagonal)
    low, typical, high = np.quantile(squares, [0.16, 0.5, 0.84])
    if typical <= 0:
        return Profile(diagonal=diagonal, unevenness=math.inf)
    unevenness = float((high - low) / (2 * typical))
    noisy = np.flatnonzero(squares > typical * max(1.5, 1 + 6 * unevenness))
    atypical = tuple(noisy[np.argsort(-squares[noisy])].tolist())
    chance = _EVEN_NOISE + math.sqrt(2 * (1 + skew**2) / len(squares))
    if unevenness < chance and not atypical:
        return Profile(None, diagonal, unevenness)
    levels = np.rint(np.log2(np.maximum(squares / typical, _LEAST_VARIANCE)) / _LEVEL)
    variances = 2 ** (levels * _LEVEL)
    return Profile(variances / variances.mean(), diagonal, unevenness, atypical)


def find_dominant_rows(
    vector: Floats, value: float, squares: Floats, diagonal: Floats
) -> tuple[int, ...]:
    """Return the few rows whose own entries raise an eigenvalue, if that is how it arose.

    `vector` has norm 1, and `squares` are the rows' squared norms without the centred `diagonal`.
    Under a true spike, however sparse, a row is ordinary once the spike is taken out. A row of
    large noise keeps half of value², which belongs to a negative twin of the eigenvalue.
    """
    weights = vector * vector
    rest = squares - value * value * weights * (1 - weights)
    noisy = rest > max(2 * float(np.median(squares)), value * value / 4)
    rows = np.flatnonzero(noisy | (diagonal > 0.6 * value))
    if weights[rows].sum() < 0.25 + 2 * len(rows) / len(vector):
        return ()
    return tuple(rows[np.argsort(-weights[rows])].tolist())


def scale_agreement(vector: Floats, cosine: float, variances: Floats) -> float:
    """Return the cosine between the signal and itself with every row on the same scale.

    Whatever makes a row noisier, such as a node's degree, often enlarges its entry of the
    eigenvector too. That is the row's scale, and should not count as signal recovered.
    """
    groups = np.digitize(variances, np.quantile(variances, np.arange(1, 8) / 8))
    powers = vector * vector - (1 - cosine * cosine) * variances
    counts = np.bincount(groups)
    scales = np.sqrt(np.maximum(np.bincount(groups, powers), 0) / np.maximum(counts, 1))
    total = math.sqrt(np.average(scales * scales, weights=counts))
    return float(np.average(scales, weights=counts)) / total if total else 1.0


def profile_edge(variances: Floats) -> float:
    """Return the top of the noise's spectrum: the least ξ for which b exists, with d = 0."""
    # The very noisiest rows raise eigenvalues of their own, which lie apart from the bulk.
    ceiling = np.quantile(variances, 0.99, method="lower")
    levels, counts = np.unique(np.minimum(variances, ceiling), return_counts=True)
    ratios = np.linspace(0.002, 0.998, 500) / levels[-1]  # b/ξ
    means = np.average(levels / (1 - ratios[:, None] * levels), axis=1, weights=counts)
    return float(np.sqrt((means / ratios).min()))


def fit_spike(profile: Profile, outlier: float, size: int) -> SpikeFit | None:
    """Solve for the spike behind an eigenvalue. Return None if no spike explains it."""
    variances = np.ones(size) if profile.variances is None else profile.variances
    distances = outlier - (np.zeros(size) if profile.diagonal is None else profile.diagonal)
    feedback = 0.0
    for _ in range(500):
        if outlier <= 2 * feedback:
            return None
        # A row that nearly has this eigenvalue by itself would otherwise outweigh all the others.
        gaps = np.maximum(distances - variances * feedback, (outlier - feedback) / 3)
        before, feedback = feedback, float((variances / gaps).mean())
        if feedback - before < 1e-6 * feedback:
            break
    factors = 1 / gaps
    plain, mixed, noisy = (float((factors**2 * variances**k).mean()) for k in range(3))
    if noisy >= 1:
        return None
    strength = 1 / float(factors.mean())
    gain = (plain + mixed * mixed / (1 - noisy)) ** -0.5
    return SpikeFit(strength, min(gain / strength, 1.0), factors)
