"""What the command writes to stdout and stderr."""

import codecs
import contextlib
import io
import json
import math
import os
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TextIO

from opamp._files.notices import Caution

_ASCII_SPELLINGS = str.maketrans(
    {"‖": "||", "−": "-", "ᵀ": ".T", "×": "x", "÷": "/", "√": "sqrt ", "≥": ">=", "≤": "<="}
)


def prepare_streams() -> None:
    """Make the library's mathematical signs printable in any locale."""
    codecs.register_error("opamp-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="opamp-spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = error.object[error.start : error.end].translate(_ASCII_SPELLINGS)
    plain = unicodedata.normalize("NFKC", text).encode("ascii", "backslashreplace")
    return plain.decode(), error.end


def wants_progress() -> bool:
    """Say whether stderr is a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


def show_fields(fields: Mapping[str, object], *, as_json: bool) -> None:
    """Print named values, as aligned lines or as one JSON object."""
    if as_json:
        print(json.dumps({name: _for_json(value) for name, value in fields.items()}))
        return
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name:<{width}}  {_for_people(name, value)}")


def show_table(columns: Mapping[str, Iterable[object]]) -> None:
    """Print named columns, aligned on the right."""
    cells = [
        [name, *(_for_people(name, value) for value in column)] for name, column in columns.items()
    ]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def _for_json(value: object) -> object:
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _for_people(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.1e}" if name == "residual" else f"{value:.12g}"
    return ", ".join(value) if isinstance(value, list) else str(value)


def flush_results() -> None:
    """Flush stdout now, while a closed pipe or a full disk can still be handled."""
    if sys.stdout is None:
        return
    try:
        sys.stdout.flush()
    except OSError:
        _abandon(sys.stdout)
        raise


def show_warning(message: Warning | str, *details: object, **more: object) -> None:
    """Stand in for `warnings.showwarning`."""
    _show_line("warning", str(message))


def show_notice(message: str) -> None:
    """Say how the input was interpreted."""
    _show_line("notice", message)


def show_notices(notices: Iterable[str]) -> None:
    """Say how a file was read. A `Caution` is a warning."""
    for notice in notices:
        (show_warning if isinstance(notice, Caution) else show_notice)(notice)


def show_error(error: Exception) -> None:
    """Print the cause of a failure, with no traceback."""
    message = str(error)
    if isinstance(error, MemoryError):
        message = f"out of memory. {message}"
    elif isinstance(error, OSError) and error.strerror:
        message = f"{error.strerror}: {error.filename!r}" if error.filename else error.strerror
    _show_line("error", message)


def _show_line(kind: str, message: str) -> None:
    if sys.stderr is None:
        return
    try:
        print(f"opamp: {kind}: {' '.join(message.splitlines())}", file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Redirect a broken stream, or Python would fail again when it flushes at exit."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
