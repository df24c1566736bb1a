"""Each feature's mean and deviation, from a first read that can also pack a narrow copy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from opamp._support.checks import describe
from opamp._support.seeds import random_stream
from opamp._support.types import Floats, Rows
from opamp._tables.chunked import ChunkedTable
from opamp._tables.executor import Executor
from opamp._tables.pieces import Summed
from opamp._tables.standardisation import ColumnSums

# Squares of numbers within this range keep all their digits, however many are added.
_SAFE_SIZE = 1e140
# A variance below this share of the squares about the shift has lost too many digits.
_LEAST_VARIANCE_SHARE = 1e-4
# Each read mends the range, or else brings the shift some fifteen digits nearer the mean.
_MOST_READS = 6
# A sampled deviation this near the typical one differs from it by chance.
_SAMPLING_ERROR = 1.5
# A feature that outgrows its guess by this much coarsens every row of the copy that it is in.
_WORST_SCALE_ERROR = 4.0
# A feature that varies by less than this share of its mean holds only rounding errors.
_CONSTANT = 4 * float(np.finfo(np.float64).eps)
# Centring after a product loses two digits if the mean is this many deviations.
_LARGE_MEAN = 100.0


@dataclass(frozen=True)
class Moments:
    """What a table's features are like, once missing entries have their feature's mean.

    Attributes
    ----------
    means, deviations
        The standard deviations are ÷ n. A wholly missing feature has zeros.
    gaps
        How many of each feature's `samples` are missing.
    """

    means: Floats
    deviations: Floats
    gaps: Floats
    samples: int

    @property
    def missing(self) -> int:
        return int(self.gaps.sum())

    @property
    def observed_deviations(self) -> Floats:
        """Those of the observed entries alone."""
        return self.deviations * np.sqrt(self.samples / np.maximum(self.samples - self.gaps, 1))

    @property
    def constant(self) -> NDArray[np.bool_]:
        return self.deviations <= _CONSTANT * np.abs(self.means)

    @property
    def large_means(self) -> NDArray[np.bool_] | None:
        """As in `Standardisation`, or None if no feature has one."""
        large = (np.abs(self.means) / _LARGE_MEAN > self.deviations) & (self.deviations > 0)
        return large if large.any() else None

    def of(self, features: Rows) -> Moments:
        """Return those of some features."""
        parts = (self.means[features], self.deviations[features], self.gaps[features])
        return Moments(*parts, self.samples)


def measure_features(
    table: ChunkedTable, seed: int, *, scaled: bool, fills: bool, packs: bool
) -> tuple[Moments, Executor[Summed] | None]:
    """Read the table once, or again if it is not as its sample was. Refuse what is not finite.

    `scaled` says that each feature will count alike, and `fills` that entries may be missing. If it
    `packs`, it also returns a narrow copy.
    """
    samples, features = table.shape
    sample = table.sample(random_stream(seed, "sample of rows"))
    gaps = sample is not None and bool(np.isnan(sample).any())
    shift_and_scale = np.stack([np.zeros(features), np.ones(features)])
    if sample is not None:
        shift_and_scale = _shift_and_scale_from(sample, scaled=scaled)
    informed = False
    for _ in range(_MOST_READS):
        # A missing entry is packed as the shift, which must therefore be the mean.
        key, copy = seed if packs and (informed or not gaps) else None, None
        try:
            column_sums, copy = table.column_sums(shift_and_scale, gaps=gaps, seed=key)
        except MemoryError:
            if key is None:
                raise
            return measure_features(table, seed, scaled=scaled, fills=fills, packs=False)
        if not np.isfinite(column_sums.largest).all():
            refuse_infinite(table)
        missing = int(column_sums.missing.sum())
        unforeseen = bool((np.isnan(column_sums.sums) & (column_sums.largest < _SAFE_SIZE)).any())
        if (missing or unforeseen) and not fills:
            refuse_missing(table)
        if unforeseen:
            gaps = True
        elif (in_range := _within_range(shift_and_scale, column_sums)) is not None:
            shift_and_scale = in_range
        else:
            means, deviations, sound = _moments_of(column_sums, shift_and_scale, samples)
            suits = copy is not None and _suits_copy(deviations, shift_and_scale, scaled=scaled)
            if sound and (informed or suits or not packs):
                if table.rounding is not None:
                    deviations[deviations <= table.rounding] = 0
                return Moments(means, deviations, column_sums.missing, samples), copy
            shift_and_scale, informed = (
                _refined_shift_and_scale(means, deviations, column_sums, shift_and_scale),
                sound,
            )
    raise ValueError("table is too large for float64: its sums overflow, so scale it down")


def refuse_infinite(table: ChunkedTable) -> None:
    """Raise if an entry is infinite."""
    if (place := table.find(np.isinf)) is not None:
        row, column = place
        entry = table.block(slice(row, row + 1), slice(column, column + 1))[0, 0]
        raise ValueError(
            f"table must be finite, but the entry at {table.describe_place(row, column)} is "
            f"{describe(entry)}"
        )


def refuse_missing(table: ChunkedTable) -> None:
    """Raise if an entry is missing."""
    if (place := table.find(np.isnan)) is not None:
        raise ValueError(
            f"table has a missing value (NaN, NA or masked) at {table.describe_place(*place)}; "
            "fit with opamp.pca(..., missing='mean') to give each its column's mean, or with "
            "opamp.bayes_pca, which models them"
        )


def _shift_and_scale_from(sample: Floats, *, scaled: bool) -> Floats:
    with np.errstate(all="ignore"):
        # Starting from an entry makes a constant feature's shift exact.
        first = np.nan_to_num(np.fmax.reduce(sample), posinf=0, neginf=0)
        sample -= first
        absent = ~np.isfinite(sample)
        sample[absent] = 0
        count = np.maximum(len(sample) - absent.sum(axis=0), 1)
        offsets = np.nan_to_num(sample.sum(axis=0) / count, posinf=0, neginf=0)
        sample -= offsets
        sample[absent] = 0
        sizes = np.abs(sample, out=sample).sum(axis=0) / count
    known = (sizes > 0) & np.isfinite(sizes)
    typical = float(np.median(sizes[known])) if known.any() else 1.0
    # Unless it is scaled up, a small feature loses nothing that matters to a coarse step.
    apart = (sizes / _SAMPLING_ERROR > typical) | (scaled & (sizes < typical / _SAMPLING_ERROR))
    return np.stack([first + offsets, _reciprocal(np.where(known & apart, sizes, typical))])


def _reciprocal(sizes: Floats) -> Floats:
    return 1 / np.maximum(sizes, np.finfo(np.float64).tiny)


def _within_range(shift_and_scale: Floats, column_sums: ColumnSums) -> Floats | None:
    """Return a better guess if some feature's squares have overflowed or lost digits."""
    shifts, factors = shift_and_scale
    largest = column_sums.largest
    # Entries below the least normal number can be brought no higher.
    low = (largest > 0) & (largest < 1 / _SAFE_SIZE) & (factors < _SAFE_SIZE**2)
    wrong = (largest >= _SAFE_SIZE) | low
    if not wrong.any():
        return None
    with np.errstate(all="ignore"):
        sizes = np.minimum(largest / factors, np.finfo(np.float64).max)
    return np.stack([shifts, np.where(wrong, _reciprocal(sizes), factors)])


