"""The trace keeps an estimate only while a row or an open step refers to it."""

import numpy as np
import pytest

import opamp
import reference
from opamp import _core


@pytest.fixture
def traces(monkeypatch):
    """The traces that the library makes during the test."""
    made, make = [], _core.Trace

    def recording(size):
        made.append(make(size))
        return made[-1]

    monkeypatch.setattr(_core, "Trace", recording)
    return made


@pytest.mark.parametrize(
    ("schedule", "most"),
    [
        (opamp.Full(), 1),
        (opamp.RoundRobin(10), 10),
        (opamp.Stragglers(6, 0.3), 6),
        (opamp.RandomRows(0.1), 50),
        ([[], [3], [], [3, 4]] * 500, 2),
    ],
    ids=["full", "round robin", "stragglers", "random rows", "mostly empty"],
)
def test_a_long_run_holds_one_estimate_for_each_stamp_in_use(traces, schedule, most):
    stamps = np.zeros(100, int)
    run = opamp.iterate(reference.spiked(100, 2), np.ones(100), schedule=schedule, steps=2000)
    for step in run:
        stamps[step.rows] = step.index
        assert traces[0].live() == np.count_nonzero(np.unique(stamps)) <= most
    assert step.index == 2000


@pytest.mark.parametrize("n", [1, 7, 63, 1001])
def test_corrections_with_steps_that_land_late(isa, n):
    rng = np.random.default_rng(n)
    trace, stamps, estimates, waiting = _core.Trace(n), np.full(n, -1), [], []
    for step in range(60):
        estimates.append(rng.standard_normal(n))
        waiting.append((step, trace.open(estimates[-1])))
        while waiting and rng.random() < 0.6:
            launched, stamp = waiting.pop(rng.integers(len(waiting)))
            rows = np.flatnonzero(rng.random(n) < rng.random() ** 2)
            trace.assign(rows, stamp)
            trace.close(stamp)
            stamps[rows] = launched
        assert trace.live() == len({*stamps[stamps >= 0], *(launched for launched, _ in waiting)})

        if step % 2:
            trace.weigh(slopes := rng.random(n))
        else:
            slopes = np.full(n, 0.7)
            trace.weigh_evenly(0.7)
        expected = sum(slopes[stamps == s].sum() / n * kept for s, kept in enumerate(estimates))
        for rows in (slice(n // 3, n), np.flatnonzero(rng.random(n) < 0.5)):
            np.testing.assert_allclose(trace.correction(rows), expected[rows], rtol=0, atol=1e-13)
