"""SciPy's `eigsh` and `svds`, so that moving from them is one import."""

from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opamp._jobs.eigenpairs import Eigenpairs, EigenSearch, pairs_of
from opamp._jobs.pca import TableSearch
from opamp._jobs.singular import triplets_of
from opamp._matrices.adapt import as_square_matrix
from opamp._solvers.search import Which
from opamp._support.checks import check_integer, check_real, check_vector
from opamp._support.seeds import without_random_state
from opamp._tables.adapt import as_table
from opamp._tables.table import Table

__all__ = ["eigsh", "svds"]

# A float64 product errs by tens of rounding errors. Asking for a lower residual than this gains
# less than a digit, and can take ten times the passes.
_FINEST_TOLERANCE = 1e-14
# ARPACK's defaults, which give `maxiter` its meaning.
_FEWEST_LANCZOS_VECTORS, _RESTARTS_PER_ROW = 20, 10
# ARPACK only searches. Ruling out a missed pair can take as long again, and so can finding one.
_PASSES_PER_PRODUCT = 3


def eigsh(
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    mode: str = "normal",
    rng: Any = None,
) -> Any:
    """Find k eigenvalues and vectors of a symmetric matrix, as `scipy.sparse.linalg.eigsh` does.

    The work is that of `opamp.leading_eigenpairs`. A call with `M`, `sigma`, `Minv`, `OPinv`,
    ``which="SM"`` or ``"BE"``, complex entries or k ≥ n is passed on to SciPy.

    Parameters
    ----------
    A : array, sparse matrix, LinearOperator, or any other matrix of `leading_eigenpairs`
        Of shape (n, n).
    k : int
        The number of pairs.
    M, sigma, Minv, OPinv, mode
        As in SciPy.
    which : {"LM", "LA", "SA", "SM", "BE"}
        The largest by size, the largest, the smallest, the smallest by size, or both ends.
    v0 : array, shape (n,), optional
        A guess at a vector.
    ncv, maxiter : int, optional
        They limit the passes to three times the products that ARPACK would be allowed.
    tol : float
        The largest acceptable residual, as in `leading_eigenpairs`. 0 means as far as rounding
        allows.
    return_eigenvectors : bool
        Whether to return the vectors too.
    rng : int or Generator, optional
        Seeds the random vectors. Without it, the same call gives the same result.

    Returns
    -------
    values : ndarray, shape (k,)
        Ascending, or without the vectors, the most extreme last. They are float32 if `A` is, and
        otherwise float64.
    vectors : ndarray, shape (n, k)
        Orthonormal columns of the same type, if `return_eigenvectors`.

    Raises
    ------
    scipy.sparse.linalg.ArpackNoConvergence
        If the passes ran out. Its `eigenvalues` and `eigenvectors` are the pairs that reached
        `tol`.
    ValueError
        If `A` is not finite and symmetric, which SciPy does not check.

    Examples
    --------
    >>> import numpy as np
    >>> from opamp.linalg import eigsh
    >>> values, vectors = eigsh(np.diag(np.arange(200.0)), k=3)
    >>> values.round(8), vectors.shape
    (array([197., 198., 199.]), (200, 3))
    """

    def pass_on() -> Any:
        from scipy.sparse import linalg

        # Before version 1.17, SciPy has no `rng`.
        seeding = {} if rng is None else {"rng": rng}
        problem: Any = (A, k, M, sigma, which, v0, ncv, maxiter, tol, return_eigenvectors)
        transforms: Any = (Minv, OPinv, mode)
        return linalg.eigsh(*problem, *transforms, **seeding)

    dtype = _result_type(A)
    standard = all(option is None for option in (M, sigma, Minv, OPinv))
    if dtype is None or not standard or which not in get_args(Which):
        return pass_on()
    matrix, count = as_square_matrix(A), check_integer("k", k, minimum=1)
    size = matrix.shape[0]
    if count >= size:
        return pass_on()
    start = None if v0 is None else check_vector("v0", np.ravel(v0), size)
    budget = _budget(size, count, ncv, maxiter)
    if start is not None and not start.any():
        # ARPACK has an error of its own for this.
        return pass_on()

    # The result is rounded to its type, so a lower residual would be lost.
    goal = max(_number("tol", tol), _FINEST_TOLERANCE, float(np.finfo(dtype).eps))
    seed = 0 if rng is None else np.random.default_rng(rng)
    solution = EigenSearch(count, which, goal, start, budget, seed).run(matrix)
    pairs = pairs_of(solution)
    # Stagnation at the rounding error is a success, as it is for ARPACK.
    if solution.out_of_passes:
        raise _no_convergence(pairs, goal, dtype)
    if return_eigenvectors:
        return _ascending(pairs, np.arange(count), dtype)
    return pairs.values[::-1].astype(dtype)


