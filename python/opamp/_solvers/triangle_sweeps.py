"""Round-robin OpAMP on a dense matrix, through the compiled triangle sweep."""

import math
import operator
from functools import partial

import numpy as np

from opamp import _core
from opamp._matrices.basis import combinations, lengths, orthonormal
from opamp._solvers.contraction import ROUND_ROBIN_PACE, ContractionWatch, implied_strength
from opamp._solvers.reader import ExactProducts
from opamp._solvers.solver import Block, Method, Proposal, Solver
from opamp._solvers.symmetric_reader import SymmetricReader
from opamp._support.types import Floats

# More blocks save no passes. Each costs a barrier and a decomposition of the slope, which
# short ones do not repay.
_MOST_BLOCKS, _FEWEST_BLOCKS, _ROWS_PER_BLOCK = 32, 16, 400
# The driver hears of progress at least this often.
_LONGEST_STRIDE = 10


class TriangleSweeps(Solver):
    """Sweeps read the fastest triangle Q, using M x ≈ M y + Q (x − y) for the last exact M y.

    Each leaves the products of its final vectors, so Rayleigh–Ritz and the residuals cost no pass.
    """

    method: Method = "opamp"
    pace = ROUND_ROBIN_PACE

    def __init__(self, reader: SymmetricReader, width: int) -> None:
        self._reader, self._width = reader, width
        summary = reader.summary
        blocks = min(max(reader.size // (_ROWS_PER_BLOCK * width), _FEWEST_BLOCKS), _MOST_BLOCKS)
        self._sweeper = _core.Sweeper(reader.size, blocks, summary.centre, summary.deviation, width)
        self._watch = ContractionWatch(reader)
        #: What to hand over: the last finite vectors, and the opening until the first refinement.
        self._last: list[Block] = []
        self._first: list[Block] = []

    def start(self, opening: Block) -> Proposal | None:
        reader, root = self._reader, math.sqrt(self._reader.size)
        reader.sweep(partial(self._sweeper.start, opening.vectors * root))
        proposal = self._propose()
        self._first, self._last = self._last, []
        if proposal is None or not self._watch.suits_start(proposal):
            return None
        outliers = [self._watch.outlier(value) for value in proposal.values]
        if outliers[-1] > 2:
            strengths = np.array([implied_strength(outlier) for outlier in outliers])
            self._sweeper.settle(np.ascontiguousarray(self._mixing.T * (root * strengths)))
            return self._propose()
        return proposal

    def step(self, goals: Floats, passes: float) -> Proposal | None:
        reader, watch, emerged = self._reader, self._watch, self._watch.emerged
        left, excess = (
            min(int(passes), _LONGEST_STRIDE),
            float((self._residual_norms / goals).max()),
        )
        while left:
            self._sweeper.set_noise(watch.noise * reader.unit)
            sweeps = min(watch.sweeps_short_of(excess), left)
            for _ in range(sweeps):
                reader.sweep(self._sweeper.sweep)
            values, residual_norms = self._sweeper.measure(reader.unit)
            if not watch.keeps_up(values, residual_norms, sweeps):
                self._propose()
                return None
            left, excess = left - sweeps, max(map(operator.truediv, residual_norms, goals.tolist()))
            if watch.emerged != emerged or excess <= 1:
                break
        return self._propose()

    def refine(self, read: ExactProducts) -> Proposal | None:
        unmixing = np.asarray(np.linalg.inv(self._mixing), np.float64)
        self._sweeper.anchor(combinations(unmixing * self._reader.unit, read.products))
        # Products from before and after a refinement do not belong to one matrix.
        self._first = []
        return self._propose()

    def handover(self) -> Block:
        blocks = [*self._last, *self._first]
        vectors = np.concatenate([block.vectors for block in blocks])
        products = np.concatenate([b.products for b in blocks if b.products is not None])
        norms = lengths(vectors)[:, None]
        if self._width > 1 and self._reader.matrix.is_light:
            # Their sum leads to all of them, in a fraction of a block's products.
            self._reader.use(None)
            return Block(orthonormal((vectors / norms)[: self._width].sum(axis=0, keepdims=True)))
        return Block(vectors / norms, products / norms)

    def _propose(self) -> Proposal | None:
        x, products = self._sweeper.state()
        products /= self._reader.unit
        values, self._mixing, vectors, residual_norms = _core.rayleigh_ritz(x, products)
        if not math.isfinite(residual_norms.sum()):
            return None
        self._last, self._residual_norms = [Block(x, products)], residual_norms
        # Without a copy, these are the products that the driver would compute.
        exact = None if self._reader.error else combinations(self._mixing, products)
        return Proposal(values, vectors, residual_norms, exact, emerged=self._watch.emerged)
