"""Tell a table's labels from its entries.

The shape decides most cases, since the matrix is square. Labels that are numbers need further
evidence, because a matrix that has lost a row or a cell can have the same shape.
"""

import re
from collections import Counter

import numpy as np

from opamp._files.notices import excerpt
from opamp._files.text.labels import TOTAL, counts_rows, names_labels
from opamp._files.text.numerals import (
    IF_MISSING,
    cell_values,
    even_step,
    is_entry,
    is_missing,
    is_number,
    read_numbers,
    respelt,
)
from opamp._files.text.rows import JOINER, Row
from opamp._files.text.square.rounding import average_rounded_pairs
from opamp._matrices.loaded import LoadedMatrix
from opamp._support.progress import Report
from opamp._support.types import Floats

# A leading block of this size shows whether a matrix is symmetric, and how large its entries are.
_BLOCK = 200


class NotSquareError(ValueError):
    """The text is no square table, and may be another kind of file."""

    def __init__(self, message: str, *, may_be_edges: bool) -> None:
        super().__init__(message)
        self.may_be_edges = may_be_edges


def labelled_matrix(
    header: Row | None, body: list[Row], delimiter: str, report: Report
) -> LoadedMatrix:
    """Read equally wide rows, of which the first may still be a header of numbers."""
    width = body[0].width
    named = 2 * sum(not is_entry(row.first) for row in body[-20:]) > len(body[-20:])
    if _begins_with_header(header, body, named):
        header, body = body[0], body[1:]
    size = len(body)
    has_labels = named or width == size + 1 or (header is not None and not header.first)
    if width - has_labels != size:
        raise not_square(size, width - named, body[0].line)
    columns = None if header is None else header.cells()[-size:]
    rows = [row.first for row in body] if has_labels else None
    matrix, decimal = _entries(body, has_labels, delimiter, report)

    if header is not None and columns is not None:
        _check_header(header, columns, rows, matrix)
    if rows is not None and not named:
        confirmed = header is not None and (not header.first or header.width == size)
        matched = columns is not None and sorted(columns) == sorted(rows)
        if not (confirmed or matched or _are_labels(rows, matrix.T)):
            raise not_square(size, width, body[0].line)
    if rows is None and columns is None:
        _refuse_possible_labels(matrix, body[0].line)
    if rows is not None and columns is not None and rows != columns:
        matrix = _in_order_of_rows(matrix, columns, body)
    labels = _choose_labels(rows, columns)
    if labels is not None:
        _refuse_totals(matrix, labels[-1], body[-1].line)
    average_rounded_pairs(
        matrix, lambda row: (respelt(cell, decimal) or "0" for cell in body[row].cells()[-size:])
    )
    return LoadedMatrix(matrix, None if labels is None else tuple(labels))


def not_square(rows: int | str, columns: int, line: int) -> ValueError:
    """Return the error for a table of the wrong shape."""
    short = isinstance(rows, int) and rows < columns
    return NotSquareError(
        f"the table must be square, but from line {line} it has {rows} rows and {columns} columns"
        f"{'; if it is truncated, copy it again' if short else ''}",
        may_be_edges=columns <= 3 and not short,
    )


def _begins_with_header(header: Row | None, body: list[Row], named: bool) -> bool:
    corner, height, width = body[0].first, len(body), body[0].width
    if height == 1:
        return False
    if header is not None:
        # A line above a header of numbers is a title, even if it is as wide. The first row and
        # column of any symmetric matrix agree too, so the corner must be a plain word.
        repeated = sorted(body[0].cells()[1:]) == sorted(row.first for row in body[1:])
        return repeated and (named or (corner.isalpha() and not is_entry(corner)))
    if height == width + 1:
        return not named
    if height == width:
        return named or not is_number(corner)
    return not corner or not (named or is_entry(corner))