def svds(
    A: Any,
    k: int = 6,
    ncv: int | None = None,
    tol: float = 0,
    which: str = "LM",
    v0: ArrayLike | None = None,
    maxiter: int | None = None,
    return_singular_vectors: bool | str = True,
    solver: str = "arpack",
    rng: Any = None,
    options: Any = None,
    *,
    random_state: Any = None,
) -> Any:
    """Find the k largest singular values and their vectors, as `scipy.sparse.linalg.svds` does.

    The work is that of `opamp.pca` with ``center=False``. A call with ``which="SM"``, another
    `solver`, complex entries or a LinearOperator is passed on to SciPy.

    Parameters
    ----------
    A : array, sparse matrix, Table, or any other table of `pca`
        Of shape (m, n).
    k : int
        From 1 to min(m, n) − 1.
    ncv, maxiter : int, optional
        They limit the passes to three times the reads that ARPACK would be allowed.
    tol : float
        As in SciPy, its square is the largest acceptable residual. 0 means as far as rounding
        allows.
    which, solver, options
        As in SciPy.
    v0 : array, shape (min(m, n),), optional
        It is checked, and has no effect.
    return_singular_vectors : {True, False, "u", "vh"}
        Which vectors to return.
    rng, random_state : int, Generator or RandomState, optional
        Seeds the random vectors. Without it, the same call gives the same result.

    Returns
    -------
    u : ndarray, shape (m, k), or None
        Orthonormal columns.
    s : ndarray, shape (k,)
        Ascending. All three are float32 if `A` is, and otherwise float64. With
        ``return_singular_vectors=False``, `s` comes alone.
    vh : ndarray, shape (k, n), or None
        Orthonormal rows.

    Raises
    ------
    scipy.sparse.linalg.ArpackNoConvergence
        If the passes ran out.
    ValueError
        If `A` is not finite, which SciPy does not check.

    Examples
    --------
    >>> import numpy as np
    >>> from opamp.linalg import svds
    >>> u, s, vh = svds(np.eye(300, 200) * np.arange(200.0), k=3)
    >>> u.shape, s.round(8), vh.shape
    ((300, 3), array([197., 198., 199.]), (3, 200))
    """
    if rng is not None and random_state is not None:
        raise TypeError("svds() got both rng and random_state, which is its older name; give one")
    rng = random_state if rng is None else rng

    def pass_on() -> Any:
        from scipy.sparse import linalg

        if isinstance(A, Table):
            raise ValueError(
                f"svds takes a Table only with which='LM', solver='arpack', 0 < k < {min(A.shape)} "
                "and other arguments that SciPy accepts; otherwise pass numpy.asarray(table)"
            )
        # The seed's name changed in version 1.15, but not its place.
        problem: Any = (A, k, ncv, tol, which, v0, maxiter, return_singular_vectors, solver, rng)
        return linalg.svds(*problem, **{"options": options})

    dtype = _result_type(A)
    usual = str(which).upper() == "LM" and str(solver).lower() == "arpack"
    if dtype is None or not usual or hasattr(A, "matvec"):
        return pass_on()
    table = as_table(A)
    size = min(table.shape)
    if not _suits_svds(size, k, ncv, tol, v0, maxiter, return_singular_vectors):
        # SciPy has its own error message for each of these.
        return pass_on()
    goal = max(float(tol) ** 2, _FINEST_TOLERANCE, float(np.finfo(dtype).eps))
    # ARPACK reads the table twice for each product.
    budget = 2 * _budget(size, int(k), ncv and int(ncv), maxiter)
    seed = without_random_state(rng or 0)
    solution = TableSearch(int(k), False, tol=goal, max_passes=budget, seed=seed).run(table)
    reached = solution.triplets.residuals <= goal
    left, values, right = (part[::-1].astype(dtype) for part in triplets_of(solution))
    if solution.out_of_passes:
        vectors = (right if table.shape[0] >= table.shape[1] else left)[::-1].T
        squares, residuals = np.square(values[::-1], dtype=np.float64), np.where(reached, 0, np.inf)
        pairs = Eigenpairs(squares, vectors, residuals, solution.passes, False, solution.method)
        raise _no_convergence(pairs, goal, dtype)
    if not return_singular_vectors:
        return values
    return (
        None if return_singular_vectors == "vh" else left.T,
        values,
        None if return_singular_vectors == "u" else right,
    )


