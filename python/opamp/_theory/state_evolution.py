"""State evolution: the course of the partial-row recursion in the limit of a large matrix.

A row's distribution is fixed when it is updated, and so are its two moments. Each step therefore
takes at most one integral, and averages it with the other rows' unchanged moments.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opamp._support.checks import check_integer, check_real
from opamp._support.rows import row_count
from opamp._support.types import Floats
from opamp._theory.denoisers import Denoiser, check_denoiser
from opamp._theory.models import Channel, Model, check_model
from opamp._theory.quadrature import Moments
from opamp._theory.schedules import ScheduleLike, check_schedule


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
    schedule: ScheduleLike,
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
        start_overlap = denoiser._assumed_start_overlap()
    if start_overlap is None:
        raise ValueError(
            f"start_overlap is required with {type(denoiser).__name__}: "
            "pass the cosine between the start and the signal"
        )
    start_overlap = check_real("start_overlap", start_overlap, minimum=-1, maximum=1)
    steps = check_integer("steps", steps, minimum=0)
    n = None if n is None else check_integer("n", n, minimum=1)

    # At a fixed point the same few channels recur, and further steps need no integral.
    @functools.lru_cache(maxsize=256)
    def row_moments(true: Channel, assumed: Channel | None) -> Moments:
        if not math.isfinite(sum(true)):
            return math.inf, math.inf
        return denoiser._moments(model.prior, true, assumed)

    groups = check_schedule(schedule)._shares(n)
    sizes, shares = groups.sizes, groups.sizes / groups.sizes.sum()
    held = np.zeros((2, sizes.size))
    second_moment, overlap, work = 1.0, start_overlap, 0.0
    history = [(second_moment, overlap, work)]
    # The range comes first, so that no step beyond the last is taken from a user's iterator.
    for step, rows in zip(range(steps), groups.steps, strict=False):
        if step == 0 and row_count(rows) < sizes.size:
            held.T[:] = denoiser._start_moments(model.prior, start_overlap)
        part = groups.fraction if step else 1.0
        if row_count(rows):
            assumed = denoiser._assumed_channel(second_moment, first=step == 0)
            fresh = row_moments(model._channel(second_moment, overlap), assumed)
            if not all(map(math.isfinite, fresh)):
                raise ValueError(
                    f"the estimate's second moment overflows at step {step + 1}; "
                    "use fewer steps, or a denoiser that grows more slowly"
                )
            held[:, rows] = (1 - part) * held[:, rows] + part * np.array(fresh)[:, None]
            work += part * float(sizes[rows].sum())
        second_moment, overlap = denoiser._normalise(*(held * shares).sum(axis=1).tolist())
        history.append((second_moment, overlap, work))

    return StateEvolution(*summarise(history, 1.0, float(sizes.sum())))


def summarise(
    history: Sequence[tuple[float, float, float]], energy: float, size: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return a `StateEvolution`'s fields, given each step's q, r and rows so far, and ‖θ‖²/n."""
    second_moments, overlaps, works = np.array(history).T.copy()
    norms = np.sqrt(second_moments.clip(0)) * math.sqrt(energy)
    correlation = np.clip(overlaps / np.where(norms > 0, norms, np.inf), -1, 1)
    mse = np.maximum(energy - 2 * overlaps + second_moments, 0)
    return overlaps, correlation, mse, works / size
