"""The executor of one process, which loads the next chunks while it works on one."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeAlias

from opamp import _core
from opamp._support.memory import free_memory
from opamp._support.passes import PassCounter
from opamp._support.types import Floats, Rows
from opamp._tables.executor import Executor, Made, Part, Subject, TableStep, Task, on_rows
from opamp._tables.operators import RowOperator

#: Yields the subjects that have these numbers, in that order.
Stream: TypeAlias = Callable[[Sequence[int]], Iterator[Subject]]

# Each loader holds a chunk and its temporaries, and beyond this many the file is the limit.
_MOST_LOADERS = 4


class LocalExecutor(Executor[Subject]):
    """Its `subjects` are in memory, or come from a stream. Each has its place's stored rows."""

    def __init__(
        self,
        places: Sequence[Rows],
        subjects: list[Subject] | Stream[Subject],
        stored_shape: tuple[int, int],
        counter: PassCounter,
    ) -> None:
        self._places, self._subjects = places, subjects
        self.stored_shape, self.counter = stored_shape, counter

    def map(self, make: Callable[[Subject], Made], *, keep: bool = False) -> Executor[Made]:
        return self._mapped(lambda subject, _: make(subject), keep=keep)

    def scaled(
        self: LocalExecutor[RowOperator], by_row: Floats, by_column: Floats
    ) -> Executor[RowOperator]:
        return self._mapped(lambda rows, place: rows.scaled(by_row[place], by_column), keep=False)

    def has_room(self, bytes_per_entry: int) -> bool:
        return 2 * bytes_per_entry * self.stored_shape[0] * self.stored_shape[1] < free_memory()

    def gather(self, task: Task, **by_row: Any) -> Part:
        places, length = self._places, self.stored_shape[0]
        numbers = [at for at, rows in enumerate(places) if _meets(rows, task.within)]
        parts = (
            (places[at], task.work(subject, **on_rows(by_row, places[at])))
            for at, subject in zip(numbers, self._read(numbers), strict=True)
        )
        done = task.join(parts, length)
        if task.passes:
            self.counter.add(task.passes)
        return done

    def sweep(
        self: LocalExecutor[RowOperator], launch: Callable[[], TableStep], blocks: list[slice]
    ) -> None:
        starts = [block.start for block in blocks]
        for place, operator in zip(self._places, self._read(range(len(self._places))), strict=True):
            assert isinstance(place, slice), "the planner sweeps only rows that are in order"
            inner = [start for start in starts if place.start < start < place.stop]
            for begin, end in itertools.pairwise([place.start, *inner, place.stop]):
                if begin in starts:
                    step = launch()
                rows, own = slice(begin, end), slice(begin - place.start, end - place.start)
                given = (own, step.vectors, step.offsets(rows))
                step.land(rows, operator.products(*given, forward=True, transposed=True))
        self.counter.add(1)

    def _mapped(self, make: Callable[[Subject, Rows], Made], *, keep: bool) -> Executor[Made]:
        def stream(numbers: Sequence[int]) -> Iterator[Made]:
            return map(make, self._read(numbers), (self._places[at] for at in numbers))

        kept = keep or isinstance(self._subjects, list)
        subjects = [*stream(range(len(self._places)))] if kept else stream
        return LocalExecutor(self._places, subjects, self.stored_shape, self.counter)

    def _read(self, numbers: Sequence[int]) -> Iterator[Subject]:
        subjects = self._subjects
        return (subjects[at] for at in numbers) if isinstance(subjects, list) else subjects(numbers)


def load_ahead(load: Callable[[int], Subject], numbers: Sequence[int]) -> Iterator[Subject]:
    """Yield what `load` returns for each number, while other threads load the next ones."""
    loaders = min(_core.max_threads(), _MOST_LOADERS)
    pool = ThreadPoolExecutor(loaders, "opamp-loader")
    pending: deque[Future[Subject]] = deque()
    try:
        for number in numbers:
            pending.append(pool.submit(load, number))
            if len(pending) > loaders:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _meets(rows: Rows, wanted: slice | None) -> bool:
    if wanted is None:
        return True
    if isinstance(rows, slice):
        return bool(rows.start < wanted.stop and wanted.start < rows.stop)
    return bool(((rows >= wanted.start) & (rows < wanted.stop)).any())
