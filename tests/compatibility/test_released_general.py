"""The paper's general recursions and their state evolution, as version 0.1.0 documents them."""

import numpy as np
import pytest
from released import OwnOperator, assert_close, spiked, stream
from scipy import sparse

import opamp

N = 300
NOISE, SIGNAL = spiked(N, 0.0)
START, COLUMNS = stream(1).standard_normal(N), stream(2).standard_normal((N, 2))
TANH = opamp.Separable(np.tanh, lambda x: 1 - np.tanh(x) ** 2)
OPTIONS = {"steps": 4, "noise_std": 2 / np.sqrt(N), "probes": 32, "seed": 1}


def plain_amp(start):
    f, correction, xs = start, 0, []
    for _ in range(4):
        xs.append(NOISE @ f - correction)
        f, correction = np.tanh(xs[-1]), np.mean(1 - np.tanh(xs[-1]) ** 2, axis=0) * f
    return xs


@pytest.mark.parametrize(
    ("form", "start", "factors"),
    [
        (opamp.full_memory_amp, START, []),
        (opamp.linear_operator_amp, START, [lambda t: [(None, None)]]),
        (opamp.projection_amp, START, [lambda t: None]),
        (opamp.matrix_amp, COLUMNS, []),
    ],
)
def test_each_form_holds_plain_amp(form, start, factors):
    steps = [*form(2 * NOISE, start, TANH, *factors, **OPTIONS)]
    assert [(step.index, step.passes > 0) for step in steps] == [(t, True) for t in (1, 2, 3, 4)]
    assert_close([step.x for step in steps], plain_amp(start))
    default = [*form(NOISE, start, TANH, *factors)]
    assert len(default) == 10
    assert_close(default[3].x, steps[3].x)


@pytest.mark.parametrize(
    ("form", "start", "function"),
    [
        (opamp.full_memory_amp, START, lambda xs: np.tanh(xs[-1])),
        (opamp.matrix_amp, COLUMNS, np.tanh),
    ],
)
def test_a_function_as_the_denoiser(form, start, function):
    steps = form(2 * NOISE, start, function, **OPTIONS)
    assert_close([step.x for step in steps], plain_amp(start), 0.05)


@pytest.mark.parametrize(
    ("factor", "tolerance"),
    [
        (np.asarray, 1e-10),
        (np.diag, 1e-10),
        (sparse.diags, 1e-10),
        (lambda entries: OwnOperator(np.diag(entries)), 0.05),
    ],
)
def test_operators_and_memory(factor, tolerance):
    left, right, kept = 0.5 + stream(3).random_sample((3, N))
    first, second = opamp.linear_operator_amp(
        NOISE,
        START,
        TANH,
        lambda t: [(factor(left), factor(right))],
        memory=lambda t: {t - 1: factor(kept)},
        steps=2,
    )
    x = left * (NOISE @ (right * START))
    trace = np.mean(right * (1 - np.tanh(x) ** 2) * left)
    later = left * (NOISE @ (right * np.tanh(x)) - trace * right * START) + kept * x
    assert_close(first.x, x)
    assert_close(second.x, later, tolerance)


def test_diagonal_projections_are_iterate():
    masks = [np.full(N, True), *(stream(4).random_sample((4, N)) < 0.5)]
    *_, general = opamp.projection_amp(NOISE, SIGNAL, opamp.Sphere(), masks.__getitem__, steps=5)
    *_, step = opamp.iterate(NOISE, SIGNAL, opamp.Sphere(), masks, noise_std=N**-0.5)
    assert_close(general.x, step.x)
    assert_close(general.passes, np.sum(masks) / N)


def test_a_factor_that_is_no_projection_is_refused():
    with pytest.raises(ValueError, match="projection"):
        opamp.projection_amp(NOISE, START, TANH, lambda t: np.full(N, 0.5))


def test_process_with_a_signal():
    start = opamp.warm_start(SIGNAL, 0.4)
    process = opamp.general_state_evolution(
        start, opamp.Sphere(), steps=2, signal=SIGNAL, strength=2.0, samples=200, seed=1
    )
    r = 0.8 / np.sqrt(1.64)
    assert_close(process.mean, np.outer([0.8, 2 * r], SIGNAL), 0.03)
    assert_close(process.variance, [1, 1], 0.03)
    assert_close(process.covariance, [[1, 0.4 * r], [0.4 * r, 1]], 0.03)
    paths = process.sample(count=100, seed=2)
    assert paths.shape == (100, 2, N)
    assert_close(np.mean(paths * SIGNAL, axis=(0, 2)), [0.8, 2 * r], 0.05)
    assert_close((paths - process.mean).var(axis=(0, 2)), [1, 1], 0.05)
    assert np.array_equal(paths, process.sample(100, seed=2))
    assert process.sample().shape == (1, 2, N)


@pytest.mark.parametrize(
    ("factors", "variances"),
    [
        ({"operators": lambda t: [(np.full(N, 2.0), None)]}, [4, 4]),
        ({"memory": lambda t: {t - 1: np.full(N, 0.5)}}, [1, 1.25]),
        ({"projections": lambda t: np.arange(N) % 2 == t}, [0.5, 1]),
    ],
)
def test_process_with_factors(factors, variances):
    process = opamp.general_state_evolution(SIGNAL, opamp.Sphere(), steps=2, **factors)
    assert_close(process.variance, variances, 0.03)
    assert_close(process.mean, np.zeros((2, N)))


def test_process_of_columns():
    process = opamp.general_state_evolution(COLUMNS, np.tanh, steps=3, samples=100)
    assert process.mean.shape == (3, N, 2)
    assert process.covariance.shape == (3, 3, 2, 2)
    assert process.sample(4).shape == (4, 3, N, 2)
    assert_close(process.covariance[0, 0], COLUMNS.T @ COLUMNS / N, 0.04)
    assert_close(process.variance, np.einsum("ttaa->ta", process.covariance))
