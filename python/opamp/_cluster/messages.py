"""What the ranks say to each other."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from opamp._cluster.cores import Placement
from opamp._tables.executor import ByRow, Part, Task
from opamp._tables.traits import Traits as TableTraits

#: What a recipe does, and the key of its parent.
ViewBody: TypeAlias = tuple[Callable[[Any], Any], int | None]


@dataclass(frozen=True)
class Traits:
    """What a rank's own block or the shared file is like. The names are a matrix's or a table's.

    Attributes
    ----------
    shape
        That of the rows that workers share out. They are a table's features if `by_features`.
    """

    shape: tuple[int, int]
    vector_cost: float
    splits_by_rows: bool
    is_dense: bool
    by_features: bool = False
    table: TableTraits | None = None
    column_labels: Sequence[Hashable] | None = None

    def describe(self) -> str:
        """Word the shape as the caller knows it."""
        return f"shape {self.shape[::-1]} by columns" if self.by_features else f"shape {self.shape}"


@dataclass(frozen=True)
class Hello:
    """A worker has joined the job, with the shared file of this `digest` or a block of its own."""

    source_kind: str
    digest: bytes | None
    traits: Traits
    placement: Placement
    free_memory: float = math.inf


class Assignment(NamedTuple):
    """Do an order on `runs` of rows, each made up of sub-blocks that are `held`.

    Attributes
    ----------
    task
        None for a large one, which has gone ahead in a message of its own.
    subject
        The key of the recipe on whose result the order works, or None for the rows themselves.
    by_row
        What goes with each run.
    size
        How many rows the whole has.
    views, dropped
        The recipes that the worker has yet to hear of, and the keys of those that it may forget.
    """

    task: Task | None
    subject: int | None
    runs: list[slice]
    by_row: list[ByRow]
    held: list[slice]
    size: int
    threads: int
    views: dict[int, ViewBody]
    dropped: list[int]


@dataclass(frozen=True)
class Answer:
    """One part for each run of the task."""

    parts: list[Part]


@dataclass(frozen=True)
class JobResult:
    """The end of a job: its result and warnings, or the error that stopped it."""

    result: object = None
    cautions: tuple[Warning, ...] = ()
    error: BaseException | None = None
    #: The ranks that rank 0 knows to have died, so that all the others end the program alike.
    dead: frozenset[int] = frozenset()


#: A worker is still making progress; has the verdict; has called `finish`.
HEARTBEAT, GOODBYE, LEAVING = "heartbeat", "goodbye", "leaving"
