"""Text files that lie beside a matrix and name its rows or its columns."""

import os
from collections.abc import Callable, Iterator

from opamp._files.request import prefixed_errors
from opamp._files.text.decoding import lines, read_text


def records(path: str, split: Callable[[str], list[str]], fewest: int) -> Iterator[list[str]]:
    """Yield the fields of each line that is not blank. All must have as many as the first."""
    name = os.path.basename(path)
    with prefixed_errors(f"in {name!r}, "):
        text = read_text(path)
    width = None
    for number, line in enumerate(lines(text), 1):
        if not line or line.isspace():
            continue
        fields = split(line)
        width = width or max(fewest, len(fields))
        if len(fields) != width:
            raise ValueError(
                f"line {number} of {name!r} has {len(fields)} fields, and should have {width}; "
                "the file is truncated or damaged"
            )
        yield fields
    if width is None:
        raise ValueError(f"{name!r} is empty; copy it again")


def first_present(*paths: str) -> str | None:
    """Return the first of these that is a regular file."""
    return next(filter(os.path.isfile, paths), None)
