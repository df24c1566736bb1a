"""Find where a table begins, and the row that names its columns."""

import itertools
from dataclasses import dataclass

import numpy as np

from opamp._files.notices import Caution
from opamp._files.text.labels import may_name_labels, names_labels
from opamp._files.text.numerals import cell_values, even_step, is_entry, is_number
from opamp._files.text.rows import SAMPLED_CELLS, Row, sample_of
from opamp._files.text.samples.grid import Grid
from opamp._support.types import Floats

# Instruments write up to a few hundred lines of settings above their table.
_MOST_LINES_ABOVE = 1000
# A row of measurements this long is seldom evenly spaced, or wholly in order, by chance.
_FEWEST_EVEN = 5
_FEWEST_ORDERED = 10
_YEARS = (1800, 2100)
# Rows below the first that show what a row of data is like.
_COMPARED_ROWS = 5
# Below whole numbers, this share of fractions shows that they are of another kind.
_FRACTIONAL_SHARE = 0.9
# A sample is hardly ever this many times the range of the next few away from them.
_FAR_IN_RANGES = 10


@dataclass(frozen=True)
class TableStart:
    """The header, with a cell over each column, and the index of the first row of data."""

    header: Row | None
    begin: int
    notices: tuple[str, ...] = ()


def find_start(rows: list[Row], grid: Grid, delimiter: str) -> TableStart:
    """Find a header of words above the numbers, or else see if the first numbers are one."""
    _refuse_possible_decimals(rows, grid, delimiter)
    above = list(itertools.takewhile(lambda row: not grid.is_filled(row), rows[:_MOST_LINES_ABOVE]))
    headers = {
        index: header
        for index, row in enumerate(above)
        if (header := _as_header(row, rows, grid, delimiter)) is not None
    }
    plain = {index: row for index, row in headers.items() if not above[index].is_comment}
    if headers:
        return _best_header(plain or dict([headers.popitem()]), grid)
    return _find_numeric_header(rows, grid)


def _refuse_possible_decimals(rows: list[Row], grid: Grid, delimiter: str) -> None:
    """A spreadsheet saves one column with no delimiter, so its decimal commas look like one."""
    if delimiter != "," or grid.span != 2 or len(rows) < 2 or rows[0].span != 1:
        return
    if rows[1].line == rows[0].line + 1 and not (rows[0].is_comment or is_number(rows[0].first)):
        cells = [cell.removeprefix("-") for row in sample_of(rows[1:]) for cell in row.cells()]
        if all(map(str.isdecimal, cells)):
            raise ValueError(
                f"the comma in line {rows[1].line} could be a decimal mark or part two columns; "
                "use decimal points, or give each column a name"
            )


def _as_header(row: Row, rows: list[Row], grid: Grid, delimiter: str) -> Row | None:
    if row.is_comment:
        # `numpy.savetxt` writes its header as a comment, but any sentence has spaces.
        if grid.width == 1 or (delimiter == " " and not row.first.strip("#%")):
            return None
        row = row._replace(first=row.first.lstrip("# "))
    elif grid.is_one_short(row) and _has_row_names(rows, grid):
        # R leaves out the cell above the row names.
        row = row.with_cells(["", *row.padded()])
    if not grid.fits(row) or row.width <= min(grid.first + 1, grid.width - 1):
        return None
    cells = [cell for cell in grid.numeric_cells(row) if cell]
    numbers, words = sum(map(is_number, cells)), sum(not is_entry(cell) for cell in cells)
    if numbers and (words <= numbers or len(set(cells)) < len(cells)):
        return None
    return row if words and 2 * len(cells) >= len(grid.numeric) else None


def _has_row_names(rows: list[Row], grid: Grid) -> bool:
    if grid.first not in grid.numeric:
        return True
    cells = [row.cell(grid.first) for row in sample_of(rows) if grid.is_filled(row)]
    # R's numbered rows stay in order when some are dropped. Other numbers are data below a title.
    return all(map(str.isdecimal, cells)) and bool((np.diff(cell_values(cells)) > 0).all())


def _best_header(headers: dict[int, Row], grid: Grid) -> TableStart:
    """Choose the row with the most names. Others may give units, or group the columns."""
    names = {index: {*grid.numeric_cells(row)} - {""} for index, row in headers.items()}
    best = max(headers, key=lambda index: len(names[index]))
    header, begin = headers[best], best + 1
    notices: list[str] = []
    # A row with one word or any number is data, whose invalid cell must be reported.
    while begin in headers and _is_second_header(grid.numeric_cells(headers[begin])):
        line, begin = headers[begin].line, begin + 1
        notices.append(Caution(f"left out line {line}, which has words below the header's"))
    if any(map(is_number, names[best])) and not names_labels(header.cell(grid.first)):
        notices.append(Caution(f"took line {header.line} as the header, though it has numbers"))
    return TableStart(header, begin, tuple(notices))


def _is_second_header(cells: list[str]) -> bool:
    return sum(not is_entry(cell) for cell in cells) > 1 and not any(map(is_number, cells))


