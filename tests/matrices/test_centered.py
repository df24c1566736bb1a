"""`centered` equals H M H."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, eigsh

import opamp
from families import Operator, assert_right
from reference import BareRows, DescribedRows, copy_took_part, spiked

N = 150
WRAPS = [
    np.asarray,
    np.asfortranarray,
    np.float32,
    np.int8,
    sparse.csr_array,
    sparse.coo_matrix,
    aslinearoperator,
    Operator,
    BareRows,
    DescribedRows,
]


@pytest.fixture
def counts():
    """Three groups, with uneven row sums, a diagonal and an empty row."""
    rng, groups = np.random.default_rng(0), np.arange(N) % 3
    upper = np.triu(rng.poisson(0.1 + 0.6 * (groups[:, None] == groups))).astype(float)
    upper[5] = upper[:, 5] = 0
    return upper + upper.T


def formula(matrix):
    centring = np.eye(len(matrix)) - 1 / len(matrix)
    return centring @ matrix @ centring


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-11)


def assert_acts_as(matrix, dense):
    block = np.random.default_rng(1).standard_normal((N, 3))
    vector = block[:, 0]
    assert isinstance(matrix, opamp.RowMatrix)
    assert matrix.shape == dense.shape
    assert_close(matrix @ vector, dense @ vector)
    assert_close(matrix.matvec(vector), dense @ vector)
    assert_close(matrix @ block, dense @ block)
    assert_close(vector @ matrix, vector @ dense)
    assert_close(block.T @ matrix, block.T @ dense)
    assert_close(matrix.diagonal(), dense.diagonal())
    assert_close(matrix.row_squared_norms(), np.square(dense).sum(axis=1))
    for rows in (slice(20, 90), slice(None, None, -3), [9, 2, 2], vector > 0, slice(0, 0)):
        assert_close(matrix.row_product(vector, rows), dense[rows] @ vector)
        assert_close(opamp.row_product(matrix, vector, rows), dense[rows] @ vector)


@pytest.mark.parametrize("wrap", WRAPS)
def test_it_equals_the_dense_formula(counts, wrap):
    assert_acts_as(opamp.centered(wrap(counts)), formula(counts))


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, Operator])
def test_views_compose(counts, wrap):
    degrees = counts.sum(axis=1)
    modularity = counts - np.outer(degrees, degrees) / degrees.sum()
    assert_acts_as(opamp.centered(opamp.modularity(wrap(counts))), formula(modularity))
    assert_acts_as(opamp.centered(opamp.centered(wrap(counts))), formula(counts))


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, Operator])
@pytest.mark.parametrize("which", ["LA", "SA", "LM"])
@pytest.mark.parametrize("k", [1, 4, N])
def test_its_pairs_are_the_formed_matrixs(counts, wrap, which, k):
    pairs = opamp.leading_eigenpairs(opamp.centered(wrap(counts)), k, which=which)
    assert_right(formula(counts), pairs, k, which, sampled=wrap is Operator)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("unit", [1, 1e-170, 1e170])
def test_both_solvers_find_its_top_pair(counts, wrap, unit):
    values, vectors = np.linalg.eigh(formula(counts))
    pair = opamp.leading_eigenpair(opamp.centered(wrap(counts * unit)))
    assert pair.value / unit == pytest.approx(values[-1], rel=1e-10)
    assert abs(pair.vector @ vectors[:, -1]) == pytest.approx(1, abs=1e-10)
    (value,), _ = eigsh(opamp.centered(wrap(counts)), k=1, which="LA")
    assert value == pytest.approx(values[-1], rel=1e-10)


@pytest.mark.parametrize("mean", [0, 1, 100])
@pytest.mark.parametrize("k", [1, 3])
def test_a_mean_that_dwarfs_the_rest_of_a_large_matrix(mean, k):
    # The narrow copy rounds the entries with their mean, which the view then takes out.
    matrix = spiked(820, 5, 4, 3)
    pairs, plain = (
        opamp.leading_eigenpairs(opamp.centered(matrix + mean), k, tol=1e-6, narrow_copy=allowed)
        for allowed in (True, False)
    )
    assert copy_took_part(pairs, plain)
    assert pairs.converged
    np.testing.assert_allclose(pairs.values, np.linalg.eigvalsh(formula(matrix))[::-1][:k])
    misfits = formula(matrix) @ pairs.vectors - pairs.vectors * pairs.values
    assert (np.linalg.norm(misfits, axis=0) <= 1e-6 * pairs.values).all()


@pytest.mark.parametrize("given", [np.zeros((N, N)), np.ones((N, N)), np.array([[3.0]])])
def test_a_constant_matrix_becomes_zero(given):
    matrix = opamp.centered(given)
    assert_close(matrix @ np.eye(len(given)), 0)
    assert_close(matrix.row_squared_norms(), 0)
    assert (matrix.row_squared_norms() >= 0).all()


def test_the_entries_are_left_alone(counts):
    before = counts.copy()
    opamp.leading_eigenpairs(opamp.centered(counts), 2)
    assert np.array_equal(counts, before)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, Operator, opamp.centered])
def test_it_pickles(counts, wrap):
    assert_acts_as(pickle.loads(pickle.dumps(opamp.centered(wrap(counts)))), formula(counts))


def test_its_surface_is_modularitys(counts):
    def public(matrix):
        return {name for name in dir(matrix) if not name.startswith("_")}

    assert public(opamp.centered(counts)) == public(opamp.modularity(counts))
    assert repr(opamp.centered(counts)) == f"<centered {N} x {N} matrix>"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (np.ones((3, 4)), "square"),
        (np.ones((0, 0)), "empty"),
        (np.triu(np.ones((4, 4))), "triang"),
        (np.full((4, 4), np.nan), "finite"),
    ],
)
def test_bad_matrices(given, cause):
    with pytest.raises(ValueError, match=cause):
        opamp.centered(given)


@pytest.mark.parametrize("shape", [(), (N + 1,), (2, N), (N + 1, 0), (N, 2, 2)])
def test_a_vector_of_the_wrong_shape(counts, shape):
    with pytest.raises(ValueError, match="vector must have"):
        opamp.centered(counts) @ np.ones(shape)
