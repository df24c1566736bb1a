"""State evolution against closed forms, published values and a slow, obvious recursion."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

import opamp
from opamp import Bayes, Full, Separable, Sphere, SpikedGram, SpikedWigner, state_evolution
from opamp._theory.schedules import check_schedule

PRIORS = [
    opamp.Rademacher(),
    opamp.Gaussian(),
    opamp.SparseRademacher(0.1),
    opamp.SparseRademacher(1e-6),
    opamp.GaussBernoulli(0.1),
    opamp.GaussBernoulli(1e-6),
    opamp.Discrete([-1, 0.2, 3], [1, 5, 2]),
]


def separable(function):
    return Separable(function, np.zeros_like)  # State evolution never calls the derivative.


def second_moment(se):
    return se.mse - 1 + 2 * se.overlap


def slow_moments(function, prior, noise_variance, gain, breaks=()):
    """Return E f(x)² and E θf(x) by QUADPACK, one component at a time."""

    def integrand(z, mean, variance, spread, squared):
        value = function(np.array([gain * mean + spread * z]))[0]
        other = value if squared else mean + gain * variance / spread * z
        return value * other * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    moments = np.zeros(2)
    for weight, mean, variance in zip(*prior._mixture(), strict=True):
        spread = math.sqrt(noise_variance + gain**2 * variance)
        points = [z for x in breaks if abs(z := (x - gain * mean) / spread) < 12]
        for index, squared in enumerate([True, False]):
            arguments = (mean, variance, spread, squared)
            options = {"points": [0, *points], "epsabs": 1e-11 / weight, "epsrel": 1e-11}
            moments[index] += weight * quad(integrand, -12, 12, arguments, limit=200, **options)[0]
    return moments


@pytest.mark.parametrize(
    ("snr", "psi"), [(0.5, 0.3501134047), (1, 0.5504004908), (2, 0.7689817781)]
)
def test_rademacher_matches_tree_amp(snr, psi):
    model = SpikedWigner(snr**0.5)
    se = state_evolution(model, Bayes(model, 1), Full(), steps=1)
    assert se.overlap[1] == pytest.approx(psi, abs=1e-10)


@pytest.mark.parametrize(
    "schedule", [Full(), opamp.RoundRobin(4), opamp.RandomRows(0.5), opamp.Stragglers(4, 0.6)]
)
def test_every_schedule_reaches_the_same_fixed_point(schedule):
    model = SpikedWigner(2**0.5)
    se = state_evolution(model, Bayes(model, 0.2), schedule, steps=300)
    assert_allclose([se.overlap[-1], se.correlation[-1]], [0.6184475, 0.7864143], 0, 5e-8)
    assert se.mse[-1] == pytest.approx(1 - se.overlap[-1], abs=1e-12)


@pytest.mark.parametrize("skew", [0, 0.5, 2])
@pytest.mark.parametrize("strength", [1.5, 1000])
def test_sphere_and_gaussian_bayes_end_at_the_eigenvectors_cosine(strength, skew):
    model = SpikedGram(strength, skew, opamp.Gaussian())
    cosine = math.sqrt((1 - strength**-2) / (1 + skew / strength))
    for denoiser in (Sphere(), Bayes(model, 0.1)):
        se = state_evolution(model, denoiser, Full(), start_overlap=0.1)
        assert se.correlation[-1] == pytest.approx(cosine, abs=1e-10)


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
@pytest.mark.parametrize("strength", [0.01, 2, 1000])
def test_bayes_quadrature(prior, strength):
    model, gain = SpikedWigner(strength, prior), strength / 2
    se = state_evolution(model, Bayes(model, 0.5), Full(), steps=1)
    expected = slow_moments(
        lambda x: prior._posterior(x, 1, gain)[0], prior, 1, gain, range(-9, 10, 3)
    )
    assert_allclose([second_moment(se)[1], se.overlap[1]], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
@pytest.mark.parametrize("strength", [0.01, 2, 200, 1000])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sign(x) * np.maximum(np.abs(x) - 1.3, 0),
        lambda x: x * (np.abs(x) > 1.3),
        lambda x: 1.0 * (x > 1.3),
    ],
    ids=["soft", "hard", "step"],
)
def test_quadrature_of_kinks_and_jumps(prior, strength, function):
    model = SpikedWigner(strength, prior)
    se = state_evolution(model, separable(function), Full(), start_overlap=0.5, steps=1)
    expected = slow_moments(function, prior, 1, strength / 2, [-1.3, 1.3])
    assert_allclose([second_moment(se)[1], se.overlap[1]], expected, rtol=1e-9, atol=1e-9)


def test_a_jump_is_found_wherever_it_lies():
    for edge in [*np.linspace(-4, 4, 81), 1 + 1e-7, 1 - 1e-4]:
        denoiser = separable(lambda x, edge=edge: x > edge)
        se = state_evolution(SpikedWigner(1), denoiser, Full(), start_overlap=1, steps=1)
        assert se.overlap[1] == pytest.approx((norm.sf(edge - 1) - norm.sf(edge + 1)) / 2, abs=1e-9)


def test_a_fine_grid_of_atoms_behaves_as_the_gaussian_it_samples():
    grid = np.linspace(-9, 9, 301)
    models = [SpikedWigner(3, p) for p in (opamp.Discrete(grid, norm.pdf(grid)), opamp.Gaussian())]
    atoms, smooth = (state_evolution(m, Bayes(m, 0.3), Full(), steps=4) for m in models)
    assert_allclose(atoms.overlap, smooth.overlap, rtol=0, atol=1e-9)


TRUE_MODEL = SpikedGram(1.8, 0.4, opamp.Discrete([-1, 2], [1, 1]))
WRONG_MODEL = SpikedGram(1.2, 0.1, opamp.Discrete([-1, 0, 1], [1, 1, 3]))


def slow_row(denoiser, true, assumed):
    if isinstance(denoiser, Sphere):
        return slow_moments(lambda x: x, TRUE_MODEL.prior, *true)
    if isinstance(denoiser, Separable):
        return slow_moments(denoiser.function, TRUE_MODEL.prior, *true)
    prior = denoiser.model.prior
    return slow_moments(lambda x: prior._posterior(x, *assumed)[0], TRUE_MODEL.prior, *true)


@pytest.mark.parametrize(
    "denoiser", [Sphere(), separable(np.tanh), Bayes(TRUE_MODEL, 0.6), Bayes(WRONG_MODEL, 0.3)]
)
@pytest.mark.parametrize(
    "schedule",
    [opamp.RoundRobin(3), opamp.Stragglers(9, 0.5), [[], [4, 1, 1], slice(0, 3), [], [6, 2]]],
)
def test_recursion_matches_one_that_follows_every_row(denoiser, schedule):
    def channel(model, q, r):
        return q + model.skew * model.strength * r**2, model.strength * r

    n, q, r = 7, 1, 0.3
    held = np.tile(slow_row(denoiser, (1 - r**2, r), (1, 0)), (n, 1))
    expected, work = [(r, r, 2 - 2 * r, 0)], 0
    for step, rows in enumerate(itertools.islice(check_schedule(schedule)._row_sets(n), 6)):
        assumed = None
        if isinstance(denoiser, Bayes):
            assumed = channel(denoiser.model, q, q if step else denoiser.start_overlap)
        held[rows] = slow_row(denoiser, channel(TRUE_MODEL, q, r), assumed)
        q, r = held.mean(axis=0)
        if isinstance(denoiser, Sphere):
            q, r = 1, r / q**0.5
        work += len(held[rows])
        expected.append((r, r / q**0.5, 1 - 2 * r + q, work / n))
    se = state_evolution(TRUE_MODEL, denoiser, schedule, start_overlap=0.3, steps=6, n=n)
    actual = np.transpose([se.overlap, se.correlation, se.mse, se.passes])
    assert_allclose(actual, expected, rtol=0, atol=1e-9)


def test_random_rows_have_geometric_stamps():
    overlaps = [0.1]
    for step in range(1, 30):
        shares = 0.7 ** np.arange(step)[::-1] * np.where(np.arange(step), 0.3, 1)
        gains = 2 * np.array(overlaps)
        overlaps.append(shares @ gains / math.sqrt(shares @ (1 + gains**2)))
    schedule = opamp.RandomRows(0.3)
    se = state_evolution(SpikedWigner(2), Sphere(), schedule, start_overlap=0.1, steps=29)
    assert_allclose(se.overlap, overlaps, rtol=1e-13)
    assert_allclose(se.passes[1:], 1 + 0.3 * np.arange(29), rtol=1e-13)


@pytest.mark.parametrize("prior", PRIORS[:5], ids=repr)
def test_an_estimate_that_dies_away_stays_finite(prior):
    model = SpikedWigner(1e-4, prior)  # Below the threshold even for entries of 1000.
    for denoiser in (Bayes(model, 0.5), Bayes(model, 0.1), separable(lambda x: x * (abs(x) > 2))):
        se = state_evolution(model, denoiser, Full(), start_overlap=0.5)
        assert_allclose([se.overlap[-1], se.correlation[-1], se.mse[-1]], [0, 0, 1], 0, 1e-8)


def test_a_function_may_return_a_number_or_work_in_place():
    def overlap(function):
        denoiser = separable(function)
        return state_evolution(TRUE_MODEL, denoiser, [[0]], start_overlap=1, n=2).overlap[1]

    assert overlap(lambda x: 2) == pytest.approx(2 * np.mean(TRUE_MODEL.prior.values), abs=1e-12)
    assert overlap(lambda x: np.tanh(x, out=x)) == overlap(np.tanh)


def test_no_step_too_many_is_taken_from_an_iterator():
    steps = iter([[0], [1], [2]])
    se = state_evolution(SpikedWigner(2), Sphere(), steps, start_overlap=0.5, steps=2, n=4)
    assert se.passes.tolist() == [0, 0.25, 0.5]
    assert next(steps) == [2]


def test_a_function_too_rough_to_integrate_warns():
    denoiser = separable(lambda x: np.sign(np.sin(1e6 * x)))
    with pytest.warns(RuntimeWarning, match="too rough"):
        state_evolution(SpikedWigner(2), denoiser, Full(), start_overlap=0.5, steps=1)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"model": 2.0}, TypeError, "model must be"),
        ({"denoiser": np.tanh}, TypeError, "denoiser must be"),
        ({"schedule": 10}, TypeError, "schedule must be"),
        ({"schedule": [[0]]}, ValueError, "n is required"),
        ({"start_overlap": None}, ValueError, "start_overlap is required"),
        ({"start_overlap": 2}, ValueError, "start_overlap must be at most 1"),
        ({"steps": -1}, ValueError, "steps must be at least 0"),
        ({"denoiser": separable(lambda x: x[:1])}, ValueError, "function must return a number or"),
        ({"denoiser": separable(lambda x: 1j * x)}, ValueError, "function must return real"),
        ({"denoiser": separable(lambda x: None)}, ValueError, "real numbers, got None"),
        ({"denoiser": separable(lambda x: np.nan)}, ValueError, "function must return finite"),
        ({"denoiser": separable(lambda x: 1000 * x)}, ValueError, "overflows at step"),
    ],
)
def test_bad_input_is_refused(changes, error, message):
    good = {
        "model": SpikedWigner(2),
        "denoiser": Sphere(),
        "schedule": Full(),
        "start_overlap": 0.5,
    }
    with pytest.raises(error, match=message):
        state_evolution(**good | changes)


def test_bad_denoisers_are_refused():
    with pytest.raises(TypeError, match="derivative must be callable"):
        Separable(np.tanh, 1.0)
    with pytest.raises(TypeError, match="model must be"):
        Bayes(opamp.Rademacher(), 0.1)
    with pytest.raises(ValueError, match="start_overlap must be finite"):
        Bayes(SpikedWigner(2), np.nan)
