"""NumPy's `.npz` archives, and the sparse matrices that SciPy saves in them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from opamp._files.arrays.checks import check_matrix, check_shape_fits, check_starts, within
from opamp._files.arrays.npy import RecordsError, read_header
from opamp._files.notices import USE_PCA, MatrixReading, TableReading, excerpt
from opamp._files.request import Request
from opamp._matrices.loaded import LoadedMatrix, LoadedTable
from opamp._matrices.sparse import SparseMatrix
from opamp._support.memory import check_dense_fits, free_memory

if TYPE_CHECKING:
    from zipfile import ZipFile

_MOST_NAMES_SHOWN = 10


def is_npz(path: str) -> bool:
    """Tell NumPy's archives from other zip files, such as workbooks."""
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def read_matrix(request: Request) -> MatrixReading:
    """Read a matrix in the type that it was saved in."""
    return LoadedMatrix(_read_npz(request.path, request.key, square=True)), ()


def read_table(request: Request) -> TableReading:
    """Read a table as floats: dense, CSR or CSC."""
    table = _read_npz(request.path, request.key, square=False)
    if isinstance(table, np.ndarray):
        if table.dtype.kind != "f":
            check_dense_fits(table.shape)
            table = table.astype(np.float64)
    elif table.format not in ("csr", "csc") or table.dtype.kind != "f":
        table = SparseMatrix(table).csr
    return LoadedTable(table), ()


def _read_npz(path: str, key: str | None, *, square: bool) -> Any:
    """Read the array `key`, or else the only (`square`) matrix."""
    import lzma
    import zipfile
    import zlib

    # `zipfile` reports damage in many ways, among them a seek to before the file's start.
    damage = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError)
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read_chosen(_Archive(archive), key, square)
        except (*damage, UnicodeDecodeError):
            raise ValueError(
                "it is truncated, damaged or not an .npz archive; write it with numpy.savez or "
                "scipy.sparse.save_npz"
            ) from None


class _Archive:
    """The arrays in an archive, of which only the headers are read until one is asked for."""

    def __init__(self, archive: "ZipFile") -> None:
        self._archive = archive
        self.headers: dict[str, tuple[tuple[int, ...], bool, np.dtype[Any]]] = {}
        #: Why each of the other arrays has no header that can be read.
        self.faults: dict[str, ValueError] = {}
        for name in archive.namelist():
            if name.endswith(".npy") and not name.startswith("__MACOSX/"):
                with archive.open(name) as member:
                    try:
                        self.headers[name.removesuffix(".npy")] = read_header(member)
                    except ValueError as error:
                        self.faults[name.removesuffix(".npy")] = error

    def read(self, name: str) -> NDArray[Any]:
        if name not in self.headers:
            raise ValueError(f"its sparse matrix has no {name!r}; save it again")
        with self._archive.open(f"{name}.npy") as member:
            shape, _, dtype = read_header(member)
            needed = math.prod(shape) * dtype.itemsize
            present = self._archive.getinfo(f"{name}.npy").file_size - member.tell()
            if needed != present:
                raise ValueError(
                    f"the array {excerpt(name)} is truncated or damaged: shape {shape} of {dtype} "
                    f"takes {needed} bytes, and it has {present}"
                )
            if needed > free_memory():
                raise ValueError(
                    f"the array {excerpt(name)} takes {needed / 1e9:.1f} GB, more than the free "
                    "memory; save it as .npy, which is read from the disk as needed"
                )
            member.seek(0)
            return np.lib.format.read_array(member, allow_pickle=False)

    def integers(self, name: str, dimensions: int = 1) -> NDArray[Any]:
        array = self.read(name)
        if array.dtype.kind not in "iu" or array.ndim != dimensions:
            raise ValueError(f"its sparse matrix's {name!r} is not a list of integers")
        return array


