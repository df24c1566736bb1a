"""A table's stored rows, centred and scaled, which one read multiplies both ways."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from opamp import _core
from opamp._matrices.basis import combinations, inner_products
from opamp._support.types import Floats


class Products(NamedTuple):
    """For rows T: ``forward = vectors @ T.T + offsets``, and ``transposed = forward @ T``.

    What was not asked for has no vectors.
    """

    forward: Floats
    transposed: Floats


class RowOperator(ABC):
    """The rows that a chunk or a table stores, which may be samples or features."""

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


class KernelOperator(RowOperator):
    """diag(r) (S − l mᵀ) diag(c), read in place. `by_row` has r and l, and `by_column` c and m."""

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
    """Rows that are made a few at a time, in their order."""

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
        width = max(len(given) for given in (vectors, offsets) if given is not None)
        padded = np.zeros((width, self.shape[0]))
        if vectors is not None:
            padded[:, rows] = self._columns.rmatmat(vectors)[:, rows]
        if offsets is not None:
            padded[:, rows] += offsets
        sums = self._columns.matmat(padded) if transposed else np.empty((0, self.shape[1]))
        return Products(np.ascontiguousarray(padded[: width * forward, rows]), sums)

    def scaled(self, by_row: Floats, by_column: Floats) -> RowOperator:
        return TransposedOperator(self._columns.scaled(by_column, by_row))


class SumOperator(RowOperator):
    """The first is still read only once, as the second's products are its offsets."""

    def __init__(self, first: RowOperator, second: RowOperator) -> None:
        self._first, self._second, self.shape = first, second, first.shape

    def products(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        forward: bool,
        transposed: bool,
    ) -> Products:
        if vectors is not None:
            offsets, _ = self._second.products(
                rows, vectors, offsets, forward=True, transposed=False
            )
        there, back = self._first.products(
            rows, vectors, offsets, forward=True, transposed=transposed
        )
        if transposed:
            back += self._second.products(rows, None, there, forward=False, transposed=True)[1]
        return Products(there if forward else there[:0], back)

    def scaled(self, by_row: Floats, by_column: Floats) -> RowOperator:
        return SumOperator(
            self._first.scaled(by_row, by_column), self._second.scaled(by_row, by_column)
        )


class LowRankOperator(RowOperator):
    """``left.T @ right``."""

    def __init__(self, left: Floats, right: Floats) -> None:
        self._left, self._right = left, np.ascontiguousarray(right)
        self.shape = (left.shape[1], right.shape[1])

    def products(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        forward: bool,
        transposed: bool,
    ) -> Products:
        left, there = np.ascontiguousarray(self._left[:, rows]), offsets
        if vectors is not None:
            there = combinations(inner_products(vectors, self._right), left)
            there += 0 if offsets is None else offsets
        assert there is not None
        back = self._right[:0]
        if transposed:
            back = combinations(inner_products(there, left), self._right)
        return Products(there if forward else there[:0], back)

    def scaled(self, by_row: Floats, by_column: Floats) -> RowOperator:
        return LowRankOperator(self._left * by_row, self._right * by_column)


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
