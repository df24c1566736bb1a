"""Read a square table: find its rows of numbers among titles and notes, and its header."""

from collections import Counter

from opamp._files.graphs.konect import refuse_konect
from opamp._files.notices import MatrixReading
from opamp._files.text.layout import SQUARE_CELLS, split_rows
from opamp._files.text.numerals import IF_MISSING, is_entry, is_number
from opamp._files.text.rows import COMMENT_MARK, Row, sample_of
from opamp._files.text.square.labels import (
    NotSquareError,
    labelled_matrix,
    not_square,
    with_labels_first,
)
from opamp._files.text.square.masked_rows import with_masked_rows_filled
from opamp._files.text.square.triangle import refuse_broken_triangle, with_triangle_mirrored
from opamp._support.progress import Report, stage

# Enough to show the usual width of a row of numbers.
_SAMPLED_ROWS = 20
# More rows than columns by this many cannot be titles and notes.
_MOST_EXTRA_ROWS = 10_000
# About the share of the time that goes to splitting the text into rows.
_SPLITTING_SHARE = 0.1


def parse_table(text: str, report: Report) -> MatrixReading:
    """Read a square table as float64, with its labels if it has any."""
    rows, delimiter = _read_rows(text, stage(report, 0.0, _SPLITTING_SHARE))
    rows, notices = with_triangle_mirrored(with_labels_first(rows), delimiter)
    if not notices:
        rows, notices = with_masked_rows_filled(rows)
    rows = [row for row in rows if row.width]
    refuse_broken_triangle(rows)
    sample = [row for row in sample_of(rows[::-1], _SAMPLED_ROWS) if _holds_numbers(row)]
    sample = [row for row in sample if not row.is_comment] or sample
    if not sample:
        raise NotSquareError("it has no rows of numbers", may_be_edges=rows[-1].width <= 3)
    widths = Counter(row.width for row in sample)
    width = max(widths, key=lambda width: (widths[width] * (width > 1), width))
    above, body = _find_body(rows, width)
    while all(not row.first and row.width > 1 for row in body):
        # The table does not begin in the sheet's first column.
        above = [row if row.first or row.width == 1 else row.shifted() for row in above]
        body = [row.shifted() for row in body]
    header = _find_header(above, body, delimiter)
    loaded = labelled_matrix(header, body, delimiter, stage(report, _SPLITTING_SHARE, 1.0))
    return loaded, tuple(notices)


def _read_rows(text: str, report: Report) -> tuple[list[Row], str]:
    """Return the rows, those of empty cells included, and the delimiter."""
    remaining, delimiter = split_rows(text, "square", report)
    refuse_konect(text)
    rows: list[Row] = []
    widest = filled = 0
    for row in remaining:
        rows.append(row)
        widest, filled = max(widest, row.span), filled + (row.width > 0)
        if filled > widest + _MOST_EXTRA_ROWS:
            raise not_square(f"over {filled - 1}", row.width, rows[0].line)
    return rows, delimiter


def _holds_numbers(row: Row) -> bool:
    cells = row.cells(SQUARE_CELLS)
    filled = [cell for cell in cells[1:] or cells if cell]
    return 2 * sum(map(is_entry, filled)) > len(filled) or not filled


def _find_body(rows: list[Row], width: int) -> tuple[list[Row], list[Row]]:
    """Return the rows above the first row of numbers, and the rows from there to any notes."""

    def is_data(row: Row) -> bool:
        return row.width == width and not COMMENT_MARK.match(row.first) and _holds_numbers(row)

    begin = next((index for index, row in enumerate(rows) if is_data(row)), None)
    if begin is None:
        raise ValueError("it has no rows of numbers outside its comments")
    body = [row for row in rows[begin:] if not row.is_comment or is_data(row)]
    while body[-1].width != width and not _is_broken_row(body[-1]):
        body.pop()
    for row in body:
        if row.width != width:
            raise _ragged(row, body[0], rows)
    for row in rows[:begin]:
        # R's header is one cell short, and some programs begin with the matrix's size.
        short_header = row.width == width - 1 == len(body)
        sizes = row.width == 1 or row.cells() == [str(len(body))] * 2
        # One number above two is a triangle or a square that has lost a cell, not a 1 × 1 matrix.
        cut_short = short_header and len(body) == 1 and is_number(body[0].first)
        if (cut_short or not (short_header or sizes)) and all(map(is_number, row.cells())):
            raise _ragged(row, body[0], rows)
    return rows[:begin], body


def _is_broken_row(row: Row) -> bool:
    return is_number(row.first) or (row.width > 1 and _holds_numbers(row))


def _ragged(row: Row, model: Row, rows: list[Row]) -> ValueError:
    if row.width > model.width:
        remedy = "remove the extra cells, or quote a cell that holds the delimiter"
    elif row is rows[-1]:
        remedy = "the file is truncated, or a cell is missing; complete the row"
    else:
        remedy = f"a cell is missing; {IF_MISSING}"
    return ValueError(
        f"line {row.line} has {row.width} cells, but line {model.line} has {model.width}; {remedy}"
    )


def _find_header(above: list[Row], body: list[Row], delimiter: str) -> Row | None:
    """Return the lowest row above the numbers that has a cell for each column."""
    width = body[0].width
    for row in reversed(above):
        if row.is_comment:
            # `numpy.savetxt` writes its header as a comment, but any sentence has spaces.
            if delimiter == " " or row.width != width or width == 1:
                continue
            row = row._replace(first=row.first.lstrip("#% "))
        # R leaves out the corner cell.
        if row.width == width or row.width == width - 1 == len(body):
            return row
    return None
