"""Eigenpairs, estimates, graphs and row products, as version 0.1.0 documents them."""

import numpy as np
import pytest
from released import (
    DescribedOwnRows,
    OwnOperator,
    OwnRows,
    assert_close,
    assert_top_pair,
    cosine,
    graph,
    modularity_of,
    spiked,
    stream,
    top_pair,
)
from scipy import sparse
from scipy.sparse.linalg import eigsh

import opamp

N = 400
# Entries that float32 holds exactly, so that every form has the same answer.
MATRIX, SIGNAL = (array.astype(np.float32).astype(float) for array in spiked(N, 2.0))
FORMS = {
    "array": np.asarray,
    "float32": lambda array: array.astype(np.float32),
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    "big-endian": lambda array: array.astype(">f8"),
    "list": np.ndarray.tolist,
    "csr": sparse.csr_array,
    "coo": sparse.coo_matrix,
    "operator": OwnOperator,
    "rows": OwnRows,
    "described rows": DescribedOwnRows,
    "frame": lambda array: pytest.importorskip("pandas").DataFrame(array),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@every_form
def test_eigenpair_of_every_form(form):
    assert_top_pair(opamp.leading_eigenpair(form(MATRIX)), MATRIX)


@pytest.mark.parametrize(
    "options",
    [
        {"start": SIGNAL},
        {"max_passes": 5000},
        {"seed": 3},
        {"seed": [1, 2]},
        {"seed": None},
        {"seed": np.random.default_rng(3)},
        {"seed": np.random.SeedSequence(3)},
        {"narrow_copy": False},
    ],
)
def test_eigenpair_options(options):
    matrix = MATRIX.copy()
    assert_top_pair(opamp.leading_eigenpair(matrix, **options), MATRIX)
    assert np.array_equal(matrix, MATRIX)


@pytest.mark.parametrize("matrix", [-MATRIX, [[2, 1], [1, 3]], [[-4.0]], graph(9).astype(bool)])
def test_the_value_is_the_algebraically_largest(matrix):
    assert_top_pair(opamp.leading_eigenpair(matrix), matrix)


@pytest.mark.parametrize("tol", [1e-3, 1e-12])
def test_residual_is_as_defined(tol):
    pair = opamp.leading_eigenpair(MATRIX, tol=tol)
    miss = np.linalg.norm(MATRIX @ pair.vector - pair.value * pair.vector)
    scale = max(abs(pair.value), np.linalg.norm(MATRIX) / np.sqrt(N))
    assert pair.residual == pytest.approx(miss / scale, rel=1e-3, abs=1e-14)
    assert pair.residual <= tol


def test_documented_methods():
    assert opamp.leading_eigenpair(MATRIX[:100, :100]).method == "lapack"
    assert opamp.leading_eigenpair(OwnOperator(MATRIX)).method == "krylov"


def test_too_few_passes_warn_and_return_the_best_pair():
    with pytest.warns(opamp.ConvergenceWarning):
        pair = opamp.leading_eigenpair(MATRIX, max_passes=4)
    assert not pair.converged
    assert pair.residual > 1e-8
    assert_close(np.linalg.norm(pair.vector), 1)


@pytest.mark.parametrize(
    ("job", "field"), [(opamp.leading_eigenpair, "vector"), (opamp.estimate_signal, "mean")]
)
def test_a_seed_repeats_and_progress_goes_to_stderr(job, field, capsys):
    quiet = job(MATRIX, seed=5)
    assert capsys.readouterr() == ("", "")
    shown = job(MATRIX, seed=5, progress=True)
    out, err = capsys.readouterr()
    assert (out, bool(err)) == ("", True)
    assert np.array_equal(getattr(quiet, field), getattr(shown, field))


@pytest.mark.parametrize("job", [opamp.leading_eigenpair, opamp.estimate_signal, opamp.modularity])
@pytest.mark.parametrize(
    ("matrix", "error"),
    [
        (MATRIX[:10], ValueError),
        (np.triu(MATRIX), ValueError),
        (np.full((10, 10), np.nan), ValueError),
        (np.empty((0, 0)), ValueError),
        (MATRIX * 1j, TypeError),
        ("matrix.npy", TypeError),
    ],
)
def test_bad_matrices(job, matrix, error):
    with pytest.raises(error):
        job(matrix)


@pytest.mark.parametrize("options", [{"tol": -1}, {"max_passes": 0}, {"start": np.ones(3)}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        opamp.leading_eigenpair(MATRIX, **options)


def test_estimate_in_the_callers_units():
    fit = opamp.estimate_signal(5 * MATRIX + 7 * np.eye(N))
    achieved = abs(cosine(fit.mean, SIGNAL))
    assert (fit.detected, fit.converged, fit.method) == (True, True, "bayes")
    assert achieved > abs(cosine(top_pair(MATRIX)[1], SIGNAL)) + 0.02
    assert cosine(fit.mean, top_pair(MATRIX)[1]) > 0.8
    assert fit.correlation == pytest.approx(achieved, abs=0.06)
    assert fit.strength == pytest.approx(2, abs=0.25)
    assert fit.noise_std == pytest.approx(5 / np.sqrt(N), rel=0.05)
    assert abs(fit.skew) < 0.25
    assert fit.mean.shape == fit.variance.shape == (N,)
    assert fit.variance.min() >= 0
    assert np.mean(fit.mean**2 + fit.variance) == pytest.approx(1, abs=0.1)
    assert fit.passes > 0
    assert isinstance(fit.message, str)
    assert opamp.SpikedWigner(2.0, fit.prior).sample(9)[1].shape == (9,)


@pytest.mark.parametrize("form", ["float32", "csr", "operator", "rows"])
def test_estimate_with_a_given_prior(form):
    fit = opamp.estimate_signal(FORMS[form](MATRIX), prior=opamp.Rademacher())
    assert fit.prior == opamp.Rademacher()
    assert abs(cosine(fit.mean, SIGNAL)) > 0.9
    assert_close(fit.variance, 1 - fit.mean**2, 1e-6)


def test_a_lopsided_prior_decides_the_sign():
    signal = np.where(np.arange(N) % 4, 1, -3) / np.sqrt(3)
    matrix = spiked(N, 0.0)[0] + 2.5 / N * np.outer(signal, signal)
    fit = opamp.estimate_signal(matrix, prior=opamp.Discrete([1, -3], [3, 1]))
    assert cosine(fit.mean, signal) > 0.9


def test_estimate_of_a_gram_matrix_finds_the_skew():
    rng = stream(1)
    data = rng.standard_normal((N, 2 * N)) + 0.08 * np.outer(SIGNAL, rng.standard_normal(2 * N))
    fit = opamp.estimate_signal(data @ data.T)
    assert fit.skew == pytest.approx(np.sqrt(1 / 2), abs=0.25)
    assert abs(cosine(fit.mean, SIGNAL)) > 0.9


def test_estimate_of_noise_is_the_prior():
    fit = opamp.estimate_signal(spiked(N, 0.0)[0])
    assert (fit.detected, fit.method, fit.strength) == (False, "prior", 0)
    assert fit.prior == opamp.Gaussian()
    assert_close(fit.mean, np.zeros(N))
    assert_close(fit.variance, np.ones(N))


def test_estimate_without_noise_is_the_eigenvector():
    fit = opamp.estimate_signal(np.outer(SIGNAL, SIGNAL))
    assert (fit.method, fit.prior) == ("eigenvector", opamp.Gaussian())
    assert fit.strength >= 1e9
    assert abs(cosine(fit.mean, SIGNAL)) == pytest.approx(1)


def test_a_second_signal_gives_a_model_warning():
    other = stream(2).choice([-1.0, 1.0], N)
    with pytest.warns(opamp.ModelWarning):
        fit = opamp.estimate_signal(MATRIX + 4 / N * np.outer(other, other))
    assert abs(cosine(fit.mean, other)) > 0.9


@every_form
def test_modularity(form):
    adjacency = graph(40)
    lazy, formed, vector = opamp.modularity(form(adjacency)), modularity_of(adjacency), SIGNAL[:40]
    assert isinstance(lazy, opamp.RowMatrix)
    assert (lazy.shape, lazy.dtype) == ((40, 40), np.float64)
    assert_close(lazy @ vector, formed @ vector)
    assert_close(lazy @ MATRIX[:40, :3], formed @ MATRIX[:40, :3])
    assert_close(MATRIX[:3, :40] @ lazy, MATRIX[:3, :40] @ formed)
    assert_close(lazy.matvec(vector), formed @ vector)
    assert_close(lazy.row_product(vector=vector, rows=[9, 2, 9]), formed[[9, 2, 9]] @ vector)
    assert_close(lazy.diagonal(), formed.diagonal())
    assert_close(lazy.row_squared_norms(), np.square(formed).sum(axis=1))
    assert_close(eigsh(lazy, k=1, which="LA", v0=vector)[0][0], top_pair(formed)[0])
    assert_top_pair(opamp.leading_eigenpair(lazy), formed)


def test_modularity_needs_positive_weight():
    with pytest.raises(ValueError, match="adjacency"):
        opamp.modularity(-graph(8))


@every_form
@pytest.mark.parametrize(
    "rows", [slice(2, 99), slice(None, None, -2), [4, 0, 4], np.arange(7) % 3 == 0]
)
def test_row_product(form, rows):
    table, vector = MATRIX[:7, :11], MATRIX[20, :11]
    product = opamp.row_product(form(table), vector, rows)
    assert product.dtype == np.float64
    assert_close(product, table[rows] @ vector)


def test_row_product_of_float32_is_float32():
    product = opamp.row_product(MATRIX.astype("f4"), SIGNAL.astype("f4"), [1, 5])
    assert product.dtype == np.float32
    assert_close(product, MATRIX[[1, 5]] @ SIGNAL, 1e-4)


@pytest.mark.parametrize("rows", [[-1], [N]])
def test_row_product_refuses_rows_out_of_range(rows):
    with pytest.raises(ValueError, match="row"):
        opamp.row_product(MATRIX, SIGNAL, rows)


def test_row_matrix_is_a_protocol_that_may_also_be_a_base():
    class Declared(opamp.RowMatrix):
        shape = MATRIX.shape

        def row_product(self, vector, rows):
            return MATRIX[rows] @ vector

    assert isinstance(OwnRows(MATRIX), opamp.RowMatrix)
    assert not isinstance(MATRIX, opamp.RowMatrix)
    assert_top_pair(opamp.leading_eigenpair(Declared()), MATRIX)
