"""The Bayes recursion on a whitened table Y, whose noise has variance 1/n.

    Û = E[gain × u | F]      G = Û Y − J_u V̂/n       with noise of covariance Û Ûᵀ/n
    V̂ = E[gain × v | G]      F = V̂ Yᵀ − J_v Û/n      with noise of covariance V̂ V̂ᵀ/n

Each J is the sum of a denoiser's Jacobians. It is the recursion of Zhong, Su and Fan's EB-PCA.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from opamp._inference.mixture import Mixture
from opamp._inference.model import LEAST_STRENGTH, SignalModel, count_modelled
from opamp._inference.side import Side
from opamp._inference.tables.edge import noise_edge
from opamp._inference.tables.whitening import TableWhitening, singular_vectors
from opamp._matrices.basis import combinations, inner_products, peak_signs, project_out
from opamp._support.types import Floats

# A candidate may lie this many Tracy–Widom scales below the Marchenko–Pastur edge.
_NEAR_EDGE = 1.0
# Candidates are iterated only if the bulk ends within this share beyond that edge.
_NEARLY_EVEN = 0.12
# The noise is too correlated for the recursion if the spectrum predicts an outlier's error to be
# this many times that in independent noise.
_MOST_EXCESS = 1.25


def plain_errors(strengths: Floats, ratio: float) -> Floats:
    """Return the left singular vectors' squared sines in white noise, for γ = `ratio`."""
    squares = strengths / math.sqrt(ratio)
    return (1 + squares) / (squares * (ratio * squares + 1))


class TableModel(SignalModel):
    """`wanted` is the caller's k. The rows of `right` are the right singular vectors."""

    def __init__(self, whitening: TableWhitening, wanted: int | None) -> None:
        self.whitening, view, spectrum = whitening, whitening.view, whitening.spectrum
        rows, columns = view.shape
        self.gains, self.outliers, self._ratio = view.gains, spectrum.high, columns / rows
        self._unit, root = math.sqrt(whitening.level), math.sqrt(self._ratio)
        edge, scale = noise_edge(view.shape, whitening.level)
        candidates = min(
            int((spectrum.nodes.values > edge - _NEAR_EDGE * scale).sum()), spectrum.size // 2
        )
        count = count_modelled(self.outliers, candidates, wanted)
        self.vectors, self.right, values = whitening.left, whitening.right, whitening.values
        if count > self.outliers:
            self.vectors, self.right, values = singular_vectors(view, spectrum.leading(count)[1])
        signs = peak_signs(self.right[:count])
        self.vectors, self.right = self.vectors[:count] * signs, self.right[:count] * signs
        self.values = values[:count]

        squares = np.square(self.values / self._unit)
        excess = (squares - 1 - self._ratio) / root
        self.strengths = (excess + np.sqrt((excess**2 - 4).clip(0))).clip(2) / 2
        self._errors = plain_errors(np.maximum(self.strengths, LEAST_STRENGTH), self._ratio)
        self._lengths = self._errors**-0.5
        outliers = min(self.outliers, count)
        measured = self._measured_errors(squares[:outliers])
        self.iterates = bool((measured <= _MOST_EXCESS * self._errors[:outliers]).all())
        self.tries_candidates = self.iterates and whitening.excess(self.outliers) < _NEARLY_EVEN
        if not self.iterates:
            self._errors[:outliers] = np.maximum(measured, self._errors[:outliers])
        self.cosines = np.sqrt((1 - self._errors).clip(0))

    def run(self, count: int, shape: Mixture | None) -> Iterator[tuple[Side, ...]]:
        view, size = self.whitening.view, len(self.gains)
        others = self.whitening.right[count:]
        rows = Side(self.gains, shape)
        columns = Side(np.sqrt(view.exact.columns.shares), shape)
        loadings, lengths = self.right[:count], self._lengths[:count]
        observed = lengths[:, None] * self.vectors[:count]
        noise = np.diag(np.square(lengths) * self._errors[:count]) / size
        while True:
            scores, jacobian = rows.step(observed, noise)
            products = project_out(view.transposed_times(scores), others) / self._unit
            observed = products - combinations(jacobian / size, loadings)
            loadings, jacobian = columns.step(observed, inner_products(scores, scores) / size)
            yield rows, columns
            products = view.times(project_out(loadings, others)) / self._unit
            observed = products - combinations(jacobian / size, scores)
            noise = inner_products(loadings, loadings) / size

    def _measured_errors(self, squares: Floats) -> Floats:
        """Return the left vectors' squared sines in this bulk, whatever its law.

        They are those of Benaych-Georges and Nadakuditi (2012).
        """
        values, counts, _ = self.whitening.spectrum.bulk
        (rows, columns), squares = self.whitening.view.shape, squares[:, None]
        # Each term is how far a value of the bulk raises z/(z − value) above 1.
        terms = values.clip(0) / (squares * self.whitening.level - values)
        first, second = terms @ counts, (terms * (1 + terms)) @ counts
        left, right = (max(length - 1 - self.outliers, 1) for length in (rows, columns + 1))
        slope = 1 + second / (left + first) + second / (right + first)
        errors: Floats = (slope - 1 - first / left) / slope
        return errors
