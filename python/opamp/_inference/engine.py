"""Bayes AMP on any model: choose the rank, iterate, check the result and read the scores."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from opamp._inference import learning
from opamp._inference.diagnosis import find_fault
from opamp._inference.mixture import Mixture, Noisy, matrix_power
from opamp._inference.model import SignalModel
from opamp._inference.side import Side
from opamp._matrices.basis import inner_products
from opamp._solvers.small_algebra import one_blas_thread
from opamp._support.progress import Report
from opamp._support.types import Floats

#: A run has converged when no score changes by more than this, which is far below its own error.
SETTLED = 3e-3
# The error contracts by about 1/λ² a pass, so this many suffice for λ ≥ 1.05.
_MOST_PASSES = 60
# A candidate is kept if it improves Akaike's criterion by this much. Pure noise worsens it.
_LEAST_EVIDENCE = 8.0
# The marginal of a fitted prior is already near the best fit, so refitting takes few EM steps.
_MARGINAL_STEPS = 8


@dataclass(frozen=True)
class Run:
    """The end of the recursion.

    Attributes
    ----------
    sides
        The rows' and any columns' denoisers. There are none if nothing stands above the noise.
    movements
        The change in the scores at each pass, even if the run was then rejected.
    fault
        Why the plain vectors replaced the Bayes estimate, if they did.
    denoised
        If only the later components were replaced, how many kept their Bayes estimate.
    """

    sides: tuple[Side, ...] = ()
    movements: tuple[float, ...] = ()
    fault: str | None = None
    settled: bool = True
    is_bayes: bool = True
    denoised: int | None = None

    @property
    def count(self) -> int:
        return len(self.sides[0].means) if self.sides else 0


@dataclass(frozen=True)
class Scores:
    """Posteriors of u = matrix @ w + shift, which is uncorrelated and of mean square 1."""

    means: Floats
    variances: Floats
    prior: Mixture
    matrix: Floats
    shift: Floats


def run_bayes(model: SignalModel, report: Report, shape: Mixture | None = None) -> Run:
    """Run the recursion, keep the candidates that are significant, and check the result."""
    count = len(model.vectors)
    if count == 0:
        return Run()
    if count > model.outliers and not model.tries_candidates:
        count = _count_significant(next(model.run(count, shape))[0], model.outliers)
    run = _iterate(model, count, shape, report)
    if count > model.outliers and model.tries_candidates:
        kept = _count_significant(run.sides[0], model.outliers) if run.settled else model.outliers
        if kept < count:
            run = _iterate(model, kept, shape, report)
    fault = _fault_of(model, run)
    if fault is None:
        return run
    count = fewer = min(run.count, model.outliers)
    plain = plain_run(model, count)
    # One weak component localised on a few rows, as from a pair of relatives, can fail the check.
    # So retry with half as many, to keep the strong ones denoised.
    while shape is None and fewer > 1:
        fewer = (fewer + 1) // 2
        if _fault_of(model, shorter := _iterate(model, fewer, None, report)) is None:
            sides = tuple(map(Side.followed_by, shorter.sides, plain.sides))
            return Run(sides, shorter.movements, fault, denoised=fewer)
    return Run(plain.sides, run.movements, fault, run.settled, is_bayes=False)


def _fault_of(model: SignalModel, run: Run) -> str | None:
    moving = None if run.settled else f"it still moved by {run.movements[-1]:.1e} in its last pass"
    return find_fault(model, run.sides[0]) or moving


def plain_run(model: SignalModel, count: int, fault: str | None = None) -> Run:
    """Return the plain vectors with linear shrinkage, which is optimal for a Gaussian prior."""
    sides = next(model.run(count, Mixture.gaussian(np.eye(count)))) if count else ()
    return Run(sides, fault=fault, is_bayes=False)


def read_scores(
    model: SignalModel, side: Side, *, centred: bool, exact_prior: bool = False
) -> Scores:
    """Normalise the estimates, and rotate them to align with the plain vectors.

    The rows' posterior moments set the scale, unless the prior is to be taken as exact.
    """
    rows, count = side.rows, len(side.means)
    with one_blas_thread():
        matrix, shift = side.scaling, np.zeros(count)
        if not exact_prior:
            means, _, covariance = side.prior.posterior(rows, matrix)
            if centred:
                shift = -means.mean(axis=1)
                means += shift[:, None]
            scale = matrix_power((inner_products(means, means) + covariance) / means.shape[1], -0.5)
            matrix, shift = scale @ matrix, scale @ shift
        if count > 1:
            rotation = _aligning_rotation(model.vectors[:count], side, matrix, shift)
            matrix, shift = rotation @ matrix, rotation @ shift
        means, variances, _ = side.prior.posterior(rows, matrix, shift)
        return Scores(means, variances, side.prior.mapped(matrix, shift), matrix, shift)


def _aligning_rotation(vectors: Floats, side: Side, matrix: Floats, shift: Floats) -> Floats:
    """Return the rotation after which the first j scores span the first j vectors' signals."""
    weighted = side.rows._replace(weights=np.square(side.gains))
    means, _, covariance = side.prior.posterior(weighted, matrix, shift)
    means *= side.gains
    slopes = np.linalg.solve(
        inner_products(means, means) + covariance, inner_products(means, vectors)
    )
    rotation, triangle = np.linalg.qr(slopes)
    signed: Floats = (rotation * np.where(triangle.diagonal() < 0, -1, 1)).T
    return signed


def _iterate(model: SignalModel, count: int, shape: Mixture | None, report: Report) -> Run:
    movements: list[float] = []
    passes = model.run(count, shape)
    sides = next(passes)
    for sides in itertools.islice(passes, _MOST_PASSES if model.iterates else 0):
        movements.append(sides[0].movement)
        report(math.log(min(max(movements[-1], SETTLED), 1)) / math.log(SETTLED), "estimating")
        if movements[-1] <= SETTLED:
            break
    return Run(sides, tuple(movements), settled=not movements or movements[-1] <= SETTLED)


@one_blas_thread()
def _count_significant(side: Side, outliers: int) -> int:
    """Return the number of components up to the last that noise cannot explain.

    An eigenvector of noise is Gaussian, and independent of the signals. A candidate is significant
    if the joint mixture fits it much better than that null model.
    """
    rows = learning.sample_of(side.rows)
    count = len(rows.x)

    def joint_score(size: int) -> float:
        marginal = side.prior.mapped(np.eye(size, count))
        own = Noisy(rows.x[:size], rows.gains, rows.weights)
        return learning.improve(marginal, own, _MARGINAL_STEPS).score

    with_it = joint_score(count)
    for size in range(count, outliers, -1):
        alone = learning.fit_gaussian(rows._replace(x=rows.x[size - 1 : size])).score
        without = joint_score(size - 1)
        if with_it - without - alone > _LEAST_EVIDENCE:
            return size
        with_it = without
    return outliers