def _read_chosen(archive: _Archive, key: str | None, square: bool) -> Any:
    headers = archive.headers
    for name, error in archive.faults.items():
        # With no key, a damaged array may be the one that was meant.
        needed = key is None and not (headers and isinstance(error, RecordsError))
        if needed or name == key:
            raise ValueError(f"in its array {excerpt(name)}, {error}")
    if {"format", "shape", "data"} <= headers.keys() and headers["format"][2].kind in "SU":
        if key is not None:
            raise ValueError(f"key is {key!r}, but it holds one sparse matrix; leave the key out")
        return _read_sparse(archive)
    if not headers:
        raise ValueError("it holds no arrays; write it with numpy.savez")
    shapes = {name: shape for name, (shape, _, dtype) in headers.items() if dtype.kind in "biufc"}
    tables = [name for name, shape in shapes.items() if len(shape) == 2]
    matrices = [name for name in tables if not square or len(set(shapes[name])) == 1]
    if key is None:
        choices = list(headers) if len(headers) == 1 else matrices
        key = choices[0] if len(choices) == 1 else None
        fault = f"it holds {len(matrices) or 'no'} {'square matrices' if square else 'tables'}"
    else:
        fault = f"it has no array {key!r}"
    if key is None or key not in headers:
        offered = matrices or list(headers)
        shown = [f"{excerpt(name)} {headers[name][0]}" for name in offered[:_MOST_NAMES_SHOWN]]
        names = ", ".join(shown) + (", ..." if len(offered) > len(shown) else "")
        if matrices:
            raise ValueError(f"{fault}; give the key, one of {names}")
        remedy = USE_PCA if tables else "save an array of numbers with two dimensions"
        raise ValueError(f"{fault}, only {names}; {remedy}")
    check_matrix(headers[key][0], headers[key][2])
    return archive.read(key)


def _read_sparse(archive: _Archive) -> Any:
    """Check every index first: `scipy.sparse.load_npz` does not, and SciPy's C++ trusts them."""
    from scipy import sparse

    layout = "".join(archive.read("format").astype(str).ravel()[:1])
    shape = tuple(archive.integers("shape").tolist())
    check_matrix(shape, archive.headers["data"][2])
    check_shape_fits(shape)
    data = archive.read("data")
    dimensions = {"csr": 1, "csc": 1, "coo": 1, "dia": 2, "bsr": 3}
    if dimensions.get(layout) != data.ndim:
        raise ValueError(
            f"its sparse format must be one of {', '.join(dimensions)}, with data to match, "
            f"got {excerpt(layout)} with data of shape {data.shape}"
        )
    # SciPy computes with neither half precision nor a foreign byte order.
    data = data.astype("f4" if data.dtype.char == "e" else data.dtype.newbyteorder("="), copy=False)
    if layout == "coo":
        joined = "coords" in archive.headers
        places = archive.integers("coords", 2) if joined else map(archive.integers, ("row", "col"))
        checked = (within(part, size) for part, size in zip(places, shape, strict=True))
        return sparse.coo_array((data, tuple(checked)), shape=shape)
    if layout == "dia":
        offsets = archive.integers("offsets")
        if len(offsets) != len(data):
            raise ValueError("its sparse matrix does not have one offset for each diagonal")
        # A diagonal outside the matrix is allowed, and holds nothing.
        inside = (offsets > -shape[0]) & (offsets < shape[1])
        return sparse.dia_array((data[inside], offsets[inside]), shape=shape)
    height, width = data.shape[1:] or (1, 1)
    if not height or not width or shape[0] % height or shape[1] % width:
        raise ValueError(f"its blocks of shape {(height, width)} do not tile the shape {shape}")
    limit = shape[0] if layout == "csc" else shape[1] // width
    indices = within(archive.integers("indices"), limit)
    starts = archive.integers("indptr")
    check_starts(starts, len(indices))
    return getattr(sparse, f"{layout}_array")((data, indices, starts), shape=shape)
