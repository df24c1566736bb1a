"""Parse every cell of a table, leaving all that it can to NumPy."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from opamp._files.text.numerals import (
    decimal_mark,
    is_missing,
    is_number,
    respelt,
    simple_number,
    unambiguous_mark,
    with_ascii_minus,
)
from opamp._files.text.rows import JOINER, Row, sample_of
from opamp._matrices.arrays import row_blocks
from opamp._support.memory import check_dense_fits
from opamp._support.progress import Report
from opamp._support.types import Floats

# A block that NumPy refuses is searched in Python, which takes some milliseconds at this size.
_BLOCK_BYTES = 1 << 18
# Stop looking for a number like 0.5 or 1.234.567 after this many like 1.234.
_MOST_AMBIGUOUS_NUMBERS = 20_000
# Classes and flags repeat, so their conversions are cached.
_CACHED_CELLS = 4096
# Stands for a point while commas are made into points, so that NumPy refuses its cell.
_HIDDEN_POINT = "\1"


def read_cells(body: list[Row], width: int, decimal: str, report: Report) -> Floats:
    """Return the numbers, with NaN for a missing cell and infinity for any other, such as text."""
    check_dense_fits((len(body), width))
    values = np.empty((len(body), width))
    parser = _CellParser(decimal, width)
    for rows in row_blocks(len(body), width, _BLOCK_BYTES):
        report(rows.start / len(body), "parsing")
        values[rows] = parser.parse([_padded(row, width) for row in body[rows]])
    return values


def find_decimal_mark(body: list[Row], delimiter: str) -> str:
    """Return the decimal mark of the numbers, whatever points and commas the text has."""
    # Points can separate thousands only in a file that a spreadsheet gave semicolons or tabs.
    if delimiter not in ";\t" and not any(map(_has_inner_comma, body)):
        return "."
    ambiguous = []
    for line, column, cell in _marked_numbers(body):
        if mark := unambiguous_mark(cell):
            return mark
        ambiguous.append((line, column, cell))
        if len(ambiguous) == _MOST_AMBIGUOUS_NUMBERS:
            break
    # Whole numbers in the same columns show that three decimals are no fixed format.
    columns = {column for _, column, _ in ambiguous}
    ambiguous += [
        (row.line, column, cell)
        for row in sample_of(body)
        for column, cell in enumerate(row.cells())
        if column in columns and cell.lstrip("-").isdecimal()
    ]
    return decimal_mark(
        [cell for *_, cell in ambiguous],
        JOINER,
        delimiter,
        lambda index, _: f"line {ambiguous[index][0]}, column {ambiguous[index][1] + 1}",
    )


def _has_inner_comma(row: Row) -> bool:
    return "," in row.first or (row.separator != "," and "," in row.rest)


def _marked_numbers(body: list[Row]) -> Iterator[tuple[int, int, str]]:
    for row in body:
        marked = "." in row.rest or (row.separator != "," and "," in row.rest)
        for column, cell in enumerate(row.cells() if marked else [row.cell(0)]):
            if ("." in cell or "," in cell) and is_number(cell):
                yield row.line, column, cell


def _padded(row: Row, width: int) -> str:
    """Return the row's cells with a joiner on both sides of each, so that one search finds any."""
    rest = JOINER + row.rest.replace(row.separator, JOINER) if row.width > 1 else ""
    return f"{JOINER}{row.first}{rest}{JOINER * (width - max(row.width, 1) + 1)}"


class _CellParser:
    """Notes the missing words and text columns of a block that NumPy refuses, for later blocks."""

    def __init__(self, decimal: str, width: int) -> None:
        self._decimal = decimal
        # NumPy would skip an empty row, and not refuse it.
        self._missing_spellings = {""} if width == 1 else set()
        self._converted_columns: set[int] = set()
        self._convert = functools.lru_cache(_CACHED_CELLS)(self._value)

    def parse(self, rows: list[str]) -> Floats:
        """Return the values of padded rows."""
        text = with_ascii_minus("\n".join(rows))
        if self._decimal == ",":
            text = text.replace(".", _HIDDEN_POINT).replace(",", ".")
        # A quoted cell may hold a line end.
        if text.count("\n") >= len(rows):
            return self.parse([row.replace("\n", " ") for row in rows])
        try:
            return self._load(text)
        except ValueError:
            self._learn(text)
            return self._load(text)

    def _load(self, text: str) -> Floats:
        for spelling in self._missing_spellings:
            old, new = f"{JOINER}{spelling}{JOINER}", f"{JOINER}nan{JOINER}"
            # Neighbours share a joiner, so one pass replaces only every other one.
            text = text.replace(old, new).replace(old, new)
        return np.loadtxt(
            [line[1:-1] for line in text.split("\n")],
            delimiter=JOINER,
            comments=None,
            converters=dict.fromkeys(self._converted_columns, self._convert),
            encoding=None,
            ndmin=2,
        )

    def _learn(self, text: str) -> None:
        for line in text.split("\n"):
            for column, cell in enumerate(line[1:-1].split(JOINER)):
                if simple_number(cell) is None:
                    if math.isnan(self._convert(cell)):
                        self._missing_spellings.add(cell)
                    else:
                        self._converted_columns.add(column)

    def _value(self, cell: str) -> float:
        if (number := simple_number(cell)) is not None:
            return number
        if self._decimal == ",":
            cell = cell.replace(".", ",").replace(_HIDDEN_POINT, ".")
        if is_missing(cell.strip()):
            return math.nan
        return float(respelt(cell, self._decimal) or "inf")
