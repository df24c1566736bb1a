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
from opamp._cli.pca import Command
from opamp._cluster.blocks import MATRIX
from opamp._cluster.driver import Job, Waits, run_job
from opamp._cluster.ending import end_program, job_tracker
from opamp._cluster.errors import RankError
from opamp._cluster.jobs import BayesPcaJob, EigenJob, EstimateJob, EstimatesJob, PcaJob
from opamp._cluster.link import load_mpi
from opamp._cluster.messages import JobResult
from opamp._cluster.pool import WorkerPool
from opamp._cluster.sources import SharedFile, SourceKind
from opamp._cluster.table_pieces import TABLE
from opamp._files.notices import Caution
from opamp._jobs.eigenpairs import Eigenpairs, EigenSearch
from opamp._matrices.loaded import LoadedMatrix, LoadedTable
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
    loaded, job_result = _run_on_matrix(
        arguments, EigenJob(search, file_job.views(arguments)), lambda: None
    )
    pairs: Any = job_result.result
    if loaded is None:
        return file_job.exit_code(pairs)
    return report(arguments, loaded, pairs, job_result.cautions)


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
    loaded, job_result = _run_on_matrix(arguments, job, check)
    outcome: Any = job_result.result
    return file_job.exit_code(outcome.fit) if loaded is None else report(arguments, loaded, outcome)


def pca(command: Command) -> int:
    """Find a table's components, and have rank 0 report them."""
    arguments = command.arguments

    def plan(loaded: LoadedTable) -> Job:
        command.read_groups(loaded)
        if arguments.bayes:
            return BayesPcaJob(command.count, progress=console.wants_progress())
        return PcaJob(command.search(loaded.table.shape))

    options = {"transpose": arguments.transpose, "log_normalize": arguments.log_normalize}
    loaded, job_result = _run(arguments, _FileJob(plan, command.check_outputs), TABLE, **options)
    outcome: Any = job_result.result
    if loaded is None:
        return file_job.exit_code(outcome.fit if arguments.bayes else outcome[0])
    if arguments.bayes:
        return command.report_bayes(loaded, outcome)
    return command.report(loaded, outcome[0], outcome[1], job_result.cautions)


@dataclasses.dataclass
class _FileJob:
    """The job that `plan` makes for the file as loaded, whose labels stay on rank 0."""

    plan: Callable[[Any], Job]
    check_first: Callable[[], None]
    loaded: Any = None

    def check(self) -> None:
        if load_mpi().COMM_WORLD.Get_rank() == 0:
            self.check_first()

    def run(self, pool: WorkerPool, deadline: float | None) -> JobResult:
        assert pool.file is not None
        self.loaded = pool.file.loaded
        # Rank 0 has already warned of the others.
        file_job.show_notices([n for n in pool.file.notices if not isinstance(n, Caution)])
        return self.plan(self.loaded).run(pool, deadline)


def _run_on_matrix(
    arguments: argparse.Namespace, job: Job, check: Callable[[], None]
) -> tuple[LoadedMatrix | None, JobResult]:
    def check_first() -> None:
        job.check()
        check()
        file_job.check_out(arguments)

    return _run(arguments, _FileJob(lambda _: job, check_first), MATRIX)


def _run(
    arguments: argparse.Namespace, job: _FileJob, source_kind: SourceKind, **options: bool
) -> tuple[Any, JobResult]:
    if arguments.deadline is not None:
        check_real("--deadline", arguments.deadline, above=0)
    progress = console.wants_progress()
    file = SharedFile(arguments.file, arguments.format, arguments.key, progress, **options)
    job_result = run_job(job, file, None, Waits(arguments.deadline), source_kind)
    return job.loaded, job_result
