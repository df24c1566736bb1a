"""Dense and compressed sparse arrays in an HDF5 file or a Zarr store, read a chunk at a time."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

import numpy as np

from opamp._files.arrays import hdf5
from opamp._files.arrays.checks import (
    check_matrix,
    check_shape_fits,
    check_starts,
    index_type,
    within,
)
from opamp._files.request import prefixed_errors
from opamp._support.progress import Report, stage
from opamp._support.stamps import Stamp
from opamp._support.types import Indices
from opamp._tables.sources.sliced import SlicedSource, byte_seconds_of
from opamp._tables.sources.source import sparse_bounds

#: Takes a path, and yields its root group.
OpenStore: TypeAlias = Callable[[str], AbstractContextManager[Any]]


class StoredArray(SlicedSource):
    """The array at `node`. Each read opens the store anew, so nothing stays open or locked."""

    def __init__(self, open_store: OpenStore, path: str, node: Any) -> None:
        hdf5.check_array(node, dimensions=2)
        check_matrix(node.shape, node.dtype)
        self._begin(open_store, path, node, node.shape, [node], node.chunks or (1, node.shape[1]))

    def load(self, report: Report) -> Any:
        """Return all of it, in floats."""
        with self._open_store(self._path) as root:
            return self._read(root, slice(0, self.shape[0]), slice(0, self.shape[1]), report)

    def _begin(
        self,
        open_store: OpenStore,
        path: str,
        node: Any,
        shape: tuple[int, int],
        arrays: list[Any],
        block: tuple[int, int],
    ) -> None:
        stamp = Stamp.of(path)
        self._open_store, self._path, self._name = open_store, stamp.path, node.name.strip("/")
        nbytes = sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays)
        blocks = ([block[0]], [block[1]])
        super().__init__(self._slice, shape, nbytes, blocks, byte_seconds_of(arrays[0]), [stamp])

    def _slice(self, samples: slice, features: slice) -> Any:
        with prefixed_errors(f"cannot read {self._path!r}: "), self._open_store(self._path) as root:
            return self._read(root, samples, features, None)

    def _read(self, root: Any, samples: slice, features: slice, report: Report | None) -> Any:
        """Without a `report` it reads a chunk, in the type that the entries are stored in."""
        node = root[self._name] if self._name else root
        return node[samples, features] if report is None else hdf5.read_floats(node, 2, report)


class StoredSparse(StoredArray):
    """The "csr" or "csc" matrix in the group `node`, with every index checked as it is read."""

    def __init__(
        self, open_store: OpenStore, path: str, node: Any, layout: str, shape: tuple[int, int]
    ) -> None:
        values, indices = (hdf5.member(node, name) for name in ("data", "indices"))
        hdf5.check_array(values, dimensions=1)
        hdf5.check_integers(indices)
        check_matrix(shape, values.dtype)
        check_shape_fits(shape)
        starts = hdf5.read_integers(hdf5.member(node, "indptr"))
        stored = (starts[-1:].tolist(), list(indices.shape), list(values.shape))
        if len(starts) != shape[layout == "csc"] + 1 or starts[0] or stored.count(stored[0]) < 3:
            raise ValueError(
                f"its sparse matrix's 'data', 'indices' and 'indptr' disagree with each other or "
                f"with its shape {shape}; the file is damaged"
            )
        check_starts(starts, indices.shape[0])
        self._begin(open_store, path, node, shape, [values, indices], (1, 1))
        self._starts, self._layout, self._whole_shape = starts.astype(np.int64), layout, shape
        self._columns: Indices | None = None
        self.by_features = layout == "csc"

    def bounds(self) -> Sequence[int]:
        return sparse_bounds(self._starts, self.nbytes)

    def __getitem__(self, index: tuple[slice, Indices]) -> StoredSparse:
        """Return all the rows and some columns of a matrix that is stored by rows."""
        chosen, (_, columns) = copy.copy(self), index
        chosen._columns, chosen._fetch = columns, chosen._slice
        chosen.shape = (self.shape[0], len(columns))
        return chosen

    def _read(self, root: Any, samples: slice, features: slice, report: Report | None) -> Any:
        from scipy import sparse

        group, rows = root[self._name], features if self.by_features else samples
        starts = self._starts[rows.start : rows.stop + 1]
        stored, width = slice(starts[0], starts[-1]), self._whole_shape[not self.by_features]
        if report is None:
            values, indices = group["data"][stored], group["indices"][stored]
            if not values.dtype.isnative or values.dtype == np.float16:
                values = values.astype(np.float64)
        else:
            values = hdf5.read_floats(group["data"], 1, stage(report, 0.0, 0.5))
            indices = hdf5.read_integers(group["indices"], stage(report, 0.5, 1.0))
        narrow = index_type(*self._whole_shape, len(values))
        indices = within(indices, width).astype(narrow, copy=False)
        parts = (values, indices, (starts - starts[0]).astype(narrow))
        matrix = sparse.csr_array(parts, shape=(len(starts) - 1, width))
        matrix = matrix if self._columns is None else matrix[:, self._columns]
        return matrix.T if self.by_features else matrix
