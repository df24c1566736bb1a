"""`--mpi`: run a file job on every rank, of which only rank 0 prints and writes."""

import argparse
import contextlib
import dataclasses
import io
import os
import shlex
from collections.abc import Callable, Sequence
from typing import Any

from opamp._cli import console
from opamp._cluster.blocks import MATRIX
from opamp._cluster.driver import Waits, run_job
from opamp._cluster.ending import end_program, job_tracker
from opamp._cluster.errors import RankError
from opamp._cluster.jobs import ClusterJob
from opamp._cluster.link import load_mpi
from opamp._cluster.pool import WorkerPool
from opamp._cluster.sources import RankRows, SharedFile
from opamp._cluster.table_pieces import TABLE
from opamp._files.notices import Caution
from opamp._jobs.outcome import Outcome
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
        # If rank 0 has died, rank 1 prints the error.
        if world.Get_rank() == int(0 in job_tracker(world).link.dead):
            console.show_error(error)
        status = _FAILED
    return end_program(status)


def run(
    arguments: argparse.Namespace, check: Callable[[], None], solve: Callable[[Any], Outcome[Any]]
) -> tuple[Outcome[Any], RankRows | None]:
    """Have rank 0 `check` the outputs and `solve` FILE. Only it gets the file, for the labels."""
    if arguments.deadline is not None:
        check_real("--deadline", arguments.deadline, above=0)
    file = SharedFile(arguments.file, arguments.format, arguments.key, console.wants_progress())
    if is_table := arguments.command == "pca":
        options = {"transpose": arguments.transpose, "log_normalize": arguments.log_normalize}
        file = dataclasses.replace(file, **options)
    job = _FileJob(check if load_mpi().COMM_WORLD.Get_rank() == 0 else lambda: None, solve)
    outcome = run_job(job, file, None, Waits(arguments.deadline), TABLE if is_table else MATRIX)
    return outcome, job.file


@dataclasses.dataclass
class _FileJob:
    """A job that also prints how the file was read, and keeps the file."""

    check: Callable[[], None]
    solve: Callable[[Any], Outcome[Any]]
    file: RankRows | None = None

    def run(self, pool: WorkerPool, deadline: float | None) -> Outcome[Any]:
        assert pool.file is not None
        self.file = pool.file
        # The driver has already warned of the cautions.
        console.show_notices(each for each in self.file.notices if not isinstance(each, Caution))
        return ClusterJob(self.solve).run(pool, deadline)
