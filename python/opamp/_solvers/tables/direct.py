"""LAPACK on a table's shorter side, formed a block of the longer side at a time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from opamp import _core
from opamp._matrices.basis import combinations, inner_products, orthonormal
from opamp._solvers.solver import Block, Method, Proposal, Solver
from opamp._solvers.tables.reader import NormalReader
from opamp._support.progress import Report, ignore_progress
from opamp._support.types import Floats
from opamp._tables.interface import Standardisation, Table, Totals
from opamp._tables.standard import StandardTable, standard_block

#: A decomposition holds this many matrices of the shorter side's size, its block included.
COPIES = 6
# A Gram matrix errs by the rounding of σ₁². Values below this share of it would keep under ten
# digits, so they come from a QR factorisation, which takes four times as long.
_GRADED = 1e-6
# One that is formed in float32 errs by less than this share of σ₁². It serves if the gap below the
# last value is so many times that, since no value can then cross it and each correction gains much.
_FLOAT32_ERROR, _GAP_IN_ERRORS = 1e-6, 20
_BLOCK_ENTRIES = 1 << 19

_Blocks: TypeAlias = Callable[[int], Iterator[Floats]]


class Direct(Solver):
    """It decomposes as it is made. If `low_precision`, the Gram matrix is first tried in float32.

    Attributes
    ----------
    is_final
        Whether its vectors are as good as rounding allows, and so cannot be corrected.
    """

    method: Method = "lapack"

    def __init__(
        self,
        table: StandardTable,
        reader: NormalReader,
        count: int,
        report: Report,
        *,
        on_features: bool,
        low_precision: bool,
    ) -> None:
        self._table, self._reader, self._count = table, reader, count
        self._report, self._on_features = report, on_features
        self.is_final = True
        if low_precision:
            values, vectors = self._by_gram_matrix(np.float32)
            gap = values[count - 1] - values[count]
            self.is_final = not gap > _GAP_IN_ERRORS * _FLOAT32_ERROR * values[0]
        if self.is_final:
            values, vectors = self._by_gram_matrix(np.float64)
            if values[count - 1] < _GRADED * values[0]:
                values, vectors = self._by_factor()
        self._values, self._basis = values / reader.unit, np.ascontiguousarray(vectors)
        self._vectors = self._basis[:count]

    def start(self, opening: Block) -> Proposal:
        return Proposal(self._values[: self._count], self._vectors, np.zeros(self._count))

    def step(self, goals: Floats, passes: float) -> None:
        return None

    def refine(self, products: Floats) -> Proposal | None:
        """Take a step of Newton's method, for which the rough decomposition is the inverse."""
        if self.is_final:
            return None
        values, mixing, vectors, _ = _core.rayleigh_ritz(self._vectors, products)
        residual_norms = combinations(mixing, products) - values[:, None] * vectors
        others, gaps = self._basis[self._count :], values[:, None] - self._values[self._count :]
        steps = combinations(inner_products(residual_norms, others) / gaps, others)
        self._vectors = orthonormal(vectors + steps)
        return Proposal(values, self._vectors, np.zeros(self._count))

    def handover(self) -> Block:
        return Block(self._vectors)

    def kept_weight(self) -> float:
        return math.inf

    def _by_gram_matrix(self, dtype: type[np.floating[Any]]) -> tuple[Floats, Floats]:
        values, columns = np.linalg.eigh(self._sum_up(partial(_gram_matrix, dtype=dtype), np.add))
        return values[::-1], columns.T[::-1]

    def _by_factor(self) -> tuple[Floats, Floats]:
        _, singular, vectors = np.linalg.svd(self._sum_up(_factor, _stack), full_matrices=False)
        return np.square(singular), vectors

    def _sum_up(self, reduce: Callable[..., Floats], merge: Callable[..., Floats]) -> Any:
        """Reduce the table to a matrix of its shorter side, in its parts if they lie that way."""
        table, how = self._table.table, self._table.how
        self._reader.passes += 1
        work = partial(_totals, reduce=reduce, on_features=self._on_features)
        arrays = {name: array for name, array in vars(how).items() if array is not None}
        if table.is_distributed and table.by_features != self._on_features:
            totals = table.map_reduce(work, {}, arrays, merge)
        else:
            totals = work(table, report=self._report, **arrays)
        return totals.by_feature if self._on_features else totals.by_sample


def _totals(
    table: Table,
    *,
    reduce: Callable[..., Floats],
    on_features: bool,
    centres: Floats,
    multipliers: Floats,
    fills: Floats | None = None,
    report: Report = ignore_progress,
) -> Totals:
    how = Standardisation(centres, multipliers, fills)
    size, length = table.shape[::-1] if on_features else table.shape

    def blocks(least_height: int) -> Iterator[Floats]:
        """Yield the table's blocks, with the shorter side along their rows."""
        height, whole = max(_BLOCK_ENTRIES // size, least_height), slice(0, size)
        for begin in range(0, length, height):
            report(0.9 * begin / length, "forming the Gram matrix")
            part = slice(begin, min(begin + height, length))
            if on_features:
                yield standard_block(table, how, part, whole)
            else:
                yield standard_block(table, how, whole, part).T

    reduced = reduce(blocks, size)
    return Totals(None, reduced) if on_features else Totals(reduced, None)


def _gram_matrix(blocks: _Blocks, size: int, dtype: type[np.floating[Any]]) -> Floats:
    gram = np.zeros((size, size))
    for block in blocks(size // 2):
        entries = block.astype(dtype, copy=False)
        gram += entries.T @ entries
    return gram


def _factor(blocks: _Blocks, size: int) -> Floats:
    return functools.reduce(_stack, blocks(2 * size), np.empty((0, size)))


def _stack(factor: Floats, rows: Floats) -> Floats:
    """Return the triangular factor of the two together."""
    return np.asarray(np.linalg.qr(np.concatenate([factor, rows]), mode="r"))
