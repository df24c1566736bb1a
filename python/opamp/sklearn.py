"""scikit-learn's `PCA`, so that moving from it is one import, and `BayesPCA` in its manner."""

import math
import numbers
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

try:
    from sklearn import decomposition
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils import assert_all_finite
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "opamp.sklearn needs scikit-learn 1.6 or later: pip install 'opamp[sklearn]'"
    ) from error

from opamp._jobs.bayes_pca import run_bayes_pca
from opamp._jobs.pca import PrincipalComponents, TableSearch
from opamp._matrices.genotypes import Genotypes
from opamp._matrices.labels import frozen
from opamp._matrices.loaded import LoadedTable
from opamp._support.checks import check_flag, check_integer, check_real, is_sparse
from opamp._support.seeds import freeze_seed, without_random_state
from opamp._support.types import Indices
from opamp._tables.adapt import as_table, needs_own_reading
from opamp._tables.chunked import ChunkedTable
from opamp._tables.lazy import LazyTable
from opamp._tables.projection import Projection, match_columns, scores_of
from opamp._tables.standardisation import Standardisation
from opamp._tables.table import Table

__all__ = ["PCA", "BayesPCA"]

# `tol=0`, which is scikit-learn's default, gets what rounding nearly always allows.
_FINEST_TOLERANCE = 1e-12
# A search for a share of the variance begins with this many components.
_FIRST_TRY = 8


