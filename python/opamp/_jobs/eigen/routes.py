"""Choose the method for a matrix, and pass the work on when it proves wrong."""

import math
from typing import Literal, TypeAlias

import numpy as np

from opamp._checks import check_direction
from opamp._jobs.eigen.krylov import Krylov
from opamp._jobs.eigen.row_sweeps import sweep_rows
from opamp._jobs.eigen.search import HIDDEN_RESIDUAL, Search
from opamp._matrices.dense import DenseMatrix, as_float64
from opamp._matrices.foreign import OperatorMatrix
from opamp._matrices.sparse import SparseMatrix
from opamp._types import Floats

Method: TypeAlias = Literal["opamp", "krylov", "lapack"]

# Up to here a whole decomposition takes less time than the iterations' bookkeeping.
_LAPACK_SIZE = 128
# With less spread than this beside the diagonal, centring would leave only rounding errors.
_LEAST_SPREAD = 1e-10


def find_pair(search: Search, start: Floats | None) -> Method:
    """Leave the leading pair in `search.best`, and return the method that finished."""
    matrix = search.matrix
    small = search.size <= _LAPACK_SIZE
    if small and isinstance(matrix, DenseMatrix | SparseMatrix):
        return _decompose(search, matrix)

    vector = _blend(search, start)
    if small or isinstance(matrix, OperatorMatrix) or search.spread < _LEAST_SPREAD:
        known = [search.probe if start is None else search.verify(vector)]
    elif (inherited := sweep_rows(search, vector)) is not None:
        known = inherited
    else:
        return "opamp"
    Krylov(search, known, search.product).run()
    return "krylov"


def _blend(search: Search, start: Floats | None) -> Floats:
    """Mix in enough of the random probe that a larger eigenvalue keeps the residual above tol."""
    probe = search.summary.probe
    if start is None:
        return probe
    weight = min(max(search.tol, 1e-13), 1) * math.sqrt(search.size) / HIDDEN_RESIDUAL
    return check_direction("start", start + weight * probe)


def _decompose(search: Search, matrix: DenseMatrix | SparseMatrix) -> Method:
    array = matrix.array if isinstance(matrix, DenseMatrix) else matrix.csr.toarray()
    scaled = as_float64(array) / search.scale
    candidate = search.verify(np.linalg.eigh(scaled + scaled.T)[1][:, -1].copy())
    if candidate.residual <= search.tol:
        return "lapack"
    # LAPACK saw the symmetric part only, and the residual is that of the entries as stored.
    Krylov(search, [candidate], search.product).run()
    return "krylov"
