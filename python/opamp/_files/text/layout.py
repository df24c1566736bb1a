"""Find a text's layout: its delimiter, and the lines that are not comments.

The evidence for a delimiter depends on what the text should hold. A square matrix is nearly all
numbers, but may be a triangle. A table of samples is rectangular, but may be mostly words. An edge
list has two or three fields, and perhaps no number at all.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal

from opamp._files.text.decoding import lines, refuse_matrix_market
from opamp._files.text.numerals import is_entry, is_number
from opamp._files.text.rows import SAMPLED_CELLS, SAMPLED_ROWS, Row, read_rows, split, split_all
from opamp._support.progress import Report, ignore_progress

#: What a text should hold. "words" is a table that need have no numbers.
Content = Literal["square", "samples", "words", "edges"]

#: In order of preference. A space stands for any run of white space.
DELIMITERS = ("\t", ";", "|", ",", " ")
#: The first cells of a square matrix's row, which show what the rest are like.
SQUARE_CELLS = 12
COMMENT = re.compile(r'^[\s"]*(?:#|%|//)')
#: NetworkX writes each edge's attributes as a dictionary.
ATTRIBUTES = re.compile(r"\{(?:'[^{}]*)?\}\s*$")

_DECLARATION = re.compile(r'"?sep=([^\w\n".+-])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_TRAILING_COMMENT = re.compile(r'\s[#%]\s[^"]*$')
# Enough lines of an edge list to outvote titles and a few faults.
_FIRST_LINES = 200
# Room for a label and `SQUARE_CELLS` numbers.
_SQUARE_CHARACTERS = 400
# A name may hold a bar or a semicolon, as in "sp|P1 sp|P2".
_MARKED_NAMES = re.compile(r"(?=[^\s,]*?\w[;|]\w)[^\s,]+[\s,]+[^\s,]*?\w[;|]\w.*")
# Lines that have a delimiter only within a name or a weight, or mixed with other white space.
_NOT_BETWEEN_NODES = {
    "\t": re.compile(r"[-+.\deE\s]+|\S+ \S+\t-?\d*\.\d+"),
    ";": _MARKED_NAMES,
    "|": _MARKED_NAMES,
    ",": re.compile(r"[^\s,]+\s+[^\s,]+\s+[-+−]?\d[\d.]*,\d[-+.,\deE]*"),
}


def find_delimiter(text: str, content: Content) -> tuple[str, str]:
    """Return the delimiter, and the text with Excel's ``sep=;`` line blank if it has one."""
    if declared := _DECLARATION.match(text):
        return declared[1], text[declared.end() :]
    if content == "edges":
        return _by_majority(text), text
    if content == "square":
        return _by_share_of_numbers(text), text
    return _by_equal_widths(text, numeric=content == "samples"), text


def split_rows(
    text: str, content: Content, report: Report = ignore_progress
) -> tuple[Iterator[Row], str]:
    """Return a table's rows, those of empty cells included, and its delimiter."""
    delimiter, text = find_delimiter(text, content)
    refuse_matrix_market(text)
    remaining = lines(text, report)
    # A square matrix has words only in its labels, whose quotes cost `read_rows` nothing.
    if content != "square" and '"' in text:
        remaining = (_without_needless_quotes(line, delimiter) for line in remaining)
    rows, above = read_rows(remaining, delimiter), []
    for row in rows:
        above.append(row)
        if row.width:
            return itertools.chain(above, rows), delimiter
    raise ValueError("it is empty")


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


def first_lines(text: str, *, trailing_comments: bool = True) -> list[tuple[int, str]]:
    """Return the first of the `content_lines`."""
    remaining = content_lines(text, trailing_comments=trailing_comments)
    return list(itertools.islice(remaining, _FIRST_LINES))


def _lines_at(text: str, places: Iterable[int]) -> list[str]:
    """Return each line that holds one of these places."""
    begins = sorted({text.rfind("\n", 0, place) + 1 for place in places})
    ends = (text.find("\n", begin) % (len(text) + 1) for begin in begins)
    return [text[begin:end] for begin, end in zip(begins, ends, strict=True)]


