"""`pca` gives a full SVD's answer by every route."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.decomposition import PCA

import opamp
from opamp._tables.sources import sliced, source
from table_reference import assert_right, pack_genotypes, spiked_table, standardised

SHAPES = {"tall": (420, 170), "wide": (170, 420)}


def with_columns(table, columns, values):
    table[:, columns] = values
    return table


def low_rank(table, rng, values):
    left, right = (
        np.linalg.qr(rng.standard_normal((side, len(values))))[0] for side in table.shape
    )
    return np.linalg.qr(left - left.mean(axis=0))[0] * values @ right.T


def with_lone_entries(table, rng):
    table[[3, 77], [5, 120]] += 1.01 * np.linalg.norm(table - table.mean(axis=0), 2)
    return table


def with_late_rows(table, rng):
    table[:, :40] = 0
    table[-2:, :40] = 50 * rng.standard_normal((2, 40))
    return table


def with_gaps(table, rng):
    table[rng.random(table.shape) < 0.2] = np.nan
    table[:, 7] = table[9] = table[1:, 8] = np.nan
    return table


def with_one_gap(table, rng):
    table[101, 33] = np.nan
    return table + 1e4


KINDS = {
    "outliers and noise": lambda table, rng: table,
    "noise": lambda table, rng: rng.standard_normal(table.shape),
    "large mean": lambda table, rng: table + 1e7 * rng.standard_normal(table.shape[1]),
    "uneven columns": lambda table, rng: table * np.geomspace(1e-3, 1e3, table.shape[1]),
    "few large columns": lambda table, rng: with_columns(table, [4, 9], 1e6 * table[:, [4, 9]]),
    "uneven rows": lambda table, rng: table * rng.lognormal(0, 1.5, (len(table), 1)),
    "heavy tails": lambda table, rng: rng.standard_cauchy(table.shape),
    "constant columns": lambda table, rng: with_columns(table, [0, 5, 6], [0.1, 0, 1e9 / 3]),
    "duplicate rows": lambda table, rng: table[rng.integers(40, size=len(table))],
    "beyond the rank": lambda table, rng: low_rank(table, rng, [5, 2, 1]),
    "repeated values": lambda table, rng: low_rank(table, rng, [3] * 5 + [2] * 4 + [1] * 60),
    "lone entries": with_lone_entries,
    "misleading sample": with_late_rows,
    "one-hot": lambda table, rng: np.eye(table.shape[1])[rng.integers(150, size=len(table))],
    "timestamps": lambda table, rng: with_columns(table, 3, 1.7e9 + 864e3 * np.arange(len(table))),
    "three tiers": lambda table, rng: with_columns(table, [4, 9], table[:, [4, 9]] * [1e12, 1e6]),
    "steep decay": lambda table, rng: low_rank(table, rng, 0.003 ** np.arange(7)),
    "nearly of rank two": lambda table, rng: low_rank(table, rng, [5, 2]) + 1e-10 * table,
    "gaps": with_gaps,
    "one gap": with_one_gap,
    "huge": lambda table, rng: table * 1e148,
    "tiny": lambda table, rng: table * 1e-170,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "order", "scale"),
    [("tall", "C", False), ("wide", "C", True), ("tall", "F", True), ("wide", "F", False)],
)
@pytest.mark.slow
def test_dense_tables(route, kind, shape, order, scale):
    table = KINDS[kind](spiked_table(SHAPES[shape]), np.random.default_rng(1)).copy(order)
    before = table.copy()
    found = opamp.pca(table, 5, scale=scale, missing="mean")
    assert_right(found, table, scale=scale)
    assert_allclose(found.transform(table), found.scores, atol=1e-12 * found.singular_values[0])
    assert_array_equal(table, before)


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-11])
@pytest.mark.parametrize(("center", "k"), [(True, 1), (False, 3), (True, 12)])
def test_tolerances_and_no_centring(route, tol, center, k):
    table = spiked_table(SHAPES["tall"])
    assert_right(opamp.pca(table, k, center=center, tol=tol), table, center=center, tol=tol)


@pytest.mark.parametrize("route", ["direct", "exact", "sweeps"], indirect=True)
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("mean", [0, 1e7])
def test_sparse_counts(route, form, scale, mean):
    rng = np.random.default_rng(0)
    table = rng.poisson(rng.lognormal(-2.5, 1, (4, 250))[rng.integers(4, size=300)]).astype(float)
    table[:, :3] = [0, 0.1, mean] + rng.standard_normal((300, 3)) * [0, 0, 1]
    table[rng.random(table.shape) < 0.01] = np.nan
    assert_right(opamp.pca(form(table), 6, scale=scale, missing="mean"), table, scale=scale)


@pytest.mark.parametrize("dtype", [np.float32, np.uint8, bool])
def test_repeated_places_count_as_scipy_counts_them(dtype):
    rng = np.random.default_rng(0)
    parts = (
        rng.integers(1, 100, 900).astype(dtype),
        rng.integers(20, size=900),
        np.arange(101) * 9,
    )
    table = sparse.csr_array(parts, shape=(100, 20))
    summed = table.toarray() if dtype is bool else table.astype(float).toarray()
    if dtype is np.uint8:
        summed = sparse.csr_array((parts[0].astype(float), *parts[1:]), table.shape).toarray()
    indices = table.indices.copy()
    assert_right(opamp.pca(table, 3, scale=True), summed, scale=True)
    assert_array_equal(table.indices, indices)


@pytest.mark.parametrize("route", ["direct", "exact", "copy", "crossed"], indirect=True)
@pytest.mark.parametrize("shape", [(171, 600), (403, 90)])
@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_genotypes(route, shape, tol):
    rng = np.random.default_rng(0)
    chances = rng.beta(0.4, 0.4, shape[1]) * rng.uniform(0.8, 1, (3, shape[1]))
    counts = rng.binomial(2, chances[rng.integers(3, size=shape[0])]).astype(float)
    counts[rng.random(shape) < 0.03], counts[:, 0], counts[:, 1] = np.nan, 2, np.nan
    packed = pack_genotypes(counts)
    found = opamp.pca(packed, 4, scale=True, missing="mean", tol=tol)
    assert_right(found, counts, scale=True, tol=tol)
    assert_allclose(found.transform(packed), found.scores, atol=1e-11)


@pytest.mark.parametrize("shape", [(2, 1), (2, 2), (3, 7), (7, 3), (40, 1), (60, 60)])
def test_every_component_of_a_tiny_table_is_scikit_learns(shape):
    table = np.random.default_rng(0).standard_normal(shape) * np.geomspace(1, 1e6, shape[1])
    found, full = opamp.pca(table, min(shape)), PCA(svd_solver="full").fit(table)
    rank = min(shape[0] - 1, shape[1])
    assert found.method == "lapack"
    assert_right(found, table)
    assert_allclose(found.singular_values[:rank], full.singular_values_[:rank], rtol=1e-8)
    assert_allclose(found.components[:rank], full.components_[:rank], atol=1e-8)
    assert_allclose(found.explained_variance_ratio, full.explained_variance_ratio_, atol=1e-14)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_one_huge_entry_hides_no_component(route, order, tol):
    table = spiked_table(SHAPES["tall"]).copy(order)
    table[17, 5] = 999_999_999
    found, full = opamp.pca(table, 4, tol=tol), PCA(4, svd_solver="full").fit(table)
    assert_allclose(found.singular_values, full.singular_values_, rtol=tol)
    assert_allclose(found.components, full.components_, atol=5 * tol)


def test_a_table_that_does_not_vary():
    found = opamp.pca(np.full((5, 4), 0.1), 2, scale=True)
    assert found.converged
    assert not found.scores.any()
    assert not found.explained_variance_ratio.any()
    assert_array_equal(found.components @ found.components.T, np.eye(2))


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("route", ["copy", "crossed"], indirect=True)
def test_sparse_counts_in_float32(route, form):
    table = np.random.default_rng(0).poisson(0.1, (300, 250))
    assert_right(opamp.pca(form(table), 6), table)


@pytest.mark.parametrize(("narrow_copy", "precision"), [(True, "bytes"), (False, "float64")])
def test_a_larger_table_is_searched_by_iteration(narrow_copy, precision, plans):
    table = spiked_table((1800, 1200))
    found = opamp.pca(table, 4, narrow_copy=narrow_copy)
    assert [(plan.method, plan.precision) for plan in plans()] == [("krylov", precision)]
    assert found.method == "krylov"
    assert_right(found, table)


@pytest.mark.parametrize("order", "CF")
def test_a_map_larger_than_the_memory_is_swept_in_its_order(tmp_path, monkeypatch, order, plans):
    table = spiked_table((2000, 1600), (8, 6, 5, 4)).copy(order)
    np.save(tmp_path / "t.npy", table)
    for module in ("_tables.adapt", "_tables.local", "_solvers.tables.planner"):
        monkeypatch.setattr(f"opamp.{module}.free_memory", lambda: table.nbytes / 100)
    monkeypatch.setattr(source, "CHUNK_BYTES", 400_000)
    monkeypatch.setattr("opamp._tables.local._MOST_LOADERS", 1)
    monkeypatch.setattr("opamp._solvers.tables.planner._SPARE_BYTES", 0)
    read, load = [], sliced.SlicedSource.read
    monkeypatch.setattr(
        sliced.SlicedSource, "read", lambda s, rows: read.append(rows) or load(s, rows)
    )
    found = opamp.pca(np.load(tmp_path / "t.npy", mmap_mode="r"), 4)
    length = table.shape[order == "F"]
    assert [(plan.method, plan.cache) for plan in plans()] == [("opamp", False)]
    assert found.method == "opamp"
    assert_right(found, table)
    # A chunk or two are read first, for the table's traits and for a sample.
    passes = read[[rows.start for rows in read].index(0) :]
    assert [rows.start for rows in passes[1:]] == [rows.stop % length for rows in passes[:-1]]
    assert sum(rows.stop - rows.start for rows in passes) == found.passes * length
    assert found.passes < 30


@pytest.mark.parametrize(
    ("name", "k", "scale"),
    [
        ("hapmap3-ceu-tsi.npz", 5, True),
        ("tables/cattle.npz", 8, True),
        ("tables/stock-returns.npz", 10, True),
        ("tables/tumours.npz", 6, False),
        ("single-cell/10x", 10, False),
        ("single-cell/10x.h5", 10, True),
        ("single-cell/pbmc-600.h5ad", 10, False),
        ("1000-genomes/thinned.bed", 10, True),
    ],
)
@pytest.mark.slow
def test_real_files(real_data, name, k, scale):
    loaded = opamp.load_table(real_data / name)
    found = opamp.pca(loaded, k, scale=scale, missing="mean", tol=1e-9)
    x = standardised(loaded.table, scale=scale)[0]
    full = PCA(k, svd_solver="full").fit(x)
    assert_allclose(found.singular_values, full.singular_values_, rtol=1e-9)
    assert_allclose(found.explained_variance_ratio, full.explained_variance_ratio_, rtol=1e-9)
    assert_allclose(found.components, full.components_, atol=1e-6)
    assert_allclose(found.scores, full.transform(x), atol=1e-6 * found.singular_values[0])
