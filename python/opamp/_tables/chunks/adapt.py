"""Turn an array or a sparse matrix of any kind into a chunk."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._matrices.arrays import kernel_reads, lies_by_columns
from opamp._matrices.genotypes import Genotypes
from opamp._matrices.objects import array_with_gaps
from opamp._matrices.sparse import SparseMatrix
from opamp._support.checks import check_real_dtype, is_masked, is_sparse
from opamp._support.types import Floats, Rows
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.chunks.dense import ConvertedChunk, DenseChunk, take_entries
from opamp._tables.chunks.packed import PackedChunk
from opamp._tables.chunks.sparse import compressed_chunk


def as_chunk(table: Any) -> Chunk:
    """Wrap samples × features in memory, with no copy where the kernels can read them."""
    if hasattr(table, "to_scipy_sparse"):  # The package `sparse`, which Dask and xarray use.
        table = table.to_scipy_sparse()
    if is_sparse(table):
        return _sparse_chunk(table)
    if isinstance(table, Genotypes) and not table.sites_in_rows:
        return PackedChunk(np.asarray(table.packed), table.samples)
    mask = None
    if is_masked(table):
        table, mask = table.data, table.mask if table.mask.any() else None
    array = array_with_gaps(table)
    check_dimensions(array.shape)
    by_features = lies_by_columns(array)
    if mask is None and kernel_reads(array.T if by_features else array):
        return DenseChunk(array, by_features=by_features)
    return _converted_chunk(array, mask, by_features=by_features)


def check_dimensions(shape: tuple[int, ...]) -> None:
    """Refuse what is no table."""
    if len(shape) != 2:
        raise ValueError(f"table must have two dimensions, samples × features, got shape {shape}")


def _sparse_chunk(table: Any) -> Chunk:
    check_dimensions(table.shape)
    check_real_dtype("table", table.dtype)
    in_place = table.format in ("csr", "csc") and kernel_reads(table.data[None])
    # True and True make True, so repeated places must be merged before they are multiplied.
    if not in_place or (table.dtype.kind == "b" and not table.has_canonical_format):
        table = SparseMatrix(table).csr
    return compressed_chunk(table)


def _converted_chunk(
    array: NDArray[Any], mask: NDArray[np.bool_] | None, *, by_features: bool
) -> Chunk:
    def block(samples: Rows, features: Rows) -> Floats:
        # What float64 cannot hold becomes infinite, and is then refused.
        with np.errstate(over="ignore"):
            entries = np.array(take_entries(array, samples, features), np.float64)
        if mask is not None:
            np.copyto(entries, np.nan, where=take_entries(mask, samples, features))
        return entries

    return ConvertedChunk((array.shape[0], array.shape[1]), block, by_features=by_features)
