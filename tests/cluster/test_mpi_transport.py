"""Messages of any size and speed, and how MPI is started."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import opamp
from mpi_launch import mpiexec, needs_mpi, scenario
from opamp._cluster.ending import _SECONDS_BEFORE_ABORT, _SECONDS_FOR_GOODBYE
from opamp._cluster.parts import PART_BYTES, Assembly, pack
from opamp._support.memory import free_memory


@pytest.mark.parametrize("size", [0, 100, PART_BYTES // 8, PART_BYTES // 2 + 3])
def test_a_message_comes_through_its_parts(size):
    array = np.arange(float(size))
    message = [array, np.asfortranarray([array, -array]), array[::2], "x" * size]
    assembly, arrived = Assembly(), []
    for buffer in pack(message) * 2:
        assert len(buffer) <= PART_BYTES
        room = assembly.room(len(buffer))
        room[:] = buffer
        arrived += assembly.filled(room)
    assert len(arrived) == 2
    for got, sent in zip(arrived[1], message, strict=True):
        assert_array_equal(got, sent)


@needs_mpi
@pytest.mark.skipif(free_memory() < 10e9, reason="needs 10 GB")
@pytest.mark.slow
def test_a_result_beyond_32_bits(tmp_path):
    assert scenario("mpi_transport.beyond_32_bits", 2, tmp_path)[1] == (2**31 + 5, 1, 2, 2)


@needs_mpi
@pytest.mark.slow
def test_a_result_in_transit_is_not_silence(tmp_path):
    seen = scenario("mpi_transport.slow_result", 3, tmp_path, tcp=True)
    assert [seen[rank][0] for rank in range(3)] == [(20 * 2**20, 1, 2, 2)] * 3
    assert seen[2][1] > _SECONDS_FOR_GOODBYE + _SECONDS_BEFORE_ABORT


@needs_mpi
def test_a_refused_send_is_no_death(tmp_path):
    for error, afterwards, dead in scenario("mpi_transport.refused_send", 3, tmp_path).values():
        assert isinstance(error, opamp.mpi.RankError)
        assert "MPI could not carry a message between rank 0 and rank" in str(error)
        assert afterwards.converged
        assert dead == set()


@needs_mpi
def test_the_lowest_thread_level_is_asked_for(tmp_path):
    program = (
        "from opamp._cluster.link import load_mpi; mpi = load_mpi(); "
        "print(mpi.Query_thread() == mpi.THREAD_FUNNELED)"
    )
    assert mpiexec(1, "-c", program, folder=tmp_path).stdout.split() == ["True"]


@pytest.mark.parametrize(
    "binding", [{"OMP_PLACES": "cores"}, {"OMP_PLACES": "threads"}, {"OMP_PROC_BIND": "close"}]
)
def test_a_rank_with_bound_threads_has_all_its_cores(binding):
    program = "from opamp._cluster.cores import own_placement; print(*own_placement().cores)"
    command = [sys.executable, "-c", program]
    said = subprocess.check_output(command, env={**os.environ, **binding}, timeout=60)
    assert set(map(int, said.split())) == os.sched_getaffinity(0)
