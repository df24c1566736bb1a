"""End a job, and the program, whatever has become of the other ranks."""

import contextlib
import dataclasses
import os
import sys
import time
from collections.abc import Callable
from typing import Any, NoReturn

from opamp import _core
from opamp._cluster.errors import RankError
from opamp._cluster.link import Link, load_mpi
from opamp._cluster.messages import GOODBYE, LEAVING, JobEnd

# How long rank 0 waits for a silent rank at the end of a job, and again in `finish`.
_SECONDS_FOR_GOODBYE, _SECONDS_BEFORE_ABORT = 1.0, 3.0
# An abort also ends the healthy ranks, which may still be writing.
_SECONDS_FOR_HEALTHY_RANKS = 30.0
# Set by `mpiexec --with-ft ulfm`.
_ULFM_SWITCH = "OMPI_MCA_mpi_ft_enable"


class JobTracker:
    """Which of a communicator's ranks have heard the end of which job."""

    def __init__(self, comm: Any) -> None:
        self.comm, self.link = comm, Link(comm)
        self._jobs_ended = dict.fromkeys(range(1, self.link.size), 0)
        self._leaving: set[int] = set()
        self._heard_at = 0.0

    @property
    def silent(self) -> set[int]:
        """The ranks that have not confirmed the last job's end, and are not known to be dead."""
        behind = {rank for rank, job in self._jobs_ended.items() if job < self.link.job}
        return behind - self.link.dead

    def poll(self) -> list[tuple[int, object]]:
        """Return this job's messages with their senders, and note who has ended which."""
        current = []
        for rank, job, message in self.link.poll():
            if message == GOODBYE:
                self._jobs_ended[rank] = job
            elif message == LEAVING:
                self._leaving.add(rank)
            elif job == self.link.job:
                current.append((rank, message))
        if self.link.moved:
            self._heard_at = time.monotonic()
        return current

    def announce(self, end: JobEnd) -> None:
        """Send the job's end to every worker. A stalled one finds it if it ever resumes."""
        end = dataclasses.replace(end, dead=frozenset(self.link.dead))
        # By then the caller may have changed the result's arrays.
        packed = self.link.pack(end, copy=True)
        for rank in self._jobs_ended:
            self.link.post(rank, packed)
        self._wait(lambda: not self.silent, _SECONDS_FOR_GOODBYE)

    def needs_abort(self) -> bool:
        """Tell whether a rank is stalled, once the others are ready to be ended."""
        self._wait(lambda: not self.silent, _SECONDS_BEFORE_ABORT)

        def ready() -> bool:
            absent = self.silent | self.link.dead
            return not self.silent or self._jobs_ended.keys() <= self._leaving | absent

        self._wait(ready, _SECONDS_FOR_HEALTHY_RANKS)
        return bool(self.silent)

    def _wait(self, done: Callable[[], bool], silence: float) -> None:
        began = self._heard_at = time.monotonic()
        failure = None
        while not done() and time.monotonic() - self._heard_at < silence:
            self.link.nap(time.monotonic() - began)
            try:
                self.poll()
            except RankError as error:
                # The other ranks must still get what is on its way to them.
                failure = failure or error
        if failure is not None:
            raise failure


_trackers: list[JobTracker] = []
_attribute: list[int] = []


def job_tracker(comm: Any) -> JobTracker:
    """Return the record that a communicator keeps from job to job."""
    # An attribute goes with the communicator, whose handle a later one may reuse.
    if not _attribute:
        _attribute.append(load_mpi().Comm.Create_keyval())
    tracker: JobTracker | None = comm.Get_attr(_attribute[0])
    if tracker is None:
        tracker = JobTracker(comm)
        comm.Set_attr(_attribute[0], tracker)
        _trackers.append(tracker)
    return tracker


def end_program(status: int) -> NoReturn:
    """Exit, by aborting if a stalled rank would keep `MPI_Finalize` waiting."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    mpi = load_mpi() if _trackers else None
    if mpi is None or mpi.Is_finalized():
        sys.exit(status)
    trackers = [tracker for tracker in _trackers if tracker.comm != mpi.COMM_NULL]
    for tracker in trackers:
        if tracker.link.rank != 0:
            tracker.link.send(0, LEAVING)
            tracker.link.poll()
    known_deaths = any(tracker.link.dead for tracker in trackers)
    stalled = [tracker.needs_abort() for tracker in trackers if tracker.link.rank == 0]
    if known_deaths:
        # So soon after a death, Open MPI 5.0's shutdown hangs about one time in ten.
        _core.exit_after_python(status)
    # A fault-tolerant launch hangs in an abort, and waits for a stopped rank in any case.
    if any(stalled) and not _is_fault_tolerant():
        mpi.COMM_WORLD.Abort(status)
    sys.exit(status)


def _is_fault_tolerant() -> bool:
    enabled = os.environ.get(_ULFM_SWITCH, "").lower() in ("1", "true")
    return enabled or any(tracker.link.dead for tracker in _trackers)
