"""The eigenpair and the signal estimate, as rank 0 runs them."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from opamp._cluster.matrix import ClusterMatrix, ClusterModularity
from opamp._cluster.members import WorkerReport
from opamp._cluster.messages import Verdict
from opamp._cluster.pool import WorkerPool
from opamp._jobs.eigenpair import Eigenpair, run_eigenpair
from opamp._jobs.estimate import Outcome, SignalEstimate, run_estimate
from opamp._support.checks import check_direction, check_real
from opamp._support.progress import progress_bar
from opamp._support.seeds import freeze_seed
from opamp._support.types import Seed
from opamp._theory.priors import Prior, check_prior


@dataclass(frozen=True, eq=False)
class ClusterEigenpair(Eigenpair):
    """An `Eigenpair`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...]


@dataclass(frozen=True, eq=False)
class ClusterEstimate(SignalEstimate):
    """A `SignalEstimate`, with a `WorkerReport` for each worker in `workers`."""

    workers: tuple[WorkerReport, ...]


@dataclass(frozen=True)
class EigenpairJob:
    """Its verdict holds a `ClusterEigenpair`."""

    tol: float
    start: ArrayLike | None = None
    max_passes: float | None = None
    seed: Seed = 0
    progress: bool = False
    modularity: bool = False

    def check(self) -> None:
        check_real("tol", self.tol, minimum=0)
        if self.start is not None:
            check_direction("start", self.start)
        if self.max_passes is not None:
            check_real("max_passes", self.max_passes, above=0)

    def run(self, pool: WorkerPool, deadline: float | None) -> Verdict:
        matrix = ClusterMatrix(pool, deadline, self.max_passes)
        pair, cautions = run_eigenpair(
            ClusterModularity(matrix) if self.modularity else matrix,
            tol=self.tol,
            start=self.start,
            max_passes=self.max_passes,
            seed=self.seed,
            progress=self.progress,
        )
        return Verdict(ClusterEigenpair(**_with_workers(pair, pool)), cautions)


@dataclass(frozen=True)
class EstimateJob:
    """Its verdict holds an `Outcome`, whose fit is a `ClusterEstimate`."""

    prior: Prior | None = None
    seed: Seed = 0
    progress: bool = False
    modularity: bool = False

    def check(self) -> None:
        if self.prior is not None:
            check_prior("prior", self.prior)

    def run(self, pool: WorkerPool, deadline: float | None) -> Verdict:
        seed, matrix = freeze_seed(self.seed), ClusterMatrix(pool, deadline, None)
        with progress_bar("estimate", shown=self.progress) as report:
            outcome = run_estimate(
                ClusterModularity(matrix) if self.modularity else matrix, self.prior, seed, report
            )
        fit = ClusterEstimate(**_with_workers(outcome.fit, pool))
        return Verdict(Outcome(fit, outcome.cautions, outcome.movements), outcome.cautions)


def _with_workers(result: Eigenpair | SignalEstimate, pool: WorkerPool) -> dict[str, Any]:
    # The pool's count includes the replies that came too late to be of use.
    passes = pool.rows_multiplied / pool.size
    workers = tuple(member.report() for member in pool.workers)
    return {**vars(result), "passes": passes, "workers": workers}
