"""The compiled work on a few long vectors, against NumPy."""

import math

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from interpreters import needs_openmp, needs_thread_list, team_size
from opamp import _core
from reference import with_spectrum
from triangles import assert_close, dtypes, every_target


def draws(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def basis_of(count, size):
    return np.linalg.qr(draws(size, count))[0].T.copy()


@every_target
@dtypes
@pytest.mark.parametrize("width", [1, 2, 5, 6, 13])
@pytest.mark.parametrize("shape", [(1, 1), (7, 19), (5, 40_001), (403, 517)])
def test_dense_products_of_a_block(shape, width, dtype):
    matrix, x, y = draws(*shape).astype(dtype), draws(width, shape[1]), draws(width, shape[0])
    for rows in (slice(0, shape[0]), np.flatnonzero(np.arange(shape[0]) % 5 < 3)):
        assert_close(_core.dense_product(matrix, x, rows), x @ matrix[rows].T, 1e-13)
    assert_close(_core.transposed_product(matrix, y), y @ matrix, 1e-13)


@every_target
@dtypes
@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("width", [1, 2, 3, 4, 7, 8, 9, 19])
def test_sparse_products_of_a_block(width, index, dtype):
    matrix = scipy.sparse.csr_array(
        np.where(draws(900, 700) > 1, draws(700, 900).T, 0), dtype=dtype
    )
    parts = (matrix.data, matrix.indices.astype(index), matrix.indptr.astype(index))
    x = draws(width, 700)
    for rows in (slice(0, 900), slice(3, 77), np.array([0, 5, 899])):
        assert_close(_core.sparse_product(*parts, x, rows), x @ matrix.toarray()[rows].T, 1e-13)
    parts[1][-1] = 700
    with pytest.raises(ValueError, match=r"index|indices"):
        _core.sparse_product(*parts, x, slice(0, 900))


# Threads take sparse rows in runs of 1024, so one does all the work on a shorter matrix.
SHARED_ROWS, SHARED_COLUMNS = 20_011, 16


@every_target
@dtypes
@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("width", [1, 3])
def test_threads_share_a_long_sparse_matrix(width, index, dtype):
    entries, x = draws(SHARED_ROWS, SHARED_COLUMNS).astype(dtype), draws(width, SHARED_COLUMNS)
    matrix = scipy.sparse.csr_array(entries)
    parts = (matrix.data, matrix.indices.astype(index), matrix.indptr.astype(index))
    for rows in (slice(0, SHARED_ROWS), np.arange(5, SHARED_ROWS, 2)):
        assert_close(_core.sparse_product(*parts, x, rows), x @ entries[rows].T, 1e-13)
    parts[1][-1] = SHARED_COLUMNS
    with pytest.raises(ValueError, match=r"index|indices"):
        _core.sparse_product(*parts, x, slice(0, SHARED_ROWS))


@needs_openmp
@needs_thread_list
def test_that_matrix_is_shared_by_three_threads():
    entries = f"np.ones({SHARED_ROWS, SHARED_COLUMNS}, 'f4')"
    setup = f"from scipy import sparse; matrix = sparse.csr_array({entries})"
    assert team_size(setup, "opamp.row_product(matrix, np.ones(matrix.shape[1]), slice(None))") == 3


@every_target
@pytest.mark.parametrize(("count", "size"), [(1, 3), (9, 50), (30, 20_011)])
def test_inner_products_distances_and_combinations(count, size):
    basis, x = basis_of(count, size), draws(3, size)
    assert_close(_core.inner_products(x, basis), x @ basis.T, 1e-13)
    assert_close(_core.distances(basis, x), np.linalg.norm(x - x @ basis.T @ basis, axis=1), 1e-13)
    weights, rows = draws(max(count // 2, 1), count), basis.copy()
    _core.recombine(rows, weights)
    assert_close(rows[: len(weights)], weights @ basis, 1e-13)


@every_target
@pytest.mark.parametrize("recent", [0, 2])
@pytest.mark.parametrize("novelty", [1.0, 1e-6, 1e-13])
def test_a_basis_stays_orthonormal_however_little_is_new(novelty, recent):
    basis = basis_of(10, 3001)
    others = draws(4, 10) @ basis + novelty * draws(4, 3001)
    others[3] = others[2] + novelty * others[3]
    rows = np.concatenate([basis, others])
    coordinates, added = _core.extend_basis(rows, 10, recent)
    longer = rows[: 10 + added]
    assert added >= 3
    assert np.array_equal(longer[:10], basis)
    assert_close(longer @ longer.T, np.eye(10 + added), 1e-14)
    assert_close(coordinates[:, : 10 + added] @ longer, others, 1e-14)


def test_a_basis_takes_no_zero_and_stops_when_it_is_full():
    rows = np.concatenate([np.zeros((1, 3)), draws(5, 3)])
    assert _core.extend_basis(rows, 0, 0)[1] == 3
    assert_close(rows[:3] @ rows[:3].T, np.eye(3), 1e-14)


@every_target
@pytest.mark.parametrize("width", [1, 2, 7, 24])
def test_rayleigh_ritz_solves_the_projected_problem(width):
    matrix, x = with_spectrum(np.linspace(-3, 5, 200)), draws(width, 200)
    values, mixing, vectors, misfits = _core.rayleigh_ritz(x, x @ matrix)
    assert_close(values, scipy.linalg.eigvalsh(x @ matrix @ x.T, x @ x.T)[::-1], 1e-13)
    assert_close(vectors, mixing @ x, 1e-14)
    assert_close(vectors @ vectors.T, np.eye(width), 1e-13)
    assert_close(
        misfits, np.linalg.norm(vectors @ matrix - values[:, None] * vectors, axis=1), 1e-13
    )


def looked_out(values, starts, found, steps):
    lookout = _core.Lookout(starts, found)
    for _ in range(steps):
        lookout.advance(lookout.vectors() * values, found)
    return lookout


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("hidden", [1e-2, 1e-5, 1e-9])
def test_the_lookout_never_understates_a_weight(hidden, sign):
    values, start = sign * np.append(np.linspace(-1, 1, 499), 1.05), draws(1, 500)
    start[0, -1] = hidden
    weight = hidden**2 / np.square(start).sum()
    bounds = [
        looked_out(values, start, start[:0], steps).weight_above(1.04, sign)
        for steps in range(0, 120, 5)
    ]
    assert min(bounds) >= weight
    # It comes near the weight before it meets the value.
    assert min(bounds) < 1e4 * weight
    assert bounds[-1] == math.inf


def test_the_lookout_stays_away_from_what_is_found():
    values, found = np.append(np.linspace(-1, 1, 499), 3.0), np.eye(500)[-1:]
    assert looked_out(values, draws(2, 500), found, 40).weight_above(1.5, 1.0) < 1e-30
