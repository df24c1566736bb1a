"""What `pca` takes, refuses and returns."""

import dataclasses
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import opamp
from table_reference import assert_right, pack_genotypes, spiked_table

TABLE = spiked_table((60, 9)).round(1)
NAMES = list("abcdefghi")
FRAME = pd.DataFrame(TABLE, [f"r{row}" for row in range(60)], NAMES)


def spoilt(value):
    table = TABLE.copy()
    table[[40, 12, 12], [0, 7, 3]] = value
    return table


@pytest.mark.parametrize(
    "table",
    [
        TABLE.tolist(),
        TABLE[::-1, ::2],
        TABLE.astype(np.longdouble),
        TABLE.astype(np.float16),
        TABLE > 0,
        (10 * TABLE).astype(np.int64) + 2**29,
        np.broadcast_to(TABLE[:, :1], TABLE.shape),
        np.ma.masked_array(TABLE),
        np.ma.masked_greater(TABLE.astype(int), 5),
        sparse.lil_array(TABLE),
        sparse.bsr_array(TABLE),
        FRAME,
        FRAME.astype({"a": np.float32, "b": int, "c": bool}),
        FRAME.astype(object),
    ],
    ids=lambda table: type(table).__name__,
)
def test_every_form_of_table(table):
    assert_right(opamp.pca(table, 3, missing="mean"), table)


@pytest.mark.parametrize("gap", [None, pd.NA])
@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, pd.DataFrame])
def test_gaps_among_objects(form, gap):
    expected = spoilt(np.nan)
    expected[:, 1] = np.nan
    objects = expected.astype(object)
    objects[np.isnan(expected)] = gap
    table = form(objects)
    assert_right(opamp.pca(table, 2, missing="mean"), expected)
    assert_allclose(opamp.log_normalize(form(objects[:, 1:2])), np.nan)
    assert np.asarray(table, object)[0, 1] is gap


def test_a_label_of_nan_matches_itself():
    frame = pd.DataFrame(TABLE, columns=[np.nan, *range(8)])
    found = pickle.loads(pickle.dumps(opamp.pca(frame, 2)))
    assert_allclose(found.transform(frame), found.scores)


def test_frames_with_missing_and_sparse_columns():
    table = spoilt(np.nan)
    assert_right(opamp.pca(pd.DataFrame(table).astype("Float64"), 2, missing="mean"), table)
    assert_right(opamp.pca(FRAME.astype(pd.SparseDtype(float, 0)), 2), TABLE)


@pytest.mark.parametrize(
    "form",
    [np.asarray, np.asfortranarray, np.ma.masked_invalid, sparse.csr_array, sparse.csc_array],
)
def test_the_first_missing_entry_is_named(form):
    table = form(spoilt(np.nan))
    for job in (lambda: opamp.pca(table, 2), lambda: opamp.pca(TABLE, 2).transform(table)):
        with pytest.raises(ValueError, match=r"missing .* row 12, column 3; .*missing='mean'"):
            job()


def test_a_missing_entry_is_named_by_its_labels():
    with pytest.raises(ValueError, match=r"row 12 \('r12'\), column 3 \('d'\)"):
        opamp.pca(pd.DataFrame(spoilt(np.nan), FRAME.index, NAMES), 2)
    with pytest.raises(ValueError, match="row 1, column 0"):
        opamp.pca(pack_genotypes(np.array([[0, 1], [np.nan, 2], [1, 1]])), 1)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("missing", ["error", "mean"])
