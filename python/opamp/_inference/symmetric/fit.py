"""Bayes estimates of a symmetric matrix's signals, with checks that the model applies."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from opamp._inference.components import Components
from opamp._inference.diagnosis import few_rows, participation_ratio
from opamp._inference.engine import Run, Scores, plain_run, read_scores, run_bayes
from opamp._inference.model import MOST_COMPONENTS
from opamp._inference.symmetric.entries import MatrixEntries
from opamp._inference.symmetric.given import as_mixture, choose_sign, fits_badly
from opamp._inference.symmetric.model import SymmetricModel
from opamp._inference.symmetric.whitening import whiten
from opamp._matrices.interface import Matrix
from opamp._support.progress import Report, stage
from opamp._support.seeds import random_stream
from opamp._support.types import Floats
from opamp._theory.priors import Prior

#: Fewer rows than this leave too few eigenvalues to call some of them noise.
SMALLEST_SIZE = 8
# Entries this small beside the matrix's norm are rounding.
_ROUNDING = 1e-13
# Above this cosine no prior can improve on the eigenvectors, so none is learnt.
_NEARLY_EXACT = 0.9995
# An estimated skew errs by up to the first of these, plus the second ÷ √n.
_SKEW_ERROR, _SAMPLING_ERRORS = 0.1, 2.0
# A vector with this cosine with the constant one shows little but the entries' mean.
_NEARLY_CONSTANT = 0.9


@dataclass(frozen=True)
class MatrixFit:
    """The components, with the model behind them unless the matrix is diagonal.

    Attributes
    ----------
    plain
        The whitened matrix's eigenvectors, as scores.
    remarks
        Warnings about the input that do not stop the estimate.
    """

    found: Components
    run: Run
    scores: Scores | None
    model: SymmetricModel | None
    plain: Floats
    remarks: tuple[str, ...]
    passes: float

    @property
    def vectors_converged(self) -> bool:
        return self.model is None or self.model.whitening.bulk.spectrum.converged


def fit_matrix(
    matrix: Matrix, wanted: int | None, given: Prior | None, seed: int, report: Report
) -> MatrixFit:
    """Find `wanted` components, or all those above the noise. A `given` prior is the first's."""
    size = matrix.shape[0]
    if size < SMALLEST_SIZE:
        raise ValueError(
            f"matrix needs at least {SMALLEST_SIZE} rows to tell a signal from noise, got {size}; "
            "leading_eigenpair takes any size"
        )
    entries = MatrixEntries(matrix, seed)
    summary = entries.reader.summary
    if summary.off_diagonal <= _ROUNDING * summary.scale:
        found = Components.of_nothing(wanted or 0, size)
        return MatrixFit(found, Run(), None, None, found.means, (), entries.reader.passes)
    with entries.reporting(stage(report, 0.0, 0.6)):
        model = SymmetricModel(whiten(entries, random_stream(seed, "spectrum")), wanted)
    view = model.whitening.bulk.view
    if given is not None and len(model.vectors):
        model = model.first_only(choose_sign(model, given))
    run = _run(model, wanted, given, stage(report, 0.6, 1.0))
    rank, scores = min(run.count, wanted or MOST_COMPONENTS), None
    if rank:
        exact = given is not None and run.is_bayes
        scores = read_scores(model, run.sides[0], centred=len(view.deflated) > 0, exact_prior=exact)
    plain = model.plain_scores(wanted or rank)
    found = Components.gather(model, scores, rank, plain, view.active, size)
    remarks = _remarks(model) if rank else ()
    return MatrixFit(found, run, scores, model, view.scatter(plain), remarks, entries.reader.passes)


def _run(model: SymmetricModel, wanted: int | None, given: Prior | None, report: Report) -> Run:
    outliers = min(model.outliers, len(model.vectors))
    if outliers and (obstacle := _find_obstacle(model, given)):
        return plain_run(model, outliers, obstacle)
    only_outliers = outliers == len(model.vectors) or outliers >= (wanted or math.inf)
    may_skip = outliers > 0 and only_outliers and given is None
    if may_skip and model.cosines[:outliers][:wanted].min() >= _NEARLY_EXACT:
        return plain_run(model, outliers)
    return run_bayes(model, report, None if given is None else as_mixture(given))


def _find_obstacle(model: SymmetricModel, given: Prior | None) -> str | None:
    """Return why the recursion should not be run at all, or None if it can be."""
    bulk, top = model.whitening.bulk, model.vectors[0]
    if participation_ratio(top) < few_rows(len(top)):
        row = bulk.view.active[np.abs(top).argmax()]
        return (
            f"the top eigenvector lies on very few rows, above all row {row}, which suggests "
            "atypical entries and not a signal"
        )
    skew, error = bulk.skew, _SKEW_ERROR + _SAMPLING_ERRORS / math.sqrt(len(top))
    if skew < -error and not bulk.view.is_graph and model.cosines[0] < _NEARLY_EXACT:
        return (
            f"the noise has a negative skew ({skew:.2f}), as in a matrix of distances; a matrix of "
            "similarities suits the model"
        )
    if given is not None and fits_badly(model, given):
        return f"the prior {given!r} does not fit the data; leave it out to have one learnt"
    return None


def _remarks(model: SymmetricModel) -> tuple[str, ...]:
    top = model.vectors[0] * model.whitening.bulk.view.scales
    if abs(top.mean()) < _NEARLY_CONSTANT * math.sqrt(np.square(top).mean()):
        return ()
    return (
        "the top eigenvector is nearly constant, so it shows the entries' mean and not a pattern; "
        "pass opamp.centered(matrix), or for a graph opamp.modularity(matrix)",
    )
