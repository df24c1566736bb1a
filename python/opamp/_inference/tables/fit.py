"""Bayes PCA of a table, from its entries to results in its own units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from opamp._inference.components import Components
from opamp._inference.engine import Run, Scores, read_scores, run_bayes
from opamp._inference.model import MOST_COMPONENTS
from opamp._inference.noise import Variances
from opamp._inference.spectrum import report_measuring
from opamp._inference.tables.model import TableModel
from opamp._inference.tables.prepare import Prepared, prepare
from opamp._inference.tables.scorer import Scorer
from opamp._inference.tables.whitening import TableWhitening, singular_vectors
from opamp._matrices.basis import combinations, inner_products
from opamp._support.progress import Report, stage
from opamp._support.types import Floats
from opamp._tables.chunked import ChunkedTable

# A singular value under this share of the first is rounding, and its vectors mean nothing.
_ROUNDING = 1e-7
# New rows are not divided by a singular value under this share of the noise's largest.
_LEAST_DIVISOR = 0.01


@dataclass(frozen=True)
class TableFit:
    """``mean + found.means.T @ components`` is the table without its noise.

    Attributes
    ----------
    plain
        The whitened table's plain scores.
    """

    found: Components
    run: Run
    plain: Floats
    components: Floats
    mean: Floats
    row_noise: Floats
    column_noise: Floats
    scorer: Scorer
    passes: float
    vectors_converged: bool


def fit_table(table: ChunkedTable, wanted: int | None, seed: int, report: Report) -> TableFit:
    """Find `wanted` components, or all those above the noise."""
    with table.counter.watched_by(partial(report_measuring, stage(report, 0.0, 0.6))):
        prepared = prepare(table, seed)
        if (whitening := prepared.whitening) is None:
            return _constant_fit(prepared, wanted or 0, table.counter.count)
        model = TableModel(whitening, wanted)
    run = run_bayes(model, stage(report, 0.6, 1.0))
    rank = min(run.count, wanted or MOST_COMPONENTS)
    scores = read_scores(model, run.sides[0], centred=True) if rank else None
    plain, weights = _plain_scores(model, wanted or rank)
    rows, columns, how = prepared.rows, prepared.columns, prepared.how
    found = Components.gather(model, scores, rank, plain, rows.active, rows.length)

    row_noise, column_noise = _observed_noise(whitening)
    units = 1 / columns.gather(how.multipliers)
    loadings, offsets = _loadings(whitening, run, scores)
    components = np.zeros((len(plain), columns.length))
    components[:rank] = columns.scatter(loadings[:rank] * units)
    mean = how.centres + columns.scatter(offsets * units)

    # New rows are weighted as the columns were in the run, and not by an estimate that may be zero.
    deviations = np.sqrt(whitening.view.column_variances / columns.shares)
    variances = np.square(row_noise) * np.square(column_noise / deviations).mean()
    logs = np.log(variances)
    scorer = Scorer(
        mean,
        columns.scatter(1 / (deviations * units)),
        columns.scatter(loadings[:rank] / deviations),
        scores.prior.mapped(np.eye(rank, run.count)) if scores else None,
        Variances(float(logs.mean()), float(logs.std())),
        columns.scatter(weights[rank:] * deviations),
    )
    all_rows = np.ones(rows.length)
    all_rows[rows.active] = row_noise
    noise = (all_rows, columns.scatter(column_noise * units))
    return TableFit(
        found,
        run,
        rows.scatter(plain),
        components,
        mean,
        *noise,
        scorer,
        table.counter.count,
        whitening.spectrum.converged,
    )


def _plain_scores(model: TableModel, count: int) -> tuple[Floats, Floats]:
    """Return the plain scores at mean square 1, and the standardised columns' weights in each."""
    whitening, view = model.whitening, model.whitening.view
    left, right = model.vectors[:count], model.right[:count]
    values = model.values[:count]
    if count > len(left):
        extra = singular_vectors(view, whitening.spectrum.leading(count)[1][len(left) :])
        left, right, values = (
            np.concatenate(pair) for pair in zip((left, right, values), extra, strict=True)
        )
    scores, weights = np.zeros((count, view.shape[0])), np.zeros((count, view.shape[1]))
    real = np.flatnonzero(values > _ROUNDING * values.max(initial=0))
    # A row's score is its own least-squares estimate, with its scale put back.
    scores[real] = left[real] * np.sqrt(view.row_variances / view.exact.rows.shares)
    sizes = np.sqrt(np.square(scores[real]).mean(axis=1, keepdims=True))
    scores[real] /= sizes
    values = np.maximum(values, _LEAST_DIVISOR * math.sqrt(whitening.edge))
    weights[real] = right[real] / (
        sizes * values[real, None] * np.sqrt(view.shape[0] * view.column_variances)
    )
    return scores, weights


def _observed_noise(whitening: TableWhitening) -> tuple[Floats, Floats]:
    """Return the factors of an observed entry's deviation, the rows' with a median of 1."""
    table, noise = whitening.view.exact, whitening.noise
    rows = np.sqrt(noise.rows / table.rows.shares)
    columns = np.sqrt(noise.columns / table.columns.shares * table.columns.shares.mean())
    median = float(np.median(rows))
    return rows / median, columns * median


def _loadings(whitening: TableWhitening, run: Run, scores: Scores | None) -> tuple[Floats, Floats]:
    """Return the loadings and the means of the standardised columns."""
    view = whitening.view
    shares, size = view.exact.columns.shares, view.shape[0]
    # This takes a column of the whitened table, for a row of typical gain, to the caller's.
    factors = np.sqrt(view.column_variances / np.square(view.gains).mean()) * shares.mean() / shares
    offsets = view.means[0] * factors
    if scores is None:
        return np.empty((0, len(shares))), offsets
    rows, columns = run.sides
    # The columns saw (Û Ûᵀ) × their loadings, since a posterior mean overlaps the truth as itself.
    sent = rows.means * rows.gains
    to_loadings = np.linalg.solve(
        columns.scaling @ columns.whitening @ inner_products(sent, sent), np.eye(len(sent))
    )
    to_scores = np.linalg.solve(scores.matrix.T, rows.scaling.T)
    loadings = combinations(to_scores @ to_loadings, columns.means * columns.gains)
    loadings *= factors * math.sqrt(size * whitening.level)
    return loadings, offsets - scores.shift @ loadings


def _constant_fit(prepared: Prepared, count: int, passes: float) -> TableFit:
    rows, columns, mean = prepared.rows.length, prepared.columns.length, prepared.how.centres
    found, zeros = Components.of_nothing(count, rows), np.zeros((count, columns))
    scorer = Scorer(mean, np.zeros(columns), zeros[:0], None, Variances(0, 0), zeros)
    noise = (np.ones(rows), np.zeros(columns))
    return TableFit(found, Run(), found.means, zeros, mean, *noise, scorer, passes, True)
