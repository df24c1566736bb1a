"""Split a table into rows, when it may hold as many words and gaps as numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from opamp._files.text.decoding import lines, refuse_matrix_market
from opamp._files.text.numerals import is_entry, is_number
from opamp._files.text.rows import DELIMITERS, Row, declared_delimiter, read_rows, split_all
from opamp._support.progress import Report, ignore_progress

#: Enough rows to outvote titles, notes and a few faults.
SAMPLED_ROWS = 40
#: Enough of a row's first cells to get past its labels and annotations.
SAMPLED_CELLS = 200

_Item = TypeVar("_Item")


def split_rows(
    text: str, report: Report = ignore_progress, *, numeric: bool = True
) -> tuple[list[Row], str]:
    """Return the rows, those of empty cells included, and the delimiter."""
    declared, text = declared_delimiter(text)
    refuse_matrix_market(text)
    delimiter = declared or _find_delimiter(_sampled_lines(text), numeric)
    remaining = lines(text, report)
    if '"' in text:
        remaining = _without_idle_quotes(remaining, delimiter)
    rows = list(read_rows(remaining, delimiter, empty=True))
    if not any(row.width for row in rows):
        raise ValueError("it is empty")
    return rows, delimiter


def spread(items: Sequence[_Item]) -> Sequence[_Item]:
    """Return a sample from all over, in order."""
    return items[:: max(1, len(items) // SAMPLED_ROWS)]


def cell_at(row: Row, column: int) -> str:
    """Return one cell, which is empty beyond the row's end."""
    if column == 0 or column >= row.width:
        return "" if column else row.first
    return row.rest.split(row.separator, column)[column - 1].strip()


def _sampled_lines(text: str) -> list[str]:
    """Return the first lines, where the header is, and some from all over."""
    places = [*range(0, len(text), len(text) // SAMPLED_ROWS + 1), 0]
    for _ in range(SAMPLED_ROWS // 4):
        places.append(text.find("\n", places[-1]) + 1)
    begins = {text.rfind("\n", 0, place) + 1 for place in places}
    sample = [text[begin : text.find("\n", begin) % (len(text) + 1)] for begin in sorted(begins)]
    sample = [line for line in sample if line.strip()]
    return [line for line in sample if not line.startswith(("# ", "%"))] or sample


def _find_delimiter(sample: list[str], numeric: bool) -> str:
    """Return the delimiter that cuts the most lines into equally many cells."""

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [split_all(line, delimiter) for line in sample]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        heads = [cells[:SAMPLED_CELLS] for cells in rows]
        # Lines that are one number each speak for a table of one column.
        whole = sum(len(cells) == 1 and (not numeric or is_number(cells[0])) for cells in heads)
        cut = sum(len(cells) > 1 and (not numeric or any(map(is_entry, cells))) for cells in heads)
        if cut <= whole:
            return 0, 0
        width, count = max(widths.items(), key=lambda item: item[::-1])
        # R's header is one cell short.
        count += len(rows[0]) == width - 1 > 1
        hidden = sum(_hidden_numbers(cell) for cells in heads for cell in cells) if numeric else 0
        return min(count, cut + 1), -hidden

    merits = {mark: merit(mark) for mark in DELIMITERS if any(mark in line for line in sample)}
    if "\t" in merits:
        merits[" "] = merit(" ")
    best = max(merits, key=merits.__getitem__, default=",")
    return best if merits.get(best, (0, 0))[0] else ","


def _hidden_numbers(cell: str) -> int:
    """Count the numbers that another delimiter would free from a cell of text."""
    if is_entry(cell):
        return 0
    if len(pieces := re.split(r"[\t;|,]", cell, maxsplit=SAMPLED_CELLS)) > 1:
        return sum(map(is_number, pieces))
    # Names and dates have numbers between spaces too, but not only numbers.
    words = cell.split(maxsplit=SAMPLED_CELLS)[:SAMPLED_CELLS]
    return len(words) if all(map(is_number, words)) else 0


def _without_idle_quotes(remaining: Iterable[str], delimiter: str) -> Iterator[str]:
    """Drop the quotes that R puts around every word, as they would slow the numbers beside them."""
    for line in remaining:
        parts = f"{delimiter}{line}{delimiter}".split('"')
        idle = len(parts) % 2 and all(
            inside and delimiter not in inside and before[-1:] == delimiter == after[:1]
            for before, inside, after in zip(parts[::2], parts[1::2], parts[2::2], strict=False)
        )
        yield line.replace('"', "") if idle else line
