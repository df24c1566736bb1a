"""AnnData's `.h5ad` and Zarr stores, in the encodings of every version of that library."""

from typing import Any

import numpy as np

from opamp._files.arrays import hdf5
from opamp._files.arrays.stored import OpenStore, StoredArray, StoredSparse
from opamp._files.notices import TableReading, excerpt, listed
from opamp._files.request import Request
from opamp._matrices.loaded import LoadedTable


def is_anndata(root: Any) -> bool:
    """Tell whether an open HDF5 file is AnnData's."""
    return "obs" in root and "var" in root


def read_anndata(root: Any, open_store: OpenStore, request: Request) -> TableReading:
    """Read `X`, or the layer `key`, or for the key "raw" the matrix kept before filtering."""
    places, key = _places(root), request.key
    name = "X" if key is None else key
    if name not in places:
        remedy = f"give the key, one of {listed([*map(excerpt, places)])}"
        fault = "it has no matrix X" if key is None else f"it has no layer {key!r}"
        raise ValueError(f"{fault}; {remedy if places else 'it holds annotations only'}")
    matrix, features = places[name]
    table = _find_matrix(root[matrix], open_store, request.path)
    rows, columns = _read_index(root["obs"]), _read_index(hdf5.member(root, features))
    if (len(rows), len(columns)) != table.shape:
        raise ValueError(
            f"its {matrix!r} has shape {table.shape}, but 'obs' names {len(rows)} rows and "
            f"{features!r} {len(columns)} columns; the file is damaged"
        )
    others = [excerpt(other) for other in places if other != name]
    notices = (f"read X; the key can choose {listed(others)}",) if others and key is None else ()
    return LoadedTable(table, rows, columns), notices


def _places(root: Any) -> dict[str, tuple[str, str]]:
    """Return, for each key, where its matrix and the names of its columns are."""
    candidates = [("X", "X", "var"), ("raw", "raw/X", "raw/var"), ("raw", "raw.X", "raw.var")]
    if hdf5.is_group(layers := root.get("layers")):
        candidates += [(name, f"layers/{name}", "var") for name in layers]
    return {
        key: (matrix, features)
        for key, matrix, features in candidates
        if matrix in root and _encoding(root[matrix]) != "null"
    }


def _encoding(node: Any) -> str:
    return hdf5.as_text(node.attrs.get("encoding-type", node.attrs.get("h5sparse_format", "")))


def _find_matrix(node: Any, open_store: OpenStore, path: str) -> StoredArray:
    if not hdf5.is_group(node):
        return StoredArray(open_store, path, node)
    layout = _encoding(node).removesuffix("_matrix")
    shape = np.asarray(node.attrs.get("shape", node.attrs.get("h5sparse_shape")))
    if layout not in ("csr", "csc") or shape.shape != (2,) or shape.dtype.kind not in "iu":
        raise ValueError(
            f"its {node.name!r} must be an array, or a CSR or CSC matrix with a shape, "
            f"got the encoding {excerpt(layout)}"
        )
    return StoredSparse(open_store, path, node, layout, (int(shape[0]), int(shape[1])))


def _read_index(frame: Any) -> tuple[str, ...]:
    if not hdf5.is_group(frame):
        # Before anndata 0.7 a frame was an array of records, with the index as the first field.
        if not frame.dtype.names or len(frame.shape) != 1:
            raise ValueError(f"its {frame.name!r} is not a table of annotations; save it again")
        return tuple(map(hdf5.as_text, frame[frame.dtype.names[0]].tolist()))
    index = hdf5.member(frame, hdf5.as_text(frame.attrs.get("_index", "_index")))
    if hdf5.is_group(index) and "codes" in index:
        return _decode(index["codes"], hdf5.member(index, "categories"))
    if "categories" in index.attrs:
        # anndata 0.7 points from the codes to their categories.
        return _decode(index, frame[index.attrs["categories"]])
    return _read_strings(index)


def _read_strings(node: Any) -> tuple[str, ...]:
    # pandas' nullable strings are a group, whose missing values are already empty.
    return hdf5.read_labels(hdf5.member(node, "values") if hdf5.is_group(node) else node)


def _decode(codes: Any, categories: Any) -> tuple[str, ...]:
    # The code -1 stands for a missing name.
    names = {-1: "", **dict(enumerate(_read_strings(categories)))}
    numbers = hdf5.read_integers(codes).tolist()
    if not names.keys() >= set(numbers):
        raise ValueError(f"its {codes.name!r} has codes with no category; the file is damaged")
    return tuple(names[number] for number in numbers)
