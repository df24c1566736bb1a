"""Round-robin OpAMP on any matrix that splits by rows, through the general recursion."""

import math
from functools import partial

import numpy as np

from opamp import _core
from opamp._iterators.block_sphere import BlockSphereEstimate, inverse_root
from opamp._iterators.recursion import Recursion
from opamp._matrices.basis import inner_products, lengths
from opamp._solvers.contraction import ROUND_ROBIN_PACE, ContractionWatch
from opamp._solvers.corrected_product import CorrectedProduct, ExactProducts
from opamp._solvers.reader import Reader
from opamp._solvers.solver import Block, Method, Proposal, Solver
from opamp._support.types import Floats

# Near the fixed point, a misfit is about this share of the last sweep's movement.
_RESIDUAL_PER_MOVEMENT = 0.7
# After a misfit has been measured, the next estimate errs on the safe side by this.
_CAUTION = 1.3


def _add_step(sums: Floats, unit: float, sent: Floats, products: Floats) -> None:
    """Add some rows' share to xᵀx and to xᵀMx."""
    sums[0] += inner_products(sent, sent)
    sums[1] += inner_products(sent, np.ascontiguousarray(products)) / unit


class RowSweeps(Solver):
    """A sweep leaves no product of its final vectors, so misfits are judged by their movement."""

    method: Method = "opamp"
    pace = ROUND_ROBIN_PACE
    # Movement shows a misfit a sweep late, by when a copy's own error has most of it.
    refine_at = 4.0

    def __init__(self, reader: Reader, *, vouches: bool) -> None:
        """If it `vouches`, its progress from a random start is evidence against missed pairs."""
        self._reader, self._vouches = reader, vouches
        self._watch = ContractionWatch(reader)
        self._calibration, self._movement = _RESIDUAL_PER_MOVEMENT, 0.0

    def start(self, opening: Block) -> Proposal | None:
        reader, vectors = self._reader, opening.vectors
        products = reader.multiply(vectors) if opening.products is None else opening.products
        self._opening = Block(vectors, products)
        values, _, rotated, residual_norms = _core.rayleigh_ritz(vectors, products)
        self._latest = Proposal(values, rotated, residual_norms)
        self._estimate = BlockSphereEstimate(vectors * math.sqrt(reader.size))
        noise = reader.deviation * reader.unit
        self._recursion = Recursion(self._estimate, noise=noise, centre=reader.summary.centre)
        self._sums = np.zeros((2, len(vectors), len(vectors)))
        self._corrected = CorrectedProduct(
            self._recursion, partial(_add_step, self._sums, reader.unit)
        )
        self._before = np.empty_like(vectors)
        # The recursion would first move a good start away.
        far_off = self._watch.outlier(values[0]) <= 2 and self._watch.suits_start(self._latest)
        return self._latest if far_off else None

    def step(self, goals: Floats, passes: float) -> Proposal | None:
        reader, before = self._reader, self._before
        before[:] = self._recursion.x
        self._sums[:] = 0
        reader.run_pass(self._corrected)
        gram, projection = self._sums
        whitening = inverse_root(gram)
        values = np.linalg.eigvalsh(whitening @ (projection + projection.T) @ whitening)[::-1] / 2
        before -= self._recursion.x
        root = math.sqrt(reader.size)
        self._movement = float(lengths(before).max()) / root * reader.deviation
        residual_norms = np.full(len(values), self._calibration * self._movement)
        keeps_up = self._watch.keeps_up(values.tolist(), residual_norms.tolist())
        vectors, emerged = self._estimate.values / root, self._watch.emerged
        self._latest = Proposal(values, vectors, residual_norms, mixed=True, emerged=emerged)
        return self._latest if keeps_up else None

    def refine(self, products: Floats) -> Proposal | None:
        vectors = self._latest.vectors
        values, _, _, residual_norms = _core.rayleigh_ritz(vectors, products)
        if self._reader.on_copy:
            # These misfits are mostly the copy's, and say nothing of the movement.
            self._corrected.exact_products = ExactProducts(vectors, products * self._reader.unit)
            self._watch.allow(float(residual_norms.max()))
            return Proposal(
                values, vectors, residual_norms, mixed=True, emerged=self._watch.emerged
            )
        if self._calibration != _RESIDUAL_PER_MOVEMENT or self._movement == 0:
            # Twice now they have moved less than they err, as rounding or asymmetry make them.
            self._opening = Block(vectors, products)
            return None
        self._calibration = _CAUTION * float(residual_norms.max()) / self._movement
        return Proposal(values, vectors, residual_norms, mixed=True)

    def handover(self) -> Block:
        # Below the centre, a negative eigenvalue has captured the sweeps and the start is better.
        if self._movement == 0 or self._latest.values[-1] <= self._reader.centre:
            return self._opening
        return Block(self._latest.vectors)

    def kept_weight(self) -> float:
        # An eigenvector on a few rows gains nothing from round robin, but neither does it shrink
        # while x grows from norm √n to λ√n.
        strongest = max(self._watch.outlier(float(self._latest.values[0])), 1.0)
        return 1 / (math.sqrt(self._reader.size) * strongest) if self._vouches else 0.0
