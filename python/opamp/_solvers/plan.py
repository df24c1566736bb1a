"""The route of a search, on a symmetric matrix or on a table."""

import logging
from dataclasses import dataclass
from typing import Literal, TypeAlias

from opamp._solvers.solver import Method
from opamp._tables.table_operator import Side

Precision: TypeAlias = Literal["float64", "float32", "bytes"]

# A triangle's sweep decomposes a matrix of this size for each block of rows. The model of a few
# outliers above noise also needs many rows for each.
_WIDEST_SWEEP, _ROWS_PER_OUTLIER = 24, 32

_log = logging.getLogger("opamp")


@dataclass(frozen=True)
class Plan:
    """What a planner chose.

    Attributes
    ----------
    method
        The first solver. Sweeps hand over to Krylov steps if they stall.
    side
        For a table, that of the vectors which it iterates on, or of the Gram matrix.
    precision
        Of most passes, or of the Gram matrix. "bytes" is the narrow copy. The result is verified in
        float64 whatever this is.
    block_width
        How many vectors the first pass multiplies.
    cache
        Whether a table's chunks are kept in memory, with their views applied.
    compiled
        Whether the steps run in a compiled loop: a triangle's sweeps, or plain Lanczos.
    late_copy
        Whether a narrow copy is made if the run proves long.
    """

    method: Method
    side: Side | None
    precision: Precision
    block_width: int
    cache: bool = False
    compiled: bool = False
    late_copy: bool = False

    def log(self, job: str, shape: tuple[int, int]) -> None:
        """Log it at DEBUG, as the record's first argument."""
        _log.debug("%s for %s of %d x %d", self, job, *shape)


def suits_sweeps(count: int, size: int) -> bool:
    """Tell whether so many vectors of this length are few enough to be swept."""
    return count <= min(_WIDEST_SWEEP, size / _ROWS_PER_OUTLIER)
