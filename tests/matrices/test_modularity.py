"""`modularity` equals A − ddᵀ/Σd."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, eigsh

import opamp
from reference import BareRows, DescribedRows

N = 150
WRAPS = [
    np.asarray,
    np.asfortranarray,
    np.float32,
    np.int8,
    sparse.csr_array,
    sparse.coo_matrix,
    aslinearoperator,
    BareRows,
    DescribedRows,
]


@pytest.fixture
def adjacency():
    """Two communities, with weights, loops and a node that has no edge."""
    rng, sides = np.random.default_rng(0), np.resize([1, -1], N)
    linked = rng.random((N, N)) < 0.1 + 0.08 * np.outer(sides, sides)
    upper = np.triu(linked * rng.integers(1, 4, (N, N))).astype(float)
    upper[5] = upper[:, 5] = 0
    return upper + upper.T


def formula(adjacency):
    degrees = adjacency.sum(axis=1)
    return adjacency - np.outer(degrees, degrees) / degrees.sum()


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("wrap", WRAPS)
def test_it_equals_the_dense_formula(adjacency, wrap):
    matrix, dense = opamp.modularity(wrap(adjacency)), formula(adjacency)
    block = np.random.default_rng(1).standard_normal((N, 3))
    vector = block[:, 0]
    assert isinstance(matrix, opamp.RowMatrix)
    assert_close(matrix @ vector, dense @ vector)
    assert_close(matrix @ block, dense @ block)
    assert_close(vector @ matrix, vector @ dense)
    assert_close(block.T @ matrix, block.T @ dense)
    assert_close(matrix.diagonal(), dense.diagonal())
    assert_close(matrix.row_squared_norms(), np.square(dense).sum(axis=1))
    for rows in (slice(20, 90), slice(None, None, -3), [9, 2, 2], vector > 0, slice(0, 0)):
        assert_close(matrix.row_product(vector, rows), dense[rows] @ vector)
        assert_close(opamp.row_product(matrix, vector, rows), dense[rows] @ vector)


@pytest.mark.parametrize("wrap", [sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("unit", [1, 1e-170, 1e170])
def test_both_solvers_find_its_top_pair(adjacency, wrap, unit):
    values, vectors = np.linalg.eigh(formula(adjacency))
    pair = opamp.leading_eigenpair(opamp.modularity(wrap(adjacency * unit)))
    assert pair.value / unit == pytest.approx(values[-1], rel=1e-10)
    assert abs(pair.vector @ vectors[:, -1]) == pytest.approx(1, abs=1e-10)
    (value,), _ = eigsh(opamp.modularity(wrap(adjacency)), k=1, which="LA")
    assert value == pytest.approx(values[-1], rel=1e-10)


def test_its_surface_is_small_and_it_pickles(adjacency):
    matrix = pickle.loads(pickle.dumps(opamp.modularity(sparse.csr_array(adjacency))))
    assert_close(matrix @ np.eye(N), formula(adjacency))
    public = {name for name in dir(matrix) if not name.startswith("_")}
    assert public == {"shape", "dtype", "matvec", "row_product", "diagonal", "row_squared_norms"}


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (np.zeros((4, 4)), "positive total weight"),
        (sparse.csr_array((4, 4)), "positive total weight"),
        (-np.ones((4, 4)), "positive total weight"),
        (np.ones((3, 4)), "square"),
        (np.triu(np.ones((4, 4))), "triang"),
        (np.full((4, 4), np.nan), "finite"),
    ],
)
def test_bad_graphs(given, cause):
    with pytest.raises(ValueError, match=cause):
        opamp.modularity(given)


@pytest.mark.parametrize("shape", [(), (N + 1,), (2, N), (N + 1, 0), (N, 2, 2)])
def test_a_vector_of_the_wrong_shape(adjacency, shape):
    with pytest.raises(ValueError, match="vector must have"):
        opamp.modularity(adjacency) @ np.ones(shape)
