"""The leading eigenpair of any real symmetric matrix."""

import warnings
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from opamp._jobs.eigen.routes import Method, find_pair
from opamp._jobs.eigen.search import Search, default_budget, with_positive_peak
from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.protocol import RowMatrix
from opamp._support.checks import check_direction, check_real
from opamp._support.progress import progress_bar
from opamp._support.seeds import freeze_seed
from opamp._support.types import Floats, Seed
from opamp._support.warnings import ConvergenceWarning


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
        The residual is within `tol`, and a random direction revealed no larger eigenvalue.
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

    It runs round-robin OpAMP while the residual falls as theory predicts for one outlier above
    noise. Otherwise (close outliers, skewed noise, no outlier) a Krylov solver takes over.

    Parameters
    ----------
    matrix : array, memory map, sparse matrix, LinearOperator or RowMatrix, shape (n, n)
        It is never changed.
    tol : float
        The largest acceptable ‖Mv − ξv‖ ÷ max(|ξ|, ‖M‖_F/√n).
    start : array, shape (n,), optional
        A guess. It is mixed with a random vector, more so for a loose `tol`, so that a guess at
        the wrong eigenvector does not become the answer.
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
        With fields `value`, `vector`, `residual`, `passes`, `converged` and `method`.

    Warns
    -----
    ConvergenceWarning
        If `tol` was not reached. The best pair is returned, with ``converged=False``.

    Examples
    --------
    >>> import opamp
    >>> matrix, signal = opamp.SpikedWigner(2.0).sample(1000)
    >>> pair = opamp.leading_eigenpair(matrix)
    >>> round(pair.value, 1), pair.converged, pair.method
    (2.5, True, 'opamp')
    """
    pair, cautions = run_eigenpair(
        as_square_matrix(matrix),
        tol=tol,
        start=start,
        max_passes=max_passes,
        seed=seed,
        progress=progress,
        narrow_copy=narrow_copy,
    )
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return pair


def run_eigenpair(
    matrix: RowMatrix,
    *,
    tol: float,
    start: ArrayLike | None,
    max_passes: float | None,
    seed: Seed,
    progress: bool,
    narrow_copy: bool = True,
) -> tuple[Eigenpair, tuple[Warning, ...]]:
    """Do the work of `leading_eigenpair`, and return its warnings without raising them."""
    size = matrix.shape[0]
    tol = check_real("tol", tol, minimum=0)
    guess = None if start is None else check_direction("start", start, size)
    budget = default_budget(size)
    if max_passes is not None:
        budget = check_real("max_passes", max_passes, above=0)
    with progress_bar("eigenpair", shown=progress) as report:
        search, method = find_pair(
            matrix,
            tol=tol,
            start=guess,
            max_passes=budget,
            seed=freeze_seed(seed),
            narrow_copy=narrow_copy,
            report=report,
        )

    best, converged = search.best, search.converged
    cautions = () if converged else (ConvergenceWarning(_shortfall(search)),)
    vector = with_positive_peak(best.vector)
    value = best.value * search.scale
    return Eigenpair(value, vector, best.residual, search.passes, converged, method), cautions


def _shortfall(search: Search) -> str:
    if search.best.residual <= search.tol:
        return (
            f"the residual is within tol, but {search.passes:g} passes were too few to rule out "
            "a larger eigenvalue; raise max_passes"
        )
    reached = (
        f"the residual is {search.best.residual:.1e} after {search.passes:g} passes, "
        f"above tol={search.tol:g}"
    )
    if search.passes_left < 1:
        return f"{reached}; raise max_passes or tol"
    return f"{reached}, and rounding keeps it from falling further; raise tol"
