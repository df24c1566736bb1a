"""`opamp.linalg.eigsh` beside SciPy's."""

import inspect
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import linalg as scipy_linalg
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, aslinearoperator

import opamp
from opamp.linalg import eigsh

# Too large to go to LAPACK.
SIZE = 200
OUTLIERS = [9, -8, 7, -6, 5]
# Both solvers' backward errors grow with n, and stay below n roundings of the norm.
ROUNDINGS = SIZE
BASIS = np.linalg.qr(np.random.default_rng(0).standard_normal((SIZE, SIZE)))[0]


def with_spectrum(values):
    matrix = (BASIS * values) @ BASIS.T
    return (matrix + matrix.T) / 2


MATRIX = with_spectrum(np.r_[OUTLIERS, np.linspace(-1, 2, SIZE - len(OUTLIERS))])


def own_eigsh(*arguments, **options):
    """Fail if the call is passed on, since SciPy would then be compared with itself."""
    with mock.patch.object(scipy_linalg, "eigsh", side_effect=AssertionError("passed on")):
        return eigsh(*arguments, **options)


def assert_same_array(ours, theirs):
    assert (type(ours), ours.shape, ours.dtype) == (type(theirs), theirs.shape, theirs.dtype)
    rounding = ROUNDINGS * np.finfo(theirs.dtype).eps * np.abs(theirs).max()
    assert_allclose(ours, theirs, rtol=0, atol=rounding)


def assert_same_pairs(ours, theirs):
    assert type(ours) is tuple
    assert_same_array(ours[0], theirs[0])
    assert (ours[1].shape, ours[1].dtype) == (theirs[1].shape, theirs[1].dtype)
    cosines = np.abs(ours[1].T @ theirs[1])
    assert_allclose(cosines.diagonal(), 1, rtol=0, atol=ROUNDINGS * np.finfo(ours[1].dtype).eps)


def test_the_signature_is_scipys():
    ours, theirs = (
        [(each.name, each.kind, each.default) for each in inspect.signature(f).parameters.values()]
        for f in (eigsh, scipy_linalg.eigsh)
    )
    # An older SciPy lacks the last.
    assert theirs in (ours, ours[:-1])


def test_it_loads_on_first_use_and_without_scipy():
    code = (
        "import sys, opamp; print('opamp.linalg' in sys.modules, 'linalg' in dir(opamp));"
        "print(opamp.linalg.eigsh.__name__, *opamp.linalg.__all__, 'scipy' in sys.modules)"
    )
    out = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert out.split() == ["False", "True", "eigsh", "eigsh", "svds", "False"]


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("which", ["LM", "LA", "SA"])
@pytest.mark.parametrize("k", [1, 4, SIZE - 1])
def test_values_and_vectors_come_in_scipys_order(kind, which, k):
    matrix = kind(MATRIX)
    pairs = scipy_linalg.eigsh(matrix, k, which=which)
    values = scipy_linalg.eigsh(matrix, k, which=which, return_eigenvectors=False)
    assert_same_pairs(own_eigsh(matrix, k, which=which), pairs)
    assert_same_array(own_eigsh(matrix, k, which=which, return_eigenvectors=False), values)


def test_the_smallest_alone_descend_whatever_their_signs():
    matrix = with_spectrum(np.r_[-2, -1, 3, np.linspace(5, 6, SIZE - 3)])
    options = {"k": 3, "which": "SA", "return_eigenvectors": False}
    assert_same_array(own_eigsh(matrix, **options), scipy_linalg.eigsh(matrix, **options))


@pytest.mark.parametrize("dtype", ["f4", ">f4", ">f8", "f2", "i1", "i8", "?"])
def test_the_result_has_scipys_type(dtype):
    matrix = (MATRIX > 0) if dtype == "?" else (20 * MATRIX).astype(dtype)
    assert_same_pairs(own_eigsh(matrix, 3), scipy_linalg.eigsh(matrix, 3))
    alone = {"k": 3, "return_eigenvectors": False}
    assert_same_array(own_eigsh(matrix, **alone), scipy_linalg.eigsh(matrix, **alone))


def test_an_operator_that_works_in_float32():
    single = MATRIX.astype(np.float32)
    operator = LinearOperator(single.shape, lambda x: single @ x.astype("f4"), dtype="f4")
    assert_same_pairs(own_eigsh(operator, 4), scipy_linalg.eigsh(operator, 4))


