"""`load_table`'s arguments and result, its array formats, and the errors that point to it."""

import dataclasses
import os
import pickle

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import opamp
from opamp._files.formats import TABLE_FORMAT_NAMES
from opamp._matrices.loaded import LoadedTable
from opamp._support import memory

TABLE = np.array([[0, 1, 2], [3, 0, 5]])


@pytest.mark.parametrize("dtype", ["f8", "f4", "i1"])
def test_npy_is_mapped_in_its_own_type(tmp_path, dtype):
    np.save(tmp_path / "t.npy", TABLE.astype(dtype))
    loaded = opamp.load_table(tmp_path / "t.npy", transpose=True)
    assert isinstance(loaded.table, np.memmap)
    assert not loaded.table.flags.writeable
    np.testing.assert_array_equal(loaded.table, TABLE.T.astype(dtype), strict=True)
    assert np.asarray(loaded).dtype == ("f4" if dtype == "f4" else "f8")


def test_npz_gives_its_only_table_or_the_key(tmp_path):
    np.savez(tmp_path / "one.npz", table=TABLE, labels=["x", "y"], words=[["a"]])
    loaded = opamp.load_table(tmp_path / "one.npz")
    np.testing.assert_array_equal(loaded.table, TABLE.astype(float), strict=True)
    assert loaded.row_labels is loaded.column_labels is None
    np.savez(tmp_path / "two.npz", table=TABLE, square=np.eye(2))
    assert opamp.load_table(tmp_path / "two.npz", key="table").shape == (2, 3)
    with pytest.raises(ValueError, match=r"2 tables; give the key.*'table' \(2, 3\)"):
        opamp.load_table(tmp_path / "two.npz")
    np.savez(tmp_path / "none.npz", a=[1], b=[2])
    with pytest.raises(ValueError, match=r"no tables.*two dimensions"):
        opamp.load_table(tmp_path / "none.npz")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr", "mtx"])
@pytest.mark.parametrize("transpose", [False, True])
def test_sparse_files_stay_sparse(tmp_path, layout, transpose):
    path = tmp_path / ("t.mtx" if layout == "mtx" else "t.npz")
    if layout == "mtx":
        scipy.io.mmwrite(path, sparse.coo_matrix(TABLE))
    else:
        sparse.save_npz(path, sparse.coo_matrix(TABLE).asformat(layout))
    loaded = opamp.load_table(path, transpose=transpose)
    assert isinstance(loaded.table, sparse.csr_array | sparse.csc_array)
    expected = (TABLE.T if transpose else TABLE).astype(float)
    np.testing.assert_array_equal(loaded.table.toarray(), expected, strict=True)
    np.testing.assert_array_equal(np.asarray(loaded), expected, strict=True)


def test_the_result_is_frozen_and_pickles():
    loaded = LoadedTable(TABLE.astype(float), ("a", "b"))
    copy = pickle.loads(pickle.dumps(loaded))
    assert (copy.shape, copy.row_labels, copy.table.tolist()) == (
        (2, 3),
        ("a", "b"),
        TABLE.tolist(),
    )
    assert repr(copy) == (
        "LoadedTable(table=<2 x 3 ndarray of float64>, row_labels=<2 names>, column_labels=None)"
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        loaded.table = None


def test_the_result_is_copied_only_when_asked():
    loaded = LoadedTable(TABLE.astype(float))
    assert np.shares_memory(np.asarray(loaded), loaded.table)
    assert not np.shares_memory(np.array(loaded), loaded.table)
    with pytest.raises(ValueError, match="without a copy"):
        loaded.__array__(np.float32, copy=False)


def test_a_sparse_table_is_not_made_dense_beyond_the_memory(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 1e6)
    loaded = LoadedTable(sparse.csr_array(sparse.diags(np.append(np.ones(999), 2))))
    with pytest.raises(MemoryError, match=r"\(1000, 1000\) takes 0.008 GB"):
        np.asarray(loaded)
    assert opamp.leading_eigenpair(loaded).value == pytest.approx(2)


def test_arguments(tmp_path):
    path = tmp_path / "t.other"
    path.write_text("1.5,2\n")
    assert opamp.load_table(path, format="csv").shape == (1, 2)
    with pytest.raises(ValueError, match=r"suffix names no format.*give the format csv"):
        opamp.load_table(path)
    with pytest.raises(ValueError, match=f"format must be one of {', '.join(TABLE_FORMAT_NAMES)}"):
        opamp.load_table(path, format="grm")
    with pytest.raises(ValueError, match="key is 'a'"):
        opamp.load_table(path, format="csv", key="a")
    with pytest.raises(TypeError, match="key must be"):
        opamp.load_table(path, format="npz", key=1)
    with pytest.raises(TypeError, match="transpose must be"):
        opamp.load_table(path, transpose="no")
    with pytest.raises(TypeError, match="path must be"):
        opamp.load_table(0)
    with pytest.raises(FileNotFoundError):
        opamp.load_table(tmp_path / "absent.csv")
    os.mkfifo(tmp_path / "pipe.csv")
    for other, name in ((tmp_path, "csv"), (tmp_path / "pipe.csv", None)):
        with pytest.raises(ValueError, match="regular file"):
            opamp.load_table(other, format=name)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("t.xlsx", "save the sheet as CSV"),
        ("t.fam", "give the .bed"),
        ("t.vcf.gz", "--make-bed"),
        ("t.edges.txt", "load_matrix"),
    ],
)
def test_other_formats_get_their_remedy(tmp_path, name, remedy):
    (tmp_path / name).write_text("1 2\n")
    with pytest.raises(ValueError, match=remedy):
        opamp.load_table(tmp_path / name)


@pytest.mark.parametrize("name", ["t.csv", "t.npz", "t.bed", "t.h5", "t.h5ad"])
def test_load_matrix_points_to_pca(tmp_path, name):
    (tmp_path / name).write_text("1.5,2\n3,4\n5,6\n")
    np.savez(tmp_path / "t.npz", table=TABLE, labels=[1, 2])
    with pytest.raises(ValueError, match=r"opamp pca.*load_table.*opamp\.pca"):
        opamp.load_matrix(tmp_path / name)


def test_a_matrix_that_is_not_square_points_to_pca():
    with pytest.raises(ValueError, match=r"must be square.*opamp\.pca"):
        opamp.leading_eigenpair(TABLE)


@pytest.mark.parametrize("name", ["cattle", "stock-returns", "tumours"])
def test_real_tables(real_data, name):
    path = real_data / "tables" / f"{name}.npz"
    loaded = opamp.load_table(path)
    with np.load(path) as archive:
        np.testing.assert_array_equal(loaded.table, archive["table"])
    assert loaded.row_labels is None


@pytest.mark.parametrize("header", ["a,b,name\n", ""])
def test_a_table_of_samples_may_end_with_its_labels(tmp_path, header):
    (tmp_path / "t.csv").write_text(f"{header}1.5,2,wren\n3.5,1,lark\n0.5,7,rook\n")
    loaded = opamp.load_table(tmp_path / "t.csv")
    assert (loaded.shape, loaded.row_labels) == ((3, 2), ("wren", "lark", "rook"))
