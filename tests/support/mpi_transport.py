"""Scenarios for large, slow and failing messages."""

import time

import numpy as np

import opamp
from mpi_ranks import attempt, own, spiked
from opamp._cluster.driver import Waits, run_job
from opamp._cluster.ending import job_tracker
from opamp._cluster.link import Link
from opamp._jobs.outcome import Outcome


class Announce:
    def __init__(self, size):
        self._size = size

    def check(self):
        pass

    def run(self, pool, deadline):
        array = np.zeros(self._size, np.uint8)
        array[[0, -1]] = 1, 2
        return Outcome(array)


def announce(comm, size):
    array = run_job(Announce(size), own(comm, np.eye(2)), comm, Waits()).result
    return len(array), int(array[0]), int(array[-1]), int(np.count_nonzero(array))


def beyond_32_bits(comm):
    return announce(comm, 2**31 + 5)


def slow_result(comm):
    """The result takes longer to arrive than rank 0 waits for a silent rank."""
    receive = Link._receive
    if comm.rank == 2:
        Link._receive = lambda *arguments: (time.sleep(0.3), slowly(receive, *arguments))
    began = time.monotonic()
    return announce(comm, 20 * 2**20), time.monotonic() - began


def slowly(receive, link, rank):
    """Take in one buffer at a time."""
    matched = link._inbound[rank].matched
    later = [matched.pop() for _ in range(len(matched) - 1)][::-1]
    inbound = link._inbound[rank]
    receive(link, rank)
    if later:
        matched.extend(later)
        link._inbound[rank] = inbound


class Refusing:
    """A communicator that refuses its tenth send."""

    def __init__(self, comm):
        self._comm, self._sends = comm, 0

    def __getattr__(self, name):
        return getattr(self._comm, name)

    def Isend(self, *arguments):
        from mpi4py import MPI

        self._sends += 1
        if self._sends == 10:
            raise MPI.Exception(MPI.ERR_NO_MEM)
        return self._comm.Isend(*arguments)


def refused_send(comm):
    link = job_tracker(comm).link
    if comm.rank == 0:
        link._comm = Refusing(comm)
    outcomes = [attempt(opamp.mpi.leading_eigenpair, own(comm, spiked())) for _ in range(2)]
    return *outcomes, link.dead
