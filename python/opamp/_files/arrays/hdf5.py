"""Checked reads from HDF5 files, through h5py. They serve for Zarr's groups and arrays too."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._support.checks import check_real_dtype
from opamp._support.memory import check_dense_fits
from opamp._support.progress import Report, ignore_progress

# Entries read between two reports: a few hundredths of a second's unpacking.
_ENTRIES_PER_READ = 1 << 22


@contextmanager
def open_hdf5(path: str) -> Iterator[Any]:
    """Yield the root group. Damage that shows while it is open becomes a ValueError."""
    try:
        import h5py
    except ImportError as error:
        raise ImportError(
            "reading .h5 and .h5ad files needs h5py: pip install 'opamp[hdf5]'"
        ) from error
    # Given a Python file, HDF5 takes no lock, which network file systems often refuse.
    with open(path, "rb") as file:
        try:
            with h5py.File(file, "r") as root:
                yield root
        except (OSError, KeyError, RuntimeError, OverflowError) as error:
            raise ValueError(_explain(str(error))) from None


def _explain(message: str) -> str:
    if "signature not found" in message:
        return "it does not begin as an HDF5 file does; if it is compressed, unpack it"
    if "truncated" in message:
        return "it is truncated; copy it again"
    if "plugin" in message or "required filter" in message:
        return "it is compressed by a filter that h5py lacks; save it with gzip or no compression"
    return f"it is truncated or damaged ({' '.join(message.split())}); copy it again"


def is_group(node: Any) -> bool:
    """Tell a group from an array."""
    return hasattr(node, "keys")


def member(group: Any, name: str) -> Any:
    """Return a group or an array that must be there."""
    if not is_group(group) or name not in group:
        raise ValueError(f"it has no {group.name.rstrip('/') + '/' + name!r}; save it again")
    return group[name]


def as_text(value: object) -> str:
    """Return a label or an attribute, which HDF5 may hold as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def read_labels(node: Any) -> tuple[str, ...]:
    """Return a list of names or numbers as strings."""
    check_array(node, dimensions=1)
    check_dense_fits(node.shape, node.dtype)
    return tuple(map(as_text, node[()].tolist()))


def read_floats(node: Any, dimensions: int, report: Report) -> NDArray[Any]:
    """Return a real array as float64, or as float32 if it is stored so."""
    check_array(node, dimensions)
    check_real_dtype(repr(node.name), node.dtype)
    single = node.dtype.kind == "f" and node.dtype.itemsize <= 4
    return _read(node, np.dtype(np.float32 if single else np.float64), report)


def read_integers(node: Any, report: Report = ignore_progress) -> NDArray[Any]:
    """Return a list of integers in the type that it is stored in."""
    check_integers(node)
    return _read(node, node.dtype.newbyteorder("="), report)


def check_integers(node: Any) -> None:
    """Refuse what is no list of integers."""
    check_array(node, dimensions=1)
    if node.dtype.kind not in "iu":
        raise ValueError(f"its {node.name!r} must hold integers, got {node.dtype}")


def check_array(node: Any, dimensions: int) -> None:
    """Refuse a group, or an array of another number of dimensions."""
    if is_group(node) or len(getattr(node, "shape", None) or ()) != dimensions:
        raise ValueError(f"its {node.name!r} is not a {dimensions}-dimensional array")


def _read(node: Any, dtype: np.dtype[Any], report: Report) -> NDArray[Any]:
    check_dense_fits(node.shape, dtype)
    array = np.empty(node.shape, dtype)
    # A read that ends inside a compressed chunk would unpack it twice.
    chunk = node.chunks[0] if node.chunks else 1
    height = chunk * max(1, _ENTRIES_PER_READ // max(1, chunk * array[:1].size))
    for begin in range(0, len(array), height):
        report(begin / len(array), "reading")
        array[begin : begin + height] = node[begin : begin + height]
    return array
