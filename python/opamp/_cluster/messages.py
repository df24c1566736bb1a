"""What the ranks say to each other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from opamp._cluster.cores import Placement
from opamp._jobs.outcome import Outcome
from opamp._matrices.labels import Labels
from opamp._tables.executor import ByRow, Part, Task
from opamp._tables.traits import Traits

#: A cached view's function, and the key of its parent.
ViewBody: TypeAlias = tuple[Callable[[Any], Any], int | None]


class MatrixTraits(NamedTuple):
    """For a matrix's rows, the few fields of a table's `Traits` that the pool reads."""

    stored_shape: tuple[int, int]
    vector_cost: float
    is_dense: bool


@dataclass(frozen=True)
class Hello:
    """A worker has joined the job, with the shared file of this `digest` or a block of its own."""

    source_kind: str
    digest: bytes | None
    traits: Traits | MatrixTraits
    placement: Placement
    free_memory: float = math.inf
    splits_by_rows: bool = True
    column_labels: Labels = None


class Assignment(NamedTuple):
    """Run a task on `runs` of rows, each made up of sub-blocks that are `held`.

    Attributes
    ----------
    task
        None for a large one, which has gone ahead in a message of its own.
    view
        The key of the cached view that the task reads, or None for the rows themselves.
    by_row
        Each run's share of the task's arrays.
    size
        How many rows the whole has.
    views, dropped
        The views that are new to the worker, and the keys of those that it may free.
    """

    task: Task | None
    view: int | None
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
class JobEnd:
    """A job's outcome, or the error that stopped it."""

    outcome: Outcome[Any] | None = None
    error: BaseException | None = None
    #: The ranks that rank 0 knows to have died, so that all the others end the program alike.
    dead: frozenset[int] = frozenset()


#: A worker is still making progress; has received the `JobEnd`; has called `finish`.
HEARTBEAT, GOODBYE, LEAVING = "heartbeat", "goodbye", "leaving"
