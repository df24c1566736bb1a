"""A table's rows on one rank: samples of its own, or some of what a shared file stores as rows."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from opamp import _core
from opamp._cluster.members import height, sub_blocks_of
from opamp._cluster.messages import Traits
from opamp._cluster.orders import Part, on_rows
from opamp._cluster.sources import Holding, SharedFile, Source
from opamp._files.load_table import read_table_file
from opamp._jobs.log_normalize import log_normalize
from opamp._matrices.labels import frozen
from opamp._matrices.tables.adapt import as_table
from opamp._matrices.tables.copies import ERROR_IN_STEPS, SHORTEST_COPIED_ROW
from opamp._matrices.tables.framed import Framed, Transposed
from opamp._matrices.tables.interface import Arrays, Standardisation, Tally, Test, Totals
from opamp._matrices.tables.local import LocalTable
from opamp._support.progress import progress_bar
from opamp._support.seeds import rounding_key
from opamp._support.types import Floats, Indices

# Each step sends and returns whole vectors, which costs as much as reading a thousand rows.
_SUB_BLOCKS = 4
# Genotypes come four to a byte.
_GRAIN = 4
# A piece is about 128 MB of a dense table, which even a slow disk yields within a few seconds.
# Each also costs some reads of the vectors, and so has many rows however long they are.
_PIECE_SECONDS, _FEWEST_PIECE_ROWS = 5e-3, 1024


@dataclass(frozen=True)
class QuickRows:
    """A piece's quickest rows, with their errors as in `Rough`."""

    rows: Framed
    row_errors: Floats
    rounding: float = 0.0
    vector_cost: float = 0.0

    def describe(self) -> Part:
        """Return the rows' errors, and the other two figures."""
        return Part(self.row_errors, np.array([self.rounding, self.vector_cost]))


@dataclass(frozen=True)
class Piece:
    """Those `rows` of a whole table's `length`, which are features if it lies `by_features`.

    The piece itself may lie the other way. What is given for each feature covers the whole table.
    """

    table: LocalTable
    rows: slice
    length: int
    by_features: bool
    copy: _core.NarrowTable | None = None
    tally: Tally | None = None

    @property
    def _features(self) -> slice:
        return self.rows if self.by_features else slice(0, self.table.shape[1])

    @property
    def _samples(self) -> slice:
        return slice(0, self.table.shape[0]) if self.by_features else self.rows

    def tallied(self, guess: Floats, *, gaps: bool, seed: int | None) -> Piece:
        """Read the piece, and with a `seed` pack a narrow copy of it."""
        table, copy = self.table, None
        if seed is not None and table.is_dense and table.stored_shape[1] >= SHORTEST_COPIED_ROW:
            copy = _core.NarrowTable(*table.stored_shape, rounding_key(seed + self.rows.start))
        tally = table.tally(np.ascontiguousarray(guess[:, self._features]), gaps=gaps, copy=copy)
        return dataclasses.replace(self, copy=copy, tally=tally)

    def report_tally(self) -> Part:
        """Return what `tallied` has found."""
        return Part(np.array(self.tally)) if self.by_features else Part(rest=np.array(self.tally))

    def framed(self, how: Standardisation) -> Framed:
        """As `Table.framed`."""
        return self._laid(self.table.framed(how.of(self._features)))

    def squared(self, how: Standardisation) -> Framed:
        """As `Table.squared`."""
        return self._laid(self.table.squared(how.of(self._features)))

    def gaps(self) -> Framed:
        """As `Table.gaps`."""
        return self._laid(self.table.gaps())

    def quickest(self, how: Standardisation, guess: Floats | None) -> QuickRows:
        """Return the copy that was packed with `guess`, or with none the table's own rough form."""
        own, rough, steps = how.of(self._features), None, np.zeros(height(self.rows))
        if guess is None:
            rough = self.table.rough(own, len(steps) / self.length)
        elif self.copy is not None:
            rough = self.table.rough_copy(self.copy, guess[:, self._features], own)
            aligned = self.table.by_features == self.by_features
            steps[:] = self.copy.steps() if aligned else self.copy.steps().max()
        if rough is None:
            return QuickRows(self.framed(how), steps)
        errors = ERROR_IN_STEPS * steps
        return QuickRows(self._laid(rough.rows), errors, rough.rounding, rough.vector_cost)

    def entries(self, samples: Indices | slice, features: slice) -> Part:
        """Return those that it has of some entries, as a list with their first row and column."""
        columns = _overlap(features, self._features)
        if isinstance(samples, slice):
            runs = [_overlap(samples, self._samples)]
        else:
            runs = [_overlap(slice(at, at + 1), self._samples) for at in samples.tolist()]
        top, left = self._samples.start, self._features.start
        return Part(
            rest=[
                (top + run.start, left + columns.start, self.table.block(run, columns))
                for run in runs
                if run.start < run.stop and columns.start < columns.stop
            ]
        )

    def find(self, test: Test) -> Part:
        """Return the place in the whole table of its first entry that passes `test`."""
        if (place := self.table.find(test)) is None:
            return Part()
        return Part(rest=(self._samples.start + place[0], self._features.start + place[1]))

    def totals(self, work: Callable[..., Totals], across: Arrays, **along: Any) -> Part:
        """Do the `work` of `Table.over_parts`."""
        by_sample, by_feature = work(self.table, **across, **along)
        return Part(by_feature, by_sample) if self.by_features else Part(by_sample, by_feature)

    def converted(self, work: Callable[..., LocalTable], across: Arrays, along: Arrays) -> Piece:
        """Do the `work` of `Table.converted`."""
        table = work(self.table, **across, **on_rows(along, self.rows))
        return Piece(table, self.rows, self.length, self.by_features)

    def _laid(self, rows: Framed) -> Framed:
        return rows if self.table.by_features == self.by_features else Transposed(rows)


