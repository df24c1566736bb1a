"""A table's stored rows, centred and scaled, which one read multiplies both ways."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from opamp import _core
from opamp._support.types import Floats


class Products(NamedTuple):
    """For rows T: ``forward = vectors @ T.T + offsets``, and ``transposed = forward @ T``.

    What was not asked for has no vectors.
    """

    forward: Floats
    transposed: Floats


class TableStep(Protocol):
    """A step of a recursion, whose `vectors` any rows may be multiplied by."""

    vectors: Floats

    def offsets(self, rows: slice) -> Floats:
        """Return those for some rows."""

    def land(self, rows: slice, done: Products) -> None:
        """Take in both products of some rows."""


class RowOperator(ABC):
    """diag(r) (S − l mᵀ) diag(c) for stored entries S. Its rows may be samples or features."""

    shape: tuple[int, int]

    @abstractmethod
    def products(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        forward: bool,
        transposed: bool,
    ) -> Products:
        """Read some rows once, and return the products that are asked for."""

    @abstractmethod
    def scaled(self, by_row: Floats, by_column: Floats) -> RowOperator:
        """Return the same entries, with each row and column times a further factor."""

    @property
    def all_rows(self) -> slice:
        return slice(0, self.shape[0])

    def matmat(self, vectors: Floats) -> Floats:
        """Return ``vectors @ self.T``."""
        return self.products(self.all_rows, vectors, forward=True, transposed=False).forward

    def rmatmat(self, vectors: Floats) -> Floats:
        """Return ``vectors @ self``."""
        return self.products(
            self.all_rows, None, vectors, forward=False, transposed=True
        ).transposed

    def run_pass(self, launch: Callable[[], TableStep], blocks: list[slice]) -> float:
        """Step until every row has landed, and return the passes that this counts as."""
        for rows in blocks:
            step = launch()
            offsets = step.offsets(rows)
            step.land(
                rows, self.products(rows, step.vectors, offsets, forward=True, transposed=True)
            )
        return 1.0


class KernelOperator(RowOperator):
    """Rows that a kernel reads in place. `by_row` holds r and l, and `by_column` c and m."""

    def __init__(self, table: _core.Table, by_row: Floats, by_column: Floats) -> None:
        self._table, self._by_row, self._by_column = table, by_row, by_column
        self.shape = (by_row.shape[1], by_column.shape[1])

    def products(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        forward: bool,
        transposed: bool,
    ) -> Products:
        frame = (self._by_row, self._by_column)
        return Products(
            *self._table.exchange(
                rows.start, rows.stop, *frame, vectors, offsets, forward, transposed
            )
        )

    def scaled(self, by_row: Floats, by_column: Floats) -> RowOperator:
        rows, columns = self._by_row.copy(), self._by_column.copy()
        rows[0] *= by_row
        columns[0] *= by_column
        return KernelOperator(self._table, rows, columns)


class ChunkedOperator(RowOperator):
    """Rows that come a piece at a time, in their order, to be converted or fetched from a disk."""

    def __init__(
        self, shape: tuple[int, int], pieces: Callable[[slice], Iterable[tuple[slice, RowOperator]]]
    ) -> None:
        self.shape, self._pieces = shape, pieces

    def products(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        forward: bool,
        transposed: bool,
    ) -> Products:
        width = max(len(given) for given in (vectors, offsets) if given is not None)
        forward_products = np.empty((width * forward, rows.stop - rows.start))
        sums = np.zeros((width * transposed, self.shape[1]))
        for part, piece in self._pieces(rows):
            place = slice(part.start - rows.start, part.stop - rows.start)
            own = None if offsets is None else np.ascontiguousarray(offsets[:, place])
            done = piece.products(
                piece.all_rows, vectors, own, forward=forward, transposed=transposed
            )
            forward_products[:, place] = done.forward
            with np.errstate(over="ignore", invalid="ignore"):
                sums += done.transposed
        return Products(forward_products, sums)

    def scaled(self, by_row: Floats, by_column: Floats) -> RowOperator:
        return ChunkedOperator(
            self.shape,
            lambda rows: (
                (part, piece.scaled(by_row[part], by_column)) for part, piece in self._pieces(rows)
            ),
        )


class TransposedOperator(RowOperator):
    """Rows that are stored as columns. They are read all at once, and twice for both products."""

    def __init__(self, columns: RowOperator) -> None:
        self._columns, self.shape = columns, (columns.shape[1], columns.shape[0])

    def products(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        forward: bool,
        transposed: bool,
    ) -> Products:
        assert rows == self.all_rows
        forward_products = offsets if vectors is None else self._columns.rmatmat(vectors)
        assert forward_products is not None
        if vectors is not None and offsets is not None:
            forward_products += offsets
        sums = (
            self._columns.matmat(forward_products) if transposed else np.empty((0, self.shape[1]))
        )
        return Products(forward_products if forward else forward_products[:0], sums)

    def scaled(self, by_row: Floats, by_column: Floats) -> RowOperator:
        return TransposedOperator(self._columns.scaled(by_column, by_row))


def scale_features(
    table: _core.Table, scales: Floats, shifts: Floats, samples: int, *, by_rows: bool
) -> KernelOperator:
    """Return the table with each feature less its shift, and times its scale."""
    features, plain = np.stack([scales, shifts]), np.ones((2, samples))
    return (
        KernelOperator(table, features, plain)
        if by_rows
        else KernelOperator(table, plain, features)
    )
