"""The noise variances of a table's rows and columns, from the residual of its outliers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opamp._inference.mixture import matrix_power
from opamp._inference.noise import moderated
from opamp._inference.tables.entries import TableEntries, WhitenedTable
from opamp._matrices.basis import combinations, inner_products, lengths
from opamp._support.types import Floats

# Sums of squares have this relative accuracy, so any smaller noise is lost to cancellation.
_MEASURABLE = 1e-11


@dataclass(frozen=True)
class Noise:
    """An entry of the zero-filled table has noise of variance rows[i] × columns[j]."""

    rows: Floats
    columns: Floats


class Squares(NamedTuple):
    """Each row's or column's sum of squares, before and after the outliers are projected out."""

    whole: Floats
    residual: Floats


class Projection(NamedTuple):
    """Singular values with their unit vectors, and the whitened table's squares without them."""

    left: Floats
    right: Floats
    values: Floats
    rows: Squares
    columns: Squares


def project(entries: TableEntries, view: WhitenedTable, vectors: Floats) -> Projection:
    """Project out vectors of the shorter side. Their errors affect the result in second order."""
    far, back = view.exactly_there_and_back(vectors)
    values = lengths(far)
    unit, back = far / values[:, None], back / values[:, None]
    if len(vectors):
        back = combinations(matrix_power(inner_products(unit, unit), -0.5), back)
    left, right, by_row, by_column = (
        (vectors, unit, back, far) if view.on_rows else (unit, vectors, far, back)
    )

    size, constant, offsets = view.shape[0], view.constant[0], np.square(view.means[0])
    rows = entries.squares.times(1 / view.column_variances[None])[0] / (size * view.row_variances)
    rows += constant * (constant * offsets.sum() - 2 * view.exact.times(view.means)[0])
    columns = entries.squares.transposed_times(1 / view.row_variances[None])[0]
    columns = columns / (size * view.column_variances) - offsets
    return Projection(left, right, values, _without(rows, by_row), _without(columns, by_column))


def measure_noise(view: WhitenedTable, fit: Projection) -> tuple[float, Noise]:
    """Return the variance of the view's noise × n, and the noise of the table behind the view."""
    (rows, columns), count, table = view.shape, len(fit.values), view.exact
    level = float(fit.rows.residual.sum()) * rows / max((rows - 1 - count) * (columns - count), 1)
    left = np.concatenate([fit.left, view.constant])
    by_row = _variances(
        fit.rows, left, rows * view.row_variances, table.rows.shares * columns - count
    )
    freedom = table.columns.shares * rows - len(left)
    by_column = _variances(fit.columns, fit.right, rows * view.column_variances, freedom)
    # Both factors include the overall noise level, so divide it out of one.
    return level, Noise(by_row * table.rows.shares / level, by_column * table.columns.shares)


def _without(sums: Floats, parts: Floats) -> Squares:
    least = _MEASURABLE * np.abs(sums).mean()
    return Squares(np.maximum(sums, least), np.maximum(sums - np.square(parts).sum(axis=0), least))


def _variances(squares: Squares, vectors: Floats, scales: Floats, freedom: Floats) -> Floats:
    # Use leave-one-out residuals, since a component may have fitted one row's own noise.
    kept = np.maximum(1 - np.square(vectors).sum(axis=0), _MEASURABLE)
    sums = np.minimum(squares.residual * kept.mean() / np.square(kept), squares.whole / kept.mean())
    return moderated(sums * scales / np.maximum(freedom, 1), freedom)
