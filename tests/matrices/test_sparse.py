"""SciPy's sparse matrices give the dense answers, unchanged and never made dense."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import opamp

FORMATS = ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"]
SHAPE = (60, 45)
ROWS = [slice(None), slice(7, 31), slice(50, 3, -4), np.array([59, 0, 0, 12]), np.array([], int)]


def scattered():
    """Return a dense matrix that is mostly zeros, with an empty first and last row."""
    rng = np.random.default_rng(0)
    dense = rng.standard_normal(SHAPE) * (rng.random(SHAPE) < 0.2)
    dense[[0, -1]] = 0
    return dense


def assert_multiplies_like(matrix, dense):
    vector = np.random.default_rng(1).standard_normal(dense.shape[1])
    before = pickle.dumps(stored(matrix))
    for rows in ROWS:
        product = opamp.row_product(matrix, vector, rows)
        np.testing.assert_allclose(product, dense[rows] @ vector, rtol=0, atol=1e-13)
    assert pickle.dumps(stored(matrix)) == before


def stored(matrix):
    names = "data", "indices", "indptr", "row", "col", "offsets", "rows"
    arrays = [np.asarray(getattr(matrix, name)) for name in names if hasattr(matrix, name)]
    return [(str(array.dtype), array.tolist()) for array in arrays], matrix.toarray().tolist()


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", ["matrix", "array"])
def test_every_format(form, kind):
    assert_multiplies_like(getattr(sparse, f"{form}_{kind}")(scattered()), scattered())


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize("kind", ["matrix", "array"])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("copies", [1, 2], ids=["unsorted", "duplicated"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_entries_in_any_order(form, kind, index_type, copies, dtype):
    dense = scattered().astype(dtype)
    rows, columns = (np.tile(index, copies).astype(index_type) for index in dense.nonzero())
    order = np.random.default_rng(2).permutation(len(rows))
    major, minor = (columns, rows) if form == "csc" else (rows, columns)
    if form != "coo":
        order = order[np.argsort(major[order], kind="stable")]
    values, build = dense[rows, columns][order] / copies, getattr(sparse, f"{form}_{kind}")
    # The constructors narrow the indices where they can, so they are set afterwards.
    if form == "coo":
        matrix = build((values, (rows[order], columns[order])), shape=SHAPE)
        matrix.row, matrix.col = rows[order], columns[order]
    else:
        starts = np.searchsorted(major[order], np.arange(SHAPE[form == "csc"] + 1))
        matrix = build((values, minor[order], starts), shape=SHAPE)
        matrix.indices, matrix.indptr = minor[order], starts.astype(index_type)
    assert_multiplies_like(matrix, dense.astype(np.float64))


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_canonical_rows_on_every_target(isa, threads, index_type, dtype):
    dense = scattered().astype(dtype)
    matrix = sparse.csr_array(dense)
    matrix.indices = matrix.indices.astype(index_type)
    matrix.indptr = matrix.indptr.astype(index_type)
    assert_multiplies_like(matrix, dense.astype(np.float64))


def two_communities(n):
    rng = np.random.default_rng(0)
    ends = rng.integers(n // 2, size=(2, 10 * n)) + n // 2 * rng.integers(2, size=10 * n)
    ends[1, :n] = rng.integers(n, size=n)
    one_way = sparse.coo_array((np.ones(10 * n), tuple(ends)), shape=(n, n))
    return (one_way + one_way.T).tocsr()


JOBS = {
    "eigenpair": opamp.leading_eigenpair,
    "estimate": opamp.estimate_signal,
    "modularity": lambda matrix: opamp.estimate_signal(opamp.modularity(matrix)),
    "iterate": lambda matrix: list(opamp.iterate(matrix, np.ones(matrix.shape[0]), steps=3)),
}


@pytest.mark.filterwarnings("ignore::opamp.ModelWarning")
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_nothing_beyond_200_rows_is_made_dense(job, form, monkeypatch):
    matrix = two_communities(202).asformat(form)

    def refuse(*arguments, **options):
        raise AssertionError("made dense")

    for name in FORMATS:
        for method in ("toarray", "todense"):
            monkeypatch.setattr(getattr(sparse, f"{name}_array"), method, refuse)
    JOBS[job](matrix)


@pytest.mark.filterwarnings("ignore::opamp.ModelWarning")
@pytest.mark.parametrize("job", JOBS)
def test_memory_stays_far_below_a_dense_copy(job):
    JOBS[job](two_communities(202))  # Imports would count too.
    n = 6000
    matrix = two_communities(n)
    tracemalloc.start()
    try:
        JOBS[job](matrix)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * n  # One byte an entry.
