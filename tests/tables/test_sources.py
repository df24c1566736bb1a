"""Frames, arrays on a disk and files as sources: labels, reading by chunks, and faults."""

import datetime
import os
import pickle
import shutil
import sys
import threading

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import opamp
import table_sources as sources
from opamp._files.arrays.raw import RawSource
from opamp._tables.adapt import as_table
from opamp._tables.sources.sliced import SlicedSource

COUNTS = sources.counts(np.random.default_rng(0))
FRAME = sources.frame(COUNTS)
ON_DISK = ["npy", "npy by columns", "bed", "h5ad csr", "h5ad dense", "zarr csr", "zarr folder"]
LAZY = [
    *ON_DISK,
    "backed csr",
    "backed csc",
    "backed dense",
    "hdf5 array",
    "zarr array",
    "dask sparse",
]
FRAMES = {
    "polars": lambda frame: pl.from_pandas(frame),
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "arrow batch": lambda frame: pa.RecordBatch.from_pandas(frame, preserve_index=False),
    "xarray": xr.DataArray,
    "anndata": anndata.AnnData,
}


def made(name, tmp_path, table=COUNTS):
    return sources.SOURCES[name][1](table, tmp_path / "table")


@pytest.mark.parametrize("name", FRAMES)
def test_columns_in_another_order_are_matched_by_label(name):
    found = opamp.pca(FRAMES[name](FRAME), 3)
    assert found.column_labels == tuple(FRAME.columns)
    assert_allclose(found.scores, opamp.pca(COUNTS, 3).scores, atol=1e-12)
    assert_allclose(found.transform(FRAMES[name](FRAME.iloc[:, ::-1])), found.scores, atol=1e-12)


@pytest.mark.parametrize("value", [datetime.date(2020, 1, 1), "text", [1.0]])
@pytest.mark.parametrize("library", [pl.DataFrame, pa.table])
def test_a_column_that_holds_no_numbers_is_refused_by_name(library, value):
    with pytest.raises(TypeError, match="its column 'odd' has type"):
        opamp.pca(library({"a": [1.0, 2.0, 4.0], "odd": [value] * 3}), 1)


@pytest.mark.parametrize("library", [pl.DataFrame, pa.table])
def test_nulls_are_missing(library):
    table = opamp.open_table(library({"a": [1, None, 4], "b": [True, False, None]}))
    assert_array_equal(table, [[1, 1], [np.nan, 0], [4, np.nan]])


@pytest.mark.parametrize("fill", [pd.NA, np.nan])
def test_a_sparse_frame_whose_fill_is_missing(fill):
    entries = np.where(COUNTS == 1, np.nan, COUNTS)
    frame = pd.DataFrame(entries).astype(pd.SparseDtype(float, fill))
    assert_array_equal(opamp.open_table(frame), entries)


def test_the_keys_of_an_anndata():
    data = sources.annotated(COUNTS)
    data.raw = data
    data = data[:, :10].copy()
    data.layers["twice"] = 2 * data.X
    assert_array_equal(opamp.open_table(data, key="twice"), 2 * COUNTS[:, :10])
    assert_array_equal(opamp.open_table(data, key="X"), COUNTS[:, :10])
    assert opamp.open_table(data, key="raw").column_labels == tuple(FRAME.columns)
    assert_array_equal(opamp.open_table(data[[3, 1], 2:5]), COUNTS[[3, 1], 2:5])
    with pytest.raises(ValueError, match=r"no layer 'other'; .* one of 'twice', 'raw'"):
        opamp.open_table(data, key="other")


@pytest.mark.parametrize("name", ["csr", "masked", "pandas", "bed", "h5ad csr", "npy", "dask"])
def test_transposed(name, tmp_path, small_chunks):
    table = opamp.open_table(given := made(name, tmp_path), transpose=True)
    assert table.row_labels == opamp.open_table(given).column_labels
    assert_allclose(table.log_normalize(), sources.log_normalized(COUNTS.T), rtol=1e-14)
    assert_allclose(opamp.pca(table, 2).scores, opamp.pca(COUNTS.T, 2).scores, atol=1e-4)


