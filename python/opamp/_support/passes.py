"""The count of passes over a matrix or a table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class PassCounter:
    """Rows read ÷ n. Only a table's executor and a matrix's reader add to one."""

    def __init__(self) -> None:
        self._count = 0.0
        self._listeners: list[Callable[[float], None]] = []

    @property
    def count(self) -> float:
        return self._count

    def add(self, passes: float) -> None:
        """Note further passes."""
        self._count += passes
        for listener in self._listeners:
            listener(self._count)

    @contextmanager
    def watched_by(self, listener: Callable[[float], None]) -> Iterator[None]:
        """Tell `listener` each new count, for a while."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.pop()