def _entries(
    body: list[Row], has_labels: bool, delimiter: str, report: Report
) -> tuple[Floats, str]:
    alike = all(row.separator == delimiter for row in body)
    separator = delimiter if alike else JOINER
    texts = [row.rest if alike else row.rest.replace(row.separator, JOINER) for row in body]
    if not has_labels:
        if any(separator in row.first for row in body):
            texts, separator = [text.replace(separator, JOINER) for text in texts], JOINER
        texts = [
            f"{row.first}{separator}{text}" if text else row.first
            for row, text in zip(body, texts, strict=True)
        ]
    return read_numbers(
        texts,
        separator,
        delimiter,
        lambda row, column: f"line {body[row].line}, column {column + 1 + has_labels}",
        report,
    )


def _is_symmetric(matrix: Floats) -> bool:
    # The tolerance allows for rounding to two digits.
    corner = matrix[:_BLOCK, :_BLOCK] / 2
    return bool(np.abs(corner - corner.T).max() <= 0.02 * np.abs(corner).max())


def _are_labels(cells: list[str], matrix: Floats) -> bool:
    """Tell whether numbers above `matrix` are labels, and not a row of a matrix cut short."""
    values = cell_values(cells)
    if not np.isfinite(values).all():
        return len(set(cells)) == len(cells)
    as_first_row = np.vstack([values, matrix[: _BLOCK - 1]])[: len(cells)]
    if len(set(cells)) < len(cells) or _is_symmetric(as_first_row):
        return False
    return _is_symmetric(matrix) or (len(cells) > 2 and even_step(values) == 1)


def _check_header(header: Row, columns: list[str], rows: list[str] | None, matrix: Floats) -> None:
    """Refuse a header that may be a damaged row of the matrix."""
    numbered = rows is not None and header.width > len(columns) and is_number(header.first)
    invalid = [cell for cell in columns if not is_number(cell)]
    only_names = 1 < len(columns) == len(invalid) and rows == columns
    if numbered and invalid and not only_names:
        raise ValueError(
            f"line {header.line} begins with a number but holds {excerpt(invalid[0])}, which is "
            "not one; correct it, or if the line is a header, empty its first cell"
        )
    if 2 * sum(map(is_entry, columns[:20])) <= len(columns[:20]):
        return
    if rows is None:
        if not _are_labels(columns, matrix):
            raise not_square(len(matrix) + 1, len(matrix), header.line)
        return
    values = cell_values(columns)
    distinct = len(set(columns)) == len(columns)
    whole = all(re.fullmatch(r"[-+]?\w+(\.0)?", cell) for cell in columns)
    rising = len(values) > 4 and bool((values[1:] > values[:-1]).all())
    corner = header.first if header.width > len(columns) else ""
    titled = corner[:1].isalpha() and not is_entry(corner) and sorted(columns) == sorted(rows)
    regular = distinct and (whole or rising or (len(values) > 2 and even_step(values)))
    # A corner such as "about 2" or "2*" is more likely an invalid entry than a heading.
    if (titled or regular) and not re.search(r"\b\d", corner):
        return
    if corner and not is_missing(corner) and not all(map(is_number, rows)):
        raise not_square(len(matrix) + 1, len(matrix), header.line)
    fault = f"is {excerpt(corner)}" if corner else "is missing"
    raise ValueError(
        f"line {header.line}, column 1 {fault}, and the numbers beside it do not look like "
        f"labels; if they are, put a word in that corner cell, and if not, {IF_MISSING}"
    )


def _refuse_possible_labels(matrix: Floats, line: int) -> None:
    """Refuse a table of nothing but numbers whose first row and column look like labels."""
    top, inner = matrix[0, 1:], matrix[1:_BLOCK, 1:_BLOCK]
    if len(top) < 2 or (top != np.floor(top)).any() or len(np.unique(top)) < len(top):
        return
    if not np.array_equal(np.sort(top), np.sort(matrix[1:, 0])):
        return
    # Distances along a line and multiplication tables count in their second row too.
    if len(top) > 2 and all(map(even_step, (top, matrix[1, 2:], matrix[1:-1, -1]))):
        ordinary = len(top) > 3 or (inner == np.floor(inner)).all()
        if ordinary and np.abs(inner).max() >= np.abs(top).max() / 2:
            return
    fractional = (inner != np.floor(inner)).mean() > 0.5
    counting = even_step(top) == 1
    if (
        np.abs(top).min() / 10 > np.abs(inner).max()
        or (len(top) >= 5 and (counting or fractional))
        or (len(top) >= 3 and counting and (fractional or np.abs(inner).max() <= 1))
    ):
        raise ValueError(
            f"line {line} and column 1 ({top[0]:.15g}, {top[1]:.15g}, ...) could be labels or "
            "entries; if they are labels, empty the corner cell, and if not, add a header of names"
        )


