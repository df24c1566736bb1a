"""A whole decomposition, for small matrices and for many pairs."""

import math

import numpy as np

from opamp._solvers.criterion import Criterion
from opamp._solvers.solver import Block, Method, Proposal, Solver
from opamp._solvers.symmetric_reader import SymmetricReader
from opamp._support.types import Floats

#: Up to here a whole decomposition takes less time than the iterations' bookkeeping.
SMALL_SIZE = 128
#: The decomposition holds this many copies of the matrix.
COPIES = 3
# Up to here two more copies take 64 MB.
_LARGEST_FOR_NUMPY = 2000


class Lapack(Solver):
    """It proposes once. If that falls short, the stored entries are not quite symmetric."""

    method: Method = "lapack"

    def __init__(self, reader: SymmetricReader, criterion: Criterion) -> None:
        self._reader, self._criterion = reader, criterion

    def start(self, opening: Block) -> Proposal:
        values, columns = _decompose(self._reader.entries())
        best = self._criterion.order(values)[: self._criterion.count]
        vectors = np.ascontiguousarray(columns.T[best])
        self._latest = Proposal(values[best], vectors, np.zeros(len(best)))
        return self._latest

    def kept_weight(self) -> float:
        return math.inf


def _decompose(entries: Floats) -> tuple[Floats, Floats]:
    """Decompose the symmetric part, in place."""
    entries += entries.T
    entries /= 2
    if len(entries) <= _LARGEST_FOR_NUMPY:
        return np.linalg.eigh(entries)
    # SciPy takes longer to import, but spares NumPy's two further copies.
    from scipy.linalg import eigh

    values, columns = eigh(entries.T, overwrite_a=True, check_finite=False, driver="evd")
    return np.asarray(values, np.float64), np.asarray(columns, np.float64)
