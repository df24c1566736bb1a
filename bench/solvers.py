"""opamp and its peers behind one signature: (matrix, tol, start, k) to k leading vectors."""

import importlib.util
import warnings
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import get_blas_funcs
from scipy.sparse.linalg import LinearOperator, eigsh, lobpcg

import opamp
from matrices import Matrix

Solver = Callable[[Matrix, float, Matrix, int], Matrix]

# Rounding the entries to float32 leaves residuals of about 1e-7, and its sums some more.
FLOAT32_REACH = 1e-5


def triangle_operator(matrix: Matrix) -> LinearOperator:
    """BLAS's `symv`, which reads half the matrix. The transpose is Fortran-ordered: no copy."""
    if matrix.dtype.kind != "f":
        matrix = matrix.astype(np.float64)
    symv = get_blas_funcs("symv", (matrix,))
    return LinearOperator(
        matrix.shape, lambda vector: symv(1.0, matrix.T, vector.ravel()), dtype=matrix.dtype
    )


def ours(matrix: Matrix, tol: float, start: Matrix, k: int) -> Matrix:
    return opamp.leading_eigenpairs(matrix, k, tol=tol, start=start).vectors


def ours_without_copy(matrix: Matrix, tol: float, start: Matrix, k: int) -> Matrix:
    return opamp.leading_eigenpairs(matrix, k, tol=tol, start=start, narrow_copy=False).vectors


def plain_eigsh(matrix: Matrix | LinearOperator, tol: float, start: Matrix, k: int) -> Matrix:
    if matrix.dtype.kind != "f":
        matrix = matrix.astype(np.float64)
    return eigsh(matrix, k=k, which="LA", tol=tol, v0=start.astype(matrix.dtype))[1]


def triangle_eigsh(matrix: Matrix, tol: float, start: Matrix, k: int) -> Matrix:
    return plain_eigsh(triangle_operator(matrix), tol, start, k)


def float32_eigsh(matrix: Matrix, tol: float, start: Matrix, k: int) -> Matrix:
    return plain_eigsh(matrix.astype(np.float32), tol, start, k)


def triangle_lobpcg(matrix: Matrix, tol: float, start: Matrix, k: int) -> Matrix:
    # Its tolerance is absolute, and every benchmark matrix has a top eigenvalue of about 2 or more.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        others = np.random.default_rng(3).standard_normal((len(start), k - 1))
        guess = np.column_stack([start, others]).astype(matrix.dtype)
        return lobpcg(triangle_operator(matrix), guess, tol=1.99 * tol, maxiter=2000)[1]


def triangle_primme(matrix: Matrix, tol: float, start: Matrix, k: int) -> Matrix:
    import primme

    guess = start[:, None].astype(matrix.dtype)
    operator = triangle_operator(matrix)
    method = "PRIMME_DEFAULT_MIN_MATVECS"
    return primme.eigsh(operator, k, which="LA", tol=tol, v0=guess, method=method)[1]


def peers(matrix: Matrix, tol: float) -> dict[str, Solver]:
    """Return the peers that are installed and can reach `tol`."""
    found: dict[str, Solver] = {
        "eigsh": plain_eigsh,
        "eigsh on symv": triangle_eigsh,
        "lobpcg on symv": triangle_lobpcg,
    }
    if matrix.dtype == np.float64 and tol >= FLOAT32_REACH:
        found["eigsh on a float32 copy"] = float32_eigsh
    if importlib.util.find_spec("primme"):
        found["PRIMME on symv"] = triangle_primme
    return found
