"""Edge tables, whose header says which columns hold the nodes and the weight."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from opamp._files.graphs.layout import MOST_TITLE_LINES, EdgeLayout
from opamp._files.graphs.nodes import node_columns
from opamp._files.notices import Caution, column_title, excerpt, listed
from opamp._files.text.decoding import lines
from opamp._files.text.labels import counts_rows, names_ids
from opamp._files.text.layout import (
    ATTRIBUTES,
    COMMENT,
    DELIMITERS,
    content_lines,
    first_lines,
    without_comment,
)
from opamp._files.text.numerals import as_integer, is_missing, is_number
from opamp._files.text.rows import split, split_all

_WEIGHT = re.compile(r"(edge[\W_]*)?(w|wt|weights?)(\W.*)?", re.IGNORECASE)
# These hold numbers that are not weights. "time" is absent, as it may be that of a journey.
_NOT_WEIGHT = re.compile(
    r"|\.\.\.1|index|key|suid|(edge|.*[\W_])?type|layer|directed|selected|is[\W_].*"
    r"|year|date|ts|time[\W_]*stamp",
    re.IGNORECASE,
)
# Seconds or milliseconds since 1970, from 1973 on.
_UNIX_TIME = re.compile(r"\d{9,13}(\.\d*)?")
# A price, a number with its unit, or NetworkX's dictionary.
_WRAPPED_NUMBER = re.compile(r"-?[$€£¥] ?-?[\d.,]+|-?[\d.,]+ ?[^\d\s]+|\{.*weight.*\}")
# What pandas and R call a column of the rows' numbers, when they save it and when they read it.
_NO_NAME = re.compile(r"|Unnamed: 0|\.\.\.1")
# R quotes a row's number and each name above it, and gives the rows' column no name.
_QUOTED_NUMBER = re.compile(r'"[1-9]\d*"')
# A comment's mark is followed by a space, and a hashtag's is not.
_TAG = re.compile(r'\n"?[#%][^\s#%]')


@dataclass(frozen=True)
class _EdgeTableLayout(EdgeLayout):
    """Lines with a field for each name in a header."""

    has_attributes = False

    def content(self, text: str) -> Iterator[tuple[int, str]]:
        return content_lines(
            text, trailing_comments=_has_comments(self.delimiter, self.ends, self.width)
        )

    def edge_fields(self, number: int, line: str) -> list[str]:
        cells = split_all(line, self.delimiter)
        if line.count('"') % 2 and split_all(f"{line}{self.delimiter}x", self.delimiter)[-1] != "x":
            raise ValueError(f"line {number} opens a quote that it does not close; close it")
        if len(cells) < self.width or any(cells[self.width :]):
            raise ValueError(
                f"line {number} has {len(cells)} fields and the header has {self.width}; "
                "complete it, or quote names that hold the delimiter"
            )
        names = [cells[column] for column in self.ends]
        if not all(names):
            raise ValueError(f"line {number} must hold two nodes, got {excerpt(line)}; complete it")
        return names if self.weight is None else [*names, cells[self.weight]]


def _has_comments(delimiter: str, ends: tuple[int, int], width: int) -> bool:
    """Tell whether a line may end in a comment, as in a plain list. Notes may hold # and %."""
    return delimiter == " " or (ends == (0, 1) and width <= 3)


class EdgeHeader(NamedTuple):
    """An edge table's names, with its first rows."""

    names: list[str]
    ends: tuple[int, int]
    #: Whether the nodes' columns have names that no other kind of table would use.
    explicit: bool
    delimiter: str
    first: int
    rows: list[list[str]]
    #: Whether the first column, taken for the rows' numbers, could as well hold nodes.
    guessed: bool

    @property
    def others(self) -> list[int]:
        """The columns that hold no nodes."""
        return [column for column in range(len(self.names)) if column not in self.ends]

    def title(self, column: int) -> str:
        """Name a column for a message."""
        return column_title(column, self.names[column])

    def cells(self, column: int) -> list[str]:
        """Return what the first rows have in this column."""
        return [row[column] for row in self.rows if column < len(row)]

    def has_numbers(self, column: int) -> bool:
        """Tell whether any of the first rows has a number in this column."""
        return any(map(is_number, self.cells(column)))

    def has_only_edge_names(self) -> bool:
        """Tell whether there is nothing beside the nodes and a weight."""
        return all(_WEIGHT.fullmatch(self.names[column]) for column in self.others)


