"""The one engine: x_t = Σ_k L_tk (M u_tk/σ − Σ b u) + Σ_s A_ts x_s, with u_tk = R_tk f_t."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opamp._iterators.general.corrections import Corrections
from opamp._matrices.interface import Matrix
from opamp._support.checks import check_integer, check_real
from opamp._support.rows import row_count
from opamp._support.seeds import random_stream
from opamp._support.types import Floats, Rows, Seed
from opamp._theory.general.factors import Factor
from opamp._theory.general.recipe import Recipe, Terms, combine, during_step


@dataclass(frozen=True, repr=False, eq=False)
class GeneralStep:
    """The state after one step of a general recursion. Its array is the caller's to keep.

    Attributes
    ----------
    index : int
        Steps done, from 1; the step holds the paper's x_t for t = `index` − 1.
    x : ndarray, shape (n,) or (n, d)
        The iterate, in the units of M/σ.
    passes : float
        Rows multiplied so far ÷ n.
    """

    index: int
    x: Floats
    passes: float

    def __repr__(self) -> str:
        return f"GeneralStep(index={self.index}, x=<shape {self.x.shape}>, passes={self.passes:g})"


def run(
    matrix: Matrix, recipe: Recipe, steps: int, noise_std: float | None, probes: int, seed: Seed
) -> Iterator[GeneralStep]:
    """Check the remaining arguments, the first factors and the matrix now; take the steps later."""
    steps = check_integer("steps", steps, minimum=0)
    probes = check_integer("probes", probes, minimum=1)
    noise = 1.0
    if noise_std is not None:
        noise = check_real("noise_std", noise_std, above=0) * math.sqrt(matrix.shape[0])
    corrections = Corrections(recipe, probes, random_stream(seed, "trace probes"))
    with during_step(0):
        first = recipe.terms(0) if steps else None
    matrix.statistics()
    return _Engine(matrix, recipe, corrections, noise).steps(steps, first)


class _Engine:
    def __init__(
        self, matrix: Matrix, recipe: Recipe, corrections: Corrections, noise: float
    ) -> None:
        self._matrix, self._recipe = matrix, recipe
        self._corrections, self._noise = corrections, noise
        self._iterates: dict[int, Floats] = {}
        self._multiplied = 0

    def steps(self, count: int, terms: Terms | None) -> Iterator[GeneralStep]:
        """Yield `count` steps, given the `terms` of the first."""
        for t in range(count):
            with during_step(t):
                x = self._advance(t, terms or self._recipe.terms(t))
            # A dense factor may be large, so it is let go before the next is made.
            terms = None
            shown = x.T if self._recipe.has_columns else x[0]
            yield GeneralStep(t + 1, shown.copy(), self._multiplied / x.shape[1])

    def _advance(self, t: int, terms: Terms) -> Floats:
        recipe, iterates = self._recipe, self._iterates
        estimate = recipe.denoising.values(list(iterates.values())) if t else recipe.start
        inputs = [right.apply(estimate) for right in terms.rights]
        if not all(np.isfinite(vectors).all() for vectors in inputs):
            raise ValueError("the estimate overflowed under a right factor")
        fields = [self._multiply(*pair) for pair in zip(terms.lefts, inputs, strict=True)]
        if t:
            corrections = self._corrections.compute(terms.rights, iterates, estimate)
            fields = [field - part for field, part in zip(fields, corrections, strict=True)]
        x = combine(terms.lefts, terms.memory, fields, iterates, estimate.shape)
        if not np.isfinite(x).all():
            raise ValueError("x overflowed; the noise level is too small or the denoiser too steep")
        self._corrections.record(t, terms, inputs)
        if recipe.one_step_back:
            iterates.clear()
        iterates[t] = x
        return x

    def _multiply(self, left: Factor, vectors: Floats) -> Floats:
        """Return M/σ times each vector, on the rows that `left` reads and zero elsewhere."""
        products = np.zeros(vectors.shape)
        rows = _rows_read(left, vectors.shape[1])
        if row_count(rows):
            for product, vector in zip(products, vectors, strict=True):
                product[rows] = self._matrix.row_product(np.ascontiguousarray(vector), rows)
                self._multiplied += row_count(rows)
        products /= self._noise
        return products


def _rows_read(left: Factor, size: int) -> Rows:
    if left.diagonal is None:
        return slice(0, size)
    rows = np.flatnonzero(left.diagonal).astype(np.int64, copy=False)
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows
