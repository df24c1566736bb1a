"""A table's stored rows, centred and scaled, which one read multiplies both ways."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from opamp import _core
from opamp._support.types import Floats


class Exchanged(NamedTuple):
    """For rows T: ``along = vectors @ T.T + offsets``, and ``sums = along @ T``.

    What was not asked for has no vectors.
    """

    along: Floats
    sums: Floats


class TableStep(Protocol):
    """A step of a recursion, whose `vectors` any rows may be exchanged with."""

    vectors: Floats

    def offsets(self, rows: slice) -> Floats:
        """Return those for some rows."""

    def land(self, rows: slice, done: Exchanged) -> None:
        """Take in both products of some rows."""


class Framed(ABC):
    """diag(r) (S − l mᵀ) diag(c) for stored entries S. Its rows may be samples or features."""

    shape: tuple[int, int]

    @abstractmethod
    def exchange(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        keeps: bool,
        spreads: bool,
    ) -> Exchanged:
        """Read some rows once. It returns `along` if it `keeps`, and `sums` if it `spreads`."""

    @abstractmethod
    def scaled(self, by_row: Floats, by_column: Floats) -> Framed:
        """Return the same entries, with each row and column times a further factor."""

    @property
    def all_rows(self) -> slice:
        return slice(0, self.shape[0])

    def multiply(self, vectors: Floats) -> Floats:
        """Return ``vectors @ self.T``."""
        return self.exchange(self.all_rows, vectors, keeps=True, spreads=False).along

    def multiply_transposed(self, vectors: Floats) -> Floats:
        """Return ``vectors @ self``."""
        return self.exchange(self.all_rows, None, vectors, keeps=False, spreads=True).sums

    def run_pass(self, launch: Callable[[], TableStep], blocks: list[slice]) -> float:
        """Step until every row has landed, and return the passes that this counts as."""
        for rows in blocks:
            step = launch()
            offsets = step.offsets(rows)
            step.land(rows, self.exchange(rows, step.vectors, offsets, keeps=True, spreads=True))
        return 1.0


class Compiled(Framed):
    """Rows that a kernel reads in place. `by_row` holds r and l, and `by_column` c and m."""

    def __init__(self, table: _core.Table, by_row: Floats, by_column: Floats) -> None:
        self._table, self._by_row, self._by_column = table, by_row, by_column
        self.shape = (by_row.shape[1], by_column.shape[1])

    def exchange(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        keeps: bool,
        spreads: bool,
    ) -> Exchanged:
        frame = (self._by_row, self._by_column)
        return Exchanged(
            *self._table.exchange(rows.start, rows.stop, *frame, vectors, offsets, keeps, spreads)
        )

    def scaled(self, by_row: Floats, by_column: Floats) -> Framed:
        rows, columns = self._by_row.copy(), self._by_column.copy()
        rows[0] *= by_row
        columns[0] *= by_column
        return Compiled(self._table, rows, columns)


class Pieced(Framed):
    """Rows that come a piece at a time, in their order, to be converted or fetched from a disk."""

    def __init__(
        self, shape: tuple[int, int], pieces: Callable[[slice], Iterable[tuple[slice, Framed]]]
    ) -> None:
        self.shape, self._pieces = shape, pieces

    def exchange(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        keeps: bool,
        spreads: bool,
    ) -> Exchanged:
        width = max(len(given) for given in (vectors, offsets) if given is not None)
        along = np.empty((width * keeps, rows.stop - rows.start))
        sums = np.zeros((width * spreads, self.shape[1]))
        for part, piece in self._pieces(rows):
            place = slice(part.start - rows.start, part.stop - rows.start)
            own = None if offsets is None else np.ascontiguousarray(offsets[:, place])
            done = piece.exchange(piece.all_rows, vectors, own, keeps=keeps, spreads=spreads)
            along[:, place] = done.along
            with np.errstate(over="ignore", invalid="ignore"):
                sums += done.sums
        return Exchanged(along, sums)

    def scaled(self, by_row: Floats, by_column: Floats) -> Framed:
        return Pieced(
            self.shape,
            lambda rows: (
                (part, piece.scaled(by_row[part], by_column)) for part, piece in self._pieces(rows)
            ),
        )


class Transposed(Framed):
    """Rows that are stored as columns. They are read all at once, and twice for both products."""

    def __init__(self, columns: Framed) -> None:
        self._columns, self.shape = columns, (columns.shape[1], columns.shape[0])

    def exchange(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        keeps: bool,
        spreads: bool,
    ) -> Exchanged:
        assert rows == self.all_rows
        along = offsets if vectors is None else self._columns.multiply_transposed(vectors)
        assert along is not None
        if vectors is not None and offsets is not None:
            along += offsets
        sums = self._columns.multiply(along) if spreads else np.empty((0, self.shape[1]))
        return Exchanged(along if keeps else along[:0], sums)

    def scaled(self, by_row: Floats, by_column: Floats) -> Framed:
        return Transposed(self._columns.scaled(by_column, by_row))


def frame_features(
    table: _core.Table, scales: Floats, shifts: Floats, samples: int, *, by_rows: bool
) -> Compiled:
    """Return the table with each feature less its shift, and times its scale."""
    features, plain = np.stack([scales, shifts]), np.ones((2, samples))
    return Compiled(table, features, plain) if by_rows else Compiled(table, plain, features)
