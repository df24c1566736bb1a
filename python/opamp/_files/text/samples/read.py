"""Read a delimited table of samples: its rows, its header, its numbers and then its columns."""

import numpy as np

from opamp._files.graphs.konect import refuse_konect
from opamp._files.notices import Caution, TableReading
from opamp._files.request import Request
from opamp._files.text.decoding import read_text
from opamp._files.text.labels import TOTAL
from opamp._files.text.layout import split_rows
from opamp._files.text.samples.body import find_body, without_blank_rows
from opamp._files.text.samples.columns import sort_columns
from opamp._files.text.samples.grid import find_grid
from opamp._files.text.samples.header import find_start
from opamp._files.text.samples.numbers import find_decimal_mark, read_cells
from opamp._matrices.loaded import LoadedTable
from opamp._support.memory import check_dense_fits
from opamp._support.progress import Report, stage
from opamp._support.types import Floats

# About the share of the time that goes to splitting the text into rows.
_SPLITTING_SHARE = 0.25
# Allows for totals of numbers that were rounded for printing.
_TOTAL_TOLERANCE = 0.02


def read_table(request: Request) -> TableReading:
    """Read a table as float64, with NaN for its missing cells."""
    return parse_samples(read_text(request.path), request.report)


def parse_samples(text: str, report: Report) -> TableReading:
    """The same for a file's text."""
    refuse_konect(text)
    remaining, delimiter = split_rows(text, "samples", stage(report, 0.0, _SPLITTING_SHARE))
    rows = list(remaining)
    unfinished = None if text.endswith("\n") else rows[-1]
    del text
    grid = find_grid(rows)
    start = find_start(rows, grid, delimiter)
    body, body_notices = find_body(rows[start.begin :], start.header, grid)
    decimal = find_decimal_mark(body, delimiter)
    values = read_cells(body, grid.width, decimal, stage(report, _SPLITTING_SHARE, 1.0))
    names = None if start.header is None else start.header.padded(grid.width)
    labels, data, column_notices = sort_columns(body, names, values, decimal)
    kept, blank_notices = without_blank_rows(body, labels is not None)
    notices = [*start.notices, *body_notices, *column_notices, *blank_notices]

    if (len(kept), len(data)) != values.shape:
        check_dense_fits((len(kept), len(data)))
        values = values[np.ix_(kept, data)]
    labels = labels and [labels[row] for row in kept]
    last = body[kept[-1]]
    if labels and _ends_with_totals(values, labels[-1]):
        values, labels = values[:-1], labels[:-1]
        notices.append(Caution(f"left out line {last.line}, which holds totals"))
    elif last is unfinished and last.width <= data[-1]:
        notices.append(
            Caution(f"line {last.line} has no last number and no line end, so it may be truncated")
        )
    row_labels = tuple(labels) if labels else None
    column_labels = tuple(names[column] for column in data) if names else None
    return LoadedTable(values, row_labels, column_labels), tuple(notices)


def _ends_with_totals(values: Floats, label: str) -> bool:
    if len(values) < 3 or not TOTAL.fullmatch(label):
        return False
    with np.errstate(all="ignore"):
        sums = np.nansum(values[:-1], axis=0)
        # Some columns may have a mean there, or nothing.
        agree = np.isclose(sums, values[-1], rtol=_TOTAL_TOLERANCE, atol=0)
    return bool(2 * agree.sum() >= np.isfinite(values[-1]).sum())
