"""LAPACK on the Gram matrix of a table's shorter side."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from opamp import _core
from opamp._matrices.basis import combinations, inner_products, orthonormal
from opamp._solvers.reader import ExactProducts
from opamp._solvers.solver import Block, Method, Proposal, Solver
from opamp._solvers.tables.reader import NormalReader
from opamp._support.progress import Report
from opamp._support.types import Floats
from opamp._tables.gram import gram_matrix, triangular_factor
from opamp._tables.standard import StandardTable

# A Gram matrix errs by the rounding of σ₁². Values below this share of it would keep under ten
# digits, so they come from a QR factorisation, which takes four times as long.
_GRADED = 1e-6
# One that is formed in float32 errs by less than this share of σ₁². It serves if the gap below the
# last value is so many times that, since no value can then cross it and each correction gains much.
_FLOAT32_ERROR, _GAP_IN_ERRORS = 1e-6, 20
# From this size on, finding only the leading pairs repays importing SciPy's LAPACK, if they are
# under this share of all.
_SMALLEST_PARTIAL, _PARTIAL_SHARE = 1000, 0.1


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
        low_precision: bool,
    ) -> None:
        self._table, self._reader, self._count = table, reader, count
        self._report, self.is_final = report, True
        if low_precision:
            values, vectors = self._by_gram_matrix(np.float32)
            gap = values[count - 1] - values[count]
            self.is_final = not gap > _GAP_IN_ERRORS * _FLOAT32_ERROR * values[0]
        if self.is_final:
            values, vectors = self._by_gram_matrix(np.float64)
            if values[count - 1] < _GRADED * values[0]:
                values, vectors = self._by_factor()
        self._values, self._basis = values / reader.unit, np.ascontiguousarray(vectors)
        self._latest = Proposal(self._values[:count], self._basis[:count], np.zeros(count))

    def start(self, opening: Block) -> Proposal:
        return self._latest

    def refine(self, read: ExactProducts) -> Proposal | None:
        """Take a step of Newton's method, with the float32 decomposition as the inverse."""
        if self.is_final:
            return None
        values, mixing, vectors, _ = _core.rayleigh_ritz(read.vectors, read.products)
        residuals = combinations(mixing, read.products) - values[:, None] * vectors
        others, gaps = self._basis[self._count :], values[:, None] - self._values[self._count :]
        steps = combinations(inner_products(residuals, others) / gaps, others)
        self._latest = Proposal(values, orthonormal(vectors + steps), np.zeros(self._count))
        return self._latest

    def kept_weight(self) -> float:
        return math.inf

    def _by_gram_matrix(self, dtype: type[np.floating[Any]]) -> tuple[Floats, Floats]:
        table, size = self._table, self._reader.size
        gram = gram_matrix(table.table, table.how, self._reader.normal.side, dtype, self._report)
        if (
            dtype is np.float64
            and size >= _SMALLEST_PARTIAL
            and self._count < _PARTIAL_SHARE * size
        ):
            from scipy.linalg import eigh

            leading = (size - self._count, size - 1)
            values, columns = eigh(gram.T, lower=False, subset_by_index=leading, overwrite_a=True)
        else:
            values, columns = np.linalg.eigh(gram)
        return values[::-1], columns.T[::-1]

    def _by_factor(self) -> tuple[Floats, Floats]:
        table = self._table
        factor = triangular_factor(table.table, table.how, self._reader.normal.side, self._report)
        _, singular, vectors = np.linalg.svd(factor, full_matrices=False)
        return np.square(singular), vectors
