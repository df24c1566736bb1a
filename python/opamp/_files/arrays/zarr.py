"""Zarr stores, through zarr. Their groups and arrays are read as HDF5's are."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_METADATA = ("zarr.json", ".zgroup", ".zarray")


def is_store(path: str) -> bool:
    """Tell whether a path is the folder of a Zarr group or array."""
    return any(os.path.isfile(os.path.join(path, name)) for name in _METADATA)


@contextmanager
def open_zarr(path: str) -> Iterator[Any]:
    """Yield the root. Damage that shows while it is open becomes a ValueError."""
    try:
        import zarr
    except ImportError as error:
        raise ImportError("reading Zarr stores needs zarr: pip install 'opamp[zarr]'") from error
    if not is_store(path):
        raise ValueError("it is not the folder of a Zarr store; if it is an archive, unpack it")
    try:
        # An absolute path cannot be taken for a URL.
        yield zarr.open(os.path.abspath(path), mode="r")
    except (OSError, KeyError, RuntimeError, EOFError) as error:
        raise ValueError(f"it is truncated or damaged ({' '.join(str(error).split())})") from None