def _in_order_of_rows(matrix: Floats, columns: list[str], body: list[Row]) -> Floats:
    rows = [row.first for row in body]
    position = {label: index for index, label in enumerate(columns)}
    if len(position) == len(rows) and position.keys() == set(rows):
        return np.take(matrix, [position[label] for label in rows], axis=1)
    # Rows may count from 1 and columns from 0.
    counting = even_step(cell_values(rows)) == even_step(cell_values(columns)) == 1
    if counting and {rows[0], columns[0]} == {"0", "1"}:
        return matrix
    for row, column in zip(body, columns, strict=True):
        # pandas renames a repeated column "a" to "a.1", and R may do so too.
        if row.first in position and row.first not in (column, column.rpartition(".")[0]):
            raise ValueError(
                f"line {row.line} is labelled {excerpt(row.first)} but its column "
                f"{excerpt(column)}; give the rows and the columns the same labels, each once"
            )
    return matrix


def _choose_labels(rows: list[str] | None, columns: list[str] | None) -> list[str] | None:
    if rows is None or columns is None:
        return rows or columns
    # Names say more than a row count does, unless they are the count with R's X or V before it.
    derived = all(
        column in (f"X{row}", f"V{row}") for row, column in zip(rows, columns, strict=True)
    )
    named = not derived and not all(map(is_number, columns))
    return columns if named and counts_rows(rows) else rows


def _refuse_totals(matrix: Floats, label: str, line: int) -> None:
    if len(matrix) > 2 and TOTAL.fullmatch(label):
        with np.errstate(all="ignore"):
            summed = np.allclose(matrix[:-1, :-1].sum(axis=0), matrix[-1, :-1], rtol=0.02)
        if summed:
            raise ValueError(f"line {line} and the last column hold totals; remove them")


def with_labels_first(rows: list[Row]) -> list[Row]:
    """Move the rows' labels to the first column, if they are in the last."""
    widths = Counter(row.width for row in rows if row.width > 1 and not row.is_comment)
    if not widths:
        return rows
    width = max(widths, key=lambda width: (widths[width], width))
    table = [row for row in rows if row.width == width and not row.is_comment]
    if not _ends_with_labels(table):
        return rows
    margin = min(next(place for place, cell in enumerate(row.cells()) if cell) for row in table)

    def turned(row: Row) -> Row:
        *cells, label = row.cells()
        if row.is_comment:
            # `numpy.savetxt` writes its header as a comment.
            cells[0], label = cells[0].lstrip("#% "), f"# {label}"
        return row.with_cells([*cells[:margin], label, *cells[margin:]])

    return [turned(row) if row.width == width else row for row in rows]


def _ends_with_labels(table: list[Row]) -> bool:
    top, *below = table
    if 2 * sum(is_entry(row.first) for row in below) <= len(below):
        return False
    lasts = [row.rest.rpartition(row.separator)[2].strip() for row in below]
    if 2 * sum(not is_entry(cell) for cell in lasts) > len(lasts):
        # One word on its own is more likely a typo.
        words = len(lasts) > 1 or not is_entry(top.cells()[-1])
        return words and len(set(lasts)) == len(lasts) and len(table) <= top.width
    # Numbers are labels only where a header says so.
    *names, name = top.cells()
    if len(table) != top.width or is_entry(name) or names_labels(names[0]):
        return False
    return names_labels(name) or sorted(names) == sorted(lasts)
