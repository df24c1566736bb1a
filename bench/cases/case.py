"""What a case is, and how it shrinks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from store import Record
from timing import Entrant, Timing, race

# The passes vary with the draw, so a solver meets three matrices: the fewest with a middle one.
SEEDS = (1, 2, 3)
# Work that is the same for every draw gets one input, and as many rounds for its range.
ROUNDS_ON_ONE_INPUT = len(SEEDS)
# Ten pairs and ARPACK's widest basis must still be a small part of a shrunk matrix.
LEAST_SIZE = 200


@dataclass(frozen=True)
class Scale:
    """A shrunk run checks the answers. Its times mean nothing."""

    shrink: int

    def size(self, full: int) -> int:
        return max(full // self.shrink, LEAST_SIZE)

    def count(self, full: int, least: int = 1) -> int:
        return max(full // self.shrink, least)

    def race(self, entrants: Mapping[str, Entrant], least_rounds: int = 1) -> dict[str, Timing]:
        return race(entrants, least_rounds=least_rounds, hurried=self.shrink > 1)


@dataclass(frozen=True)
class Case:
    """`measure` returns the raw figures, and raises if an answer is wrong."""

    name: str
    title: str
    measure: Callable[[Scale], Record]


def one_input(timings: Mapping[str, Timing], **facts: Any) -> Record:
    return {**facts, "draws": [{name: timing.record() for name, timing in timings.items()}]}
