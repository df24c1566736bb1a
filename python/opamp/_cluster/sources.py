"""Where a rank's rows come from, and how it runs a task on them."""

from __future__ import annotations

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from opamp._cluster.cores import own_placement
from opamp._cluster.messages import Answer, Assignment, Hello, MatrixTraits, ViewBody
from opamp._matrices.labels import Labels
from opamp._support.memory import free_memory
from opamp._tables.executor import Part, Task, on_rows
from opamp._tables.traits import Traits

Heartbeat: TypeAlias = Callable[[], None]

# Every rank reads these, so they are few enough to cost a network file system little.
_SAMPLES, _SAMPLED_BYTES = 32, 1 << 14


@dataclass(frozen=True)
class SharedFile:
    """A file that every rank can read, with the options of `load_matrix` or `load_table`."""

    path: str | os.PathLike[str]
    format: str | None = None
    key: str | None = None
    progress: bool = False
    transpose: bool = False
    log_normalize: bool = False

    def digest(self) -> bytes:
        """Hash the size and a sample of the bytes, which tells apart files of the same shape."""
        path, digest = Path(os.fsdecode(self.path)), hashlib.blake2b(digest_size=16)
        # Of Cell Ranger's folder only the counts matter, and a job may be writing beside them.
        for name in sorted(path.glob("*matrix.mtx*")) if path.is_dir() else [path]:
            size = name.stat().st_size
            digest.update(str(size).encode())
            with name.open("rb", buffering=0) as file:
                for index in range(_SAMPLES):
                    file.seek(max(size - _SAMPLED_BYTES, 0) * index // (_SAMPLES - 1))
                    digest.update(file.read(_SAMPLED_BYTES))
        return digest.digest()


def as_shared_file(given: object) -> SharedFile | None:
    """Return the file that the caller's argument names, if it names one."""
    if isinstance(given, str | os.PathLike):
        return SharedFile(given)
    return given if isinstance(given, SharedFile) else None


@dataclass
class _Piece:
    """Rows that take a few seconds at most to read, and their cached views."""

    rows: slice
    made: dict[int | None, Any] = field(default_factory=dict)


class RankRows(ABC):
    """A worker's own block, or a shared file.

    Attributes
    ----------
    digest
        A file's `SharedFile.digest`.
    notices
        Sentences on how a file was read, which are for rank 0 to pass on.
    """

    traits: Traits | MatrixTraits
    splits_by_rows = True
    row_labels: Labels = None
    column_labels: Labels = None
    digest: bytes | None = None
    notices: tuple[str, ...] = ()

    def __init__(self) -> None:
        self._pieces: dict[tuple[int, int], list[_Piece]] = {}
        self._views: dict[int, ViewBody] = {}

    @abstractmethod
    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, Any]]:
        """Yield the pieces of some rows, each with the object that tasks read.

        Rows are numbered as in the whole of that `size`, where an own block has `first_held`.
        """

    def hello(self, source_kind: str) -> Hello:
        """Describe the rows to rank 0, which reads a shared file's labels for itself."""
        labels = self.column_labels if self.digest is None else None
        machine = (own_placement(), free_memory())
        return Hello(source_kind, self.digest, self.traits, *machine, self.splits_by_rows, labels)

    def perform(self, assignment: Assignment, task: Task, heartbeat: Heartbeat) -> Answer:
        """Run a task, calling `heartbeat` after each piece."""
        self._take_in(assignment)

        def parts(run: slice, by_row: Any) -> Iterator[tuple[slice, Part]]:
            for piece in self._within(run, assignment):
                own = slice(piece.rows.start - run.start, piece.rows.stop - run.start)
                yield own, task.work(self._made(piece, assignment.view), **on_rows(by_row, own))
                heartbeat()

        runs = zip(assignment.runs, assignment.by_row, strict=True)
        return Answer([task.join(parts(run, by_row), run.stop - run.start) for run, by_row in runs])

    def _take_in(self, assignment: Assignment) -> None:
        held = {(rows.start, rows.stop) for rows in assignment.held}
        self._pieces = {span: pieces for span, pieces in self._pieces.items() if span in held}
        self._views.update(assignment.views)
        for key in assignment.dropped:
            del self._views[key]
            for pieces in self._pieces.values():
                for piece in pieces:
                    piece.made.pop(key, None)

    def _within(self, run: slice, assignment: Assignment) -> Iterator[_Piece]:
        for rows in assignment.held:
            if run.start <= rows.start < run.stop:
                if (span := (rows.start, rows.stop)) not in self._pieces:
                    pieces = self.cut(rows, assignment.held[0].start, assignment.size)
                    self._pieces[span] = [_Piece(part, {None: base}) for part, base in pieces]
                yield from self._pieces[span]

    def _made(self, piece: _Piece, key: int | None) -> Any:
        if key is not None and key not in piece.made:
            make, parent = self._views[key]
            piece.made[key] = make(self._made(piece, parent))
        return piece.made[key]


@dataclass(frozen=True)
class SourceKind:
    """What a job's workers hold: a matrix's rows or a table's.

    Attributes
    ----------
    name
        That of the caller's argument.
    sub_blocks
        Into how many steps each of so many workers cuts a pass over its rows.
    grain
        A sub-block begins a multiple of this many rows into its run.
    """

    name: str
    own: Callable[[object], RankRows]
    shared: Callable[[SharedFile], RankRows]
    is_square: bool
    sub_blocks: Callable[[int], int]
    grain: int = 1

    def open(self, given: object) -> RankRows:
        """Return this rank's rows."""
        if given is None:
            raise TypeError(f"{self.name} must be a path or this worker's rows, got None")
        file = as_shared_file(given)
        if file is None:
            return self.own(given)
        source = self.shared(file)
        source.digest = file.digest()
        return source

    def check_joins(self, file: RankRows | None, hello: Hello, rank: int) -> None:
        """Refuse a worker whose call does not fit that of rank 0, which has this `file`."""
        name, is_shared = self.name, hello.digest is not None
        if hello.source_kind != name:
            raise ValueError(
                f"every rank must make the same call, got one on a {name} on rank 0 and one on a "
                f"{hello.source_kind} on rank {rank}"
            )
        if is_shared != (file is not None):
            got = ("None", "a path") if is_shared else ("a path", "a block of rows")
            raise ValueError(
                f"{name} must be a path on every rank, or None on rank 0 and a block of rows on "
                f"the others; got {got[0]} on rank 0 and {got[1]} on rank {rank}"
            )
        if file is None:
            return
        ours, theirs = _describe(file.traits), _describe(hello.traits)
        if ours != theirs or file.digest != hello.digest:
            raise ValueError(
                f"{name} must be the same file on every rank, got {ours} on rank 0 and "
                f"{'other contents' if ours == theirs else theirs} on rank {rank}; if each worker "
                "has a file of its own, load it and pass its rows"
            )


def _describe(traits: Traits | MatrixTraits) -> str:
    if isinstance(traits, Traits) and traits.by_features:
        return f"shape {traits.shape} by columns"
    return f"shape {traits.stored_shape}"
