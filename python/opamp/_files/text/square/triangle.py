"""Complete a text table that holds one triangle of a symmetric matrix."""

from typing import NamedTuple

import numpy as np

from opamp._files.notices import Caution
from opamp._files.text.numerals import (
    as_integer,
    cell_values,
    even_step,
    is_entry,
    is_missing,
    is_number,
)
from opamp._files.text.rows import Row
from opamp._files.text.square.masked_rows import last_row_of_numbers

# With two rows, a triangle is as likely a square that has lost a cell.
_FEWEST_ROWS = 3
# A diagonal stands out if no more than this share of the other entries equal it.
_MOST_SHARE_LIKE_DIAGONAL = 0.1
# The shortest rows are enough to show what the other entries are like.
_SAMPLED_ROWS = 50


class _Filled(NamedTuple):
    """A row's cells that are not missing, and their columns."""

    row: Row
    cells: list[str]
    columns: list[int]


def with_triangle_mirrored(rows: list[Row], delimiter: str) -> tuple[list[Row], list[str]]:
    """Fill in the other triangle, if the rows grow or shrink by one cell each."""
    table = [row for row in rows if not row.is_comment]
    last = last_row_of_numbers(table)
    steps = [] if last is None else _triangle_rows(table, last)
    if last is None or len(steps) < _FEWEST_ROWS:
        return rows, []
    size, lower = len(steps), len(steps[0].cells) < len(steps[-1].cells)
    longest = steps[-1 if lower else 0]
    labelled = len(longest.cells) - size
    above = [row for row in table[: last + 1 - size] if len(_filled(row).cells) > 1]
    header = above[-1] if above else None
    if labelled > 1 or not _is_aligned(steps, longest, labelled, lower, header, delimiter):
        return rows, []
    labels = [step.cells[0] for step in steps] if labelled else []
    begin = longest.columns[labelled]
    confirmed = header is not None and _names_each_column(header, labels, begin, size, delimiter)
    # Other numbers may be the first entries of a triangle that has lost its shortest row.
    numbered = labels and all(map(is_number, labels))
    if numbered and not confirmed and even_step(cell_values(labels)) <= 0:
        return rows, []
    place = last - size if lower else last + 1
    beside = table[place] if 0 <= place < len(table) else None
    # PHYLIP puts the size alone on the line above the rows.
    stated = [as_integer(cell) for cell in table[last - size].cells()] if last >= size else []
    if (
        (stated == [size + 1] and not confirmed)
        or (labelled and begin > longest.columns[0] + 1)
        or ((lower or not confirmed) and _is_empty_row(beside, steps, labels, begin))
        or _names_more_columns(header, labels, begin, size, delimiter)
        # Numbers as labels, with no diagonal after them, are as long as a whole triangle.
        or (header and not labelled and header.cells() == [step.cells[0] for step in steps])
    ):
        raise ValueError(
            f"from line {steps[0].row.line} it holds a triangle that lacks its diagonal or its "
            "last rows; write those in, or if it is whole, add a header that names each column"
        )
    whole, half = _mirrored(steps, labelled, begin, 1 if lower else -1)
    notice = f"mirrored its {'lower' if lower else 'upper'} triangle"
    if not (confirmed or _shows_diagonal(half)):
        notice = Caution(
            f"{notice}, taking the {'last' if lower else 'first'} number of each row as the "
            "diagonal; if the file leaves the diagonal out, write it in"
        )
    return [whole.get(row.line, row) for row in rows], [notice]


def _shows_diagonal(half: list[list[str]]) -> bool:
    """Tell whether these are distances or correlations, whose diagonal is unlike the rest."""
    diagonal = set(cell_values([cells[-1] for cells in half]))
    others = cell_values([cell for cells in half[:_SAMPLED_ROWS] for cell in cells[:-1]])
    # A graph's 0 or 1 may fill the line beside the diagonal as well as the diagonal.
    if diagonal not in ({0}, {1}) or np.isin(others, (0, 1)).all():
        return False
    if np.isin(others, list(diagonal)).mean() > _MOST_SHARE_LIKE_DIAGONAL:
        return False
    return diagonal == {0} or bool(np.abs(others).max() <= 1)


