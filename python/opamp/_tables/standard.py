"""A table centred, scaled and filled, with a norm of 1."""

from __future__ import annotations

import math

import numpy as np

from opamp._support.vectors import norm
from opamp._tables.chunked import ChunkedTable
from opamp._tables.moments import Moments
from opamp._tables.standardisation import Standardisation


class StandardTable:
    """X ÷ `unit`, for the centred and scaled X. No entry is copied.

    Attributes
    ----------
    mean, scale
        As the caller is told them.
    unit
        ‖X‖_F, which may be zero.
    """

    def __init__(self, table: ChunkedTable, moments: Moments, *, center: bool, scale: bool) -> None:
        self.table, self.moments = table, moments
        means, deviations = moments.means, moments.deviations
        constant = moments.constant if scale else deviations <= 0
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
        fills = means if moments.missing else None
        large_means = moments.large_means if center else None
        self.how = Standardisation(self.mean, multipliers, fills, large_means)
        self.operator = table.operator(self.how)
