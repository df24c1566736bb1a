"""A prior that the caller gave: its conversion to and from a mixture, its sign and its fit."""

from __future__ import annotations

import math

import numpy as np

from opamp._inference.mixture import Mixture
from opamp._inference.side import Side
from opamp._inference.symmetric.model import SymmetricModel
from opamp._support.vectors import dot, norm
from opamp._theory.priors import Discrete, Gaussian, Prior

# The sign flips only for this gain in log-likelihood, so that rounding cannot flip it under a
# symmetric prior.
_SIGN_MARGIN = 1e-3
# A given prior is rejected if its correlation is this far below the plain vector's.
_MOST_LOST = 0.01
# A Gaussian becomes up to this many Gauss–Hermite atoms, about this far apart.
_MOST_ATOMS, _ATOM_SPACING = 21, 0.1
# A learnt mean within this many standard errors of zero is taken as zero.
_CHANCE = 3.0


def as_mixture(prior: Prior) -> Mixture:
    """Return the same prior for the engine."""
    weights, means, variances = (np.array(part) for part in prior._mixture())
    return Mixture.of(weights, means[:, None], variances[:, None, None])


def as_prior(mixture: Mixture, size: int) -> Prior:
    """Return a public prior with the moments of the first dimension, learnt from `size` rows."""
    means, deviations = mixture.means[:, 0], np.sqrt(mixture.covariances[:, 0, 0].clip(0))
    if len(means) == 1 and abs(means[0]) < _CHANCE / math.sqrt(size):
        return Gaussian()
    values, weights = [], []
    for weight, mean, deviation in zip(mixture.weights, means, deviations, strict=True):
        count = min(1 + 2 * round(deviation / _ATOM_SPACING), _MOST_ATOMS)
        nodes, masses = np.polynomial.hermite_e.hermegauss(count)
        values.append(mean + deviation * nodes)
        weights.append(weight * masses / masses.sum())
    return Discrete(np.concatenate(values), np.concatenate(weights))


def choose_sign(model: SymmetricModel, given: Prior) -> float:
    """Return the sign of the top vector that the prior finds likelier."""
    side = _first_step(model, as_mixture(given))
    own, mirrored = (
        side.prior.posterior_sums(side.rows._replace(x=sign * side.rows.x)).log_likelihood
        for sign in (1, -1)
    )
    return -1.0 if mirrored > own + _SIGN_MARGIN else 1.0


def fits_badly(model: SymmetricModel, given: Prior) -> bool:
    """Tell whether a prior does worse than a Gaussian one, judged against the learnt prior."""
    best, theirs, plain = (
        _first_step(model, shape).means[0]
        for shape in (None, as_mixture(given), as_mixture(Gaussian()))
    )
    lost = dot(best, plain) / norm(plain) - dot(best, theirs) / max(norm(theirs), 1e-300)
    return lost / math.sqrt(len(best)) > _MOST_LOST


def _first_step(model: SymmetricModel, shape: Mixture | None) -> Side:
    return next(model.run(1, shape))[0]
