"""Which eigenvalues stand apart from the noise's, whatever the shape of its bulk.

The bulk's edge is estimated from the spectrum, since correlated noise follows no fixed law. A value
is an outlier if the gap below it is too wide for the edge of any bulk, or if it lies far beyond the
edge that the remaining values' moments imply. The margin is smaller if those values look like
independent noise. bench/accuracy/bayes.py measures the false alarms and the power.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from opamp._inference.lanczos import Nodes
from opamp._support.types import Floats

#: The top eigenvalue of noise lies this many Tracy–Widom scales below the edge, on average.
BELOW_EDGE = 1.21
#: It exceeds the edge by this many scales with probability 1%.
NOISE_REACH = 2.0
# The top gap of noise exceeds the first number of scales with probability 1/200, which allows for
# error in the estimated scale. A semicircle of homoscedastic noise has no such error, so it gets
# the second, which is exceeded with probability 1/70.
_WIDE_GAP, _WIDE_GAP_OF_SEMICIRCLE = 5.7, 4.9
# A bulk ends at most 4/3 as far from its mean as its first three moments imply, even with
# neighbouring columns correlated by nearly 1.
_FAR_BEYOND = 1.4
# A bulk may have a thinner tail than the Marchenko–Pastur law if it extends this far beyond the
# edge that its moments imply, or has this skew. Independent noise in a square table has skew 1.
_THIN_TAIL, _LONG_TAIL = 1.04, 1.3
# Its scale is then estimated from the spacing of this many values, and inflated by this factor for
# that estimate's error.
_NEIGHBOURS, _LOCAL_ERROR = 12, 1.25
# Independent noise has a known edge, so a value this many times as far out needs no gap. A
# symmetric bulk counts as such noise up to this skew κ, judged by its bottom, which lies 2 − κ
# standard deviations below its mean.
_BEYOND_KNOWN_EDGE, _MOST_SKEW = 1.25, 0.25
# A table's bulk counts as such noise if it is at most this share wider. Correlation that widens a
# bulk by some share moves its edge by up to the second number times that share, and errors in the
# row and column scales add up to the third.
_MOST_WIDENING, EDGE_PER_WIDENING, _ERROR_OF_SCALES = 0.12, 1.6, 0.07
# A bulk as skewed as a Gram matrix of fewer columns than this is not noise. Its values count as
# signals down to this many standard deviations above the mean.
_FEWEST_COLUMNS, _CLEAR_OF_BULK = 8, 5
# Unconverged Ritz values lie about half a residual norm apart, so a gap is real only if the
# residual norm is under this share of it.
_CONVERGED = 0.25
# Values nearer than this share of the largest differ by rounding.
_ROUNDING = 1e-13
# A cluster narrower than this share of the gap above it is a null space, even in float32.
_NULL_WIDTH = 1e-6


class Rules(NamedTuple):
    """What may count as an outlier.

    Attributes
    ----------
    most, most_exact
        The limit on outliers, and the stricter one that applies above a null space.
    least_deviation
        For a table, the standard deviation ÷ the mean of the eigenvalues of independent noise. It
        is 0 for a symmetric matrix.
    is_even
        Whether the noise is homoscedastic without any estimated scaling.
    is_graph
        Whether the noise is taken to be independent, whatever the bulk's shape.
    """

    most: float
    most_exact: float
    least_deviation: float = 0.0
    is_even: bool = False
    is_graph: bool = False


class Bulks(NamedTuple):
    """Entry r describes the spectrum without its r highest nodes.

    Attributes
    ----------
    scales
        The Tracy–Widom scale of a Gram matrix with that mean, deviation and top.
    edges
        Where a Gram matrix with the same three moments ends.
    """

    means: Floats
    deviations: Floats
    scales: Floats
    edges: Floats


def describe_bulks(nodes: Nodes, least_deviation: float = 0.0) -> Bulks:
    """Measure every bulk, with its standard deviation at least `least_deviation` × its mean."""
    values, counts, _ = nodes
    # Moments about the median avoid cancellation when there is a huge outlier.
    median = values[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    terms = counts * (values - median) ** np.arange(4)[:, None]
    sums = terms[:, ::-1].cumsum(axis=1)[:, ::-1]
    sizes = np.maximum(sums[0], np.finfo(np.float64).tiny ** 0.5)
    first, second, third = sums[1:] / sizes
    least = np.maximum(least_deviation * (median + first), _ROUNDING * (np.abs(values).max() or 1))
    deviations = np.maximum(np.sqrt((second - first**2).clip(0)), least)
    skews = ((third - 3 * first * second + 2 * first**3) / deviations**3).clip(0)
    reach = ((values - median - first) / deviations - 1).clip(1)
    scales = deviations * reach ** (4 / 3) * sizes ** (-2 / 3)
    thin_tailed = (reach + 1 > _THIN_TAIL * (2 + skews)) | (skews > _LONG_TAIL)
    scales = np.where(thin_tailed, np.maximum(scales, _local_scales(nodes)), scales)
    return Bulks(median + first, deviations, scales, median + first + deviations * (2 + skews))


def _local_scales(nodes: Nodes) -> Floats:
    """Return the scales that the next values' spacing implies, after Onatski (2010)."""
    values, counts, _ = nodes
    middles = counts.cumsum() - counts / 2
    last = np.minimum(np.searchsorted(middles, middles + _NEIGHBOURS), len(values) - 1)
    # Below a soft edge, the value of rank j lies (3πj/2)^(2/3) scales down.
    ranks = (counts + 1) / 2 + np.stack([np.zeros_like(middles), middles[last] - middles])
    near, far = (1.5 * np.pi * ranks) ** (2 / 3)
    scales: Floats = _LOCAL_ERROR * (values - values[last]) / np.maximum(far - near, 1)
    return scales


