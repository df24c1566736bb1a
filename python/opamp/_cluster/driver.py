"""Run any job on every rank of a communicator, and give each the same outcome."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from opamp._cluster.blocks import MATRIX
from opamp._cluster.cores import ThreadLimit
from opamp._cluster.ending import JobTracker, job_tracker
from opamp._cluster.errors import portable
from opamp._cluster.link import load_mpi
from opamp._cluster.messages import JobEnd
from opamp._cluster.pool import WorkerPool
from opamp._cluster.sources import SourceKind, as_shared_file
from opamp._cluster.worker import Worker
from opamp._files.notices import warn_of_cautions
from opamp._jobs.outcome import Outcome
from opamp._support.build_info import build_info
from opamp._support.checks import check_real


class Job(Protocol):
    """What to do with the workers."""

    @property
    def check(self) -> Callable[[], object]:
        """What refuses bad arguments. Every rank calls it."""

    def run(self, pool: WorkerPool, deadline: float | None) -> Outcome[Any]:
        """Do the work, on rank 0."""


@dataclass(frozen=True)
class Waits:
    """The caller's limits in seconds; None adapts to the replies."""

    deadline: float | None = None
    timeout: float | None = None

    def check(self) -> None:
        """Refuse bad values."""
        if self.deadline is not None:
            check_real("deadline", self.deadline, above=0)
        if self.timeout is not None:
            check_real("timeout", self.timeout, above=0)


def run_job(
    job: Job, given: object, comm: Any, waits: Waits, source_kind: SourceKind = MATRIX
) -> Outcome[Any]:
    """Return the outcome of a job on the `given` rows or file, or raise its error."""
    tracker = job_tracker(_communicator(comm))
    tracker.link.job += 1

    def check() -> None:
        # A bad OPAMP_ISA on any rank shows here, before the work.
        build_info()
        waits.check()
        job.check()

    if tracker.link.rank == 0:
        return _coordinate(tracker, job, source_kind, given, waits, check)
    end = Worker(tracker.link).serve(source_kind, given, check)
    if end.error is not None:
        raise end.error
    assert end.outcome is not None
    return end.outcome


def _communicator(comm: Any) -> Any:
    mpi = load_mpi()
    comm = mpi.COMM_WORLD if comm is None else comm
    if not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise TypeError(f"comm must be an mpi4py intracommunicator or None, got {comm!r}")
    if comm.Get_size() < 2:
        raise ValueError(
            "comm must have at least 2 ranks, one to coordinate and one to multiply, got 1; "
            "start the program with 'mpiexec -n 5 python PROGRAM.py', or leave MPI out"
        )
    return comm


def _coordinate(
    tracker: JobTracker,
    job: Job,
    source_kind: SourceKind,
    given: object,
    waits: Waits,
    check: Callable[[], None],
) -> Outcome[Any]:
    try:
        check()
        file = as_shared_file(given)
        if file is None and given is not None:
            raise TypeError(
                f"{source_kind.name} must be a path or None on rank 0, which holds no rows, "
                f"got {type(given).__name__}"
            )
        rows = None
        if file is not None:
            rows = source_kind.open(file)
            warn_of_cautions(rows.notices, os.fsdecode(file.path))
        with ThreadLimit() as limit:
            pool = WorkerPool(tracker, source_kind, rows, waits.timeout, limit)
            pool.assemble()
            outcome = job.run(pool, waits.deadline)
    except BaseException as error:
        tracker.announce(JobEnd(error=portable(error)))
        raise
    tracker.announce(JobEnd(outcome))
    return outcome