class _TableChecks:
    """The columns of whatever `opamp.pca` takes, checked as scikit-learn does."""

    n_features_in_: int

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """Note or compare the columns. Our own first read finds what is not finite."""
        if reset:
            self._labels = None
        if needs_own_reading(X):
            if reset:
                table = as_table(X)
                self.n_features_in_, self._labels = table.shape[1], frozen(table.column_labels)
                vars(self).pop("feature_names_in_", None)
                if isinstance(X, Table) and self._labels is not None:
                    self.feature_names_in_ = np.fromiter(self._labels, object)
            return X
        if isinstance(X, LoadedTable):
            return self._checked_with_names(X, reset=reset)
        if isinstance(X, Genotypes) or np.ma.is_masked(X):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        return validate_data(
            self,
            X,
            reset=reset,
            accept_sparse=True,
            ensure_all_finite=False,
            ensure_min_samples=2 if reset else 1,
        )

    def _new_rows(self, X: Any) -> tuple[Any, ChunkedTable, Indices | None]:
        """Return them checked, and then as `match_columns` does."""
        projection, labels = getattr(self, "_projection", None), getattr(self, "_labels", None)
        X = X if projection else self._checked(X, reset=False)
        if labels is None and hasattr(self, "feature_names_in_") and needs_own_reading(X):
            labels = tuple(self.feature_names_in_)
        return X, *match_columns(as_table(X), projection, labels, self.n_features_in_)

    def _checked_with_names(self, loaded: LoadedTable, *, reset: bool) -> Any:
        """Treat its column labels as scikit-learn does a DataFrame's."""
        names, known = loaded.column_labels, getattr(self, "feature_names_in_", None)
        if names is None:
            return self._checked(loaded.table, reset=reset)
        if reset:
            table = self._checked(loaded.table, reset=True)
            self.feature_names_in_ = np.array(names, object)
            return table
        if known is not None and list(known) != list(names):
            raise ValueError(
                "The feature names should match those that were passed during fit, in their order"
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            return self._checked(loaded.table, reset=False)


class PCA(_TableChecks, decomposition.PCA):  # type: ignore[misc]
    """Principal component analysis by `opamp.pca`, with the interface of scikit-learn's `PCA`.

    It has that class's fitted attributes and methods, and gives the answers of its
    ``svd_solver="full"``. Sparse tables stay sparse, and the input is never changed.

    Parameters
    ----------
    n_components : int, float, "mle" or None
        How many components to keep. A float between 0 and 1 keeps the fewest that explain more
        than that share of the variance, and None keeps all.
    whiten : bool
        Give each score a variance of 1.
    scale : bool
        Divide each column by its standard deviation, as `StandardScaler` would. The fitted
        attributes, the covariance and the precision are then those of the scaled columns.
    tol : float
        The largest acceptable residual, as in `opamp.pca`. 0 means as far as rounding allows.
    random_state : int, RandomState, Generator or None
        Seeds the random vectors.
    copy, svd_solver, iterated_power, n_oversamples, power_iteration_normalizer
        They have no effect.

    Attributes
    ----------
    scale_ : ndarray, shape (p,)
        What each column was divided by.

    Examples
    --------
    >>> from opamp.sklearn import PCA
    >>> PCA(0.9).fit_transform([[0.0, 0.0], [3.0, 4.0], [6.0, 8.0]]).round(6).ravel()
    array([-5.,  0.,  5.])
    """

    def __init__(
        self,
        n_components: int | float | str | None = None,
        *,
        whiten: bool = False,
        scale: bool = False,
        tol: float = 1e-6,
        random_state: Any = 0,
        copy: bool = True,
        svd_solver: str = "auto",
        iterated_power: int | str = "auto",
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
    ) -> None:
        self.n_components, self.whiten, self.scale = n_components, whiten, scale
        self.tol, self.random_state, self.copy = tol, random_state, copy
        self.svd_solver, self.iterated_power = svd_solver, iterated_power
        self.n_oversamples = n_oversamples
        self.power_iteration_normalizer = power_iteration_normalizer

    def fit(self, X: Any, y: object = None) -> "PCA":
        """Find the components of `X`, of shape (n, p). `y` is ignored."""
        self._fit_scores(X)
        return self

    def fit_transform(self, X: Any, y: object = None) -> NDArray[Any]:
        """Find the components of `X`, and return its scores. `y` is ignored."""
        return self._whitened(self._fit_scores(X)).astype(self.components_.dtype, copy=False)

    def transform(self, X: Any) -> NDArray[Any]:
        """Return the scores of new rows."""
        check_is_fitted(self)
        X, rows, places = self._new_rows(X)
        how = Standardisation(self._centres, 1 / self.scale_.astype(np.float64), None)
        try:
            scores = scores_of(rows, places, self.components_, how)
        except ValueError:
            _refuse_as_sklearn(X)
            raise
        return self._whitened(scores).astype(np.result_type(_type_for(X), self.components_))

    def inverse_transform(self, X: Any) -> NDArray[Any]:
        """Return the rows that have these scores, and nothing beyond the components."""
        check_is_fitted(self)
        scores = check_array(X, dtype=[np.float64, np.float32], ensure_min_features=0)
        if self.whiten:
            scores = scores * np.sqrt(self.explained_variance_)
        rows: NDArray[Any] = scores @ (self.components_ * self.scale_) + self.mean_
        return rows

    def score_samples(self, X: Any) -> NDArray[Any]:
        """Return each row's log-likelihood under probabilistic PCA."""
        check_is_fitted(self)
        X, table, places = self._new_rows(X)
        if needs_own_reading(X) or getattr(self, "_projection", None):
            X = table.block(slice(0, table.shape[0]), slice(0, table.shape[1]))
            X = X if places is None else X[:, places.argsort()]
        X = check_array(X, dtype=[np.float64, np.float32])
        rows, precision = (X - self.mean_) / self.scale_, self.get_precision()
        sign, size = np.linalg.slogdet(precision)
        constant = (size if sign > 0 else -np.inf) - len(precision) * math.log(2 * math.pi)
        distances = np.einsum("ij,ij->i", rows @ precision, rows)
        densities: NDArray[Any] = (constant - distances) / 2 - np.log(self.scale_).sum()
        return densities

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support, tags.input_tags.sparse = False, True
        return tags

    def _fit_scores(self, X: Any) -> NDArray[Any]:
        check_flag("whiten", self.whiten)
        X = self._checked(X, reset=True)
        table, dtype = as_table(X), _type_for(X)
        try:
            found, count = self._search(table)
        except ValueError:
            _refuse_as_sklearn(X)
            raise
        self.n_components_, self.n_samples_ = count, table.shape[0]
        self._centres, self._projection = found.mean, Projection.of(table)
        self.mean_, self.scale_ = found.mean.astype(dtype), found.scale.astype(dtype)
        self.components_ = found.components[:count].astype(dtype)
        self.singular_values_ = found.singular_values[:count].astype(dtype)
        self.explained_variance_ = found.explained_variance[:count].astype(dtype)
        self.explained_variance_ratio_ = found.explained_variance_ratio[:count].astype(dtype)
        self.noise_variance_ = dtype(_noise_variance(found, count))
        return found.scores[:, :count]

    def _search(self, table: LazyTable) -> tuple[PrincipalComponents, int]:
        """Return at least the components that were asked for, and how many those are."""
        wanted, most = self.n_components, min(table.shape)
        if wanted is None:
            return self._find(table, most), most
        if isinstance(wanted, numbers.Integral) and 0 <= int(wanted) <= most:
            return self._find(table, max(int(wanted), 1)), int(wanted)
        if isinstance(wanted, str) and wanted == "mle":
            if table.shape[0] < table.shape[1]:
                raise ValueError("n_components='mle' needs at least as many rows as columns")
            # The scores have the table's spectrum, which is all that Minka's rule looks at.
            found = self._find(table, most)
            return found, int(decomposition.PCA("mle").fit(found.scores).n_components_)
        if not (isinstance(wanted, numbers.Real) and 0 < float(wanted) < 1):
            raise ValueError(
                f"n_components={wanted!r} must be an integer between 0 and min(n_samples, "
                f"n_features)={most}, a share between 0 and 1, 'mle' or None"
            )
        return self._search_share(table, float(wanted))

    def _search_share(self, table: LazyTable, share: float) -> tuple[PrincipalComponents, int]:
        most = min(table.shape)
        count = min(_FIRST_TRY, most)
        while True:
            found = self._find(table, count)
            ratios = found.explained_variance_ratio
            enough = int(np.searchsorted(ratios.cumsum(), share, side="right")) + 1
            if enough <= count or count == most:
                return found, min(enough, count)
            # No later component explains more than the last one found.
            lacking = (share - ratios.sum()) / ratios[-1] if ratios[-1] > 0 else most
            count = int(min(2 * (count + lacking), most))

    def _find(self, table: LazyTable, count: int) -> PrincipalComponents:
        tol, seed = check_real("tol", self.tol, minimum=0), without_random_state(self.random_state)
        search = TableSearch(
            count, scale=self.scale, tol=tol or _FINEST_TOLERANCE, seed=freeze_seed(seed)
        )
        solution = search.run(table)
        outcome = search.outcome(solution, table)
        return outcome.unwrap() if tol or solution.out_of_passes else outcome.result

    def _whitened(self, scores: NDArray[Any]) -> NDArray[Any]:
        if not self.whiten:
            return scores
        deviations = self.singular_values_.astype(np.float64) / math.sqrt(self.n_samples_ - 1)
        whitened: NDArray[Any] = scores / np.where(deviations > 0, deviations, 1)
        return whitened


class BayesPCA(_TableChecks, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Denoised components by `opamp.bayes_pca`. NaN is a missing entry, and is modelled.

    `fit_transform` is `fit` and then `transform`, as scikit-learn demands. For the rows that were
    fitted, `scores_` is the better estimate: it allows for their own noise in the components.

    Parameters
    ----------
    n_components : int or None
        How many components to keep. None keeps those above the noise, of which there may be none.
    random_state : int, RandomState, Generator or None
        Seeds the random vectors.

    Attributes
    ----------
    scores_, variances_, components_, mean_, rank_, correlations_, strengths_
    row_noise_, column_noise_
        The fields of `opamp.bayes_pca`'s result.
    n_components_ : int

    Examples
    --------
    >>> import numpy as np
    >>> from opamp.sklearn import BayesPCA
    >>> rng = np.random.default_rng(0)
    >>> table = rng.standard_normal((200, 50)) + np.resize([[1.0], [-1.0]], (200, 1))
    >>> BayesPCA().fit(table).transform(table[:5]).shape
    (5, 1)
    """

    def __init__(self, n_components: int | None = None, *, random_state: Any = 0) -> None:
        self.n_components, self.random_state = n_components, random_state

    def fit(self, X: Any, y: object = None) -> "BayesPCA":
        """Find the components of `X`, of shape (n, p). `y` is ignored."""
        table, wanted = as_table(self._checked(X, reset=True)), self.n_components
        most = min(table.shape)
        if wanted is not None and check_integer("n_components", wanted, minimum=1) > most:
            raise ValueError(
                f"n_components={wanted} must be at most min(n_samples, n_features)={most}"
            )
        seed = without_random_state(self.random_state)
        self._fit = fit = run_bayes_pca(table, wanted, seed, progress=False).unwrap()
        self.scores_, self.variances_, self.components_ = fit.scores, fit.variances, fit.components
        self.mean_, self.rank_, self.n_components_ = fit.mean, fit.rank, len(fit.components)
        self.correlations_, self.strengths_ = fit.correlations, fit.strengths
        self.row_noise_, self.column_noise_ = fit.row_noise, fit.column_noise
        return self

    def transform(self, X: Any) -> NDArray[Any]:
        """Return the denoised scores of new rows."""
        check_is_fitted(self)
        return self._fit.transform(X if self._fit._projection else self._checked(X, reset=False))

    def inverse_transform(self, X: Any) -> NDArray[Any]:
        """Return the rows that have these scores, without noise or missing entries."""
        check_is_fitted(self)
        rows: NDArray[Any] = check_array(X, ensure_min_features=0) @ self.components_ + self.mean_
        return rows

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags


def _type_for(X: Any) -> type[np.floating[Any]]:
    return np.float32 if getattr(X, "dtype", None) == np.float32 else np.float64


def _refuse_as_sklearn(X: Any) -> None:
    """Raise scikit-learn's own error for NaN or infinity, whose remedies suit an estimator."""
    if is_sparse(X) or (isinstance(X, np.ndarray) and not np.ma.isMaskedArray(X)):
        try:
            assert_all_finite(X, input_name="X", estimator_name="PCA")
        except ValueError as error:
            raise error from None


def _noise_variance(found: PrincipalComponents, count: int) -> float:
    """Return the mean variance of the components that are left out."""
    variances, ratios = found.explained_variance, found.explained_variance_ratio
    others = min(len(found.scores), len(found.mean)) - count
    if others == 0 or ratios[0] == 0:
        return 0.0
    if len(variances) == count + others:
        return float(variances[count:].mean())
    return max(float(variances[0] / ratios[0] - variances[:count].sum()), 0.0) / others
