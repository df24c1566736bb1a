"""Spiked random matrices, built in place tile by tile so that they need no second n × n array."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._support.types import Floats

# A float64 tile of this side is 512 KiB, so it is transposed within the L2 cache.
_TILE = 256


def _bands(stop: int) -> list[slice]:
    return [slice(start, min(start + _TILE, stop)) for start in range(0, stop, _TILE)]


def _lower_tiles(n: int) -> Iterator[tuple[slice, slice]]:
    return ((rows, columns) for rows in _bands(n) for columns in _bands(rows.stop))


def _store(matrix: NDArray[Any], rows: slice, columns: slice, tile: NDArray[Any]) -> None:
    """Write a tile of the lower triangle and its mirror image."""
    if rows == columns:
        tile = np.tril(tile) + np.tril(tile, -1).T
    matrix[rows, columns] = tile
    matrix[columns, rows] = tile.T


def fill_wigner(
    matrix: NDArray[Any], signal: Floats, strength: float, rng: np.random.Generator
) -> None:
    """Fill `matrix` with (strength/n) θθᵀ + GOE(n)."""
    n = signal.size
    spike = signal * (strength / n)
    for rows, columns in _lower_tiles(n):
        tile = rng.standard_normal((rows.stop - rows.start, columns.stop - columns.start))
        tile *= 1 / math.sqrt(n)
        if rows == columns:
            tile[np.diag_indices_from(tile)] *= math.sqrt(2)
        tile += spike[rows, None] * signal[columns]
        _store(matrix, rows, columns, tile)


def fill_gram(
    matrix: NDArray[Any], signal: Floats, boost: float, samples: int, rng: np.random.Generator
) -> None:
    """Fill a zero `matrix` with (YYᵀ − pI)/√(np), for p columns from N(0, I + boost·θθᵀ/n)."""
    n = signal.size
    _fill_wishart(matrix, samples, rng)
    # Y = (I + a θθᵀ) W has that covariance, which makes the spike an update of rank two.
    stretch = boost / n / (1 + math.sqrt(1 + boost * np.square(signal).mean()))
    image = np.concatenate([(matrix[rows] * signal).sum(axis=1) for rows in _bands(n)])
    along = stretch**2 * (signal * image).sum() + boost / n * math.sqrt(samples / n)
    partner = stretch * image + along / 2 * signal
    for rows, columns in _lower_tiles(n):
        update = signal[rows, None] * partner[columns] + partner[rows, None] * signal[columns]
        _store(matrix, rows, columns, matrix[rows, columns] + update)


def _fill_wishart(matrix: NDArray[Any], samples: int, rng: np.random.Generator) -> None:
    """Fill a zero `matrix` with (WWᵀ − pI)/√(np), at a cost that does not grow with p.

    By Bartlett's decomposition WWᵀ is distributed as LLᵀ, where L has min(n, p) columns,
    standard normals below its diagonal, and the root of a χ² with p − i degrees at (i, i).
    """
    n = len(matrix)
    rank = min(n, samples)
    scale = 1 / math.sqrt(n * samples)
    # The diagonal is summed in float64, because taking p from it cancels its leading digits.
    diagonal = np.zeros(n)
    diagonal[:rank] = rng.chisquare(float(samples) - np.arange(rank))
    np.fill_diagonal(matrix, np.sqrt(diagonal))
    diagonal -= float(samples)
    for row in range(1, n):
        normals = rng.standard_normal(min(row, rank))
        matrix[row, : normals.size] = normals
        diagonal[row] += np.square(normals).sum()
    # From the last tile backwards, each product overwrites only what no later one reads.
    for rows in reversed(_bands(n)):
        for columns in reversed(_bands(rows.stop)):
            depth = min(columns.stop, rank)
            tile = matrix[rows, :depth] @ matrix[columns, :depth].T
            _store(matrix, rows, columns, tile * scale)
    np.fill_diagonal(matrix, diagonal * scale)
