"""Sort a table's columns into labels, data, and what is left out."""

import re
from collections.abc import Sequence

import numpy as np

from opamp._files.notices import Caution, column_title, excerpt, listed
from opamp._files.text.labels import PERHAPS_LABEL, name_words, names_ids, names_labels
from opamp._files.text.numerals import diagnose, is_entry, is_number
from opamp._files.text.rows import Row
from opamp._support.types import Floats

# Codes such as tickets and chromosomes mix words with numbers. Fewer words than these are typos.
_FEWEST_WORDS_IN_CODES = 5
_LEAST_SHARE_OF_WORDS_IN_CODES = 0.2
# Accountants' negatives and detection limits are numbers that we do not read, not codes.
_MISSPELT_NUMBER = re.compile(r"\([\d.,]+\)|[\d.,]+-|[<>≤≥]=? ?[\d.,]+")
# Prices and measurements with their units differ from row to row, but are not labels.
_QUANTITY = re.compile(r"-?[$€£¥] ?-?[\d.,]+|-?[\d.,]+ ?[$€£¥]|-?\d*[.,]\d+ ?[^\d\s]+")
# Fewer whole numbers than these may count up, or merely rise, by chance.
_FEWEST_COUNTING = 5
_FEWEST_RISING = 10
# Gene names repeat now and then, and the names of classes all the time.
_LEAST_DISTINCT_SHARE = 0.8


def sort_columns(
    body: list[Row], names: list[str] | None, values: Floats, decimal: str
) -> tuple[list[str] | None, list[int], list[str]]:
    """Return the row labels, the columns of data, and the notices.

    `values` is NaN for a missing cell and infinite for a word.
    """
    table = _Columns(body, names, values, decimal)
    columns = table.used_columns()
    if names and [names[column] for column in columns[:2]] == ["FID", "IID"]:
        # PLINK's tables have the family before the sample.
        del columns[0]
    labelled, notice = table.begins_with_labels(columns[0], alone=len(columns) == 1)
    notices = [notice] if notice else []
    naming = columns[0] if labelled else None
    if not labelled and len(columns) > 1 and table.ends_with_labels(columns[-1]):
        naming = columns[-1]
        notices.append(f"took {table.title(naming)} as labels")
    labels = None if naming is None else [row.cell(naming) for row in body]
    data, text, ids = [], [], []
    for column in (column for column in columns if column != naming):
        if table.is_text(column):
            text.append(table.with_example(column))
        elif column != columns[0] and table.holds_ids(column):
            ids.append(table.title(column))
        else:
            table.check_numbers(column)
            data.append(column)
    if not data:
        raise ValueError("it has no columns of numbers, other than labels")
    for kind, titles in (("text", text), ("ids", ids)):
        if titles:
            notices.append(Caution(f"left out the {kind} in {listed(titles)}"))
    return labels, data, notices


