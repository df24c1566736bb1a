"""Scores for new rows, each denoised by itself under the learnt prior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from opamp._inference.mixture import Mixture, Noisy, matrix_power
from opamp._inference.noise import LEAST_VARIANCE, Variances
from opamp._inference.tables.entries import Active, Axis
from opamp._matrices.basis import combinations, inner_products
from opamp._solvers.small_algebra import one_blas_thread
from opamp._support.types import Floats, Indices
from opamp._tables.chunked import ChunkedTable
from opamp._tables.standardisation import Standardisation

# Rows with gaps each need a k × k matrix, and are taken so many of those numbers at a time.
_BATCH_ENTRIES = 1 << 22


@dataclass(frozen=True, eq=False)
class Scorer:
    """Standardised by `centres` and `multipliers`, a row is u @ loadings + its own level of noise.

    Attributes
    ----------
    prior, variances
        The laws of u and of a row's noise.
    plain
        The weights that give the scores of the components in the noise.
    """

    centres: Floats
    multipliers: Floats
    loadings: Floats
    prior: Mixture | None
    variances: Variances
    plain: Floats

    def reordered(self, places: Indices) -> Scorer:
        """Return the scorer of a table that has the columns in these places."""
        parts = (self.centres, self.multipliers, self.loadings, self.plain)
        centres, multipliers, loadings, plain = (part.take(places, axis=-1) for part in parts)
        return Scorer(centres, multipliers, loadings, self.prior, self.variances, plain)

    def score(self, table: ChunkedTable) -> Floats:
        """Return the scores as rows. They are not finite if an entry is infinite."""
        how = Standardisation(self.centres, self.multipliers, self.centres)
        rows, columns = (Axis.whole(length) for length in table.shape)
        exact = Active(table.operator(how), rows, columns)
        products = exact.times(np.concatenate([self.loadings, self.plain]))
        if self.prior is None or not np.isfinite(products).all():
            return products
        counted = np.sign(self.multipliers)[None]
        squares = exact.with_operator(table.squared(how)).times(counted)[0]
        gaps = exact.with_operator(table.gaps())
        lacking = gaps.times(counted)[0].round()
        size, observed = len(self.loadings), counted.sum() - lacking
        with np.errstate(all="ignore"):
            products[:size] = self._denoise(
                self.prior, products[:size], squares, observed, gaps if lacking.any() else None
            )
        return products

    def _denoise(
        self, prior: Mixture, sums: Floats, squares: Floats, observed: Floats, gaps: Active | None
    ) -> Floats:
        size, shares = len(sums), observed / np.count_nonzero(self.multipliers)
        # In these axes the loadings are orthonormal.
        root = matrix_power(inner_products(self.loadings, self.loadings), 0.5)
        inverse = matrix_power(root, -1)
        sums = combinations(inverse, sums)
        seen, fitted = sums, np.square(sums).sum(axis=0)
        if gaps is not None:
            lost = _lost_precisions(gaps, combinations(inverse, self.loadings))
            seen, fitted = self._equalise(sums, lost, shares, inverse @ inverse)
        freedom = observed - size
        estimates = (squares - fitted).clip(0) / np.maximum(freedom, 1)
        least = LEAST_VARIANCE * np.exp(self.variances.centre)
        noise = np.sqrt(np.maximum(self.variances.moderate(estimates, freedom), least))
        gains = np.sqrt(shares) / noise
        x = np.ascontiguousarray(seen * (gains / np.where(shares > 0, shares, 1)))
        with one_blas_thread():
            return prior.mapped(root).posterior(Noisy(x, gains, np.ones(len(gains))), inverse).means

    def _equalise(
        self, sums: Floats, lost: Floats, shares: Floats, ridge: Floats
    ) -> tuple[Floats, Floats]:
        """Return the sums as if every row's gaps were spread evenly, and the squares explained."""
        size = len(sums)
        seen, fitted, lower = np.empty_like(sums), np.empty(len(shares)), np.tril_indices(size)
        ridge = ridge * np.exp(self.variances.centre)
        for begin in range(0, len(shares), height := max(_BATCH_ENTRIES // size**2, 1)):
            part = slice(begin, begin + height)
            precisions = np.empty((len(shares[part]), size, size))
            precisions[:, lower[0], lower[1]] = precisions[:, lower[1], lower[0]] = -lost[:, part].T
            precisions += np.eye(size)
            own = sums[:, part].T[:, :, None]
            guesses = np.linalg.solve(precisions + ridge, own)
            residuals = own - precisions @ guesses
            seen[:, part] = (shares[part, None, None] * guesses + residuals)[:, :, 0].T
            fitted[part] = (guesses * (own + residuals)).sum(axis=(1, 2))
        return seen, fitted


def _lost_precisions(gaps: Active, loadings: Floats) -> Floats:
    """Return the lower triangle of Σ v vᵀ over each row's missing columns."""
    return np.concatenate([gaps.times(loadings[: at + 1] * row) for at, row in enumerate(loadings)])
