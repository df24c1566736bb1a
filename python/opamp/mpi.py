"""The jobs on a matrix or a table whose rows are distributed over MPI ranks.

Every rank makes the same call. Rank 0 coordinates, and the others multiply. It needs mpi4py.
"""

from functools import partial
from typing import Any, NoReturn

from numpy.typing import ArrayLike

from opamp._cluster.driver import Waits, run_job
from opamp._cluster.ending import end_program
from opamp._cluster.errors import RankError
from opamp._cluster.jobs import (
    ClusterBayesComponents,
    ClusterComponents,
    ClusterEigenpair,
    ClusterEigenpairs,
    ClusterEstimate,
    ClusterEstimates,
    ClusterJob,
)
from opamp._cluster.table_pieces import TABLE
from opamp._jobs.bayes_pca import run_bayes_pca
from opamp._jobs.eigenpair import first_pair
from opamp._jobs.eigenpairs import EigenSearch
from opamp._jobs.estimate import run_estimate
from opamp._jobs.estimates import run_estimates
from opamp._jobs.pca import TableSearch
from opamp._solvers.search import Which
from opamp._support.checks import check_integer
from opamp._support.types import Seed
from opamp._theory.priors import Prior, check_prior

__all__ = [
    "RankError",
    "bayes_pca",
    "estimate_signal",
    "estimate_signals",
    "finish",
    "leading_eigenpair",
    "leading_eigenpairs",
    "pca",
]

_LARGEST_STATUS = 255


def leading_eigenpair(
    matrix: object,
    *,
    comm: Any = None,
    deadline: float | None = None,
    timeout: float | None = None,
    tol: float = 1e-8,
    start: ArrayLike | None = None,
    max_passes: float | None = None,
    seed: Seed = 0,
    progress: bool = False,
    narrow_copy: bool = True,
) -> ClusterEigenpair:
    """Find the largest eigenvalue and its vector, as `opamp.leading_eigenpair` does.

    Each step goes ahead with the replies that have come by its deadline, and a late one is applied
    when it comes. It is a poor choice for a matrix that fits one machine's memory.

    Parameters
    ----------
    matrix : path, or array, sparse matrix or RowMatrix of shape (rows, n), or None
        Either the path of a file that every rank can read, whose rows others take over if a worker
        stalls; or None on rank 0 and each worker's own rows, in rank order. A `RowMatrix` numbers
        its rows from 0.
    comm : mpi4py.MPI.Intracomm, optional
        At least two ranks; by default ``COMM_WORLD``. Messages use the tag 32023.
    deadline : float, optional
        The seconds that a step waits for replies. By default, a little over the recent median.
    timeout : float, optional
        The seconds of silence after which a worker is given up. By default, 20 times its longest
        reply and at least 20, or more before its first.
    tol, start, max_passes, seed, progress, narrow_copy
        As for `opamp.leading_eigenpair`. Rank 0's values count.

    Returns
    -------
    Eigenpair
        The same on every live rank, with one more field, `workers`: each one's `rank`, `replies`,
        `late_replies` and `rows_taken_over`.

    Raises
    ------
    RankError
        If a worker dies or falls silent and no other rank has its rows. This, and an error on any
        rank, is raised on every live rank.

    Examples
    --------
    Under ``mpiexec -n 5 python program.py``:

    >>> import opamp
    >>> pair = opamp.mpi.leading_eigenpair("matrix.npy")  # doctest: +SKIP
    >>> opamp.mpi.finish(0 if pair.converged else 1)  # doctest: +SKIP
    """
    search = EigenSearch(
        1, "LA", tol, start, max_passes, seed, progress, narrow_copy, one_guess=True
    )
    job = ClusterJob(search.solve, search.check, max_passes)
    pairs: ClusterEigenpairs = run_job(job, matrix, comm, Waits(deadline, timeout)).unwrap()
    return ClusterEigenpair(**vars(first_pair(pairs)), workers=pairs.workers)


def leading_eigenpairs(
    matrix: object,
    k: int,
    *,
    comm: Any = None,
    deadline: float | None = None,
    timeout: float | None = None,
    which: Which = "LA",
    tol: float = 1e-8,
    start: ArrayLike | None = None,
    max_passes: float | None = None,
    seed: Seed = 0,
    progress: bool = False,
    narrow_copy: bool = True,
) -> ClusterEigenpairs:
    """Find the k most extreme eigenvalues and their vectors, as `opamp.leading_eigenpairs` does.

    Parameters
    ----------
    matrix, comm, deadline, timeout
        As for `opamp.mpi.leading_eigenpair`.
    k, which, tol, start, max_passes, seed, progress, narrow_copy
        As for `opamp.leading_eigenpairs`. Rank 0's values count.

    Returns
    -------
    Eigenpairs
        The same on every live rank, with the field `workers`.

    Examples
    --------
    >>> import opamp
    >>> pairs = opamp.mpi.leading_eigenpairs("matrix.npy", 5)  # doctest: +SKIP
    """
    search = EigenSearch(k, which, tol, start, max_passes, seed, progress, narrow_copy)
    job = ClusterJob(search.solve, search.check, max_passes)
    pairs: ClusterEigenpairs = run_job(job, matrix, comm, Waits(deadline, timeout)).unwrap()
    return pairs


