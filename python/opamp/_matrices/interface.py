"""The one interface through which algorithms see a matrix."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.arrays import as_float64
from opamp._matrices.low_rank import LowRank
from opamp._matrices.probe_statistics import statistics_by_probes
from opamp._matrices.row_copy import RowCopy
from opamp._matrices.stepping import Stepper
from opamp._matrices.summary import ASYMMETRY_LIMIT, Summary, asymmetry_error
from opamp._support.passes import PassCounter
from opamp._support.types import Floats, Rows
from opamp._theory.schedules import block_bounds

# More row blocks in a sweep save few passes, and each block rereads the whole vector.
_BATCHES = 10
# A matrix this large is sparse, so those reads cost as much as the product. It gets fewer blocks.
_LONG_VECTOR, _BATCHES_OF_LONG_VECTOR = 200_000, 4


@dataclass(frozen=True)
class Approximation:
    """A low-precision copy, which differs from the true matrix by a symmetric error E.

    Attributes
    ----------
    error
        The expected ‖Ev‖ for a random unit vector v.
    shift_bound
        A high-probability bound on |uᵀEu|, for any one eigenvector u of the true matrix.
    vector_error
        The relative error with which each vector is rounded before it is multiplied.
    """

    matrix: Matrix
    error: float
    shift_bound: float
    vector_error: float


class Matrix(ABC):
    """Any matrix. Only `multiply` is needed; the rest are shortcuts that a kind may offer.

    Attributes
    ----------
    vector_cost
        What each further vector adds to the time of a product, roughly. At 1 the vectors go one
        at a time, and each counts as a pass.
    splits_by_rows
        Whether a few rows cost only their share of a whole product.
    is_light
        Whether a whole product takes little time beside the Python around it.
    is_dense
        Whether it stores every entry, so that its rows can have a low-precision copy.
    triangle
        The compiled lower triangle, if the matrix is one. It can run a sweep without Python.
    counter
        A distributed matrix's own count of passes, which includes replies that came too late.
    """

    shape: tuple[int, int]
    vector_cost = 1.0
    splits_by_rows = True
    is_light = is_dense = False
    triangle: _core.Triangle | None = None
    counter: PassCounter | None = None

    @property
    def source_type(self) -> object:
        """The `dtype` of the caller's object, if it has one."""
        return None

    @abstractmethod
    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        """Return ``vectors @ matrix[rows].T``, a new array."""

    def multiply_all(self, vectors: Floats) -> Floats:
        """Return the whole product with each vector."""
        return self.multiply(vectors, slice(0, self.shape[0]))

    def row_product(self, vector: NDArray[Any], rows: Rows) -> NDArray[Any]:
        """Return ``matrix[rows] @ vector``."""
        return self.multiply(as_float64(vector)[None], rows).ravel()

    def passes_for(self, vectors: int) -> int:
        """Return how many passes a whole product with that many vectors counts as."""
        return vectors if self.vector_cost >= 1 else 1

    def run_pass(self, recursion: Stepper, updates: tuple[LowRank, ...] = ()) -> float:
        """Run one round-robin sweep of the recursion on the matrix plus `updates`.

        Return the number of passes that this counts as.
        """
        size = self.shape[0]
        batches = _BATCHES if size < _LONG_VECTOR else _BATCHES_OF_LONG_VECTOR
        bounds = block_bounds(size, min(batches, size) if self.splits_by_rows else 1)
        read = 0
        for rows in itertools.starmap(slice, itertools.pairwise(bounds.tolist())):
            request = recursion.launch(rows)
            products = self.multiply(request.vectors, rows)
            for update in updates:
                products += update.multiply(request.vectors, rows)
            recursion.land(request, products)
            read += (rows.stop - rows.start) * self.passes_for(len(products))
        return read / size

    def pieces(self, rows: slice) -> Iterator[slice]:
        """Split `rows` into ranges that each take a few seconds at most, if splitting is free."""
        yield rows

    def diagonal(self) -> Floats | None:
        """Return the diagonal, if it is known."""
        return None

    def row_squared_norms(self) -> Floats | None:
        """Return each row's sum of squares, if they are known."""
        return None

    def weighted_squares(self, weights: Floats, unit: float) -> Floats | None:
        """Return Σⱼ weights[j] (Mᵢⱼ ÷ unit)² over j ≠ i, if the entries can be read."""
        return self.squares_of_rows(slice(0, self.shape[0]), 0, weights, unit)

    def squares_of_rows(
        self, rows: slice, first_row: int, weights: Floats, unit: float
    ) -> Floats | None:
        """The same for `rows`, if the matrix is a larger one's rows from `first_row` on."""
        return None

    def copy_rows(self, rows: slice, first_row: int, unit: float, seed: int) -> RowCopy | None:
        """Return a low-precision copy of `rows` of such a matrix, if it can have one."""
        return None

    def degrees(self) -> Floats | None:
        """Return the degrees of the graph whose modularity this is, if it is one."""
        return None

    def measure_rows(self, rows: slice, first_row: int) -> Floats:
        """Return the diagonal entries and the squared norms of `rows`, NaN where unknown.

        The matrix is a larger one's rows from `first_row` on. NaN and infinity are refused.
        """
        measures = np.full((2, self.shape[0]), np.nan)
        if (norms := self.row_squared_norms()) is not None:
            measures[1] = norms
        return measures[:, rows]

    def scale(self) -> float | None:
        """Return ‖M‖_F/√n, if it is known and float64 can hold the squares."""
        if (norms := self.row_squared_norms()) is None:
            return None
        mean = float((norms / len(norms)).sum(dtype=np.float64))
        # Near the bottom of their type's range, the squares have lost digits to underflow.
        least = 1e3 * float(np.finfo(np.result_type(norms.dtype, np.float32)).tiny)
        return math.sqrt(mean) if least < mean < math.inf else None

    def statistics(self, seed: int = 0) -> Summary:
        """Return the summary of a square matrix, or raise if it is not finite and symmetric."""
        summary = statistics_by_probes(self, seed)
        if summary.asymmetry > ASYMMETRY_LIMIT:
            raise self.explain_asymmetry(summary.asymmetry)
        return summary

    def explain_asymmetry(self, asymmetry: float) -> ValueError:
        """Return the error for a matrix that proved unsymmetric."""
        return asymmetry_error(asymmetry)

    def approximate(self, seed: int) -> Approximation | None:
        """Make a low-precision copy of a symmetric matrix, if it would save time and fit."""
        return None

    def statistics_and_approximation(self, seed: int) -> tuple[Summary, Approximation | None]:
        """Return `statistics` and `approximate`, from one read where that is possible."""
        return self.statistics(seed), self.approximate(seed)

    def looks_low_rank(self, seed: int) -> bool:
        """Guess cheaply whether a few eigenvalues dwarf all the others together."""
        return False

    def mirrored(self) -> Matrix:
        """Return the fastest form of the matrix if it is taken to be exactly symmetric."""
        return self

    def compiled(self) -> _core.Product | None:
        """Return the whole product of a square matrix, if it can run without Python."""
        return None

    def for_many_products(self) -> Matrix:
        """Return the matrix, converted once if that speeds up repeated products."""
        return self

    def to_array(self) -> Floats:
        """Return the entries of a symmetric matrix in a new array. It costs a product with I."""
        return self.multiply_all(np.eye(self.shape[0]))