def _find_numeric_header(rows: list[Row], grid: Grid) -> TableStart:
    """Take the first row of numbers as the header or as data, with a notice if in doubt."""
    begin = next(index for index, row in enumerate(rows) if grid.is_data(row))
    above = [row for row in rows[:begin] if row.width and not row.is_comment]
    if above and grid.is_one_short(above[-1]) and all(map(is_number, above[-1].cells())):
        names = above[-1].cells()
        if grid.first not in grid.numeric and len(set(names)) == len(names):
            return TableStart(above[-1].with_cells(["", *above[-1].padded()]), begin)
    first = rows[begin]
    below = list(itertools.islice(filter(grid.is_data, rows[begin + 1 :]), _COMPARED_ROWS))
    if below and (notice := _numeric_header_notice(first, below, grid)):
        return TableStart(first, begin + 1, (notice,))
    notices: list[str] = []
    above = [row for row in above if not _gives_size(row, len(rows) - begin)]
    for row in above:
        if all(map(is_entry, row.cells())) and (row.width > 1 or row is above[-1]):
            raise grid.ragged(row, first, last=False)
    if above and (above[-1].width > 1 or grid.has_label_only(above[-1])):
        notices.append(
            Caution(
                f"left out line {above[-1].line} as a title, since it has neither a name nor a "
                f"number for each of the {grid.width} columns"
            )
        )
    if _is_outlier(first, below, grid):
        notices.append(
            Caution(
                f"took line {first.line} as data, though it is far from the rows below; if it is a "
                "header, put a letter before each name"
            )
        )
    elif grid.first not in grid.numeric:
        notice = f"took line {first.line} as data; if it is a header, begin it with 'id'"
        notices.append(
            Caution(notice) if below and _could_be_ids(first, below[0], grid) else notice
        )
    # With no title above them, rows of empty cells may be the first samples.
    return TableStart(
        None, begin if any(row.width for row in rows[:begin]) or grid.first else 0, tuple(notices)
    )


def _is_outlier(row: Row, below: list[Row], grid: Grid) -> bool:
    """Tell whether most of a row's numbers lie far outside those of the next few rows."""
    if len(below) < _COMPARED_ROWS:
        return False
    own, *others = (cell_values(grid.numeric_cells(each)) for each in (row, *below))
    low, high = np.fmin.reduce(others), np.fmax.reduce(others)
    with np.errstate(all="ignore"):
        apart = (np.maximum(own - high, low - own) > _FAR_IN_RANGES * (high - low)) & (high > low)
    return len(own) > 1 and 2 * int(apart.sum()) > len(own)


def _could_be_ids(row: Row, following: Row, grid: Grid) -> bool:
    """Tell whether distinct whole numbers stand beside a label that is unlike the next one."""
    cells = grid.numeric_cells(row)
    stems = {other.cell(grid.first).rstrip("0123456789") for other in (row, following)}
    return len(stems) > 1 and len(set(cells)) == len(cells) > 2 and all(map(str.isdecimal, cells))


def _gives_size(row: Row, height: int) -> bool:
    """Some programs begin with the table's size. Other numbers there are a broken row."""
    return row.width <= 2 and row.first == str(height)


def _numeric_header_notice(row: Row, below: list[Row], grid: Grid) -> str | None:
    """Return a notice if a row of numbers names the columns, or None if it is data."""
    columns = [column for column in grid.numeric if column != grid.first]
    names = [row.cell(column) for column in columns]
    if not names or not all(names) or len(set(names)) < len(names):
        return None
    corner, sides = row.cell(grid.first), [other.cell(grid.first) for other in below]
    if is_number(corner):
        columns, names = [grid.first, *columns], [corner, *names]
    values = cell_values(names)
    numbered = np.isfinite(values)
    cells = [other.cells(SAMPLED_CELLS) + [""] * SAMPLED_CELLS for other in below]
    data = np.array([cell_values([other[column] for column in columns]) for other in cells])
    series = _is_series(values[numbered], data[:, numbered])
    taken = f"took line {row.line} as the header, though it has numbers"
    if corner:
        if may_name_labels(corner) and not is_entry(corner) and corner not in sides:
            return taken
        if series and _are_years(values) and not is_entry(corner):
            return taken
    elif all(sides) and (grid.first not in grid.numeric or _counts_rows(sides)):
        # pandas numbers the columns from 0. Other numbers beside a gap could be data.
        if series or grid.first not in grid.numeric or _counts_from_zero(values):
            return taken
        series = even_step(values) == 1 or len(sides) == _COMPARED_ROWS
    if series:
        return Caution(f"{taken}, since they are unlike those below; if it is data, add a header")
    return None


def _counts_rows(cells: list[str]) -> bool:
    return _counts_from_zero(cell_values(cells)) or _counts_from_zero(cell_values(cells) - 1)


def _counts_from_zero(values: Floats) -> bool:
    return bool((values == np.arange(len(values))).all())


def _are_years(values: Floats) -> bool:
    return bool(((values >= _YEARS[0]) & (values <= _YEARS[1]) & (values == values.round())).all())


def _is_ordered(values: Floats) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _is_series(values: Floats, below: Floats) -> bool:
    """Tell whether numbers are like a count, years or wavelengths, and the rows below are not."""
    if len(values) < 2:
        return False
    observed = below[np.isfinite(below)]
    fractional = len(observed) and (observed != observed.round()).mean() >= _FRACTIONAL_SHARE
    whole = _counts_from_zero(values) or (
        len(values) >= _FEWEST_EVEN and (values == values.round()).all()
    )
    if whole and fractional:
        return True
    if not _is_ordered(values):
        return False
    if _are_years(values) and not any(map(_are_years, below)):
        return True
    long_enough = len(values) >= (_FEWEST_EVEN if even_step(values) else _FEWEST_ORDERED)
    return long_enough and not any(_is_ordered(row[np.isfinite(row)]) for row in below)
