"""The Krylov solver, for pairs that are not lone outliers above even noise.

It is block Lanczos with thick restarts. Unlike ARPACK it can begin from any vectors, and survive a
change of product in mid-run. Where the residuals span several directions, it follows those of the
pairs that have yet to converge.
"""

from __future__ import annotations

import math

import numpy as np

from opamp._matrices.basis import lengths
from opamp._solvers.criterion import ROUNDING, Criterion
from opamp._solvers.reader import ExactProducts, Reader
from opamp._solvers.small_algebra import without_blas_threads
from opamp._solvers.solver import (
    BASIS_BYTES,
    EMERGED_SINE,
    MOST_NEAR_TIES,
    Block,
    Method,
    Proposal,
    Solver,
)
from opamp._solvers.subspace import Subspace
from opamp._support.types import Floats

# Beside two vectors for each pair, a basis has this many. More cost more to keep orthogonal than
# they save in products, and the fewest are for long vectors.
_SPARE_VECTORS, _FEWEST_SPARE_VECTORS = 22, 12
# A block needs about this many steps between restarts to converge as it would with none.
_STEPS_OF_A_BLOCK = 10
# The kernels gain nothing from a wider block.
_WIDEST_BLOCK = 10
# A direction joins the block if it holds this share of some residual.
_WORTH_A_VECTOR = 0.2
# A restart drops a direction that holds under this share of every limit.
_NEGLIGIBLE = 1e-3
# Between two Rayleigh–Ritz steps it goes this share of the way that is left, since the rate tends
# to rise. A residual that has not fallen lately is expected to, by this share of itself in a step.
_SHARE_OF_WAY, _SLOWEST_RATE = 0.7, 0.1
# Below this share of the norm, an estimated residual that stops falling is only rounding.
_RESOLUTION = 16 * ROUNDING
# How far the opening's products may have their errors magnified. Those with a copy come from
# rounded vectors, and their errors would stay in the basis through every refinement.
_MOST_GAIN, _MOST_GAIN_ON_COPY = 200.0, 2.0
# A copy turns a vector towards a neighbour by error/(√n × gap), and that share of a residual
# survives each refinement. Above this, which is a third of what a bulk's edge leaves anyway, the
# neighbour is read exactly too.
_EXTRA_VECTORS_TURN, _MOST_EXTRA_VECTORS = 0.025, 5