def test_the_first_infinite_entry_is_named(form, missing):
    table = form(spoilt(-np.inf))
    with pytest.raises(ValueError, match=r"row 12, column 3 is infinite \(-inf\)"):
        opamp.pca(table, 2, missing=missing)
    with pytest.raises(ValueError, match="row 12, column 3 is infinite"):
        opamp.pca(TABLE, 2, missing=missing).transform(table)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 10}, ValueError, "k must be at most 9"),
        ({"k": 0.9}, TypeError, "k must be an integer"),
        ({"scale": "no"}, TypeError, "scale must be True or False"),
        ({"center": None}, TypeError, "center must be True or False"),
        ({"missing": "drop"}, ValueError, "missing must be 'error' or 'mean'"),
        ({"tol": -1}, ValueError, "tol must be at least 0"),
        ({"max_passes": 0}, ValueError, "max_passes must be greater than 0"),
        ({"seed": -1}, ValueError, "seed must be"),
        ({"table": "t.csv"}, TypeError, "opamp.load_table"),
        ({"table": TABLE[0]}, ValueError, "two dimensions"),
        ({"table": TABLE[:1], "k": 1}, ValueError, "at least two rows"),
        ({"table": TABLE[:, :0]}, ValueError, "is empty"),
        ({"table": TABLE + 0j}, TypeError, "must be real"),
        ({"table": FRAME.assign(kind="x")}, TypeError, "column 'kind' has type"),
        ({"table": TABLE * 1e200}, ValueError, "too large for float64"),
        ({"table": TABLE * 1e307}, ValueError, "too large for float64"),
    ],
)
def test_bad_arguments(options, error, cause):
    with pytest.raises(error, match=cause):
        opamp.pca(**{"table": TABLE, "k": 2, **options})


def test_scaling_takes_columns_of_any_size():
    table = TABLE * np.geomspace(1e-280, 1e280, 9)
    assert_allclose(opamp.pca(table, 3, scale=True).scores, opamp.pca(TABLE, 3, scale=True).scores)


def test_transform_matches_columns_by_label():
    found = opamp.pca(FRAME, 3, scale=True, missing="mean")
    assert_allclose(found.transform(FRAME[NAMES[::-1]]), found.scores)
    assert_allclose(found.transform(TABLE[:1]), found.scores[:1])
    assert_allclose(found.transform(FRAME[NAMES[::-1]] * np.nan), 0, atol=1e-15)
    with pytest.raises(ValueError, match="lacks 1, such as 'a' and it adds 1, such as 'z'"):
        found.transform(FRAME.rename(columns={"a": "z"}))
    with pytest.raises(ValueError, match="some labels are repeated"):
        found.transform(FRAME[[*NAMES, "a"]])
    with pytest.raises(ValueError, match="the 9 columns"):
        found.transform(TABLE[:, :8])


def test_without_centring_a_missing_entry_still_takes_the_mean():
    table = spoilt(np.nan)
    found = opamp.pca(table, 3, center=False, missing="mean")
    assert_right(found, table, center=False)
    assert_allclose(found.transform(table), found.scores)


def test_the_result_is_frozen_and_pickles():
    found = opamp.pca(FRAME, 2)
    assert_allclose(pickle.loads(pickle.dumps(found)).transform(FRAME[NAMES[::-1]]), found.scores)
    assert len(repr(found)) < 120
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.passes = 0


@pytest.mark.parametrize("route", ["exact", "copy", "crossed", "sweeps"], indirect=True)
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("budget", [12, 17])
def test_a_budget_is_kept_and_its_end_is_told(route, order, budget):
    table = spiked_table((400, 300), (1.5,)).copy(order)
    with pytest.warns(opamp.ConvergenceWarning, match="raise max_passes"):
        found = opamp.pca(table, 2, max_passes=budget)
    assert not found.converged
    assert found.passes <= budget
    assert_allclose(found.transform(table), found.scores, atol=1e-11)


def test_the_same_call_gives_the_same_bits(route):
    table = spiked_table((400, 300))
    assert_array_equal(opamp.pca(table, 4).scores, opamp.pca(table, 4).scores)


def test_progress_is_shown(capsys):
    opamp.pca(TABLE, 2, progress=True)
    assert "pca" in capsys.readouterr().err


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_the_table_is_not_copied(form):
    table = spiked_table((3000, 2000), (30, 20))
    table[5, 5] = np.nan
    table = form(table)
    tracemalloc.start()
    opamp.pca(table, 2, scale=True, missing="mean")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 2000
