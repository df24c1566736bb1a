"""Turn whatever the caller brought into a source.

Only here and in `chunks/adapt.py` is a table's kind asked. No library is imported to ask it.
"""

from __future__ import annotations

import math
import os
import sys
from typing import Any

import numpy as np

from opamp._matrices.frame import is_frame
from opamp._matrices.genotypes import Genotypes
from opamp._matrices.loaded import LoadedMatrix, LoadedTable
from opamp._support import costs
from opamp._support.checks import check_real_dtype, is_masked
from opamp._support.memory import free_memory, is_mapped
from opamp._support.stamps import Stamp
from opamp._tables.chunks.adapt import as_chunk, check_dimensions
from opamp._tables.lazy import LazyTable
from opamp._tables.sources.frames import as_frame, index_columns, read_frame, read_pandas
from opamp._tables.sources.sliced import SlicedSource, byte_seconds_of
from opamp._tables.sources.source import MemorySource, Source
from opamp._tables.table import Table, lazy_table_of


def as_table(table: Any, *, may_lack_rows: bool = False) -> LazyTable:
    """Return any table of samples × features, with its labels and its views."""
    if isinstance(table, Table):
        return lazy_table_of(table)
    return LazyTable.of(as_source(table, may_lack_rows=may_lack_rows))


def as_source(table: Any, key: str | None = None, *, may_lack_rows: bool = False) -> Source:
    """Wrap a table that has no views. A part of one `may_lack_rows`."""
    if isinstance(table, str | bytes | os.PathLike):
        raise TypeError(
            f"table must be an array, a sparse matrix or a DataFrame, got the path {table!r}; "
            "open it with opamp.open_table(path), or read it with opamp.load_table(path)"
        )
    if _is(table, "anndata", "AnnData") or type(table).__name__ == "Raw":
        table = _of_anndata(table, key)
    elif key is not None:
        raise ValueError(f"key is {key!r}, but a {type(table).__name__} holds one table")
    if isinstance(table, list | tuple) and table and len(getattr(table[0], "shape", ())) == 2:
        raise ValueError(
            "table must have two dimensions, but is a list of tables; only paths can be joined"
        )
    if _is(table, "h5py", "Group") or _is(table, "zarr", "Group"):
        raise TypeError(
            "table is a group of arrays; pass one of them, or open the file by its path"
        )
    entries, rows, columns = _unlabelled(table)
    source = _source_of(entries)
    if source.shape[1] == 0 or not (source.shape[0] or may_lack_rows):
        raise ValueError(f"table is empty, with shape {source.shape}")
    return source if source is table else source.labelled(rows, columns)


def needs_own_reading(table: Any) -> bool:
    """Tell whether making it an array would lose its views or labels, or take an index for data."""
    has_index = _is(table, "pyarrow", "Table") and bool(index_columns(table))
    is_labelled = _is(table, "anndata", "AnnData") or _is(table, "xarray", "DataArray")
    return isinstance(table, Table) or is_labelled or has_index


