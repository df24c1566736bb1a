"""The signals in a table, denoised under a prior that is learnt from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from opamp._inference.components import EstimateMethod, cautions_of, method_of
from opamp._inference.tables.fit import fit_table
from opamp._inference.tables.scorer import Scorer
from opamp._jobs.labelled import Labelled, labels_of, open_for_job
from opamp._jobs.outcome import Outcome
from opamp._jobs.pca import check_count
from opamp._support.checks import check_integer
from opamp._support.progress import progress_bar
from opamp._support.seeds import freeze_seed
from opamp._support.types import Floats, Seed
from opamp._tables.adapt import as_table
from opamp._tables.chunked import ChunkedTable
from opamp._tables.lazy import LazyTable
from opamp._tables.projection import refuse_unscorable


@dataclass(frozen=True, eq=False, repr=False)
class BayesComponents(Labelled):
    """The result of `bayes_pca`. The true scores are uncorrelated and of mean square 1.

    Components beyond `rank` lie in the noise. They have the whitened table's plain scores,
    variances of 1, a correlation and a strength of 0, and zeros in `components`.

    Attributes
    ----------
    scores, variances : ndarray, shape (n, k)
        Posterior means and variances, the strongest first. A row with no data has the prior's.
    components : ndarray, shape (k, p)
        In the table's units: ``mean + scores @ components`` is the table without its noise.
    mean : ndarray, shape (p,)
    rank : int
        How many of the k components stand above the noise.
    correlations : ndarray, shape (k,)
        Each score's predicted multiple correlation with the true scores.
    strengths : ndarray, shape (k,)
        λ, which is 1 at the threshold of detection.
    row_noise, column_noise : ndarray, shapes (n,) and (p,)
        Their product is an observed entry's noise standard deviation. The rows' median is 1.
    passes : float
        Rows read ÷ n, however many vectors went along.
    converged : bool
    method : {"bayes", "eigenvector", "prior"}
        Where the first `rank` scores come from: the recursion, the plain vectors, or nowhere.
    message : str
        The outcome in a sentence or two.
    row_labels, column_labels : tuple or None
        The names of the table's rows and columns.
    """

    scores: Floats
    variances: Floats
    components: Floats
    mean: Floats
    rank: int
    correlations: Floats
    strengths: Floats
    row_noise: Floats
    column_noise: Floats
    passes: float
    converged: bool
    method: EstimateMethod
    message: str
    _scorer: Scorer

    def transform(self, table: object) -> Floats:
        """Return the denoised scores of new rows, of shape (rows, k). Entries may be missing.

        If both tables have column labels, the columns are matched by label. The first table's own
        rows do not get `scores` back: their noise helped to make the loadings, which `scores`
        allows for and this cannot. Views are repeated as for `pca`'s result.
        """
        rows, places = self._open_new_rows(table, len(self.mean))
        scorer = self._scorer if places is None else self._scorer.reordered(places)
        if self.scores.shape[1] == 0:
            return np.empty((rows.shape[0], 0))
        scores = scorer.score(rows).T
        if not np.isfinite(scores).all():
            refuse_unscorable(rows, fills=True)
        return scores

    def __repr__(self) -> str:
        return (
            f"BayesComponents(k={len(self.components)}, of {len(self.scores)} x {len(self.mean)}, "
            f"rank={self.rank}, passes={self.passes:g}, converged={self.converged}, "
            f"method={self.method!r})"
        )


def bayes_pca(
    table: object, k: int | None = None, *, seed: Seed = 0, progress: bool = False
) -> BayesComponents:
    """Estimate the signals in a table of n samples × p features, with nothing to tune.

    It measures each row's and column's noise, counts the components that stand above it, learns
    how the scores and the loadings are distributed, and runs Bayes AMP. That beats PCA where the
    scores form groups, the loadings are sparse, the noise is uneven or entries are missing.

    The columns' units do not matter. So, as with standardising, a signal that lies in the columns'
    variances is better found by `pca`.

    Parameters
    ----------
    table : array, memory map, sparse matrix, DataFrame, Table, or any table that `open_table` takes
        Of shape (n, p), with n ≥ 2. NaN, pandas' NA and masked entries are missing. It is never
        changed.
    k : int, optional
        From 1 to min(n, p). By default there are as many components as stand above the noise, at
        most 50 and perhaps none.
    seed : int, Generator or None
    progress : bool
        Show a bar on stderr.

    Returns
    -------
    BayesComponents
        The denoised `scores` with their accuracy, and a `transform` for new rows.
        Its class describes every field: see ``help(result)``.

    Warns
    -----
    ModelWarning, ConvergenceWarning
        If the Bayes estimate failed its checks or did not settle, and plain vectors stand in for
        all the components or the later ones.

    Examples
    --------
    >>> import numpy as np, opamp
    >>> rng = np.random.default_rng(0)
    >>> group = rng.choice([-1.0, 1.0], 600)
    >>> table = rng.standard_normal((600, 800)) + 0.07 * np.outer(group, rng.standard_normal(800))
    >>> fit = opamp.bayes_pca(table)
    >>> fit.rank, fit.method, bool(abs(np.corrcoef(fit.scores[:, 0], group)[0, 1]) > 0.9)
    (1, 'bayes', True)
    """
    return run_bayes_pca(as_table(table), k, seed, progress=progress).unwrap()


def run_bayes_pca(
    table: LazyTable | ChunkedTable, k: int | None, seed: Seed, *, progress: bool
) -> Outcome[BayesComponents]:
    """Do the work of `bayes_pca`."""
    wanted = None if k is None else check_integer("k", k, minimum=1)
    check_count(table, wanted or 1)
    with progress_bar("bayes_pca", shown=progress) as report:
        made = fit_table(open_for_job(table, report), wanted, freeze_seed(seed), report)
    found, method = made.found, method_of(made.run)
    fit = BayesComponents(
        found.means.T,
        found.variances.T,
        made.components,
        made.mean,
        found.rank,
        found.correlations,
        found.strengths,
        made.row_noise,
        made.column_noise,
        made.passes,
        made.run.settled and made.vectors_converged,
        method,
        found.describe(method),
        made.scorer,
        **labels_of(table),
    )
    cautions = cautions_of(made.run, vectors_converged=made.vectors_converged)
    return Outcome(fit, cautions, made.plain.T)
