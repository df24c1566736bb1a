"""Arrays in `.npz` archives and in DataFrames."""

import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import opamp

MATRIX = np.array([[2, 1, 0, 0], [1, 3, 0, 4], [0, 0, 0, 0], [0, 4, 0, 1]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "m.npz"


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize(
    ("arrays", "key", "chosen"),
    [
        ({"a": MATRIX[:2]}, None, "a"),
        ({"data": MATRIX[:2], "gram": MATRIX.astype("f4"), "ids": np.arange(4)}, None, "gram"),
        ({"a": MATRIX, "b": np.asfortranarray(np.triu(MATRIX))}, "b", "b"),
    ],
)
def test_numpy_archive(path, save, arrays, key, chosen):
    save(path, **arrays)
    loaded = opamp.load_matrix(path, key=key)
    np.testing.assert_array_equal(loaded.matrix, arrays[chosen], strict=True)


@pytest.mark.parametrize(
    ("arrays", "key", "cause"),
    [
        ({}, None, "no arrays"),
        ({"a": MATRIX, "b": MATRIX}, None, r"2 square matrices; give the key.*'a' \(4, 4\), 'b'"),
        ({"a": MATRIX}, "c", "no array 'c'.*'a'"),
        ({"a": MATRIX[0]}, None, r"shape \(4,\)"),
        ({"a": 1j * MATRIX}, None, "complex"),
    ],
)
def test_bad_choice(path, arrays, key, cause):
    np.savez(path, **arrays)
    with pytest.raises(ValueError, match=cause):
        opamp.load_matrix(path, key=key)


def test_nothing_is_unpickled(path, tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    np.savez(path, a=MATRIX, objects=np.array([[Marker()]]))
    np.testing.assert_array_equal(opamp.load_matrix(path).matrix, MATRIX)
    with pytest.raises(ValueError, match="type object"):
        opamp.load_matrix(path, key="objects")
    assert not (tmp_path / "unpickled").exists()


def test_impossible_size(path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.npy", header.getvalue())
    with pytest.raises(ValueError, match="truncated"):
        opamp.load_matrix(path)


def test_damage_anywhere_is_refused_or_harmless(path):
    np.savez_compressed(path, a=MATRIX)
    whole = path.read_bytes()
    for place in range(len(whole)):
        path.write_bytes(whole[:place])
        with pytest.raises(ValueError, match="cannot read"):
            opamp.load_matrix(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
        try:
            matrix = opamp.load_matrix(path).matrix
        except ValueError:
            continue
        np.testing.assert_array_equal(matrix, MATRIX)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
@pytest.mark.parametrize("kind", [sparse.coo_matrix, sparse.coo_array])
def test_scipy_archive(path, layout, kind):
    sparse.save_npz(path, kind(MATRIX).asformat(layout))
    loaded = opamp.load_matrix(path)
    np.testing.assert_array_equal(loaded.matrix.toarray(), MATRIX)
    assert opamp.leading_eigenpair(loaded).value == pytest.approx(np.linalg.eigvalsh(MATRIX)[-1])
    with pytest.raises(ValueError, match="leave the key out"):
        opamp.load_matrix(path, key="data")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"indices": [0, 2]}, "outside its shape"),
        ({"indices": [0, -1]}, "outside its shape"),
        ({"indices": [0, 2**32]}, "outside its shape"),
        ({"indices": [0, 0.5]}, "integers"),
        ({"indptr": [0, 99, 2]}, "outside its shape"),
        ({"indptr": [0, 2, 1]}, "decreases"),
        ({"indptr": [0, 2]}, "index pointer"),
        ({"data": [1.0]}, "same size"),
        ({"shape": [10**15, 10**15]}, "memory"),
        ({"format": "lil"}, "sparse format"),
        ({"format": "coo"}, "no 'row'"),
        ({"format": "coo", "coords": [[0, 1], [0, 2]]}, "outside its shape"),
        ({"format": "bsr", "data": np.ones((2, 2, 2)), "indptr": [0, 2]}, "outside its shape"),
        ({"format": "bsr", "data": np.ones((2, 0, 3))}, "do not tile"),
    ],
)
def test_damaged_scipy_archive(path, change, cause):
    parts = {"shape": [2, 2], "data": [1.0, 1.0], "indices": [0, 1], "indptr": [0, 1, 2]}
    np.savez(path, **{"format": "csr", **parts, **change})
    with pytest.raises(ValueError, match=cause):
        opamp.load_matrix(path)


def test_real_genotypes(real_data):
    path = real_data / "hapmap3-ceu-tsi.npz"
    with pytest.raises(ValueError, match=r"no square matrices.*'genotypes'"):
        opamp.load_matrix(path)
    with np.load(path) as archive:
        expected = archive["genotypes"]
    np.testing.assert_array_equal(opamp.load_matrix(path, key="genotypes").matrix, expected)


def frame():
    return pd.DataFrame(MATRIX, index=list("abcd"), columns=list("abcd"))


@pytest.mark.parametrize(
    "types",
    ["float64", "Float64", "Int8", object, {"a": "Int64", "b": "f4", "c": "boolean", "d": "u1"}],
)
def test_frame(types):
    given, expected = frame().astype(types), opamp.leading_eigenpair(MATRIX).vector
    before = given.copy()
    for matrix in (given, given[list("cadb")]):
        np.testing.assert_allclose(opamp.leading_eigenpair(matrix).vector, expected, atol=1e-12)
    np.testing.assert_array_equal(opamp.row_product(given, np.ones(4), [3, 1]), [5, 8])
    pd.testing.assert_frame_equal(given, before)


@pytest.mark.parametrize("types", ["float64", "Float64", "Int64", object])
def test_frame_with_a_missing_value(types):
    given = frame().astype(types)
    given.loc["b", "d"] = None
    with pytest.raises(ValueError, match=r"missing value.*row 'b', column 'd'"):
        opamp.leading_eigenpair(given)


def test_frame_with_a_text_column():
    with pytest.raises(TypeError, match=r"column 'index'.*set_index\('index'\)"):
        opamp.leading_eigenpair(frame().reset_index())


def test_pandas_is_not_imported():
    code = "import opamp, sys; opamp.leading_eigenpair([[1]]); assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
