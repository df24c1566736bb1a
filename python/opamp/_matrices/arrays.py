"""NumPy arrays as the kernels want them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._support.types import Floats

# Large enough to repay a call, and small beside any matrix that is cut up.
_BLOCK_BYTES = 4 << 20


def kernel_reads(array: NDArray[Any]) -> bool:
    """Tell whether the kernel can read the rows of `array` where they lie."""
    return (
        array.dtype.kind in "biuf"
        and array.dtype.isnative
        and array.itemsize <= 8
        and array.flags.aligned
        and (array.shape[1] <= 1 or array.strides[1] == array.itemsize)
        and (array.shape[0] <= 1 or array.strides[0] % array.itemsize == 0)
    )


def lies_by_columns(array: NDArray[Any]) -> bool:
    """Tell whether the transpose of `array` is the one with its rows along memory."""
    along_columns = kernel_reads(array.T) or abs(array.strides[0]) < abs(array.strides[1])
    return along_columns and not kernel_reads(array)


def row_blocks(rows: int, columns: int, block_bytes: int = _BLOCK_BYTES) -> Iterator[slice]:
    """Cut `rows` into runs of about `block_bytes` in float64."""
    height = max(1, block_bytes // (8 * max(columns, 1)))
    for begin in range(0, rows, height):
        yield slice(begin, min(begin + height, rows))


def as_float64(block: NDArray[Any]) -> Floats:
    """Return `block` as the kernel wants it. What float64 cannot hold becomes infinite."""
    with np.errstate(over="ignore"):
        return np.require(block, np.float64, ["C", "A", "E"])
