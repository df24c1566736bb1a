"""Round-robin OpAMP on any matrix that splits by rows, through the general recursion."""

import math

import numpy as np

from opamp import _core
from opamp._iterators.block_sphere import BlockSphereEstimate, inverse_root
from opamp._iterators.recursion import Recursion
from opamp._matrices.basis import lengths
from opamp._solvers.contraction import ROUND_ROBIN_PACE, ContractionWatch, ResidualEstimate
from opamp._solvers.criterion import Criterion
from opamp._solvers.reader import ExactProducts
from opamp._solvers.solver import CHEAP_VECTOR, Block, Method, Proposal, Solver
from opamp._solvers.stepper import RowStepper
from opamp._solvers.symmetric_reader import SymmetricReader
from opamp._support.types import Floats

# Near the fixed point, a residual norm is about this share of the last sweep's step size.
_RESIDUAL_PER_STEP = 0.7


class RowSweeps(Solver):
    """A sweep leaves no product of its final vectors, so the step size stands for the residual."""

    method: Method = "opamp"
    pace = ROUND_ROBIN_PACE
    # The step size shows a residual one sweep late, when it is already mostly the copy's error.
    refine_at = 4.0

    def __init__(self, reader: SymmetricReader, criterion: Criterion, *, is_random: bool) -> None:
        self._reader, self._watch = reader, ContractionWatch(reader)
        self._residuals = ResidualEstimate(_RESIDUAL_PER_STEP)
        # If products are cheap, run the separate check and not more sweeps.
        cheap_check = CHEAP_VECTOR <= reader.fastest.vector_cost < 1
        # Convergence from a random start is evidence against a missed pair. On a copy it is not,
        # since only the separate check allows for the shift in the eigenvalues.
        self._is_evidence = is_random and not (criterion.by_size or cheap_check or reader.on_copy)

    def start(self, opening: Block) -> Proposal | None:
        reader, vectors = self._reader, opening.vectors
        products = reader.multiply(vectors) if opening.products is None else opening.products
        self._opening = Block(vectors, products)
        values, _, rotated, residual_norms = _core.rayleigh_ritz(vectors, products)
        self._latest = Proposal(values, rotated, residual_norms)
        self._estimate = BlockSphereEstimate(vectors * math.sqrt(reader.size))
        noise = reader.deviation * reader.unit
        recursion = Recursion(self._estimate, noise=noise, centre=reader.summary.centre)
        self._stepper = RowStepper(recursion, reader.fused_check, reader.unit)
        self._before = np.empty_like(vectors)
        # The recursion would first move a good start away.
        far_off = self._watch.outlier(values[0]) <= 2 and self._watch.suits_start(self._latest)
        return self._latest if far_off else None

    def step(self, goals: Floats, passes: float) -> Proposal | None:
        reader, stepper, before = self._reader, self._stepper, self._before
        before[:] = stepper.recursion.x
        stepper.sums[:] = 0
        reader.run_pass(stepper)
        gram, projection = stepper.sums
        whitening = inverse_root(gram)
        values = np.linalg.eigvalsh(whitening @ (projection + projection.T) @ whitening)[::-1] / 2
        before -= stepper.recursion.x
        root = math.sqrt(reader.size)
        step_size = float(lengths(before).max()) / root * reader.deviation
        residual_norms = self._residuals.from_steps(np.full(len(values), step_size))
        keeps_up = self._watch.keeps_up(values.tolist(), residual_norms.tolist())
        vectors, emerged = self._estimate.values / root, self._watch.emerged
        self._latest = Proposal(values, vectors, residual_norms, mixed=True, emerged=emerged)
        return self._latest if keeps_up else None

    def refine(self, read: ExactProducts) -> Proposal | None:
        vectors, products = read.vectors, read.products
        values, _, _, residual_norms = _core.rayleigh_ritz(vectors, products)
        if self._reader.on_copy:
            # These residuals are mostly the copy's error, so they cannot calibrate the estimate.
            self._stepper.exact = ExactProducts(vectors, products * self._reader.unit)
            self._watch.allow(float(residual_norms.max()))
        elif not self._residuals.calibrate(residual_norms):
            self._opening = Block(vectors, products)
            return None
        return Proposal(values, vectors, residual_norms, mixed=True, emerged=self._watch.emerged)

    def handover(self) -> Block:
        # Below the centre, a negative eigenvalue has captured the sweeps and the start is better.
        if self._residuals.step_size == 0 or self._latest.values[-1] <= self._reader.centre:
            return self._opening
        return Block(self._latest.vectors)

    def kept_weight(self) -> float:
        # An eigenvector on a few rows gains nothing from round robin, but neither does it shrink
        # while x grows from norm √n to λ√n.
        strongest = max(self._watch.outlier(float(self._latest.values[0])), 1.0)
        return 1 / (math.sqrt(self._reader.size) * strongest) if self._is_evidence else 0.0