def _overlap(wanted: slice, own: slice) -> slice:
    """Return the common part, numbered from the start of `own`."""
    return slice(max(wanted.start, own.start) - own.start, min(wanted.stop, own.stop) - own.start)


def exchange(
    rows: Framed,
    vectors: Floats | None,
    *,
    keeps: bool,
    spreads: bool,
    offsets: Floats | None = None,
    scales: Floats | None = None,
) -> Part:
    """Read a piece once, with each row times its scale."""
    if scales is not None:
        rows = rows.scaled(scales, np.ones(rows.shape[1]))
    return Part(*rows.exchange(rows.all_rows, vectors, offsets, keeps=keeps, spreads=spreads))


class _TableSource(Source):
    def __init__(self, table: LocalTable, *, by_features: bool, labelled: bool) -> None:
        super().__init__()
        self._table, self._by_features = table, by_features
        shape = (table.shape[1], table.shape[0]) if by_features else table.shape
        labels = frozen(table.column_labels) if labelled else None
        self.traits = Traits(
            shape, table.vector_cost, True, table.is_dense, by_features, table.seconds, labels
        )

    def _cut(self, rows: slice, first: int, length: int) -> Iterator[tuple[slice, Piece]]:
        traits, by_features = self.traits, self._by_features
        most = max(int(traits.shape[0] * _PIECE_SECONDS / traits.seconds), _FEWEST_PIECE_ROWS)
        for part in sub_blocks_of(rows, -(-height(rows) // most), _GRAIN):
            own = slice(part.start - first, part.stop - first)
            table = self._table.part(own, of_features=by_features)
            yield part, Piece(table, part, length, by_features)


class OwnSamples(_TableSource):
    """The block that a worker brought."""

    def __init__(self, table: object) -> None:
        super().__init__(as_table(table, may_lack_rows=True), by_features=False, labelled=True)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, Piece]]:
        return self._cut(rows, first_held, size)


class FileTable(_TableSource):
    """A shared file. Of a `.npy` or a `.bed` only the rows held are read; others are read whole."""

    def __init__(self, file: SharedFile) -> None:
        with progress_bar("reading", shown=file.progress) as report:
            options = (file.format, file.key, file.transpose)
            loaded, self.notices = read_table_file(file.path, *options, report)
        self.loaded = log_normalize(loaded) if file.log_normalize else loaded
        table = as_table(self.loaded)
        super().__init__(table, by_features=table.by_features, labelled=False)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, Piece]]:
        return self._cut(rows, 0, size)


TABLE = Holding(
    "table", OwnSamples, FileTable, is_square=False, sub_blocks=lambda _: _SUB_BLOCKS, grain=_GRAIN
)
