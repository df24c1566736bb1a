"""Find where a table ends, and check the rows within it."""

from opamp._files.notices import Caution, listed
from opamp._files.text.numerals import is_number
from opamp._files.text.rows import Row, sample_of
from opamp._files.text.samples.grid import Grid

# Enough for a species or a person's name.
_MOST_WORDS_IN_A_LABEL = 4


def find_body(rows: list[Row], header: Row | None, grid: Grid) -> tuple[list[Row], list[str]]:
    """Return the rows below the header, without comments and the notes at the end."""
    body = [row for row in rows if not (row.first.startswith(("#", "%")) and grid.is_comment(row))]
    notices: list[str] = []
    if header is not None and (repeats := {row.line for row in body if _repeats(row, header)}):
        body = [row for row in body if row.line not in repeats]
        notices.append(f"left out the header's repeats, at {_name_lines(sorted(repeats))}")
    end = next((end for end in range(len(body), 0, -1) if grid.is_data(body[end - 1])), 0)
    if not end:
        raise ValueError("it has no rows of numbers below its header")
    model = next(filter(grid.is_data, body))
    longest = max(len(row.cell(grid.first).split()) for row in sample_of(body[:end]))
    while end < len(body) and not _begins_notes(body[end], body[end - 1], grid, longest):
        end += 1
    for row in body[end:]:
        if _is_broken_row(row, grid):
            raise grid.ragged(row, model, last=row is body[-1])
    if notes := [row for row in body[end:] if row.width]:
        numbers = [row.line for row in notes]
        notice = f"left out the notes below the table, at {_name_lines(numbers)}"
        doubtful = any(grid.fits(row) and not _is_prose(row.cell(grid.first)) for row in notes)
        notices.append(Caution(notice) if doubtful else notice)
        body = body[:end]
    for row in body:
        if row.width and not grid.fits(row):
            raise grid.ragged(row, model, last=row is body[-1])
    return body, notices


def without_blank_rows(body: list[Row], labelled: bool) -> tuple[list[int], list[str]]:
    """Return the indices of the rows that are samples, though they may have no data.

    Among labelled rows, one with nothing in it is a gap. Otherwise it keeps its place, so that the
    later rows keep theirs; but spreadsheets add such rows at the end.
    """
    filled = [index for index, row in enumerate(body) if row.width]
    if labelled or len(filled) == len(body):
        return filled, []
    end = filled[-1] + 1
    notices: list[str] = []
    if inner := [row.line for row in body[:end] if not row.width]:
        notices.append(f"took the empty cells of {_name_lines(inner)} as samples with no data")
    if last := [row.line for row in body[end:]]:
        notices.append(
            Caution(f"left out the empty {_name_lines(last)} at the end; NA would mark a sample")
        )
    return list(range(end)), notices


def _name_lines(numbers: list[int]) -> str:
    """Return "line 3" or "lines 3, 5"."""
    return f"line{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def _repeats(row: Row, header: Row) -> bool:
    """Joined files repeat their header. Numbers could repeat it by chance."""
    return row.rest == header.rest and row.first == header.first and not is_number(row.first)


def _begins_notes(row: Row, previous: Row, grid: Grid, longest_label: int) -> bool:
    """Tell a note from a sample that has no numbers, or whose row is cut short."""
    if not row.width or not previous.width or row.line > previous.line + 1:
        return True
    label = row.cell(grid.first)
    if grid.first in grid.numeric:
        alone = row.width == grid.first + 1 < grid.width
        return _is_prose(label) or (alone and not any(map(str.isdigit, label)))
    return _is_prose(label) or len(label.split()) > longest_label


def _is_prose(cell: str) -> bool:
    return ": " in cell or cell.startswith(("*", "`")) or len(cell.split()) > _MOST_WORDS_IN_A_LABEL


def _is_broken_row(row: Row, grid: Grid) -> bool:
    cells = [cell for cell in grid.numeric_cells(row) if cell]
    return bool(cells) and all(map(is_number, cells))
