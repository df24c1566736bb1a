"""The components of a run on all the rows, in the form that the public results share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from opamp._inference.engine import Run, Scores
from opamp._inference.model import SignalModel
from opamp._matrices.basis import inner_products, lengths
from opamp._support.types import Floats, Indices
from opamp._support.warnings import ConvergenceWarning, ModelWarning

EstimateMethod: TypeAlias = Literal["bayes", "eigenvector", "prior"]


@dataclass(frozen=True)
class Components:
    """The first `rank` rows of `means` are posteriors, and the rest are plain scores.

    `plain_correlations` are the predicted correlations of the first `rank` plain scores. `has_more`
    tells whether further signals stand above the noise.
    """

    means: Floats
    variances: Floats
    rank: int
    strengths: Floats
    plain_correlations: Floats
    has_more: bool = False

    @classmethod
    def of_nothing(cls, count: int, size: int) -> Components:
        """Return zero components, for a table or matrix that has no variation."""
        return cls(np.zeros((count, size)), np.ones((count, size)), 0, np.zeros(count), np.empty(0))

    @classmethod
    def gather(
        cls,
        model: SignalModel,
        scores: Scores | None,
        rank: int,
        plain: Floats,
        active: Indices,
        size: int,
    ) -> Components:
        """Scatter the scores from the `active` rows to all `size`. `plain` has every component."""
        means, variances = np.zeros((len(plain), size)), np.ones((len(plain), size))
        means[:, active] = plain
        sizes = lengths(means)[:, None] / math.sqrt(size)
        means /= np.where(sizes > 0, sizes, 1)
        strengths, overlaps = np.zeros(len(plain)), np.empty((0, 0))
        if scores is not None:
            # Any function of the data has the same expected overlap with the posterior mean as with
            # the signal, so this predicts the plain scores' correlations.
            overlaps = inner_products(means[:rank].take(active, axis=1), scores.means) / size
            mean = scores.prior.mean
            variance = scores.prior.second_moment.diagonal() - np.square(mean)
            means[:rank], variances[:rank] = mean[:rank, None], variance[:rank, None].clip(0)
            means[:rank, active], variances[:rank, active] = (
                scores.means[:rank],
                scores.variances[:rank],
            )
            strengths[:rank] = model.strengths[:rank]
        return cls(means, variances, rank, strengths, lengths(overlaps), 0 < rank < model.outliers)

    @property
    def correlations(self) -> Floats:
        """Each score's expected cosine with its true value."""
        explained = np.square(self.means).mean(axis=1)
        explained[self.rank :] = 0
        found: Floats = np.sqrt(explained / (explained + self.variances.mean(axis=1)))
        return found

    def describe(self, method: EstimateMethod) -> str:
        """Return the result's message."""
        if self.rank == 0:
            return "No signal stands out from the noise."
        count = "1 signal" if self.rank == 1 else f"{self.rank} signals"
        if self.has_more:
            count = f"more than {count}"
        error = 1 - float(np.square(self.correlations[: self.rank]).mean())
        opening = f"Found {count} above the noise. The scores"
        if method != "bayes":
            return f"{opening} are the plain ones, whose predicted error is {error:.1%}."
        plain = 1 - float(np.square(self.plain_correlations).mean())
        return f"{opening}' predicted error is {error:.1%}, and the plain scores' is {plain:.1%}."


def method_of(run: Run) -> EstimateMethod:
    """Return where a run's means come from."""
    return "prior" if run.count == 0 else "bayes" if run.is_bayes else "eigenvector"


def cautions_of(run: Run, *, vectors_converged: bool) -> tuple[Warning, ...]:
    """Return the warnings that a run calls for."""
    cautions: list[Warning] = []
    if run.denoised is not None:
        first = "component was" if run.denoised == 1 else f"{run.denoised} components were"
        cautions.append(
            ModelWarning(
                f"only the first {first} denoised, and any later ones are plain, since with more "
                f"{run.fault}; near-duplicate rows or rarely seen columns can do that"
            )
        )
    elif run.fault is not None:
        kind = ModelWarning if run.settled else ConvergenceWarning
        cautions.append(
            kind(f"the Bayes estimate was set aside for the plain vectors, as {run.fault}")
        )
    if not vectors_converged:
        cautions.append(
            ConvergenceWarning(
                "the plain vectors did not converge; subtract any large constant from the entries "
                "or the diagonal, or store them in float64"
            )
        )
    return tuple(cautions)
