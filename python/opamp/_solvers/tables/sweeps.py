"""Round-robin OpAMP on a table's stored rows, for when reading them is the cost."""

from __future__ import annotations

import itertools
import math

import numpy as np

from opamp import _core
from opamp._iterators.block_sphere import inverse_root
from opamp._iterators.table_recursion import TableRecursion
from opamp._matrices.basis import combinations, inner_products, lengths
from opamp._solvers.contraction import (
    ROUND_ROBIN_PACE,
    ContractionWatch,
    ResidualEstimate,
    implied_strength,
)
from opamp._solvers.reader import ExactProducts
from opamp._solvers.solver import BASIS_BYTES, Block, Method, Proposal, Solver
from opamp._solvers.tables.components import products_of
from opamp._solvers.tables.reader import NormalReader
from opamp._solvers.tables.stepper import TableStepper
from opamp._support.types import Floats
from opamp._theory.schedules import block_bounds

# More blocks save few passes, and each keeps a block of vectors.
_MOST_BLOCKS, _FEWEST_BLOCKS = 16, 4
# Near the fixed point, a residual norm is about this share of the last step size × the gap.
_RESIDUAL_PER_STEP = 0.5
# Beyond this strength that share falls in inverse proportion, as the sweeps contract faster.
_STRONG = 1.6
# Vectors made from a Gram matrix with a wider range than this would not be orthogonal.
_LEAST_SHARE = 1e-4


class TableWatch(ContractionWatch):
    """Noise of variance s² puts an outlier at s²(m + d) + s²√(md)(λ + 1/λ)."""

    # After a coarse first sweep, the least of several values still lies about the centre.
    _CAPTURED = -1.0

    def __init__(self, reader: NormalReader) -> None:
        super().__init__(reader)
        self._sides, self._trace = reader.normal.table.shape, reader.size * reader.centre
        self._set_variance(self._trace / math.prod(self._sides))

    def _set_variance(self, variance: float) -> None:
        #: That of an entry of the noise, in the reader's units.
        self.variance = variance
        self._centre = variance * sum(self._sides)
        self.noise = variance * math.sqrt(math.prod(self._sides))

    def _note(self, values: list[float]) -> bool:
        signal = sum(value - self._centre for value in values if self.outlier(value) > 2)
        if not signal < self._DOMINANT_SHARE * self._trace:
            return False
        variance = (self._trace - signal) / math.prod(self._sides)
        if abs(variance - self.variance) > self._NOISE_PRECISION / 2 * variance:
            self._set_variance(variance)
        return True


class TableSweeps(Solver):
    """A sweep leaves no product of its final vectors, so the step size stands for the residual."""

    method: Method = "opamp"
    pace = ROUND_ROBIN_PACE
    # A sweep gains so much that one more, spent near the low-precision error, is mostly lost.
    refine_at = 5.0

    def __init__(self, reader: NormalReader, width: int) -> None:
        self._reader, self._watch = reader, TableWatch(reader)
        self._residuals = ResidualEstimate(_RESIDUAL_PER_STEP)
        rows = reader.normal.other_size
        count = min(max(BASIS_BYTES // (8 * width * reader.size), _FEWEST_BLOCKS), _MOST_BLOCKS)
        bounds = block_bounds(rows, count).tolist()
        self._blocks = list(itertools.starmap(slice, itertools.pairwise(bounds)))

    def start(self, opening: Block) -> Proposal | None:
        reader, self._handed = self._reader, opening
        vectors = opening.vectors * math.sqrt(reader.size)
        forward, sums = reader.fastest.products(vectors / self._noise, forward=True)
        self._stepper = TableStepper(TableRecursion(vectors, forward, sums), reader.fused_check)
        self._before = opening.vectors
        return self._propose()

    def step(self, goals: Floats, passes: float) -> Proposal | None:
        self._stepper.noise = self._noise
        with np.errstate(all="ignore"):
            self._reader.run_blocks(self._stepper, self._blocks)
            proposal = self._propose()
        if proposal is None:
            return None
        keeps_up = self._watch.keeps_up(proposal.values.tolist(), proposal.residual_norms.tolist())
        return proposal if keeps_up else None

    def refine(self, read: ExactProducts) -> Proposal | None:
        self._handed = Block(read.vectors, read.products)
        values, _, vectors, norms = _core.rayleigh_ritz(read.vectors, read.products)
        if self._reader.on_copy:
            # The sums have accumulated low-precision errors, so restart them from the exact read.
            vectors, forward, sums = products_of(vectors, read)
            if (recursion := TableRecursion.settled(vectors, forward, sums, self._noise)) is None:
                return None
            exact = ExactProducts(vectors, forward)
            self._stepper = TableStepper(recursion, self._reader.fused_check, exact)
            self._watch.allow(float(norms.max()))
        elif not self._residuals.calibrate(norms):
            return None
        return Proposal(values, read.vectors, norms, mixed=True, emerged=self._watch.emerged)

    def handover(self) -> Block:
        return self._handed

    @property
    def _noise(self) -> float:
        """What the table is divided by, to have noise of variance 1/m."""
        reader = self._reader
        return math.sqrt(self._watch.variance * reader.unit * reader.normal.other_size)

    def _propose(self) -> Proposal | None:
        """The sums lie half a step beyond A, whose quotients they give exactly."""
        recursion = self._stepper.recursion
        sums, whitening = recursion.sums, inverse_root(recursion.gram)
        projection = whitening @ inner_products(sums, sums) @ whitening
        if not np.isfinite(projection).all():
            return None
        squares, columns = np.linalg.eigh(projection)
        if not squares[0] > _LEAST_SHARE * squares[-1]:
            return None
        vectors = combinations((columns / np.sqrt(squares)).T[::-1] @ whitening, sums)
        values = squares[::-1] / self._reader.unit
        moved = vectors - combinations(inner_products(vectors, self._before), self._before)
        gaps = np.maximum(values - self._reader.centre, self._watch.noise)
        weakest = implied_strength(self._watch.outlier(float(values[-1])))
        step_sizes = lengths(moved) * gaps * min(_STRONG / weakest, 1)
        residual_norms = self._residuals.from_steps(step_sizes)
        self._before, self._handed = vectors, Block(vectors)
        return Proposal(values, vectors, residual_norms, mixed=True, emerged=self._watch.emerged)
