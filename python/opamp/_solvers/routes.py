"""Choose the first solver for a matrix, and the vectors that it begins from."""

from __future__ import annotations

import math

import numpy as np

from opamp import _core
from opamp._matrices.basis import orthonormal
from opamp._matrices.interface import Matrix
from opamp._matrices.summary import ROUNDING_ASYMMETRY
from opamp._solvers import lapack
from opamp._solvers.criterion import Criterion
from opamp._solvers.krylov import Krylov
from opamp._solvers.lanczos import Lanczos
from opamp._solvers.reader import Reader
from opamp._solvers.row_sweeps import RowSweeps
from opamp._solvers.solver import Block, Solver
from opamp._solvers.triangle_sweeps import TriangleSweeps
from opamp._support.memory import free_memory
from opamp._support.types import Floats

#: Where a further vector costs less than this share of a pass, a few of them ride along.
CHEAP_VECTOR = 0.5
# With this share of all the pairs, keeping a basis orthogonal costs as much as LAPACK. A matrix
# that must be formed a column at a time needs the larger share.
_MANY_PAIRS, _MANY_PAIRS_BY_COLUMNS = 0.1, 0.3
# On a small matrix the iterations' bookkeeping counts too. Decomposing one of this many rows takes
# about as long as iterating for one more pair beyond the first dozen.
_FEW_PAIRS, _ROWS_FOR_A_PAIR = 12, 330
# With less spread than this beside the diagonal, centring would leave only rounding errors.
_LEAST_DEVIATION = 1e-10
# Sweeps take half of Lanczos's passes, but carry every vector through each.
_COST_OF_SWEEPS_BY_ROWS = 2.5
# A triangle's sweep decomposes a matrix of this size for each block of rows. The model of a few
# outliers above noise also needs many rows for each.
_WIDEST_SWEEP, _ROWS_PER_OUTLIER = 24, 32
# Where a pass costs little, wider blocks lose to Lanczos on one vector.
_WIDEST_LIGHT_BLOCK = 4
# A block start shows a value that is repeated this often in one run, and more slow it.
_KRYLOV_BLOCK = 4
# Beyond this size, the passes that sweeps save are worth their Python.
_LARGEST_LIGHT_TRIANGLE = 500


def suits_lapack(matrix: Matrix, count: int, max_passes: float) -> bool:
    """Tell whether a whole decomposition is fastest, and affordable."""
    size, passes = matrix.shape[0], matrix.passes_for(matrix.shape[0])
    if passes == 1 and size <= lapack.SMALL_SIZE:
        return True
    if passes == 1:
        many = count >= min(size * _MANY_PAIRS, _FEW_PAIRS + (size / _ROWS_FOR_A_PAIR) ** 3)
    else:
        many = count >= size * _MANY_PAIRS_BY_COLUMNS
    return (
        many
        and (passes == 1 or passes + count < max_passes)
        and lapack.COPIES * 8 * size * size < free_memory()
    )


def suits_blocks(matrix: Matrix, count: int) -> bool:
    """Tell whether to multiply this many vectors together, as sweeps and anchors must."""
    return count <= _WIDEST_LIGHT_BLOCK or not matrix.is_light


def first_solver(
    reader: Reader,
    criterion: Criterion,
    stream: np.random.Generator,
    start: Floats | None,
    *,
    may_sweep: bool,
) -> tuple[Solver, Block]:
    """Return an iterative solver and its opening."""
    count, low_precision = criterion.count, reader.low_precision
    given = np.empty((0, reader.size)) if start is None else orthonormal(start)
    if count == 1 and len(given) <= 1 and (product := _light_product(reader)):
        lanczos = Lanczos(reader, criterion, stream, product, is_random=len(given) == 0)
        return lanczos, _opening(reader, stream, given, 1)
    may_sweep = (
        may_sweep
        and suits_blocks(reader.matrix, count)
        and reader.deviation >= _LEAST_DEVIATION
        and reader.size > lapack.SMALL_SIZE
        and len(given) <= count <= min(_WIDEST_SWEEP, reader.size / _ROWS_PER_OUTLIER)
    )
    if may_sweep and low_precision.triangle is not None:
        return TriangleSweeps(reader, count), _opening(reader, stream, given, count)
    cost = 1 + low_precision.vector_cost * (count - 1)
    if (
        may_sweep
        and low_precision.splits_by_rows
        and not low_precision.is_light
        and cost < min(_COST_OF_SWEEPS_BY_ROWS, max(count, 1.5))
    ):
        # Where products are cheap beside the steps' own work, the lookout's are the better buy.
        cheap_check = CHEAP_VECTOR <= low_precision.vector_cost < 1
        # A copy has other eigenvalues, of which the lookout knows and the sweeps do not.
        vouches = start is None and not (criterion.by_size or cheap_check or reader.on_copy)
        return RowSweeps(reader, vouches=vouches), _opening(reader, stream, given, count)
    costly_read = low_precision.vector_cost < CHEAP_VECTOR and not reader.matrix.is_light
    block = _KRYLOV_BLOCK if costly_read else 1
    width = len(given) + min(max(count - len(given), 0), block)
    return Krylov(reader, criterion, stream, count), _opening(reader, stream, given, width)


def _light_product(reader: Reader) -> _core.Product | None:
    """Return the compiled product, if Python would take longer to steer it than it takes."""
    low_precision = reader.low_precision
    if reader.on_copy:
        return None
    if low_precision.triangle is not None:
        return low_precision.compiled() if reader.size <= _LARGEST_LIGHT_TRIANGLE else None
    symmetric = reader.summary.asymmetry <= ROUNDING_ASYMMETRY
    return low_precision.compiled() if reader.matrix.is_light and symmetric else None


def _opening(reader: Reader, stream: np.random.Generator, given: Floats, width: int) -> Block:
    """Fill `given` up with random vectors. The survey has multiplied one already."""
    if width == 1 and len(given) == 0:
        summary, root = reader.summary, math.sqrt(reader.size)
        return Block(summary.probes[:1] / root, summary.products[:1] / root / reader.unit)
    random = stream.standard_normal((width - len(given), reader.size))
    return Block(orthonormal(np.concatenate([given, random])))
