"""The leading eigenpair of any real symmetric matrix."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from opamp._jobs.eigenpairs import Eigenpairs, EigenSearch
from opamp._matrices.adapt import as_square_matrix
from opamp._solvers.solver import Method
from opamp._support.types import Floats, Seed


@dataclass(frozen=True, eq=False)
class Eigenpair:
    """The result of `leading_eigenpair`.

    Attributes
    ----------
    value : float
        The algebraically largest eigenvalue ξ, in the matrix's own units.
    vector : ndarray, shape (n,)
        A unit vector v whose largest entry by size is positive.
    residual : float
        ‖Mv − ξv‖ ÷ max(|ξ|, ‖M‖_F/√n), computed in float64 from the caller's entries.
    passes : float
        Rows multiplied ÷ n, the checks of the input included.
    converged : bool
        The residual is within `tol`, and random directions revealed no larger eigenvalue.
    method : {"opamp", "krylov", "lapack"}
        What finished the job.
    """

    value: float
    vector: Floats = field(repr=False)
    residual: float
    passes: float
    converged: bool
    method: Method


def leading_eigenpair(
    matrix: object,
    *,
    tol: float = 1e-8,
    start: ArrayLike | None = None,
    max_passes: float | None = None,
    seed: Seed = 0,
    progress: bool = False,
    narrow_copy: bool = True,
) -> Eigenpair:
    """Find the algebraically largest eigenvalue of a real symmetric matrix, and its vector.

    It is `leading_eigenpairs` for k = 1, with a number and a vector in place of arrays.

    Parameters
    ----------
    matrix : array, memory map, sparse matrix, RowMatrix, or object with `shape` and `matvec`
        Of shape (n, n). It is never changed.
    tol : float
        The largest acceptable ‖Mv − ξv‖ ÷ max(|ξ|, ‖M‖_F/√n).
    start : array, shape (n,), optional
        A guess at the vector.
    max_passes : float, optional
        Stop after this many passes; the default is 1000 + 20 n. Checking the input and measuring
        one pair are done in any case.
    seed : int, Generator or None
        Seeds the random vectors.
    progress : bool
        Show a bar on stderr.
    narrow_copy : bool
        Allow a copy of n²/2 bytes, on which most passes over a dense matrix run several times
        faster. The result keeps full precision either way.

    Returns
    -------
    Eigenpair
        The `value` and `vector`, and how good they are.
        Its class describes every field: see ``help(result)``.

    Warns
    -----
    ConvergenceWarning
        If `tol` was not reached or the check not finished. The result has ``converged=False``.

    Examples
    --------
    >>> import opamp
    >>> matrix, signal = opamp.SpikedWigner(2.0).sample(1000)
    >>> pair = opamp.leading_eigenpair(matrix)
    >>> round(pair.value, 1), pair.converged, pair.method
    (2.5, True, 'opamp')
    """
    search = EigenSearch(
        1, "LA", tol, start, max_passes, seed, progress, narrow_copy, one_guess=True
    )
    return first_pair(search.solve(as_square_matrix(matrix)).unwrap())


def first_pair(pairs: Eigenpairs) -> Eigenpair:
    """Return the first of several pairs."""
    value, residual = float(pairs.values[0]), float(pairs.residuals[0])
    vector = pairs.vectors[:, 0].copy()
    return Eigenpair(value, vector, residual, pairs.passes, pairs.converged, pairs.method)