@pytest.mark.parametrize(
    "matrix",
    [MATRIX.tolist(), SimpleNamespace(shape=MATRIX.shape, matvec=MATRIX.dot)],
    ids=["lists", "matvec"],
)
def test_a_matrix_needs_no_dtype(matrix):
    assert_same_pairs(eigsh(matrix), scipy_linalg.eigsh(MATRIX))


@pytest.mark.parametrize(
    "options",
    [
        {"v0": np.ones(SIZE)},
        {"v0": np.ones((SIZE, 1))},
        {"v0": [1] * SIZE},
        {"ncv": 7},
        {"ncv": 10 * SIZE},
        {"maxiter": 1e3},
        {"tol": -1},
        {"tol": 1e-300},
        {"mode": "cayley"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_options_that_leave_the_answer_alone(options):
    assert_same_pairs(own_eigsh(MATRIX, 4, **options), scipy_linalg.eigsh(MATRIX, 4, **options))


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX,
        with_spectrum(np.r_[1e5, 3, 2, np.zeros(SIZE - 3)]),
        sparse.diags([1.0, 1.0], [-1, 1], shape=(500, 500)),
    ],
    ids=["outliers", "low rank", "path"],
)
def test_the_default_tolerance_reaches_rounding_quietly(matrix):
    values, vectors = own_eigsh(matrix)
    rounding = ROUNDINGS * np.finfo(float).eps
    misfits = np.linalg.norm(matrix @ vectors - vectors * values, axis=0)
    assert misfits.max() <= rounding * np.abs(values).max()
    assert_allclose(vectors.T @ vectors, np.eye(6), rtol=0, atol=rounding)


def test_it_gives_the_bits_of_leading_eigenpairs():
    values, vectors = eigsh(MATRIX, 3, which="LA", tol=1e-6)
    pairs = opamp.leading_eigenpairs(MATRIX, 3, tol=1e-6)
    assert_array_equal(values, pairs.values[::-1])
    assert_array_equal(vectors, pairs.vectors[:, ::-1])


def test_rng_chooses_the_random_vectors():
    def vectors(rng):
        return eigsh(MATRIX, 2, tol=1e-4, rng=rng)[1]

    assert_array_equal(vectors(None), vectors(None))
    assert_array_equal(vectors(1), vectors(np.random.default_rng(1)))
    assert not np.array_equal(vectors(1), vectors(2))


def test_v0_is_used_and_left_alone():
    def products(v0):
        seen = []
        operator = LinearOperator(MATRIX.shape, lambda x: seen.append(x) or MATRIX @ x, dtype=float)
        assert eigsh(operator, 1, which="LA", v0=v0)[0] == pytest.approx(9, rel=1e-13)
        return len(seen)

    right, wrong = BASIS[:, 0].copy(), BASIS[:, 2].copy()
    assert products(right) < products(None) < products(wrong)
    assert_array_equal(right, BASIS[:, 0])


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("k", [1, 4, 7])
def test_the_fewest_restarts_that_serve_scipy_are_enough(kind, k):
    matrix, start = kind(MATRIX), np.ones(SIZE)
    for maxiter in range(1, 10 * SIZE):
        try:
            theirs = scipy_linalg.eigsh(matrix, k, v0=start, maxiter=maxiter)
        except ArpackNoConvergence:
            continue
        break
    assert_same_pairs(own_eigsh(matrix, k, v0=start, maxiter=maxiter), theirs)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("return_eigenvectors", [True, False])
def test_no_convergence_carries_the_pairs_that_were_found(dtype, return_eigenvectors):
    crowded = 1 - np.linspace(0, 1, 2000) ** 2
    matrix, errors = sparse.diags(np.r_[90, -80, crowded].astype(dtype)), []
    for solve in (own_eigsh, scipy_linalg.eigsh):
        with pytest.raises(ArpackNoConvergence, match="2/4 eigenvectors converged") as caught:
            solve(matrix, 4, maxiter=1, return_eigenvectors=return_eigenvectors)
        errors.append((caught.value.eigenvalues, caught.value.eigenvectors))
    assert_same_pairs(*errors)


def test_no_convergence_with_nothing_found():
    with pytest.raises(ArpackNoConvergence, match="0/2 eigenvectors") as caught:
        own_eigsh(sparse.diags(np.arange(2000.0)), 2, ncv=3, maxiter=1)
    assert (caught.value.eigenvalues.shape, caught.value.eigenvectors.shape) == ((0,), (2000, 0))


def test_pairs_that_were_not_checked_are_not_returned():
    matrix, second = sparse.diags(np.arange(2000.0)), np.eye(1, 2000, 1998)[0]
    with pytest.raises(ArpackNoConvergence, match="missed eigenvalue was not ruled out"):
        eigsh(matrix, 1, v0=second, maxiter=1, ncv=4)


WEIGHTS = np.linspace(1, 2, SIZE)
SKEW = np.triu(MATRIX, 1) - np.tril(MATRIX, -1)


@pytest.mark.parametrize(
    ("matrix", "options"),
    [
        (MATRIX, {"sigma": 0}),
        (MATRIX, {"sigma": 4.0, "mode": "cayley"}),
        (MATRIX, {"sigma": 4.0, "OPinv": np.linalg.inv(MATRIX - 4 * np.eye(SIZE))}),
        (MATRIX, {"M": np.diag(WEIGHTS)}),
        (MATRIX, {"M": np.diag(WEIGHTS), "Minv": np.diag(1 / WEIGHTS)}),
        (np.diag(WEIGHTS), {"which": "SM"}),
        (MATRIX, {"which": "BE"}),
        (MATRIX + 1j * SKEW, {}),
    ],
    ids=["sigma", "mode", "OPinv", "M", "Minv", "SM", "BE", "complex"],
)
def test_the_rest_is_passed_on(matrix, options):
    options = {"k": 2, "v0": np.ones(SIZE), **options}
    ours, theirs = eigsh(matrix, **options), scipy_linalg.eigsh(matrix, **options)
    assert_same_array(ours[0], theirs[0])
    assert_same_array(ours[1], theirs[1])


def test_every_argument_is_passed_on(monkeypatch):
    signature = inspect.signature(eigsh)
    monkeypatch.setattr(scipy_linalg, "eigsh", signature.bind)
    given = {name: object() for name in signature.parameters}
    assert eigsh(**given).arguments == given


@pytest.mark.parametrize("k", [SIZE, SIZE + 1])
def test_k_of_n_or_more_is_as_in_scipy(k):
    with pytest.warns(RuntimeWarning, match="k >= N"):
        assert_same_pairs(eigsh(MATRIX, k), np.linalg.eigh(MATRIX))
    with pytest.warns(RuntimeWarning, match="k >= N"), pytest.raises(TypeError, match="sparse"):
        eigsh(sparse.csr_array(MATRIX), k)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"A": MATRIX[1:]}, ValueError, "square"),
        ({"A": MATRIX.astype(object)}, ValueError, "type"),
        ({"k": 0}, ValueError, "k must"),
        ({"k": None}, TypeError, "None"),
        ({"which": "la"}, ValueError, "which must"),
        ({"ncv": 6}, ValueError, "ncv must"),
        ({"maxiter": 0}, ValueError, "maxiter must"),
        ({"Minv": MATRIX}, ValueError, "Minv"),
        ({"OPinv": MATRIX}, ValueError, "OPinv"),
        ({"v0": np.zeros(SIZE)}, ArpackError, "zero"),
    ],
)
@pytest.mark.parametrize("solve", [eigsh, scipy_linalg.eigsh], ids=["ours", "scipy"])
def test_what_scipy_refuses_gets_the_same_exception(solve, options, error, cause):
    with pytest.raises(error, match=cause):
        solve(**{"A": MATRIX, **options})


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"A": np.triu(MATRIX)}, ValueError, "symmetric"),
        ({"A": MATRIX * np.nan}, ValueError, "finite"),
        ({"k": 2.5}, TypeError, "k must be an integer"),
        ({"v0": np.ones(SIZE + 1)}, ValueError, "v0 must have shape"),
        ({"v0": np.full(SIZE, np.nan)}, ValueError, "v0 must be finite"),
        ({"tol": np.nan}, ValueError, "tol must be finite"),
    ],
)
def test_what_scipy_does_not_check_is_refused(options, error, cause):
    with pytest.raises(error, match=cause):
        eigsh(**{"A": MATRIX, **options})


@pytest.mark.parametrize(("name", "value"), [("tol", None), ("maxiter", np.inf)])
def test_what_is_no_number_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name} must be"):
        eigsh(np.diag(np.arange(20.0)), 2, **{name: value})
