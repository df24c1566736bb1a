"""`iterate(skew=)` is the recursion for Gram matrices, and follows their state evolution."""

import numpy as np
import pytest

import opamp
import reference

DENSITY, OVERLAP = 0.25, 0.4
PRIOR = opamp.SparseRademacher(DENSITY)
ATOMS, WEIGHTS = [-2, 0, 2], [DENSITY / 2, 1 - DENSITY, DENSITY / 2]
SKEWS = {"p=n/4": 2.0, "p=n": 1.0, "p=10n": 10**-0.5}


def denoisers(model):
    return {"sphere": opamp.Sphere(), "bayes": opamp.Bayes(model, OVERLAP)}


@pytest.mark.parametrize("skew", SKEWS.values(), ids=SKEWS)
@pytest.mark.parametrize("name", ["sphere", "bayes"])
@pytest.mark.parametrize(
    "schedule", [opamp.Full(), opamp.RoundRobin(7), opamp.RandomRows(0.3)], ids=repr
)
def test_it_equals_the_numpy_recursion(skew, name, schedule):
    n, model = 120, opamp.SpikedGram(2.5, skew, PRIOR)
    matrix, signal = model.sample(n)
    start = opamp.warm_start(signal, OVERLAP)
    settings = {"steps": 16, "noise_std": 3 / n**0.5, "skew": skew}
    steps = list(opamp.iterate(3 * matrix, start, denoisers(model)[name], schedule, **settings))
    posterior_mean = reference.bayes(2.5, OVERLAP, ATOMS, WEIGHTS, skew=skew)
    denoise = reference.sphere if name == "sphere" else posterior_mean
    expected = reference.recursion(matrix, start, denoise, [s.rows for s in steps], skew=skew)
    for step, (x, estimate) in zip(steps, expected, strict=True):
        np.testing.assert_allclose(step.x, x, rtol=0, atol=1e-8)
        np.testing.assert_allclose(step.estimate, estimate, rtol=0, atol=1e-8)


@pytest.mark.parametrize("skew", SKEWS.values(), ids=SKEWS)
def test_six_trials_follow_state_evolution_only_with_the_skew(skew):
    n, steps, schedule = 2000, 30, opamp.RoundRobin(5)
    model = opamp.SpikedGram(2.5, skew, PRIOR)
    runs = {(name, told): [] for name in denoisers(model) for told in (skew, 0.0)}
    for seed in range(6):
        matrix, signal = model.sample(n, seed=seed, dtype=np.float32)
        start = opamp.warm_start(signal, OVERLAP, seed=seed)
        for (name, told), curves in runs.items():
            settings = {"steps": steps, "noise_std": n**-0.5, "skew": told}
            run = opamp.iterate(matrix, start, denoisers(model)[name], schedule, **settings)
            curves.append([np.mean(step.estimate * signal) for step in run])
    gaps = {}
    for (name, told), curves in runs.items():
        denoiser = denoisers(model)[name]
        se = opamp.state_evolution(model, denoiser, schedule, start_overlap=OVERLAP, steps=steps)
        gaps[name, told] = np.abs(np.mean(curves, axis=0) - se.overlap[1:]).max()
    assert max(gaps["sphere", skew], gaps["bayes", skew]) < 0.05
    if skew >= 1:
        assert max(gaps["sphere", 0.0], gaps["bayes", 0.0]) > 0.05
