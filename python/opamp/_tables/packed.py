"""PLINK's genotypes as a table, read in their two bits."""

from __future__ import annotations

import numpy as np

from opamp import _core
from opamp._matrices.genotypes import COUNT_OF_CODE, SAMPLES_PER_BYTE, Genotypes, bytes_per_site
from opamp._support.types import Floats
from opamp._tables.interface import ColumnSums, LowPrecision, Standardisation
from opamp._tables.local import LocalTable
from opamp._tables.operators import RowOperator, scale_features

# The code of a missing genotype.
_MISSING = 1
_SECONDS_PER_ENTRY, _VECTOR_COST = 0.06e-9, 0.4
# Sums in float32 err by about this share of themselves.
_FLOAT_ROUNDING = 5e-7


class PackedTable(LocalTable):
    """Samples × sites. Each site's four codes are standardised, and never its entries."""

    by_features = True
    vector_cost = _VECTOR_COST

    def __init__(self, genotypes: Genotypes) -> None:
        self._packed = np.asarray(genotypes.packed)
        self.shape = (genotypes.samples, len(self._packed))
        self.seconds = self.shape[0] * self.shape[1] * _SECONDS_PER_ENTRY
        self._counts: Floats | None = None

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None
    ) -> ColumnSums:
        if self._counts is None:
            self._counts = _core.count_genotypes(self._packed, self.shape[0])
        counts = self._counts
        levels = (
            np.nan_to_num(COUNT_OF_CODE - shift_and_scale[0, :, None])
            * shift_and_scale[1, :, None]
            * (counts > 0)
        )
        return ColumnSums(
            np.einsum("sc,sc->s", counts, levels),
            np.einsum("sc,sc,sc->s", counts, levels, levels),
            np.abs(levels).max(axis=1),
            counts[:, _MISSING],
        )

    def operator(self, how: Standardisation) -> RowOperator:
        return self._operator(how, low_precision=False)

    def low_precision(self, how: Standardisation, share: float = 1.0) -> LowPrecision:
        no_errors = (np.zeros(self.shape[1]), np.zeros(self.shape[0]))
        return LowPrecision(
            self._operator(how, low_precision=True), *no_errors, _FLOAT_ROUNDING, _VECTOR_COST
        )

    def squared(self, how: Standardisation) -> RowOperator:
        levels = np.square(self._levels(how) * how.multipliers[:, None])
        return self._with_levels(levels, np.ones(self.shape[1]), low_precision=False)

    def gaps(self) -> RowOperator:
        levels = np.tile(1.0 * np.isnan(COUNT_OF_CODE), (self.shape[1], 1))
        return self._with_levels(levels, np.ones(self.shape[1]), low_precision=False)

    def part(self, rows: slice, *, of_features: bool) -> LocalTable:
        if of_features:
            return PackedTable(Genotypes(self._packed[rows], self.shape[0]))
        packed = self._packed[:, rows.start // SAMPLES_PER_BYTE : bytes_per_site(rows.stop)]
        return PackedTable(Genotypes(packed, rows.stop - rows.start))

    def block(self, samples: slice, features: slice) -> Floats:
        first, skipped = divmod(samples.start, SAMPLES_PER_BYTE)
        packed = self._packed[features, first : bytes_per_site(samples.stop)]
        return np.asarray(Genotypes(packed, samples.stop - samples.start + skipped))[skipped:]

    def _operator(self, how: Standardisation, *, low_precision: bool) -> RowOperator:
        return self._with_levels(self._levels(how), how.multipliers, low_precision=low_precision)

    def _levels(self, how: Standardisation) -> Floats:
        levels: Floats = COUNT_OF_CODE - how.centres[:, None]
        if (fills := how.centred_fills) is not None:
            levels[:, _MISSING] = fills
        return levels

    def _with_levels(self, levels: Floats, scales: Floats, *, low_precision: bool) -> RowOperator:
        table = _core.Table.genotypes(self._packed, self.shape[0], levels, low_precision)
        return scale_features(table, scales, np.zeros_like(scales), self.shape[0], by_rows=True)
