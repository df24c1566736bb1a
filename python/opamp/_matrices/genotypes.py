"""Allele counts at two bits each, as PLINK stores them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from opamp._matrices.arrays import row_blocks
from opamp._support.memory import check_dense_fits
from opamp._support.types import Indices

SAMPLES_PER_BYTE = 4

# Copies of the first allele, for each two-bit code. A byte's first sample has its lowest bits.
COUNT_OF_CODE = np.array([2.0, np.nan, 1.0, 0.0])
CODES_OF_BYTE = (np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3).astype(np.uint8)
_COUNTS_OF_BYTE = COUNT_OF_CODE[CODES_OF_BYTE]


def bytes_per_site(samples: int) -> int:
    """Return the length of a site's record, which is padded to whole bytes."""
    return -(-samples // SAMPLES_PER_BYTE)


@dataclass(frozen=True, repr=False, eq=False)
class Genotypes:
    """A table of 0, 1, 2 and NaN that stays packed until ``numpy.asarray`` decodes it.

    Indexing follows NumPy. A choice of sites for all the samples stays packed, and any other
    gives a dense array.

    Attributes
    ----------
    packed : read-only uint8 array, sites × ⌈samples / 4⌉
        Each row is contiguous, and the rows lie in rising order, perhaps with gaps between them.
        The spare bits of a row's last byte mean nothing.
    samples : int
    sites_in_rows : bool
        Whether the table is sites × samples, and not samples × sites.
    """

    packed: NDArray[np.uint8]
    samples: int
    sites_in_rows: bool = False

    def __post_init__(self) -> None:
        packed, length = self.packed, bytes_per_site(self.samples)
        if packed.dtype != np.uint8 or packed.shape[1:] != (length,):
            raise ValueError(
                f"packed must be uint8 of shape (sites, {length}) for {self.samples} samples, "
                f"got {packed.dtype} of shape {packed.shape}"
            )
        in_order = packed.strides[1] == 1 and packed.strides[0] >= length
        packed = packed.view() if in_order else np.array(packed, order="C")
        packed.flags.writeable = False
        object.__setattr__(self, "packed", packed)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the decoded table."""
        sites = len(self.packed)
        return (sites, self.samples) if self.sites_in_rows else (self.samples, sites)

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """The type of the decoded table."""
        return np.dtype(np.float64)

    @property
    def T(self) -> "Genotypes":
        """The transpose, on the same bytes."""
        return Genotypes(self.packed, self.samples, not self.sites_in_rows)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        sides = [f"{self.samples} samples", f"{len(self.packed)} sites"]
        return f"Genotypes(<{' x '.join(sides[::-1] if self.sites_in_rows else sides)}>)"

    def __reduce__(self) -> tuple[Any, ...]:
        return Genotypes, (np.asarray(self.packed), self.samples, self.sites_in_rows)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("packed genotypes cannot become an array without a copy")
        dtype = np.dtype(self.dtype if dtype is None else dtype)
        if dtype.kind in "biu":
            raise TypeError(f"genotypes need a type that holds NaN for missing ones, got {dtype}")
        table = _new_array(self.shape, dtype)
        by_site = table if self.sites_in_rows else table.T
        counts = _COUNTS_OF_BYTE.astype(dtype)
        for sites in row_blocks(*by_site.shape):
            block = counts.take(self.packed[sites], axis=0)
            by_site[sites] = block.reshape(len(block), -1)[:, : self.samples]
        return table

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        if len(parts) > 2 or any(part is None for part in parts):
            raise IndexError("genotypes take an index for the rows, and one for the columns")
        whole = slice(None)
        rows, columns, *_ = *(whole if part is ... else part for part in parts), whole, whole
        site_index, sample_index = (rows, columns) if self.sites_in_rows else (columns, rows)
        everyone = range(self.samples)
        if isinstance(sample_index, slice) and everyone[sample_index] == everyone:
            packed = self.packed[site_index]
            if packed.ndim == 2:
                return Genotypes(packed, self.samples, self.sites_in_rows)
        row_numbers, column_numbers = np.arange(len(self))[rows], np.arange(self.shape[1])[columns]
        if isinstance(rows, slice) or isinstance(columns, slice):
            row_numbers = np.reshape(row_numbers, row_numbers.shape + (1,) * column_numbers.ndim)
        return self._entries(*np.broadcast_arrays(row_numbers, column_numbers))

    def _entries(self, rows: Indices, columns: Indices) -> Any:
        sites, samples = np.atleast_1d(
            *((rows, columns) if self.sites_in_rows else (columns, rows))
        )
        entries = _new_array(sites.shape, self.dtype)
        for block in row_blocks(len(entries), entries[:1].size):
            byte, place = np.divmod(samples[block], SAMPLES_PER_BYTE)
            entries[block] = _COUNTS_OF_BYTE[self.packed[sites[block], byte], place]
        return entries if rows.ndim else entries[0]


def _new_array(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    try:
        check_dense_fits(shape, dtype)
    except MemoryError as error:
        raise MemoryError(
            f"{error}; opamp.pca takes the genotypes as they are, or decode fewer at a time"
        ) from None
    return np.empty(shape, dtype)
