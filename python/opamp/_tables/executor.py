"""Who reads a table's chunks: this process, or a cluster's workers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from opamp._support.passes import PassCounter
from opamp._support.types import Floats, Rows
from opamp._tables.operators import Products, RowOperator

#: Arrays whose last axis runs along some rows, by the names under which some work takes them.
ByRow: TypeAlias = Mapping[str, Any]
Subject = TypeVar("Subject")
Made = TypeVar("Made")


class Part(NamedTuple):
    """What some rows give: numbers `along` them, on the last axis, and a `rest` to be merged."""

    along: Floats | None = None
    rest: Any = None


def add(first: Any, second: Any) -> Any:
    """Add in place. An overflow is for whoever reads the sum to judge."""
    with np.errstate(over="ignore", invalid="ignore"):
        first += second
    return first


def on_rows(by_row: ByRow, rows: Rows) -> dict[str, Any]:
    """Return those rows' share of each array."""
    return {name: np.ascontiguousarray(array[..., rows]) for name, array in by_row.items()}


@dataclass(frozen=True)
class Task:
    """Picklable `work`, which takes a subject and returns a `Part`.

    Attributes
    ----------
    passes
        How many reads of the rows it counts as.
    within
        The rows that it needs, if not all. An executor may pass over the others.
    """

    work: Callable[..., Part]
    passes: int = 0
    merge: Callable[[Any, Any], Any] = add
    within: slice | None = None

    def join(self, parts: Iterable[tuple[Rows, Part]], length: int) -> Part:
        """Put together the parts of so many rows."""
        along, rest = None, None
        for rows, part in parts:
            if part.rest is not None:
                rest = part.rest if rest is None else self.merge(rest, part.rest)
            if part.along is None:
                continue
            if isinstance(rows, slice) and rows == slice(0, length):
                along = part.along
                continue
            if along is None:
                along = np.empty((*part.along.shape[:-1], length))
            along[..., rows] = part.along
        return Part(along, rest)


class TableStep(Protocol):
    """A step of a recursion, whose `vectors` any rows may be multiplied by."""

    vectors: Floats

    def offsets(self, rows: slice) -> Floats:
        """Return those for some rows."""

    def land(self, rows: slice, done: Products) -> None:
        """Take in both products of some rows."""


class Executor(ABC, Generic[Subject]):
    """A subject for each group of a table's stored rows: at first its chunk, then what maps make.

    It alone counts the table's passes. Executors that are made from it share its `counter`.
    """

    stored_shape: tuple[int, int]
    counter: PassCounter

    @abstractmethod
    def map(self, make: Callable[[Subject], Made], *, keep: bool = False) -> Executor[Made]:
        """Return what picklable `make` makes of each subject.

        Where the chunks are read anew in each pass, so are these, unless it is told to `keep` them.
        """

    @abstractmethod
    def gather(self, task: Task, **by_row: Any) -> Part:
        """Return what all the subjects give. Each gets its rows' share of the arrays `by_row`."""

    @abstractmethod
    def scaled(
        self: Executor[RowOperator], by_row: Floats, by_column: Floats
    ) -> Executor[RowOperator]:
        """Return the same entries, with each stored row and column times a further factor."""

    @abstractmethod
    def sweep(
        self: Executor[RowOperator], launch: Callable[[], TableStep], blocks: list[slice]
    ) -> None:
        """Launch a step for each block of rows, until every row has landed."""

    @abstractmethod
    def has_room(self, bytes_per_entry: int) -> bool:
        """Tell whether a dense copy would leave as much memory free as it takes."""
