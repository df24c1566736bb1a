"""Scale each row of counts to one total, and take log(1 + x)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from opamp._matrices.labels import plain_label
from opamp._support.types import Floats
from opamp._tables.chunked import ChunkedTable
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.pieces import Totals
from opamp._tables.pipeline import Pipeline, Transformation
from opamp._tables.standardisation import Standardisation
from opamp._tables.views.view import Fitted, Open, View


@dataclass(frozen=True)
class LogNormalize(View):
    """Without a `target`, it is the median of the totals that are not zero."""

    target: float | None

    def fit(self, pipeline: Pipeline, open_table: Open) -> Fitted:
        totals, median = measure_totals(open_table(pipeline))
        target = self.target or median
        normalize = Transformation(partial(_normalized, target=target), {"totals": totals})
        return Fitted(pipeline.then(normalize), LogNormalize(target))


def measure_totals(table: ChunkedTable) -> tuple[Floats, float]:
    """Return each row's total, or 1 for a row of zeros, and the median of the others."""
    totals = table.map_reduce(_totals, {}, {}).by_sample
    if not np.isfinite(totals).all():
        raise _fault_of(table, totals)
    filled = totals > 0
    # A quantile interpolates, where `median` would add two totals and could overflow.
    median = float(np.quantile(totals[filled], 0.5)) if filled.any() else 1.0
    return np.where(filled, totals, 1.0), median


def _normalized(chunk: Chunk, totals: Floats, target: float) -> Chunk:
    return chunk.map(partial(logarithm, target=target), (totals,), ())


def logarithm(counts: Floats, totals: Floats, target: float) -> Floats:
    """The `EntryMap` of the view."""
    counts /= totals
    counts *= target
    return np.log1p(counts, out=counts)


def _totals(chunk: Chunk) -> Totals:
    """Return each sample's total, or NaN for all if some entry is no count."""
    samples, features = chunk.shape
    if any(len(rows) for rows, _ in chunk.find(_is_no_count)):
        return Totals(np.full(samples, np.nan), None)
    zeros, ones = np.zeros(features), np.ones((1, features))

    def add_up(fills: Floats | None) -> Floats:
        rows = chunk.operator(Standardisation(zeros, ones[0], fills))
        return (rows.rmatmat if chunk.traits.by_features else rows.matmat)(ones)[0, :]

    # Most tables have no gaps, and are read faster without the fills.
    totals = add_up(None)
    return Totals(add_up(zeros) if np.isnan(totals).any() else totals, None)


def _is_no_count(entries: Floats) -> NDArray[np.bool_]:
    faulty: NDArray[np.bool_] = (entries < 0) | (entries == np.inf)
    return faulty


def _fault_of(table: ChunkedTable, totals: Floats) -> ValueError:
    if (found := table.find(_is_no_count)) is None:
        row = int(np.isfinite(totals).argmin())
        return ValueError(f"table's row {row} has a total that is infinite in float64")
    entry = table.block(*(slice(at, at + 1) for at in found))[0, 0]
    row_name, column_name = (
        at if labels is None else plain_label(labels[at])
        for at, labels in zip(found, (table.row_labels, table.column_labels), strict=True)
    )
    fault = f"table must hold counts, but row {row_name!r}, column {column_name!r} is"
    if np.isinf(entry):
        return ValueError(f"{fault} infinite ({entry})")
    return ValueError(
        f"{fault} negative ({entry:g}); "
        "if the table is already centred or on a log scale, it needs no normalising"
    )
