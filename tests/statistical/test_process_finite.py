"""The evolution for one given signal, against the limit and against runs."""

import numpy as np
import pytest
from scipy import stats

import opamp

SOFT = opamp.Separable(lambda x: x - np.clip(x, -0.7, 0.7), lambda x: np.abs(x) > 0.7)
TANH = opamp.Separable(np.tanh, lambda x: 1 - np.tanh(x) ** 2)


@pytest.mark.parametrize("model", [opamp.SpikedWigner(1.6), opamp.SpikedGram(1.8, 0.5)])
@pytest.mark.parametrize("kind", ["sphere", "bayes", "soft"])
def test_fair_blocks_give_the_limit(model, kind):
    denoiser = {"sphere": opamp.Sphere(), "bayes": opamp.Bayes(model, 0.5), "soft": SOFT}[kind]
    signal, schedule = np.tile([1.0, -1.0], 500), opamp.RoundRobin(4)
    start = opamp.warm_start(signal, 0.3)
    ours = opamp.finite_state_evolution(
        model, denoiser, schedule, signal=signal, start=start, steps=12
    )
    limit = opamp.state_evolution(model, denoiser, schedule, start_overlap=0.3, steps=12)
    tolerance = 1e-4 if kind == "soft" else 1e-8
    for name in ("overlap", "correlation", "mse", "passes"):
        np.testing.assert_allclose(
            getattr(ours, name), getattr(limit, name), atol=tolerance, rtol=0
        )


@pytest.mark.parametrize("kind", ["sphere", "bayes", "by row"])
@pytest.mark.parametrize("first", [slice(None), slice(200, 1500)], ids=["full", "partial"])
def test_rows_that_depend_on_the_signal(kind, first):
    n, trials = 2000, 4
    model = opamp.SpikedWigner(1.8, opamp.SparseRademacher(0.25))
    signal = np.concatenate([np.tile([2.0, -2.0], n // 8), np.zeros(3 * n // 4)])
    gains = np.linspace(1.5, 0.5, n)
    denoiser = {
        "sphere": opamp.Sphere(),
        "bayes": opamp.Bayes(model, 0.5),
        "by row": opamp.Separable(
            lambda x: np.tanh(gains * x), lambda x: gains * (1 - np.tanh(gains * x) ** 2)
        ),
    }[kind]
    support = signal != 0
    schedule = [first, support, support, ~support, [], signal > 0, ~support, support]
    start = opamp.warm_start(signal, 0.5)
    se = opamp.finite_state_evolution(model, denoiser, schedule, signal=signal, start=start)
    mean, variance = se.moments(len(schedule))

    overlaps, errors, scores = [], [], []
    for trial in range(trials):
        matrix = opamp.SpikedWigner(0.0).sample(n, seed=trial)[0]
        matrix += np.outer(signal, signal * model.strength / n)
        steps = list(opamp.iterate(matrix, start, denoiser, schedule, noise_std=n**-0.5))
        overlaps.append([step.estimate @ signal / n for step in steps])
        errors.append([np.mean((step.estimate - signal) ** 2) for step in steps])
        scores.append((steps[-1].x - mean) / np.sqrt(variance))
    allowed = 4 / np.sqrt(n * trials)
    np.testing.assert_allclose(np.mean(overlaps, axis=0), se.overlap[1:], rtol=0, atol=allowed)
    np.testing.assert_allclose(np.mean(errors, axis=0), se.mse[1:], rtol=0, atol=2 * allowed)
    assert stats.kstest(np.ravel(scores), "norm").statistic < 2.5 / np.sqrt(n * trials)
    assert se.passes[-1] == steps[-1].passes
    if kind != "by row":
        # The limit takes the rows for a fair sample, and so misses these runs.
        limit = opamp.state_evolution(model, denoiser, schedule, start_overlap=0.5, n=n)
        assert np.abs(np.mean(overlaps, axis=0) - limit.overlap[1:]).max() > 2 * allowed


def test_rows_never_updated_hold_the_start():
    se = opamp.finite_state_evolution(
        opamp.SpikedWigner(2.0), TANH, [[0]], signal=[1.0, 3.0], start=[5.0, 5.0]
    )
    np.testing.assert_allclose(se.moments(0), [[1, 1], [0, 0]])
    np.testing.assert_allclose(se.moments(1), [[4, 1], [1, 0]])
    with pytest.raises(ValueError, match="index must be at most 1"):
        se.moments(2)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("model", 2.0),
        ("denoiser", np.tanh),
        ("denoiser", opamp.Separable(lambda x: x * np.nan, np.tanh)),
        ("schedule", [[7]]),
        ("signal", [1.0, np.nan]),
        ("start", [1.0]),
        ("steps", -1),
    ],
)
def test_bad_input(name, value):
    arguments = {"model": opamp.SpikedWigner(2.0), "denoiser": TANH, "schedule": opamp.Full()}
    arguments |= {"signal": [1.0, -1.0], "start": [1.0, 0.0], name: value}
    with pytest.raises((TypeError, ValueError), match=name):
        opamp.finite_state_evolution(**arguments)
