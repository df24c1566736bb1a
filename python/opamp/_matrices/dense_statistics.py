"""Check and measure a dense matrix in one read. A bad entry is located only after a failure."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.arrays import as_float64, row_blocks
from opamp._matrices.summary import (
    ASYMMETRY_LIMIT,
    Summary,
    asymmetry_error,
    draw_probes,
    mismatch,
    non_finite_error,
    overflow_error,
    triangle_error,
)
from opamp._support.checks import describe
from opamp._support.seeds import random_stream
from opamp._support.types import Floats
from opamp._support.vectors import norm, root_mean_square

if TYPE_CHECKING:
    from opamp._matrices.dense import DenseMatrix

# Between these, one probe's estimate of the asymmetry could mislead, so it is computed exactly. The
# chance that a true 1e-4 looks smaller than the first is under one in 200,000.
_SURELY_SYMMETRIC = 2e-7
_SURELY_UNSYMMETRIC = 1e-3
# Returning to Python after this much lets Ctrl-C through.
_IN_PLACE_BLOCK_BYTES = 256 << 20


def dense_statistics(matrix: DenseMatrix, seed: int, narrow: _core.Triangle | None) -> Summary:
    """Return the summary of a square array, or raise if it is not finite and symmetric.

    The same read fills the low-precision copy `narrow`, if there is one.
    """
    size = matrix.shape[0]
    (probe,) = draw_probes(random_stream(seed, "survey"), 1, size)
    diagonal = matrix.diagonal()
    unit = 1.0
    with np.errstate(all="ignore"):
        norms, product, transposed = _scan(matrix, probe, unit, narrow)
        in_range = 1e-280 < norms.sum() + np.square(diagonal).sum() < 1e300
    if not in_range:
        # A power of two changes no digit, and brings the squares into float64's range.
        exponent = math.frexp(_largest_entry(matrix.array))[1]
        unit = math.ldexp(1.0, min(max(exponent, -1000), 1000))
        diagonal = diagonal / unit
        norms, product, transposed = _scan(matrix, probe, unit, None)

    squares = float(norms.sum())
    frobenius = math.sqrt(squares + np.square(diagonal).sum())
    if frobenius * unit == math.inf:
        raise overflow_error()
    difference = product - transposed
    asymmetry = norm(difference) / frobenius if frobenius else 0.0
    if _SURELY_SYMMETRIC < asymmetry < _SURELY_UNSYMMETRIC:
        asymmetry = _asymmetric_norm(matrix.array, unit) / frobenius
    if asymmetry > ASYMMETRY_LIMIT:
        raise _explain_asymmetry(matrix.array, asymmetry, int(np.abs(difference).argmax()))

    centre = float(diagonal.mean())
    off_diagonal_product = product if matrix.by_rows is matrix.array else transposed
    return Summary(
        centre=centre * unit,
        diagonal_std=root_mean_square(diagonal - centre) * unit,
        off_diagonal=math.sqrt(squares / size) * unit,
        asymmetry=asymmetry,
        probes=probe[None],
        products=(off_diagonal_product + diagonal * probe)[None] * unit,
        passes=1,
        diagonal=diagonal * unit,
        row_shares=norms * (size / squares) if squares > 1e-300 else np.ones(size),
    )


def _scan(
    matrix: DenseMatrix, probe: Floats, unit: float, narrow: _core.Triangle | None
) -> tuple[Floats, Floats, Floats]:
    """Return row norms², A·probe and Aᵀ·probe, for A = `by_rows`/unit without its diagonal."""
    size = matrix.shape[0]
    in_place = matrix.in_place and unit == 1
    norms, product, transposed = np.empty(size), np.empty(size), np.zeros(size)
    blocks = row_blocks(size, size, _IN_PLACE_BLOCK_BYTES) if in_place else row_blocks(size, size)
    for rows in blocks:
        block = matrix.by_rows[rows] if in_place else as_float64(matrix.by_rows[rows]) / unit
        norms[rows], product[rows], part = _core.survey(block, rows.start, probe, narrow)
        transposed += part
    return norms, product, transposed


def _largest_entry(array: NDArray[Any]) -> float:
    """Return the largest size of an entry, or raise at the first that is not finite."""
    largest = 0.0
    for rows in row_blocks(*array.shape):
        sizes = np.abs(as_float64(array[rows]))
        block_largest = float(sizes.max())
        if not math.isfinite(block_largest):
            row, column = divmod(int(np.isfinite(sizes).argmin()), array.shape[1])
            row += rows.start
            raise non_finite_error(row, column, describe(array[row, column]))
        largest = max(largest, block_largest)
    return largest


def _asymmetric_norm(array: NDArray[Any], unit: float) -> float:
    """Return ‖M − Mᵀ‖_F/unit, by tiles small enough to transpose in the cache."""
    tile, squares = 256, 0.0
    for top in range(0, len(array), tile):
        for left in range(0, top + 1, tile):
            rows, columns = slice(top, top + tile), slice(left, left + tile)
            difference = as_float64(array[rows, columns]) - as_float64(array[columns, rows]).T
            squares += float(np.square(difference / unit).sum()) * (1 if top == left else 2)
    return math.sqrt(squares)


def _explain_asymmetry(array: NDArray[Any], asymmetry: float, row: int) -> ValueError:
    for filled, view in (("lower", array), ("upper", array.T)):
        blocks = row_blocks(*array.shape)
        if not any(np.triu(view[rows], rows.start + 1).any() for rows in blocks):
            return triangle_error(filled)
    entries, mirrored = as_float64(array[row]), as_float64(array[:, row])
    column = int(np.abs(entries / 2 - mirrored / 2).argmax())
    return asymmetry_error(asymmetry, mismatch(row, column, entries[column], mirrored[column]))
