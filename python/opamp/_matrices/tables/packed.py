"""PLINK's genotypes as a table, read in their two bits."""

from __future__ import annotations

import numpy as np

from opamp import _core
from opamp._matrices.genotypes import COUNT_OF_CODE, SAMPLES_PER_BYTE, Genotypes, bytes_per_site
from opamp._matrices.tables.framed import Framed, frame_features
from opamp._matrices.tables.interface import Rough, Standardisation, Tally
from opamp._matrices.tables.local import LocalTable
from opamp._support.types import Floats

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

    def tally(self, guess: Floats, *, gaps: bool, copy: _core.NarrowTable | None) -> Tally:
        if self._counts is None:
            self._counts = _core.count_genotypes(self._packed, self.shape[0])
        counts = self._counts
        levels = np.nan_to_num(COUNT_OF_CODE - guess[0, :, None]) * guess[1, :, None] * (counts > 0)
        return Tally(
            np.einsum("sc,sc->s", counts, levels),
            np.einsum("sc,sc,sc->s", counts, levels, levels),
            np.abs(levels).max(axis=1),
            counts[:, _MISSING],
        )

    def framed(self, how: Standardisation) -> Framed:
        return self._frame(how, quick=False)

    def rough(self, how: Standardisation, share: float = 1.0) -> Rough:
        no_errors = (np.zeros(self.shape[1]), np.zeros(self.shape[0]))
        return Rough(self._frame(how, quick=True), *no_errors, _FLOAT_ROUNDING, _VECTOR_COST)

    def squared(self, how: Standardisation) -> Framed:
        levels = np.square(self._levels(how) * how.multipliers[:, None])
        return self._with_levels(levels, np.ones(self.shape[1]), quick=False)

    def gaps(self) -> Framed:
        levels = np.tile(1.0 * np.isnan(COUNT_OF_CODE), (self.shape[1], 1))
        return self._with_levels(levels, np.ones(self.shape[1]), quick=False)

    def part(self, rows: slice, *, of_features: bool) -> LocalTable:
        if of_features:
            return PackedTable(Genotypes(self._packed[rows], self.shape[0]))
        packed = self._packed[:, rows.start // SAMPLES_PER_BYTE : bytes_per_site(rows.stop)]
        return PackedTable(Genotypes(packed, rows.stop - rows.start))

    def block(self, samples: slice, features: slice) -> Floats:
        first, skipped = divmod(samples.start, SAMPLES_PER_BYTE)
        packed = self._packed[features, first : bytes_per_site(samples.stop)]
        return np.asarray(Genotypes(packed, samples.stop - samples.start + skipped))[skipped:]

    def _frame(self, how: Standardisation, *, quick: bool) -> Framed:
        return self._with_levels(self._levels(how), how.multipliers, quick=quick)

    def _levels(self, how: Standardisation) -> Floats:
        levels: Floats = COUNT_OF_CODE - how.centres[:, None]
        if (fills := how.centred_fills) is not None:
            levels[:, _MISSING] = fills
        return levels

    def _with_levels(self, levels: Floats, scales: Floats, *, quick: bool) -> Framed:
        table = _core.Table.genotypes(self._packed, self.shape[0], levels, quick)
        return frame_features(table, scales, np.zeros_like(scales), self.shape[0], by_rows=True)
