"""The interface of every source, and the sources that are made of chunks or of other sources."""

from __future__ import annotations

import bisect
import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from opamp._matrices.labels import Labels, SiteLabels, comparable, join_labels, plain_label
from opamp._support.progress import Report
from opamp._support.stamps import Stamp
from opamp._support.types import Floats, Indices
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.chunks.dense import DenseChunk

#: A read of this size hides a disk's latency and Python's share, and a few fit any memory.
CHUNK_BYTES = 24 << 20
# Each chunk's products also pass over whole vectors, which fewer rows than this would not repay.
_FEWEST_ROWS = 32


class Source(ABC):
    """Samples × features, from which runs of stored rows can be read on any thread.

    Attributes
    ----------
    by_features
        Whether each stored row is a feature, and not a sample.
    nbytes, byte_seconds
        What a pass reads, and what each byte of that takes if no disk is waited for.
    stamps
        Those of the files that it reads.
    """

    shape: tuple[int, int]
    by_features: bool
    nbytes: float
    byte_seconds = 0.0
    stamps: Sequence[Stamp] = ()
    row_labels: Labels = None
    column_labels: Labels = None

    @property
    def stored_shape(self) -> tuple[int, int]:
        return (self.shape[1], self.shape[0]) if self.by_features else self.shape

    @abstractmethod
    def read(self, rows: slice) -> Chunk:
        """Return some stored rows. The chunk itself may lie either way."""

    def bounds(self) -> Sequence[int]:
        """Return where each chunk begins, and where the last one ends."""
        return even_bounds(self.stored_shape[0], self.nbytes)

    def load(self, report: Report) -> Any:
        """Return all of it as `load_table` would."""
        return self.read(slice(0, self.stored_shape[0])).to_array()

    def labelled(self, rows: Labels, columns: Labels) -> Source:
        """Finish making it, with these labels."""
        self.row_labels, self.column_labels = rows, columns
        return self


def even_bounds(length: int, nbytes: float, grain: int = 4) -> list[int]:
    """Cut rows that take `nbytes` in all into chunks, at multiples of `grain`."""
    height = max(int(CHUNK_BYTES * length / max(nbytes, 1)), _FEWEST_ROWS)
    return [*range(0, length, max(height // grain, 1) * grain), length]


def sparse_bounds(starts: Indices, nbytes: float) -> list[int]:
    """Cut compressed rows into chunks that store about as many entries each."""
    goals = np.linspace(0, starts[-1], len(even_bounds(len(starts) - 1, nbytes)))[1:-1]
    return sorted({0, *np.searchsorted(starts, goals).tolist(), len(starts) - 1})


class MemorySource(Source):
    """One chunk, which is cut up only where views would copy it."""

    def __init__(self, chunk: Chunk) -> None:
        self._chunk, self.shape = chunk, chunk.shape
        self.by_features, self.nbytes = chunk.traits.by_features, chunk.traits.nbytes

    def read(self, rows: slice) -> Chunk:
        length, width = self.stored_shape
        if rows == slice(0, length):
            return self._chunk
        both = (slice(0, width), rows)
        return self._chunk.take(*(both if self.by_features else both[::-1]))


class TransposedSource(Source):
    """A source whose samples are another's features."""

    def __init__(self, source: Source) -> None:
        self._source, self.shape = source, (source.shape[1], source.shape[0])
        self.by_features, self.stamps = not source.by_features, source.stamps
        self.nbytes, self.byte_seconds = source.nbytes, source.byte_seconds
        self.row_labels, self.column_labels = source.column_labels, source.row_labels

    def read(self, rows: slice) -> Chunk:
        return self._source.read(rows).transposed()

    def bounds(self) -> Sequence[int]:
        return self._source.bounds()


class JoinedSource(Source):
    """Sources one after another: genotypes by their sites, and the rest by their samples.

    One that is stored the other way is a single chunk.
    """

    def __init__(self, members: Sequence[Source], names: Sequence[str]) -> None:
        self._members, first = members, members[0]
        genotypes = [isinstance(member.column_labels, SiteLabels) for member in members]
        self.by_features = all(genotypes)
        if any(genotypes) and not self.by_features:
            other = names[genotypes.index(False)]
            raise ValueError(
                f"genotypes cannot be joined to another kind of table, as {other!r} is"
            )
        axis = int(self.by_features)
        for member, name in zip(members[1:], names[1:], strict=True):
            _check_agreement(first, member, 1 - axis, (names[0], name))
        self._starts = [0, *itertools.accumulate(member.shape[axis] for member in members)]
        sides = (first.shape[1 - axis], self._starts[-1])
        self.shape = sides if self.by_features else sides[::-1]
        self.nbytes = sum(member.nbytes for member in members)
        self.byte_seconds = max(member.byte_seconds for member in members)
        self.stamps = [stamp for member in members for stamp in member.stamps]
        rows, columns = ([_labels(member, side) for member in members] for side in (0, 1))
        self.row_labels = rows[0] if self.by_features else join_labels(rows)
        self.column_labels = join_labels(columns) if self.by_features else columns[0]

    def read(self, rows: slice) -> Chunk:
        at = bisect.bisect_right(self._starts, rows.start) - 1
        member, (start, stop) = self._members[at], self._starts[at : at + 2]
        if rows.stop > stop:
            both = (slice(rows.start, stop), slice(stop, rows.stop))
            entries: Floats = np.concatenate(
                [self.read(run).to_array() for run in both], axis=int(self.by_features)
            )
            return DenseChunk(np.ascontiguousarray(entries), by_features=False)
        own = slice(rows.start - start, rows.stop - start)
        if member.by_features == self.by_features:
            return member.read(own)
        whole = slice(0, member.stored_shape[0])
        return member.read(whole).take(*((whole, own) if self.by_features else (own, whole)))

    def bounds(self) -> Sequence[int]:
        bounds = [
            start + bound
            for member, start in zip(self._members, self._starts, strict=False)
            for bound in (member.bounds()[:-1] if member.by_features == self.by_features else [0])
        ]
        return [*bounds, self._starts[-1]]


def _labels(source: Source, axis: int) -> Labels:
    return source.column_labels if axis else source.row_labels


def _check_agreement(first: Source, other: Source, axis: int, names: tuple[str, str]) -> None:
    kind = "column" if axis else "sample"
    wanted = f"files that are joined must have the same {kind}s in the same order, but"
    if first.shape[axis] != other.shape[axis]:
        raise ValueError(
            f"{wanted} {names[0]!r} has {first.shape[axis]} and {names[1]!r} {other.shape[axis]}"
        )
    ours, theirs = _labels(first, axis), _labels(other, axis)
    if (ours is None) != (theirs is None):
        raise ValueError(f"{wanted} only {names[ours is None]!r} names them")
    for place, both in enumerate(
        zip(comparable(ours or ()), comparable(theirs or ()), strict=True)
    ):
        if both[0] != both[1]:
            raise ValueError(
                f"{wanted} {kind} {place} is {plain_label(both[0])!r} in {names[0]!r} and "
                f"{plain_label(both[1])!r} in {names[1]!r}"
            )
