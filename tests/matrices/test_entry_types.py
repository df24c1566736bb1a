"""Integer, boolean and float16 matrices are read in place, and agree with float64 copies."""

import tracemalloc

import numpy as np
import pytest

import opamp
from reference import spiked
from triangles import assert_close, every_target

INTEGERS = ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]
TYPES = [*INTEGERS, "?", "f2"]
ALL = slice(None)


def mirrored(square):
    return np.where(np.tri(len(square), dtype=bool), square, square.T)


def extremes(dtype, n):
    rng, limits = np.random.default_rng(0), np.iinfo(dtype)
    square = rng.integers(limits.min, limits.max, (n, n), dtype, endpoint=True)
    square[rng.random((n, n)) < 0.2] = limits.min
    square[rng.random((n, n)) < 0.2] = limits.max
    return mirrored(square)


def quantised(dtype, n):
    matrix = spiked(n, 2.0) * np.sqrt(n)
    if dtype == "?":
        return matrix > 0
    return (np.round(8 * matrix) + (100 if dtype[0] == "u" else 0)).astype(dtype)


@every_target
@pytest.mark.parametrize("dtype", INTEGERS)
@pytest.mark.parametrize("order", "CF")
def test_products_at_the_ends_of_the_range(dtype, order):
    matrix, x = np.array(extremes(dtype, 203), order=order), np.cos(np.arange(203))
    assert_close(opamp.row_product(matrix, x, ALL), matrix.astype(float) @ x, 1e-13)


@every_target
def test_every_finite_float16_is_read_exactly():
    values = np.arange(1 << 16, dtype="u2").view("f2")
    matrix = values[np.isfinite(values)].reshape(-1, 32)
    columns = [opamp.row_product(matrix, unit, ALL) for unit in np.eye(32)]
    np.testing.assert_array_equal(np.transpose(columns), matrix.astype(float))


@every_target
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("column", [3, 899])
def test_a_float16_that_is_not_finite_is_named(bad, column):
    matrix = quantised("f2", 901)
    matrix[900, column] = matrix[column, 900] = bad
    with pytest.raises(ValueError, match=f"{column}.*900"):
        opamp.leading_eigenpair(matrix)


@every_target
def test_any_byte_but_zero_is_true():
    raw, x = extremes("u1", 203), np.cos(np.arange(203))
    assert_close(opamp.row_product(raw.view(bool), x, ALL), (raw != 0) @ x, 1e-13)


@pytest.mark.usefixtures("isa")
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(("n", "k"), [(300, 1), (901, 2)])
def test_pairs_are_those_of_the_float64_copy(dtype, n, k):
    matrix = quantised(dtype, n)
    pairs, exact = opamp.leading_eigenpairs(matrix, k), matrix.astype(float)
    assert pairs.converged
    np.testing.assert_allclose(pairs.values, np.linalg.eigvalsh(exact)[::-1][:k], rtol=1e-10)
    misfits = np.linalg.norm(exact @ pairs.vectors - pairs.vectors * pairs.values, axis=0)
    assert (misfits <= 1e-8 * np.maximum(pairs.values, np.linalg.norm(exact) / n**0.5)).all()


@pytest.mark.parametrize("dtype", ["i1", "?", "f2"])
def test_no_rows_are_converted(dtype):
    matrix = quantised(dtype, 1500)
    opamp.leading_eigenpair(matrix)  # Imports would count.
    tracemalloc.start()
    try:
        opamp.leading_eigenpair(matrix)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < matrix.size
