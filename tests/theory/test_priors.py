"""Priors as values, their draws and their posteriors."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import norm

import opamp

# Each prior's components, written out: weight, mean and variance.
COMPONENTS = {
    opamp.Rademacher(): [(0.5, -1, 0), (0.5, 1, 0)],
    opamp.Gaussian(): [(1, 0, 1)],
    opamp.SparseRademacher(1): [(0.5, -1, 0), (0.5, 1, 0)],
    opamp.SparseRademacher(0.04): [(0.02, -5, 0), (0.96, 0, 0), (0.02, 5, 0)],
    opamp.GaussBernoulli(0.1): [(0.9, 0, 0), (0.1, 0, 10)],
    opamp.Discrete([6, 0, 50, 0], [1, 2, 0, 1]): [(0.75, 0, 0), (0.25, 2, 0)],
}
every_prior = pytest.mark.parametrize("prior", COMPONENTS, ids=repr)


@every_prior
@pytest.mark.parametrize(("noise_variance", "gain"), [(1, 1), (0.3, -2), (5, 0.01), (2, 0)])
def test_posterior_follows_bayes_rule(prior, noise_variance, gain):
    x = np.linspace(-8, 8, 40_001)  # Longer than one batch.
    weights, means, variances = np.array(COMPONENTS[prior]).T[:, :, None]
    totals = gain**2 * variances + noise_variance
    odds = weights * norm.pdf(x, gain * means, np.sqrt(totals))
    odds /= odds.sum(axis=0)
    centres = means + gain * variances / totals * (x - gain * means)
    mean = (odds * centres).sum(axis=0)
    variance = (odds * (variances * noise_variance / totals + (centres - mean) ** 2)).sum(axis=0)
    assert_allclose(prior._posterior(x, noise_variance, gain), (mean, variance), 0, 1e-12)


@every_prior
@pytest.mark.parametrize("noise_variance", [0, 5e-324, 1e-200])
def test_posterior_without_noise_recovers_the_signal(prior, noise_variance):
    signal = prior._draw(np.random.default_rng(0), 200)
    mean, variance = prior._posterior(-3 * signal, noise_variance, -3)
    assert_allclose(mean, signal, rtol=0, atol=1e-14)
    assert variance.max() < 1e-28


@settings(deadline=None, max_examples=300)
@given(
    prior=st.sampled_from([*COMPONENTS, opamp.SparseRademacher(1e-9), opamp.GaussBernoulli(1e-9)]),
    x=st.lists(st.floats(-1e100, 1e100), max_size=4),
    noise_variance=st.floats(0, 1e300),
    gain=st.floats(-1e300, 1e300),
)
def test_posterior_is_finite_at_any_signal_to_noise(prior, x, noise_variance, gain):
    # In the channel's own units x is modest, so that the true answer is in range.
    x = np.array(x) * min(max(abs(gain), noise_variance**0.5), 1e200)
    mean, variance = prior._posterior(x, noise_variance, gain)
    assert mean.shape == variance.shape == x.shape
    assert np.isfinite([mean, variance]).all()
    assert (variance >= 0).all()


@pytest.mark.parametrize("gain", [30, -300])
def test_skipping_distant_atoms_changes_nothing(gain):
    rng = np.random.default_rng(0)
    prior = opamp.Discrete(rng.standard_t(2, 200), 10 ** rng.uniform(-30, 0, 200))
    atoms, weights = np.array([prior.values, prior.weights])[:, :, None]
    x = gain * np.linspace(atoms.min() - 1, atoms.max() + 1, 5001)
    odds = softmax(np.log(weights) - (x - gain * atoms) ** 2 / 2, axis=0)
    mean = (odds * atoms).sum(axis=0)
    variance = (odds * (atoms - mean) ** 2).sum(axis=0)
    assert_allclose(prior._posterior(x, 1, gain), (mean, variance), rtol=0, atol=1e-9)


def test_a_distant_observation_picks_the_outermost_atom():
    mean, _ = opamp.SparseRademacher(0.25)._posterior(np.array([-1e300, 1e20]), 1, 1)
    assert mean.tolist() == [-2, 2]


@every_prior
def test_draws_have_the_priors_moments(prior):
    weights, means, _ = np.array(COMPONENTS[prior]).T
    entries = prior._draw(np.random.default_rng(0), 200_000)
    assert prior._mean() == pytest.approx(weights @ means, abs=1e-15)
    for sample, expected in ((entries, weights @ means), (entries**2, 1)):
        assert abs(sample.mean() - expected) <= 5 * sample.std() / sample.size**0.5


@every_prior
def test_priors_are_frozen_values(prior):
    assert {prior} == {pickle.loads(pickle.dumps(prior))}
    with pytest.raises(AttributeError):
        prior.density = 0.5


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_discrete_is_normalised_in_any_units(unit):
    prior = opamp.Discrete([0, unit], [3 * unit, unit])
    assert_allclose([prior.values, prior.weights], [[0, 2], [0.75, 0.25]], rtol=1e-15)


def test_a_long_discrete_prior_has_a_short_repr():
    text = repr(opamp.Discrete(np.arange(300), np.ones(300)))
    assert "296 more" in text
    assert len(text) < 160


@pytest.mark.parametrize(
    ("kind", "arguments", "error", "message"),
    [
        (opamp.SparseRademacher, [0], ValueError, "density must be greater than 0"),
        (opamp.GaussBernoulli, [1.5], ValueError, "density must be at most 1"),
        (opamp.GaussBernoulli, ["0.1"], TypeError, "density must be a real"),
        (opamp.Discrete, [[1, 2], [1]], ValueError, r"weights must have shape \(2,\)"),
        (opamp.Discrete, [[1, 2], [1, -1]], ValueError, r"weights\[1\] is -1"),
        (opamp.Discrete, [[1, 2], [0, 0]], ValueError, "weights must have a positive"),
        (opamp.Discrete, [[0, 2], [1, 0]], ValueError, "values must have a non-zero"),
        (opamp.Discrete, [[np.nan], [1]], ValueError, r"values\[0\] is NaN"),
    ],
)
def test_bad_priors_are_refused(kind, arguments, error, message):
    with pytest.raises(error, match=message):
        kind(*arguments)
