"""The jobs as rank 0 runs them, and their results with what each worker did."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from opamp._cluster.executor import ClusterExecutor, cluster_table
from opamp._cluster.matrix import ClusterMatrix
from opamp._cluster.members import WorkerReport
from opamp._cluster.pool import WorkerPool
from opamp._jobs.bayes_pca import BayesComponents
from opamp._jobs.eigenpair import Eigenpair
from opamp._jobs.eigenpairs import Eigenpairs
from opamp._jobs.estimate import SignalEstimate
from opamp._jobs.estimates import SignalEstimates
from opamp._jobs.outcome import Outcome
from opamp._jobs.pca import PrincipalComponents
from opamp._tables.traits import Traits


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
class ClusterComponents(PrincipalComponents):
    """A `PrincipalComponents`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...] = field(kw_only=True)


@dataclass(frozen=True, eq=False, repr=False)
class ClusterBayesComponents(BayesComponents):
    """A `BayesComponents`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...]


_WITH_WORKERS: dict[type, type] = {
    Eigenpairs: ClusterEigenpairs,
    SignalEstimate: ClusterEstimate,
    SignalEstimates: ClusterEstimates,
    PrincipalComponents: ClusterComponents,
    BayesComponents: ClusterBayesComponents,
}


@dataclass(frozen=True)
class ClusterJob:
    """A one-machine job, `solve`, on the workers' rows. Its result gains the field `workers`."""

    solve: Callable[[Any], Outcome[Any]]
    check: Callable[[], object] = lambda: None
    max_passes: float | None = None

    def run(self, pool: WorkerPool, deadline: float | None) -> Outcome[Any]:
        """Do the work, on rank 0."""
        rows = ClusterExecutor[Any](pool, deadline, self.max_passes)
        is_table = isinstance(pool.traits[0], Traits)
        outcome = self.solve(cluster_table(rows) if is_table else ClusterMatrix(rows))
        result, workers = outcome.result, tuple(member.report() for member in pool.workers)
        return replace(outcome, result=_WITH_WORKERS[type(result)](**vars(result), workers=workers))
