"""Open a table without reading its entries."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from opamp._files.arrays.raw import RawSource
from opamp._files.load_table import find_table
from opamp._files.notices import warn_of_cautions
from opamp._files.request import path_name
from opamp._matrices.genotypes import Genotypes
from opamp._support.checks import check_flag
from opamp._support.progress import ignore_progress
from opamp._tables.adapt import as_source
from opamp._tables.lazy import LazyTable
from opamp._tables.sources.source import JoinedSource, Source, TransposedSource
from opamp._tables.table import Table


def open_table(
    source: object, *, format: str | None = None, key: str | None = None, transpose: bool = False
) -> Table:
    """Open a table of samples × features, whose views choose and transform it without a copy.

    A binary file or an array on a disk is read a chunk at a time, whenever a job needs it, so it
    may be larger than the memory. Text is parsed now.

    Parameters
    ----------
    source : path, list of paths, or table
        Any file of `load_table`, or a Zarr store. Several files are joined: genotypes by their
        sites, and the rest by their samples. A table is an array, a sparse matrix, a loaded table,
        a pandas, polars or Arrow frame, a two-dimensional xarray, an AnnData in memory or backed,
        or an HDF5, Zarr or Dask array.
    format : str, optional
        As in `load_table`.
    key : str, optional
        As in `load_table`. It also chooses the layer, or "raw", of an AnnData.
    transpose : bool
        Swap rows and columns, for a source with a column for each sample.

    Returns
    -------
    Table
        Pass it, or a view of it, wherever a table is expected.

    Warns
    -----
    UserWarning
        If part of a file is left out, or it can be read in two ways.

    Raises
    ------
    ValueError
        If a file is malformed, or the files disagree. A job raises it if a file has changed since.

    Examples
    --------
    >>> import numpy as np, opamp
    >>> np.save("counts.npy", np.random.default_rng(0).poisson(1.0, (300, 40)))
    >>> view = opamp.open_table("counts.npy").drop(rows=[0, 7]).log_normalize().most_variable(10)
    >>> view.shape, opamp.pca(view, 3).scores.shape
    ((298, 10), (298, 3))
    """
    transpose, paths = check_flag("transpose", transpose), _paths_of(source)
    if paths is None:
        if format is not None:
            raise ValueError(f"format is {format!r}, but source is no path; leave the format out")
        if isinstance(source, Table) and key is None and not transpose:
            return source
        opened = as_source(source, key)
        return Table(LazyTable.of(TransposedSource(opened) if transpose else opened))
    members = []
    for path in paths:
        member, notices = _open_file(path, format, key, transpose)
        warn_of_cautions(notices, path)
        members.append(member)
    return Table(LazyTable.of(JoinedSource(members, paths) if len(members) > 1 else members[0]))


def _open_file(
    path: str, format: str | None, key: str | None, transpose: bool
) -> tuple[Source, Sequence[str]]:
    """Return a file's source, and sentences on how it is read."""
    loaded, notices = find_table(path, format, key, ignore_progress)
    table: Any = loaded.table
    if isinstance(table.packed if isinstance(table, Genotypes) else table, np.memmap):
        table = RawSource(path, table)
    source = as_source(table).labelled(loaded.row_labels, loaded.column_labels)
    return TransposedSource(source) if transpose else source, notices


def _paths_of(source: object) -> list[str] | None:
    if isinstance(source, str | bytes | os.PathLike):
        return [path_name(source)]
    if not isinstance(source, list | tuple):
        return None
    if not source:
        raise ValueError("source is an empty list; give at least one path")
    return [*map(path_name, source)] if isinstance(source[0], str | os.PathLike) else None
