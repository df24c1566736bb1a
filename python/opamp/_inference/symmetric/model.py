"""The Bayes recursion on a whitened symmetric matrix, with skew κ and row variances s.

    Û = E[gain × u | X]      c = J W      W ← Û − κ c      X = M W − s c

Row i of X has noise of covariance sᵢ (W s Wᵀ + κ W M Wᵀ)/n, and J is the mean of s × Û's Jacobian.
"""

from __future__ import annotations

import copy
import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from opamp._inference.mixture import Mixture
from opamp._inference.model import LEAST_STRENGTH, SignalModel, count_modelled
from opamp._inference.side import Side
from opamp._inference.symmetric.entries import WhitenedMatrix
from opamp._inference.symmetric.whitening import MatrixWhitening
from opamp._matrices.basis import combinations, inner_products, peak_signs, project_out
from opamp._solvers.contraction import implied_strength
from opamp._support.types import Floats

# The iterate has nearly converged by this pass, so one exact product here removes most of the
# low-precision copy's accumulated error.
_EXACT_PASS = 2


class SymmetricModel(SignalModel):
    """`wanted` is the caller's k. The `skew` is that of the recursion, and never negative."""

    iterates = True

    def __init__(self, whitening: MatrixWhitening, wanted: int | None) -> None:
        self.whitening, bulk = whitening, whitening.bulk
        spectrum, size = bulk.spectrum, len(whitening.gains)
        self._deviations = np.sqrt(whitening.variances)
        self.gains, self.outliers = whitening.gains / self._deviations, spectrum.high
        self.skew = 0.0 if bulk.view.is_graph else max(bulk.skew, 0.0)
        candidates = min(int((spectrum.nodes.values > bulk.moment_edge).sum()), size // 2)
        values, vectors = spectrum.leading(count_modelled(self.outliers, candidates, wanted))
        self.vectors = self._signed(vectors)
        self.strengths = np.array(
            [implied_strength(value - self.skew) for value in bulk.standardised(values)]
        )
        start = np.maximum(self.strengths, LEAST_STRENGTH)
        self.cosines = np.sqrt((1 - start**-2) / (1 + self.skew / start))

    def first_only(self, sign: float) -> SymmetricModel:
        """Return the model of the top vector alone, with this sign."""
        first = copy.copy(self)
        first.vectors = sign * self.vectors[:1]
        return first

    def plain_scores(self, count: int) -> Floats:
        """Return eigenvectors at mean square 1, unwhitened or else corrected for degree."""
        vectors, scores = self.vectors[:count], np.zeros((count, len(self.gains)))
        if count > len(vectors):
            further = self.whitening.bulk.spectrum.leading(count)[1][len(vectors) :]
            vectors = np.concatenate([vectors, self._signed(further)])
        view = self.whitening.bulk.view
        vectors = vectors / view.scales if view.is_graph else vectors * view.scales
        scores[: len(vectors)] = vectors / np.sqrt(np.square(vectors).mean(axis=1, keepdims=True))
        return scores

    def _signed(self, vectors: Floats) -> Floats:
        return vectors * peak_signs(vectors * self.whitening.bulk.view.scales)

    def run(self, count: int, shape: Mixture | None) -> Iterator[tuple[Side, ...]]:
        variances, size = self.whitening.variances, len(self.gains)
        bulk = self.whitening.bulk
        others = np.concatenate(
            [bulk.view.deflated, bulk.outliers.vectors[min(count, self.outliers) :]]
        )
        observed, inputs, noise = self._start(count)
        side = Side(self.gains, shape)
        before, products = np.zeros_like(inputs), np.zeros_like(inputs)
        for done in itertools.count():
            estimates, jacobian = side.step(observed / self._deviations, noise)
            yield (side,)
            onsager = combinations(jacobian / size, inputs)
            inputs = project_out(estimates / self._deviations - self.skew * onsager, others)
            if done == _EXACT_PASS:
                exact = dataclasses.replace(bulk.view, low_precision=False)
                products = project_out(self._multiply(exact, inputs), others)
            else:
                # The low-precision copy's error is relative, so multiply only the change.
                products += project_out(self._multiply(bulk.view, inputs - before), others)
            observed, before = products - variances * onsager, inputs
            crossed = self.skew * inner_products(inputs, products)
            noise = (inner_products(inputs * variances, inputs) + (crossed + crossed.T) / 2) / size

    def _start(self, count: int) -> tuple[Floats, Floats, Floats]:
        """Return X, W and the noise at the fixed point of a linear denoiser: the eigenvectors."""
        variances, skew = self.whitening.variances, self.skew
        inputs = self.vectors[:count] * math.sqrt(len(variances))
        strengths = np.maximum(self.strengths[:count], LEAST_STRENGTH)[:, None]
        values = strengths + 1 / strengths + skew
        squares = np.square(inputs) @ variances / len(variances)
        observed = (values - variances / strengths) * inputs
        return observed, inputs, np.diag(squares + skew * values[:, 0])

    def _multiply(self, view: WhitenedMatrix, vectors: Floats) -> Floats:
        bulk = self.whitening.bulk
        return (view.multiply(vectors) - bulk.mean * vectors) / bulk.deviation
