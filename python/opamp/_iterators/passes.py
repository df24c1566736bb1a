"""One pass of the recursion over a matrix's rows, for the jobs that drive it."""

import itertools
from collections.abc import Iterator
from typing import Protocol, TypeAlias, runtime_checkable

from opamp._iterators.recursion import Recursion
from opamp._matrices.foreign import OperatorMatrix
from opamp._matrices.protocol import RowMatrix
from opamp._support.types import Floats
from opamp._theory.schedules import block_bounds

#: A landed step: the multiplied vector's entries on its rows, and the product on those rows.
Landed: TypeAlias = tuple[Floats, Floats]

# More blocks save few passes, and each costs some reads of a whole vector.
_BLOCKS = 10
# Long vectors mean sparse rows, where those reads rival the product.
_LONG_VECTOR, _BLOCKS_OF_LONG_VECTOR = 200_000, 4


@runtime_checkable
class SelfScheduled(Protocol):
    """A matrix that decides which rows come next, as one spread over workers does."""

    def run_pass(self, recursion: Recursion) -> Iterator[Landed]:
        """Launch and land steps until every row has landed, some perhaps more than once."""


def run_pass(matrix: RowMatrix, recursion: Recursion) -> Iterator[Landed]:
    """Update every row, by round robin unless the matrix has a schedule of its own."""
    if isinstance(matrix, SelfScheduled):
        yield from matrix.run_pass(recursion)
        return
    size = matrix.shape[0]
    blocks = _BLOCKS if size < _LONG_VECTOR else _BLOCKS_OF_LONG_VECTOR
    if isinstance(matrix, OperatorMatrix):
        blocks = 1
    for begin, end in itertools.pairwise(block_bounds(size, min(blocks, size)).tolist()):
        request = recursion.launch(slice(begin, end))
        sent = request.vector[begin:end].copy()
        product = matrix.row_product(request.vector, request.rows)
        recursion.land(request, product)
        yield sent, product
