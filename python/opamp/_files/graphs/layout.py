"""The lines of an edge list: their delimiter and their fields."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from opamp._files.notices import excerpt
from opamp._files.text.decoding import lines
from opamp._files.text.rows import split

#: Enough lines to outvote titles and a few faults.
SAMPLED_LINES = 200
#: More lines than these above the first edge are edges too.
MOST_TITLE_LINES = 10
COMMENT = re.compile(r'^[\s"]*(?:#|%|//)')
_TRAILING_COMMENT = re.compile(r'\s[#%]\s[^"]*$')
# NetworkX writes each edge's attributes as a dictionary.
_ATTRIBUTES = re.compile(r"\{(?:'[^{}]*)?\}\s*$")
_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,)}]*)")
# Lines with a tab or a comma in which it is still white space that separates the nodes.
_SPACED = {
    "\t": re.compile(r"[-+.\deE\s]+|\S+ \S+\t-?\d*\.\d+"),
    ",": re.compile(r"[^\s,]+\s+[^\s,]+\s+[-+−]?\d[\d.]*,\d[-+.,\deE]*"),
}


def content_lines(text: str, *, trailing_comments: bool = True) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither blank nor comments, with their numbers."""
    for number, line in enumerate(lines(text), 1):
        if "#" in line or "%" in line or "//" in line:
            if COMMENT.match(line):
                continue
            if trailing_comments:
                line = without_comment(line)
        if line.strip(' \t\xa0,;"'):
            yield number, line


def without_comment(line: str) -> str:
    """Drop the comment at a line's end."""
    return _TRAILING_COMMENT.sub("", line)


def find_delimiter(text: str) -> str:
    """Return the delimiter that most of the first lines have."""
    head = itertools.islice(content_lines(text), SAMPLED_LINES)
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


def has_attributes(line: str) -> bool:
    """Tell whether a line ends in NetworkX's dictionary."""
    return _ATTRIBUTES.search(line) is not None


def fields(line: str, delimiter: str) -> list[str]:
    """Return a line's nodes and weight."""
    if "{" in line and (attributes := _ATTRIBUTES.search(line)):
        weight = _WEIGHT.search(attributes[0])
        return [*split(line[: attributes.start()], delimiter), weight[1] if weight else "1"]
    if delimiter == "\t" and "\t" not in line:
        return split(line, " ")
    return split(line, delimiter)


@dataclass(frozen=True)
class Layout:
    """Where a list's edges begin, and which of each line's `width` fields they are in."""

    delimiter: str
    first: int
    width: int
    ends: tuple[int, int]
    weight: int | None
    #: Whether a line may end in NetworkX's dictionary.
    has_attributes: ClassVar[bool] = True

    def content(self, text: str) -> Iterator[tuple[int, str]]:
        """Yield the lines that hold edges, with their numbers."""
        return content_lines(text)

    def line_of(self, text: str, edge: int) -> int:
        """Find an edge's line by reading again, which only an error needs."""
        later = (number for number, _ in self.content(text) if number >= self.first)
        return next(itertools.islice(later, edge, None))

    def pick(self, number: int, line: str) -> list[str]:
        """Return a line's two nodes and any weight, or refuse it."""
        cells = fields(line, self.delimiter)
        if len(cells) not in (2, 3) or not (cells[0] and cells[1]):
            raise ValueError(
                f"line {number} must hold two nodes and at most a weight, got {excerpt(line)}; "
                "complete it, quote names that hold the delimiter, or for further columns, add a "
                "header that names the source, the target and any weight"
            )
        if len(cells) != self.width:
            raise ValueError(
                f"line {number} has {'a' if len(cells) == 3 else 'no'} weight, unlike line "
                f"{self.first}; give a weight on every line or on none"
            )
        return cells