class _Columns:
    """A table's cells, with a count of each column's numbers and words."""

    def __init__(
        self, body: list[Row], names: list[str] | None, values: Floats, decimal: str
    ) -> None:
        self._body, self._names, self._values, self._decimal = body, names, values, decimal
        self._numbers: list[int] = np.isfinite(values).sum(axis=0).tolist()
        self._words: list[int] = np.isinf(values).sum(axis=0).tolist()

    def title(self, column: int) -> str:
        return column_title(column, self._names[column] if self._names else "")

    def with_example(self, column: int) -> str:
        """Return the title, with the first word if the column has numbers too."""
        if not self._numbers[column]:
            return self.title(column)
        row = self._first_word(column)
        return f"{self.title(column)} with {excerpt(row.cell(column))} at line {row.line}"

    def used_columns(self) -> list[int]:
        """Return the columns, without the margins and those that are empty in the header too."""
        used = [
            column
            for column, counts in enumerate(zip(self._numbers, self._words, strict=True))
            if any(counts)
            or (self._names and self._names[column])
            or any(row.cell(column) for row in self._body)
        ]
        return used if self._names else list(range(used[0], used[-1] + 1))

    def begins_with_labels(self, column: int, *, alone: bool) -> tuple[bool, str | None]:
        """Tell whether the first column holds labels, and the notice to give."""
        name = self._names[column] if self._names else None
        if alone or (name != "" and not self._numbers[column] and not self._words[column]):
            return False, None
        cells = [row.cell(column) for row in self._body if row.width]
        if self.is_text(column):
            distinct = len(set(cells)) >= _LEAST_DISTINCT_SHARE * len(cells)
            named = name is not None and names_labels(name)
            labelled = (distinct or named) and not all(map(_QUANTITY.fullmatch, cells))
            return labelled, f"took {self.title(column)} as labels" if labelled else None
        values = self._values[[row.width > 0 for row in self._body], column]
        return _numbers_are_labels(self.title(column), name, cells, values)

    def ends_with_labels(self, column: int) -> bool:
        """Tell whether the last column names each row. Most such columns hold classes or notes."""
        name = self._names[column] if self._names else None
        if not self.is_text(column) or not (name is None or names_labels(name)):
            return False
        cells = [row.cell(column) for row in self._body if row.width]
        distinct = all(cells) and len(set(cells)) == len(cells)
        return distinct and not all(map(_QUANTITY.fullmatch, cells))

    def is_text(self, column: int) -> bool:
        words, numbers = self._words[column], self._numbers[column]
        codes = max(_FEWEST_WORDS_IN_CODES, _LEAST_SHARE_OF_WORDS_IN_CODES * (words + numbers))
        if words <= numbers and words < codes:
            return False
        # Infinities and numbers with the other decimal mark are faults, however many they are.
        rows = np.flatnonzero(np.isinf(self._values[:, column]))
        cells = (self._body[row].cell(column) for row in rows)
        return not all(is_entry(cell) or _MISSPELT_NUMBER.fullmatch(cell) for cell in cells)

    def holds_ids(self, column: int) -> bool:
        if not (self._names and names_ids(self._names[column]) and self._numbers[column]):
            return False
        values = self._values[:, column]
        return not (values > np.floor(values)).any()

    def check_numbers(self, column: int) -> None:
        """Refuse an invalid cell, and the few numbers that an extra cell pushes past the header."""
        if self._words[column]:
            row = self._first_word(column)
            cell = row.cell(column)
            advice = "" if is_number(cell) else ", or write NA if it is missing"
            raise ValueError(
                f"line {row.line}, {self.title(column)} {diagnose(cell, self._decimal)}{advice}"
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


def _numbers_are_labels(
    title: str, name: str | None, cells: Sequence[str], values: Floats
) -> tuple[bool, str | None]:
    """Tell whether a first column of numbers holds labels, with the notice if it might.

    `name` is None where there is no header, and `values` is not finite where a cell is no number.
    """
    as_labels = f"took {title} as labels, not data"
    to_keep = "to keep it as data, put a column of names before it"
    as_data = f"took {title} as data, not labels"
    to_label = "if it holds labels, name it 'id' in a header"
    numbers = values[np.isfinite(values)]
    whole = bool((numbers == np.floor(numbers)).all())
    if name is not None and names_labels(name):
        if not name or names_ids(name) or (whole and len(set(cells)) == len(cells)):
            return True, f"{as_labels}, by its header"
        if whole:
            return True, Caution(f"{as_labels}, by its header, though it has repeats; {to_keep}")
        return False, Caution(f"{as_data}, since it has fractions; {to_label}")
    # Long ids can be equal as floats.
    if not whole or len(numbers) < max(2, len(values)) or len(set(cells)) < len(cells):
        return False, None
    steps = np.diff(values)
    if len(values) >= _FEWEST_COUNTING and (steps == 1).all():
        return True, Caution(f"{as_labels}, since it counts up by one; {to_keep}")
    if any(len(cell) > 1 and cell[0] == "0" and cell.isdecimal() for cell in cells):
        return True, Caution(f"{as_labels}, since it has leading zeros; {to_keep}")
    if name is not None and PERHAPS_LABEL.fullmatch(name_words(name)) and _fits_name(name, steps):
        return True, Caution(f"{as_labels}, by its header and its whole numbers; {to_keep}")
    if len(values) >= _FEWEST_RISING and (steps > 0).all():
        return False, Caution(f"{as_data}, though its whole numbers only rise; {to_label}")
    return False, f"{as_data}; {to_label}"


def _fits_name(name: str, steps: Floats) -> bool:
    # R names a saved row count X or V1, but so too any other column that has no name.
    return name_words(name) not in ("x", "v1") or (len(steps) >= _FEWEST_RISING and min(steps) > 0)
