"""The noise of a whitened symmetric matrix, as a mean, a deviation and a skew."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from opamp._inference.model import MOST_COMPONENTS
from opamp._inference.outliers import BELOW_EDGE, NOISE_REACH, Rules, describe_bulks
from opamp._inference.spectrum import Spectrum, probe_moments
from opamp._inference.symmetric.entries import WhitenedMatrix
from opamp._matrices.low_rank import LowRank
from opamp._support.types import Floats

# The Gram matrix of p ≪ n columns of noise has p eigenvalues above a null space, or above a narrow
# cluster if its diagonal was zeroed. Too many outliers are taken for that case.
_RULES = Rules(most=MOST_COMPONENTS + 10, most_exact=12)
# Probes with this many entries in all estimate the standard deviation to 0.4%. A skewed bulk needs
# more.
_PROBED_ENTRIES, _MOST_PROBES = 32_000, 32
# Subtracting the outliers from ‖M‖²_F is accurate only if at least this share remains.
_LEAST_REMAINDER = 0.3
# The top of a bulk is within this many Tracy–Widom scales of where its law puts it.
_AGREEMENT = 4
# A gap of at least this many scales is accepted with no further test.
_DOUBTFUL_GAP = 12
# Below this skew the bottom is a soft edge, and predicts the top as the next eigenvalue does. The
# top of noise exceeds the mean of the two predictions by this many scales with probability 1%.
_SOFT_BOTTOM, _WIDE_MEAN_GAP = 0.5, 4.4
# Errors in the estimated moments add about this share of the top's variance to the bottom's.
_MOMENTS_SHARE = 0.2
# Rounding errors stand in for the noise of a matrix that has none.
_LEAST_NOISE = 1e-10


@dataclass(frozen=True)
class Bulk:
    """A spectrum as outliers beside `mean` + `deviation` × (a bulk from skew − 2 to skew + 2).

    Attributes
    ----------
    outliers
        The high ones in descending order, and then the low ones, in the view's units.
    scale
        The Tracy–Widom scale of the bulk's top.
    moment_edge
        Where the bulk would end if it had the law of a Gram matrix.
    disagreement
        The skew that the top implies less the one that the bottom implies, in Tracy–Widom scales.
    """

    view: WhitenedMatrix
    spectrum: Spectrum
    outliers: LowRank
    mean: float
    deviation: float
    skew: float
    scale: float
    moment_edge: float
    disagreement: float = 0.0

    def standardised(self, values: Floats) -> Floats:
        """Return eigenvalues in units of the noise."""
        return (values - self.mean) / self.deviation


def measure_bulk(view: WhitenedMatrix, stream: np.random.Generator) -> Bulk:
    """Find the outliers, and measure the rest."""
    rules = _RULES._replace(is_even=view.is_plain, is_graph=view.is_graph)
    spectrum = Spectrum(view.multiply, view.deflated, rules, stream)
    bulk, values = _describe(view, spectrum, stream), spectrum.nodes.values
    high = spectrum.high
    if high and values[high - 1] - values[high] < _DOUBTFUL_GAP * bulk.scale:
        # A gap can also arise from an unusually low next value, so test the last outlier as noise.
        as_noise = _describe(view, spectrum.with_high(high - 1), stream)
        gap, beyond = (values[high - 1] - values[high]) / bulk.scale, as_noise.disagreement
        # A semicircle's bottom fluctuates as much as the next value, so weight the two equally.
        outweighed = as_noise.skew < _SOFT_BOTTOM and (gap + beyond) / 2 > _WIDE_MEAN_GAP
        if -_AGREEMENT < beyond < BELOW_EDGE + NOISE_REACH and not outweighed:
            return as_noise
    return bulk


def _describe(view: WhitenedMatrix, spectrum: Spectrum, stream: np.random.Generator) -> Bulk:
    ends = zip(spectrum.leading(spectrum.high), spectrum.lowest(), strict=True)
    outliers = LowRank(*map(np.concatenate, ends))
    mean, deviation, scale, moment_edge = (float(part[0]) for part in describe_bulks(spectrum.bulk))
    reach = (moment_edge - mean) / deviation
    if not spectrum.is_whole:
        mean, deviation = _moments(view, outliers, reach, stream)
    deviation = max(deviation, _LEAST_NOISE)
    # Take the skew from the bulk's ends, which are far more accurate than its third moment. The top
    # matters most to a weak signal.
    top = float(spectrum.bulk.values[0] - mean) / deviation
    fluctuation = _fluctuation(top - 1, spectrum.size)
    skew = top + BELOW_EDGE * fluctuation - 2
    bulk = Bulk(view, spectrum, outliers, mean, deviation, skew, scale, mean + reach * deviation)
    other = _skew_from_bottom(bulk)
    if abs(disagreement := (skew - other) / fluctuation) < _AGREEMENT:
        # Average the two ends' estimates, weighted by their inverse variances.
        weight = (_fluctuation(1 - skew, spectrum.size) / fluctuation) ** 2 + _MOMENTS_SHARE
        skew = (other + weight * skew) / (1 + weight)
    return dataclasses.replace(bulk, skew=skew, disagreement=disagreement)


def _skew_from_bottom(bulk: Bulk) -> float:
    """Solve for κ: the bulk begins at κ − 2, or if p < n at a null space at −1/κ."""
    (values, counts, _), size = bulk.spectrum.bulk.negated(), bulk.spectrum.size
    # Zeroing the diagonal smears out a null space, so use its median.
    null_share = 1 - 1 / max(bulk.skew, 1) ** 2
    bottom = float(
        bulk.standardised(-values[counts.cumsum().searchsorted(null_share * counts.sum() / 2)])
    )
    if bottom > -1:
        return -1 / min(bottom, -_LEAST_NOISE)
    return 2 + bottom - BELOW_EDGE * _fluctuation(1 - bulk.skew, size)


def _fluctuation(distance: float, size: int) -> float:
    """Return the Tracy–Widom scale of an end, given 1 + κ for the top or 1 − κ for the bottom."""
    return float(max(distance, _LEAST_NOISE) ** (4 / 3) * size ** (-2 / 3))


def _moments(
    view: WhitenedMatrix, outliers: LowRank, reach: float, stream: np.random.Generator
) -> tuple[float, float]:
    """Return the bulk's mean and standard deviation, from the trace and norm if those apply."""
    entries, values, size = view.entries, outliers.values, len(view.active)
    has_statistics = (
        view.is_plain and entries.squares is not None and size - len(view.deflated) == entries.size
    )
    mean = -float(values.sum()) / (size - len(values))
    variance = (size - float(np.square(values).sum())) / (size - len(values)) - mean * mean
    if has_statistics and variance > _LEAST_REMAINDER:
        return mean, math.sqrt(variance)
    deflated = np.concatenate([view.deflated, outliers.vectors])
    count = min(math.ceil(_PROBED_ENTRIES * (reach - 1) ** 2 / size), _MOST_PROBES)
    return probe_moments(view.multiply, deflated, count, stream, mean if has_statistics else None)
