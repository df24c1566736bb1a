"""A chunk less a product of low rank, which keeps its encoding."""

from __future__ import annotations

import dataclasses

import numpy as np

from opamp import _core
from opamp._matrices.arrays import row_blocks
from opamp._support.types import Floats, Rows
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.chunks.dense import ConvertedChunk
from opamp._tables.chunks.sparse import compressed_chunk
from opamp._tables.operators import LowRankOperator, RowOperator, SumOperator
from opamp._tables.standardisation import ColumnSums, Standardisation

# A difference of squares that is below this share of its terms has lost too many digits.
_LEAST_SHARE_LEFT = 1e-4


def subtract(chunk: Chunk, left: Floats, right: Floats) -> Chunk:
    """Return the entries less ``left.T @ right``. Missing ones stay missing."""
    if chunk.traits.is_dense:
        return _converted(chunk, left, right)
    return CorrectedChunk(chunk, left, right, _at_gaps(chunk, left, right))


class CorrectedChunk(ConvertedChunk):
    """The products are the base's, corrected. `at_gaps` takes the correction back at its gaps."""

    def __init__(self, base: Chunk, left: Floats, right: Floats, at_gaps: Chunk) -> None:
        by_features = base.traits.by_features
        super().__init__(base.shape, _converted(base, left, right).block, by_features=by_features)
        self._base, self._left, self._right, self._at_gaps = base, left, right, at_gaps
        self.traits = dataclasses.replace(
            base.traits,
            nbytes=base.traits.nbytes + at_gaps.traits.nbytes,
            float32_vector_cost=None,
            gram_seconds=None,
        )

    def cached(self) -> Chunk:
        return self

    def scale(self, centres: Floats, factors: Floats) -> Chunk:
        at_gaps = self._at_gaps.scale(np.zeros_like(centres), factors)
        base = self._base.scale(centres, factors)
        return CorrectedChunk(base, self._left, self._right * factors, at_gaps)

    def operator(self, how: Standardisation) -> RowOperator:
        factors = (-self._left, self._right * how.multipliers)
        correction = LowRankOperator(*(factors[::-1] if self.traits.by_features else factors))
        operator = SumOperator(self._base.operator(how), correction)
        if self._at_gaps.traits.entries == 0:
            return operator
        uncentred = Standardisation(np.zeros(self.shape[1]), how.multipliers, None)
        return SumOperator(operator, self._at_gaps.operator(uncentred))

    def gaps(self) -> RowOperator:
        return self._base.gaps()

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None
    ) -> ColumnSums:
        shifts, scales = shift_and_scale
        left, right = self._left, self._right * scales
        base = self._base.column_sums(shift_and_scale, gaps=gaps, copy=None)
        unseen = self._at_gaps.column_sums(shift_and_scale * [[0], [1]], gaps=False, copy=None)
        filled = self._base.operator(Standardisation(shifts, scales, shifts))
        crossed = (filled.matmat if self.traits.by_features else filled.rmatmat)(left)
        fitted = np.einsum("aj,aj->j", right, np.einsum("ab,bj->aj", left @ left.T, right))
        sums = np.array(
            [
                base.sums - np.einsum("a,aj->j", left.sum(axis=1), right) + unseen.sums,
                base.squares - 2 * np.einsum("aj,aj->j", crossed, right) + fitted - unseen.squares,
                base.largest + np.einsum("a,aj->j", np.abs(left).max(axis=1), np.abs(right)),
                base.missing,
            ]
        )
        lost = np.flatnonzero(
            ColumnSums(*sums).squares < _LEAST_SHARE_LEFT * (base.squares + fitted)
        )
        if len(lost):
            part = _converted(
                self._base.take(slice(0, self.shape[0]), lost), left, self._right[:, lost]
            )
            sums[:, lost] = part.column_sums(shift_and_scale[:, lost], gaps=True, copy=None)
        return ColumnSums(*sums)


def _converted(chunk: Chunk, left: Floats, right: Floats) -> Chunk:
    def block(samples: Rows, features: Rows) -> Floats:
        entries = chunk.block(samples, features)
        entries -= left[:, samples].T @ right[:, features]
        return entries

    return ConvertedChunk(chunk.shape, block, by_features=chunk.traits.by_features)


def _at_gaps(chunk: Chunk, left: Floats, right: Floats) -> Chunk:
    """Return ``left.T @ right`` where the chunk's entries are missing, and zeros elsewhere."""
    from scipy import sparse

    samples, features = map(np.concatenate, zip(*chunk.find(np.isnan), strict=True))
    values = np.empty(len(samples))
    for run in row_blocks(len(values), len(left)):
        values[run] = np.einsum("ak,ak->k", left[:, samples[run]], right[:, features[run]])
    layout = sparse.csc_array if chunk.traits.by_features else sparse.csr_array
    return compressed_chunk(layout((values, (samples, features)), shape=chunk.shape))
