"""`--mpi`: run a file job on every rank, of which only rank 0 prints and writes."""

import argparse
import contextlib
import dataclasses
import io
import os
import shlex
from collections.abc import Callable, Sequence
from typing import Any

from opamp._cli import console, file_job
from opamp._cluster.blocks import SharedFile
from opamp._cluster.driver import Job, Waits, run_job
from opamp._cluster.ending import end_program, job_tracker
from opamp._cluster.errors import RankError
from opamp._cluster.jobs import EigenJob, EstimateJob, EstimatesJob
from opamp._cluster.link import load_mpi
from opamp._cluster.messages import Verdict
from opamp._cluster.pool import WorkerPool
from opamp._files.notices import Caution
from opamp._jobs.eigenpairs import Eigenpairs, EigenSearch
from opamp._matrices.loaded import LoadedMatrix
from opamp._support.checks import check_real

_FAILED = 2


def launch(command: Callable[[], int], words: Sequence[str]) -> int:
    """Run the whole command, parsing included, so that any error is printed once."""
    # Waiting ranks sleep anyway, and on a busy node each yield would cost a whole time slice.
    os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "0")
    try:
        world = load_mpi().COMM_WORLD
    except ImportError as error:
        console.show_error(error)
        return _FAILED
    if world.Get_size() == 1:
        advice = f"mpiexec -n 5 opamp {shlex.join(words)}"
        reason = "--mpi needs at least 2 ranks, one to coordinate and one to multiply, got 1"
        console.show_error(ValueError(f"{reason}; run: {advice}"))
        return _FAILED
    try:
        with contextlib.ExitStack() as silence:
            if world.Get_rank() != 0:
                silence.enter_context(contextlib.redirect_stdout(io.StringIO()))
                silence.enter_context(contextlib.redirect_stderr(io.StringIO()))
            status = command()
    except RankError as error:
        # If rank 0 has died, rank 1 speaks in its place.
        if world.Get_rank() == int(0 in job_tracker(world).link.dead):
            console.show_error(error)
        status = _FAILED
    return end_program(status)


def eig(
    arguments: argparse.Namespace,
    search: EigenSearch,
    report: Callable[[argparse.Namespace, LoadedMatrix, Eigenpairs, Sequence[Warning]], int],
) -> int:
    """Find the eigenpairs, and `report` them on rank 0."""
    loaded, verdict = _run(arguments, EigenJob(search, file_job.views(arguments)), lambda: None)
    pairs: Any = verdict.result
    if loaded is None:
        return file_job.exit_code(pairs)
    return report(arguments, loaded, pairs, verdict.cautions)


def estimate(
    arguments: argparse.Namespace,
    count: int | None,
    check: Callable[[], None],
    report: Callable[..., int],
) -> int:
    """Estimate the signal, or with `-k` several. Rank 0 calls `check` before and `report` after."""
    progress, views = console.wants_progress(), file_job.views(arguments)
    job: Job = EstimateJob(progress=progress, views=views)
    if arguments.k is not None:
        job = EstimatesJob(count, progress=progress, views=views)
    loaded, verdict = _run(arguments, job, check)
    outcome: Any = verdict.result
    return file_job.exit_code(outcome.fit) if loaded is None else report(arguments, loaded, outcome)


@dataclasses.dataclass
class _FileJob:
    """A job that first checks where its answer goes, and keeps the labels on rank 0."""

    job: Job
    check_outputs: Callable[[], None]
    loaded: LoadedMatrix | None = None

    def check(self) -> None:
        self.job.check()
        if load_mpi().COMM_WORLD.Get_rank() == 0:
            self.check_outputs()

    def run(self, pool: WorkerPool, deadline: float | None) -> Verdict:
        assert pool.file is not None
        self.loaded = pool.file.loaded
        # Rank 0 has already warned of the others.
        file_job.show_notices([n for n in pool.file.notices if not isinstance(n, Caution)])
        return self.job.run(pool, deadline)


def _run(
    arguments: argparse.Namespace, job: Job, check: Callable[[], None]
) -> tuple[LoadedMatrix | None, Verdict]:
    def check_outputs() -> None:
        check()
        file_job.check_out(arguments)

    if arguments.deadline is not None:
        check_real("--deadline", arguments.deadline, above=0)
    whole = _FileJob(job, check_outputs)
    file = SharedFile(arguments.file, arguments.format, arguments.key, console.wants_progress())
    verdict = run_job(whole, file, None, Waits(arguments.deadline))
    return whole.loaded, verdict
