"""The count of passes over a matrix or a table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class PassCounter:
    """Rows read ÷ n. Only an executor and a matrix's reader add to one.

    It is told passes, or rows if there are `rows_per_pass`: whole numbers add up without rounding.
    """

    def __init__(self, rows_per_pass: int = 1) -> None:
        self._total, self._rows_per_pass = 0.0, rows_per_pass
        self._listeners: list[Callable[[float], None]] = []

    @property
    def count(self) -> float:
        return self._total / self._rows_per_pass

    def add(self, read: float) -> None:
        """Note further reads."""
        self._total += read
        for listener in self._listeners:
            listener(self.count)

    @contextmanager
    def watched_by(self, listener: Callable[[float], None]) -> Iterator[None]:
        """Tell `listener` each new count, for a while."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.pop()
