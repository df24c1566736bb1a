"""A table centred, scaled and filled, as a view with a norm of 1."""

from __future__ import annotations

import math

import numpy as np

from opamp._support.types import Floats
from opamp._support.vectors import norm
from opamp._tables.interface import Copy, LowPrecision, Standardisation, Table
from opamp._tables.moments import Moments
from opamp._tables.operators import RowOperator

# A feature that varies by less than this share of its mean holds only rounding errors.
_CONSTANT = 4 * float(np.finfo(np.float64).eps)


def standard_block(table: Table, how: Standardisation, samples: slice, features: slice) -> Floats:
    """Return some standardised entries in a new array."""
    entries = table.centred_block(samples, features, how.centres[features])
    if (fills := how.centred_fills) is not None:
        np.copyto(entries, fills[features], where=np.isnan(entries))
    entries *= how.multipliers[features]
    return entries


class StandardTable:
    """X ÷ `unit`, for the centred and scaled X. No entry is copied.

    Attributes
    ----------
    mean, scale
        As the caller is told them.
    unit
        ‖X‖_F, which may be zero.
    rows
        The stored rows, which are those of Xᵀ if `table.by_features`.
    """

    def __init__(self, table: Table, moments: Moments, *, center: bool, scale: bool) -> None:
        self.table, self.moments = table, moments
        means, deviations = moments.means, moments.deviations
        constant = deviations <= (_CONSTANT * np.abs(means) if scale else 0)
        self.mean = means if center else np.zeros_like(means)
        self.scale = np.where(constant, 1.0, deviations) if scale else np.ones_like(means)
        with np.errstate(over="ignore", divide="ignore"):
            sizes = np.hypot(np.where(constant, 0, deviations), means - self.mean) / self.scale
            self.unit = norm(sizes) * math.sqrt(table.shape[0])
            multipliers = np.where(sizes > 0, 1 / self.scale / (self.unit or 1), 0)
        if not math.isfinite(self.unit):
            raise ValueError("table is too large for float64: its norm overflows, so scale it down")
        if not np.isfinite(multipliers).all():
            raise ValueError("table is too small for float64 to keep its digits, so scale it up")
        self.how = Standardisation(self.mean, multipliers, means if moments.missing else None)
        self.rows = table.operator(self.how)

    def scores_of(self, components: Floats) -> Floats:
        """Return ``components @ X.T``."""
        rows = self.rows
        return (rows.rmatmat if self.table.by_features else rows.matmat)(components)

    def loadings_of(self, scores: Floats, rows: RowOperator) -> Floats:
        """Return ``scores @ X``, from some form of the stored rows."""
        return (rows.matmat if self.table.by_features else rows.rmatmat)(scores)

    def low_precision(self, copy: Copy | None) -> LowPrecision | None:
        """Return a quicker form: the table's own, or the copy that was packed with the moments."""
        if copy is None:
            return self.table.low_precision(self.how)
        return self.table.low_precision_copy(copy, self.moments.shift_and_scale, self.how)
