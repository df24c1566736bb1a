"""The file that a caller asks for, and how it is to be read."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from opamp._support.progress import Report


@dataclass(frozen=True)
class Request:
    """What every reader is given. `format` is None unless the caller named one."""

    path: str
    format: str | None
    key: str | None
    report: Report


def path_name(path: object) -> str:
    """Return a path as a string."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {type(path).__name__}")
    return os.fsdecode(path)


def require_regular_file(name: str) -> None:
    """Refuse a pipe, as opening one could wait for ever and the readers need to know the size."""
    if not stat.S_ISREG(os.stat(name).st_mode):
        raise ValueError(f"path must be a regular file, but {name!r} is a folder, pipe or device")


@contextmanager
def prefixed_errors(prefix: str) -> Iterator[None]:
    """Begin a reader's error with `prefix`, which names the file. Readers give only the cause."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{prefix}{error}") from None