class Krylov(Solver):
    """One run. It proposes `wanted` pairs, and any that low precision may have misplaced."""

    method: Method = "krylov"
    # Near a bulk, the iteration's own residual takes far longer to remove than an equal error.
    refine_at = 0.7

    def __init__(
        self, reader: Reader, criterion: Criterion, stream: np.random.Generator, wanted: int
    ) -> None:
        self._reader, self._criterion, self._stream = reader, criterion, stream
        self._wanted, self._most_wanted = wanted, min(wanted + MOST_NEAR_TIES, reader.size)
        self._steps, self._least_residual_norm = 0, math.inf
        #: The steps taken and the logarithm of the residual norm, when the last stride began.
        self._last_stride = (0, math.inf)

    def start(self, opening: Block) -> Proposal:
        reader, vectors = self._reader, opening.vectors
        width = min(len(vectors), self._wanted, _WIDEST_BLOCK)
        spare = min(
            _SPARE_VECTORS + _STEPS_OF_A_BLOCK * (width - 1), BASIS_BYTES // (8 * reader.size)
        )
        self._capacity = 2 * self._wanted + max(spare, _FEWEST_SPARE_VECTORS)
        # There is at most one pending vector for each multiplied one, and for each exact product.
        rows = 2 * max(self._capacity, len(vectors)) + self._most_wanted + _WIDEST_BLOCK
        rows += _MOST_EXTRA_VECTORS
        self._space = Subspace(reader.size, rows)
        products = reader.multiply(vectors) if opening.products is None else opening.products
        self._space.absorb(vectors, products, _MOST_GAIN_ON_COPY if reader.on_copy else _MOST_GAIN)
        while self._space.count < self._wanted:
            self._expand(min(self._space.pending, _WIDEST_BLOCK))
        return self._propose()

    def step(self, goals: Floats, passes: float) -> Proposal:
        space = self._space
        with without_blas_threads(space.count):
            if (
                space.count + min(max(space.pending, 1), self._wanted, _WIDEST_BLOCK)
                > self._capacity
            ):
                self._restart()
            width = self._choose_block(goals)
        cost = self._reader.fastest.passes_for(max(width, 1))
        width = width if cost <= passes else min(width, 1)
        room = min((self._capacity - space.count) // max(width, 1), int(passes // cost))
        for _ in range(max(min(self._stride(goals), room), 1)):
            self._steps += 1
            if (width := self._expand(width)) == 0:
                break
        return self._propose()

    def refine(self, read: ExactProducts) -> Proposal:
        with without_blas_threads(self._space.count):
            self._restart()
        self._least_residual_norm, self._last_stride = math.inf, (self._steps, math.inf)
        self._space.correct_first(self._latest.vectors, read.products)
        return self._propose()

    def with_extra_vectors(self, proposal: Proposal) -> Floats:
        reader, wanted = self._reader, self._wanted
        # The last vector that a restart keeps may be another.
        end = min(wanted + _MOST_EXTRA_VECTORS, self._kept - 1)
        ranks = self._criterion.ranks(self._values)
        reach = reader.error / math.sqrt(reader.size) / _EXTRA_VECTORS_TURN
        count = int((ranks[wanted:end] > ranks[wanted - 1] - reach).sum())
        if count == 0:
            return proposal.vectors
        extra_vectors = self._space.vectors(self._coordinates[wanted : wanted + count])
        return np.concatenate([proposal.vectors, extra_vectors])

    def near_ties(self) -> int:
        return self._criterion.near_ties(self._values, self._reader.shift_bound)

    def _stride(self, goals: Floats) -> int:
        """Return how many steps are unlikely to overshoot the goals, at the latest rate."""
        residual_norms = self._latest.residual_norms
        level, distance = math.log(residual_norms.max()), math.log((residual_norms / goals).max())
        (steps, last_level), self._last_stride = self._last_stride, (self._steps, level)
        rate = max((last_level - level) / max(self._steps - steps, 1), _SLOWEST_RATE)
        return min(int(_SHARE_OF_WAY * distance / rate), self._steps // 2)

    def _expand(self, width: int) -> int:
        space = self._space
        if width == 0:
            # The products lead nowhere new, so only a random vector can.
            space.add_direction(self._stream.standard_normal(self._reader.size))
        width = min(max(width, 1), space.pending)
        return space.expand(width, self._reader.multiply) if width else 0

    def _propose(self) -> Proposal:
        space, criterion = self._space, self._criterion
        with without_blas_threads(space.count):
            values, columns = np.linalg.eigh(space.projection)
            order = criterion.order(values)
            self._values, self._coordinates = values[order], columns.T[order]
            self._admit_near_ties()
            wanted = self._coordinates[: self._wanted]
            residual_norms = lengths(space.residuals(wanted))
        if self._least_residual_norm <= residual_norms.max() < _RESOLUTION * np.abs(values).max():
            residual_norms[:] = 0
        self._least_residual_norm = min(self._least_residual_norm, float(residual_norms.max()))
        ranks = criterion.ranks(self._values[self._wanted - 1 :])
        emerged = len(ranks) > 1 and residual_norms.max() < EMERGED_SINE * (ranks[0] - ranks[1])
        self._latest = Proposal(
            self._values[: self._wanted], space.vectors(wanted), residual_norms, emerged=emerged
        )
        return self._latest

    def _admit_near_ties(self) -> None:
        """Want every value that the copy may have misplaced."""
        if self._reader.on_copy:
            close = self._criterion.count + self.near_ties()
            self._wanted = max(self._wanted, min(close, self._most_wanted))

    def _choose_block(self, goals: Floats) -> int:
        """Put the directions to multiply first. Return how many."""
        space, residual_norms = self._space, self._latest.residual_norms
        short = residual_norms > goals
        if space.pending <= 1 or not short.any():
            return min(space.pending, 1)
        residuals = (
            space.residuals(self._coordinates[: len(short)][short]) / residual_norms[short, None]
        )
        _, shares, directions = np.linalg.svd(residuals)
        width = min(max(int((shares > _WORTH_A_VECTOR).sum()), 1), _WIDEST_BLOCK)
        if width < space.pending:
            space.turn_pending(directions)
        return width

    @property
    def _kept(self) -> int:
        return min((self._capacity + self._wanted) // 2, self._space.count)

    def _restart(self) -> None:
        kept = self._kept
        negligible = _NEGLIGIBLE * float(self._criterion.limits(self._latest.values).min())
        places, ranks = np.arange(kept), self._criterion.ranks(self._values)
        # A value at the other end that dwarfs the rest would only have to be found again.
        if self._wanted + 1 < kept < len(ranks) and ranks[-2] - ranks[-1] > ranks[0] - ranks[-2]:
            places[-1] = len(ranks) - 1
        self._values = self._values[places]
        self._space.shrink(self._values, self._coordinates[places], negligible)
        self._coordinates = np.eye(kept)