@pytest.mark.parametrize("name", LAZY)
def test_it_is_read_by_chunks_on_other_threads(name, tmp_path, small_chunks, monkeypatch):
    reads = []
    for kind in (RawSource, SlicedSource):

        def spy(source, rows, read=kind.read):
            reads.append(
                ((rows.stop - rows.start) / source.stored_shape[0], threading.current_thread())
            )
            return read(source, rows)

        monkeypatch.setattr(kind, "read", spy)
    table = sources.counts(np.random.default_rng(0), (400, 200))
    given = made(name, tmp_path, table)
    found = opamp.pca(opamp.open_table(given) if name in ON_DISK else given, 2)
    assert_allclose(found.singular_values, opamp.pca(table, 2).singular_values, rtol=1e-6)
    assert max(share for share, _ in reads) < 0.25
    assert [thread for _, thread in reads].count(threading.main_thread()) == 1
    assert not any(thread.is_alive() for _, thread in reads if thread != threading.main_thread())


def test_progress_is_shown_within_a_pass(tmp_path, small_chunks):
    shown = []
    as_table(opamp.open_table(made("npy", tmp_path)).log_normalize()).open(
        lambda _, text: shown.append(text)
    )
    assert shown[0] == "pass 1, 0% read"
    assert len(set(shown)) > 5


def largest_file(path):
    return max([path, *path.rglob("*")], key=lambda at: at.is_file() * at.stat().st_size)


