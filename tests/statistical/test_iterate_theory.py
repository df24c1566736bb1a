"""Runs at n = 4000 follow state evolution, and do so only thanks to the correction."""

import collections

import numpy as np
import pytest

import opamp
from opamp import _core

N, TRIALS, OVERLAP, ALLOWED = 4000, 10, 0.2, 0.04
MODEL = opamp.SpikedWigner(2**0.5)
DENOISERS = {"sphere": opamp.Sphere(), "bayes": opamp.Bayes(MODEL, OVERLAP)}
# Each run is long enough to come near its fixed point.
SCHEDULES = {
    "full": (opamp.Full(), 12),
    "round robin": (opamp.RoundRobin(10), 80),
    "random rows": (opamp.RandomRows(0.1), 140),
}
CASES = [(denoiser, schedule) for denoiser in DENOISERS for schedule in SCHEDULES]


class TraceWithoutCorrection(_core.Trace):
    def correction(self, rows):
        return 0 * super().correction(rows)


def overlaps(matrix, signal, start, denoiser, schedule, share=1):
    rows, steps = SCHEDULES[schedule]
    steps = round(share * steps)
    run = opamp.iterate(matrix, start, DENOISERS[denoiser], rows, steps=steps, noise_std=N**-0.5)
    return [np.mean(step.estimate * signal) for step in run]


@pytest.fixture(scope="module")
def trials():
    """Every case's overlaps in every trial, holding one matrix at a time."""
    curves = collections.defaultdict(list)
    for seed in range(TRIALS):
        matrix, signal = MODEL.sample(N, seed=seed, dtype=np.float32)
        start = opamp.warm_start(signal, OVERLAP, seed=seed)
        for case in CASES:
            curves[case, "corrected"].append(overlaps(matrix, signal, start, *case))
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(_core, "Trace", TraceWithoutCorrection)
                # A run that strays in its first half has strayed.
                curves[case, "uncorrected"].append(overlaps(matrix, signal, start, *case, 0.5))
    return curves


def largest_gap(curves, denoiser, schedule):
    rows, steps = SCHEDULES[schedule][0], len(curves[0])
    se = opamp.state_evolution(MODEL, DENOISERS[denoiser], rows, start_overlap=OVERLAP, steps=steps)
    return np.abs(np.mean(curves, axis=0) - se.overlap[1:]).max()


@pytest.mark.parametrize("case", CASES, ids=", ".join)
def test_the_mean_of_ten_trials_follows_state_evolution(trials, case):
    assert largest_gap(trials[case, "corrected"], *case) < ALLOWED


@pytest.mark.parametrize("case", CASES, ids=", ".join)
def test_it_does_not_without_the_correction(trials, case):
    assert largest_gap(trials[case, "uncorrected"], *case) > ALLOWED
