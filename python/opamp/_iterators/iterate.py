"""The public iterator over the partial-row recursion."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from numpy.typing import ArrayLike

from opamp._iterators.recursion import Recursion
from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.interface import Matrix
from opamp._support.checks import check_direction, check_integer, check_real
from opamp._support.rows import row_count, row_indices
from opamp._support.types import Floats, Indices, Rows
from opamp._theory.denoisers import Denoiser, Sphere, check_denoiser
from opamp._theory.schedules import RoundRobin, ScheduleLike, check_schedule

_SPHERE = Sphere()
_TEN_BLOCKS = RoundRobin(10)


@dataclass(frozen=True, repr=False, eq=False)
class Step:
    """The state after one step. Its arrays are the caller's to keep.

    Attributes
    ----------
    index : int
        Steps done, from 1.
    rows : ndarray of int64
        The rows that this step updated, sorted.
    x : ndarray, shape (n,)
        The iterate, in the units of M/σ.
    estimate : ndarray, shape (n,)
        The denoised iterate θ̂, whose overlap `state_evolution` predicts at `index`.
    passes : float
        Rows multiplied so far ÷ n.
    """

    index: int
    rows: Indices
    x: Floats
    estimate: Floats
    passes: float

    def __repr__(self) -> str:
        rows = f"<{len(self.rows)} of {len(self.x)}>"
        return f"Step(index={self.index}, rows={rows}, passes={self.passes:g})"


def iterate(
    matrix: object,
    start: ArrayLike,
    denoiser: Denoiser = _SPHERE,
    schedule: ScheduleLike = _TEN_BLOCKS,
    *,
    steps: int = 100,
    noise_std: float | None = None,
    skew: float = 0.0,
) -> Iterator[Step]:
    """Run OpAMP with partial updates, and yield each step.

    A step sets xᵢ = (M θ̂/σ − Σ_s b_s θ̂_s)ᵢ on its rows, and then θ̂ = f(x). Here θ̂_s is the
    estimate of step s, and b_s is the sum of f′ over the rows last updated at s, divided by n.
    With `Sphere` this is Algorithm 1 of arXiv:2405.08225. It assumes one signal in even noise and
    never stops by itself: for the eigenvector of any matrix, call `leading_eigenpair`.

    Parameters
    ----------
    matrix : array, sparse matrix, LinearOperator or RowMatrix, shape (n, n)
        Real and symmetric, which is checked before the first step.
    start : array, shape (n,)
        Scaled to norm √n to give θ̂₀.
    denoiser : Sphere, Bayes or Separable
    schedule : Full, RoundRobin, RandomRows, Stragglers, or an iterable of rows
        The run ends early if an iterable does.
    steps : int
    noise_std : float, optional
        The standard deviation of one off-diagonal noise entry, so that σ = `noise_std`·√n. The
        default is the root mean square of those entries, which a very strong spike inflates.
    skew : float
        √(n/p) for the Gram matrix of n × p data, with its diagonal centred.

    Yields
    ------
    Step
        With fields `index`, `rows`, `x`, `estimate` and `passes`.

    Examples
    --------
    >>> import opamp
    >>> matrix, signal = opamp.SpikedWigner(2.0).sample(1000)
    >>> *_, last = opamp.iterate(matrix, opamp.warm_start(signal, 0.2), steps=61)
    >>> last.passes, bool(last.estimate @ signal / 1000 > 0.8)
    (7.0, True)
    """
    rows_of = as_square_matrix(matrix)
    size = rows_of.shape[0]
    estimate = check_denoiser(denoiser)._begin_estimate(check_direction("start", start, size))
    steps = check_integer("steps", steps, minimum=0)
    skew = check_real("skew", skew)
    if noise_std is not None:
        noise_std = check_real("noise_std", noise_std, above=0)
    chosen_rows = itertools.islice(check_schedule(schedule)._row_sets(size), steps)
    summary = rows_of.statistics()
    if noise_std is None:
        noise_std = summary.off_diagonal / math.sqrt(max(size - 1, 1))
        # A single entry has no neighbours to measure, so it takes the paper's 1/√n.
        if size == 1:
            noise_std = 1.0
        elif noise_std == 0:
            raise ValueError("matrix is diagonal, so it shows no noise level; pass noise_std")
    recursion = Recursion(estimate, noise=noise_std * math.sqrt(size), skew=skew)
    return _run(rows_of, recursion, chosen_rows)


def _run(matrix: Matrix, recursion: Recursion, schedule: Iterator[Rows]) -> Iterator[Step]:
    multiplied = 0
    for index, rows in enumerate(schedule, start=1):
        try:
            request = recursion.launch(rows)
            recursion.land(request, matrix.multiply(request.vectors, rows))
        except ValueError as error:
            if type(error) is not ValueError:
                raise
            raise ValueError(f"at step {index}, {error}") from error
        multiplied += row_count(rows)
        x, estimate = recursion.x.copy(), recursion.estimate.values.copy()
        yield Step(index, row_indices(rows), x, estimate, multiplied / len(x))
