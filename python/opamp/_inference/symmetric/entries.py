"""A symmetric matrix with standardised eigenvalues, and its whitened view."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opamp._inference.spectrum import report_measuring
from opamp._matrices.basis import project_out, scatter
from opamp._matrices.interface import Matrix
from opamp._matrices.low_rank import LowRank
from opamp._solvers.symmetric_reader import SymmetricReader
from opamp._support.progress import Report
from opamp._support.types import Floats, Indices

# An error of this share of the noise adds under 0.1% to the noise's variance.
_LOW_PRECISION_ERROR = 0.03
# The standardised rows' sums have a standard deviation of 1, or nearly 0 after centring.
_CENTRED = 0.05
# A difference below this share of its terms has lost too many digits to cancellation.
_LEAST_REMAINDER = 1e-9
# Squares below this have lost digits to underflow.
_UNDERFLOW = 1e-290


class MatrixEntries:
    """(M − μI) ÷ `unit`, whose eigenvalues have a mean of 0 and a deviation of 1.

    Attributes
    ----------
    diagonal, squares
        The diagonal, and each row's squared norm without it, where they are known.
    degrees, loops
        For a graph's modularity with no negative degrees, those and the self-loops' weights.
    is_centred
        Whether the constant vector is an eigenvector, and no signal.
    """

    def __init__(self, matrix: Matrix, seed: int) -> None:
        if matrix.looks_low_rank(seed):
            summary, copy = matrix.statistics(seed), None
        else:
            summary, copy = matrix.statistics_and_approximation(seed)
        self.reader = SymmetricReader(matrix, summary, copy)
        self._report: Report | None = None
        self.size, self.centre = matrix.shape[0], summary.centre
        self.unit = summary.deviation or 1.0
        diagonal = matrix.diagonal() if summary.diagonal is None else summary.diagonal
        self.diagonal = None if diagonal is None else (diagonal - self.centre) / self.unit
        shares = summary.row_shares
        if shares is None and diagonal is not None:
            shares = _row_shares(matrix, diagonal)
        self.squares = None if shares is None else shares * (summary.off_diagonal / self.unit) ** 2

        degrees = matrix.degrees()
        self.degrees = degrees if degrees is not None and degrees.min() >= 0 else None
        self.loops = np.zeros(self.size)
        if self.degrees is not None and diagonal is not None:
            loops = diagonal + self.degrees * (self.degrees / self.degrees.sum())
            self.loops = np.where(np.abs(loops) > _LEAST_REMAINDER * self.degrees, loops, 0)
        ones = self.multiply(np.ones((1, self.size)), low_precision=self.copy_suffices(1.0))
        self.is_centred = bool(ones.std() < _CENTRED and ones.mean() < _CENTRED)

    @contextlib.contextmanager
    def reporting(self, report: Report) -> Iterator[None]:
        """Report each product that is made within the block."""
        self._report = report
        yield
        self._report = None

    def multiply(self, vectors: Floats, *, low_precision: bool) -> Floats:
        """Return the products, with the low-precision copy if that is allowed."""
        reader = self.reader
        products = (
            reader.multiply(vectors) if low_precision else reader.read_exactly(vectors).products
        )
        products -= reader.centre * vectors
        products *= reader.unit / self.unit
        report_measuring(self._report, reader.passes)
        return products

    def copy_suffices(self, noise: float) -> bool:
        """Tell whether there is a low-precision copy whose errors are small beside this noise."""
        reader = self.reader
        return (
            reader.on_copy and reader.error * reader.unit / self.unit < _LOW_PRECISION_ERROR * noise
        )

    def residual_squares(self, signal: LowRank, weights: Floats | None) -> Floats | None:
        """Return each row's weighted squares off the diagonal, without the signal, if known."""
        squares = self.squares
        if weights is not None:
            squares = self.reader.matrix.weighted_squares(weights, self.unit)
            self.reader.count(squares is not None)
        if squares is None or self.diagonal is None or len(signal.values) == 0:
            return squares
        weights = np.ones(self.size) if weights is None else weights
        noise = float(np.sqrt(max(1 - (signal.values**2).sum() / self.size, 0)))
        products = self.multiply(signal.vectors * weights, low_precision=self.copy_suffices(noise))
        removal = LowRank(-signal.values, signal.vectors)
        return np.maximum(squares + removal.added_squares(products, self.diagonal, weights), 0)


@dataclass(frozen=True)
class WhitenedMatrix:
    """D⁻¹ (entries − diag(`removed`)) D⁻¹ on the rows that have data, for D = diag(`scales`).

    Centring mixes the noisiest rows' noise into every row, along the direction D⁻¹1. Deflating that
    direction is equivalent to centring by weighted means.
    """

    entries: MatrixEntries
    active: Indices
    scales: Floats
    removed: Floats | None = None
    low_precision: bool = False

    @property
    def is_graph(self) -> bool:
        """Whether it is a modularity, whose scales come from the degrees."""
        return self.entries.degrees is not None

    @property
    def is_plain(self) -> bool:
        """Whether nothing is scaled or removed."""
        return self.removed is None and not self.is_graph

    @functools.cached_property
    def deflated(self) -> Floats:
        """Orthonormal vectors, if any, that are projected out of every product."""
        entries, directions = self.entries, np.empty((0, len(self.active)))
        if entries.degrees is None:
            directions = np.ones((int(entries.is_centred), len(self.active)))
        elif self.removed is not None:
            # The modularity's degrees included the self-loops, so deflate them with and without.
            degrees, loops = entries.degrees[self.active], entries.loops[self.active]
            directions = np.stack([degrees, degrees - loops])
        if len(directions) == 0:
            return directions
        _, sizes, basis = np.linalg.svd(directions / self.scales, full_matrices=False)
        return np.ascontiguousarray(basis[sizes > _LEAST_REMAINDER * sizes[0]], np.float64)

    def multiply(self, vectors: Floats) -> Floats:
        """Return the products with vectors on the active rows."""
        whole = self.scatter(project_out(vectors, self.deflated) / self.scales)
        products = self.entries.multiply(whole, low_precision=self.low_precision)
        if self.removed is not None:
            products -= self.removed * whole
        if len(self.active) < self.entries.size:
            products = products.take(self.active, axis=1)
        products /= self.scales
        return project_out(products, self.deflated)

    def scatter(self, vectors: Floats) -> Floats:
        """Return the vectors on all the rows, with zeros on those that have no data."""
        return scatter(vectors, self.active, self.entries.size)


def _row_shares(matrix: Matrix, diagonal: Floats) -> Floats | None:
    """Return each row's squared norm without the diagonal ÷ their mean, if they can be had."""
    if (norms := matrix.row_squared_norms()) is None:
        return None
    with np.errstate(all="ignore"):
        own = np.maximum(norms.astype(np.float64) - np.square(diagonal, dtype=np.float64), 0)
        mean, least = float(own.mean()), _LEAST_REMAINDER * float(norms.mean())
        return own / mean if max(_UNDERFLOW, least) < mean < np.inf else None