def _by_share_of_numbers(text: str) -> str:
    """Return the delimiter that makes the most of some lines, all over the file, into numbers."""
    sample = _lines_at(text, range(0, len(text), len(text) // (2 * SAMPLED_ROWS) + 1))
    sample = [line[:_SQUARE_CHARACTERS] for line in sample if not line.startswith(("# ", "%"))]

    def score(delimiter: str) -> tuple[float, int, int]:
        rows = [split(line, delimiter)[:SQUARE_CELLS] for line in sample]
        rows = [cells for cells in rows if len(cells) > 1]
        shares = (sum(map(is_number, cells[1:])) / (len(cells) - 1) for cells in rows)
        # If the first columns are masked, their missing entries are the only evidence.
        entries = sum(is_entry(cells[1]) for cells in rows)
        return round(sum(shares), 6), sum(is_number(cells[0]) for cells in rows), entries

    marks = [mark for mark in DELIMITERS if mark in "".join(sample)]
    # Where rows are masked, labels and titles may show more numbers than the entries do.
    if any(_has_empty_row(text, sample, mark) for mark in marks if mark not in " |"):
        marks = [mark for mark in marks if mark not in " |"]
    return max(marks, key=score, default=",")


def _has_empty_row(text: str, sample: list[str], delimiter: str) -> bool:
    """Tell whether most lines have the delimiter, and one has nothing else after its label."""
    if 2 * sum(delimiter in line for line in sample) <= len(sample) or delimiter * 2 not in text:
        return False
    labels = re.findall(rf"^([^{delimiter}\n]*){delimiter}{{2,}}$", text, re.MULTILINE)
    return any(sum(map(is_number, label.split()[:SQUARE_CELLS])) < 2 for label in labels)


def _by_equal_widths(text: str, *, numeric: bool) -> str:
    """Return the delimiter that cuts the most lines into equally many cells."""
    # The header is among the first lines.
    places = [*range(0, len(text), len(text) // SAMPLED_ROWS + 1), 0]
    for _ in range(SAMPLED_ROWS // 4):
        places.append(text.find("\n", places[-1]) + 1)
    filled = [line for line in _lines_at(text, places) if line.strip()]
    sample = [line for line in filled if not line.startswith(("# ", "%"))] or filled

    def score(delimiter: str) -> tuple[int, int]:
        rows = [split_all(line, delimiter) for line in sample]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        heads = [cells[:SAMPLED_CELLS] for cells in rows]
        # Lines that are one number each suggest a table of one column.
        whole = sum(len(cells) == 1 and (not numeric or is_number(cells[0])) for cells in heads)
        cut = sum(len(cells) > 1 and (not numeric or any(map(is_entry, cells))) for cells in heads)
        if cut <= whole:
            return 0, 0
        width, count = max(widths.items(), key=lambda item: item[::-1])
        # R's header is one cell short.
        count += len(rows[0]) == width - 1 > 1
        hidden = sum(_hidden_numbers(cell) for cells in heads for cell in cells) if numeric else 0
        return min(count, cut + 1), -hidden

    scores = {mark: score(mark) for mark in DELIMITERS if any(mark in line for line in sample)}
    if "\t" in scores:
        scores[" "] = score(" ")
    best = max(scores, key=scores.__getitem__, default=",")
    return best if scores.get(best, (0, 0))[0] else ","


def _hidden_numbers(cell: str) -> int:
    """Count the numbers that another delimiter would free from a cell of text."""
    if is_entry(cell):
        return 0
    if len(pieces := re.split(r"[\t;|,]", cell, maxsplit=SAMPLED_CELLS)) > 1:
        return sum(map(is_number, pieces))
    # Names and dates have numbers between spaces too, but not only numbers.
    words = cell.split(maxsplit=SAMPLED_CELLS)[:SAMPLED_CELLS]
    return len(words) if all(map(is_number, words)) else 0


def _by_majority(text: str) -> str:
    """Return the delimiter that most of the first lines have."""
    starts = (ATTRIBUTES.sub("1", line[:1000]) for _, line in first_lines(text))
    sample = [re.sub(r'"[^"]*"', "x", line).strip() for line in starts]
    for delimiter in DELIMITERS[:-1]:
        having = [line for line in sample if delimiter in line]
        unlikely = _NOT_BETWEEN_NODES[delimiter]
        if 2 * len(having) >= len(sample) and not all(map(unlikely.fullmatch, having)):
            return delimiter
    return " "


def _without_needless_quotes(line: str, delimiter: str) -> str:
    """Drop the quotes that R puts around every word, as they would slow the numbers beside them."""
    parts = f"{delimiter}{line}{delimiter}".split('"')
    needless = len(parts) % 2 and all(
        inside and delimiter not in inside and before[-1:] == delimiter == after[:1]
        for before, inside, after in zip(parts[::2], parts[1::2], parts[2::2], strict=False)
    )
    return line.replace('"', "") if needless else line
