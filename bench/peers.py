"""The other solvers, each at its best.

A peer takes a problem, does whatever is not to be timed, and returns the call that is. All aim at
‖Mv − ξv‖ ≤ tol·|ξ|, which is ARPACK's own test.
"""

import importlib.util
import timeit
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg.blas import get_blas_funcs
from scipy.sparse.linalg import LinearOperator, eigsh, lobpcg

from answers import Answer
from matrices import Floats, Matrix, Modularity, bands

# Rounding the entries and the sums to float32 adds up to this to a residual, unseen by the solver.
FLOAT32_ERROR = 1e-6
# Below this, making room for that error would cost a noticeable share of the products.
FLOAT32_REACH = 1e-5
# Twice the default basis. ARPACK restarts less often with it, but also tests less often.
WIDE_BASIS = 40
# A value errs by about the square of its residual, so this gives |ξ| to convert a tolerance with.
ROUGH_TOL = 1e-2
# Far more than any case needs, where the default of 20 would stop it short.
LOBPCG_STEPS = 2000


@dataclass(frozen=True)
class Problem:
    matrix: Any
    start: Floats
    tol: float
    k: int = 1

    @cached_property
    def floats(self) -> Any:
        """The matrix, or as a gift a float64 copy if BLAS cannot multiply its entries."""
        if isinstance(self.matrix, np.ndarray) and self.matrix.dtype.char not in "fd":
            return self.matrix.astype(np.float64)
        return self.matrix

    @cached_property
    def lower(self) -> bool:
        return faster_triangle(self.floats)


Peer = Callable[[Problem], Callable[[], Answer]]


class Counted(LinearOperator):
    """An operator that counts its products."""

    def __init__(self, multiply: Callable[[Matrix], Matrix], like: Any) -> None:
        super().__init__(like.dtype, like.shape)
        self._multiply, self.products = multiply, 0

    def _matvec(self, vector: Matrix) -> Matrix:
        self.products += 1
        return self._multiply(vector.ravel())


def symv_operator(matrix: Matrix, lower: bool) -> Counted:
    """BLAS's `symv`, which reads one triangle. The transpose is Fortran-ordered: no copy."""
    symv = get_blas_funcs("symv", (matrix,))
    return Counted(partial(symv, 1.0, matrix.T, lower=int(not lower)), matrix)


def faster_triangle(matrix: Matrix) -> bool:
    """Return whether `symv` is faster on the lower triangle, which depends on the BLAS and CPU."""
    vector = np.ones(len(matrix), matrix.dtype)
    seconds = {
        lower: min(
            timeit.repeat(partial(symv_operator(matrix, lower).matvec, vector), number=1, repeat=3)
        )
        for lower in (False, True)
    }
    return seconds[True] < seconds[False]


def whole_operator(matrix: Any) -> Counted:
    if not isinstance(matrix, Modularity):
        return Counted(matrix.__matmul__, matrix)
    graph = matrix.adjacency
    degrees = graph @ np.ones(graph.shape[0])
    shares = degrees / degrees.sum()
    # NumPy's BLAS would set its threads spinning against those of SciPy's, so einsum it is.
    return Counted(lambda x: graph @ x - degrees * np.einsum("i,i", shares, x), graph)


def run_eigsh(operator: Counted, problem: Problem, ncv: int | None = None) -> Answer:
    tol = problem.tol - (FLOAT32_ERROR if operator.dtype == np.float32 else 0)
    start = problem.start.astype(operator.dtype)
    vectors = eigsh(operator, problem.k, which="LA", tol=tol, v0=start, ncv=ncv)[1]
    return Answer(vectors, operator.products)


def plain_eigsh(problem: Problem) -> Callable[[], Answer]:
    matrix = problem.floats
    return lambda: run_eigsh(whole_operator(matrix), problem)


def symv_eigsh(problem: Problem, ncv: int | None = None) -> Callable[[], Answer]:
    matrix, lower = problem.floats, problem.lower
    return lambda: run_eigsh(symv_operator(matrix, lower), problem, ncv)


def float32_triangle(matrix: Matrix, lower: bool) -> Matrix:
    """Copy only the half that `symv` will read."""
    copy = np.empty(matrix.shape, np.float32)
    for rows in bands(len(matrix)):
        columns = slice(rows.stop) if lower else slice(rows.start, None)
        copy[rows, columns] = matrix[rows, columns]
    return copy


def ssymv_eigsh(problem: Problem) -> Callable[[], Answer]:
    matrix = problem.floats
    lower = faster_triangle(matrix.astype(np.float32))
    return lambda: run_eigsh(symv_operator(float32_triangle(matrix, lower), lower), problem)


def symv_lobpcg(problem: Problem) -> Callable[[], Answer]:
    matrix, lower = problem.floats, problem.lower
    # Its tolerance is absolute. A Ritz value is never too high, so this is never too lax.
    rough = eigsh(symv_operator(matrix, lower), 1, which="LA", tol=ROUGH_TOL, v0=problem.start)
    tol = problem.tol * rough[0][0]

    def solve() -> Answer:
        operator, guess = symv_operator(matrix, lower), problem.start[:, None].copy()
        # It warns when it falls short, which the check of its answer shows anyway.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            vectors = lobpcg(operator, guess, tol=tol, maxiter=LOBPCG_STEPS)[1]
        return Answer(vectors, operator.products)

    return solve


def symv_primme(problem: Problem) -> Callable[[], Answer]:
    import primme

    matrix, lower = problem.floats, problem.lower

    def solve() -> Answer:
        operator, guess = symv_operator(matrix, lower), problem.start[:, None].copy()
        # Its tolerance is relative to ‖M‖₂, which for the base matrix is ξ.
        method = "PRIMME_DEFAULT_MIN_MATVECS"
        found = primme.eigsh(operator, 1, which="LA", tol=problem.tol, v0=guess, method=method)
        return Answer(found[1], operator.products)

    return solve


def usual_peers(problem: Problem) -> dict[str, Peer]:
    if isinstance(problem.matrix, np.ndarray):
        return {"eigsh": plain_eigsh, "eigsh on symv": symv_eigsh}
    return {"eigsh": plain_eigsh}


def float32_peers(problem: Problem) -> dict[str, Peer]:
    reachable = problem.tol >= FLOAT32_REACH
    return {"eigsh on ssymv of a float32 copy": ssymv_eigsh} if reachable else {}


def all_peers(problem: Problem) -> dict[str, Peer]:
    """Return every peer that is installed and can reach `tol`, for one pair of a float64 array."""
    peers = usual_peers(problem) | float32_peers(problem)
    peers[f"eigsh on symv, ncv={WIDE_BASIS}"] = partial(symv_eigsh, ncv=WIDE_BASIS)
    peers["lobpcg on symv"] = symv_lobpcg
    if importlib.util.find_spec("primme"):
        peers["PRIMME on symv"] = symv_primme
    return peers
