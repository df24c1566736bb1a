"""The signal in a matrix, with nothing known beforehand."""

import dataclasses
import math
import warnings
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from opamp._jobs.signal import misfit
from opamp._jobs.signal.bayes import Posterior, observation, run_bayes
from opamp._jobs.signal.prior_fit import log_likelihood
from opamp._jobs.signal.profile import scale_agreement
from opamp._jobs.signal.spectrum import Spectrum, read_spectrum
from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.interface import Matrix
from opamp._solvers.driver import Solution
from opamp._solvers.search import default_budget, find_pairs
from opamp._support.progress import Report, progress_bar, stage
from opamp._support.seeds import freeze_seed, random_stream
from opamp._support.types import Floats, Seed
from opamp._support.vectors import with_positive_peak
from opamp._support.warnings import ConvergenceWarning, ModelWarning
from opamp._theory.priors import Gaussian, Prior, check_prior

# Relative to the eigenvalues' spread. The vector's statistical error is far larger.
_EIGENVECTOR_TOLERANCE = 1e-5
# An eigenvalue at the low end can make the spread far larger than the top value. If that leaves a
# misfit above this share of the top value, the eigenvector is sought again.
_LOOSEST_MISFIT = 1e-3
# Fewer rows than this leave too few eigenvalues to call some of them noise.
_SMALLEST_SIZE = 8
# Beyond this cosine no prior can add to the eigenvector, so none is learnt.
_NEARLY_EXACT = 0.9995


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
        λ, in units of the noise; 0 when nothing is detected.
    noise_std : float
        The standard deviation of one off-diagonal noise entry, in the matrix's units.
    skew : float
        κ: 0 for symmetric noise, and √(n/p) for the Gram matrix of n × p data.
    prior : prior
        The one given or learnt; `Gaussian()` where there is neither.
    passes : float
        Rows multiplied ÷ n.
    converged : bool
    method : {"bayes", "eigenvector", "prior"}
        Where `mean` comes from.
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
    method: Literal["bayes", "eigenvector", "prior"]
    message: str = field(repr=False)


@dataclass(frozen=True)
class Outcome:
    """An estimate with its warnings, not yet raised, and the movement in each Bayes pass."""

    fit: SignalEstimate
    cautions: tuple[Warning, ...]
    movements: tuple[float, ...]


def estimate_signal(
    matrix: object, *, prior: Prior | None = None, seed: Seed = 0, progress: bool = False
) -> SignalEstimate:
    """Estimate θ from M = μI + σ((λ/n) θθᵀ + noise), with none of μ, σ, λ or θ's prior known.

    It finds the top eigenvector, measures the noise, learns how the entries of θ are distributed,
    and runs Bayes OpAMP until it settles. That beats the eigenvector when those entries are far
    from Gaussian (two groups, or mostly zeros) and the signal is weak. Otherwise it equals it.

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
        With fields `mean`, `variance`, `correlation`, `detected`, `strength`, `noise_std`,
        `skew`, `prior`, `passes`, `converged`, `method` and `message`.

    Warns
    -----
    ModelWarning
        If the matrix is not one signal in even noise. It names the cause.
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
    rows_of = as_square_matrix(matrix)
    with progress_bar("estimate", shown=progress) as report:
        outcome = run_estimate(rows_of, prior, seed, report)
    for caution in outcome.cautions:
        warnings.warn(caution, stacklevel=2)
    return outcome.fit


def run_estimate(matrix: Matrix, prior: Prior | None, seed: Seed, report: Report) -> Outcome:
    """Do the work of `estimate_signal`."""
    size, seed = matrix.shape[0], freeze_seed(seed)
    given = None if prior is None else check_prior("prior", prior)
    if size < _SMALLEST_SIZE:
        raise ValueError(
            f"matrix needs at least {_SMALLEST_SIZE} rows to tell a signal from noise, got {size}; "
            "leading_eigenpair takes any size"
        )
    top = _top_pair(matrix, _EIGENVECTOR_TOLERANCE, seed, report)
    if top.reader.summary.off_diagonal < 1e-13 * top.reader.unit:
        reason = "the matrix is diagonal, or its diagonal is so large that rounding hides the rest"
        return _nothing(top, given, reason, None)
    spectrum = read_spectrum(top, random_stream(seed, "bulk"), report)
    level = spectrum.noise * max(abs(spectrum.outlier), 1) / top.reader.summary.spread
    if _LOOSEST_MISFIT * level < _EIGENVECTOR_TOLERANCE:
        spent = top.reader.passes
        del top  # Two narrow copies would exceed the memory's limit.
        top = _top_pair(matrix, _EIGENVECTOR_TOLERANCE * level, seed, report)
        top.reader.passes += spent
        spectrum = read_spectrum(top, random_stream(seed, "bulk"), report)
    if not spectrum.detected:
        value, needed = (
            spectrum.centre + spectrum.noise * level
            for level in (spectrum.outlier, spectrum.threshold)
        )
        # Enough digits to tell the two apart, under any constant on the diagonal.
        digits = 4 + int(math.log10(1 + abs(spectrum.centre) / spectrum.noise))
        reason = (
            f"noise alone can reach {needed:.{digits}g}, "
            f"and the top eigenvalue is {value:.{digits}g}"
        )
        return _nothing(top, given, reason, spectrum)
    return _detected(top, _oriented(spectrum, given), given, report)


def _top_pair(matrix: Matrix, tol: float, seed: int, report: Report) -> Solution:
    return find_pairs(
        matrix,
        1,
        tol=tol,
        max_passes=default_budget(matrix.shape[0], 1),
        seed=seed,
        report=stage(report, 0.0, 0.4),
        relative_to_spread=True,
    )


def _oriented(spectrum: Spectrum, given: Prior | None) -> Spectrum:
    """Choose the eigenvector's sign."""
    spectrum = dataclasses.replace(spectrum, vector=with_positive_peak(spectrum.vector))
    x, observed = observation(spectrum)
    # The margin keeps rounding from deciding for a symmetric prior.
    if given and log_likelihood(given, -x, *observed) > log_likelihood(given, x, *observed) + 1e-3:
        return dataclasses.replace(spectrum, vector=-spectrum.vector)
    return spectrum