def find_header(text: str, delimiter: str) -> EdgeHeader | None:
    """Return the header that names the nodes' columns, if any. `delimiter` is the likeliest."""
    head = first_lines(text, trailing_comments=False)
    if not head:
        return None
    # `numpy.savetxt` and SNAP write the header as the last comment.
    above = [line for line in itertools.islice(lines(text), head[0][0] - 1) if COMMENT.match(line)]
    places = [(line, head[index + 1 :]) for index, (_, line) in enumerate(head[:MOST_TITLE_LINES])]
    # Notes may hide the true delimiter, so try the others. A space would split any header.
    for mark in dict.fromkeys((delimiter, *(mark for mark in DELIMITERS if mark != " "))):
        for index, (line, later) in enumerate(places):
            found = _as_header(line, later, mark)
            # Lines as wide as a header, above it, are more likely edges than titles.
            widths = (len(split(title, mark)) for _, title in head[:index])
            if found and len(found.names) not in widths:
                return found
        found = _as_header(above[-1].lstrip("#%/ "), head, mark) if above else None
        # Any sentence has spaces, and many have a "from" and a "to".
        if found and (mark != " " or found.ends == (0, 1)):
            return found
    return None


def _as_header(line: str, later: list[tuple[int, str]], delimiter: str) -> EdgeHeader | None:
    names = split(without_comment(line) if delimiter == " " else line, delimiter)
    if not later or any(map(is_number, names)):
        return None
    ends, explicit = node_columns(names)
    weights = [column for column, name in enumerate(names) if name.lower() == "weight"]
    if ends is None and len(names) == 3 and len(weights) == 1 and all(names):
        ends = (int(weights[0] == 0), 2 - (weights[0] == 2))
    if _has_comments(delimiter, ends or (0, 1), len(names)):
        later = [(number, without_comment(row)) for number, row in later]
    rows = [split(row, delimiter) for _, row in later]
    guessed = ends is None
    if len(names) > 1 and _lacks_corner(names, rows, later[0][1]):
        # Three quoted numbers under two names may as well be two nodes and a weight.
        guessed = guessed or (len(names) == 2 and later[0][1].rstrip().endswith('"'))
        names, ends = ["", *names], ends and (ends[0] + 1, ends[1] + 1)
    if ends is None and _is_numbered_pair(names, rows):
        ends = (1, 2)
    if ends is None:
        return None
    # NetworkX's dictionaries hold the weights of a plain list.
    if ends == (0, 1) and len(names) <= 3 and any(ATTRIBUTES.search(row) for _, row in later):
        return None
    fitting = sum(
        len(row) <= len(names) <= len(split_all(line, delimiter))
        for row, (_, line) in zip(rows, later, strict=True)
    )
    if 2 * fitting < len(rows):
        return None
    header = EdgeHeader(names, ends, explicit, delimiter, later[0][0], rows, guessed)
    nodes = {row[column] for row in rows for column in ends if column < len(row)}
    # Measurements are not nodes, and nodes may be called "from" and "to".
    if any(map(_is_fraction, nodes)):
        header = header._replace(explicit=False)
    # "gene1 gene2" is an edge if "gene3" follows.
    own, lowered = [names[column].lower() for column in ends], {node.lower() for node in nodes}
    recurs = not lowered.isdisjoint(own) or (
        not explicit and any(node.startswith(own[0][:-1]) for node in lowered)
    )
    return None if recurs and not any(map(header.has_numbers, header.others)) else header


def _is_numbered_pair(names: list[str], rows: list[list[str]]) -> bool:
    """Tell whether two columns that may be nodes follow the rows' numbers, which have no name."""
    if len(names) != 3 or not _NO_NAME.fullmatch(names[0]) or _WEIGHT.fullmatch(names[2]):
        return False
    cells = [cell for row in rows for cell in row[1:]]
    return _may_number_rows(rows) and not any(map(_is_fraction, cells))


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and as_integer(cell) is None