def estimate_signal(
    matrix: object,
    *,
    comm: Any = None,
    deadline: float | None = None,
    timeout: float | None = None,
    prior: Prior | None = None,
    seed: Seed = 0,
    progress: bool = False,
) -> ClusterEstimate:
    """Estimate the signal with nothing known, as `opamp.estimate_signal` does.

    Parameters
    ----------
    matrix, comm, deadline, timeout
        As for `opamp.mpi.leading_eigenpair`.
    prior, seed, progress
        As for `opamp.estimate_signal`. Rank 0's values count.

    Returns
    -------
    SignalEstimate
        The same on every live rank, with the field `workers`.

    Examples
    --------
    >>> import opamp
    >>> fit = opamp.mpi.estimate_signal("matrix.npy")  # doctest: +SKIP
    """
    job = ClusterJob(
        partial(run_estimate, prior=prior, seed=seed, progress=progress),
        lambda: prior is None or check_prior("prior", prior),
    )
    fit: ClusterEstimate = run_job(job, matrix, comm, Waits(deadline, timeout)).unwrap()
    return fit


def estimate_signals(
    matrix: object,
    k: int | None = None,
    *,
    comm: Any = None,
    deadline: float | None = None,
    timeout: float | None = None,
    seed: Seed = 0,
    progress: bool = False,
) -> ClusterEstimates:
    """Estimate several signals with nothing known, as `opamp.estimate_signals` does.

    Parameters
    ----------
    matrix, comm, deadline, timeout
        As for `opamp.mpi.leading_eigenpair`.
    k, seed, progress
        As for `opamp.estimate_signals`. Rank 0's values count.

    Returns
    -------
    SignalEstimates
        The same on every live rank, with the field `workers`.

    Examples
    --------
    >>> import opamp
    >>> fit = opamp.mpi.estimate_signals("matrix.npy")  # doctest: +SKIP
    """
    job = ClusterJob(
        partial(run_estimates, k=k, seed=seed, progress=progress), partial(_check_k, k)
    )
    fit: ClusterEstimates = run_job(job, matrix, comm, Waits(deadline, timeout)).unwrap()
    return fit


def pca(
    table: object,
    k: int,
    *,
    comm: Any = None,
    deadline: float | None = None,
    timeout: float | None = None,
    center: bool = True,
    scale: bool = False,
    missing: str = "error",
    tol: float = 1e-6,
    max_passes: float | None = None,
    seed: Seed = 0,
    progress: bool = False,
    narrow_copy: bool = True,
) -> ClusterComponents:
    """Find the k leading principal components of a table, as `opamp.pca` does.

    Parameters
    ----------
    table : path, or any table of `opamp.pca` of shape (rows, p), or None
        Either the path of a file that every rank can read, whose rows others take over if a worker
        stalls; or None on rank 0 and each worker's own samples, in rank order. Of a `.npy` a worker
        reads only its rows, and of a `.bed` only its sites. A worker's `Table` is read into
        its memory, and its views are fitted to that worker's rows alone.
    comm, deadline, timeout
        As for `opamp.mpi.leading_eigenpair`.
    k, center, scale, missing, tol, max_passes, seed, progress, narrow_copy
        As for `opamp.pca`. Rank 0's values count.

    Returns
    -------
    PrincipalComponents
        The same on every live rank, with every sample's scores and the field `workers`.

    Examples
    --------
    >>> import opamp
    >>> found = opamp.mpi.pca("genotypes.bed", 10, scale=True, missing="mean")  # doctest: +SKIP
    """
    search = TableSearch(k, center, scale, missing, tol, max_passes, seed, progress, narrow_copy)
    job = ClusterJob(search.solve, search.check, max_passes)
    found: ClusterComponents = run_job(job, table, comm, Waits(deadline, timeout), TABLE).unwrap()
    return found


def bayes_pca(
    table: object,
    k: int | None = None,
    *,
    comm: Any = None,
    deadline: float | None = None,
    timeout: float | None = None,
    seed: Seed = 0,
    progress: bool = False,
) -> ClusterBayesComponents:
    """Estimate the signals in a table with nothing to tune, as `opamp.bayes_pca` does.

    Parameters
    ----------
    table, comm, deadline, timeout
        As for `opamp.mpi.pca`.
    k, seed, progress
        As for `opamp.bayes_pca`. Rank 0's values count.

    Returns
    -------
    BayesComponents
        The same on every live rank, with every sample's scores and the field `workers`.

    Examples
    --------
    >>> import opamp
    >>> fit = opamp.mpi.bayes_pca("genotypes.bed")  # doctest: +SKIP
    """
    job = ClusterJob(
        partial(run_bayes_pca, k=k, seed=seed, progress=progress), partial(_check_k, k)
    )
    fit: ClusterBayesComponents = run_job(
        job, table, comm, Waits(deadline, timeout), TABLE
    ).unwrap()
    return fit


def finish(status: int = 0) -> NoReturn:
    """End the program with an exit status, even if a rank has stalled.

    Call it last on every rank, after closing files. It is `sys.exit`, except that rank 0 aborts
    the launch if a rank has not answered since the last job, as MPI would wait for it for ever.

    Examples
    --------
    >>> import opamp
    >>> opamp.mpi.finish(0)  # doctest: +SKIP
    """
    if check_integer("status", status, minimum=0) > _LARGEST_STATUS:
        raise ValueError(f"status must be at most {_LARGEST_STATUS}, got {status}")
    end_program(int(status))


def _check_k(k: int | None) -> None:
    if k is not None:
        check_integer("k", k, minimum=1)