def _detected(top: Solution, spectrum: Spectrum, given: Prior | None, report: Report) -> Outcome:
    cosine = _eigenvector_cosine(spectrum)
    variance = np.full(top.reader.size, max(1 - cosine * cosine, 0.0))
    plain = Posterior(cosine * spectrum.vector, variance, Gaussian())
    found, settled = plain, True
    obstacle = (
        misfit.dominated(spectrum)
        or misfit.uneven_noise(spectrum)
        or misfit.reversed_skew(spectrum)
        or misfit.localised(spectrum)
        or misfit.unexplained(spectrum)
    )
    if obstacle is None and given is not None:
        obstacle = misfit.wrong_prior(spectrum, given)
    if obstacle is None and (given is not None or cosine < _NEARLY_EXACT):
        found = run_bayes(top.reader, spectrum, given, report)
        obstacle, settled = misfit.drifted(spectrum, found), found.settled
    movements = found.movements

    causes = [] if spectrum.uneven or spectrum.dominant_rows else misfit.tolerated(spectrum)
    if obstacle is not None:
        found, settled = plain, True
        causes.append(f"{obstacle}; the result is the scaled eigenvector")
    cautions: list[Warning] = [ModelWarning("; also, ".join(causes))] if causes else []
    if not settled:
        cautions.append(
            ConvergenceWarning(
                f"the estimate still moved by {movements[-1]:.1e} after {len(movements)} passes; "
                "try a prior of your own, or use leading_eigenpair"
            )
        )
    message = _message(spectrum, cosine, None if found is plain else found.correlation)
    method: Literal["bayes", "eigenvector"] = "eigenvector" if found is plain else "bayes"
    fit = _describe(top, spectrum, found, method, message, settled=settled)
    return Outcome(fit, (*cautions, *_unconverged(top)), movements)


def _eigenvector_cosine(spectrum: Spectrum) -> float:
    """Predict the eigenvector's cosine with the signal, cautiously where the model fails."""
    if spectrum.dominant_rows:
        return 1 / math.sqrt(len(spectrum.vector))  # As for any vector, by chance.
    cosine, variances = spectrum.cosine, spectrum.profile.variances
    if spectrum.uneven and variances is not None:
        return cosine * scale_agreement(spectrum.vector, cosine, variances)
    return cosine


def _message(spectrum: Spectrum, cosine: float, improved: float | None) -> str:
    if spectrum.dominant_rows:
        return "The top eigenvalue stands out, but it comes from a few rows and not from a signal."
    opening = f"Found a signal of strength {spectrum.strength:.3g}. The estimate"
    if improved is None:
        return f"{opening} is the eigenvector, with a predicted correlation of {cosine:.3f}."
    return (
        f"{opening}'s predicted correlation with it is {improved:.3f}, "
        f"and the eigenvector's is {cosine:.3f}."
    )


def _nothing(top: Solution, given: Prior | None, reason: str, spectrum: Spectrum | None) -> Outcome:
    prior = given or Gaussian()
    mean = prior._mean()
    found = Posterior(
        np.full(top.reader.size, mean), np.full(top.reader.size, max(1 - mean**2, 0)), prior
    )
    message = f"No signal stands out from the noise: {reason}."
    fit = _describe(top, spectrum, found, "prior", message, settled=True)
    cause = spectrum and misfit.uneven_noise(spectrum)
    return Outcome(fit, (*([ModelWarning(cause)] if cause else []), *_unconverged(top)), ())


def _describe(
    top: Solution,
    spectrum: Spectrum | None,
    found: Posterior,
    method: Literal["bayes", "eigenvector", "prior"],
    message: str,
    *,
    settled: bool,
) -> SignalEstimate:
    detected = method != "prior"
    return SignalEstimate(
        mean=found.mean,
        variance=found.variance,
        correlation=found.correlation,
        detected=detected,
        strength=float(spectrum.strength) if spectrum and detected else 0.0,
        noise_std=float(spectrum.noise) / math.sqrt(top.reader.size) if spectrum else 0.0,
        skew=float(spectrum.skew) if spectrum else 0.0,
        prior=found.prior,
        passes=top.reader.passes,
        converged=settled and top.converged,
        method=method,
        message=message,
    )


def _unconverged(top: Solution) -> list[Warning]:
    if top.converged:
        return []
    return [
        ConvergenceWarning(
            f"the top eigenvector reached only a residual of {top.residuals[0]:.1e}; "
            "subtract any large constant from the diagonal, or store the matrix in float64"
        )
    ]
