"""Sort a table's columns into labels, data, and what is left out."""

import re
from dataclasses import dataclass

import numpy as np

from opamp._files.notices import Caution, excerpt, listed
from opamp._files.text.numerals import fault, is_entry, is_number
from opamp._files.text.rows import Row
from opamp._files.text.samples.ids import judge_numbers, names_ids, names_labels, text_is_labels
from opamp._files.text.samples.rows import cell_at
from opamp._support.types import Floats

# Codes such as tickets and chromosomes mix words with numbers. Fewer words than these are slips.
_FEWEST_WORDS_IN_CODES = 5
_LEAST_SHARE_OF_WORDS_IN_CODES = 0.2
# Accountants' negatives and detection limits are numbers that we do not read, and no codes.
_MISSPELT_NUMBER = re.compile(r"\([\d.,]+\)|[\d.,]+-|[<>≤≥]=? ?[\d.,]+")
# Prices and measurements with their units differ from row to row, yet name none.
_QUANTITY = re.compile(r"-?[$€£¥] ?-?[\d.,]+|-?[\d.,]+ ?[$€£¥]|-?\d*[.,]\d+ ?[^\d\s]+")


@dataclass(frozen=True)
class Columns:
    """The row labels, the indices of the columns of data, and the notices."""

    labels: list[str] | None
    data: list[int]
    notices: list[str]


def sort_columns(body: list[Row], names: list[str] | None, values: Floats, decimal: str) -> Columns:
    """Sort the columns of `values`, which is NaN for a missing cell and infinite for a word."""
    sheet = _Sheet(body, names, values, decimal)
    columns = sheet.used_columns()
    if names and [names[column] for column in columns[:2]] == ["FID", "IID"]:
        # PLINK's tables have the family before the sample.
        del columns[0]
    labelled, notice = sheet.judge_first(columns[0], alone=len(columns) == 1)
    notices = [notice] if notice else []
    naming = columns[0] if labelled else None
    if not labelled and len(columns) > 1 and sheet.ends_with_labels(columns[-1]):
        naming = columns[-1]
        notices.append(f"took {sheet.title(naming)} as labels")
    labels = None if naming is None else [cell_at(row, naming) for row in body]
    data, text, ids = [], [], []
    for column in (column for column in columns if column != naming):
        if sheet.is_text(column):
            text.append(sheet.with_example(column))
        elif column != columns[0] and sheet.holds_ids(column):
            ids.append(sheet.title(column))
        else:
            sheet.check_numbers(column)
            data.append(column)
    if not data:
        raise ValueError("it has no columns of numbers, other than labels")
    for kind, titles in (("text", text), ("ids", ids)):
        if titles:
            notices.append(Caution(f"left out the {kind} in {listed(titles)}"))
    return Columns(labels, data, notices)


class _Sheet:
    """A table's cells, with a count of each column's numbers and words."""

    def __init__(
        self, body: list[Row], names: list[str] | None, values: Floats, decimal: str
    ) -> None:
        self._body, self._names, self._values, self._decimal = body, names, values, decimal
        self._numbers: list[int] = np.isfinite(values).sum(axis=0).tolist()
        self._words: list[int] = np.isinf(values).sum(axis=0).tolist()

    def title(self, column: int) -> str:
        name = self._names and self._names[column]
        return f"column {column + 1} ({excerpt(name)})" if name else f"column {column + 1}"

    def with_example(self, column: int) -> str:
        """Return the title, with the first word if the column has numbers too."""
        if not self._numbers[column]:
            return self.title(column)
        row = self._first_word(column)
        return f"{self.title(column)} with {excerpt(cell_at(row, column))} at line {row.line}"

    def used_columns(self) -> list[int]:
        """Return the columns that are more than margins, or gaps in the header too."""
        used = [
            column
            for column, counts in enumerate(zip(self._numbers, self._words, strict=True))
            if any(counts)
            or (self._names and self._names[column])
            or any(cell_at(row, column) for row in self._body)
        ]
        return used if self._names else list(range(used[0], used[-1] + 1))

    def judge_first(self, column: int, *, alone: bool) -> tuple[bool, str | None]:
        """Tell whether the first column holds labels, and the notice to give."""
        name = self._names[column] if self._names else None
        if alone or (name != "" and not self._numbers[column] and not self._words[column]):
            return False, None
        cells = [cell_at(row, column) for row in self._body if row.width]
        if self.is_text(column):
            labelled = text_is_labels(name, cells) and not all(map(_QUANTITY.fullmatch, cells))
            return labelled, f"took {self.title(column)} as labels" if labelled else None
        values = self._values[[row.width > 0 for row in self._body], column]
        return judge_numbers(self.title(column), name, cells, values)

    def ends_with_labels(self, column: int) -> bool:
        """Tell whether the last column names each row. Most such columns hold classes or notes."""
        name = self._names[column] if self._names else None
        if not self.is_text(column) or not (name is None or names_labels(name)):
            return False
        cells = [cell_at(row, column) for row in self._body if row.width]
        distinct = all(cells) and len(set(cells)) == len(cells)
        return distinct and not all(map(_QUANTITY.fullmatch, cells))

    def is_text(self, column: int) -> bool:
        words, numbers = self._words[column], self._numbers[column]
        codes = max(_FEWEST_WORDS_IN_CODES, _LEAST_SHARE_OF_WORDS_IN_CODES * (words + numbers))
        if words <= numbers and words < codes:
            return False
        # Infinities and numbers with the other decimal mark are faults, however many they are.
        rows = np.flatnonzero(np.isinf(self._values[:, column]))
        cells = (cell_at(self._body[row], column) for row in rows)
        return not all(is_entry(cell) or _MISSPELT_NUMBER.fullmatch(cell) for cell in cells)

    def holds_ids(self, column: int) -> bool:
        if not (self._names and names_ids(self._names[column]) and self._numbers[column]):
            return False
        values = self._values[:, column]
        return not (values > np.floor(values)).any()

    def check_numbers(self, column: int) -> None:
        """Refuse a spoilt cell, and the few numbers that an extra cell pushes past the header."""
        if self._words[column]:
            row = self._first_word(column)
            cell = cell_at(row, column)
            advice = "" if is_number(cell) else ", or write NA if it is missing"
            raise ValueError(
                f"line {row.line}, {self.title(column)} {fault(cell, self._decimal)}{advice}"
            )
        unnamed = self._names and not self._names[column]
        if unnamed and 0 < 2 * self._numbers[column] <= len(self._body):
            row = self._body[np.isfinite(self._values[:, column]).argmax()]
            raise ValueError(
                f"line {row.line} has a number in column {column + 1}, which has no name; "
                "remove the extra cell, or name the column"
            )

    def _first_word(self, column: int) -> Row:
        return self._body[np.isinf(self._values[:, column]).argmax()]
