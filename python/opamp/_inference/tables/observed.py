"""Sums over a table's observed entries alone, from a dense copy that lies where the table does."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from opamp._inference.tables.entries import Active, Axis
from opamp._matrices.arrays import row_blocks
from opamp._support.types import Floats
from opamp._tables.chunked import ChunkedTable
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.chunks.dense import DenseChunk
from opamp._tables.pieces import Totals


class Observed:
    """The active rows and columns of a table with gaps. Factors have a row for each of them."""

    def __init__(self, table: ChunkedTable, rows: Axis, columns: Axis) -> None:
        self._table, self._rows, self._columns = table, rows, columns

    @cached_property
    def variance(self) -> float:
        """That of all the observed entries, whose mean is near zero."""
        left, right = (np.zeros((len(axis.active), 1)) for axis in (self._rows, self._columns))
        return self.residual_squares(left, right) / float(self._rows.shares.sum() * len(right))

    def gaps(self) -> Active:
        """Return 1 where an entry is missing."""
        table = self._table
        return Active(table.gaps(), self._rows, self._columns)

    def sums(self, factors: Floats, squares: Floats, *, for_rows: bool) -> tuple[Floats, Floats]:
        """Return each row's or column's sums of `squares`, and of entry × factor."""
        own, other = (self._rows, self._columns) if for_rows else (self._columns, self._rows)
        size, work = factors.shape[1], partial(_sums, for_rows=for_rows)
        given = {
            "factors": other.scatter(factors.T),
            "squares": other.scatter(squares.reshape(len(squares), -1).T),
        }
        if for_rows:
            totals = self._table.map_reduce(work, {}, given).by_sample
        else:
            totals = self._table.map_reduce(work, given, {}).by_feature
        totals = own.gather(totals).T
        return totals[:, size:].reshape(-1, size, size), totals[:, :size]

    def residual_squares(self, left: Floats, right: Floats) -> float:
        """Return the sum of the squares that ``left @ right.T`` leaves."""
        by_sample = {"left": self._rows.scatter(left.T)}
        by_feature = {"right": self._columns.scatter(right.T)}
        return float(self._table.map_reduce(_squares, by_sample, by_feature).by_sample.sum())


def _sums(part: Chunk, factors: Floats, squares: Floats, *, for_rows: bool) -> Totals:
    length, across = part.shape if for_rows else part.shape[::-1]
    totals, whole = np.empty((len(factors) + len(squares), length)), slice(0, across)
    for run in row_blocks(length, across):
        entries = part.block(run, whole).T if for_rows else part.block(whole, run)
        seen = ~np.isnan(entries)
        totals[: len(factors), run] = factors @ np.where(seen, entries, 0)
        totals[len(factors) :, run] = squares @ seen
    return Totals(totals, None) if for_rows else Totals(None, totals)


def _squares(part: Chunk, left: Floats, right: Floats) -> Totals:
    squares = np.empty(part.shape[0])
    for run in row_blocks(*part.shape):
        residuals = part.block(run, slice(0, part.shape[1])) - left[:, run].T @ right
        squares[run] = np.nansum(np.square(residuals, out=residuals), axis=1)
    return Totals(squares, None)


def _in_noise_units(
    part: Chunk, row_noise: Floats, centres: Floats, multipliers: Floats, column_noise: Floats
) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of rows. A row or column that is left out has no noise, and so only gaps."""
    by_row, by_column = (
        1 / np.where(noise > 0, noise, np.nan) for noise in (row_noise, column_noise)
    )
    for run in row_blocks(*part.shape):
        entries = part.centred_block(run, slice(0, part.shape[1]), centres)
        entries *= multipliers
        entries *= by_column
        entries *= by_row[run, None]
        yield run, entries


def observed_part(part: Chunk, **units: Floats) -> Chunk:
    """Copy a part of a table, in units of each entry's noise."""
    entries = np.empty(part.shape)
    for run, block in _in_noise_units(part, **units):
        entries[run] = block
    return DenseChunk(entries, by_features=False)


def completed_part(
    part: Chunk,
    left: Floats,
    right: Floats,
    row_shares: Floats,
    column_shares: Floats,
    **units: Floats,
) -> Chunk:
    """Copy it as the baseline times the shares observed, plus the observed residuals."""
    entries = np.empty(part.shape)
    for run, block in _in_noise_units(part, **units):
        baseline = left[:, run].T @ right
        residuals = np.nan_to_num(block - baseline, copy=False)
        baseline *= np.outer(row_shares[run], column_shares)
        entries[run] = (baseline + residuals) * np.outer(
            units["row_noise"][run], units["column_noise"]
        )
    return DenseChunk(entries, by_features=False)
