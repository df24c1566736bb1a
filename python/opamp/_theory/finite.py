"""State evolution for one given signal, start and sequence of rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from opamp._support.checks import check_direction, check_integer, check_vector
from opamp._support.rows import row_count
from opamp._support.types import Floats, Rows
from opamp._theory.denoisers import Denoiser, check_denoiser
from opamp._theory.general.recipe import during_step
from opamp._theory.models import Model, check_model
from opamp._theory.quadrature import Moments
from opamp._theory.row_quadrature import GaussianRows, node_shifts
from opamp._theory.schedules import ScheduleLike, check_schedule
from opamp._theory.state_evolution import StateEvolution, summarise


class _Update(NamedTuple):
    """A step, after which x[rows] is gain·θ + N(0, noise_variance)."""

    rows: Rows
    noise_variance: float
    gain: float


@dataclass(frozen=True, eq=False, repr=False)
class FiniteStateEvolution(StateEvolution):
    """A `StateEvolution` that also knows each row's distribution."""

    _signal: Floats
    _start: Floats
    _updates: list[_Update]

    def moments(self, index: int) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each entry of `step.x`, for that `step.index`.

        The entries are independent and Gaussian.
        """
        if check_integer("index", index, minimum=0) > len(self._updates):
            raise ValueError(f"index must be at most {len(self._updates)}, got {index}")
        mean, variance = self._start.copy(), np.zeros(len(self._start))
        for rows, noise_variance, gain in self._updates[:index]:
            mean[rows], variance[rows] = gain * self._signal[rows], noise_variance
        return mean, variance

    def __repr__(self) -> str:
        return f"Finite{StateEvolution(self.overlap, self.correlation, self.mse, self.passes)!r}"


def finite_state_evolution(
    model: Model,
    denoiser: Denoiser,
    schedule: ScheduleLike,
    *,
    signal: ArrayLike,
    start: ArrayLike,
    steps: int = 100,
) -> FiniteStateEvolution:
    """Predict a run of `iterate` for one given signal, row by row, with no matrix.

    Row i, last updated from an estimate with q = ‖θ̂‖²/n and r = ⟨θ, θ̂⟩/n, is distributed as
    λrθᵢ + N(0, q + κλr²) (arXiv:2405.08225, for κ = 0). Unlike `state_evolution`, this holds when
    the rows of a step are no fair sample of the signal. They must not depend on the noise.

    Parameters
    ----------
    model : SpikedWigner or SpikedGram
        It gives λ and κ; `signal` takes the place of its prior.
    denoiser : Sphere, Bayes or Separable
        As for `iterate`.
    schedule : Full, RoundRobin, RandomRows, Stragglers or an iterable of rows
        As for `iterate`. The prediction follows the very rows that a seeded schedule draws.
    signal : array, shape (n,)
        θ, as it stands in the matrix.
    start : array, shape (n,)
        As for `iterate`, which scales it to norm √n.
    steps : int, default 100

    Returns
    -------
    FiniteStateEvolution
        The arrays `overlap`, `correlation`, `mse` and `passes`, as from `state_evolution`, and
        `moments(step.index)`, which returns the mean and the variance of each entry of `step.x`.

    Examples
    --------
    >>> import numpy as np
    >>> import opamp
    >>> signal = np.repeat([2.0, 0.0], [100, 300])
    >>> rows = [slice(None)] + 20 * [signal != 0]
    >>> se = opamp.finite_state_evolution(
    ...     opamp.SpikedWigner(2.0), opamp.Sphere(), rows, signal=signal, start=np.ones(400)
    ... )
    >>> print(f"{se.correlation[-1]:.4f} {se.passes[-1]:g}")
    0.8660 6
    """
    model, denoiser = check_model("model", model), check_denoiser(denoiser)
    signal = check_vector("signal", signal)
    size = len(signal)
    start = check_direction("start", start, size)
    steps = check_integer("steps", steps, minimum=0)
    chosen_rows = check_schedule(schedule)._row_sets(size)

    theory = _RowValues(denoiser, signal, start)
    second_moment, overlap, work = 1.0, float((signal * start).mean()), 0
    history, updates = [(second_moment, overlap, work)], []
    # The range comes first, so that no step beyond the last is taken from a user's iterator.
    for t, rows in zip(range(steps), chosen_rows, strict=False):
        update = _Update(rows, *model._channel(second_moment, overlap))
        with during_step(t):
            second_moment, overlap = theory.advance(update, second_moment, first=t == 0)
        work += row_count(rows)
        updates.append(update)
        history.append((second_moment, overlap, work))

    course = summarise(history, float(np.square(signal).mean()), size)
    return FiniteStateEvolution(*course, signal, start, updates)


class _RowValues:
    """The mean and the mean square of every row's value, as `Denoiser` defines it."""

    def __init__(self, denoiser: Denoiser, signal: Floats, start: Floats) -> None:
        self._denoiser, self._signal, self._start = denoiser, signal, start
        self._shifts = node_shifts(len(signal))
        self._means, self._squares = np.zeros((2, len(signal)))

    def advance(self, update: _Update, second_moment: float, *, first: bool) -> Moments:
        """Take in a step from an estimate with that second moment, and return the next q and r."""
        denoiser, (rows, noise_variance, gain) = self._denoiser, update
        if first and row_count(rows) < len(self._start):
            self._means = denoiser._start_values(self._start)
            self._squares = np.square(self._means)
        if row_count(rows):
            x = GaussianRows(rows, gain * self._signal[rows], noise_variance, self._shifts)
            assumed = denoiser._assumed_channel(second_moment, first=first)
            self._means[rows], self._squares[rows] = denoiser._row_moments(x, assumed)
        square, overlap = float(self._squares.mean()), float((self._signal * self._means).mean())
        if not math.isfinite(square + overlap):
            raise ValueError(
                "the estimate's second moment overflows; "
                "use fewer steps, or a denoiser that grows more slowly"
            )
        return denoiser._normalise(square, overlap)
