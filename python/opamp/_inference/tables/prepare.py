"""From the caller's table to a whitened one."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from opamp._inference.tables.completion import complete, pattern_matters
from opamp._inference.tables.entries import Active, Axis, TableEntries
from opamp._inference.tables.whitening import TableWhitening, whiten
from opamp._solvers.tables.planner import plan_bayes, room_for
from opamp._support.seeds import random_stream
from opamp._support.types import Floats
from opamp._tables.chunked import ChunkedTable
from opamp._tables.moments import measure_features
from opamp._tables.standard import StandardTable
from opamp._tables.standardisation import Standardisation

# A baseline of too low a rank leaves some of the pattern, and shows the signals that it lacked.
_MOST_COMPLETIONS = 3
# A column of fewer entries has no variance to be scaled by, and would swamp its few rows.
_FEWEST_OBSERVED = 6


@dataclass(frozen=True)
class Prepared:
    """`how` gives the columns a variance of 1. There is no whitening if nothing varies."""

    how: Standardisation
    rows: Axis
    columns: Axis
    whitening: TableWhitening | None


def prepare(table: ChunkedTable, seed: int) -> Prepared:
    """Check, standardise and whiten a table."""
    plan = plan_bayes(table.traits, room_for(table, may_copy=True))
    table, packs = table.cached() if plan.cache else table, plan.precision == "bytes"
    moments, copy = measure_features(table, seed, scaled=True, fills=True, packs=packs)
    standard = StandardTable(table, moments, center=True, scale=True)
    how = dataclasses.replace(standard.how, multipliers=standard.how.multipliers * standard.unit)
    rows, columns = (Axis.whole(length) for length in table.shape)
    exact = Active(table.operator(how), rows, columns)
    row_shares, column_shares = np.ones(table.shape[0]), np.sign(how.multipliers)
    if moments.missing:
        row_shares, column_shares = _observed_shares(
            exact.with_operator(table.gaps()), column_shares
        )
    rows, columns = Axis.of(row_shares), Axis.of(column_shares)
    if len(columns.active) == 0:
        return Prepared(how, rows, columns, None)

    exact = dataclasses.replace(exact, rows=rows, columns=columns)
    low_precision = None if plan.precision == "float64" else table.low_precision(standard.how, copy)
    if low_precision is not None:
        scaled = low_precision.operator.scaled(
            np.full(rows.length, standard.unit), np.ones(columns.length)
        )
        low_precision = dataclasses.replace(
            low_precision, operator=scaled, row_errors=low_precision.row_errors * standard.unit
        )
    stream = random_stream(seed, "spectrum")
    whitening = whiten(
        TableEntries(exact, exact.with_operator(table.squared(how)), low_precision), stream
    )
    for _ in range(_MOST_COMPLETIONS if moments.missing else 0):
        if not pattern_matters(table, whitening):
            break
        completed, fitted = complete(table, how, whitening, rows, columns)
        whitening = whiten(completed, stream)
        if len(whitening.values) <= fitted:
            break
    return Prepared(how, rows, columns, whitening)


def _observed_shares(gaps: Active, varies: Floats) -> tuple[Floats, Floats]:
    """Return the share observed of each row and column, or zero for one that is left out."""
    size = gaps.shape[0]
    counts = varies * (size - gaps.transposed_times(np.ones((1, size)))[0].round())
    counted = np.where(counts >= min(_FEWEST_OBSERVED, counts.max() / 2), varies, 0)
    rows = 1 - gaps.times(counted[None])[0].round() / max(counted.sum(), 1)
    return rows, counted * counts / np.count_nonzero(rows)
