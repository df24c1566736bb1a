"""`log_normalize` follows its formula on every kind of table, and leaves its input alone."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import opamp
from opamp._matrices.loaded import LoadedTable

COUNTS = np.array([[1, 0, 1], [0, 0, 0], [0, 4, 0], [100, 0, 100], [0, 0, 0]])
# The median of the totals that are not zero is 4.
EXPECTED = np.log1p([[2, 0, 2], [0, 0, 0], [0, 4, 0], [2, 0, 2], [0, 0, 0]])
SPARSE_KINDS = [
    getattr(sparse, f"{layout}_{kind}")
    for layout in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
    for kind in ("array", "matrix")
]


def dense(table):
    return table.toarray() if sparse.issparse(table) else np.asarray(table)


@pytest.mark.parametrize("kind", [np.array, np.asfortranarray, pd.DataFrame, *SPARSE_KINDS])
@pytest.mark.parametrize("dtype", ["i1", "f4", "f8"])
def test_every_kind(kind, dtype):
    table = kind(COUNTS.astype(dtype))
    result = opamp.log_normalize(table)
    single = dtype == "f4" and sparse.issparse(table)
    assert dense(result).dtype == ("f4" if single else "f8")
    np.testing.assert_allclose(dense(result), EXPECTED, rtol=1e-7 if single else 1e-15)
    np.testing.assert_array_equal(dense(table), COUNTS)
    assert sparse.issparse(result) == sparse.issparse(table)
    assert isinstance(result, sparse.sparray) == isinstance(table, sparse.sparray)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_many_blocks(kind):
    counts = np.random.default_rng(0).poisson(0.9, (3000, 700))
    totals = counts.sum(axis=1, keepdims=True)
    expected = np.log1p(counts * np.median(totals) / totals)
    np.testing.assert_allclose(dense(opamp.log_normalize(kind(counts))), expected, rtol=1e-14)
    counts[2900, 5] = -1
    with pytest.raises(ValueError, match=r"row 2900, column 5 is negative \(-1\)"):
        opamp.log_normalize(kind(counts))


def test_labels_are_kept():
    rows, columns = tuple("abcde"), tuple("xyz")
    frame = opamp.log_normalize(pd.DataFrame(COUNTS, rows, columns))
    pd.testing.assert_frame_equal(frame, pd.DataFrame(EXPECTED, rows, columns))
    loaded = opamp.log_normalize(LoadedTable(sparse.csr_array(COUNTS), rows, columns))
    assert (loaded.row_labels, loaded.column_labels) == (rows, columns)
    np.testing.assert_allclose(loaded.table.toarray(), EXPECTED)


def test_repeated_entries_are_summed_first_and_nothing_is_shared():
    values = np.array([100, 100, -1, 51, 50], np.int8)
    table = sparse.csr_array((values, [1, 1, 0, 0, 1], [0, 4, 5]), shape=(2, 2))
    before = pickle.dumps((table.data, table.indices, table.indptr))
    result = opamp.log_normalize(table)
    np.testing.assert_allclose(result.toarray(), np.log1p([[30, 120], [0, 150]]))
    assert pickle.dumps((table.data, table.indices, table.indptr)) == before
    again = opamp.log_normalize(result)
    for part in ("data", "indices", "indptr"):
        assert not np.shares_memory(getattr(again, part), getattr(result, part))


@pytest.mark.parametrize(
    "kind",
    [
        np.array,
        sparse.csr_array,
        lambda values: pd.DataFrame(values).astype("Int64"),
        lambda values: np.ma.array(np.nan_to_num(values, nan=-7), mask=np.isnan(values)),
    ],
)
def test_missing_entries_stay_missing(kind):
    values = np.array([[1, np.nan], [np.nan, np.nan], [1, 2]])
    expected = np.log1p([[2, np.nan], [np.nan, np.nan], [2 / 3, 4 / 3]])
    np.testing.assert_allclose(dense(opamp.log_normalize(kind(values))), expected)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_extremes(kind):
    assert not dense(opamp.log_normalize(kind(np.zeros((2, 3))))).any()
    result = opamp.log_normalize(kind(np.array([[1e-320], [1e308], [1e308], [1e308]])))
    np.testing.assert_allclose(dense(result), np.log(1e308))


@pytest.mark.parametrize(
    ("table", "error", "cause"),
    [
        ([[1, np.inf]], ValueError, "row 0, column 1 is infinite"),
        (sparse.csc_array([[0, 0], [-np.inf, 1]]), ValueError, "row 1, column 0 is infinite"),
        (pd.DataFrame({"x": [-2]}, ["a"]), ValueError, "row 'a', column 'x' is negative"),
        (LoadedTable(-np.eye(1), ("a",), ("x",)), ValueError, "row 'a', column 'x' is negative"),
        ([[1e308, 1e308]], ValueError, "total that is infinite"),
        ([1, 2], ValueError, r"two dimensions, .* got shape \(2,\)"),
        (np.ones((0, 3)), ValueError, "is empty"),
        ([[1j]], TypeError, "table must be real"),
        (sparse.csr_array([[1j]]), TypeError, "table must be real"),
        (pd.DataFrame({"kind": ["p"]}), TypeError, "column 'kind'"),
        ("counts.csv", TypeError, "load_table"),
    ],
)
def test_refused(table, error, cause):
    with pytest.raises(error, match=cause):
        opamp.log_normalize(table)


def test_real_counts(real_data):
    loaded = opamp.load_table(real_data / "single-cell" / "10x")
    totals = opamp.log_normalize(loaded).table.expm1().sum(axis=1)
    np.testing.assert_allclose(totals, np.median(loaded.table.sum(axis=1)))
