"""A table times its own transpose, which is never formed unless it is asked for."""

from __future__ import annotations

from opamp._matrices.basis import project_out
from opamp._matrices.interface import Matrix
from opamp._support.types import Floats, Rows
from opamp._tables.operators import Products, RowOperator


class Normal(Matrix):
    """SᵀS for stored rows S, in one read. If `crossed` it is S Sᵀ, which takes two.

    Attributes
    ----------
    removed
        Orthonormal vectors, if any, that are projected out before and after each product.
    """

    splits_by_rows = False

    def __init__(
        self, rows: RowOperator, vector_cost: float, *, crossed: bool, removed: Floats | None = None
    ) -> None:
        self.rows, self.vector_cost, self.crossed, self.removed = (
            rows,
            vector_cost,
            crossed,
            removed,
        )
        size = rows.shape[0 if crossed else 1]
        self.shape = (size, size)

    def without(self, vectors: Floats) -> Normal:
        """Return the normal matrix of the table less its part along some orthonormal vectors."""
        return Normal(self.rows, self.vector_cost, crossed=self.crossed, removed=vectors)

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        return self.multiply_all(vectors)[:, rows]

    def multiply_all(self, vectors: Floats) -> Floats:
        return self.products(vectors, forward=False).transposed

    def products(self, vectors: Floats, *, forward: bool) -> Products:
        """Return the products, and if `forward`, those with the table on the way."""
        rows, vectors = self.rows, self._project(vectors)
        if self.crossed:
            halfway = rows.rmatmat(vectors)
            sums = rows.matmat(halfway)
        else:
            halfway, sums = rows.products(rows.all_rows, vectors, forward=forward, transposed=True)
        return Products(halfway, self._project(sums))

    def passes_for(self, vectors: int) -> int:
        return 2 if self.crossed else 1

    def _project(self, vectors: Floats) -> Floats:
        if self.removed is not None:
            # The first projection leaves the rounding of what it removes, which may be most.
            for _ in range(2):
                vectors = project_out(vectors, self.removed)
        return vectors
