"""Several signals in a symmetric matrix, with nothing known beforehand."""

from __future__ import annotations

from dataclasses import dataclass

from opamp._inference.components import EstimateMethod, cautions_of, method_of
from opamp._inference.symmetric.fit import fit_matrix
from opamp._jobs.outcome import Outcome
from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.interface import Matrix
from opamp._support.checks import check_integer
from opamp._support.progress import progress_bar
from opamp._support.seeds import freeze_seed
from opamp._support.types import Floats, Seed
from opamp._support.warnings import ModelWarning


@dataclass(frozen=True, eq=False, repr=False)
class SignalEstimates:
    """The result of `estimate_signals`. The true signals are orthogonal and of mean square 1.

    Components beyond `rank` lie in the noise. They have the whitened matrix's plain eigenvectors,
    variances of 1, and a correlation and a strength of 0.

    Attributes
    ----------
    means, variances : ndarray, shape (n, k)
        Posterior means and variances, the strongest first. An empty row has the prior's.
    rank : int
        How many of the k signals stand above the noise.
    correlations : ndarray, shape (k,)
        Each column's predicted multiple correlation with the true signals.
    strengths : ndarray, shape (k,)
        λ, which is 1 at the threshold of detection.
    passes : float
        Rows multiplied ÷ n.
    converged : bool
    method : {"bayes", "eigenvector", "prior"}
        Where the first `rank` columns come from: the recursion, the plain vectors, or nowhere.
    message : str
        The outcome in a sentence or two.
    """

    means: Floats
    variances: Floats
    rank: int
    correlations: Floats
    strengths: Floats
    passes: float
    converged: bool
    method: EstimateMethod
    message: str

    def __repr__(self) -> str:
        size, count = self.means.shape
        return (
            f"SignalEstimates(k={count}, n={size}, rank={self.rank}, passes={self.passes:g}, "
            f"converged={self.converged}, method={self.method!r})"
        )


def estimate_signals(
    matrix: object, k: int | None = None, *, seed: Seed = 0, progress: bool = False
) -> SignalEstimates:
    """Estimate the signals in a symmetric matrix or a graph, with nothing to tune.

    It measures each row's noise, counts the eigenvalues that stand above it, learns how the rows'
    signals are distributed together, and runs Bayes AMP until it settles. For a `modularity`, the
    scores are corrected for degree, so that a community's nodes lie together.

    Parameters
    ----------
    matrix : array, memory map, sparse matrix, LinearOperator or RowMatrix, shape (n, n)
        Real and symmetric, in any units, with n ≥ 8. Signals raise its top eigenvalues.
    k : int, optional
        From 1 to n. By default there are as many as stand above the noise, at most 50 and perhaps
        none.
    seed : int, Generator or None
    progress : bool
        Show a bar on stderr.

    Returns
    -------
    SignalEstimates
        The denoised `means` with their accuracy.
        Its class describes every field: see ``help(result)``.

    Warns
    -----
    ModelWarning
        If the matrix does not fit the model. It names the cause.
    ConvergenceWarning
        If the iteration did not settle.

    Examples
    --------
    >>> import numpy as np, opamp
    >>> rng, group = np.random.default_rng(0), np.arange(900) % 3
    >>> links = np.triu(rng.random((900, 900)) < np.where(group[:, None] == group, 0.05, 0.01), 1)
    >>> fits = opamp.estimate_signals(opamp.modularity(links | links.T))
    >>> fits.rank, fits.method, fits.means.shape
    (2, 'bayes', (900, 2))
    """
    return run_estimates(as_square_matrix(matrix), k, seed, progress=progress).unwrap()


def run_estimates(
    matrix: Matrix, k: int | None, seed: Seed, *, progress: bool
) -> Outcome[SignalEstimates]:
    """Do the work of `estimate_signals`."""
    wanted, size = None if k is None else check_integer("k", k, minimum=1), matrix.shape[0]
    if wanted is not None and wanted > size:
        raise ValueError(f"k must be at most {size}, the matrix's size, got {wanted}")
    with progress_bar("estimate", shown=progress) as report:
        made = fit_matrix(matrix, wanted, None, freeze_seed(seed), report)
    found, method = made.found, method_of(made.run)
    fit = SignalEstimates(
        found.means.T,
        found.variances.T,
        found.rank,
        found.correlations,
        found.strengths,
        made.passes,
        made.run.settled and made.vectors_converged,
        method,
        found.describe(method),
    )
    cautions = cautions_of(made.run, vectors_converged=made.vectors_converged)
    return Outcome(fit, (*map(ModelWarning, made.remarks), *cautions), made.plain.T)
