"""`opamp.linalg.svds` beside SciPy's."""

import inspect
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import linalg

import opamp
from opamp.linalg import svds
from table_reference import spiked_table

TABLE = spiked_table((90, 50))


def own_svds(*arguments, **options):
    """Fail if the call is passed on, since SciPy would then be compared with itself."""
    with mock.patch.object(linalg, "svds", side_effect=AssertionError("passed on")):
        return svds(*arguments, **options)


def test_it_has_scipys_arguments_and_defaults():
    ours, theirs = (list(inspect.signature(f).parameters.values()) for f in (svds, linalg.svds))
    assert [(p.name, p.default) for p in ours[:9]] == [(p.name, p.default) for p in theirs[:9]]
    assert {p.name for p in theirs} <= {p.name for p in ours}


def test_it_takes_a_view_of_a_file(tmp_path):
    np.save(tmp_path / "table.npy", TABLE)
    view = opamp.open_table(tmp_path / "table.npy").drop(rows=[3, 8]).standardize()
    left, values, right = own_svds(view, 3)
    assert_allclose(values, np.linalg.svd(np.asarray(view))[1][2::-1], rtol=1e-10)
    assert_allclose(np.asarray(view) @ right.T, left * values, atol=1e-9)


@pytest.mark.parametrize("options", [{"k": 50}, {"which": "SM"}])
def test_a_table_is_not_passed_on_to_scipy(options):
    with pytest.raises(ValueError, match=r"0 < k < 50 .* numpy.asarray\(table\)"):
        svds(opamp.open_table(TABLE), **options)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("shape", [(90, 50), (50, 90), (1700, 1300)])
@pytest.mark.parametrize(("dtype", "slack"), [(np.float64, 1e-10), (np.float32, 1e-3)])
def test_it_matches_scipy(form, shape, dtype, slack):
    table = form(spiked_table(shape).astype(dtype))
    ours, theirs = own_svds(table, 3), linalg.svds(table, 3, v0=np.ones(min(shape)))
    assert [(a.shape, a.dtype) for a in ours] == [(a.shape, np.dtype(dtype)) for a in theirs]
    assert_allclose(ours[1], theirs[1], rtol=slack)
    assert_allclose(np.abs(ours[0].T @ theirs[0]), np.eye(3), atol=slack)
    assert_allclose(ours[0] * ours[1] @ ours[2], theirs[0] * theirs[1] @ theirs[2], atol=10 * slack)


@pytest.mark.parametrize("table", [np.outer(TABLE[:, 0], TABLE[0]), np.zeros((9, 7))])
def test_vectors_beyond_the_rank_are_orthonormal(table):
    u, s, vh = svds(table, 4)
    assert_allclose(s, np.linalg.svd(table)[1][3::-1], atol=1e-12)
    for gram in (u.T @ u, vh @ vh.T):
        assert_allclose(gram, np.eye(4), atol=1e-13)


def test_a_large_mean_hides_no_value():
    table = spiked_table((1700, 1300)) + 1e7
    assert_allclose(own_svds(table, 4)[1], np.linalg.svd(table, compute_uv=False)[3::-1], rtol=1e-6)


def test_it_returns_the_vectors_that_are_asked_for():
    u, s, vh = svds(TABLE, 2)
    assert_array_equal(svds(TABLE, 2, return_singular_vectors=False), s)
    np.testing.assert_equal(svds(TABLE, 2, return_singular_vectors="u"), (u, s, None))
    np.testing.assert_equal(svds(TABLE, 2, return_singular_vectors="vh"), (None, s, vh))


@pytest.mark.parametrize(
    "options",
    [
        {"which": "SM"},
        {"solver": "lobpcg", "maxiter": 500},
        {"A": TABLE + 1j},
        {"A": linalg.aslinearoperator(TABLE)},
    ],
)
def test_what_is_not_offered_is_passed_on(options):
    options = {"A": TABLE, "k": 2, "random_state": 0, "return_singular_vectors": False, **options}
    assert_allclose(svds(**options), linalg.svds(**options))


@pytest.mark.parametrize(
    "options",
    [
        {"k": 0},
        {"k": 50},
        {"k": 1.5},
        {"ncv": 6},
        {"tol": -1},
        {"which": "LA"},
        {"v0": np.ones(90)},
        {"maxiter": 0},
        {"solver": "other"},
        {"return_singular_vectors": "v"},
        {"A": np.empty((0, 4))},
    ],
)
def test_what_scipy_refuses_gets_the_same_exception(options):
    for solve in (linalg.svds, svds):
        with pytest.raises(ValueError, match=r"must|empty"):
            solve(**{"A": TABLE, **options})


def test_too_few_restarts_raise_as_in_scipy():
    with pytest.raises(linalg.ArpackNoConvergence):
        own_svds(spiked_table((1700, 1300), ()), 3, ncv=4, maxiter=1)