def _is(value: object, module: str, name: str) -> bool:
    """Tell an instance of a class, whose owner must have imported its module."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _unlabelled(table: Any) -> tuple[Any, Any, Any]:
    if isinstance(table, LoadedMatrix):
        return table.matrix, table.labels, None
    if _is(table, "xarray", "DataArray"):
        check_dimensions(table.shape)
        rows, columns = (table.indexes.get(name) for name in table.dims)
        # Asking a variable on a disk for its data would read all of it.
        in_memory = table.chunks is not None or getattr(table.variable, "_in_memory", True)
        return table.data if in_memory else table.variable, rows, columns
    if _is(table, "xarray", "Dataset"):
        raise TypeError(f"table is a Dataset; pass one of its variables: {', '.join(table)}")
    if is_frame(table):
        table = read_pandas(table)
    elif not isinstance(table, Table) and (frame := as_frame(table)) is not None:
        table = read_frame(frame)
    if isinstance(table, LoadedTable):
        return table.table, table.row_labels, table.column_labels
    return table, None, None


def _of_anndata(data: Any, key: str | None) -> LoadedTable:
    layers = getattr(data, "layers", {})
    if key is not None and key in layers:
        return LoadedTable(layers[key], data.obs_names, data.var_names)
    holder = {"raw": getattr(data, "raw", None), "X": data, None: data}.get(key)
    entries = None if holder is None else holder.X
    if holder is None or entries is None:
        keys = [*filter(None, layers), *["raw"] * (getattr(data, "raw", None) is not None)]
        fault = "no matrix X" if key is None else f"no layer {key!r}"
        remedy = f"open it with a key, one of {', '.join(map(repr, keys))}"
        raise ValueError(f"the AnnData has {fault}; {remedy if keys else 'it has no other'}")
    return LoadedTable(entries, data.obs_names, holder.var_names)


def _source_of(table: Any) -> Source:
    if isinstance(table, Source):
        return table
    if isinstance(table, Table):
        raise ValueError("a Table cannot be transposed; open its source with transpose=True")
    if _is(table, "dask.array", "Array"):
        return _of_dask(table)
    if _is(table, "h5py", "Dataset") and not table:
        raise ValueError("table is a dataset whose HDF5 file is closed; open the file again")
    if _is(table, "h5py", "Dataset") or _is(table, "zarr", "Array"):
        blocks = table.chunks or (1, *table.shape[1:])
        return _sliced(table, blocks, byte_seconds_of(table), _stamps_of(table))
    if _is(table, "xarray", "Variable"):
        return _sliced(table, table.encoding.get("chunksizes") or (1, table.shape[1]), None, [])
    if type(table).__module__.startswith("anndata") and hasattr(table, "group"):
        return _of_backed_sparse(table)
    chunk = as_chunk(table)
    array = table.packed if isinstance(table, Genotypes) else table
    if isinstance(array, np.ndarray) and is_mapped(array) and array.nbytes > free_memory():
        return _of_large_map(table, array.nbytes, by_features=chunk.traits.by_features)
    return MemorySource(chunk)


def _sliced(
    array: Any, block: tuple[int, ...], byte_seconds: float | None, stamps: list[Stamp]
) -> Source:
    check_dimensions(array.shape)
    check_real_dtype("table", array.dtype)
    nbytes, blocks = math.prod(array.shape) * array.dtype.itemsize, ([block[0]], [block[1]])
    seconds = byte_seconds or costs.GZIP_BYTE
    return SlicedSource(lambda *index: array[index], array.shape, nbytes, blocks, seconds, stamps)


def _of_dask(array: Any) -> Source:
    check_dimensions(array.shape)
    check_real_dtype("table", array.dtype)
    if math.isnan(array.size):
        raise ValueError("table has blocks of unknown size; call its compute_chunk_sizes() first")
    # Nothing tells what a block costs to compute, so it is taken to be worth keeping.
    return SlicedSource(
        lambda *index: array[index].compute(),
        array.shape,
        array.nbytes,
        array.chunks,
        costs.GZIP_BYTE,
    )


def _of_backed_sparse(matrix: Any) -> Source:
    values, shape = matrix.group["data"], tuple(map(int, matrix.shape))
    nbytes = values.shape[0] * (values.dtype.itemsize + matrix.group["indices"].dtype.itemsize)
    blocks = ([shape[0]], [1]) if matrix.format == "csc" else ([1], [shape[1]])

    def fetch(samples: slice, features: slice) -> Any:
        return matrix[:, features] if matrix.format == "csc" else matrix[samples]

    seconds, stamps = byte_seconds_of(values), _stamps_of(values)
    return SlicedSource(fetch, (shape[0], shape[1]), nbytes + 1, blocks, seconds, stamps)


def _of_large_map(table: Any, nbytes: int, *, by_features: bool) -> Source:
    """Copy each chunk on a loader's thread, which is then the one to wait for the disk."""

    def fetch(samples: slice, features: slice) -> Any:
        part = table[samples, features]
        if isinstance(part, Genotypes):
            return Genotypes(np.array(part.packed), part.samples, part.sites_in_rows)
        return part.copy("K") if is_masked(part) else np.array(part)

    blocks = ([table.shape[0]], [1]) if by_features else ([1], [table.shape[1]])
    return SlicedSource(fetch, table.shape, nbytes, blocks, costs.DISK_BYTE)


def _stamps_of(array: Any) -> list[Stamp]:
    """Stamp the file or the folder of an HDF5 or Zarr array that is open only for reading."""
    if _is(array, "h5py", "Dataset"):
        path = array.file.filename if array.file.mode == "r" else ""
    else:
        root = getattr(array.store, "root", None) or getattr(array.store, "path", None)
        path = os.path.join(root, array.path) if isinstance(root, str | os.PathLike) else ""
    return [Stamp.of(path)] if os.path.exists(path) else []
