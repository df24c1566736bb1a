"""Output files: checked before the work, and replaced whole or not at all."""

import csv
import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from opamp._matrices.labels import Labels
from opamp._support.types import Floats

SUFFIXES = (".npy", ".csv")

# Spreadsheets run a cell that opens with one of these signs, unless it is a plain number.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\r\n])")


def check(option: str, path: str, suffixes: tuple[str, ...], *, source: str) -> None:
    """Refuse a destination that `replace` could not, or should not, replace."""
    if not path.lower().endswith(suffixes):
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise ValueError(f"{option} must end in {choices}, got {path!r}")
    if os.path.exists(path):
        if not os.path.isfile(path):
            raise ValueError(f"{option} must be a regular file, but {path!r} is not")
        if os.path.exists(source) and os.path.samefile(path, source):
            raise ValueError(f"{option} {path!r} is the input file; choose another name")
        if not os.access(path, os.W_OK):
            raise ValueError(f"cannot write {option} {path!r}: the file is read-only")
    with _draft(option, path) as (draft, _):
        draft.touch()


def write(
    path: str,
    array: Floats,
    columns: Mapping[str, Floats],
    labels: Labels,
    option: str = "--out",
) -> None:
    """Save the columns as CSV, with a line for each of the array's rows, or the array as `.npy`."""
    content = (
        _as_csv(columns, labels, len(array)) if path.lower().endswith(".csv") else _as_npy(array)
    )
    replace(option, path, content)


def replace(option: str, path: str, content: bytes) -> None:
    """Put `content` at `path` in one step."""
    with _draft(option, path) as (draft, target):
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def _draft(option: str, path: str) -> Iterator[tuple[Path, Path]]:
    """Yield a temporary path on the destination's file system, and the destination."""
    target = Path(os.path.realpath(path))
    try:
        # In a folder of its own, the draft can have the final name and ordinary permissions.
        with tempfile.TemporaryDirectory(prefix=".opamp-", dir=target.parent) as folder:
            yield Path(folder, target.name), target
    except OSError as error:
        raise ValueError(f"cannot write {option} {path!r}: {error.strerror or error}") from None


def _as_npy(array: Floats) -> bytes:
    # Given a real file, NumPy writes through C's buffers and can miss a failure.
    buffer = io.BytesIO()
    np.save(buffer, np.ascontiguousarray(array))
    return buffer.getvalue()


def _as_csv(columns: Mapping[str, Floats], labels: Labels, size: int) -> bytes:
    values = [column.tolist() for column in columns.values()]
    names = map(str, range(size)) if labels is None else map(_as_text, map(str, labels))
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(["label", *columns])
    writer.writerows(zip(names, *values, strict=True))
    return text.getvalue().encode()


def _as_text(label: str) -> str:
    return f"'{label}" if _FORMULA.match(label) else label
