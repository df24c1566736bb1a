"""Read the model's parameters off a matrix: noise level, skew, strength and the rows' evenness."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opamp._jobs.signal.bulk import Bulk, edge_fluctuation, measure_bulk
from opamp._jobs.signal.profile import (
    Profile,
    SpikeFit,
    find_dominant_rows,
    fit_spike,
    measure_profile,
    profile_edge,
)
from opamp._matrices.low_rank import LowRank
from opamp._solvers.contraction import implied_strength
from opamp._solvers.driver import Solution
from opamp._solvers.reader import Reader
from opamp._support.progress import Report
from opamp._support.types import Floats

# A threshold this many standard deviations above the mean top eigenvalue of noise raises a false
# alarm about once in a hundred.
_SIGNIFICANCE = 2.7
_TRACY_WIDOM_MEAN, _TRACY_WIDOM_STD = -1.21, 1.27
# The bulk is measured without the top eigenvalue. In pure noise that lowers its edge by this many
# Tracy–Widom scales, as measured for n from 250 to 4000.
_EDGE_LOST = 0.5
# A random graph of mean degree 10 has 0.32. Beyond this, uneven noise passes for a prior's tails.
_UNEVEN = 0.42
# Rounding errors stand in for the noise of a matrix that has none.
_LEAST_NOISE = 1e-9
# Below this share of the spread, the outliers' errors drown the noise in any one row.
_MEASURABLE = 1e-2
# In a bulk narrower than this share of the spread, a rough product's errors pass for structure.
_ABOVE_ROUGHNESS = 0.2
#: An error of this share of the noise adds under 0.1% to the noise's variance.
ROUGH = 0.03


@dataclass(frozen=True)
class Spectrum:
    """A matrix seen as centre × I + noise × (spike + other outliers + bulk).

    Attributes
    ----------
    vector
        The top eigenvector, of norm √n.
    centre, noise
        μ and σ, in the matrix's units.
    outlier, threshold
        The top eigenvalue and the least that counts as a signal, centred and in units of σ.
    others
        The further outliers, in the same units.
    spike
        The spike that explains `outlier`, if there is one.
    dominant_rows
        The few rows that raise `outlier` by themselves, if any do, most responsible first.
    """

    vector: Floats
    centre: float
    noise: float
    skew: float
    outlier: float
    threshold: float
    others: LowRank
    profile: Profile
    spike: SpikeFit | None
    dominant_rows: tuple[int, ...]

    @property
    def detected(self) -> bool:
        return self.outlier > self.threshold

    @property
    def uneven(self) -> bool:
        return _is_uneven(self.profile, len(self.vector))

    @property
    def gram_skew(self) -> float:
        """The skew that the model uses, which like a Gram matrix's is never negative."""
        return max(self.skew, 0.0)

    @property
    def strength(self) -> float:
        if self.spike is not None:
            return self.spike.strength
        return implied_strength(self.outlier - self.skew)

    @property
    def cosine(self) -> float:
        """The predicted cosine between the eigenvector and the signal."""
        strength = self.strength
        unskewed = self.spike.cosine if self.spike else math.sqrt(1 - strength**-2)
        return unskewed / math.sqrt(1 + self.gram_skew / strength)


def _is_uneven(profile: Profile, size: int) -> bool:
    return profile.unevenness > _UNEVEN + 2 / math.sqrt(size)