def _mirrored(
    steps: list[_Filled], labelled: int, begin: int, direction: int
) -> tuple[dict[int, Row], list[list[str]]]:
    """Return each line's whole row, and the triangle. An upper one is read backwards."""
    steps = steps[::direction]
    half = [step.cells[labelled:][::direction] for step in steps]
    whole = {}
    for index, step in enumerate(steps):
        entries = half[index] + [later[index] for later in half[index + 1 :]]
        margin = [""] * (begin - labelled) + step.cells[:labelled]
        whole[step.row.line] = step.row.with_cells(margin + entries[::direction])
    return whole, half


def refuse_broken_triangle(rows: list[Row]) -> None:
    """Name the fault in rows that widen as a triangle's do, yet were not mirrored."""
    table = [row for row in rows if not row.is_comment]
    last = last_row_of_numbers(table)
    if last is None:
        return
    ending = table[: last + 1][-_FEWEST_ROWS:]
    widths = [row.width - ending[-1].width for row in ending]
    # Titles and a header may widen too, but they end in words.
    if (
        widths == [-2, -1, 0]
        and all(is_entry(row.cells()[-1]) for row in ending[1:])
        and ending[0].width > 1
    ):
        raise ValueError(
            f"up to line {ending[-1].line} it is like a triangle, but not every row has just one "
            "more number than the row above; correct the row that has a gap or a word"
        )


def _filled(row: Row) -> _Filled:
    cells = row.cells()
    columns = [
        column for column, cell in enumerate(cells) if cell[-1:].isdigit() or not is_missing(cell)
    ]
    return _Filled(row, [cells[column] for column in columns], columns)


def _triangle_rows(table: list[Row], last: int) -> list[_Filled]:
    """Return the rows, down to `last`, that each have one more number than the next, or fewer."""
    steps = [_filled(table[last])]
    shortest = 1 + (not is_number(steps[0].cells[0]))
    change = 1 if len(steps[0].cells) <= 2 else -1
    for row in reversed(table[:last]):
        step = _filled(row)
        count = len(step.cells)
        if count != len(steps[-1].cells) + change or count < shortest:
            break
        if not is_number(step.cells[-1]):
            break
        steps.append(step)
    # A line that gives the size, above numbers as labels, is as short as a first row.
    firsts = cell_values([step.cells[0] for step in steps[:-1]])
    if steps[-1].cells == [str(len(firsts))] and len(firsts) > 2 and even_step(firsts) < 0:
        steps.pop()
    return steps[::-1]


def _is_aligned(
    steps: list[_Filled],
    longest: _Filled,
    labelled: int,
    lower: bool,
    header: Row | None,
    delimiter: str,
) -> bool:
    """Tell whether each row's numbers stand together, on the side where a triangle has them."""
    begin, end = longest.columns[labelled], longest.columns[-1] + 1
    if labelled and any(step.columns[0] != longest.columns[0] for step in steps):
        return False
    runs = [step.columns[labelled:] for step in steps]
    if any(run[-1] - run[0] >= len(run) for run in runs):
        return False
    if not lower and all(run[-1] + 1 == end for run in runs):
        return True
    # Shrinking rows that are flush left under a header, or padded, are a run-off triangle,
    # which is not half of a symmetric matrix.
    unpadded = all(step.row.span == step.columns[-1] + 1 for step in steps)
    shifted = unpadded and (delimiter == " " or header is None)
    return (lower or shifted) and all(run[0] == begin for run in runs)


def _names_each_column(
    header: Row, labels: list[str], begin: int, size: int, delimiter: str
) -> bool:
    names = header.cells()
    if not labels:
        return delimiter != " " and header.width == begin + size and all(names[begin:])
    # Between spaces, a word in the corner could as well name a column.
    widths = (begin + size - 1,) if delimiter == " " else (begin + size - 1, begin + size)
    return header.width in widths and names[-size:] == labels


def _names_more_columns(
    header: Row | None, labels: list[str], begin: int, size: int, delimiter: str
) -> bool:
    if header is None or (header.width - begin if labels else len(_filled(header).cells)) <= size:
        return False
    # Between spaces, a title has many cells too.
    return delimiter != " " or not set(labels).isdisjoint(header.cells())


def _is_empty_row(beside: Row | None, steps: list[_Filled], labels: list[str], begin: int) -> bool:
    """Tell whether the row `beside` the shortest is one of the matrix's, with no numbers."""
    if beside is None or min(abs(beside.line - step.row.line) for step in steps) > 1:
        return False
    filled = _filled(beside).cells
    if labels:
        return (
            len(filled) == 1
            and filled != [str(len(steps))]
            and beside.cells().index(filled[0]) == begin - 1
        )
    return not filled and beside.width > 0
