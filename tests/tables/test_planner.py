"""The planner's choices, for tables that are too large to make."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse

import opamp
from opamp._files.arrays.raw import RawSource
from opamp._solvers.tables.planner import Room, plan_search
from opamp._support import costs
from opamp._tables.chunks.adapt import as_chunk
from table_reference import pack_genotypes, spiked_table

AMPLE, TIGHT = Room(False, True, 20e9), Room(False, True, 0.8e9)
COUNTS = np.random.default_rng(0).poisson(0.25, (200, 2000))


def streamed(chunk, shape, byte_seconds, views=0):
    traits = as_chunk(chunk).traits
    traits = traits.extended(shape, by_features=traits.by_features)
    viewing = views * costs.VIEW_IN_READS * traits.seconds
    return dataclasses.replace(traits, load_seconds=traits.nbytes * byte_seconds + viewing)


def route(traits, k, room):
    plan = plan_search(traits, k, room)
    return plan.method, plan.cache


@pytest.mark.parametrize(("k", "method"), [(1, "opamp"), (10, "lapack"), (50, "lapack")])
def test_a_file_beyond_the_memory(k, method):
    traits = streamed(COUNTS.astype(np.float32), (250_000, 2000), costs.DISK_BYTE)
    assert route(traits, k, TIGHT) == (method, False)


def test_cells_are_cached_only_where_that_halves_the_time():
    cells = sparse.csr_array(COUNTS.astype(float))
    assert route(streamed(cells, (160_000, 2000), costs.CACHED_BYTE, 3), 50, AMPLE) == (
        "lapack",
        False,
    )
    assert route(streamed(cells, (160_000, 2000), 4 * costs.GZIP_BYTE, 3), 50, AMPLE) == (
        "lapack",
        True,
    )


@pytest.mark.parametrize(
    ("room", "cache"), [(AMPLE, True), (TIGHT, False), (Room(False, False, 20e9), False)]
)
def test_genotypes_are_cached_if_they_may_be_and_fit(room, cache):
    traits = streamed(pack_genotypes(COUNTS.clip(0, 2)), (20_000, 200_000), costs.DISK_BYTE)
    plan = plan_search(traits, 10, room)
    assert (plan.cache, plan.precision) == (cache, "float32" if cache else "float64")
    assert plan.method != "lapack"


def test_rows_out_of_order_are_not_swept():
    traits = streamed(COUNTS.astype(np.float32), (100_000, 20_000), costs.DISK_BYTE)
    assert route(traits, 3, TIGHT) == ("opamp", False)
    assert route(dataclasses.replace(traits, in_order=False), 3, TIGHT) == ("krylov", False)


def test_a_cached_file_is_read_once(tmp_path, small_chunks, plans, monkeypatch):
    np.save(tmp_path / "t.npy", spiked_table((300, 400)))
    rows, read = [], RawSource.read
    monkeypatch.setattr(
        RawSource, "read", lambda s, run: rows.append(run.stop - run.start) or read(s, run)
    )
    found = opamp.pca(opamp.open_table(tmp_path / "t.npy"), 3)
    assert plans()[0].cache
    assert found.passes > 2
    assert 300 < sum(rows) < 320