def read_spectrum(top: Solution, stream: np.random.Generator, report: Report) -> Spectrum:
    """Measure the noise around the `top` pair, in a matrix that has some spread."""
    reader, (value,), (vector,) = top.reader, top.values, top.vectors
    size, spread = reader.size, reader.spread
    begun = reader.passes

    def show() -> None:
        report(0.4 + (reader.passes - begun) / 300, "measuring the noise")

    def measure(product: Callable[[Floats], Floats]) -> Bulk:
        def centred(step: Floats) -> Floats:
            return (product(step[None]).ravel() - reader.centre * step) / spread

        return measure_bulk(centred, vector, stream.standard_normal(size), show)

    rough = reader.on_copy and reader.error < ROUGH * spread
    bulk = measure(reader.multiply if rough else reader.multiply_exactly)
    if rough and bulk.half_width < _ABOVE_ROUGHNESS:
        bulk = measure(reader.multiply_exactly)
    values = np.append(bulk.outliers.values, (value - reader.centre) / spread)
    diagonal = reader.matrix.diagonal()
    shares = _row_shares(reader, diagonal)
    mean, noise = _bulk_moments(
        bulk, values, size, exact_mean=diagonal is not None, exact_variance=shares is not None
    )
    skew = (bulk.middle - mean) / noise

    # The outliers' shares of the diagonal and of each row are no part of the noise.
    loadings = np.square(np.vstack([bulk.outliers.vectors, vector]))
    on_diagonal = np.einsum("k,ki->i", values, loadings)
    squares, dominant_rows = None, tuple[int, ...]()
    if diagonal is not None:
        diagonal = (diagonal / reader.unit - reader.centre) / spread
        if shares is not None:
            squares = shares * (reader.summary.off_diagonal / reader.summary.spread) ** 2
            dominant_rows = find_dominant_rows(vector, values[-1], squares, diagonal)
            whole_rows = squares + diagonal**2 - np.einsum("k,ki->i", values**2, loadings)
            squares = np.maximum(whole_rows - (diagonal - on_diagonal) ** 2, 0)
        diagonal = diagonal - on_diagonal
        diagonal = (diagonal - diagonal.mean()) / noise
    if noise <= _MEASURABLE:
        diagonal = squares = None
    profile = measure_profile(squares, diagonal, skew)
    # A varied diagonal widens the spectrum, but is not noise.
    unit = 1.0
    if profile.diagonal is not None:
        unit = math.sqrt(max(1 - float(profile.diagonal.var()), 1e-6))
        profile = dataclasses.replace(profile, diagonal=profile.diagonal / unit)
    threshold = _threshold(bulk, size, skew, bulk.half_width / noise, profile) / unit
    noise, skew = noise * unit, skew / unit
    outlier = (values[-1] - mean) / noise
    alike = profile.variances is None and profile.diagonal is None
    if profile.variances is not None and _is_uneven(profile, size):
        dominant_rows = ()
    return Spectrum(
        vector=vector * math.sqrt(size),
        centre=(reader.centre + mean * spread) * reader.unit,
        noise=noise * spread * reader.unit,
        skew=skew,
        outlier=outlier,
        threshold=threshold,
        others=LowRank((bulk.outliers.values - mean) / noise, bulk.outliers.vectors),
        profile=profile,
        spike=None if alike else fit_spike(profile, outlier - skew, size),
        dominant_rows=dominant_rows,
    )


def _row_shares(reader: Reader, diagonal: Floats | None) -> Floats | None:
    """Return each row's squared norm without the diagonal ÷ their mean, if they can be had."""
    if reader.summary.row_shares is not None:
        return reader.summary.row_shares
    if diagonal is None or (norms := reader.matrix.row_squared_norms()) is None:
        return None
    with np.errstate(all="ignore"):
        own = np.maximum(norms.astype(np.float64) - np.square(diagonal, dtype=np.float64), 0)
        mean = float(own.mean())
        # Under a huge diagonal the difference keeps no digits.
        return own / mean if max(1e-290, 1e-9 * float(norms.mean())) < mean < math.inf else None


def _bulk_moments(
    bulk: Bulk, outliers: Floats, size: int, *, exact_mean: bool, exact_variance: bool
) -> tuple[float, float]:
    """Return the mean and standard deviation of the eigenvalues in the bulk.

    All n have mean 0 and variance 1, exactly so if they came from the diagonal and the rows' norms.
    """
    rest = size - len(outliers)
    mean = -float(outliers.sum()) / rest
    if exact_variance:
        variance = (size - float(np.square(outliers).sum())) / rest - mean * mean
        # Under a huge spike the difference keeps no digits.
        if variance > 1e-6:
            return mean, math.sqrt(variance)
    if exact_mean and bulk.half_width > _MEASURABLE:
        return mean, bulk.half_width
    return bulk.sampled_mean, max(bulk.half_width, _LEAST_NOISE)


def _threshold(bulk: Bulk, size: int, skew: float, half_width: float, profile: Profile) -> float:
    """Return the eigenvalue that noise alone seldom reaches."""
    scale = edge_fluctuation(size, skew)
    # Sparse or uneven rows push the edge out by their variance, and make it vary more.
    variance = min(profile.unevenness, _UNEVEN) ** 2
    edge = skew + max(2 + variance, 2 * half_width)
    if profile.variances is not None and _is_uneven(profile, size):
        edge, variance = skew + profile_edge(profile.variances), 0.0
    doubt = math.sqrt(
        (_TRACY_WIDOM_STD * scale) ** 2
        + 2 * (1 + skew**2) / (size * bulk.samples)
        + (variance / 4) ** 2
    )
    return edge + (_EDGE_LOST + _TRACY_WIDOM_MEAN) * scale + _SIGNIFICANCE * doubt
