"""Choose how to search a table: directly or by iteration, and on which of its sides."""

from __future__ import annotations

import numpy as np

from opamp._matrices.basis import orthonormal
from opamp._solvers.criterion import Criterion
from opamp._solvers.krylov import Krylov
from opamp._solvers.solver import Block, Solver
from opamp._solvers.tables import direct
from opamp._solvers.tables.reader import NormalReader
from opamp._solvers.tables.sweeps import TableSweeps
from opamp._support.memory import free_memory
from opamp._tables.interface import Table

# Seconds on two cores, as `Table.seconds` has them: for each multiplication in forming a Gram
# matrix, for each entry in standardising a block, and for each m³ in decomposing a side of m.
_GRAM_SECONDS, _BLOCK_SECONDS, _EIGH_SECONDS = 2.5e-11, 1.5e-9, 1.5e-10
# A search multiplies about this many vectors, and this many more for each component, if some lie in
# the noise. Each costs some Python, and its orthogonalisation.
_PRODUCTS, _PRODUCTS_PER_COMPONENT = 80, 8
_STEP_SECONDS, _BASIS_SECONDS = 1e-4, 1e-9
# A pass over the narrow copy takes this share of one over float64.
_COPY_SHARE = 0.12
# A job may add this much to its input, and with a copy a byte an entry more.
_SPARE_BYTES = 100e6
# With this share of all the components, the result alone is of a decomposition's size.
_MANY_COMPONENTS = 0.1
# A spread table is summed up where it lies if it has this many stored rows for each column.
_TALL = 50
# The longer side saves a read in every product, until its basis costs more than that: with this
# many entries in the components. A basis for fewer than ten is hardly smaller.
_LARGEST_BASIS, _FEWEST_COMPONENTS, _CROSSING_RATIO = 500_000, 10, 3
# Sweeps save about a third of the passes, but carry every vector through each, and take some
# milliseconds of Python. Their vectors may add this share to a read. On a copy they gain nothing.
_SWEEP_COST, _SHORTEST_SWEEP_SECONDS = 0.5, 0.01
# The model of a few outliers above noise needs many rows for each.
_WIDEST_SWEEP, _ROWS_PER_OUTLIER = 24, 32
# A Krylov block is best when its vectors add about this share to a read.
_BLOCK_COST, _WIDEST_BLOCK = 0.75, 10


def suits_direct(table: Table, count: int, *, may_copy: bool) -> bool:
    """Tell whether LAPACK on the shorter side is fastest, and within the memory's limit."""
    short, long = sorted(table.shape)
    if table.is_distributed and count < _MANY_COMPONENTS * short:
        # Each part returns a Gram matrix, or else its entries would have to travel.
        rows, columns = table.stored_shape
        if rows < _TALL * columns:
            return False
    needed = direct.COPIES * 8 * short * short
    if needed > _SPARE_BYTES:
        allowed = _SPARE_BYTES + may_copy * short * long
        if (needed > allowed and count < _MANY_COMPONENTS * short) or needed > free_memory():
            return False
    summing = _GRAM_SECONDS * short / (4 if suits_float32(table, count) else 2)
    forming = short * long * (summing + _BLOCK_SECONDS)
    products = min(_PRODUCTS + _PRODUCTS_PER_COMPONENT * count, 2 * short)
    reading = table.seconds * (_COPY_SHARE if may_copy else 1)
    step = reading + _STEP_SECONDS + _BASIS_SECONDS * count * short
    # A search with a copy also packs it, and reads the table itself a few more times.
    return (
        count == short or forming + _EIGH_SECONDS * short**3 < products * step + 4 * table.seconds
    )


def suits_float32(table: Table, count: int) -> bool:
    """Tell whether a Gram matrix in float32 saves more than two reads, which may correct it."""
    short, long = sorted(table.shape)
    saving = short * long * _GRAM_SECONDS * short / 4
    reading = table.seconds * (1 + table.vector_cost * count) + _STEP_SECONDS
    return count < _MANY_COMPONENTS * short and saving > 2 * reading


def suits_crossing(table: Table, count: int) -> bool:
    """Tell whether to iterate on the stored rows' side, though a product then takes two reads."""
    rows, columns = table.stored_shape
    large = columns * max(count, _FEWEST_COMPONENTS) > _LARGEST_BASIS
    return large and columns > _CROSSING_RATIO * rows


def first_solver(
    table: Table, reader: NormalReader, criterion: Criterion, stream: np.random.Generator
) -> tuple[Solver, Block]:
    """Return an iterative solver and its opening."""
    count, cost = criterion.count, reader.low_precision.vector_cost
    solver: Solver
    quicker = (
        not reader.on_copy
        and table.seconds >= _SHORTEST_SWEEP_SECONDS
        and count <= _SWEEP_COST / cost
    )
    # Only sweeps can go on while a worker is late.
    if (
        (quicker or table.is_distributed)
        and not reader.normal.crossed
        and count <= min(_WIDEST_SWEEP, min(table.shape) / _ROWS_PER_OUTLIER)
    ):
        solver, width = TableSweeps(reader, count), count
    else:
        solver = Krylov(reader, criterion, stream, count)
        width = min(count, max(round(_BLOCK_COST / cost), 1), _WIDEST_BLOCK)
    return solver, Block(orthonormal(stream.standard_normal((width, reader.size))))
