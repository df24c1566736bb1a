"""State evolution: the course of the partial-row recursion in the limit of a large matrix.

A row's distribution is fixed when it is updated, and so are its two moments. Each step therefore
takes at most one integral, and averages it with the moments that the other rows still hold.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from opamp._support.checks import check_integer, check_real
from opamp._support.rows import row_count
from opamp._support.types import Floats
from opamp._theory.denoisers import (
    Bayes,
    Denoiser,
    Separable,
    Sphere,
    channel,
    check_denoiser,
    evaluate,
)
from opamp._theory.models import Model, check_model, model_skew
from opamp._theory.priors import posterior, prior_mean
from opamp._theory.quadrature import denoised_moments
from opamp._theory.schedules import (
    Full,
    RandomRows,
    RoundRobin,
    Schedule,
    Stragglers,
    block_bounds,
    row_sets,
    user_steps,
)

#: The second moment of a row's value, and the mean of its product with θ.
_Moments: TypeAlias = tuple[float, float]

# A posterior mean is a sum of terms of order one, however small the sum itself may be.
_POSTERIOR_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False, repr=False)
class StateEvolution:
    """The predicted course of a run. Entry t describes θ̂ after t steps; entry 0 is the start.

    Attributes
    ----------
    overlap : ndarray, shape (steps + 1,)
        ⟨θ, θ̂⟩/n.
    correlation : ndarray, shape (steps + 1,)
        The cosine between θ and θ̂, or 0 where θ̂ is zero.
    mse : ndarray, shape (steps + 1,)
        The mean squared error E(θ − θ̂)².
    passes : ndarray, shape (steps + 1,)
        Rows multiplied so far ÷ n.

    Examples
    --------
    >>> import opamp
    >>> model = opamp.SpikedWigner(2.0)
    >>> opamp.state_evolution(model, opamp.Sphere(), opamp.Full(), start_overlap=0.1)
    StateEvolution(100 steps, ending at overlap=0.866025, correlation=0.866025, mse=0.267949, passes=100)
    """  # noqa: E501

    overlap: Floats
    correlation: Floats
    mse: Floats
    passes: Floats

    def __repr__(self) -> str:
        last = ", ".join(f"{name}={values[-1]:.6g}" for name, values in vars(self).items())
        return f"StateEvolution({self.overlap.size - 1} steps, ending at {last})"


def state_evolution(
    model: Model,
    denoiser: Denoiser,
    schedule: Schedule,
    *,
    start_overlap: float | None = None,
    steps: int = 100,
    n: int | None = None,
) -> StateEvolution:
    """Predict a run of `iterate` on a large matrix from a model, with no matrix.

    A row last updated from an estimate with q = ‖θ̂‖²/n and r = ⟨θ, θ̂⟩/n is distributed as
    x = λrθ + N(0, q + κλr²), and the next q and r are the averages of f(x)² and θf(x) over all
    rows (arXiv:2405.08225, for κ = 0). A real run strays from this by order 1/√n, so it is a
    poor guide to a start whose overlap is not well above 1/√n.

    Parameters
    ----------
    model : SpikedWigner or SpikedGram
        The model that the matrix truly follows. That of a `Bayes` denoiser may differ.
    denoiser : Sphere, Bayes or Separable
        As for `iterate`.
    schedule : Full, RoundRobin, RandomRows, Stragglers or an iterable of rows
        As for `iterate`. The prediction follows the seed's draws for `Stragglers`, and the
        expected fraction for `RandomRows`. It ends early if an iterable does.
    start_overlap : float, optional
        The true cosine between the start and the signal. It defaults to a `Bayes` denoiser's
        own, and is otherwise required. Rows never updated are taken to hold a `warm_start`.
    steps : int, default 100
        The number of steps.
    n : int, optional
        The number of rows. An iterable needs it; with it, blocks have their true sizes.

    Returns
    -------
    StateEvolution
        The arrays `overlap`, `correlation`, `mse` and `passes`, of length `steps + 1`.

    Examples
    --------
    >>> import opamp
    >>> model = opamp.SpikedWigner(2**0.5)
    >>> se = opamp.state_evolution(model, opamp.Bayes(model, 0.2), opamp.RoundRobin(10), steps=300)
    >>> print(f"{se.overlap[-1]:.5f} {se.correlation[-1]:.5f} {se.passes[-1]:.1f}")
    0.61845 0.78641 30.9
    """
    model, denoiser = check_model("model", model), check_denoiser(denoiser)
    if start_overlap is None:
        if not isinstance(denoiser, Bayes):
            raise ValueError(
                f"start_overlap is required with {type(denoiser).__name__}: "
                "pass the cosine between the start and the signal"
            )
        start_overlap = denoiser.start_overlap
    start_overlap = check_real("start_overlap", start_overlap, minimum=-1, maximum=1)
    steps = check_integer("steps", steps, minimum=0)
    n = None if n is None else check_integer("n", n, minimum=1)

    groups, sizes, rate = _row_groups(schedule, n)
    updates, shares = row_sets(groups, sizes.size), sizes / sizes.sum()
    theory = _RowTheory(model, denoiser, start_overlap)
    held = np.zeros((2, sizes.size))
    second_moment, overlap, work = 1.0, start_overlap, 0.0
    history = [(second_moment, overlap, work)]
    # The range comes first, so that no step beyond the last is taken from a user's iterator.
    for step, rows in zip(range(steps), updates, strict=False):
        if step == 0 and row_count(rows) < sizes.size:
            held.T[:] = theory.never_updated()
        part = rate if step else 1.0
        if row_count(rows):
            fresh = theory.updated(second_moment, overlap, first=step == 0)
            if not all(map(math.isfinite, fresh)):
                raise ValueError(
                    f"the estimate's second moment overflows at step {step + 1}; "
                    "use fewer steps, or a denoiser that grows more slowly"
                )
            held[:, rows] = (1 - part) * held[:, rows] + part * np.array(fresh)[:, None]
            work += part * float(sizes[rows].sum())
        second_moment, overlap = (held * shares).sum(axis=1).tolist()
        if isinstance(denoiser, Sphere):
            second_moment, overlap = 1.0, overlap / math.sqrt(second_moment)
        history.append((second_moment, overlap, work))

    second_moments, overlaps, works = np.array(history).T.copy()
    norms = np.sqrt(np.where(second_moments > 0, second_moments, np.inf))
    return StateEvolution(
        overlap=overlaps,
        correlation=np.clip(overlaps / norms, -1, 1),
        mse=np.maximum(1 - 2 * overlaps + second_moments, 0),
        passes=works / sizes.sum(),
    )


def _row_groups(schedule: Schedule, n: int | None) -> tuple[Schedule, Floats, float]:
    """Gather rows that share their fate into groups.

    Return a schedule over the groups, their sizes, and the part of a chosen group that each step
    after the first updates.
    """
    if isinstance(schedule, Full):
        return schedule, np.ones(1), 1.0
    if isinstance(schedule, RandomRows):
        return Full(), np.ones(1), schedule.fraction
    if isinstance(schedule, RoundRobin | Stragglers):
        blocks = schedule.blocks if isinstance(schedule, RoundRobin) else schedule.workers
        return schedule, np.diff(block_bounds(n or blocks, blocks)).astype(np.float64), 1.0
    steps = user_steps(schedule)
    if n is None:
        raise ValueError("n is required when schedule is an iterable of rows, got None")
    return steps, np.ones(n), 1.0


class _RowTheory:
    """The moments of one row's estimate; for the sphere, of its x before normalising."""

    def __init__(self, model: Model, denoiser: Denoiser, start_overlap: float) -> None:
        self._model, self._denoiser, self._start_overlap = model, denoiser, start_overlap
        # At a fixed point the same few channels recur, and further steps need no integral.
        self._moments = functools.lru_cache(maxsize=256)(self._integrate)

    def never_updated(self) -> _Moments:
        """Return the moments of a row that still holds the start."""
        if isinstance(self._denoiser, Bayes):
            mean = prior_mean(self._denoiser.model.prior)
            return mean * mean, mean * prior_mean(self._model.prior)
        start = (1 - self._start_overlap**2, self._start_overlap)
        return self._moments(start, start)

    def updated(self, second_moment: float, overlap: float, *, first: bool) -> _Moments:
        """Return the moments of a row multiplied with an estimate that has the given ones."""
        true = assumed = _channel(self._model, second_moment, overlap)
        if isinstance(self._denoiser, Bayes):
            believed = self._denoiser.start_overlap if first else second_moment
            assumed = _channel(self._denoiser.model, second_moment, believed)
        return self._moments(true, assumed)

    def _integrate(self, true: tuple[float, float], assumed: tuple[float, float]) -> _Moments:
        denoiser, prior = self._denoiser, self._model.prior
        noise_variance, gain = true
        if isinstance(denoiser, Sphere):
            return noise_variance + gain * gain, gain
        if not math.isfinite(noise_variance + gain):
            return math.inf, math.inf
        if isinstance(denoiser, Separable):
            what = "the denoiser's function"
            return denoised_moments(lambda x: evaluate(denoiser.function, x, what), prior, *true)
        believed = denoiser.model.prior
        second_moment, overlap = denoised_moments(
            lambda x: posterior(believed, x, *assumed)[0],
            prior,
            *true,
            rounding=_POSTERIOR_ROUNDING,
        )
        # The two are equal for a true posterior mean, and the first is a sum with no cancellation.
        matched = believed == prior and assumed == true
        return second_moment, second_moment if matched else overlap


def _channel(model: Model, second_moment: float, overlap: float) -> tuple[float, float]:
    return channel(model.strength, model_skew(model), second_moment, overlap)
