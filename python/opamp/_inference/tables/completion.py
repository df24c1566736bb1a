"""Take the pattern of missing entries out of a table's noise.

With zeros for them, a row shows its signal times its share observed, and the pattern's departures
from that share, times the signal, add to the noise. That hardly matters beside weak signals. Beside
strong ones it is most of the noise, and a pattern in blocks even passes for a signal. So a baseline
is fitted to the observed entries alone, and only its residuals keep the pattern.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from opamp._inference.tables.entries import Active, Axis, TableEntries
from opamp._inference.tables.observed import Observed, completed_part, observed_part
from opamp._inference.tables.whitening import TableWhitening
from opamp._matrices.arrays import as_float64
from opamp._support.types import Floats
from opamp._tables.chunked import ChunkedTable
from opamp._tables.standardisation import Standardisation

# A table of up to this many entries can be copied densely, whatever its kind.
_SMALL_TABLE = 1 << 23
# A larger one is copied only if the pattern makes this share of its noise.
_LARGE_SHARE = 0.1
# The fit ends when a sweep takes less than this share off the residuals' squares.
_LEAST_GAIN, _MOST_SWEEPS = 0.002, 60
# Rounding errors stand in for the noise of a table that has none.
_LEAST_NOISE = 1e-14
# A pattern has blocks if its top singular value is this many times that of scattered gaps, which
# this many steps of the power method show.
_BEYOND_EDGE, _POWER_STEPS = 1.5, 4


class Baseline(NamedTuple):
    """``left @ right.T``, whose last columns fit the means, and the variance that it leaves."""

    left: Floats
    right: Floats
    noise: float


def pattern_matters(table: ChunkedTable, whitening: TableWhitening) -> bool:
    """Tell whether the pattern could add much noise or a false signal, and a copy is affordable."""
    rows, columns = whitening.view.shape
    observed = float(whitening.view.exact.rows.shares.mean())
    squares = np.square(whitening.values) / whitening.level * (1 - observed) / observed
    if rows * columns <= _SMALL_TABLE:
        # A signal whose squared singular value is √(p/n) shows above the noise.
        return bool(squares.sum() > min(math.sqrt(columns / rows), _LARGE_SHARE * columns))
    affordable = table.traits.is_dense and table.pieces.has_room(bytes_per_entry=8)
    return affordable and bool(squares.sum() > _LARGE_SHARE * columns)


def complete(
    table: ChunkedTable, how: Standardisation, whitening: TableWhitening, rows: Axis, columns: Axis
) -> tuple[TableEntries, int]:
    """Return a copy with the zero-filled table's mean and less noise, and its baseline's rank."""
    view = whitening.view
    # The fit is made in units of an observed entry's noise.
    row_noise = np.sqrt(view.row_variances / rows.shares)
    column_noise = np.sqrt(view.column_variances / columns.shares)
    by_sample = {"row_noise": rows.scatter(row_noise)}
    by_feature = {
        "centres": how.centres,
        "multipliers": how.multipliers,
        "column_noise": columns.scatter(column_noise),
    }
    entries = Observed(table.map_chunks(observed_part, by_sample, by_feature), rows, columns)
    left, right, _ = _choose_baseline(entries, 1 / row_noise, whitening)
    del entries

    by_sample |= {"left": rows.scatter(left.T), "row_shares": rows.scatter(rows.shares)}
    by_feature["right"] = columns.scatter(right.T)
    by_feature["column_shares"] = columns.scatter(columns.shares / columns.shares.mean())
    copy = table.map_chunks(completed_part, by_sample, by_feature)
    plain = Standardisation(np.zeros(columns.length), np.ones(columns.length), None)
    exact = Active(copy.operator(plain), rows, columns)
    return TableEntries(exact, exact.with_operator(copy.squared(plain)), None), left.shape[1] - 1


def _choose_baseline(entries: Observed, constant: Floats, whitening: TableWhitening) -> Baseline:
    """Return the baseline of the lowest rank that fits as well as that of all the outliers."""
    lowest, highest = 1, len(whitening.values)
    best = _fit_baseline(entries, constant, whitening, highest)
    if highest > lowest and _has_blocks(entries.gaps()):
        # A component of pure noise takes this share of the squares.
        chance = whitening.edge / whitening.level / whitening.view.shape[1]
        limit = best.noise * (1 + chance)
        while lowest < highest:
            middle = (lowest + highest) // 2
            if (fit := _fit_baseline(entries, constant, whitening, middle)).noise <= limit:
                best, highest = fit, middle
            else:
                lowest = middle + 1
    return best


def _has_blocks(gaps: Active) -> bool:
    """Tell whether the gaps have a pattern beyond each row's and column's share of them."""
    by_row, by_column = gaps.rows.shares, gaps.columns.shares / gaps.columns.shares.mean()

    # The pattern is 1 where an entry is observed, less the outer product of those shares.
    def times(vector: Floats) -> Floats:
        return as_float64(
            vector.sum() - gaps.times(vector[None])[0] - by_row * (by_column @ vector)
        )

    def transposed_times(vector: Floats) -> Floats:
        seen = vector.sum() - gaps.transposed_times(vector[None])[0]
        return as_float64(seen - by_column * (by_row @ vector))

    squares = by_row * (len(by_column) - 2 * times(by_column) - by_row * (by_column @ by_column))
    edge = math.sqrt(max(squares.mean(), 0) / len(by_column)) * sum(map(math.sqrt, gaps.shape))
    vector = transposed_times(np.eye(1, len(by_row), int(squares.argmax()))[0])
    for _ in range(_POWER_STEPS):
        vector = transposed_times(times(vector / (np.linalg.norm(vector) or 1)))
    return math.sqrt(np.linalg.norm(vector)) > _BEYOND_EDGE * edge


def _fit_baseline(
    entries: Observed, constant: Floats, whitening: TableWhitening, count: int
) -> Baseline:
    """Fit probabilistic PCA of this rank, by variational Bayes."""
    rows, columns = whitening.view.shape
    shares = whitening.view.exact.rows.shares
    scores = (whitening.left[:count] / whitening.view.gains).T
    scores /= np.sqrt(np.square(scores).mean(axis=0))
    left = np.column_stack([scores, np.ones(rows)]) * constant[:, None]
    left_squares = left[:, :, None] * left[:, None]
    # The loadings' sizes are learnt, so that a component which fits nothing fades.
    sizes, noise = np.full(count + 1, entries.variance), whitening.level * shares.mean()
    freedom = max(shares.sum() * columns - (count + 1) * (rows + columns), rows + columns)
    for _ in range(_MOST_SWEEPS):
        precisions, sums = entries.sums(left, left_squares, for_rows=False)
        right, right_squares = _posteriors(precisions / noise + np.diag(1 / sizes), sums / noise)
        sizes = right_squares.mean(axis=0).diagonal().clip(_LEAST_NOISE * noise)
        precisions, sums = entries.sums(right, right_squares, for_rows=True)
        sums = sums[:, :count] - precisions[:, :count, count] * constant[:, None]
        prior = np.eye(count) / np.square(constant)[:, None, None]
        means, squares = _posteriors(precisions[:, :count, :count] / noise + prior, sums / noise)
        left[:, :count] = means
        left_squares = left[:, :, None] * left[:, None]
        left_squares[:, :count, :count] = squares
        before, noise = noise, max(entries.residual_squares(left, right) / freedom, _LEAST_NOISE)
        if abs(noise - before) < _LEAST_GAIN * before:
            break
    return Baseline(left, right, noise)


def _posteriors(precisions: Floats, sums: Floats) -> tuple[Floats, Floats]:
    """Return Gaussians' means and second moments."""
    covariances = np.linalg.inv(precisions)
    means = (covariances @ sums[:, :, None])[:, :, 0]
    return means, covariances + means[:, :, None] * means[:, None]
