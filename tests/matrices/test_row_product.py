"""`row_product` against NumPy, and `build_info`."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import opamp
from reference import BareRows


def selections(m):
    rng = np.random.default_rng(m)
    return [
        slice(None),
        slice(m // 3, m - m // 4),
        slice(None, None, -2),
        slice(-3, None),
        slice(1, 1),
        slice(m, 0),
        [],
        [m - 1, 0, m - 1],
        rng.random(m) < 0.4,
        np.zeros(m, bool),
        rng.integers(m, size=m + 3).astype(np.uint16),
        rng.permutation(m)[::2],
    ]


def draw(shape):
    rng = np.random.default_rng(shape)
    return rng.standard_normal(shape), rng.standard_normal(shape[1])


def assert_products(given, entries, vector, dtype=np.float64):
    entries, exact_vector = entries.astype(np.float64), vector.astype(np.float64)
    exact = entries @ exact_vector
    allowed = 8 * np.finfo(dtype).eps * (np.abs(entries) @ np.abs(exact_vector))
    for rows in selections(len(entries)):
        product = opamp.row_product(given, vector, rows)
        assert (product.dtype, product.shape) == (dtype, exact[rows].shape)
        assert (np.abs(product - exact[rows]) <= allowed[rows]).all(), rows


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("types", ["dd", "fd", "df", "ff"])
def test_kernels_match_numpy(isa, threads, types, order):
    for shape in [(1, 1), (2, 2), (7, 7), (63, 63), (5, 129), (130, 3), (403, 1001)]:
        matrix, vector = draw(shape)
        matrix, vector = matrix.astype(types[0], order=order), vector.astype(types[1])
        assert_products(matrix, matrix, vector, np.float32 if types == "ff" else np.float64)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_every_row_length_ignores_its_neighbours(isa, dtype):
    for n in range(1, 140):
        padded = np.full((6, n + 2), np.nan, dtype)
        padded[:5, 1:-1] = np.arange(5 * n).reshape(5, n) % 11
        matrix, vector = padded[:5, 1:-1], padded[1, 1:-1]
        np.testing.assert_array_equal(
            opamp.row_product(matrix, vector, slice(None)), matrix @ vector
        )


def unaligned(array):
    moved = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


LAYOUTS = {
    "reversed rows": lambda m: m[::-1],
    "reversed columns": lambda m: m[:, ::-1],
    "reversed Fortran": lambda m: np.asfortranarray(m)[:, ::-1],
    "strided": lambda m: np.repeat(m, 2, axis=1)[:, ::2],
    "broadcast row": lambda m: np.broadcast_to(m[0], m.shape),
    "broadcast column": lambda m: np.broadcast_to(m[:, :1], m.shape),
    "unaligned": unaligned,
    "big-endian": lambda m: m.astype(">f8"),
    "float16": lambda m: m.astype(np.float16),
    "long double": lambda m: m.astype(np.longdouble),
    "int8": lambda m: (20 * m).astype(np.int8),
    "Fortran int64": lambda m: (20 * m).astype(np.int64, order="F"),
    "bool": lambda m: m > 0,
}


@pytest.mark.parametrize("shape", [(37, 21), (900, 701)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_and_type(layout, shape):
    matrix, vector = draw(shape)
    matrix = LAYOUTS[layout](matrix)
    assert_products(matrix, matrix, vector[::-1])


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8, bool])
def test_sparse_formats(form, dtype):
    matrix, vector = draw((31, 45))
    matrix = (10 * matrix * (matrix > 1)).astype(dtype)
    matrix[[0, 9, 30]] = 0
    assert_products(sparse.csr_array(matrix).asformat(form), matrix, vector)


def test_large_sparse_matrix(threads):
    # Threads take sparse rows in runs of 1024.
    matrix, vector = draw((7000, 90))
    matrix[matrix < 0.5] = 0
    assert_products(sparse.csr_matrix(matrix), matrix, vector)


def test_duplicate_sparse_entries_add_up_and_stay_as_they_were():
    matrix = sparse.csr_array((np.int8([100, 1, 100]), [1, 0, 1], [0, 3, 3]), shape=(2, 2))
    assert opamp.row_product(matrix, [1, 1], [0, 1]).tolist() == [201, 0]
    assert (matrix.data.tolist(), matrix.indices.tolist()) == ([100, 1, 100], [1, 0, 1])


@pytest.mark.parametrize("wrap", [BareRows, aslinearoperator, np.ndarray.tolist])
def test_other_kinds_of_matrix(wrap):
    matrix, vector = draw((23, 40))
    assert_products(wrap(matrix), matrix, vector)


def test_read_only_memory_map(tmp_path):
    matrix, vector = draw((50, 70))
    np.save(tmp_path / "matrix.npy", matrix)
    assert_products(np.load(tmp_path / "matrix.npy", mmap_mode="r"), matrix, vector)


@pytest.mark.parametrize("shape", [(0, 4), (4, 0), (0, 0)])
def test_shapes_with_nothing_in_them(shape):
    product = opamp.row_product(np.ones(shape), np.ones(shape[1]), slice(None))
    assert product.tolist() == [0] * shape[0]


def test_a_nan_stays_in_its_row(isa):
    matrix = np.ones((9, 20))
    matrix[5, 19] = np.nan
    product = opamp.row_product(matrix, np.ones(20), slice(None))
    np.testing.assert_array_equal(product, matrix.sum(axis=1))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_rows_are_not_copied(dtype):
    matrix, vector, rows = np.ones((1000, 1000), dtype), np.ones(1000), np.arange(0, 1000, 2)
    opamp.row_product(matrix, vector, rows)
    tracemalloc.start()
    opamp.row_product(matrix, vector, rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < matrix.nbytes / 50


def test_row_matrix_needs_only_a_shape_and_a_product():
    assert isinstance(BareRows(np.eye(2)), opamp.RowMatrix)
    assert not isinstance(np.eye(2), opamp.RowMatrix)


def test_build_info_follows_the_settings(isa, threads):
    info = opamp.build_info()
    assert set(info) == {"isa", "available_isas", "threads", "openmp", "version"}
    assert (info["isa"], info["version"]) == (isa, opamp.__version__)
    assert info["threads"] == (threads if info["openmp"] else 1)


def isa_forced_to(name):
    command = [sys.executable, "-c", "import opamp; print(opamp.build_info()['isa'])"]
    return subprocess.run(
        command, env={**os.environ, "OPAMP_ISA": name}, capture_output=True, text=True
    )


@pytest.mark.parametrize("name", opamp.build_info()["available_isas"])
def test_the_environment_forces_an_instruction_set(name):
    assert isa_forced_to(name).stdout.strip() == name


def test_an_unknown_instruction_set_is_refused():
    result = isa_forced_to("abacus")
    assert result.returncode == 1
    for word in ["OPAMP_ISA", "abacus", *opamp.build_info()["available_isas"]]:
        assert word in result.stderr.splitlines()[-1]
