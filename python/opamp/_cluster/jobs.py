"""The jobs as rank 0 runs them, and their results with what each worker did."""

from dataclasses import dataclass, field, replace
from typing import Any

from opamp._cluster.executor import cluster_table
from opamp._cluster.matrix import ClusterMatrix
from opamp._cluster.members import WorkerReport
from opamp._cluster.messages import JobResult
from opamp._cluster.pool import WorkerPool
from opamp._cluster.rows import ClusterRows
from opamp._jobs import pca
from opamp._jobs.bayes_pca import BayesComponents, run_bayes_pca
from opamp._jobs.eigenpair import Eigenpair
from opamp._jobs.eigenpairs import Eigenpairs, EigenSearch, cautions_of, pairs_of
from opamp._jobs.estimate import SignalEstimate, run_estimate
from opamp._jobs.estimates import SignalEstimates, run_estimates
from opamp._matrices.views import Views, wrap
from opamp._support.checks import check_integer
from opamp._support.progress import progress_bar
from opamp._support.seeds import freeze_seed
from opamp._support.types import Seed
from opamp._theory.priors import Prior, check_prior


@dataclass(frozen=True, eq=False)
class ClusterEigenpair(Eigenpair):
    """An `Eigenpair`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ClusterEigenpairs(Eigenpairs):
    """An `Eigenpairs`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...]


@dataclass(frozen=True, eq=False)
class ClusterEstimate(SignalEstimate):
    """A `SignalEstimate`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ClusterEstimates(SignalEstimates):
    """A `SignalEstimates`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ClusterComponents(pca.PrincipalComponents):
    """A `PrincipalComponents`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...] = field(kw_only=True)


@dataclass(frozen=True, eq=False, repr=False)
class ClusterBayesComponents(BayesComponents):
    """A `BayesComponents`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...]


@dataclass(frozen=True)
class EigenJob:
    """Its verdict holds a `ClusterEigenpairs`."""

    search: EigenSearch
    views: Views = ()

    def check(self) -> None:
        self.search.check()

    def run(self, pool: WorkerPool, deadline: float | None) -> JobResult:
        solution = self.search.run(
            wrap(ClusterMatrix(pool, deadline, self.search.max_passes), self.views)
        )
        pairs = ClusterEigenpairs(**_with_workers(pairs_of(solution), pool))
        return JobResult(pairs, cautions_of(solution))


@dataclass(frozen=True)
class EstimateJob:
    """Its verdict holds an `Outcome`, whose fit is a `ClusterEstimate`."""

    prior: Prior | None = None
    seed: Seed = 0
    progress: bool = False
    views: Views = ()

    def check(self) -> None:
        if self.prior is not None:
            check_prior("prior", self.prior)

    def run(self, pool: WorkerPool, deadline: float | None) -> JobResult:
        seed, matrix = freeze_seed(self.seed), wrap(ClusterMatrix(pool, deadline, None), self.views)
        with progress_bar("estimate", shown=self.progress) as report:
            outcome = run_estimate(matrix, self.prior, seed, report)
        return _job_result_of(outcome, ClusterEstimate, pool)


@dataclass(frozen=True)
class EstimatesJob:
    """Its verdict holds an `Outcomes`, whose fit is a `ClusterEstimates`."""

    k: int | None = None
    seed: Seed = 0
    progress: bool = False
    views: Views = ()

    def check(self) -> None:
        _check_count(self.k)

    def run(self, pool: WorkerPool, deadline: float | None) -> JobResult:
        seed, matrix = freeze_seed(self.seed), wrap(ClusterMatrix(pool, deadline, None), self.views)
        with progress_bar("estimate", shown=self.progress) as report:
            outcome = run_estimates(matrix, self.k, seed, report)
        return _job_result_of(outcome, ClusterEstimates, pool)


@dataclass(frozen=True)
class PcaJob:
    """Its verdict holds a `ClusterComponents`, and how many entries were missing."""

    search: pca.TableSearch

    def check(self) -> None:
        self.search.check()

    def run(self, pool: WorkerPool, deadline: float | None) -> JobResult:
        table = cluster_table(ClusterRows(pool, deadline, self.search.max_passes))
        solution = self.search.run(table)
        found = ClusterComponents(**_with_workers(self.search.result(solution, table), pool))
        return JobResult((found, solution.table.moments.missing), pca.cautions_of(solution))


@dataclass(frozen=True)
class BayesPcaJob:
    """Its verdict holds an `Outcomes`, whose fit is a `ClusterBayesComponents`."""

    k: int | None = None
    seed: Seed = 0
    progress: bool = False

    def check(self) -> None:
        _check_count(self.k)

    def run(self, pool: WorkerPool, deadline: float | None) -> JobResult:
        table = cluster_table(ClusterRows(pool, deadline, None))
        outcome = run_bayes_pca(table, self.k, self.seed, progress=self.progress)
        return _job_result_of(outcome, ClusterBayesComponents, pool)


def _check_count(k: int | None) -> None:
    if k is not None:
        check_integer("k", k, minimum=1)


def _job_result_of(outcome: Any, kind: type, pool: WorkerPool) -> JobResult:
    """Announce a Bayes job's outcome, with its fit as a `kind` that has the workers."""
    fit = kind(**_with_workers(outcome.fit, pool))
    return JobResult(replace(outcome, fit=fit), outcome.cautions)


def _with_workers(result: object, pool: WorkerPool) -> dict[str, Any]:
    # The pool's count includes the replies that came too late to be of use.
    passes = pool.rows_multiplied / pool.size
    workers = tuple(member.report() for member in pool.workers)
    return {**vars(result), "passes": passes, "workers": workers}
