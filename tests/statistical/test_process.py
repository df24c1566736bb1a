"""The Gaussian process against dense formulas, and against runs with and without the correction."""

import functools

import numpy as np
import pytest
from scipy import fft, stats
from scipy.sparse.linalg import LinearOperator

import opamp
from opamp._iterators.general.corrections import Corrections

N, STEPS, TRIALS = 2000, 5, 4
RNG = np.random.default_rng(0)
START = RNG.standard_normal(N)
MASKS = RNG.random((2 * STEPS, N)) < 0.6
SIGNS = RNG.choice([-1.0, 1.0], (STEPS, N))
TANH = opamp.Separable(lambda x: np.tanh(2 * x), lambda x: 2 - 2 * np.tanh(2 * x) ** 2)
LINEAR = opamp.Separable(lambda x: x, lambda x: 1.0)


@functools.cache
def noise(trial):
    return opamp.SpikedWigner(0.0).sample(N, seed=trial, dtype=np.float32)[0]


@pytest.fixture(scope="module", autouse=True)
def _release_matrices():
    yield
    noise.cache_clear()


def half_rank(t):
    """Project on a random half of a cosine basis with random signs."""

    def project(v):
        spectrum = fft.dct(SIGNS[t] * v, norm="ortho")
        return SIGNS[t] * fft.idct(spectrum * (SIGNS[t - 1] > 0), norm="ortho")

    return LinearOperator((N, N), project)


def oblique(t):
    """Keep half of the rows, and add to them multiples of rows from the other half."""
    kept = SIGNS[t] > 0
    return LinearOperator((N, N), lambda v: kept * (v + 0.7 * np.roll(~kept * v, 1)))


SHIFT = LinearOperator((N, N), lambda v: np.roll(v, 1))
BACK = LinearOperator((N, N), lambda v: (v + np.roll(v, -1)) / 2)
CASES = {
    "column erasures": (
        opamp.linear_operator_amp,
        TANH,
        {"operators": lambda t: [(None, MASKS[t])]},
    ),
    "two pairs": (
        opamp.linear_operator_amp,
        TANH,
        {"operators": lambda t: [(MASKS[t], None), (0.5 * SIGNS[0], MASKS[STEPS + t])]},
    ),
    "unsymmetric pair": (opamp.linear_operator_amp, TANH, {"operators": lambda t: [(SHIFT, BACK)]}),
    "damping": (
        opamp.linear_operator_amp,
        TANH,
        {
            "operators": lambda t: [(np.full(N, 0.6), None)],
            "memory": lambda t: {t - 1: np.full(N, 0.4)},
        },
    ),
    "half-rank projections": (opamp.projection_amp, LINEAR, {"projections": half_rank}),
    "oblique projections": (opamp.projection_amp, opamp.Sphere(), {"projections": oblique}),
    "two iterates": (opamp.full_memory_amp, lambda xs: np.tanh(sum(xs[-2:]) + 0.3), {}),
    "non-separable": (
        opamp.full_memory_amp,
        lambda xs: np.maximum(xs[-1] + np.roll(xs[-1], 1), 0) / xs[-1].std(),
        {},
    ),
    "columns": (opamp.matrix_amp, lambda x: np.tanh(x @ [[1, 1.5], [-0.2, 0.8]] + 0.2), {}),
}


def arguments(case):
    _, denoiser, options = CASES[case]
    start = np.column_stack([START, START / 2 + SIGNS[0]]) if case == "columns" else START
    return {"start": start, "denoiser": denoiser, "steps": STEPS, **options}


@functools.cache
def predicted(case):
    return opamp.general_state_evolution(**arguments(case))


def runs(case):
    recursion = CASES[case][0]
    return np.array([[s.x for s in recursion(noise(k), **arguments(case))] for k in range(TRIALS)])


def covariance_gap(paths, process):
    """Return the largest error of a covariance, in units of the two standard deviations."""
    paths = paths.reshape(*paths.shape[:3], -1)
    measured = np.einsum("psia,ptib->stab", paths, paths) / (len(paths) * N)
    deviations = np.sqrt(process.variance).reshape(STEPS, -1)
    scale = np.einsum("sa,tb->stab", deviations, deviations)
    return np.abs((measured - process.covariance.reshape(scale.shape)) / scale).max()


# Four standard errors of a variance that collects √(2/n) from each step, as a linear one does.
SAMPLING_ERROR = 4 * np.sqrt(2 * STEPS / (N * TRIALS))


