"""Split lines of delimited text into cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from opamp._files.text.numerals import is_missing

#: Joins cells that may themselves hold the file's delimiter. `read_text` refuses a file with one.
JOINER = "\0"
#: Enough rows to outvote titles, notes and a few faults.
SAMPLED_ROWS = 40
#: Enough of a row's first cells to get past its labels and annotations.
SAMPLED_CELLS = 200
#: A label may begin with #, as in "#1", but a comment's mark is followed by a space.
COMMENT_MARK = re.compile(r"[#%]+(\s|$)")
# Enough for a label that was wrapped in a spreadsheet.
_MOST_LINES_IN_A_CELL = 10


class Row(NamedTuple):
    """A table's row. All but its first cell stay joined, for NumPy to read at its own speed."""

    line: int
    first: str
    rest: str
    separator: str
    width: int
    #: The empty cells at its end, which `width` does not count.
    blanks: int = 0

    @property
    def span(self) -> int:
        """The count of cells, with the empty ones at the end."""
        return self.width + self.blanks

    @property
    def is_comment(self) -> bool:
        """Whether it begins with a comment's mark, and not with the likes of #N/A."""
        return self.first.startswith(("#", "%")) and not (is_missing(self.first) and self.width > 1)

    def cell(self, column: int) -> str:
        """Return one cell, which is empty beyond the row's end."""
        if column == 0 or column >= self.width:
            return "" if column else self.first
        return self.rest.split(self.separator, column)[column - 1].strip()

    def cells(self, limit: int | None = None) -> list[str]:
        """Return the cells, or the first `limit` of them."""
        rest = self.rest.split(self.separator, limit or -1) if self.width > 1 else []
        return [self.first, *map(str.strip, rest)][:limit]

    def padded(self, count: int = 0) -> list[str]:
        """Return the cells with the empty ones at the end, and at least `count` of them."""
        cells = self.cells()
        return cells + [""] * (max(count, self.span) - len(cells))

    def with_cells(self, cells: list[str]) -> "Row":
        """Return a row on the same line with other cells."""
        span, width = len(cells), len(_without_blank_end(cells))
        rest, separator = self.separator.join(cells[1:]), self.separator
        if rest.count(separator) > width - 2:
            rest, separator = JOINER.join(cells[1:]), JOINER
        return Row(self.line, cells[0], rest, separator, width, span - width)

    def shifted(self) -> "Row":
        """Return the row without its first cell."""
        first, _, rest = self.rest.partition(self.separator)
        return Row(self.line, first.strip(), rest, self.separator, self.width - 1)


def sample_of(rows: Sequence[Row], count: int = SAMPLED_ROWS) -> Sequence[Row]:
    """Return about `count` evenly spaced rows, in order."""
    return rows[:: max(1, len(rows) // count)]


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, unquoted and trimmed, without the empty ones at its end."""
    return _without_blank_end(split_all(line, delimiter))


def split_all(line: str, delimiter: str) -> list[str]:
    """Return all of a line's cells, unquoted and trimmed."""
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        if delimiter == " ":
            line = line.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def _without_blank_end(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not blank. A row of empty cells has width 0."""
    mark = re.escape(delimiter)
    quoted_label = re.compile(rf'"([^"]*)"{mark}')
    unclosed = re.compile(rf'(?:^|{mark}) *"(?:[^"]|"")*\Z')
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if delimiter == " ":
            line = line.strip()
        # R quotes every row's label, which need not slow the numbers after it.
        label = quoted_label.match(line)
        rest = line[label.end() :] if label else line
        if '"' not in rest:
            if delimiter == " " and (label or "  " in rest or not rest.isprintable()):
                rest = " ".join(rest.split())
            padded, rest = rest, rest.rstrip(delimiter + " \t\xa0")
            blanks = padded.count(delimiter, len(rest)) + (label is not None and not rest)
            if label:
                first = label[1]
            else:
                first, _, rest = rest.partition(delimiter)
            if rest or first.strip():
                width = 2 + rest.count(delimiter) if rest else 1
                yield Row(number, first.strip(), rest, delimiter, width, blanks)
            elif blanks:
                yield Row(number, "", "", delimiter, 0, blanks + 1)
            continue
        while line.count('"') % 2 and unclosed.search(line) and not line.startswith(("#", "%")):
            following = next(numbered, None)
            if following is None or following[0] - number > _MOST_LINES_IN_A_CELL:
                raise ValueError(f"line {number} opens a quote that is not closed; close it")
            line += "\n" + following[1]
        span = len(cells := split_all(line, delimiter))
        width = len(_without_blank_end(cells))
        first = cells[0] if cells else ""
        yield Row(number, first, JOINER.join(cells[1:]), JOINER, width, span - width)
