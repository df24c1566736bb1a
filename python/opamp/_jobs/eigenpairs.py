"""The k most extreme eigenpairs of any real symmetric matrix."""

from dataclasses import dataclass, field
from typing import cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from opamp._jobs.outcome import Outcome
from opamp._jobs.shortfall import ROUNDING_CAUSE, describe_shortfall
from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.interface import Matrix
from opamp._matrices.summary import ROUNDING_ASYMMETRY
from opamp._solvers.search import MatrixSolution, Which, default_budget, find_pairs
from opamp._solvers.solver import Method
from opamp._support.checks import check_direction, check_directions, check_integer, check_real
from opamp._support.progress import progress_bar
from opamp._support.seeds import freeze_seed
from opamp._support.types import Floats, Seed
from opamp._support.vectors import with_positive_peak
from opamp._support.warnings import ConvergenceWarning


@dataclass(frozen=True, eq=False, repr=False)
class Eigenpairs:
    """The result of `leading_eigenpairs`.

    Attributes
    ----------
    values : ndarray, shape (k,)
        The eigenvalues ξ, the most extreme first, each as often as it is repeated.
    vectors : ndarray, shape (n, k)
        Orthonormal columns v, each with its largest entry by size positive.
    residuals : ndarray, shape (k,)
        ‖Mv − ξv‖ ÷ max(|ξ|, ‖M less the earlier pairs‖_F/√n, 10⁻⁵‖M‖₂), computed in float64
        from the caller's entries.
    passes : float
        Rows read ÷ n, the checks included, however many vectors went along.
    converged : bool
        Every residual is within `tol`, and random directions revealed no missed eigenvalue.
    method : {"opamp", "krylov", "lapack"}
        What finished the job.
    """

    values: Floats
    vectors: Floats = field(repr=False)
    residuals: Floats
    passes: float
    converged: bool
    method: Method

    def __repr__(self) -> str:
        shown = [f"{value:.6g}" for value in self.values]
        if len(shown) > 4:
            shown[3:-1] = ["..."]
        return (
            f"Eigenpairs(k={len(self.values)}, values=[{', '.join(shown)}], "
            f"passes={self.passes:g}, converged={self.converged}, method={self.method!r})"
        )


def leading_eigenpairs(
    matrix: object,
    k: int,
    *,
    which: Which = "LA",
    tol: float = 1e-8,
    start: ArrayLike | None = None,
    max_passes: float | None = None,
    seed: Seed = 0,
    progress: bool = False,
    narrow_copy: bool = True,
) -> Eigenpairs:
    """Find the k most extreme eigenvalues of a real symmetric matrix, and their vectors.

    It runs round-robin OpAMP on k vectors while their residuals fall as theory predicts for k
    outliers above noise, and otherwise a Krylov solver. It then checks that none was missed. It
    is a poor choice for the small eigenvalues of a stiff matrix, which need a factorisation.

    Parameters
    ----------
    matrix : array, memory map, sparse matrix, RowMatrix, or object with `shape` and `matvec`
        Of shape (n, n). It is never changed.
    k : int
        From 1 to n.
    which : {"LA", "SA", "LM"}
        The largest values, the smallest, or the largest by size.
    tol : float
        The largest acceptable residual.
    start : array, shape (n,) or (n, j), optional
        Guesses at the vectors.
    max_passes : float, optional
        Stop after this many passes; the default is 900 + 20 n + 100 k. Checking the input and
        measuring k pairs are done in any case.
    seed : int, Generator or None
        Seeds the random vectors.
    progress : bool
        Show a bar on stderr.
    narrow_copy : bool
        Allow a copy of n²/2 bytes, on which most passes over a dense matrix run several times
        faster. The result keeps full precision either way.

    Returns
    -------
    Eigenpairs
        The `values` and `vectors`, and how good they are.
        Its class describes every field: see ``help(result)``.

    Warns
    -----
    ConvergenceWarning
        If `tol` was not reached or the check not finished. The result has ``converged=False``.

    Examples
    --------
    >>> import numpy as np, opamp
    >>> ring = np.roll(np.eye(200), 1, axis=0)
    >>> opamp.leading_eigenpairs(ring + ring.T, 3).values.round(4)
    array([2.   , 1.999, 1.999])
    """
    search = EigenSearch(k, which, tol, start, max_passes, seed, progress, narrow_copy)
    return search.solve(as_square_matrix(matrix)).unwrap()


@dataclass(frozen=True)
class EigenSearch:
    """The unchecked arguments of `leading_eigenpairs`, for every interface that calls it."""

    k: int
    which: str = "LA"
    tol: float = 1e-8
    start: ArrayLike | None = None
    max_passes: float | None = None
    seed: Seed = 0
    progress: bool = False
    narrow_copy: bool = True
    #: Whether `start` must be one vector.
    one_guess: bool = False

    def check(self) -> None:
        """Check the arguments that do not depend on the matrix."""
        check_integer("k", self.k, minimum=1)
        if not isinstance(self.which, str) or self.which not in get_args(Which):
            kind = ValueError if isinstance(self.which, str) else TypeError
            raise kind(
                "which must be 'LA' (the largest values), 'SA' (the smallest) or 'LM' (the largest "
                f"by size), got {self.which!r}"
            )
        check_real("tol", self.tol, minimum=0)
        if self.one_guess and self.start is not None:
            check_direction("start", self.start)
        if self.max_passes is not None:
            check_real("max_passes", self.max_passes, above=0)

    def solve(self, matrix: Matrix) -> Outcome[Eigenpairs]:
        """Do the whole job."""
        solution = self.run(matrix)
        cautions = () if solution.converged else (ConvergenceWarning(_shortfall(solution)),)
        return Outcome(pairs_of(solution), cautions)

    def run(self, matrix: Matrix) -> MatrixSolution:
        """Search a square matrix."""
        self.check()
        size, count = matrix.shape[0], int(self.k)
        if count > size:
            raise ValueError(f"k must be at most the matrix's size, {size}, got {count}")
        start = None if self.start is None else check_directions("start", self.start, size)
        with progress_bar(
            "eigenpair" if count == 1 else "eigenpairs", shown=self.progress
        ) as report:
            return find_pairs(
                matrix,
                count,
                which=cast(Which, self.which),
                tol=float(self.tol),
                start=start,
                max_passes=float(self.max_passes or default_budget(size, count)),
                seed=freeze_seed(self.seed),
                report=report,
                narrow_copy=self.narrow_copy,
            )


def pairs_of(solution: MatrixSolution) -> Eigenpairs:
    """Return the public result, in the caller's units."""
    reader = solution.reader
    vectors = np.stack([with_positive_peak(vector) for vector in solution.vectors], axis=1)
    # Adding zero turns −0.0 into 0.0.
    values = solution.values * reader.unit + 0.0
    return Eigenpairs(
        values, vectors, solution.residuals, reader.passes, solution.converged, solution.method
    )


def _shortfall(solution: MatrixSolution) -> str:
    reader, cause = solution.reader, ROUNDING_CAUSE
    if len(solution.residuals) > 1 and reader.summary.asymmetry > max(
        solution.tol, ROUNDING_ASYMMETRY
    ):
        cause = (
            "rounding has left the matrix too unsymmetric for orthogonal vectors to do better; "
            "raise tol, or pass (M + M.T) / 2"
        )
    facts = (solution.residuals, solution.tol, reader.passes, solution.out_of_passes)
    return describe_shortfall(*facts, missed="eigenvalue", cause=cause)
