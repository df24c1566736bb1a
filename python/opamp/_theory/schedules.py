"""Schedules: which rows each step updates."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from opamp._support.checks import check_integer, check_real
from opamp._support.rows import distinct_rows
from opamp._support.seeds import freeze_seed, random_stream
from opamp._support.types import Indices, Rows, RowsLike, Seed


@dataclass(frozen=True)
class Full:
    """Every row at every step: ordinary approximate message passing.

    Examples
    --------
    >>> import opamp
    >>> model, schedule = opamp.SpikedWigner(2.0), opamp.Full()
    >>> opamp.state_evolution(model, opamp.Bayes(model, 0.1), schedule, steps=3).passes
    array([0., 1., 2., 3.])
    """


@dataclass(frozen=True)
class RoundRobin:
    """One full step, then one block of rows at a time: step t ≥ 1 takes block t mod `blocks`.

    Parameters
    ----------
    blocks : int
        The number of contiguous blocks, cut as `numpy.array_split` cuts them. With more blocks
        than rows, the last ones are empty.

    Examples
    --------
    >>> import opamp
    >>> model, schedule = opamp.SpikedWigner(2.0), opamp.RoundRobin(4)
    >>> opamp.state_evolution(model, opamp.Bayes(model, 0.1), schedule, steps=3).passes
    array([0.  , 1.  , 1.25, 1.5 ])
    """

    blocks: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "blocks", check_integer("blocks", self.blocks, minimum=1))


@dataclass(frozen=True)
class RandomRows:
    """One full step, then each row independently with probability `fraction`.

    Parameters
    ----------
    fraction : float
        The probability that a step takes a row, in (0, 1].
    seed : int, Generator or None, default 0
        It is fixed as an integer here, so that every use replays the same rows.

    Examples
    --------
    >>> import opamp
    >>> opamp.RandomRows(0.1, seed=7)
    RandomRows(fraction=0.1, seed=7)
    """

    fraction: float
    seed: Seed = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        fraction = check_real("fraction", self.fraction, above=0, maximum=1)
        object.__setattr__(self, "fraction", fraction)
        object.__setattr__(self, "seed", freeze_seed(self.seed))


@dataclass(frozen=True)
class Stragglers:
    """One full step, then each worker's block independently with probability `response_rate`.

    A reply that misses its step is lost; nothing arrives late.

    Parameters
    ----------
    workers : int
        The number of contiguous blocks, cut as `numpy.array_split` cuts them.
    response_rate : float
        The probability that a worker replies in a step, in (0, 1].
    seed : int, Generator or None, default 0
        It is fixed as an integer here, so that every use, at any n, replays the same replies.

    Examples
    --------
    >>> import opamp
    >>> opamp.Stragglers(8, 0.75)
    Stragglers(workers=8, response_rate=0.75, seed=0)
    """

    workers: int
    response_rate: float
    seed: Seed = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "workers", check_integer("workers", self.workers, minimum=1))
        rate = check_real("response_rate", self.response_rate, above=0, maximum=1)
        object.__setattr__(self, "response_rate", rate)
        object.__setattr__(self, "seed", freeze_seed(self.seed))


Schedule: TypeAlias = Full | RoundRobin | RandomRows | Stragglers | Iterable[RowsLike]


def block_bounds(n: int, blocks: int) -> Indices:
    """Return the `blocks + 1` edges of the blocks that `numpy.array_split` makes of n rows."""
    size, longer = divmod(n, blocks)
    index = np.arange(blocks + 1, dtype=np.int64)
    bounds: Indices = index * size + np.minimum(index, longer)
    return bounds


def row_sets(schedule: Schedule, n: int) -> Iterator[Rows]:
    """Return each step's sorted, distinct rows: endlessly, unless a user's iterable ends."""
    everything = slice(0, n)
    later: Iterator[Rows]
    if isinstance(schedule, Full):
        later = itertools.repeat(everything)
    elif isinstance(schedule, RoundRobin):
        bounds = block_bounds(n, schedule.blocks).tolist()
        blocks = itertools.starmap(slice, itertools.pairwise(bounds))
        later = itertools.islice(itertools.cycle(blocks), 1, None)
    elif isinstance(schedule, RandomRows):
        later = map(_indices, _masks(schedule.seed, "random rows", n, schedule.fraction))
    elif isinstance(schedule, Stragglers):
        sizes = np.diff(block_bounds(n, schedule.workers))
        replies = _masks(schedule.seed, "stragglers", schedule.workers, schedule.response_rate)
        later = (_indices(np.repeat(replied, sizes)) for replied in replies)
    else:
        return _checked(user_steps(schedule), n)
    return itertools.chain([everything], later)


def user_steps(schedule: Iterable[RowsLike]) -> Iterator[RowsLike]:
    """Return an iterator over a schedule that is not built in, without advancing it."""
    message = (
        "schedule must be Full(), RoundRobin(blocks), RandomRows(fraction), "
        "Stragglers(workers, response_rate) or an iterable of rows, got {!r}"
    )
    if isinstance(schedule, str | bytes):
        raise TypeError(message.format(schedule))
    try:
        return iter(schedule)
    except TypeError as error:
        raise TypeError(message.format(schedule)) from error


def _masks(seed: Seed, tag: str, size: int, probability: float) -> Iterator[NDArray[np.bool_]]:
    rng = random_stream(seed, tag)
    while True:
        yield rng.random(size) < probability


def _indices(mask: NDArray[np.bool_]) -> Indices:
    return np.flatnonzero(mask).astype(np.int64, copy=False)


def _checked(steps: Iterator[RowsLike], n: int) -> Iterator[Rows]:
    for index, rows in enumerate(steps, start=1):
        try:
            checked = distinct_rows(rows, n)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"schedule, step {index}: {error}") from None
        yield checked
