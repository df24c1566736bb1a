"""Numbers as people write them: with decimal commas, thousands separators and percent signs."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

import numpy as np

from opamp._files.notices import excerpt
from opamp._support.progress import Report, ignore_progress
from opamp._support.types import Floats

#: The remedy for a gap in a symmetric matrix. A made-up entry would move every eigenvalue.
IF_MISSING = "give its true value, or remove that row and its column"

_MINUS_SIGNS = "−–‐‑－"
_MISSING = re.compile(
    r"|[-+]?nan|n/?a|<na>|#n/a|#[\w/]+[!?]|null|none|missing|[-.?]|--", re.IGNORECASE
)
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
INTEGER = re.compile(r"[-+]?[0-9]{1,4000}")
# `numpy.savetxt` writes 1 as 1.000e+00, and R writes 100000 as 1e+05.
_WHOLE_FLOAT = re.compile(r"-?[0-9]{1,20}\.0+|-?[0-9](\.[0-9]{1,30})?[eE]\+[0-9]{2}")
_TRUTH = {"true": "1", "false": "0"}
_NUMERALS = {
    decimal: re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{group}'’ \xa0\u2009\u202f])"
        rf"\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:[eE](?P<power>[-+]?\d{{1,4}}))?"
        r"(?P<percent>[ \xa0\u202f]?%)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
# A mark is decimal if it could not separate thousands, or if the other one must do so.
_SHOWS_DECIMAL = {
    decimal: re.compile(
        rf"[{decimal}](?!\d{{3}}(?![\deE]))\d|(?<!\d)0?[{decimal}]\d|\d{{4}}[{decimal}]"
        rf"|[{group}'’\xa0\u2009\u202f]\d{{3}}[{decimal}]|[{group}]\d{{3}}[{group}]"
    )
    for decimal, group in (".,", ",.")
}


def with_ascii_minus(text: str) -> str:
    """Replace the minus signs of typeset text."""
    if not text.isascii():
        for sign in _MINUS_SIGNS:
            text = text.replace(sign, "-")
    return text


def respelt(cell: str, decimal: str) -> str | None:
    """Respell a number for `float`, keeping its digits. Return None if the cell is no number."""
    match = _NUMERALS[decimal].fullmatch(with_ascii_minus(cell.strip()))
    if match is None:
        return _TRUTH.get(cell.strip().lower())
    whole = match["whole"].replace(match["group"] or " ", "")
    power = int(match["power"] or 0) - 2 * bool(match["percent"])
    return f"{match['sign']}{whole}.{match['fraction'] or ''}e{power}"


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number with either decimal mark."""
    return respelt(cell, ".") is not None or respelt(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Tell whether the cell is empty, or is some program's word for a missing value."""
    return _MISSING.fullmatch(cell) is not None


def is_entry(cell: str) -> bool:
    """Tell whether the cell stands for a number, which may be missing or infinite."""
    return is_number(cell) or is_missing(cell) or _INFINITE.fullmatch(cell) is not None


def read_numbers(
    rows: Sequence[str],
    separator: str,
    delimiter: str,
    place: Callable[[int, int], str],
    report: Report = ignore_progress,
    if_missing: str = IF_MISSING,
) -> tuple[Floats, str]:
    """Return the finite numbers in equally wide rows, and their decimal mark.

    `separator` joins each row's cells, `delimiter` is the file's, and `place` describes a cell's
    position for an error.
    """
    decimal = decimal_mark(rows, separator, delimiter, place)
    numbers = _read_with_numpy(rows, separator, decimal, report)
    if numbers is None:
        numbers = np.empty((len(rows), rows[0].count(separator) + 1))
        for index, row in enumerate(_reporting(rows, report)):
            for column, cell in enumerate(row.split(separator)):
                numbers[index, column] = value = float(respelt(cell, decimal) or "nan")
                if not math.isfinite(value):
                    cause = diagnose(cell.strip(), decimal, if_missing)
                    raise ValueError(f"{place(index, column)} {cause}")
    return numbers, decimal


def _reporting(rows: Sequence[str], report: Report) -> Iterator[str]:
    for index, row in enumerate(rows):
        report(index / len(rows), "reading")
        yield row


def _read_with_numpy(
    rows: Sequence[str], separator: str, decimal: str, report: Report
) -> Floats | None:
    if decimal == ",":
        if any("." in row for row in rows):
            return None
        rows = [row.replace(",", ".") for row in rows]
    # NumPy would skip an empty row.
    if not all(row and not row.isspace() for row in rows):
        return None
    try:
        numbers = np.loadtxt(
            map(with_ascii_minus, _reporting(rows, report)),
            delimiter=separator,
            comments=None,
            ndmin=2,
        )
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def unambiguous_mark(text: str) -> str | None:
    """Return the decimal mark, if a number in the text can be read in only one way."""
    return next((mark for mark, pattern in _SHOWS_DECIMAL.items() if pattern.search(text)), None)


def decimal_mark(
    rows: Sequence[str], separator: str, delimiter: str, place: Callable[[int, int], str]
) -> str:
    """Return the rows' decimal mark, or refuse them if it could as well separate thousands."""
    commas = separator != "," and any("," in row for row in rows)
    # Where a point may separate thousands, spreadsheets save with semicolons or tabs.
    if not commas and (delimiter not in ";\t" or not any("." in row for row in rows)):
        return "."
    for row in rows:
        if mark := unambiguous_mark(row):
            return mark
    if commas and delimiter == ";":
        return ","
    # Three decimals in every cell are a program's fixed format.
    if (
        not commas
        and delimiter == "\t"
        and all(row.count(".") > row.count(separator) for row in rows)
    ):
        return "."
    for index, row in enumerate(rows):
        for column, cell in enumerate(row.split(separator)):
            if ("," if commas else ".") in cell and is_number(cell):
                raise ValueError(
                    f"{place(index, column)} is {excerpt(cell)}, and no other number shows whether "
                    "its mark is decimal or separates thousands; save the file with no thousands "
                    "separators, or with another count of decimals"
                )
    return "."


def diagnose(cell: str, decimal: str, if_missing: str = IF_MISSING) -> str:
    """Say why a cell is not a finite number, and what to do."""
    if is_missing(cell):
        return f"is {f'missing ({excerpt(cell)})' if cell else 'empty'}; {if_missing}"
    if respelt(cell, decimal) is not None or _INFINITE.fullmatch(cell):
        return f"is {excerpt(cell)}, which is infinite in float64; fill in a finite number"
    if is_number(cell):
        return f"is {excerpt(cell)}, but other numbers have the decimal mark {decimal!r}; use one"
    return f"is {excerpt(cell)}, which is not a number; correct it"


def cell_values(cells: Sequence[str]) -> Floats:
    """Return the numbers in a few cells, with either decimal mark, and NaN for other cells."""
    return np.array([float(respelt(cell, ".") or respelt(cell, ",") or "nan") for cell in cells])


def even_step(values: Floats) -> float:
    """Return the step of an evenly spaced sequence, or else 0."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        even = len(steps) and np.isfinite(steps).all() and np.allclose(steps, steps[0], atol=0)
    return float(steps[0]) if even else 0.0


def simple_number(cell: str) -> float | None:
    """Return the value of a cell that NumPy takes. Python would also take 1_0 and other scripts."""
    try:
        return float(cell) if cell.isascii() and "_" not in cell else None
    except ValueError:
        return None


def as_integer(name: str) -> int | None:
    """Return the integer that an id stands for, if any."""
    if INTEGER.fullmatch(name):
        return int(name)
    if _WHOLE_FLOAT.fullmatch(name) and (value := Decimal(name)) == int(value):
        return int(value)
    return None
