"""A table as algorithms see it: samples × features, in chunks that an executor reads."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from opamp._matrices.labels import Labels, plain_label
from opamp._support.passes import PassCounter
from opamp._support.rows import count_rows, span_of
from opamp._support.types import Floats, Rows
from opamp._tables.chunks.chunk import Chunk, Test
from opamp._tables.executor import ByRow, Executor, Part, Task
from opamp._tables.low_precision import LowPrecision
from opamp._tables.operators import RowOperator
from opamp._tables.pieces import Piece, Summed, Totals
from opamp._tables.standardisation import ColumnSums, Standardisation, merge_column_sums
from opamp._tables.table_operator import TableOperator
from opamp._tables.traits import Traits

# These put a feature's deviation within about 12%. A very wide table can afford fewer.
_SAMPLED_ROWS, _FEWEST_SAMPLED_ROWS, _SAMPLED_ENTRIES = 32, 4, 1 << 22
# Where a sample lies all over the memory, its neighbours come for nothing, so runs are taken.
_SAMPLED_RUNS = 4


@dataclass(frozen=True)
class ChunkedTable:
    """Every kind of table, on one machine or on many, is one of these.

    Attributes
    ----------
    rounding
        How far each feature's entries may err, if a view has subtracted numbers much larger than
        them. A feature that varies by no more is constant, and must not be scaled up.
    """

    pieces: Executor[Piece]
    traits: Traits
    row_labels: Labels = None
    column_labels: Labels = None
    rounding: Floats | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.traits.shape

    @property
    def counter(self) -> PassCounter:
        return self.pieces.counter

    def cached(self) -> ChunkedTable:
        """Read the chunks once, and return the table that keeps them in memory."""
        pieces = self.pieces.map(Piece.cached, keep=True)
        pieces.gather(Task(lambda _: Part(), passes=1))
        traits = dataclasses.replace(self.traits, load_seconds=0.0)
        return dataclasses.replace(self, pieces=pieces, traits=traits)

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, seed: int | None
    ) -> tuple[ColumnSums, Executor[Summed] | None]:
        """As `Chunk.column_sums`. With a `seed`, it also returns a narrow copy."""
        read = partial(Piece.column_sums, shift_and_scale=shift_and_scale, gaps=gaps, seed=seed)
        summed = self.pieces.map(read, keep=seed is not None)
        along, rest = summed.gather(Task(Summed.report, 1, merge_column_sums))
        return ColumnSums(*(rest if along is None else along)), None if seed is None else summed

    def operator(self, how: Standardisation) -> TableOperator:
        """Return the entries, standardised as they are read."""
        return self._operator(self.pieces.map(partial(Piece.operator, how=how)))

    def squared(self, how: Standardisation) -> TableOperator:
        """Return the squares of the standardised entries, to about seven digits of the largest."""
        return self._operator(self.pieces.map(partial(Piece.squared, how=how)))

    def gaps(self) -> TableOperator:
        """Return 1 where an entry is missing, and 0 elsewhere."""
        return self._operator(self.pieces.map(Piece.gaps))

    def low_precision(
        self, how: Standardisation, copy: Executor[Summed] | None
    ) -> LowPrecision[TableOperator] | None:
        """Return the `copy`, or without one the sums in float32, unless no chunk has either.

        `how` must give the table a norm of 1.
        """
        if copy is None:
            forms = self.pieces.map(partial(Piece.in_float32, how=how))
        else:
            forms = copy.map(partial(Summed.low_precision, how=how))
        by_row, rest = forms.gather(Task(_describe, merge=np.maximum))
        if by_row is None or not rest[0]:
            return None
        errors = self._along_and_across(by_row, rest[2:])
        operator = self._operator(forms.map(attrgetter("operator")))
        return LowPrecision(operator, *errors, float(rest[0]), float(rest[1]))

    def block(self, samples: Rows, features: slice) -> Floats:
        """Return some entries in a new array, with NaN where they are missing."""
        rows = features if self.traits.by_features else samples
        work = partial(Piece.entries, samples=samples, features=features)
        blocks = self.pieces.gather(Task(work, within=span_of(rows))).rest
        entries: Floats = blocks[0][2]
        if len(blocks) > 1 or not all(isinstance(place, slice) for place in blocks[0][:2]):
            entries = np.empty((count_rows(samples), count_rows(features)))
            for own_samples, own_features, block in blocks:
                entries[own_samples, own_features] = block
        return entries

    def centred_block(self, samples: slice, features: slice, centres: Floats) -> Floats:
        """The same, less the centres of those features."""
        entries = self.block(samples, features)
        entries -= centres
        return entries

    def sample(self, stream: np.random.Generator) -> Floats | None:
        """Return the entries of a few samples, if they help and take less than a pass."""
        traits, (samples, features) = self.traits, self.shape
        if not traits.is_dense or (traits.load_seconds and traits.by_features):
            return None
        count = min(_SAMPLED_ROWS, max(_SAMPLED_ENTRIES // features, _FEWEST_SAMPLED_ROWS), samples)
        if traits.load_seconds or traits.by_features:
            runs = 1 if traits.load_seconds or count < _SAMPLED_ROWS else _SAMPLED_RUNS
            starts = stream.integers(samples - count // runs + 1, size=(runs, 1))
            chosen = np.unique(starts + np.arange(count // runs))
        else:
            chosen = np.sort(stream.choice(samples, count, replace=False))
        return self.block(chosen, slice(0, features))

    def find(self, test: Test) -> tuple[int, int] | None:
        """Return the place of the first entry that passes a picklable `test`."""
        task = Task(partial(Piece.find, test=test), merge=min)
        place: tuple[int, int] | None = self.pieces.gather(task).rest
        return place

    def map_reduce(
        self, work: Callable[..., Totals], by_sample: ByRow, by_feature: ByRow
    ) -> Totals:
        """Have picklable `work` read each chunk where it lies, in one pass.

        It gets the chunk's share of the arrays as keyword arguments. The totals for the stored
        columns are added up.
        """
        along, across = self._along_and_across(by_sample, by_feature)
        task = Task(partial(Piece.totals, work=work, across=across), passes=1)
        return Totals(*self._along_and_across(*self.pieces.gather(task, **along)))

    def map_chunks(
        self, work: Callable[..., Chunk], by_sample: ByRow, by_feature: ByRow
    ) -> ChunkedTable:
        """Return a table in memory, of the dense chunks that `work` makes in the same way."""
        along, across = self._along_and_across(by_sample, by_feature)
        make = partial(Piece.transformed, work=work, across=across, along=along)
        traits = dataclasses.replace(self.traits, is_dense=True, load_seconds=0.0)
        return ChunkedTable(self.pieces.map(make, keep=True), traits)

    def describe_place(self, row: int, column: int) -> str:
        """Word an entry's place for an error."""
        parts = []
        for kind, index, labels in (
            ("row", row, self.row_labels),
            ("column", column, self.column_labels),
        ):
            label = index if labels is None else plain_label(labels[index])
            parts.append(f"{kind} {index}" + ("" if label == index else f" ({label!r})"))
        return ", ".join(parts)

    def _operator(self, stored: Executor[RowOperator]) -> TableOperator:
        return TableOperator(stored, self.traits.by_features)

    def _along_and_across(self, by_sample: Any, by_feature: Any) -> tuple[Any, Any]:
        return (by_feature, by_sample) if self.traits.by_features else (by_sample, by_feature)


def _describe(form: LowPrecision[RowOperator]) -> Part:
    return Part(form.row_errors, np.append([form.rounding, form.vector_cost], form.column_errors))
