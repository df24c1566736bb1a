"""Plain Lanczos in one compiled loop, for one pair of a matrix whose products take no time."""

from __future__ import annotations

import math

import numpy as np

from opamp import _core
from opamp._matrices.basis import lengths, orthonormal
from opamp._solvers.criterion import Criterion
from opamp._solvers.solver import BASIS_BYTES, GOOD_START, Block, Method, Proposal, Solver
from opamp._solvers.symmetric_reader import SymmetricReader
from opamp._support.types import Floats

# The driver hears of progress at least this often, which is under a second.
_LONGEST_STRIDE = 500
# The allocator serves this much from pages that it has, where more would be fresh in every call.
_REUSED_BYTES = 16 << 20
# A smaller overlap than this ÷ √n is rare, and might be only rounding.
_LEAST_OVERLAP = 0.1


class Lanczos(Solver):
    """It never restarts. Its vector is formed only at the end, and it cannot be refined."""

    method: Method = "krylov"
    # Python takes as long as some ten of its steps to set a goal.
    leap = 1e4

    def __init__(
        self,
        reader: SymmetricReader,
        criterion: Criterion,
        stream: np.random.Generator,
        *,
        is_random: bool,
    ) -> None:
        """`is_random` says that the opening is a random probe, and not the caller's guess."""
        assert reader.compiled is not None
        self._reader, self._by_size, self._product = reader, criterion.by_size, reader.compiled
        #: The weight of a random unit vector in the start.
        self._randomness = float(is_random)
        self._stream, self._overlap = stream, 1.0

    def start(self, opening: Block) -> Proposal:
        reader, vector = self._reader, opening.vectors
        product = reader.multiply(vector) if opening.products is None else opening.products
        values, _, _, residual_norms = _core.rayleigh_ritz(vector, product)
        self._latest = Proposal(values, vector, residual_norms, product)
        if not self._randomness and residual_norms[0] > GOOD_START * reader.deviation:
            # Making half of a poor guess random costs a step or two, and saves the separate check.
            blend = vector + orthonormal(self._stream.standard_normal(vector.shape))
            self._randomness = 1 / float(lengths(blend)[0])
            vector = blend * self._randomness
        # Only the hardest matrices take more than n steps.
        room = min(BASIS_BYTES, max(8 * reader.size**2, _REUSED_BYTES))
        kept = max(room // (8 * reader.size), 2)
        self._lanczos = _core.Lanczos(vector, reader.unit, self._by_size, kept)
        return self._latest

    def step(self, goals: Floats, passes: float) -> Proposal:
        budget = int(min(passes, _LONGEST_STRIDE))
        self._reader.count(self._lanczos.advance(self._product, goals[0], budget))
        value, residual_norm, self._overlap, self._repeats = self._lanczos.estimate()
        # The next step may have to be taken twice, too.
        self.owed = self._repeats + 1
        self._latest = Proposal(np.array([value]), self._latest.vectors, np.array([residual_norm]))
        return self._latest

    def complete(self, proposal: Proposal) -> Proposal:
        if proposal.products is None:
            vector = self._lanczos.ritz_vector(self._product)
            self._reader.count(self._repeats)
            length = float(lengths(vector)[0])
            self._overlap *= length
            self._latest = Proposal(proposal.values, vector / length, proposal.residual_norms)
        return self._latest

    def kept_weight(self) -> float:
        # The vector is p(M) × the start, where p is 1/overlap at its own value and rises beyond.
        # The other end of the spectrum gets no such promise.
        overlap = max(self._overlap * math.sqrt(self._reader.size), _LEAST_OVERLAP)
        return 0.0 if self._by_size else self._randomness / overlap
