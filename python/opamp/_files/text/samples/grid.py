"""What a table's rows of data look like, learnt from a sample of them."""

import itertools
from collections import Counter
from dataclasses import dataclass

from opamp._files.text.numerals import is_entry, is_number
from opamp._files.text.rows import COMMENT_MARK, SAMPLED_CELLS, SAMPLED_ROWS, Row, sample_of


@dataclass(frozen=True)
class Grid:
    """The usual row.

    Attributes
    ----------
    span : int
        Its cells, with the empty ones at the end.
    first, width : int
        The columns before `first` are empty, and so are those from `width` on.
    numeric : tuple of int
        Those among the first columns that hold numbers.
    """

    span: int
    first: int
    width: int
    numeric: tuple[int, ...]

    def fits(self, row: Row) -> bool:
        """Tell whether the row has every cell. Its last ones may be empty, but not absent."""
        if row.span == self.span or row.width == self.width:
            return True
        return row.width < self.width and row.span > self.span

    def is_one_short(self, row: Row) -> bool:
        """Tell whether the row has just one cell too few."""
        return row.width == self.width - 1 > 0 and row.span < self.span

    def numeric_cells(self, row: Row) -> list[str]:
        """Return the row's cells in the columns of numbers."""
        cells = row.cells(SAMPLED_CELLS)
        return [cells[column] for column in self.numeric if column < len(cells)]

    def is_comment(self, row: Row) -> bool:
        """Tell a comment from a row whose label begins with the same mark."""
        labelled = 0 not in self.numeric and not COMMENT_MARK.match(row.first)
        return row.is_comment and not (labelled and row.width > 1 and self.fits(row))

    def is_data(self, row: Row) -> bool:
        """Tell whether the row fits, and has a number or a word for a missing one."""
        if not self.fits(row) or self.is_comment(row):
            return False
        return any(cell and is_entry(cell) for cell in self.numeric_cells(row))

    def is_filled(self, row: Row) -> bool:
        """Tell whether the row is data with most of its numbers, unlike any title."""
        numbers = sum(map(is_number, self.numeric_cells(row)))
        return 2 * numbers > len(self.numeric) and self.is_data(row)

    def has_label_only(self, row: Row) -> bool:
        """Tell whether the row could be a sample with no data, as well as a title or a note."""
        return self.first not in self.numeric and row.width == self.first + 1 and self.fits(row)

    def ragged(self, row: Row, model: Row, *, last: bool) -> ValueError:
        """Return the error for a row that does not fit."""
        if row.span > self.span:
            remedy = "remove the extra cells, or quote a cell that holds the delimiter"
        elif last:
            remedy = "the file is truncated, or a cell is absent; complete the row"
        else:
            remedy = "give it every cell, with NA for a missing one"
        return ValueError(
            f"line {row.line} has {row.span} cells, but line {model.line} has {model.span}; "
            f"{remedy}"
        )


def find_grid(rows: list[Row]) -> Grid:
    """Learn the usual row from those that hold a number."""
    sample = list(filter(_holds_a_number, sample_of(rows)))
    if len(sample) < SAMPLED_ROWS // 2:
        sample = list(itertools.islice(filter(_holds_a_number, rows), SAMPLED_ROWS))
    sample = [row for row in sample if not row.is_comment] or sample
    if not sample:
        raise ValueError("it has no rows of numbers")
    spans = Counter(row.span for row in sample)
    # The header has a vote too, which matters where the rows are few.
    spans.update(row.span for row in rows[:SAMPLED_ROWS] if row.span in spans and row not in sample)
    span = max(spans, key=lambda span: (spans[span], span))
    cells = [row.cells(SAMPLED_CELLS) for row in sample if row.span == span]
    columns = list(itertools.zip_longest(*cells, fillvalue=""))
    numeric = tuple(
        index
        for index, column in enumerate(columns)
        if sum(map(is_number, column)) >= max(1, sum(not is_entry(cell) for cell in column))
    )
    first = next(index for index, column in enumerate(columns) if any(column))
    grid = Grid(span, first, max(row.width for row in rows if row.span == span), numeric)
    if not any(map(grid.is_data, sample)):
        raise ValueError("it has no columns of numbers")
    return grid


def _holds_a_number(row: Row) -> bool:
    return not COMMENT_MARK.match(row.first) and any(map(is_number, row.cells(SAMPLED_CELLS)))
