"""NumPy's `.npy` files, memory-mapped."""

import math
import os
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from opamp._files.arrays.checks import check_matrix
from opamp._files.notices import MatrixReading, TableReading
from opamp._files.request import Request
from opamp._matrices.loaded import LoadedMatrix, LoadedTable

# NumPy parses no longer header. Only an array of records, with its many names, has one.
_LONGEST_HEADER = 10_000
_RECORDS = b"{'descr': ["


class RecordsError(ValueError):
    """The header is too long to be read, but shows that the array is no matrix."""


def read_matrix(request: Request) -> MatrixReading:
    """Map the array as a matrix."""
    return LoadedMatrix(_map_array(request.path)), ()


def read_table(request: Request) -> TableReading:
    """Map the array as a table."""
    return LoadedTable(_map_array(request.path)), ()


def _map_array(path: str) -> NDArray[Any]:
    """Map the array, once its header is known to agree with the file's size."""
    with open(path, "rb") as file:
        shape, by_columns, dtype = read_header(file)
        check_matrix(shape, dtype)
        offset = file.tell()
        needed = math.prod(shape) * dtype.itemsize
        present = os.fstat(file.fileno()).st_size - offset
        if present != needed:
            fault = "is truncated" if present < needed else "holds more than one array's data"
            raise ValueError(
                f"the file {fault}: shape {shape} of {dtype} takes {needed} bytes, "
                f"and it has {present}"
            )
        return np.memmap(file, dtype, "r", offset, shape, "F" if by_columns else "C")


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return the shape, whether the order is by columns, and the type."""
    layout = np.lib.format
    try:
        major, _ = layout.read_magic(file)
    except ValueError:
        raise ValueError("it does not begin as a .npy file does; write it with np.save") from None
    if major not in (1, 2, 3):
        raise ValueError(f"its .npy version must be 1, 2 or 3, got {major}")
    begin = file.tell()
    length = int.from_bytes(file.read(2 if major == 1 else 4), "little")
    if length > _LONGEST_HEADER and file.read(len(_RECORDS)) == _RECORDS:
        raise RecordsError("the matrix must hold real numbers, but it holds records with names")
    file.seek(begin)
    # Version 3 differs from 2 only in the names of fields, which a real matrix does not have.
    read = layout.read_array_header_1_0 if major == 1 else layout.read_array_header_2_0
    try:
        return read(file)
    except OSError:
        raise
    except Exception:
        # The header is parsed as Python, which fails with many kinds of exception.
        raise ValueError("its .npy header is damaged or truncated") from None
