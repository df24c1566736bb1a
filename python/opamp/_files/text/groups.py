"""A text file that puts a table's rows into groups, such as populations or types of cell."""

import os
from collections.abc import Sequence

from opamp._files.notices import excerpt
from opamp._files.request import path_name, prefixed_errors, require_regular_file
from opamp._files.text.decoding import read_text
from opamp._files.text.layout import split_rows
from opamp._files.text.rows import Row

# Fewer than a table's words for a missing number, since "none" and "-" can be groups.
_NO_GROUP = {"", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan"}


def read_groups(
    path: str | os.PathLike[str], row_labels: Sequence[str] | None, rows: int
) -> list[str | None]:
    """Return each row's group, or None where it has none.

    Each line has a row's label and then its group, in any order of rows. Rows with no labels are
    named 0, 1, and so on. A file of one column lists every row's group in order.
    """
    name = path_name(path)
    require_regular_file(name)
    with prefixed_errors(f"cannot read {name!r}: "):
        groups = _read(read_text(name), row_labels, rows)
    return [None if group in _NO_GROUP else group for group in groups]


def _read(text: str, row_labels: Sequence[str] | None, rows: int) -> list[str]:
    labels = [str(row) for row in range(rows)] if row_labels is None else row_labels
    remaining, delimiter = split_rows(text, "words")
    lines = [line for line in remaining if line.width and not line.first.startswith("# ")]
    # Names such as "T cell" look like two columns, but whole lines of those would not repeat.
    spaced = delimiter == " " and len(lines) in (rows, rows + 1)
    repeated = len({(line.first, line.rest) for line in lines}) < len(lines)
    if 2 * sum(line.span > 1 for line in lines) <= len(lines) or (spaced and repeated):
        return _in_order(text, rows)
    wanted = set(labels)
    column = 0 if row_labels is None else _label_column(lines, wanted)
    groups = _by_label(lines, column, wanted)
    if not groups:
        if spaced and len({line.width for line in lines}) > 1:
            return _in_order(text, rows)
        unlabelled = "; the table has no row labels, so its rows are named 0, 1, ..."
        raise ValueError(
            f"none of its labels, such as {excerpt(lines[-1].first)}, is one of the table's, such "
            f"as {excerpt(labels[-1])}{unlabelled if row_labels is None else ''}"
        )
    if row_labels is None and "0" not in groups and any(line.first == str(rows) for line in lines):
        raise ValueError(
            f"it counts the rows from 1 to {rows}, but a table with no row labels counts "
            "them from 0; renumber them, or give the column of groups alone"
        )
    return [groups.get(label, "") for label in labels]


def _label_column(lines: Sequence[Row], wanted: set[str]) -> int:
    """Return 0, or 1 where the family or a row count comes first, as PLINK and R have them."""
    if all(line.width < 3 for line in lines):
        return 0
    first, second = (len(wanted & {line.cell(place) for line in lines}) for place in (0, 1))
    doubled = all(line.first == line.cell(1) for line in lines[1:] or lines)
    return int(second > first or doubled)


def _by_label(lines: Sequence[Row], column: int, wanted: set[str]) -> dict[str, str]:
    groups: dict[str, str] = {}
    for line in lines:
        label, group = line.cell(column), line.cell(column + 1)
        if label in wanted and groups.setdefault(label, group) != group:
            raise ValueError(
                f"line {line.line} puts {excerpt(label)} in {excerpt(group)}, but an earlier line "
                f"in {excerpt(groups[label])}; give each label one group"
            )
    return groups


def _in_order(text: str, rows: int) -> list[str]:
    # A blank line is a row with no group, or all the later rows would move up.
    lines = [line.strip() for line in text.strip("\n").split("\n") if not line.startswith("# ")]
    if len(lines) not in (rows, rows + 1):
        raise ValueError(
            f"it has one column of {len(lines)} lines, but the table has {rows} rows; "
            "give a group for each row, or two columns: a row's label and its group"
        )
    return [line.removeprefix('"').removesuffix('"') for line in lines[-rows:]]
