"""A new prior, denoiser or schedule is one class, which runs and predictions take as it is."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opamp
from opamp._theory.denoisers import Denoiser
from opamp._theory.estimates import SeparableEstimate
from opamp._theory.priors import AtomicPrior
from opamp._theory.schedules import Schedule, Shares


@dataclass(frozen=True)
class ZeroOrTwo(AtomicPrior):
    def _components(self):
        return [(0.75, 0.0, 0.0), (0.25, 2.0, 0.0)]


class Identity(Denoiser):
    def _begin_estimate(self, start):
        return SeparableEstimate(np.copy, np.ones_like, start)

    def _moments(self, prior, true, assumed):
        noise_variance, gain = true
        return noise_variance + gain**2, gain

    def _row_moments(self, x, assumed):
        return x.means, x.means**2 + x.variance

    def _start_values(self, start):
        return start.copy()


class Halves(Schedule):
    def _row_sets(self, n):
        return itertools.cycle([slice(0, n // 2), slice(n // 2, n)])

    def _shares(self, n):
        return Shares(self._row_sets(2), np.ones(2))


def outcomes(prior, denoiser, schedule):
    model = opamp.SpikedWigner(2.0, prior)
    denoiser = denoiser or opamp.Bayes(model, 0.3)
    matrix, signal = model.sample(40)
    start = opamp.warm_start(signal, 0.3)
    *_, last = opamp.iterate(matrix, start, denoiser, schedule, steps=4)
    limit = opamp.state_evolution(model, denoiser, schedule, start_overlap=0.3, steps=4, n=40)
    finite = opamp.finite_state_evolution(
        model, denoiser, schedule, signal=signal, start=start, steps=4
    )
    return np.concatenate([last.estimate, limit.mse, limit.passes, finite.mse])


@pytest.mark.parametrize(
    ("new", "built_in"),
    [(None, None), (Identity(), opamp.Separable(lambda x: x, lambda x: 1))],
    ids=["bayes", "identity"],
)
def test_new_types_match_their_built_in_equals(new, built_in):
    expected = outcomes(opamp.Discrete([0, 2], [3, 1]), built_in, 2 * [slice(20), slice(20, 40)])
    assert_allclose(outcomes(ZeroOrTwo(), new, Halves()), expected, rtol=1e-8)
