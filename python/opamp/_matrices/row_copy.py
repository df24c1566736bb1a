"""A low-precision copy of one worker's rows of a symmetric matrix, at one byte an entry."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.arrays import as_float64, kernel_reads, row_blocks
from opamp._support.seeds import rounding_key
from opamp._support.types import Floats


class RowCopy:
    """The whole matrix's rows from `first_row` on, whose entries are of about the size `unit`.

    The diagonal may dwarf the rest of its row, so it is kept apart and exact.

    Attributes
    ----------
    steps
        Each row's quantisation step. The rounding is stochastic.
    """

    def __init__(self, array: NDArray[Any], first_row: int, unit: float, seed: int) -> None:
        height, size = array.shape
        self._table = _core.NarrowTable(height, size, rounding_key(seed + first_row))
        parts = [slice(0, height)]
        if not kernel_reads(array):
            # The copy packs rows in pairs, so each block must begin on an even row.
            pairs = row_blocks((height + 1) // 2, 2 * size)
            parts = [slice(2 * part.start, 2 * part.stop) for part in pairs]
        for part in parts:
            entries = array[part] if kernel_reads(array) else as_float64(array[part])
            shift_and_scale = np.outer([0, 1 / unit], np.ones(len(entries)))
            diagonal = first_row + part.start
            _core.tally_dense(
                entries, True, False, shift_and_scale, self._table, part.start, diagonal
            )
        self.steps: Floats = self._table.steps() * unit
        self._frame = (np.stack([self.steps, np.zeros(height)]), np.ones((2, size)))
        self._own = slice(first_row, first_row + height)
        self._diagonal = as_float64(array.diagonal(first_row))

    def multiply(self, vectors: Floats) -> Floats:
        """Return the rows' product with each vector."""
        offsets = self._diagonal * vectors[:, self._own]
        return self._table.exchange(
            0, len(self.steps), *self._frame, vectors, offsets, True, False
        )[0]
