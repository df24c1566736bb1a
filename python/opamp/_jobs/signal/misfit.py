"""The ways in which a matrix departs from one signal in even noise, in a user's words."""

import math

import numpy as np

from opamp._jobs.signal.bayes import Posterior, observation, prior_in
from opamp._jobs.signal.spectrum import Spectrum
from opamp._support.vectors import dot, norm
from opamp._theory.priors import Prior

# With the signal on fewer rows than this, nothing averages out and the theory does not hold.
_FEWEST_ROWS = 8


def tolerated(spectrum: Spectrum) -> list[str]:
    """Name what the Bayes estimate makes up for."""
    causes = []
    others = spectrum.others.values
    # Centred data leave an eigenvalue of exactly zero, which is no structure.
    count = int((np.abs(others + spectrum.centre / spectrum.noise) > 0.1).sum())
    if count:
        causes.append(
            f"further outliers stand beside the top eigenvalue ({count} found), so the matrix "
            "holds more than one signal; the estimate is of the strongest"
        )
    if noisy := spectrum.profile.atypical:
        causes.append(
            f"some rows are atypical ({len(noisy)} of {len(spectrum.vector)}, above all row "
            f"{noisy[0]}): they are much noisier than the rest, so they count for less"
        )
    return causes


def uneven_noise(spectrum: Spectrum) -> str | None:
    """Name noise that differs between most rows."""
    if not spectrum.uneven:
        return None
    return (
        "the noise is uneven across rows, as in a graph with very different degrees, so the "
        "predicted accuracy is rough"
    )


def reversed_skew(spectrum: Spectrum) -> str | None:
    """Name noise that leans the other way from a Gram matrix's."""
    if spectrum.skew > -0.1 - 2 / math.sqrt(len(spectrum.vector)):
        return None
    return (
        f"the noise has a negative skew ({spectrum.skew:.2f}), as in a matrix of distances; "
        "a matrix of similarities suits the model"
    )


def dominated(spectrum: Spectrum) -> str | None:
    """Name the few rows that make the top eigenvalue by themselves."""
    rows = spectrum.dominant_rows
    if not rows:
        return None
    return (
        f"the top eigenvector lies on a few atypical rows ({len(rows)}, above all row "
        f"{rows[0]}), whose large entries would hide any signal; remove or rescale them"
    )


def localised(spectrum: Spectrum) -> str | None:
    """Name an eigenvector that lies on a handful of rows."""
    size = len(spectrum.vector)
    if size / float(np.mean(spectrum.vector**4)) >= min(_FEWEST_ROWS, size / 8):
        return None
    return (
        f"the top eigenvector lies on very few rows, above all row "
        f"{np.abs(spectrum.vector).argmax()}, which suggests atypical entries and not a signal"
    )


def unexplained(spectrum: Spectrum) -> str | None:
    """Name rows that could have raised the top eigenvalue by themselves."""
    profile = spectrum.profile
    if spectrum.spike is not None or (profile.variances is None and profile.diagonal is None):
        return None
    return "atypical rows or an uneven diagonal could explain the top eigenvalue with no signal"


def wrong_prior(spectrum: Spectrum, given: Prior) -> str | None:
    """Name a given prior that does worse than none, as judged by the prior in the data."""
    x, observed = observation(spectrum)
    best = prior_in(spectrum, x, observed)._posterior(x, *observed)[0]
    theirs = given._posterior(x, *observed)[0]
    shortfall = dot(best, x) / norm(x) - dot(best, theirs) / max(norm(theirs), 1e-300)
    if shortfall / math.sqrt(len(x)) <= 0.01:
        return None
    return f"the prior {given!r} does not fit the data; leave it out to have one learnt"


def drifted(spectrum: Spectrum, found: Posterior) -> str | None:
    """Name a run that contradicts its start.

    A true posterior mean overlaps the eigenvector exactly as much as the signal does.
    """
    size = len(found.mean)
    overlap = dot(found.mean, spectrum.vector) / size
    if abs(overlap - spectrum.cosine) <= 0.05 + 3 / math.sqrt(size):
        return None
    return "the Bayes estimate contradicts the eigenvector, so the noise is not as the model has it"
