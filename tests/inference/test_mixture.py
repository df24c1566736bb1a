"""The mixture's kernels against a row at a time, and what is learnt with them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mixtures import random_mixture, slow_posterior
from opamp import _core
from opamp._inference import learning
from opamp._inference.mixture import Mixture, Noisy


def noisy_rows(rng, size, count):
    gains = rng.lognormal(0, 1, count) * (np.arange(count) > 0)
    return Noisy(4 * rng.standard_normal((size, count)), gains, rng.random(count))


@pytest.mark.parametrize(("components", "size", "count"), [(1, 1, 1), (3, 2, 33), (4, 11, 37)])
def test_posteriors_and_likelihoods(isa, components, size, count):
    rng = np.random.default_rng(0)
    prior, rows = random_mixture(rng, components, size), noisy_rows(rng, size, count)
    matrix, shift = rng.standard_normal((size, size)), rng.standard_normal(size)
    slow = (slow_posterior(prior, x, gain) for x, gain in zip(rows.x.T, rows.gains, strict=True))
    logs, means, covariances = map(np.array, zip(*slow, strict=True))
    covariances = matrix @ covariances @ matrix.T
    found = prior.posterior(rows, matrix, shift)
    assert_allclose(found.means.T, means @ matrix.T + shift, atol=1e-9)
    assert_allclose(found.variances.T, covariances.diagonal(0, 1, 2), atol=1e-9)
    assert_allclose(found.covariance, np.tensordot(rows.weights, covariances, 1), atol=1e-8)
    expected = rows.weights @ (logs + size / 2 * np.log(2 * np.pi))
    assert prior.posterior_sums(rows).log_likelihood == pytest.approx(expected, rel=1e-11)


def test_the_sums_are_the_likelihoods_derivatives(isa):
    rng, step = np.random.default_rng(1), 1e-6
    prior, rows = random_mixture(rng, 3, 4), noisy_rows(rng, 4, 70)
    sums, (first, second) = prior.posterior_sums(rows), prior.axes[1, :2]

    def slope(means=0, covariances=0, weights=0):
        chosen = step * (np.arange(3) == 1)
        changed = Mixture.of(
            prior.weights * (1 + chosen * weights),
            prior.means + chosen[:, None] * means,
            prior.covariances + chosen[:, None, None] * covariances,
        )
        return (changed.posterior_sums(rows).log_likelihood - sums.log_likelihood) / step

    both, scatter = np.outer(first + second, first + second), sums.scatters[1, :2, :2]
    assert slope(weights=1) == pytest.approx(sums.counts[1], rel=1e-3)
    assert slope(means=first) == pytest.approx(sums.slopes[1, 0], rel=1e-3)
    expected = (scatter.sum() - sums.precisions[1, :2].sum()) / 2
    assert slope(covariances=both) == pytest.approx(expected, rel=1e-3)


def test_threads_share_the_rows(threads):
    rng = np.random.default_rng(2)
    prior, rows = random_mixture(rng, 5, 6), noisy_rows(rng, 6, 3001)
    parts = [
        Noisy(*(np.ascontiguousarray(part[..., at : at + 100]) for part in rows))
        for at in range(0, 3001, 100)
    ]
    assert_allclose(
        prior.posterior_sums(rows).scatters,
        sum(prior.posterior_sums(part).scatters for part in parts),
    )
    means = [prior.posterior(part, np.eye(6)).means for part in parts]
    assert_allclose(prior.posterior(rows, np.eye(6)).means, np.hstack(means))


def test_the_kernel_refuses_arrays_that_do_not_fit():
    rng = np.random.default_rng(3)
    arrays = [*random_mixture(rng, 2, 3)._arrays, *noisy_rows(rng, 3, 9)]
    for place, array in enumerate(arrays):
        with pytest.raises(ValueError, match="must"):
            _core.tally_mixture(*arrays[:place], array[..., 1:].copy(), *arrays[place + 1 :])


def seen(rng, truth, spread=0.0):
    gains = rng.lognormal(0, spread, truth.shape[1])
    return Noisy(gains * truth + rng.standard_normal(truth.shape), gains, np.ones(len(gains)))


@pytest.mark.parametrize("spread", [0, 0.5])
def test_groups_are_learnt_through_the_noise(spread):
    rng, centres = np.random.default_rng(4), np.array([[3.0, 0], [-1, 2], [-1, -2]])
    truth = np.ascontiguousarray(centres[rng.choice(3, 3000, p=[0.2, 0.3, 0.5])].T)
    rows = seen(rng, truth, spread)
    known = Mixture.of(np.array([0.2, 0.3, 0.5]), centres, np.zeros((3, 2, 2)))
    ours, best = (
        np.square(prior.posterior(rows, np.eye(2)).means - truth).mean()
        for prior in (learning.learn_prior(rows).prior, known)
    )
    assert ours < 1.05 * best


def test_a_gaussian_stays_one_most_of_the_time():
    rngs = map(np.random.default_rng, range(20))
    priors = [learning.learn_prior(seen(rng, rng.standard_normal((3, 1000)))).prior for rng in rngs]
    assert sum(len(prior.weights) == 1 for prior in priors) >= 19


def test_a_sample_keeps_the_moments_and_ignores_the_order():
    rng = np.random.default_rng(5)
    rows = seen(rng, rng.standard_t(3, (10, 40_000)))
    sample, order = learning.sample_of(rows), rng.permutation(40_000)
    assert len(sample.gains) <= 5000
    squares = np.average(np.square(sample.x).sum(axis=0), weights=sample.weights)
    assert squares == pytest.approx(np.square(rows.x).sum(axis=0).mean(), rel=0.01)
    assert_allclose(learning.sample_of(rows._replace(x=rows.x.take(order, axis=1))).x, sample.x)