def _suits_svds(
    size: int, k: Any, ncv: Any, tol: Any, v0: Any, maxiter: Any, returned: Any
) -> bool:
    """Tell whether SciPy would accept these arguments."""
    start = np.ones(size) if v0 is None else np.atleast_1d(v0)
    return bool(
        int(k) == k
        and 0 < k < size
        and (ncv is None or (int(ncv) == ncv and k < ncv < size))
        and 0 <= tol < np.inf
        and start.dtype.kind == "f"
        and start.shape == (size,)
        and (maxiter is None or (int(maxiter) == maxiter and maxiter > 0))
        and returned in (True, False, "u", "vh")
    )


def _result_type(matrix: object) -> type[np.floating[Any]] | None:
    """Return the type that SciPy would answer in, or None if float64 cannot hold the entries."""
    declared = getattr(matrix, "dtype", None)
    dtype = np.dtype(declared if isinstance(declared, np.dtype | type | str) else np.float64)
    if dtype.type is np.float32:
        return np.float32
    return np.float64 if np.can_cast(dtype, np.float64) else None


def _number(name: str, value: object) -> float:
    """Check a number, which SciPy also takes as an array of no dimensions."""
    return check_real(name, value[()] if isinstance(value, np.ndarray) else value)


def _budget(size: int, count: int, ncv: int | None, maxiter: int | None) -> float:
    """Return the passes that stand for `maxiter` restarts with `ncv` Lanczos vectors."""
    if ncv is None:
        ncv = max(2 * count + 1, _FEWEST_LANCZOS_VECTORS)
    width = min(check_integer("ncv", ncv, minimum=count + 1), size)
    # Programs often write 1e4, which SciPy takes.
    restarts = _RESTARTS_PER_ROW * size if maxiter is None else int(_number("maxiter", maxiter))
    check_integer("maxiter", restarts, minimum=1)
    return float(_PASSES_PER_PRODUCT * (width + restarts * (width - count)))


def _ascending(
    pairs: Eigenpairs, places: NDArray[np.intp], dtype: type[np.floating[Any]]
) -> tuple[NDArray[Any], NDArray[Any]]:
    order = places[pairs.values[places].argsort(kind="stable")]
    return pairs.values[order].astype(dtype), np.ascontiguousarray(pairs.vectors[:, order], dtype)


def _no_convergence(pairs: Eigenpairs, tol: float, dtype: type[np.floating[Any]]) -> Exception:
    from scipy.sparse.linalg import ArpackNoConvergence

    reached, count = np.flatnonzero(pairs.residuals <= tol), len(pairs.values)
    doubt = ", but a missed eigenvalue was not ruled out" if len(reached) == count else ""
    return ArpackNoConvergence(
        f"No convergence ({pairs.passes:g} passes, {len(reached)}/{count} eigenvectors "
        f"converged{doubt}); raise maxiter or tol",
        *_ascending(pairs, reached, dtype),
    )