def count_outliers(nodes: Nodes, rules: Rules) -> int:
    """Return how many of the highest nodes are outliers."""
    (values, counts, residuals), least_deviation = nodes, rules.least_deviation
    if len(values) < 2:
        return 0
    means, deviations, scales, edges = (part[1:] for part in describe_bulks(nodes, least_deviation))
    gaps, heights, depths = -np.diff(values), values[:-1] - means, means - values[-1]
    if least_deviation:
        widenings = (
            deviations / (least_deviation * means).clip(np.finfo(np.float64).tiny ** 0.5) - 1
        )
        is_independent = widenings <= _MOST_WIDENING
        margins = 1 + _ERROR_OF_SCALES + EDGE_PER_WIDENING * widenings
        # Removing a component also removes its share of the noise's degrees of freedom.
        longer = counts.sum() / least_deviation**2
        reaches = means * (
            (1 + least_deviation) ** 2 * longer / (longer - counts.cumsum()[:-1]).clip(1) - 1
        )
    else:
        is_independent = (depths >= (2 - _MOST_SKEW) * deviations) | rules.is_graph
        reaches, margins = np.maximum(depths, 2 * deviations), np.array(_BEYOND_KNOWN_EDGE)
    thresholds = np.where(is_independent & rules.is_even, _WIDE_GAP_OF_SEMICIRCLE, _WIDE_GAP)
    thresholds *= scales
    apart = (gaps > thresholds) & (residuals[:-1] < _CONVERGED * gaps)
    apart |= is_independent & (heights > margins * reaches + thresholds / 2)
    beyond = heights > _FAR_BEYOND * (edges - means) + thresholds / 2
    if least_deviation:
        apart &= heights > reaches + scales
        beyond &= heights > reaches + scales
    else:
        # A Gram matrix with this skew would have too few columns to be noise, as with a kernel.
        columns = (
            counts[::-1].cumsum()[-2::-1] / np.maximum((edges - means) / deviations - 2, 1) ** 2
        )
        beyond |= (columns < _FEWEST_COLUMNS) & (heights > _CLEAR_OF_BULK * deviations)

    # Counts are sums of random weights, so allow half an eigenvalue for their error.
    above = counts.cumsum()[:-1] - 0.5
    too_many = (deviations < _NULL_WIDTH * gaps) & (above > rules.most_exact)
    possible = (above < min(rules.most, counts.sum() / 2)) & ~np.logical_or.accumulate(too_many)
    places = np.flatnonzero(apart & possible)
    count = int(places[-1]) + 1 if len(places) else 0
    # Values beyond the moments' edge count only in an unbroken run from the top, since the interior
    # of a bulk of correlated noise can decay just as steeply.
    return count + int(np.logical_and.accumulate((beyond & possible)[count:]).sum())
