"""Cheaper stand-ins for the matrix's product, and how far each can be trusted."""

import math

from opamp import _core
from opamp._jobs.eigen.search import Search
from opamp._matrices.dense import DenseMatrix
from opamp._matrices.narrow import allocate_narrow
from opamp._matrices.summary import Summary
from opamp._support.types import Floats

# A copy that was not made at first is made once a run has lasted this long, and has as far to go.
_LATE_PACKING_PASSES = 10


def triangle_is_exact(summary: Summary, tol: float) -> bool:
    """Tell whether ignoring one triangle moves no residual by more than a thousandth of `tol`."""
    return summary.asymmetry * math.sqrt(len(summary.probe)) <= 1e-3 * tol


class NoShortcut:
    """The matrix's own product, for matrices that have no cheaper one."""

    #: The expected error of a unit vector's product, in the search's units.
    error = 0.0
    #: Whether the product comes from a narrow copy.
    narrowed = False

    def __init__(self, search: Search) -> None:
        self._search = search

    def multiply(self, vector: Floats) -> Floats:
        return self._search.product(vector)

    def reconsider(self, residual: float) -> bool:
        """Switch to a narrow copy if it now looks worth making, and tell whether it did."""
        return False

    def abandon(self) -> None:
        """Give up the narrow copy for good."""


class Triangles(NoShortcut):
    """A dense matrix's lower triangle, and its narrow copy while there is one."""

    def __init__(
        self,
        search: Search,
        matrix: DenseMatrix,
        narrow: _core.Triangle | None,
        *,
        may_pack: bool,
    ) -> None:
        super().__init__(search)
        self.stored = _core.Triangle.dense(matrix.by_rows)
        self.stored_is_exact = triangle_is_exact(search.summary, search.tol)
        if self.stored_is_exact:
            search.exact_product = self.stored.multiply
        self._matrix = matrix
        self._may_pack = may_pack
        self._use(narrow)

    def _use(self, narrow: _core.Triangle | None) -> None:
        self.narrowed = narrow is not None
        self.working = narrow or self.stored
        self.error = 0.0 if self.stored_is_exact else self._search.summary.asymmetry
        if narrow is not None:
            self.error += narrow.error() / self._search.scale

    def multiply(self, vector: Floats) -> Floats:
        self._search.passes += 1
        return self.working.multiply(vector) / self._search.scale

    def reconsider(self, residual: float) -> bool:
        search = self._search
        if not (self._may_pack and search.passes >= _LATE_PACKING_PASSES):
            return False
        if residual * residual < search.tol:
            return False
        self._may_pack = False
        if (narrow := allocate_narrow(self._matrix)) is not None:
            narrow.pack(self._matrix.by_rows)
            self._use(narrow)
        return self.narrowed

    def abandon(self) -> None:
        self._may_pack = False
        self._use(None)
