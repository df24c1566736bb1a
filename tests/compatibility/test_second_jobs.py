"""The functions on tables and matrices that the second release added, as it documents them."""

import numpy as np
import pandas as pd
import pytest
import second
from released import DescribedOwnRows, OwnOperator, OwnRows, assert_close, cosine, spiked, stream
from scipy import sparse
from scipy.sparse import linalg as scipy_linalg
from second import PlainPca, assert_both_signals, assert_components, assert_top_pairs, names

import opamp
from opamp.linalg import eigsh, svds

TABLE, NEW = second.grouped(300, 80), second.grouped(40, 80, seed=2)
COUNTS = second.counts(60, 30)
MATRIX = second.two_spikes(200)
MATRIX_FORMS = [np.asarray, sparse.csr_array, OwnRows, DescribedOwnRows, OwnOperator]


@pytest.mark.parametrize("options", [{}, {"scale": True}, {"center": False}], ids=str)
@pytest.mark.parametrize(
    "form",
    [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_matrix, sparse.coo_array],
)
def test_pca(form, options):
    table = form(TABLE)
    found = opamp.pca(table, 2, **options)
    assert_components(found, TABLE, 2, **options)
    assert_close(found.transform(form(NEW)), PlainPca(TABLE, 2, **options).transform(NEW), 1e-4)
    assert np.array_equal(table.toarray() if sparse.issparse(table) else table, TABLE)


@pytest.mark.parametrize(
    "table",
    [TABLE.T, TABLE.astype(np.float32), TABLE.astype(np.int16), TABLE > 0, TABLE.tolist()],
    ids=["wide", "float32", "integers", "booleans", "lists"],
)
def test_pca_of_other_entries(table):
    assert_components(opamp.pca(table=table, k=2), np.asarray(table, float), 2)


def test_pca_options(capsys):
    table, options = second.grouped(600, 500), {"tol": 1e-10, "max_passes": 5000, "seed": 3}
    found = opamp.pca(table, 2, narrow_copy=False, progress=True, **options)
    assert capsys.readouterr().err
    assert_components(found, table, 2)
    assert found.residuals.max() <= 1e-10
    assert np.array_equal(*(opamp.pca(table, 2, **options).scores for _ in range(2)))
    with pytest.warns(opamp.ConvergenceWarning):
        assert not opamp.pca(table, 2, tol=0, max_passes=4).converged


@pytest.mark.parametrize(
    "form",
    [np.asarray, np.ma.masked_invalid, lambda table: pd.DataFrame(table).astype("Float64")],
    ids=["nan", "masked", "nullable"],
)
def test_pca_with_gaps(form):
    table, new = second.with_gaps(TABLE), second.with_gaps(NEW)
    found = opamp.pca(form(table), 2, scale=True, missing="mean")
    assert_components(found, table, 2, scale=True)
    assert_close(found.transform(form(new)), PlainPca(table, 2, scale=True).transform(new), 1e-4)
    with pytest.raises(ValueError, match="missing"):
        opamp.pca(form(table), 2)


@pytest.mark.parametrize("job", [opamp.pca, opamp.bayes_pca])
def test_transform_matches_columns_by_label(job):
    first, new = (pd.DataFrame(table, columns=names("c", 80)) for table in (TABLE, NEW))
    model = job(first, 2)
    assert_close(model.transform(table=new.iloc[:, ::-1]), model.transform(NEW), 1e-8)
    with pytest.raises(ValueError, match="c0"):
        model.transform(new.iloc[:, 1:])


@pytest.mark.parametrize("form", [np.asarray, second.with_gaps, sparse.csr_array])
def test_bayes_pca(form):
    fit = opamp.bayes_pca(form(TABLE))
    assert_both_signals(fit, fit.scores)
    assert (second.multiple_correlations(fit.transform(form(NEW))) > 0.9).all()
    units = np.linspace(1, 3, 80)
    noise = stream(0).standard_normal(TABLE.shape) * units
    errors = fit.mean + fit.scores @ fit.components - (TABLE - noise)
    assert np.linalg.norm(errors) < 0.25 * np.linalg.norm(noise)
    assert (fit.row_noise.shape, np.median(fit.row_noise)) == ((300,), pytest.approx(1))
    assert_close(fit.column_noise / units, np.ones(80), 0.15)


def test_bayes_pca_beyond_the_rank(capsys):
    fit = opamp.bayes_pca(TABLE, k=3, seed=np.random.default_rng(1), progress=True)
    assert capsys.readouterr().err
    assert (fit.rank, fit.scores.shape) == (2, (300, 3))
    assert fit.correlations[2] == fit.strengths[2] == np.abs(fit.components[2]).max() == 0
    assert_close(fit.variances[:, 2], np.ones(300))


def test_noise_has_no_signals():
    fit = opamp.bayes_pca(stream(0).standard_normal((200, 80)))
    assert (fit.rank, fit.method, fit.scores.shape) == (0, "prior", (200, 0))
    assert fit.transform(NEW).shape == (40, 0)
    fits = opamp.estimate_signals(spiked(200, 0.0)[0])
    assert (fits.rank, fits.method, fits.means.shape) == (0, "prior", (200, 0))


def test_log_normalize():
    expected = second.log_normalized(COUNTS)
    assert_close(opamp.log_normalize(COUNTS.astype(int)), expected)
    gappy = second.with_gaps(COUNTS)
    assert_close(opamp.log_normalize(table=gappy), second.log_normalized(gappy))
    stored = opamp.log_normalize(sparse.csc_array(COUNTS, dtype=np.float32))
    assert (type(stored), stored.dtype) == (sparse.csr_array, np.float32)
    assert_close(stored.toarray(), expected, 1e-6)
    assert type(opamp.log_normalize(sparse.coo_matrix(COUNTS))) is sparse.csr_matrix
    frame = opamp.log_normalize(pd.DataFrame(COUNTS, names("r", 60), names("c", 30)))
    assert (tuple(frame.index), tuple(frame.columns)) == (names("r", 60), names("c", 30))
    assert_close(frame.to_numpy(), expected)


