"""The parts of the cluster driver that need no MPI."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import opamp
from opamp._cluster.cached_view import CachedView
from opamp._cluster.cores import CoreShares, Placement, ThreadLimit
from opamp._cluster.gathering import _Progress
from opamp._cluster.matrix import MatrixStep
from opamp._cluster.members import Member, allowed_silence, cut, sub_blocks_of
from opamp._cluster.messages import Hello, MatrixTraits
from opamp._cluster.pool import Reply
from opamp._cluster.steps import Steps
from opamp._iterators.recursion import Recursion
from opamp._tables.executor import Part
from opamp._theory.estimates import SphereEstimate


@pytest.mark.parametrize(("rows", "parts"), [(10, 3), (2, 5), (16, 8)])
def test_runs_are_cut_as_numpy_does(rows, parts):
    pieces = [list(range(99)[cut(slice(7, 7 + rows), parts, index)]) for index in range(parts)]
    assert pieces == [piece.tolist() for piece in np.array_split(np.arange(7, 7 + rows), parts)]


def test_sub_blocks_begin_on_whole_grains():
    assert sub_blocks_of(slice(3, 21), 4, 4) == [*map(slice, (3, 11, 15, 19), (11, 15, 19, 21))]
    assert sub_blocks_of(slice(3, 5), 4, 4) == [slice(3, 5)]


def test_rows_that_were_cut_in_two_ways_count_once():
    progress = _Progress(SimpleNamespace(workers=[Member(1, own=slice(0, 6))]))
    for begin, end in [(0, 2), (3, 6), (4, 6)]:
        assert progress.take(slice(begin, end), Part()) == []
    assert [progress.lacks(run) for run in (slice(0, 2), slice(0, 3))] == [False, True]
    assert [run for run, _ in progress.take(slice(0, 3), Part())] == [slice(0, 3), slice(3, 6)]
    assert progress.take(slice(0, 6), Part()) == []


def test_a_view_is_sent_once_and_forgotten_when_dropped():
    member, parent = Member(1), CachedView(abs)
    child = CachedView(round, parent)
    key = child.key
    assert member.update_views(child) == ({key: (round, parent.key), parent.key: (abs, None)}, [])
    assert member.update_views(child) == ({}, [])
    del child
    assert member.update_views(parent) == ({}, [key])


def test_workers_share_the_cores_that_they_are_bound_to():
    cores = {"a": range(12), "b": range(12), "c": range(1)}
    placements = [Placement(node, frozenset(cores[node])) for node in "aaabcc"]
    placements += [Placement("d", frozenset(range(4))), Placement("d", frozenset(range(4, 6)))]
    threads = [CoreShares(placements).threads(placement) for placement in placements]
    assert threads == [4, 4, 4, 12, 1, 1, 4, 2]


@pytest.mark.skipif(not opamp.build_info()["openmp"], reason="needs OpenMP")
@pytest.mark.parametrize(("chosen", "expected"), [("", 1), ("37", 37)])
def test_a_users_thread_count_stands(chosen, expected, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    with threadpool_limits(37, user_api="openmp"):
        with ThreadLimit() as limit:
            limit.set(1)
            assert opamp.build_info()["threads"] == expected
        assert opamp.build_info()["threads"] == 37


def test_a_far_larger_worker_gets_longer():
    hello = Hello("matrix", None, MatrixTraits((0, 0), 1.0, True), Placement("a", frozenset()))
    small = Member(1, hello, slice(0, 10), longest_reply=1.0)
    large = Member(2, hello, slice(10, 10010))
    assert allowed_silence(large, [small, large]) == 1000 * allowed_silence(small, [small, large])


def test_an_old_reply_never_overwrites_a_newer_one():
    stalled, helper = (Member(rank, sub_blocks=[[slice(0, 1)]]) for rank in (1, 2))
    pool = SimpleNamespace(size=2, workers=[stalled, helper], round=0, assign=lambda *task: None)
    recursion = Recursion(SphereEstimate(np.ones(2)), noise=1.0)
    steps = Steps(pool, None, partial(MatrixStep, lambda vectors: None, recursion, ()), None)
    for pool.round, member in enumerate(pool.workers):  # noqa: B020
        steps._launch([member])
    for number, value in [(1, 5.0), (0, 9.0)]:
        reply = Reply(pool.workers[number], number, [slice(0, 1)], [Part(np.array([[value]]))], 0.0)
        steps._land(number, [reply])
    assert recursion.x.tolist() == [5.0, 1.0]
    assert [trace.live() for trace in recursion._traces] == [1]
