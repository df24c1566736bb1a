"""LAPACK on a table's shorter side, formed a block of the longer side at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.basis import combinations, inner_products, orthonormal
from opamp._matrices.tables.standard import StandardTable
from opamp._solvers.solver import Block, Method, Proposal, Solver
from opamp._solvers.tables.reader import NormalReader
from opamp._support.progress import Report
from opamp._support.types import Floats

#: A decomposition holds this many matrices of the shorter side's size, its block included.
COPIES = 6
# A Gram matrix errs by the rounding of σ₁². Values below this share of it would keep under ten
# digits, so they come from a QR factorisation, which takes four times as long.
_GRADED = 1e-6
# One that is formed in float32 errs by less than this share of σ₁². It serves if the gap below the
# last value is so many times that, since no value can then cross it and each correction gains much.
_FLOAT32_ERROR, _GAP_IN_ERRORS = 1e-6, 20
_BLOCK_ENTRIES = 1 << 19


class Direct(Solver):
    """It decomposes as it is made. If `rough`, the Gram matrix is first tried in float32.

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
        rough: bool,
    ) -> None:
        self._table, self._reader, self._count = table, reader, count
        self._report, self._on_features = report, on_features
        self.is_final = True
        if rough:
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

    def anchor(self, products: Floats) -> Proposal | None:
        """Take a step of Newton's method, for which the rough decomposition is the inverse."""
        if self.is_final:
            return None
        values, mixing, vectors, _ = _core.rayleigh_ritz(self._vectors, products)
        misfits = combinations(mixing, products) - values[:, None] * vectors
        others, gaps = self._basis[self._count :], values[:, None] - self._values[self._count :]
        steps = combinations(inner_products(misfits, others) / gaps, others)
        self._vectors = orthonormal(vectors + steps)
        return Proposal(values, self._vectors, np.zeros(self._count))

    def handover(self) -> Block:
        return Block(self._vectors)

    def kept_weight(self) -> float:
        return math.inf

    def _by_gram_matrix(self, dtype: type[np.floating[Any]]) -> tuple[Floats, Floats]:
        gram = np.zeros(self._reader.normal.shape)
        for block in self._blocks(len(gram) // 2, dtype):
            gram += block.T @ block
        values, columns = np.linalg.eigh(gram)
        return values[::-1], columns.T[::-1]

    def _by_factor(self) -> tuple[Floats, Floats]:
        factor = np.empty((0, self._reader.size))
        for block in self._blocks(2 * self._reader.size, np.float64):
            factor = np.asarray(np.linalg.qr(np.concatenate([factor, block]), mode="r"))
        _, singular, vectors = np.linalg.svd(factor, full_matrices=False)
        return np.square(singular), vectors

    def _blocks(self, least_height: int, dtype: type[np.floating[Any]]) -> Iterator[NDArray[Any]]:
        """Yield the table's blocks, with the shorter side along their rows."""
        size, length = self._reader.size, max(self._table.table.shape)
        height, whole = max(_BLOCK_ENTRIES // size, least_height), slice(0, size)
        self._reader.passes += 1
        for begin in range(0, length, height):
            self._report(0.9 * begin / length, "forming the Gram matrix")
            part = slice(begin, min(begin + height, length))
            if self._on_features:
                yield self._table.block(part, whole).astype(dtype, copy=False)
            else:
                yield self._table.block(whole, part).astype(dtype, copy=False).T
