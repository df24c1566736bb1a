"""The lines of an edge list: their delimiter, their fields, and a quick reader for plain ones."""

import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._files.cells import split
from opamp._files.text import blocks, lines

_SAMPLED_LINES = 200
_COMMENT = re.compile(r'^[\s"]*(?:#|%|//)')
_TRAILING_COMMENT = re.compile(r'\s[#%]\s[^"]*$')
# NetworkX writes each edge's attributes as a dictionary.
_ATTRIBUTES = re.compile(r"\{(?:'[^{}]*)?\}\s*$")
_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,)}]*)")
# Lines with a tab or a comma in which it is still white space that separates the nodes.
_SPACED = {
    "\t": re.compile(r"[-+.\deE\s]+|\S+ \S+\t-?\d*\.\d+"),
    ",": re.compile(r"[^\s,]+\s+[^\s,]+\s+[-+−]?\d[\d.]*,\d[-+.,\deE]*"),
}


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither blank nor comments, with their numbers."""
    for number, line in enumerate(lines(text), 1):
        if "#" in line or "%" in line or "//" in line:
            if _COMMENT.match(line):
                continue
            line = _TRAILING_COMMENT.sub("", line)
        if line.strip(' \t\xa0,;"'):
            yield number, line


def find_delimiter(text: str) -> str:
    """Return the delimiter that most of the first lines have."""
    head = itertools.islice(content_lines(text), _SAMPLED_LINES)
    sample = [
        re.sub(r'"[^"]*"', "x", _ATTRIBUTES.sub("1", line[:1000])).strip() for _, line in head
    ]
    for delimiter in "\t;|,":
        having = [line for line in sample if delimiter in line]
        spaced = _SPACED.get(delimiter)
        if 2 * len(having) >= len(sample) and not (spaced and all(map(spaced.fullmatch, having))):
            # A name may hold a bar or a semicolon, as in "sp|P1 sp|P2".
            others = "\t" not in delimiter and all(_has_marked_names(line) for line in having)
            if not (others and delimiter in ";|"):
                return delimiter
    return " "


def _has_marked_names(line: str) -> bool:
    names = re.split(r"[\s,]+", line)[:2]
    return len(names) == 2 and all(re.search(r"\w[;|]\w", name) for name in names)


def fields(line: str, delimiter: str) -> list[str]:
    """Return a line's nodes and weight."""
    if "{" in line and (attributes := _ATTRIBUTES.search(line)):
        weight = _WEIGHT.search(attributes[0])
        return [*split(line[: attributes.start()], delimiter), weight[1] if weight else "1"]
    if delimiter == "\t" and "\t" not in line:
        return split(line, " ")
    return split(line, delimiter)


def read_plain(text: str, first_line: int, delimiter: str, width: int) -> NDArray[Any] | None:
    """Return the records from `first_line` on, or None unless NumPy's reading of them is exact."""
    begin = 0
    for _ in range(first_line - 1):
        begin = text.index("\n", begin) + 1
    record = np.dtype([("ends", np.int64, 2), ("weight", np.float64, (width - 2,))])
    parts = []
    for block in blocks(text, begin):
        if "#" in block or "%" in block:
            block = "\n".join(line for _, line in content_lines(block))
        # After a semicolon, a point may separate thousands.
        if not block.isascii() or _has_padded_number(block) or (delimiter == ";" and "." in block):
            return None
        if not block.strip():
            continue
        try:
            with warnings.catch_warnings():
                # Older versions of NumPy read 1.5 as the integer 1, with only a warning.
                warnings.simplefilter("error")
                separator = None if delimiter == " " else delimiter
                parts.append(
                    np.loadtxt(block.split("\n"), record, None, separator, ndmin=1),
                )
        except (ValueError, OverflowError, Warning):
            return None
    records = np.concatenate(parts)
    return records if records["ends"].min() >= 0 and np.isfinite(records["weight"]).all() else None


def _has_padded_number(block: str) -> bool:
    """Tell whether a field begins as 007 does, which an integer would not remember."""
    codes = np.frombuffer(f" {block} ".encode(), np.uint8)
    digit = codes - np.uint8(ord("0")) < 10
    zeros = np.flatnonzero((codes[1:-1] == ord("0")) & digit[2:] & ~digit[:-2])
    return not np.isin(codes[zeros], list(b".+-eE")).all()
