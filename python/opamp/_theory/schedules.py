"""Schedules: which rows each step updates."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from opamp._support.checks import check_integer, check_real
from opamp._support.rows import distinct_rows
from opamp._support.seeds import freeze_seed, random_stream
from opamp._support.types import Floats, Indices, Rows, RowsLike, Seed


class Shares(NamedTuple):
    """A schedule as state evolution sees it, with the rows that it treats alike in groups.

    Attributes
    ----------
    steps
        The groups that each step chooses.
    sizes
        The groups' relative sizes.
    fraction
        The part of a chosen group that each step after the first updates.
    """

    steps: Iterator[Rows]
    sizes: Floats
    fraction: float = 1.0


class Schedule(ABC):
    """Which rows each step updates."""

    @abstractmethod
    def _row_sets(self, n: int) -> Iterator[Rows]:
        """Return each step's sorted, distinct rows: endlessly, unless a user's iterable ends."""

    @abstractmethod
    def _shares(self, n: int | None) -> Shares:
        """Return the groups among n rows, or in the limit of many if n is None."""


ScheduleLike: TypeAlias = Schedule | Iterable[RowsLike]


@dataclass(frozen=True)
class Full(Schedule):
    """Every row at every step: ordinary approximate message passing.

    Examples
    --------
    >>> import opamp
    >>> model, schedule = opamp.SpikedWigner(2.0), opamp.Full()
    >>> opamp.state_evolution(model, opamp.Bayes(model, 0.1), schedule, steps=3).passes
    array([0., 1., 2., 3.])
    """

    def _row_sets(self, n: int) -> Iterator[Rows]:
        return itertools.repeat(slice(0, n))

    def _shares(self, n: int | None) -> Shares:
        return Shares(self._row_sets(1), np.ones(1))


@dataclass(frozen=True)
class RoundRobin(Schedule):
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

    def _row_sets(self, n: int) -> Iterator[Rows]:
        bounds = block_bounds(n, self.blocks).tolist()
        blocks = itertools.starmap(slice, itertools.pairwise(bounds))
        return _after_full_step(n, itertools.islice(itertools.cycle(blocks), 1, None))

    def _shares(self, n: int | None) -> Shares:
        return Shares(self._row_sets(self.blocks), _block_sizes(n, self.blocks))


@dataclass(frozen=True)
class RandomRows(Schedule):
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

    def _row_sets(self, n: int) -> Iterator[Rows]:
        masks = _masks(self.seed, "random rows", n, self.fraction)
        return _after_full_step(n, map(_indices, masks))

    def _shares(self, n: int | None) -> Shares:
        return Shares(Full()._row_sets(1), np.ones(1), self.fraction)


@dataclass(frozen=True)
class Stragglers(Schedule):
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

    def _row_sets(self, n: int) -> Iterator[Rows]:
        sizes = np.diff(block_bounds(n, self.workers))
        replies = _masks(self.seed, "stragglers", self.workers, self.response_rate)
        return _after_full_step(n, (_indices(np.repeat(replied, sizes)) for replied in replies))

    def _shares(self, n: int | None) -> Shares:
        return Shares(self._row_sets(self.workers), _block_sizes(n, self.workers))


class _GivenRows(Schedule):
    """A user's iterable, checked step by step and good for one run."""

    def __init__(self, steps: Iterator[RowsLike]) -> None:
        self._steps = steps

    def _row_sets(self, n: int) -> Iterator[Rows]:
        for index, rows in enumerate(self._steps, start=1):
            try:
                checked = distinct_rows(rows, n)
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"schedule, step {index}: {error}") from None
            yield checked

    def _shares(self, n: int | None) -> Shares:
        if n is None:
            raise ValueError("n is required when schedule is an iterable of rows, got None")
        return Shares(self._row_sets(n), np.ones(n))


def check_schedule(value: ScheduleLike) -> Schedule:
    """Return `value` as a schedule, without advancing it if it is an iterable."""
    if isinstance(value, Schedule):
        return value
    message = (
        "schedule must be Full(), RoundRobin(blocks), RandomRows(fraction), "
        "Stragglers(workers, response_rate) or an iterable of rows, got {!r}"
    )
    if isinstance(value, str | bytes):
        raise TypeError(message.format(value))
    try:
        return _GivenRows(iter(value))
    except TypeError as error:
        raise TypeError(message.format(value)) from error


def block_bounds(n: int, blocks: int) -> Indices:
    """Return the `blocks + 1` edges of the blocks that `numpy.array_split` makes of n rows."""
    size, longer = divmod(n, blocks)
    index = np.arange(blocks + 1, dtype=np.int64)
    bounds: Indices = index * size + np.minimum(index, longer)
    return bounds


def _block_sizes(n: int | None, blocks: int) -> Floats:
    return np.diff(block_bounds(n or blocks, blocks)).astype(np.float64)


def _after_full_step(n: int, later: Iterator[Rows]) -> Iterator[Rows]:
    return itertools.chain([slice(0, n)], later)


def _masks(seed: Seed, tag: str, size: int, probability: float) -> Iterator[NDArray[np.bool_]]:
    rng = random_stream(seed, tag)
    while True:
        yield rng.random(size) < probability


def _indices(mask: NDArray[np.bool_]) -> Indices:
    return np.flatnonzero(mask).astype(np.int64, copy=False)
