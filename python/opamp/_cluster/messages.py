"""What the ranks say to each other."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from opamp._cluster.cores import Placement
from opamp._support.types import Floats

#: "rows" multiplies a run of stored rows for a step, "whole" gives their share of a whole product,
#: and "measure" returns their entries on the diagonal and their squared norms.
Kind: TypeAlias = Literal["rows", "whole", "measure"]


@dataclass(frozen=True)
class Hello:
    """A worker has joined the job, with a shared file of this shape or a block of its own."""

    shape: tuple[int, int]
    shared: bool
    placement: Placement
    vector_cost: float


@dataclass(frozen=True)
class Task:
    """Work on `runs` of rows, which lie within those `held`, with the vectors last sent."""

    kind: Kind
    runs: list[slice]
    held: list[slice]
    threads: int


@dataclass(frozen=True)
class Answer:
    """One array for each run of the task."""

    parts: list[Floats]


@dataclass(frozen=True)
class Verdict:
    """The end of a job: its result and warnings, or the error that stopped it."""

    result: object = None
    cautions: tuple[Warning, ...] = ()
    error: BaseException | None = None
    #: The ranks that rank 0 knows to have died, so that all the others end the program alike.
    dead: frozenset[int] = frozenset()


#: A worker is still making progress; has the verdict; has called `finish`.
HEARTBEAT, GOODBYE, LEAVING = "heartbeat", "goodbye", "leaving"
