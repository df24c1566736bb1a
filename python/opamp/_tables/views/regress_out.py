"""Remove from each feature its least-squares fit on some covariates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from opamp._matrices.arrays import row_blocks
from opamp._support.types import Floats
from opamp._tables.chunked import ChunkedTable
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.chunks.corrected import subtract
from opamp._tables.pipeline import Pipeline, Transformation
from opamp._tables.standardisation import Standardisation
from opamp._tables.views.view import Fitted, Open, View, moments_of

# A direction of the covariates that is below this share of the first is rounding: in all the
# samples, and as a square among those in which a feature is observed.
_LEAST_SINGULAR_VALUE, _LEAST_OBSERVED_SQUARE = 1e-12, 1e-11
# A residual errs by up to these shares of its feature's deviation and of its mean.
_ROUNDING_OF_FIT, _ROUNDING_OF_MEAN = 1e-12, 1e-15
# The products of pairs of covariates that share a pass may take this much.
_PAIRS_BYTES = 64 << 20


@dataclass(frozen=True, eq=False)
class RegressOut(View):
    """`covariates` is n × c. A feature with gaps is fitted on its observed entries."""

    covariates: Floats
    refusal = (
        "transform cannot follow regress_out, since new rows come without their covariates; "
        "put all the rows in one table, and select the scores that you need"
    )

    def fit(self, pipeline: Pipeline, open_table: Open) -> Fitted:
        moments, basis = moments_of(pipeline, open_table), _orthonormal_basis(self.covariates)
        table, varies = open_table(pipeline), np.where(moments.constant, 0.0, 1.0)
        fills = moments.means if moments.missing else None
        how = Standardisation(moments.means, varies, fills, moments.large_means)
        weights = overlaps = table.operator(how).rmatmat(basis)
        if moments.missing:
            weights = _weights_on_observed(table, basis, overlaps)
        by_feature = {"means": moments.means, "varies": varies, "weights": weights}
        rounding = _ROUNDING_OF_FIT * moments.deviations + _ROUNDING_OF_MEAN * np.abs(moments.means)
        if pipeline.rounding is not None:
            rounding += pipeline.rounding
        residuals = pipeline.then(
            Transformation(_residuals, {"basis": basis}, by_feature), rounding
        )
        return Fitted(residuals, RegressOut(np.empty((0, 0))))


def _residuals(
    chunk: Chunk, basis: Floats, means: Floats, varies: Floats, weights: Floats
) -> Chunk:
    return subtract(chunk.scale(means, varies), basis, weights)


def _orthonormal_basis(covariates: Floats) -> Floats:
    """Return rows that span the constant and the covariates, of which some may be redundant."""
    shifted = covariates - covariates[:1]
    centred = shifted - shifted.mean(axis=0)
    sizes = np.abs(centred).max(axis=0, initial=0)
    design = np.column_stack([np.ones(len(centred)), centred / np.where(sizes > 0, sizes, 1)])
    vectors, values, _ = np.linalg.svd(design, full_matrices=False)
    return np.ascontiguousarray(vectors[:, values > _LEAST_SINGULAR_VALUE * values[0]].T)


def _weights_on_observed(table: ChunkedTable, basis: Floats, overlaps: Floats) -> Floats:
    """Solve each feature's normal equations, which lack the samples that it misses."""
    size, gaps, (rows, columns) = len(basis), table.gaps(), np.tril_indices(len(basis))
    pairs = row_blocks(len(rows), basis.shape[1], _PAIRS_BYTES)
    lacking = np.concatenate([gaps.rmatmat(basis[rows[at]] * basis[columns[at]]) for at in pairs])
    weights = overlaps.copy()
    gapped = np.flatnonzero(lacking.any(axis=0))
    for run in row_blocks(len(gapped), size * size):
        features = gapped[run]
        normal = np.tile(np.eye(size), (len(features), 1, 1))
        normal[:, rows, columns] -= lacking[:, features].T
        squares, axes = np.linalg.eigh(normal)
        along = np.einsum("jab,aj->jb", axes, overlaps[:, features])
        along /= np.where(squares > _LEAST_OBSERVED_SQUARE, squares, np.inf)
        weights[:, features] = np.einsum("jab,jb->aj", axes, along)
    return weights
