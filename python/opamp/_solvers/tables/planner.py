"""Choose the route of a table's search, from its traits, k and the memory."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

from opamp._solvers.plan import Plan, Precision, suits_sweeps
from opamp._support import costs
from opamp._support.memory import free_memory
from opamp._tables import gram
from opamp._tables.chunked import ChunkedTable
from opamp._tables.low_precision import repays_copy
from opamp._tables.table_operator import Side
from opamp._tables.traits import Traits

# A Krylov search multiplies about this many vectors, and this many more for each component, if some
# lie in the noise.
_PRODUCTS, _PRODUCTS_PER_COMPONENT = 80, 8
# Where each pass loads the table, blocks are wide. It then takes this many passes for strong
# components, and this many more for each.
_STREAMED_PASSES, _STREAMED_PASSES_PER_COMPONENT = 10, 2
# The passes over the table itself: beside those over a narrow copy, and for a Gram matrix.
_EXACT_PASSES, _GRAM_PASSES = 4, 3
# A job may add this much to its input, and with a copy a byte an entry more.
_SPARE_BYTES = 100e6
# A whole decomposition holds this many matrices of the shorter side's size, its block included.
# The sparse kernel's Gram matrix, of which only the leading pairs are found, takes fewer.
_MATRICES, _MATRICES_WITH_KERNEL = 6, 2.5
# The matrices of a shorter side below this take only the spare bytes.
_SMALL_SIDE = 1000
# With this share of all the components, the result alone is of a decomposition's size.
_MANY_COMPONENTS = 0.1
# A distributed table is summed up where it lies if it has this many stored rows for each column.
_TALL = 50
# The longer side saves a read in every product, until its basis costs more than that: with this
# many entries in the components. A basis for fewer than ten is hardly smaller.
_LARGEST_BASIS, _FEWEST_COMPONENTS, _SIDES_RATIO = 500_000, 10, 3
# Sweeps save about a third of the passes, but carry every vector through each.
# Their vectors may add this share to a read. On a copy they gain nothing.
_SWEEP_COST = 0.5
# A Krylov block is best when its vectors add about this share to a read.
_BLOCK_COST, _WIDEST_BLOCK = 0.75, 10
# A cache beyond the spare bytes must save this share of the job's time.
_WORTH_A_CACHE = 0.5


@dataclass(frozen=True)
class Room:
    """Whether a narrow copy would pay and fit, whether a cache is allowed, and the free bytes."""

    for_copy: bool
    for_cache: bool
    free_bytes: float


def room_for(table: ChunkedTable, *, may_copy: bool) -> Room:
    """Ask the system, unless the table is too small for the answer to matter."""
    traits = table.traits
    copies = may_copy and traits.is_dense and repays_copy(*traits.stored_shape)
    free_bytes = math.inf if min(traits.shape) < _SMALL_SIDE and traits.is_whole else free_memory()
    return Room(copies and table.pieces.has_room(bytes_per_entry=1), may_copy, free_bytes)


def plan_search(traits: Traits, count: int, room: Room) -> Plan:
    """Return the quickest route that the memory allows, and log it."""
    plan, seconds = _best_route(traits, count, room)
    if traits.load_seconds and (_fits_cache(traits, room) or count == min(traits.shape)):
        in_memory = dataclasses.replace(traits, load_seconds=0.0)
        cached, cached_seconds = _best_route(in_memory, count, room)
        saving = seconds - cached_seconds - traits.load_seconds
        # An iteration with no narrow copy would load the chunks tens of times. Every component can
        # be found only by LAPACK, which may need all the chunks at once.
        needed = plan.method != "lapack" and (
            plan.precision != "bytes" or count == min(traits.shape)
        )
        if needed or saving > _WORTH_A_CACHE * seconds * (traits.nbytes > _SPARE_BYTES):
            plan = dataclasses.replace(cached, cache=True)
    plan.log(f"{count} components", traits.shape)
    return plan


def plan_bayes(traits: Traits, room: Room) -> Plan:
    """The same for Bayes PCA, whose many passes always repay a cache."""
    cache = bool(traits.load_seconds) and _fits_cache(traits, room)
    in_float32 = traits.float32_vector_cost is not None and (cache or not traits.load_seconds)
    precision: Precision = "bytes" if room.for_copy else "float32" if in_float32 else "float64"
    plan = Plan(
        "opamp",
        "samples" if traits.shape[0] <= traits.shape[1] else "features",
        precision,
        1,
        cache,
    )
    plan.log("Bayes PCA", traits.shape)
    return plan


def _fits_cache(traits: Traits, room: Room) -> bool:
    """Tell whether a cache would leave as much memory free as it takes."""
    return room.for_cache and 2 * traits.nbytes < room.free_bytes


def _best_route(traits: Traits, count: int, room: Room) -> tuple[Plan, float]:
    copies = room.for_copy
    iterative = _iterative_route(traits, count, copies=copies)
    if not _allows_gram(traits, count, room.free_bytes, copies=copies):
        return iterative
    direct = _gram_route(traits, count)
    return direct if count == min(traits.shape) or direct[1] < iterative[1] else iterative


def _side(traits: Traits, *, of_stored_rows: bool) -> Side:
    return "features" if of_stored_rows == traits.by_features else "samples"


def _uses_gram_kernel(traits: Traits) -> bool:
    rows, columns = traits.stored_shape
    dense_seconds = rows * columns * (costs.GRAM_PRODUCT * columns / 2 + costs.BLOCK_ENTRY)
    return (
        rows >= columns and traits.gram_seconds is not None and traits.gram_seconds < dense_seconds
    )


def _allows_gram(traits: Traits, count: int, free_bytes: float, *, copies: bool) -> bool:
    (rows, columns), (short, long) = traits.stored_shape, sorted(traits.shape)
    many = count >= _MANY_COMPONENTS * short
    if traits.load_seconds and rows < columns:
        return False  # Each of its entries would take two chunks.
    if traits.is_distributed and not many and rows < _TALL * columns:
        return False  # Each chunk returns a Gram matrix, or else its entries would have to travel.
    few_matrices = _uses_gram_kernel(traits) and not many
    needed = (_MATRICES_WITH_KERNEL if few_matrices else _MATRICES) * 8 * short * short
    # It may take the room of what iterating would keep: a copy, or the chunks.
    kept = traits.nbytes if traits.load_seconds or not traits.is_whole else 0
    allowed = _SPARE_BYTES + max(copies * short * long, kept * (not traits.is_distributed))
    return needed <= _SPARE_BYTES or ((many or needed <= allowed) and needed <= free_bytes)


def _gram_route(traits: Traits, count: int) -> tuple[Plan, float]:
    (rows, columns), (short, long) = traits.stored_shape, sorted(traits.shape)
    few = count < _MANY_COMPONENTS * short
    # float32 halves the arithmetic, but may take two more reads to correct.
    summing = short * long * costs.GRAM_PRODUCT * short / 2
    reading = traits.seconds * (1 + traits.vector_cost * count) + costs.STEP
    single = (
        few and summing / 2 > 2 * (reading + traits.load_seconds) and not _uses_gram_kernel(traits)
    )
    # Adding a block's Gram matrix to the sum costs up to twice what standardising the block does.
    adding = min(short * short / gram.BLOCK_ENTRIES, 2)
    forming = summing / (2 if single else 1) + short * long * costs.BLOCK_ENTRY * (1 + adding)
    decomposing = costs.EIGH * short**3
    if _uses_gram_kernel(traits):
        forming = (traits.gram_seconds or 0) + reading
        decomposing = (costs.LEADING_EIGH if few else costs.EIGH) * short**3
    side = _side(traits, of_stored_rows=rows < columns)
    plan = Plan("lapack", side, "float32" if single else "float64", count, cache=False)
    return plan, forming + decomposing + _GRAM_PASSES * traits.load_seconds


def _iterative_route(traits: Traits, count: int, *, copies: bool) -> tuple[Plan, float]:
    (rows, columns), short = traits.stored_shape, min(traits.shape)
    streams = bool(traits.load_seconds) and not copies
    long_basis = columns * max(count, _FEWEST_COMPONENTS) > _LARGEST_BASIS
    of_stored_rows = long_basis and columns > _SIDES_RATIO * rows and not streams
    precision: Precision = "float64"
    reading, vector_cost = traits.seconds, traits.vector_cost
    if copies:
        precision, reading, vector_cost = (
            "bytes",
            reading * costs.COPY_SHARE,
            costs.COPY_VECTOR_SHARE,
        )
    elif streams:
        vector_cost *= reading / (reading + traits.load_seconds)
    elif traits.float32_vector_cost is not None:
        precision, vector_cost = "float32", traits.float32_vector_cost
    saves_reads = (
        precision == "float64"
        and reading + traits.load_seconds >= costs.SHORTEST_SWEEP
        and count <= _SWEEP_COST / vector_cost
    )
    # Only sweeps can go on while a worker is late.
    sweeps = (
        (saves_reads or traits.is_distributed)
        and traits.in_order
        and not of_stored_rows
        and suits_sweeps(count, short)
    )
    width = count if sweeps else min(count, max(round(_BLOCK_COST / vector_cost), 1), _WIDEST_BLOCK)
    side = _side(traits, of_stored_rows=of_stored_rows)
    products = min(_PRODUCTS + _PRODUCTS_PER_COMPONENT * count, 2 * short)
    stepping = costs.STEP + costs.BASIS_ENTRY * count * short
    exact_pass = traits.seconds + traits.load_seconds
    seconds = products * (reading + stepping) + _EXACT_PASSES * exact_pass
    if streams:
        # The next chunk is loaded while this one is multiplied.
        passes = _STREAMED_PASSES + _STREAMED_PASSES_PER_COMPONENT * count
        arithmetic = reading * (1 + traits.vector_cost * (width - 1))
        seconds = passes * max(traits.load_seconds, arithmetic) + products * stepping
    return Plan("opamp" if sweeps else "krylov", side, precision, width, cache=False), seconds
