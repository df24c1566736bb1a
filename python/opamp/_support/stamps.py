"""Notice that a file has changed since it was opened."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Stamp:
    """The size and time of a file, or of every file in a folder."""

    path: str
    size: int
    digest: int

    @classmethod
    def of(cls, path: str) -> "Stamp":
        """Stamp it as it is now."""
        names = [os.path.join(top, name) for top, _, names in os.walk(path) for name in names]
        states = [os.stat(name) for name in (sorted(names) if os.path.isdir(path) else [path])]
        marks = tuple((state.st_size, state.st_mtime_ns, state.st_ino) for state in states)
        return cls(os.path.abspath(path), sum(state.st_size for state in states), hash(marks))

    def check(self) -> None:
        """Refuse to go on if it is no longer the same."""
        try:
            now = Stamp.of(self.path)
        except FileNotFoundError:
            fault = "was removed"
        else:
            if now == self:
                return
            fault = "was truncated" if now.size < self.size else "has changed"
        raise ValueError(f"{self.path!r} {fault} since it was opened; open it again") from None