def table_layout(text: str, header: EdgeHeader) -> tuple[EdgeLayout | None, list[str]]:
    """Return the layout, or None if it is a plain list's, with notices of the columns taken."""
    weight, notices = _choose_weight(header)
    width = len(header.names)
    left = [header.title(column) for column in header.others if column != weight]
    if left:
        notice = f"left out {listed(left)}"
        if header.guessed and header.has_numbers(header.ends[1]):
            advice = "to be sure, name every column, and the nodes' 'source' and 'target'"
            notices.append(Caution(f"{notice}, taking it for the rows' numbers; {advice}"))
        elif weight is None and any(_may_weigh(header, c) and c > 1 for c in header.others):
            notices.append(Caution(f"{notice}, and every edge weighs 1; name any weights 'weight'"))
        else:
            notices.append(notice)
    layout = _EdgeTableLayout(header.delimiter, header.first, width, header.ends, weight)
    if _TAG.search(text):
        notices += _tags_taken_for_comments(text, layout)
    return (None if header.ends == (0, 1) and not left else layout), notices


def _may_weigh(header: EdgeHeader, column: int) -> bool:
    cells = header.cells(column)
    unknown = any(cells) and all(map(is_missing, cells))
    return header.has_numbers(column) or unknown or any(map(_WRAPPED_NUMBER.fullmatch, cells))


def _is_not_weight(header: EdgeHeader, column: int) -> bool:
    name, cells = header.names[column], header.cells(column)
    if names_ids(name) or _NOT_WEIGHT.fullmatch(name):
        return True
    # R reads its own rows' numbers back as X, and data.table as V1.
    if column == 0 and name in ("X", "V1") and _may_number_rows(header.rows):
        return True
    return name.lower() == "time" and all(map(_UNIX_TIME.fullmatch, cells))


def _choose_weight(header: EdgeHeader) -> tuple[int | None, list[str]]:
    names = header.names
    named = [column for column in header.others if _WEIGHT.fullmatch(names[column])]
    possible = named or [
        column
        for column in header.others
        if header.has_numbers(column) and not _is_not_weight(header, column)
    ]
    if len(possible) > 1:
        raise ValueError(
            f"{listed([header.title(column) for column in possible])} could each be the weight; "
            "name just one of them 'weight', or remove the others"
        )
    if named or not possible:
        return (named[0] if named else None), []
    notice = f"took {header.title(possible[0])} as the weight"
    # A third column is the weight in any list.
    if len(names) == 3 and header.ends == (0, 1):
        return possible[0], []
    return possible[0], [Caution(f"{notice}; name it 'weight' if it is, and remove it if not")]


def _tags_taken_for_comments(text: str, layout: EdgeLayout) -> list[str]:
    numbers = [
        number
        for number, line in enumerate(lines(text), 1)
        if number >= layout.first - 1
        and _TAG.match(f"\n{line}")
        and len(split_all(line, layout.delimiter)) == layout.width
        and not node_columns(split(line.lstrip("#%"), layout.delimiter))[0]
    ]
    advice = "if they are edges, remove the mark that they begin with"
    return [Caution(f"took lines {listed(numbers)} for comments; {advice}")] if numbers else []


def _may_number_rows(rows: list[list[str]]) -> bool:
    """Tell whether the first column has distinct integers, as it does after sorting or choosing."""
    firsts = {row[0] for row in rows if row and row[0].isdecimal()}
    return len(firsts) == len(rows)


def _lacks_corner(names: list[str], rows: list[list[str]], first_line: str) -> bool:
    """Tell whether the rows begin with R's numbers, for which the header has no name."""
    if any(len(row) != len(names) + 1 for row in rows) or not _may_number_rows(rows):
        return False
    quoted = _QUOTED_NUMBER.match(first_line) is not None
    if len(names) > 2 or not is_number(rows[0][2]):
        return quoted or (rows[0][0] == "1" and counts_rows([row[0] for row in rows]))
    # Under two names, three numbers are two nodes and a weight, unless they are quoted as R does.
    alike = first_line.count('"') == 2 or first_line.rstrip().endswith('"')
    return quoted and alike and all(as_integer(row[2]) is not None for row in rows)
