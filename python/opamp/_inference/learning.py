"""Learn a mixture from noisy rows, by penalised maximum likelihood.

Nothing here is random, and nothing depends on the order of the rows or the signs of their axes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from opamp._inference.mixture import Mixture, Noisy, matrix_power
from opamp._matrices.basis import combinations, inner_products

# The mixture sizes to try, stopping once this many in a row have not improved the score.
_SIZES, _PATIENCE = (2, 3, 4, 6, 8, 12, 18), 2
# On Gaussian data some mixture wins by chance in a fifth of trials, and then denoises worse. It
# seldom wins by this margin.
_MARGIN_OVER_GAUSSIAN = 4.0
# Both kinds of split get a few EM steps, and the better one is then run to convergence.
_TRIAL_STEPS, _MOST_STEPS = 8, 40
# EM has converged when a step gains less than this share of one parameter's penalty.
_LEAST_GAIN = 0.1
# A split by location puts the two means this many standard deviations to either side. A split by
# scale gives this share of the weight a covariance this many times larger, and divides the rest's
# by the same factor.
_SPLIT_DISTANCE, _WIDE_SHARE, _WIDENING = 0.9, 0.2, 4.0
# An EM step costs about k² + 20 operations a row. A subsample is limited to this many operations,
# but may always have this many rows.
_SAMPLE_OPERATIONS, _FEWEST_SAMPLED = 600_000, 3000


class Scored(NamedTuple):
    """A mixture, and its log-likelihood less its number of parameters (Akaike's criterion)."""

    prior: Mixture
    score: float


def learn_prior(rows: Noisy) -> Scored:
    """Return the best of ever larger mixtures, each made by splitting the last one's Gaussians.

    If a single Gaussian wins, its score includes the margin in its favour.
    """
    best = latest = gaussian = fit_gaussian(rows)
    failures = 0
    for size in _SIZES:
        count = size - len(latest.prior.weights)
        starts = (_split_by_location(latest.prior, count), _split_by_scale(latest.prior, count))
        trials = [improve(start, rows, _TRIAL_STEPS) for start in starts]
        latest = improve(max(trials, key=lambda trial: trial.score).prior, rows, _MOST_STEPS)
        best, failures = (latest, 0) if latest.score > best.score else (best, failures + 1)
        if failures == _PATIENCE:
            break
    favoured = gaussian._replace(score=gaussian.score + _MARGIN_OVER_GAUSSIAN)
    return best if best.score > favoured.score else favoured


def fit_gaussian(rows: Noisy) -> Scored:
    """Return the likeliest single Gaussian."""
    start = inner_products(rows.x * rows.weights, rows.x) / rows.weights.sum()
    return improve(Mixture.gaussian(start), rows, _TRIAL_STEPS)


def improve(prior: Mixture, rows: Noisy, steps: int) -> Scored:
    """Take up to `steps` EM steps, and return the mixture that scored best."""
    following, score = step(prior, rows)
    best = Scored(prior, score)
    for taken in range(steps):
        prior, before = following, score
        following, score = step(prior, rows)
        if score > best.score:
            best = Scored(prior, score)
        # A new split begins near a saddle, where its first steps gain little.
        if abs(score - before) < _LEAST_GAIN and (taken >= _TRIAL_STEPS or len(prior.means) == 1):
            break
    return best


def step(prior: Mixture, rows: Noisy) -> tuple[Mixture, float]:
    """Return the mixture after one step, and its score before it.

    It is expectation maximisation, with a step of Fisher scoring for each Gaussian. With equal
    gains that step lands on the rows' own covariance less the noise's.
    """
    sums, size = prior.posterior_sums(rows), len(rows.x)
    # Drop any Gaussian whose responsibilities sum to less than one row.
    kept = (sums.counts >= min(1.0, sums.counts.max())).nonzero()[0]
    counts, precisions, axes = sums.counts[kept], sums.precisions[kept], prior.axes[kept]
    moves, roots, identity = sums.slopes[kept] / precisions, sums.curvatures[kept], np.eye(size)
    roots **= 0.5
    along = sums.scatters[kept] - identity * precisions[:, None]
    along /= roots[:, :, None] * roots[:, None]
    along += identity * prior.variances[kept, None] - moves[:, :, None] * moves[:, None]
    covariances = axes.swapaxes(1, 2) @ along @ axes + identity
    weights, trust = counts / counts.sum(), np.ones(1)
    if len(counts) > 1:
        # Estimating a covariance takes about k rows, so shrink each towards the pooled shape with
        # the weight of k + 2 pseudo-rows.
        trust = counts / (counts + size + 2)
        pooled = np.tensordot(weights, covariances, 1)
        sizes = (covariances * matrix_power(pooled, -1, least=1)).sum(axis=(1, 2)) / size
        sizes = (sizes.clip(0) * counts + 1) / (counts + 1)
        covariances *= trust[:, None, None]
        covariances += ((1 - trust) * sizes)[:, None, None] * pooled
    variances, eigenvectors = np.linalg.eigh(covariances)
    # Add the variance of the estimated mean, so that a Gaussian on a few rows cannot collapse to a
    # point mass.
    variances = variances.clip(1) * (1 + 1 / counts[:, None]) - 1
    means = prior.means[kept] + (moves[:, None] @ axes)[:, 0]
    better = Mixture(weights, means, np.ascontiguousarray(eigenvectors.swapaxes(1, 2)), variances)
    parameters = len(prior.weights) * (1 + size) + trust.sum() * size * (size + 1) / 2 - 1
    # A small-sample correction, since Akaike's penalty is too light with few data per parameter.
    correction = 1 + parameters / (counts.sum() * size)
    return better, sums.log_likelihood - float(parameters * correction)


def sample_of(rows: Noisy) -> Noisy:
    """Return an importance sample, which takes outlying rows more often and weights them less."""
    size, count = rows.x.shape
    wanted = max(_SAMPLE_OPERATIONS // (size * size + 20), _FEWEST_SAMPLED)
    if count <= wanted:
        return rows
    spherical = combinations(matrix_power(inner_products(rows.x, rows.x) / count, -0.5), rows.x)
    distances = 1 + np.einsum("ki,ki->i", spherical, spherical) / size
    order = distances.argsort()
    chances = np.minimum(distances[order] * (wanted / distances.sum()), 1)
    taken = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) > 0
    weights = 1 / chances[taken]
    return Noisy(
        rows.x.take(order[taken], axis=1), rows.gains[order[taken]], weights / weights.mean()
    )


def _split_by_location(prior: Mixture, count: int) -> Mixture:
    chosen = (-prior.weights * np.log1p(prior.variances[:, -1])).argsort()[:count]
    weights, means, variances = prior.weights.copy(), prior.means.copy(), prior.variances.copy()
    moves = _SPLIT_DISTANCE * prior.axes[chosen, -1] * np.sqrt(variances[chosen, -1:])
    weights[chosen] /= 2
    means[chosen] -= moves
    variances[chosen, -1] *= 1 - _SPLIT_DISTANCE**2
    return Mixture(
        np.append(weights, weights[chosen]),
        np.concatenate([means, means[chosen] + 2 * moves]),
        np.concatenate([prior.axes, prior.axes[chosen]]),
        np.concatenate([variances, variances[chosen]]),
    )


def _split_by_scale(prior: Mixture, count: int) -> Mixture:
    chosen = (-prior.weights * np.log1p(prior.variances).sum(axis=1)).argsort()[:count]
    weights, variances = prior.weights.copy(), prior.variances.copy()
    weights[chosen] *= 1 - _WIDE_SHARE
    variances[chosen] /= _WIDENING
    return Mixture(
        np.append(weights, _WIDE_SHARE * prior.weights[chosen]),
        np.concatenate([prior.means, prior.means[chosen]]),
        np.concatenate([prior.axes, prior.axes[chosen]]),
        np.concatenate([variances, _WIDENING * prior.variances[chosen]]),
    )
