"""Views, which change any matrix without copying its entries."""

from __future__ import annotations

import dataclasses

import numpy as np

from opamp import _core
from opamp._matrices.interface import Approximation, Matrix
from opamp._matrices.low_rank import LowRank
from opamp._matrices.probe_statistics import statistics_by_probes
from opamp._matrices.stepping import Stepper
from opamp._matrices.summary import Summary
from opamp._support.types import Floats, Rows

# A difference of squares below this share of its terms has lost too many digits to cancellation.
_LEAST_REMAINDER = 1e-9


class Updated(Matrix):
    """A matrix whose symmetry has been checked, plus a matrix of low rank."""

    def __init__(self, base: Matrix, update: LowRank, norms: Floats | None = None) -> None:
        self.shape, self.vector_cost = base.shape, base.vector_cost
        self.splits_by_rows, self.is_light = base.splits_by_rows, base.is_light
        self._base, self._update, self._norms = base, update, norms
        self.counter = base.counter

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        products = self._base.multiply(vectors, rows)
        products += self._update.multiply(vectors, rows)
        return products

    def run_pass(self, recursion: Stepper, updates: tuple[LowRank, ...] = ()) -> float:
        return self._base.run_pass(recursion, (self._update, *updates))

    def compiled(self) -> _core.Product | None:
        base = self._base.compiled()
        return base and base.updated(self._update.values, self._update.vectors)

    def diagonal(self) -> Floats | None:
        own = self._base.diagonal()
        return None if own is None else own + self._update.diagonal()

    def row_squared_norms(self) -> Floats | None:
        return None if self._norms is None else self._norms.copy()

    def weighted_squares(self, weights: Floats, unit: float) -> Floats | None:
        squares, diagonal = self._base.weighted_squares(weights, unit), self._base.diagonal()
        if squares is None or diagonal is None:
            return None
        update = LowRank(self._update.values / unit, self._update.vectors)
        products = self._base.multiply_all(update.vectors * weights) / unit
        return squares + update.added_squares(products, diagonal / unit, weights)

    def statistics(self, seed: int = 0) -> Summary:
        # Skip the test of symmetry. The base passed it, and the update may cancel so much of the
        # norm that the base's rounding errors would fail it.
        return statistics_by_probes(self, seed)

    def approximate(self, seed: int) -> Approximation | None:
        if (copy := self._base.approximate(seed)) is None:
            return None
        return dataclasses.replace(copy, matrix=Updated(copy.matrix, self._update))

    def mirrored(self) -> Matrix:
        base = self._base.mirrored()
        return self if base is self._base else Updated(base, self._update, self._norms)


def updated_norms(base: Matrix, summary: Summary, update: LowRank) -> Floats | None:
    """Return the rows' squared norms after an update, if they can be had for one product."""
    own = summary.row_squared_norms()
    if own is None and (own := base.row_squared_norms()) is None:
        return None
    with np.errstate(all="ignore"):
        crossed = 2 * base.multiply_all(update.vectors)
        crossed += update.multiply(update.vectors, slice(0, base.shape[0]))
        norms = np.maximum(own + update.row_dots(crossed), 0)
        precision = float(np.finfo(np.result_type(own.dtype, np.float32)).eps)
        sound = max(_LEAST_REMAINDER, 1e3 * precision) * own.sum() < norms.sum() < np.inf
    return norms if sound else None
