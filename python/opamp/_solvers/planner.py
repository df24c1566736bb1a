"""Choose the route of a search on a symmetric matrix."""

from typing import NamedTuple

from opamp._matrices.interface import Matrix
from opamp._matrices.summary import ROUNDING_ASYMMETRY
from opamp._solvers import lapack
from opamp._solvers.plan import Plan, Precision, suits_sweeps
from opamp._solvers.solver import CHEAP_VECTOR
from opamp._solvers.symmetric_reader import SymmetricReader
from opamp._support.memory import free_memory

# Fewer passes than these repay neither a copy nor the sweeps' slow beginning.
_FEWEST_PASSES = 6
# With this share of all the pairs, keeping a basis orthogonal costs as much as LAPACK. A matrix
# that must be formed a column at a time needs the larger share.
_MANY_PAIRS, _MANY_PAIRS_BY_COLUMNS = 0.1, 0.3
# On a small matrix the iterations' bookkeeping counts too. Decomposing one of this many rows takes
# about as long as iterating for one more pair beyond the first dozen.
_FEW_PAIRS, _ROWS_FOR_A_PAIR = 12, 330
# If the eigenvalues deviate by less than this share of their mean, centring leaves only rounding.
_LEAST_DEVIATION = 1e-10
# Sweeps take half of Lanczos's passes, but multiply every vector in each.
_COST_OF_SWEEPS_BY_ROWS = 2.5
# Where a pass costs little, wider blocks lose to Lanczos on one vector.
_WIDEST_LIGHT_BLOCK = 4
# A start of this many vectors finds as many copies of a repeated value in one run. More slow it.
_KRYLOV_BLOCK = 4
# Beyond this size, the passes that sweeps save outweigh their overhead in Python.
_LARGEST_LIGHT_TRIANGLE = 500


class Options(NamedTuple):
    """What is settled before the first pass, since that pass also makes the narrow copy."""

    decomposes: bool = False
    passes_for_sweeps: float = 0.0
    early_copy: bool = False
    late_copy: bool = False


def options_for(
    matrix: Matrix, count: int, max_passes: float, seed: int, *, may_copy: bool
) -> Options:
    """Judge by the matrix's size and kind, a sample of its entries, and the budget."""
    decomposes = _suits_lapack(matrix, count, max_passes)
    if decomposes or max_passes < _FEWEST_PASSES:
        return Options(decomposes)
    copies = may_copy and _suits_blocks(matrix, count)
    # A matrix near low rank usually takes Lanczos a handful of passes.
    if matrix.looks_low_rank(seed):
        return Options(late_copy=copies)
    return Options(passes_for_sweeps=max_passes, early_copy=copies)


def plan_pairs(reader: SymmetricReader, count: int, starts: int, options: Options) -> Plan:
    """Return the quickest route to `count` pairs, from so many given vectors."""
    if options.decomposes:
        return Plan("lapack", None, "float64", count)
    if count == 1 and starts <= 1 and _suits_plain_lanczos(reader):
        return Plan("krylov", None, "float64", 1, compiled=True, late_copy=options.late_copy)
    fastest = reader.fastest
    precision: Precision = "bytes" if reader.on_copy else "float64"
    may_sweep = (
        options.passes_for_sweeps - reader.passes >= _FEWEST_PASSES
        and _suits_blocks(reader.matrix, count)
        and reader.deviation >= _LEAST_DEVIATION
        and reader.size > lapack.SMALL_SIZE
        and starts <= count
        and suits_sweeps(count, reader.size)
    )
    if may_sweep and (fastest.triangle is not None or _suits_row_sweeps(fastest, count)):
        return Plan("opamp", None, precision, count, compiled=fastest.triangle is not None)
    costly_read = fastest.vector_cost < CHEAP_VECTOR and not reader.matrix.is_light
    width = starts + min(max(count - starts, 0), _KRYLOV_BLOCK if costly_read else 1)
    return Plan("krylov", None, precision, width, late_copy=options.late_copy)


def _suits_lapack(matrix: Matrix, count: int, max_passes: float) -> bool:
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


def _suits_blocks(matrix: Matrix, count: int) -> bool:
    """Tell whether to multiply this many vectors together, as sweeps and refinements must."""
    return count <= _WIDEST_LIGHT_BLOCK or not matrix.is_light


def _suits_row_sweeps(matrix: Matrix, count: int) -> bool:
    cost = 1 + matrix.vector_cost * (count - 1)
    affordable = cost < min(_COST_OF_SWEEPS_BY_ROWS, max(count, 1.5))
    return matrix.splits_by_rows and not matrix.is_light and affordable


def _suits_plain_lanczos(reader: SymmetricReader) -> bool:
    """Tell whether there is a compiled product that takes less time than a step's Python."""
    if reader.fastest.triangle is not None:
        light = reader.size <= _LARGEST_LIGHT_TRIANGLE
    else:
        light = reader.matrix.is_light and reader.summary.asymmetry <= ROUNDING_ASYMMETRY
    return light and not reader.on_copy and reader.compiled is not None
