"""Arrays that give their entries only when they are sliced: HDF5's, Zarr's, Dask's and the like."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from opamp._support import costs
from opamp._support.stamps import Stamp
from opamp._tables.chunks.adapt import as_chunk
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.sources.source import CHUNK_BYTES, Source, even_bounds

# Reading by samples suits most views. It gives way where a strip of blocks is this many chunks.
_LARGEST_STRIP = 4


class SlicedSource(Source):
    """`fetch` takes a slice of the samples and one of the features.

    Attributes
    ----------
    blocks
        The heights and the widths of the blocks that it stores, which are best read whole.
    """

    def __init__(
        self,
        fetch: Callable[[slice, slice], Any],
        shape: tuple[int, int],
        nbytes: float,
        blocks: tuple[Sequence[int], Sequence[int]],
        byte_seconds: float,
        stamps: Sequence[Stamp] = (),
    ) -> None:
        self._fetch, self.shape, self.nbytes = fetch, shape, nbytes
        self.byte_seconds, self.stamps = byte_seconds, stamps
        strips = [nbytes * max(sizes) / length for sizes, length in zip(blocks, shape, strict=True)]
        largest = min(_LARGEST_STRIP * CHUNK_BYTES, nbytes / 2)
        self.by_features = strips[0] > largest and strips[1] < strips[0]
        self._blocks = blocks[self.by_features]

    def read(self, rows: slice) -> Chunk:
        both = (slice(0, self.stored_shape[1]), rows)
        chunk = as_chunk(self._fetch(*(both if self.by_features else both[::-1])))
        if (rows.stop - rows.start, both[0].stop) != chunk.shape[:: -1 if self.by_features else 1]:
            raise ValueError(f"table no longer has the shape {self.shape}; open it again")
        return chunk

    def bounds(self) -> Sequence[int]:
        length, bounds = self.stored_shape[0], [0]
        if len(self._blocks) == 1:
            return even_bounds(length, self.nbytes, self._blocks[0])
        height = even_bounds(length, self.nbytes)[1]
        for end in itertools.accumulate(self._blocks):
            if end - bounds[-1] >= height or bounds[-1] < end == length:
                bounds.append(end)
        return bounds


def byte_seconds_of(array: Any) -> float:
    """Return what a byte of an HDF5 or Zarr array takes to load."""
    is_zarr = not hasattr(array, "compression")
    return (
        costs.ZARR_BYTE if is_zarr else costs.GZIP_BYTE if array.compression else costs.CACHED_BYTE
    )
