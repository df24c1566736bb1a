"""A table times its own transpose, which is never formed unless it is asked for."""

from __future__ import annotations

from opamp._matrices.basis import project_out
from opamp._matrices.interface import Matrix
from opamp._support.types import Floats, Rows
from opamp._tables.operators import Products
from opamp._tables.table_operator import Side, TableOperator


class Normal(Matrix):
    """XᵀX on the features' `side`, and X Xᵀ on the samples'.

    Attributes
    ----------
    other_size
        The length of the table's other side.
    removed
        Orthonormal vectors, if any, that are projected out before and after each product.
    """

    splits_by_rows = False

    def __init__(
        self, table: TableOperator, side: Side, vector_cost: float, removed: Floats | None = None
    ) -> None:
        self.table, self.side, self.vector_cost, self.removed = table, side, vector_cost, removed
        size, self.other_size = table.shape if side == "samples" else table.shape[::-1]
        self.shape = (size, size)

    def without(self, vectors: Floats) -> Normal:
        """Return the normal matrix of the table less its part along some orthonormal vectors."""
        return Normal(self.table, self.side, self.vector_cost, vectors)

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        return self.multiply_all(vectors)[:, rows]

    def multiply_all(self, vectors: Floats) -> Floats:
        return self.products(vectors, forward=False).transposed

    def products(self, vectors: Floats, *, forward: bool) -> Products:
        """Return the products, and if `forward`, those with the table on the way."""
        there, back = self.table.there_and_back(self._project(vectors), self.side, forward=forward)
        return Products(there, self._project(back))

    def passes_for(self, vectors: int) -> int:
        return self.table.reads_for(self.side)

    def _project(self, vectors: Floats) -> Floats:
        if self.removed is not None:
            # The first projection leaves the rounding of what it removes, which may be most.
            for _ in range(2):
                vectors = project_out(vectors, self.removed)
        return vectors
