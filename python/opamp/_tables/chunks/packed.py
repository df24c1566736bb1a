"""Chunks of genotypes, read in their two bits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.genotypes import (
    CODES_OF_BYTE,
    COUNT_OF_CODE,
    SAMPLES_PER_BYTE,
    Genotypes,
    bytes_per_site,
)
from opamp._support import costs
from opamp._support.rows import count_rows, positions_of
from opamp._support.types import Floats, Rows
from opamp._tables.chunks.chunk import Chunk, EntryMap
from opamp._tables.chunks.dense import ConvertedChunk
from opamp._tables.low_precision import LowPrecision, with_exact_entries
from opamp._tables.operators import RowOperator, scale_features
from opamp._tables.standardisation import ColumnSums, Standardisation
from opamp._tables.traits import Traits

# The code of a missing genotype.
_MISSING = 1
# Sums in float32 err by about this share of themselves.
_FLOAT_ROUNDING = 5e-7


class PackedChunk(Chunk):
    """Samples × sites. A function of the sites changes the four `levels` that their codes mean."""

    def __init__(self, packed: NDArray[np.uint8], samples: int, levels: Floats | None = None):
        self._packed, self._are_counts, size = packed, levels is None, samples * len(packed)
        self._levels = np.broadcast_to(
            COUNT_OF_CODE if levels is None else levels, (len(packed), 4)
        )
        self.traits = Traits(
            (samples, len(packed)),
            True,
            size,
            packed.nbytes,
            size * costs.GENOTYPE,
            costs.GENOTYPE_VECTOR_SHARE,
            float32_vector_cost=costs.GENOTYPE_VECTOR_SHARE,
        )

    def take(self, samples: Rows, features: Rows) -> Chunk:
        if isinstance(samples, slice) and samples.start % SAMPLES_PER_BYTE == 0:
            used = slice(samples.start // SAMPLES_PER_BYTE, bytes_per_site(samples.stop))
            packed = self._packed[features, used]
        else:
            packed = _core.take_samples(
                self._packed[features], np.ascontiguousarray(positions_of(samples))
            )
        levels = None if self._are_counts else self._levels[features]
        return PackedChunk(packed, count_rows(samples), levels)

    def transposed(self) -> Chunk:
        return ConvertedChunk.of(self).transposed()

    def to_array(self) -> Floats:
        samples, sites = self.shape
        if self._are_counts:
            return np.asarray(Genotypes(self._packed, samples))
        codes = CODES_OF_BYTE[self._packed].reshape(sites, -1)[:, :samples]
        return np.take_along_axis(self._levels, codes, axis=1).T

    def map(
        self, function: EntryMap, by_sample: Sequence[Floats], by_feature: Sequence[Floats]
    ) -> Chunk:
        if by_sample:
            return ConvertedChunk.of(self).map(function, by_sample, by_feature)
        levels = function(self._levels.copy(), *(numbers[:, None] for numbers in by_feature))
        return PackedChunk(self._packed, self.shape[0], levels)

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None
    ) -> ColumnSums:
        counts = _core.count_genotypes(self._packed, self.shape[0])
        shifts, scales = shift_and_scale[:, :, None]
        levels = np.nan_to_num(self._levels - shifts) * scales * (counts > 0)
        return ColumnSums(
            np.einsum("sc,sc->s", counts, levels),
            np.einsum("sc,sc,sc->s", counts, levels, levels),
            np.abs(levels).max(axis=1),
            counts[:, _MISSING],
        )

    def operator(self, how: Standardisation) -> RowOperator:
        return self._with_levels(self._centred(how), how.multipliers)

    def in_float32(self, how: Standardisation, share: float) -> LowPrecision[RowOperator]:
        operator = self._with_levels(self._centred(how), how.multipliers, in_float32=True)
        return with_exact_entries(operator, _FLOAT_ROUNDING, costs.GENOTYPE_VECTOR_SHARE)

    def squared(self, how: Standardisation) -> RowOperator:
        levels = np.square(self._centred(how) * how.multipliers[:, None])
        return self._with_levels(levels, np.ones(self.shape[1]))

    def gaps(self) -> RowOperator:
        return self._with_levels(1.0 * np.isnan(self._levels), np.ones(self.shape[1]))

    def _centred(self, how: Standardisation) -> Floats:
        levels: Floats = self._levels - how.centres[:, None]
        if (fills := how.centred_fills) is not None:
            levels[:, _MISSING] = fills
        return levels

    def _with_levels(
        self, levels: Floats, scales: Floats, *, in_float32: bool = False
    ) -> RowOperator:
        samples, levels = self.shape[0], np.ascontiguousarray(levels)
        table = _core.Table.genotypes(self._packed, samples, levels, in_float32)
        return scale_features(table, scales, np.zeros_like(scales), samples, by_rows=True)
