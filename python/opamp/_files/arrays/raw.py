"""Files that hold their entries as they lie in memory, read a chunk at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._matrices.genotypes import Genotypes
from opamp._support import costs
from opamp._support.stamps import Stamp
from opamp._tables.chunks.adapt import as_chunk
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.sources.source import Source


class RawSource(Source):
    """The rows of a mapped `.npy` or `.bed`, read and not mapped.

    A map would end the process if its file were cut short, and waits for a disk page by page.
    """

    byte_seconds = costs.CACHED_BYTE

    def __init__(self, path: str, table: np.memmap[Any, Any] | Genotypes) -> None:
        self._samples = table.samples if isinstance(table, Genotypes) else None
        mapped: Any = table.packed if isinstance(table, Genotypes) else table
        self.by_features = self._samples is not None or not mapped.flags.c_contiguous
        self.shape, self.nbytes = (table.shape[0], table.shape[1]), mapped.nbytes
        self.stamps, self._offset, self._dtype = [Stamp.of(path)], mapped.offset, mapped.dtype
        self._row_length = mapped.size // self.stored_shape[0]

    def read(self, rows: slice) -> Chunk:
        stored: NDArray[Any] = np.empty((rows.stop - rows.start, self._row_length), self._dtype)
        with open(path := self.stamps[0].path, "rb") as file:
            file.seek(self._offset + rows.start * stored[0].nbytes)
            if file.readinto(stored.view(np.uint8).data) < stored.nbytes:
                raise ValueError(f"{path!r} ends before its last row; copy it again")
        if self._samples is not None:
            return as_chunk(Genotypes(stored, self._samples))
        return as_chunk(stored.T if self.by_features else stored)
