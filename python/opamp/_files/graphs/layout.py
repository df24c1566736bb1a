"""Which lines of an edge list hold edges, and which of their fields hold the nodes and weight."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from opamp._files.notices import excerpt
from opamp._files.text.layout import ATTRIBUTES, content_lines
from opamp._files.text.rows import split

#: More lines than these above the first edge are edges too.
MOST_TITLE_LINES = 10
_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,)}]*)")


def fields(line: str, delimiter: str) -> list[str]:
    """Return a line's nodes and weight."""
    if "{" in line and (attributes := ATTRIBUTES.search(line)):
        weight = _WEIGHT.search(attributes[0])
        return [*split(line[: attributes.start()], delimiter), weight[1] if weight else "1"]
    if delimiter == "\t" and "\t" not in line:
        return split(line, " ")
    return split(line, delimiter)


@dataclass(frozen=True)
class EdgeLayout:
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

    def edge_fields(self, number: int, line: str) -> list[str]:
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
