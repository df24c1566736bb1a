"""What rank 0 can ask of the workers' rows. Each row belongs to a piece, which is worked whole."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from opamp._support.types import Floats

#: Arrays whose last axis runs along the rows, by the names under which a piece's work takes them.
ByRow: TypeAlias = Mapping[str, Any]

_keys = itertools.count()


class Part(NamedTuple):
    """What some rows give: numbers `along` them, on the last axis, and a `rest` to be merged."""

    along: Floats | None = None
    rest: Any = None


def add(first: Any, second: Any) -> Any:
    """Add in place. An overflow is for whoever reads the sum to judge."""
    with np.errstate(over="ignore", invalid="ignore"):
        first += second
    return first


@dataclass(frozen=True)
class Task:
    """Picklable `work`, which takes a piece's subject and returns a `Part`.

    Attributes
    ----------
    passes
        How many reads of the rows it counts as.
    """

    work: Callable[..., Part]
    passes: int = 0
    merge: Callable[[Any, Any], Any] = add

    def join(self, parts: Iterable[Part]) -> Part:
        """Put together the parts of adjacent rows."""
        alongs, rest = [], None
        for part in parts:
            rest = self.merged(rest, part.rest)
            if part.along is not None:
                alongs.append(part.along)
        if len(alongs) > 1:
            return Part(np.concatenate(alongs, axis=-1), rest)
        return Part(alongs[0] if alongs else None, rest)

    def merged(self, first: Any, second: Any) -> Any:
        """Merge two rests, of which either may be None."""
        if first is None or second is None:
            return second if first is None else first
        return self.merge(first, second)


@dataclass(frozen=True, eq=False)
class CachedView:
    """How to make a subject for orders from a piece, or from what a `parent` makes of it.

    A worker gets it with the first task that needs it, and keeps what it has made until rank 0
    drops the recipe. So one that takes rows over can always catch up.
    """

    make: Callable[[Any], Any]
    parent: CachedView | None = None
    key: int = field(default_factory=lambda: next(_keys))


def on_rows(by_row: ByRow, rows: slice) -> dict[str, Any]:
    """Return those rows' share of each array."""
    return {name: np.ascontiguousarray(array[..., rows]) for name, array in by_row.items()}