def _moments_of(
    column_sums: ColumnSums, shift_and_scale: Floats, samples: int
) -> tuple[Floats, Floats, bool]:
    """Return the means and spreads, and whether they have kept their digits."""
    shifts, factors = shift_and_scale
    offsets = column_sums.sums / np.maximum(samples - column_sums.missing, 1)
    squares = np.maximum(column_sums.squares - offsets * column_sums.sums, 0)
    means = shifts + offsets / factors
    # A shift that is the mean to rounding cannot be bettered.
    sound = (squares >= _LEAST_VARIANCE_SHARE * column_sums.squares) | (means == shifts)
    return means, np.sqrt(squares / samples) / factors, bool(sound.all())


def _suits_copy(deviations: Floats, shift_and_scale: Floats, *, scaled: bool) -> bool:
    ratios = (deviations * shift_and_scale[1])[deviations > 0]
    too_fine = scaled and (ratios < 1 / _WORST_SCALE_ERROR).any()
    return not (too_fine or (ratios > _WORST_SCALE_ERROR).any())


def _refined_shift_and_scale(
    means: Floats, deviations: Floats, column_sums: ColumnSums, shift_and_scale: Floats
) -> Floats:
    # A rare large entry costs its own feature some precision, and its row some.
    sizes = np.sqrt(deviations) * np.sqrt(column_sums.largest / shift_and_scale[1])
    return np.stack([means, np.where(sizes > 0, _reciprocal(sizes), shift_and_scale[1])])
