"""The signal in a matrix, with nothing known beforehand."""

from dataclasses import dataclass, field

import numpy as np

from opamp._inference.components import EstimateMethod, cautions_of, method_of
from opamp._inference.symmetric.fit import MatrixFit, fit_matrix
from opamp._inference.symmetric.given import as_prior
from opamp._inference.symmetric.whitening import MatrixWhitening
from opamp._jobs.outcome import Outcome
from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.interface import Matrix
from opamp._support.progress import progress_bar
from opamp._support.seeds import freeze_seed
from opamp._support.types import Floats, Seed
from opamp._support.warnings import ModelWarning
from opamp._theory.priors import Gaussian, Prior, check_prior

# Centring leaves an eigenvalue at zero, so an outlier within this many standard deviations of zero
# is no signal.
_NEAR_ZERO = 0.1
# A further outlier gets a warning only this many Tracy–Widom scales from the bulk, which noise
# never reaches.
_CLEAR_GAP = 8


@dataclass(frozen=True, eq=False)
class SignalEstimate:
    """The result of `estimate_signal`. The signal θ is scaled to a mean square of 1.

    Attributes
    ----------
    mean, variance : ndarray, shape (n,)
        Each entry's posterior mean and variance.
    correlation : float
        The predicted cosine between `mean` and θ.
    detected : bool
        Whether the top eigenvalue stands above the noise's edge.
    strength : float
        λ, in units of the noise; 0 when nothing is detected, and 1e9 or more with no noise.
    noise_std : float
        The root mean square of an off-diagonal noise entry, in the matrix's units.
    skew : float
        κ: 0 for symmetric noise, and √(n/p) for the Gram matrix of n × p data.
    prior : prior
        The one given or learnt; `Gaussian()` if there is neither, or if `mean` is the eigenvector.
    passes : float
        Rows multiplied ÷ n.
    converged : bool
    method : {"bayes", "eigenvector", "prior"}
        Where `mean` comes from. The eigenvector stands in if the model does not fit or it is
        nearly exact, and the prior if nothing is detected.
    message : str
        The outcome in a sentence.
    """

    mean: Floats = field(repr=False)
    variance: Floats = field(repr=False)
    correlation: float
    detected: bool
    strength: float
    noise_std: float
    skew: float
    prior: Prior
    passes: float
    converged: bool
    method: EstimateMethod
    message: str = field(repr=False)


def estimate_signal(
    matrix: object, *, prior: Prior | None = None, seed: Seed = 0, progress: bool = False
) -> SignalEstimate:
    """Estimate θ from M = μI + σ((λ/n) θθᵀ + noise), with none of μ, σ, λ or θ's prior known.

    It finds the top eigenvector, measures the noise, learns how the entries of θ are distributed,
    and runs Bayes OpAMP until it settles. That beats the eigenvector when those entries are far
    from Gaussian (two groups, or mostly zeros) and the signal is weak. Otherwise it equals it.
    Of several signals it returns the strongest, and `estimate_signals` returns them all.

    Parameters
    ----------
    matrix : array, memory map, sparse matrix, LinearOperator or RowMatrix, shape (n, n)
        Real and symmetric, in any units. Covariance and other Gram matrices need no preparation.
    prior : prior, optional
        The distribution of θ's entries, if known. One that is not symmetric decides the sign.
        Otherwise the sign is that of `leading_eigenpair`'s vector.
    seed : int, Generator or None
    progress : bool
        Show a bar on stderr.

    Returns
    -------
    SignalEstimate
        The denoised `mean` with its accuracy.
        Its class describes every field: see ``help(result)``.

    Warns
    -----
    ModelWarning
        If the matrix is not one signal in noise. It names the cause.
    ConvergenceWarning
        If the iteration did not settle.

    Examples
    --------
    >>> import opamp
    >>> model = opamp.SpikedWigner(1.5, opamp.SparseRademacher(0.1))
    >>> matrix, signal = model.sample(2000)
    >>> fit = opamp.estimate_signal(7 * matrix)
    >>> fit.detected, fit.method, fit.correlation > 0.9
    (True, 'bayes', True)
    """
    return run_estimate(as_square_matrix(matrix), prior, seed, progress=progress).unwrap()


def run_estimate(
    matrix: Matrix, prior: Prior | None, seed: Seed, *, progress: bool
) -> Outcome[SignalEstimate]:
    """Do the work of `estimate_signal`."""
    given = None if prior is None else check_prior("prior", prior)
    with progress_bar("estimate", shown=progress) as report:
        made = fit_matrix(matrix, 1, given, freeze_seed(seed), report)
    found, method, size = made.found, method_of(made.run), matrix.shape[0]
    whitening, remarks = made.model and made.model.whitening, list(made.remarks)
    if made.scores is None:
        used = given or Gaussian()
        correlation = abs(mean := used._mean())
        means, variances = np.full(size, mean), np.full(size, max(1 - mean**2, 0))
    else:
        used = (given or as_prior(made.scores.prior, size)) if method == "bayes" else Gaussian()
        means, variances, correlation = found.means[0], found.variances[0], found.correlations[0]
    if whitening and found.rank and (others := _count_others(whitening)):
        remarks.append(
            f"further outliers stand beside the top eigenvalue ({others} found), so the matrix "
            "holds more than one signal; estimate_signals returns them all, and this the strongest"
        )
    fit = SignalEstimate(
        mean=means,
        variance=variances,
        correlation=float(correlation),
        detected=found.rank > 0,
        strength=float(found.strengths[0]),
        noise_std=whitening.entry_deviation if whitening else 0.0,
        skew=whitening.bulk.skew if whitening else 0.0,
        prior=used,
        passes=made.passes,
        converged=made.run.settled and made.vectors_converged,
        method=method,
        message=_message(made),
    )
    cautions = cautions_of(made.run, vectors_converged=made.vectors_converged)
    return Outcome(fit, (*map(ModelWarning, remarks), *cautions), made.plain[0], made.run.movements)


def _count_others(whitening: MatrixWhitening) -> int:
    bulk, entries = whitening.bulk, whitening.bulk.view.entries
    others = bulk.outliers.values[1:] if bulk.spectrum.high else bulk.outliers.values
    # Whitening moves that zero eigenvalue, by the shift's Rayleigh quotient with its vector.
    vectors = bulk.outliers.vectors[len(bulk.outliers.values) - len(others) :] / bulk.view.scales
    shifts = entries.centre / entries.unit * np.square(vectors).sum(axis=1)
    bottom, top = bulk.spectrum.bulk.values[[-1, 0]]
    clear = np.maximum(others - top, bottom - others) > _CLEAR_GAP * bulk.scale
    return int((clear & (np.abs(others + shifts) > _NEAR_ZERO * bulk.deviation)).sum())


def _message(made: MatrixFit) -> str:
    if made.model is None:
        return (
            "No signal stands out from the noise: the matrix is diagonal, or its diagonal is so "
            "large that rounding hides the rest."
        )
    if made.found.rank == 0:
        return "No signal stands out from the noise: no gap parts the top eigenvalue from the rest."
    opening = f"Found a signal of strength {made.found.strengths[0]:.3g}. The estimate"
    correlation = made.found.correlations[0]
    if not made.run.is_bayes:
        return f"{opening} is the eigenvector, with a predicted correlation of {correlation:.3f}."
    return (
        f"{opening}'s predicted correlation with it is {correlation:.3f}, "
        f"and the eigenvector's is {made.found.plain_correlations[0]:.3f}."
    )
