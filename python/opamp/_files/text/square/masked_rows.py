"""Fill in the masked rows of a text table, before its labels are told from its entries."""

import itertools

from opamp._files.masked import masked_caution
from opamp._files.notices import Caution, excerpt
from opamp._files.text.numerals import is_missing, is_number
from opamp._files.text.rows import Row


def last_row_of_numbers(rows: list[Row], fewest: int = 1) -> int | None:
    """Return the place of the last row that has this many filled cells, and ends in a number."""
    for place in reversed(range(len(rows))):
        filled = (cell for cell in reversed(rows[place].cells()) if not is_missing(cell))
        ending = list(itertools.islice(filled, fewest))
        if len(ending) == fewest and is_number(ending[0]):
            return place
    return None


def with_masked_rows_filled(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Write 0 in each row that is wholly missing, as is its column."""
    table = [row for row in rows if not row.is_comment]
    # A number on its own is more likely a masked row's label than the matrix's only entry.
    last = last_row_of_numbers(table, 2) or last_row_of_numbers(table)
    if last is None or not any(map(is_missing, table[last].padded())):
        return rows, []
    sheet = _MaskedSheet(table, last)
    columns, notices = sheet.columns_of_entries()
    masked = [column for column in columns if sheet.is_masked(column)]
    body = [sheet.row_of(column) for column in columns]
    if not masked or None in body:
        return rows, notices
    filled, names, void = {}, [], set(masked)
    for column, row in zip(columns, filter(None, body), strict=True):
        cells = row.padded(columns.stop)
        if not all(is_missing(cells[place]) for place in masked):
            return rows, notices
        if column in void:
            names.append(excerpt(cells[sheet.first]) if sheet.labelled else f"line {row.line}")
        for place in columns if column in void else masked:
            cells[place] = "0"
        filled[row.line] = row.with_cells(cells)
    return [filled.get(row.line, row) for row in rows], [*notices, masked_caution(names)]


class _MaskedSheet:
    """Matches each column with its row, given that the last row of numbers ends on the diagonal."""

    def __init__(self, rows: list[Row], last: int) -> None:
        self._rows, self._model = rows, rows[last].padded()
        filled = [column for column, cell in enumerate(self._model) if not is_missing(cell)]
        self.first, self._final = filled[0], filled[-1]
        self._shift = last - self._final
        # A first column of entries has a row of its own, with the gaps of the other rows.
        top = self.row_of(self.first)
        cells = top.padded() if top else []
        gaps = [column for column in range(len(self._model)) if self._has_empty_row(column, 1)]
        self.labelled = not (
            is_number(self._model[self.first])
            and len(cells) > max(self._final, *gaps, 0)
            and is_number(cells[self.first])
            and all(is_missing(cells[column]) for column in gaps)
        )

    def row_of(self, column: int) -> Row | None:
        place = column + self._shift
        return self._rows[place] if 0 <= place < len(self._rows) else None

    def is_masked(self, column: int) -> bool:
        if not self._has_empty_row(column, self.labelled):
            return False
        row = self.row_of(column)
        return not self.labelled or (row is not None and row.width > self.first)

    def _has_empty_row(self, column: int, labels: int) -> bool:
        if not 0 <= column < len(self._model) or not is_missing(self._model[column]):
            return False
        row = self.row_of(column)
        return row is not None and all(map(is_missing, row.cells()[labels * (self.first + 1) :]))

    def columns_of_entries(self) -> tuple[range, list[str]]:
        """Return the matrix's columns. Empty ones at its sides may be masked, or mere margins."""
        begin, end = self.first + self.labelled, self._final + 1
        inner = range(begin, end)
        while not self.labelled and self.is_masked(begin - 1):
            begin -= 1
        while self.is_masked(end):
            end += 1
        sides = [*range(begin, inner.start), *range(inner.stop, end)]
        header = self.row_of(begin - 1)
        if header is not None and header.width >= max(2, self._final):
            names = header.padded(end)
            # R's header is one cell short, so a label may stand a column early.
            labels = set(names) - {""}
            kept = [c for c in sides if self._model[c] or names[c] or self._label(c) in labels]
        elif any(not self._model[column] and self.is_masked(column) for column in inner):
            kept = sides
        else:
            kept = [column for column in sides if self._model[column]]
            if len(kept) < len(sides):
                notice = (
                    f"left out {len(sides) - len(kept)} of the empty rows and columns at the "
                    "table's sides; if they belong to the matrix, write NA in their cells"
                )
                return _spanning(inner, kept), [Caution(notice)]
        return _spanning(inner, kept), []

    def _label(self, column: int) -> str:
        row = self.row_of(column)
        return row.cells()[self.first] if row and self.labelled else ""


def _spanning(columns: range, more: list[int]) -> range:
    return range(min([columns.start, *more]), max([columns.stop - 1, *more]) + 1)
