"""Lanczos from a random start, whose Gauss quadrature gives both the outliers and the bulk."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.basis import combinations, project_out
from opamp._solvers.small_algebra import one_blas_thread
from opamp._support.types import Floats
from opamp._support.vectors import dot, norm

# The limit on the basis's memory, and the number of vectors that is allowed regardless.
_BASIS_BYTES, _FEWEST_VECTORS = 512 << 20, 48
# Lanczos has broken down if orthogonalising leaves less than this share of a product.
_BREAKDOWN = 1e-13
# One eigenvalue's quadrature weight is g²/n for a standard normal g, and g² hardly ever exceeds
# this. A heavier node stands for several eigenvalues.
_LARGEST_SINGLE = 20
# A Ritz value stands for one eigenvalue if its residual is under this share of its nearest gap.
_RESOLVED = 0.1
# One start vector estimates the moments only to √(2/n), so a small matrix gets further probes, with
# this many entries in all.
_PROBED_ENTRIES, _FEWEST_PROBES, _MOST_PROBES = 24_000, 4, 32
# Matching four moments needs at least this many unresolved nodes, in a bulk wider than this share
# of the largest value.
_FEWEST_UNRESOLVED, _NARROWEST = 8, 1e-10
# Reweighting leaves a count at least this share of itself, so that it stays positive.
_LEAST_REWEIGHTED = 0.05


class Nodes(NamedTuple):
    """Descending Ritz values, how many eigenvalues each stands for, and their residual norms."""

    values: Floats
    counts: Floats
    residuals: Floats

    def between(self, above: int, below: int) -> Nodes:
        """Return the nodes without the highest `above` and the lowest `below`."""
        return Nodes(*(part[above : len(part) - below] for part in self))

    def negated(self) -> Nodes:
        """Return the nodes of minus the matrix."""
        return Nodes(-self.values[::-1], self.counts[::-1], self.residuals[::-1])


class ReorthogonalisedLanczos:
    """Lanczos with full reorthogonalisation, orthogonal to the orthonormal rows of `deflated`.

    Attributes
    ----------
    size, steps, most_steps
        The dimension after deflation, the products so far, and the limit on them.
    nodes
        The Gauss quadrature of the spectrum that those products give.
    """

    def __init__(
        self, multiply: Callable[[Floats], Floats], deflated: Floats, stream: np.random.Generator
    ) -> None:
        self._multiply, self._stream, (self._first, length) = multiply, stream, deflated.shape
        self.size, self.steps = length - self._first, 0
        self.most_steps = min(self.size, max(_BASIS_BYTES // (8 * length), _FEWEST_VECTORS))
        self._basis = np.empty((self._first + 1, length))
        self._basis[: self._first] = deflated
        self._diagonal, self._off_diagonal = np.zeros((2, self.most_steps))
        self.nodes, self._coordinates = Nodes(*np.empty((3, 0))), np.empty((0, 0))
        self._append(stream.standard_normal(self._basis.shape[1:]))

    def extend(self, steps: int, *, reweighted: bool = False) -> None:
        """Run up to `steps` in all. If `reweighted`, further probes sharpen the nodes' counts."""
        steps = min(steps, self.most_steps)
        if (rows := self._first + steps + 1) > len(self._basis):
            # Resizing in place lets the allocator remap the pages without copying them.
            self._basis.resize((rows, self._basis.shape[1]), refcheck=False)
        while self.steps < steps:
            vector = self._basis[self._first + self.steps]
            product = self._multiply(vector[None].copy())[0]
            self._diagonal[self.steps] = dot(vector, product)
            self.steps += 1
            if self.steps < self.size:
                self._off_diagonal[self.steps - 1] = length = self._append(product)
                # After a breakdown, a random restart finds further copies of a repeated eigenvalue.
                if length == 0:
                    self._append(self._stream.standard_normal(len(product)))
        nodes = self._solve_tridiagonal()
        self.nodes = self._reweight(nodes) if reweighted else nodes

    def vectors(self, chosen: slice | NDArray[np.bool_]) -> Floats:
        """Return the Ritz vectors of the chosen `nodes`."""
        coordinates = self._coordinates[chosen]
        if len(coordinates) == 0:
            return np.empty((0, self._basis.shape[1]))
        return combinations(coordinates, self._basis[self._first :])

    def _reweight(self, nodes: Nodes) -> Nodes:
        """Adjust the counts to match the first three moments that further probes estimate."""
        values, counts, residuals = nodes
        unresolved, count = counts != 1, min(_PROBED_ENTRIES // self.size, _MOST_PROBES)
        if count < _FEWEST_PROBES or unresolved.sum() < _FEWEST_UNRESOLVED:
            return nodes
        bulk, weights = values[unresolved], counts[unresolved]
        centre = np.average(bulk, weights=weights)
        width = math.sqrt(np.average(np.square(bulk - centre), weights=weights))
        if width <= _NARROWEST * np.abs(values).max():
            return nodes
        known = np.concatenate([self._basis[: self._first], self.vectors(~unresolved)])
        steps = [project_out(self._stream.choice([-1.0, 1.0], (count, known.shape[1])), known)]
        for _ in range(2):
            steps.append(project_out(self._multiply(steps[-1]) - centre * steps[-1], known) / width)
        moments = np.array(
            [(steps[power // 2] * steps[(power + 1) // 2]).sum() for power in range(4)]
        )
        # Multiply the counts by the cubic polynomial that gives them those moments.
        powers = ((values - centre) / width) ** np.arange(4)[:, None] * unresolved
        wanted = moments * weights.sum() / moments[0] - powers @ counts
        cubic = np.linalg.lstsq((powers * counts) @ powers.T, wanted, rcond=None)[0] @ powers
        return Nodes(values, counts * (1 + cubic).clip(_LEAST_REWEIGHTED), residuals)

    def _append(self, vector: Floats) -> float:
        count = self._first + self.steps
        self._basis[count] = vector
        coordinates, added = _core.extend_basis(self._basis[: count + 1], count, 2)
        length = float(coordinates[0, count])
        return length if added and length > _BREAKDOWN * norm(vector) else 0.0

    def _solve_tridiagonal(self) -> Nodes:
        from scipy.linalg import eigh_tridiagonal

        steps = self.steps
        diagonal, off_diagonal = self._diagonal[:steps], self._off_diagonal[: steps - 1]
        with one_blas_thread():
            rising, vectors = eigh_tridiagonal(diagonal, off_diagonal)
        values: Floats = np.asarray(rising[::-1], np.float64)
        self._coordinates = np.asarray(vectors.T[::-1], np.float64)
        residuals = np.abs(self._coordinates[:, -1]) * self._off_diagonal[steps - 1]
        counts = self.size * np.square(self._coordinates[:, 0])
        gaps = -np.diff(values, prepend=np.inf, append=-np.inf)
        single = residuals <= _RESOLVED * np.minimum(gaps[:-1], gaps[1:])
        single &= counts < _LARGEST_SINGLE
        if steps == self.size or not counts[~single].any():
            return Nodes(values, np.full(steps, self.size / steps), residuals)
        counts *= (self.size - single.sum()) / counts[~single].sum()
        return Nodes(values, np.where(single, 1.0, counts), residuals)
