"""Bayes OpAMP from the eigenvector, learning the prior on the way if none is given."""

import math
from dataclasses import dataclass

import numpy as np

from opamp._iterators.recursion import Recursion
from opamp._jobs.signal.prior_fit import learn_prior
from opamp._jobs.signal.spectrum import ROUGH, Spectrum
from opamp._matrices.views import Anchored
from opamp._solvers.reader import Reader
from opamp._support.progress import Report
from opamp._support.types import Floats
from opamp._support.vectors import root_mean_square
from opamp._theory.estimates import BayesEstimate
from opamp._theory.models import Channel, channel
from opamp._theory.priors import Prior

# Far below the estimate's statistical error, which is of order one in each entry.
SETTLED = 1e-4
_MOST_PASSES = 200
# x gets cleaner in the first passes, and shows the prior better. Later, refitting only unsettles.
_REFIT_AFTER = (2, 4)
# The copy's error is removed once the mean moves by less than this many times that error.
_ANCHOR_AT = 2.0


@dataclass(frozen=True)
class Posterior:
    """Where a run ended, and how far the mean moved in each pass."""

    mean: Floats
    variance: Floats
    prior: Prior
    movements: tuple[float, ...] = ()

    @property
    def settled(self) -> bool:
        return not self.movements or self.movements[-1] <= SETTLED

    @property
    def correlation(self) -> float:
        """The expected cosine between the mean and the signal."""
        explained = root_mean_square(self.mean) ** 2
        return math.sqrt(explained / (explained + float(self.variance.mean())))


def observation(spectrum: Spectrum) -> tuple[Floats, Channel]:
    """Return the eigenvector as a noisy view of the signal, and that view's channel."""
    vector, variances = spectrum.vector, spectrum.profile.variances
    moment = 1.0 if variances is None else float((variances * vector * vector).mean())
    noise_variance, gain = channel(spectrum.strength, spectrum.gram_skew, moment, spectrum.cosine)
    x = vector if spectrum.spike is None else vector / spectrum.spike.factors
    return x * (math.sqrt(noise_variance + gain * gain) / root_mean_square(x)), (
        noise_variance,
        gain,
    )


def prior_in(spectrum: Spectrum, x: Floats, observed: Channel) -> Prior:
    """Learn the prior from the typical rows, lest the others' noise pass for its tails."""
    profile = spectrum.profile
    if profile.variances is None:
        return learn_prior(x, *observed)
    typical = np.delete(np.arange(len(x)), np.array(profile.atypical, np.int64))
    return learn_prior(x[typical], *observed, profile.variances[typical])


def _anchored_copy(reader: Reader, spectrum: Spectrum) -> tuple[Anchored | None, float]:
    """Return the narrow copy, if the search had a fine one, and its error ÷ the noise."""
    roughness = reader.error * reader.unit / spectrum.noise
    if not (reader.on_copy and roughness < ROUGH):
        return None, 0.0
    return Anchored(reader.working, 1), roughness


def run_bayes(reader: Reader, spectrum: Spectrum, given: Prior | None, report: Report) -> Posterior:
    """Iterate until the mean settles."""
    skew, variances, diagonal = (
        spectrum.gram_skew,
        spectrum.profile.variances,
        spectrum.profile.diagonal,
    )
    x, observed = observation(spectrum)
    prior = given or prior_in(spectrum, x, observed)
    estimate = BayesEstimate(
        prior, spectrum.strength, skew, spectrum.vector, spectrum.cosine, variances
    )
    recursion = Recursion(
        estimate,
        noise=spectrum.noise,
        centre=spectrum.centre + (0.0 if diagonal is None else spectrum.noise * diagonal),
        skew=skew,
        row_variances=variances,
        deflation=spectrum.others if len(spectrum.others.values) else None,
    )
    # The sphere's fixed point is a valid first step, whose slope is 1/rms(x).
    recursion.resume(x, spectrum.vector / (1 + skew / root_mean_square(x)))

    copy, roughness = _anchored_copy(reader, spectrum)
    movements: list[float] = []
    while len(movements) < _MOST_PASSES:
        before = estimate.values.copy()
        for _ in reader.run_pass(recursion, 1, copy):
            pass
        movements.append(root_mean_square(estimate.values - before))
        report(0.6 + 0.4 * math.log(movements[-1] + 1e-9) / math.log(SETTLED), "estimating")
        error = roughness * copy.distance() if copy else 0.0
        if movements[-1] <= SETTLED and error <= _ANCHOR_AT * SETTLED:
            break
        # Rounding the vectors alone can keep the mean moving.
        stalled = len(movements) > max(_REFIT_AFTER) + 1 and movements[-1] >= movements[-2]
        if copy and (movements[-1] <= _ANCHOR_AT * error or stalled):
            copy.move(lambda anchor: reader.multiply_exactly(anchor) * reader.unit)
        if given is None and len(movements) in _REFIT_AFTER:
            estimate.prior = prior_in(spectrum, recursion.x, estimate.next_channel())
    return Posterior(estimate.values, estimate.variances, estimate.prior, tuple(movements))