@pytest.mark.parametrize("case", CASES)
def test_runs_on_noise_follow_the_process(case):
    process, paths = predicted(case), runs(case)
    assert covariance_gap(paths, process) < SAMPLING_ERROR
    # Rows differ in variance, so each is standardised by sampled paths.
    deviations = np.sqrt(np.square(process.sample(100)[:, -1]).mean(axis=0))
    scores = paths[:, -1][:, deviations > 0] / deviations[deviations > 0]
    assert stats.kstest(scores.ravel(), "norm").statistic < 2.5 / np.sqrt(scores.size)


@pytest.mark.parametrize("case", CASES)
def test_runs_without_the_correction_do_not(case, monkeypatch):
    monkeypatch.setattr(Corrections, "compute", lambda self, rights, *_: [0.0] * len(rights))
    assert covariance_gap(runs(case), predicted(case)) > 2 * SAMPLING_ERROR


@pytest.mark.parametrize("case", ["two pairs", "oblique projections", "columns"])
def test_sampled_paths_have_the_covariance(case):
    process = predicted(case)
    paths = process.sample(50, seed=1)
    assert paths.shape == (50, STEPS, *arguments(case)["start"].shape)
    assert covariance_gap(paths, process) < 5 * np.sqrt(2 / (50 * N))
    np.testing.assert_array_equal(process.sample(2, seed=3), process.sample(2, seed=3))


def test_the_whole_covariance_matches_the_dense_formula():
    """For f(x) = x the evolution closes, so it can be written out with every C_ts."""
    n, steps, rng = 3, 3, np.random.default_rng(1)
    start = rng.standard_normal(n)
    lefts, rights = rng.standard_normal((2, steps, 2, n, n)) / 2
    memory = rng.standard_normal((steps, n, steps, n)) * np.tri(steps, k=-1)[:, None, :, None] / 2
    c = np.linalg.inv(np.eye(n * steps) - memory.reshape(n * steps, -1)).reshape(memory.shape)
    estimates = np.zeros((steps, n, steps, n))
    estimates[0, :, 0] = np.outer(start, start)
    for _ in range(steps):
        q = np.einsum("slab,sbtd,tkad->sltk", rights, estimates, rights) / n
        carried = np.einsum("tasb,slbc->taslc", c, lefts)
        expected = np.einsum("sltk,uaslc,vbtkc->uavb", q, carried, carried)
        estimates[1:, :, 1:] = expected[:-1, :, :-1]

    process = opamp.general_state_evolution(
        start,
        lambda xs: xs[-1],
        lambda t: list(zip(lefts[t], rights[t], strict=True)),
        memory=lambda t: {s: memory[t, :, s] for s in range(t)},
        steps=steps,
        samples=20_000,
    )
    paths = process.sample(100_000).reshape(100_000, -1)
    expected = expected.reshape(n * steps, -1)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.abs((paths.T @ paths / len(paths) - expected) / scale).max() < 0.04


def test_variance_matches_quadrature_through_a_fixed_point():
    # With an offset the steps become equal, so their covariance is singular.
    process = opamp.general_state_evolution(
        np.ones(500), lambda xs: 1 + np.tanh(xs[-1]) / 10, steps=20, samples=100
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    variance = 1.0
    for value in process.variance:
        assert value == pytest.approx(variance, rel=2e-3)
        variance = weights @ (1 + np.tanh(np.sqrt(variance) * nodes) / 10) ** 2 / weights.sum()
    assert process.covariance[-1, -2] == pytest.approx(process.variance[-1], rel=1e-12)


def test_a_signal_gives_the_means_of_the_finite_evolution():
    signal, masks = np.linspace(-1, 2, N), [np.ones(N, bool), *MASKS[:4], START > 0]
    start = opamp.warm_start(signal, 0.4)
    process = opamp.general_state_evolution(
        start, TANH, projections=masks.__getitem__, steps=6, signal=signal, strength=1.5
    )
    se = opamp.finite_state_evolution(
        opamp.SpikedWigner(1.5), TANH, masks, signal=signal, start=start
    )
    for t in range(6):
        mean, variance = se.moments(t + 1)
        np.testing.assert_allclose(process.mean[t], mean, rtol=0.02)
        assert process.variance[t] == pytest.approx(variance.mean(), rel=0.01)
    assert np.std(process.sample(100).mean(axis=0) - process.mean) < 0.11


@pytest.mark.parametrize("steps", [0, 4])
def test_degenerate_processes(steps):
    for start in ([0.0, 0.0], [2.0]):
        process = opamp.general_state_evolution(start, LINEAR, steps=steps, samples=1)
        np.testing.assert_allclose(process.variance, np.full(steps, start[0] ** 2))
        assert process.sample(3).shape == (3, steps, len(start))
        assert repr(process).startswith(f"GaussianProcess({steps} steps")
