"""`opamp.sklearn` as the second release documents it, and the estimators that it pickled."""

import pickle

import numpy as np
import pandas as pd
import pytest
import second
from released import assert_close
from scipy import sparse
from second import PlainPca, multiple_correlations, names, read_pickle

import opamp

pytest.importorskip("sklearn", minversion="1.6")

from sklearn import decomposition
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from opamp.sklearn import PCA, BayesPCA

TABLE, NEW = second.grouped(120, 40), second.grouped(8, 40, seed=2)
GAPPY, NEW_GAPPY = second.with_gaps(TABLE), second.with_gaps(NEW)
FITTED = (
    "components_ mean_ singular_values_ explained_variance_ explained_variance_ratio_ "
    "noise_variance_ n_components_ n_samples_ n_features_in_"
)


def frame(table):
    return pd.DataFrame(table, columns=names("c", 40))


# Each pickled estimator with its table, and the rows that it transformed.
PICKLED = {
    "sklearn_pca": (TABLE, NEW),
    "sklearn_pca_float32": (TABLE.astype(np.float32), NEW),
    "sklearn_pca_frame": (frame(TABLE), frame(NEW)),
    "sklearn_pca_text": (frame(TABLE), frame(TABLE)),
    "sklearn_bayes": (GAPPY, NEW_GAPPY),
    "sklearn_bayes_text": (frame(GAPPY), frame(NEW_GAPPY)),
}


def assert_as_sklearn(ours, theirs):
    for name in FITTED.split():
        assert_close(getattr(ours, name), getattr(theirs, name), 1e-5)
    scores = theirs.transform(NEW)
    assert_close(ours.transform(NEW), scores, 1e-4)
    assert_close(ours.inverse_transform(scores), theirs.inverse_transform(scores), 1e-4)
    assert_close(ours.score_samples(NEW), theirs.score_samples(NEW), 1e-5)
    assert_close(ours.score(NEW), theirs.score(NEW), 1e-5)
    assert_close(ours.get_covariance(), theirs.get_covariance(), 1e-4)
    assert_close(ours.get_precision(), theirs.get_precision(), 1e-4)


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("count", [2, 0.5, "mle", None])
def test_pca_is_sklearns(count, whiten):
    ours = PCA(count, whiten=whiten, tol=0, random_state=np.random.RandomState(1))
    theirs = decomposition.PCA(count, whiten=whiten, svd_solver="full")
    assert isinstance(ours, decomposition.PCA)
    assert_close(ours.fit_transform(TABLE, None), theirs.fit_transform(TABLE), 1e-5)
    assert_as_sklearn(ours, theirs)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, frame])
def test_pca_scales(form):
    fitted, plain = PCA(2, scale=True).fit(X=form(TABLE), y=None), PlainPca(TABLE, 2, scale=True)
    assert_close(fitted.scale_, plain.scale)
    assert_close(fitted.transform(X=form(NEW)), plain.transform(NEW), 1e-4)


def test_pca_in_a_pipeline_with_named_output():
    unused = {"svd_solver": "randomized", "iterated_power": 1, "n_oversamples": 1, "copy": False}
    pipeline = make_pipeline(StandardScaler(), PCA(2, power_iteration_normalizer="LU", **unused))
    scores = clone(pipeline).set_output(transform="pandas").fit_transform(frame(TABLE))
    assert [*scores.columns] == ["pca0", "pca1"]
    assert_close(scores.to_numpy(), PlainPca(TABLE, 2, scale=True).scores, 1e-4)


def test_pca_keeps_float32_and_refuses_gaps():
    assert PCA(2).fit_transform(TABLE.astype(np.float32)).dtype == np.float32
    with pytest.raises(ValueError, match="NaN"):
        PCA(2).fit(GAPPY)


def test_bayes_pca_has_the_functions_fields():
    fitted, fit = BayesPCA(random_state=1).fit(GAPPY), opamp.bayes_pca(GAPPY, seed=1)
    for name in second.BAYES.split()[:9]:
        assert_close(getattr(fitted, f"{name}_"), getattr(fit, name))
    assert (fitted.n_components_, fitted.n_features_in_) == (2, 40)
    assert [*fitted.get_feature_names_out()] == ["bayespca0", "bayespca1"]
    scores = BayesPCA(2).fit_transform(GAPPY)
    assert (multiple_correlations(scores) > 0.9).all()
    assert_close(fitted.inverse_transform(scores), scores @ fit.components + fit.mean)


@pytest.mark.parametrize("kind", [PCA, BayesPCA])
def test_a_loaded_table_gives_its_names(kind, tmp_path):
    loaded = opamp.load_table(second.write_csv(tmp_path / "t.csv", TABLE))
    with pytest.raises(NotFittedError):
        kind(2).transform(loaded)
    fitted = kind(2).fit(loaded)
    assert tuple(fitted.feature_names_in_) == names("c", 40)
    assert_close(fitted.transform(loaded), fitted.transform(frame(TABLE)), 1e-8)


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", PICKLED)
def test_pickled_estimator(name, saved_again):
    (old, fields), (table, new) = read_pickle(name), PICKLED[name]
    if saved_again:
        old = pickle.loads(pickle.dumps(old))
    scores = np.array(fields.pop("transform"))
    assert type(old) is (BayesPCA if "bayes" in name else PCA)
    for field, value in fields.items():
        assert np.asarray(getattr(old, field)).tolist() == value, field
    assert_close(old.transform(new), scores, 1e-8)
    assert old.inverse_transform(scores).shape == new.shape
    assert len(old.get_feature_names_out()) == 2
    assert repr(old)
    for refitted in (clone(old).fit(table), old.fit(table)):
        if "bayes" in name:
            assert (multiple_correlations(refitted.scores_) > 0.9).all()
        else:
            assert_close(refitted.transform(new), scores, 1e-4)


def test_pickled_pca_has_sklearns_methods():
    theirs = decomposition.PCA(2, svd_solver="full").fit(TABLE)
    assert_as_sklearn(read_pickle("sklearn_pca")[0], theirs)


@pytest.mark.parametrize("name", ["sklearn_pca_frame", "sklearn_pca_text", "sklearn_bayes_text"])
def test_pickled_estimator_checks_the_names(name, tmp_path):
    old, new = read_pickle(name)[0], frame(NEW)
    same = opamp.load_table(second.write_csv(tmp_path / "same.csv", NEW))
    other = opamp.load_table(second.write_csv(tmp_path / "other.csv", NEW, names("x", 40)))
    assert_close(old.transform(same), old.transform(new), 1e-8)
    for table in (other, new.iloc[:, ::-1]):
        with pytest.raises(ValueError, match="feature names"):
            old.transform(table)


def test_pickled_unfitted_estimator():
    old = read_pickle("sklearn_unfitted")[0]
    assert old.get_params() == PCA(2, scale=True, random_state=3).get_params()
    assert_close(old.fit_transform(TABLE), PlainPca(TABLE, 2, scale=True).scores, 1e-4)