@pytest.mark.parametrize("which", ["LA", "SA", "LM"])
@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_leading_eigenpairs(form, which):
    matrix = MATRIX if which == "LA" else -MATRIX
    assert_top_pairs(opamp.leading_eigenpairs(form(matrix), 2, which=which), matrix, 2, which)


def test_leading_eigenpairs_options(capsys):
    options = {"start": second.true_scores(200), "max_passes": 5000, "seed": 2, "progress": True}
    pairs = opamp.leading_eigenpairs(matrix=MATRIX, k=3, tol=1e-11, narrow_copy=False, **options)
    assert capsys.readouterr().err
    assert_top_pairs(pairs, MATRIX, 3)
    assert pairs.residuals.max() <= 1e-11
    with pytest.warns(opamp.ConvergenceWarning):
        assert not opamp.leading_eigenpairs(OwnRows(MATRIX), 3, max_passes=4).converged


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_estimate_signals(form):
    fits = opamp.estimate_signals(form(MATRIX))
    assert_both_signals(fits, fits.means)
    assert fits.strengths == pytest.approx([5, 3], rel=0.2)


def test_estimate_signals_beyond_the_rank():
    fits = opamp.estimate_signals(MATRIX, k=3, seed=1)
    assert (fits.rank, fits.means.shape) == (2, (200, 3))
    assert fits.correlations[2] == fits.strengths[2] == 0


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_centered(form):
    view, formed = opamp.centered(form(MATRIX + 1)), second.centered(MATRIX)
    assert isinstance(view, opamp.RowMatrix)
    assert_close(view @ np.eye(200), formed)
    assert_close(opamp.row_product(view, MATRIX[0], [5, 1]), formed[[5, 1]] @ MATRIX[0])
    assert_close(view.diagonal(), formed.diagonal())
    assert_close(view.row_squared_norms(), np.square(formed).sum(axis=1))
    assert_top_pairs(opamp.leading_eigenpairs(view, 2), formed, 2)
    assert_close(scipy_linalg.eigsh(view, 1)[0], second.top_pairs(formed, 1)[0], 1e-8)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, OwnOperator])
def test_eigsh(form):
    values, vectors = second.top_pairs(MATRIX, 3)
    found = eigsh(form(MATRIX), k=3, which="LA", v0=np.ones(200), ncv=30, maxiter=100, rng=1)
    assert_close(found[0], values[::-1])
    assert_close(found[1], vectors[:, ::-1], 1e-8)
    by_size = eigsh(form(MATRIX), tol=1e-9, return_eigenvectors=False)
    assert_close(np.sort(by_size), np.sort(second.top_pairs(MATRIX, 6, "LM")[0]), 1e-8)


def test_eigsh_keeps_scipys_types_errors_and_other_modes():
    assert {part.dtype.name for part in eigsh(MATRIX.astype(np.float32), 2)} == {"float32"}
    spectrum = np.linalg.eigvalsh(MATRIX)
    assert_close(eigsh(MATRIX, 1, sigma=0.5)[0], spectrum[[np.abs(spectrum - 0.5).argmin()]])
    assert_close(eigsh(MATRIX, 1, M=2 * np.eye(200))[0], spectrum[-1:] / 2)
    with pytest.raises(scipy_linalg.ArpackNoConvergence):
        eigsh(OwnOperator(MATRIX), 4, ncv=5, maxiter=1)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, scipy_linalg.aslinearoperator])
def test_svds(form):
    left, values, right = np.linalg.svd(TABLE, full_matrices=False)
    u, s, vh = svds(form(TABLE), k=3, random_state=1)
    assert_close(s, values[2::-1])
    assert_close(u * s @ vh, left[:, :3] * values[:3] @ right[:3], 1e-7)
    assert_close(svds(form(TABLE), return_singular_vectors=False), values[5::-1])


def test_svds_of_one_side():
    u, _, vh = svds(TABLE, 1, tol=1e-4, return_singular_vectors="vh", rng=1)
    assert u is None
    assert abs(cosine(vh[0], np.linalg.svd(TABLE)[2][0])) > 1 - 1e-8


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: opamp.pca(TABLE, 0), ValueError),
        (lambda: opamp.pca(TABLE, 81), ValueError),
        (lambda: opamp.pca(TABLE, 1.5), TypeError),
        (lambda: opamp.pca(TABLE, 1, missing="zero"), ValueError),
        (lambda: opamp.pca(TABLE[:1], 1), ValueError),
        (lambda: opamp.pca(TABLE * np.inf, 1), ValueError),
        (lambda: opamp.bayes_pca(TABLE, 81), ValueError),
        (lambda: opamp.log_normalize(TABLE), ValueError),
        (lambda: opamp.leading_eigenpairs(MATRIX, 201), ValueError),
        (lambda: opamp.leading_eigenpairs(MATRIX, 1, which="XX"), ValueError),
        (lambda: opamp.leading_eigenpairs(np.triu(MATRIX), 1), ValueError),
        (lambda: opamp.estimate_signals(MATRIX, 0), ValueError),
        (lambda: opamp.centered(TABLE), ValueError),
        (lambda: eigsh(np.triu(MATRIX)), ValueError),
    ],
)
def test_bad_input(call, error):
    with pytest.raises(error):
        call()