FAULTS = {
    "was truncated": lambda path: os.truncate(largest_file(path), 100),
    "has changed": lambda path: os.utime(largest_file(path), ns=(0, 0)),
    "was removed": lambda path: shutil.rmtree(path) if path.is_dir() else path.unlink(),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("reads_before", [0, 3])
@pytest.mark.parametrize("name", ON_DISK)
def test_a_file_that_changes(name, reads_before, fault, tmp_path, small_chunks, monkeypatch):
    path = made(name, tmp_path, sources.counts(np.random.default_rng(0), (400, 200)))
    table, count, lock = opamp.open_table(path), iter(range(10**6)), threading.Lock()
    for kind in (RawSource, SlicedSource):

        def spoil(source, rows, read=kind.read):
            with lock:
                if next(count) == reads_before:
                    FAULTS[fault](path)
            return read(source, rows)

        monkeypatch.setattr(kind, "read", spoil)
    with pytest.raises(ValueError, match=f"{path.name}' {fault} since it was opened"):
        opamp.pca(table, 2)


def test_a_relative_path_outlives_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = [opamp.open_table(made(name, tmp_path).name) for name in ("npy", "h5ad csr")]
    monkeypatch.chdir("/")
    for table in tables:
        assert_array_equal(table, COUNTS)


@pytest.mark.parametrize("name", ["npy", "h5ad csr", "zarr csr", "csr", "several bed"])
def test_a_view_can_go_to_another_process(name, tmp_path):
    view = opamp.open_table(made(name, tmp_path)).log_normalize().most_variable(9).standardize(3)
    expected = np.asarray(view)
    assert_array_equal(pickle.loads(pickle.dumps(view)), expected)


def test_files_that_disagree(tmp_path):
    first = sources.csv(COUNTS, tmp_path / "a")
    FRAME.iloc[:, ::-1].to_csv(reordered := tmp_path / "b.csv")
    people = [sources.bed(COUNTS[:count], tmp_path / f"n{count}") for count in (90, 80)]
    for paths, message in (
        ([first, reordered], r"column 0 is 'g0' in '.*a.csv' and 'g49' in '.*b.csv'"),
        ([first, sources.csv(COUNTS[:, 1:], tmp_path / "c")], r"a.csv' has 50 and '.*c.csv' 49"),
        ([sources.npy(COUNTS, tmp_path / "d"), first], r"only '.*a.csv' names them"),
        (people, r"the same samples in the same order, but .* has 90"),
        ([people[0], first], r"genotypes cannot be joined to another kind"),
        ([], "empty list"),
    ):
        with pytest.raises(ValueError, match=message):
            opamp.open_table(paths)


def test_what_cannot_be_a_source(tmp_path, monkeypatch):
    blocks, closed = da.from_array(COUNTS, 30), made("hdf5 array", tmp_path)
    closed.file.close()
    for given, options, message in (
        (blocks[blocks[:, 0] > 0], {}, "compute_chunk_sizes"),
        (da.zeros((2, 3, 4)), {}, "two dimensions"),
        (closed, {}, "file is closed"),
        (COUNTS, {"key": "X"}, "holds one table"),
        (COUNTS, {"format": "npy"}, "source is no path"),
        (anndata.AnnData(obs=FRAME.iloc[:, :0]), {}, "has no matrix X"),
    ):
        with pytest.raises(ValueError, match=message):
            opamp.open_table(given, **options)
    store = sources.zarr_folder(COUNTS, tmp_path / "store")
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(ImportError, match=r"pip install 'opamp\[zarr\]'"):
        opamp.open_table(store)


def test_load_table_reads_a_zarr_store(tmp_path):
    loaded = opamp.load_table(made("zarr csr", tmp_path))
    assert sparse.issparse(loaded.table)
    assert (loaded.row_labels, loaded.column_labels) == (tuple(FRAME.index), tuple(FRAME.columns))
    assert_array_equal(loaded, COUNTS)


def test_the_blood_cells(real_data):
    path = real_data / "single-cell" / "pbmc-600.h5ad"
    counts = np.asarray(opamp.load_table(path), np.float64)
    kept = (counts > 0).sum(axis=1) > 500
    view = opamp.open_table(path).select(rows=kept).log_normalize().most_variable(2000)
    found, logs = opamp.pca(view.standardize(clip=10), 50), sources.log_normalized(counts[kept])
    x = sources.standardized(logs[:, np.sort(np.argsort(-logs.var(axis=0))[:2000])], 10)
    exact = np.linalg.svd(x - x.mean(axis=0), compute_uv=False)[:50]
    assert_allclose(found.singular_values, exact, rtol=1e-6)
    assert_allclose(found.transform(counts[kept]), found.scores, atol=1e-9)


INDEXED = FRAME.set_axis(pd.MultiIndex.from_product([range(2000, 2009), range(10)]))


@pytest.mark.parametrize(
    "form",
    [xr.DataArray, anndata.AnnData, lambda f: pa.Table.from_pandas(f.set_axis(INDEXED.index))],
)
@pytest.mark.parametrize("name", ["PCA", "BayesPCA"])
def test_the_estimators_match_labels_and_leave_an_index_out(name, form):
    from opamp import sklearn

    estimator, expected = getattr(sklearn, name)(2), getattr(sklearn, name)(2).fit_transform(COUNTS)
    assert_allclose(
        estimator.fit(form(FRAME)).transform(form(FRAME.iloc[:, ::-1])), expected, atol=1e-6
    )


def test_arrow_keeps_an_index_of_two_levels():
    table = opamp.open_table(pa.Table.from_pandas(INDEXED))
    assert (table.row_labels, table.shape) == (tuple(INDEXED.index), COUNTS.shape)


@pytest.mark.parametrize("library", [pl.DataFrame, pa.table])
def test_a_column_of_nulls(library):
    assert_array_equal(
        opamp.open_table(library({"a": [1, 2], "b": [None] * 2})), [[1, np.nan], [2, np.nan]]
    )


def test_unnamed_columns_match_between_libraries():
    found = opamp.pca(pd.DataFrame(COUNTS), 2)
    assert_allclose(found.transform(pl.DataFrame(COUNTS, orient="row")), found.scores, atol=1e-12)
