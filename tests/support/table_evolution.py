"""State evolution of the table recursion, for given priors.

For Y = U S Vᵀ/n + noise of variance 1/n and γ = p/n, a row is seen as F ~ N(Σ S u, Σ) with
Σ = γ E[v̂ v̂ᵀ], and a column as G ~ N(Σ S v, Σ) with Σ = E[û ûᵀ].
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from opamp._inference.mixture import Mixture, Noisy, matrix_power
from opamp._inference.tables.model import plain_errors
from opamp._support.types import Floats

# This many draws give each expectation to about 0.003.
_DRAWS = 100_000


def evolve(
    scores: Mixture, loadings: Mixture, strengths: Floats, ratio: float, stream: np.random.Generator
) -> Iterator[Floats]:
    """Yield E[û ûᵀ] after each pass, from the plain vectors of signals whose λ are `strengths`.

    Both priors have the second moment I, and `ratio` is γ.
    """
    sizes = np.diag(np.sqrt(strengths / math.sqrt(ratio)))
    channel = np.diag(np.sqrt(1 / plain_errors(strengths, ratio) - 1))
    while True:
        explained = _explained(scores, channel, stream)
        yield explained
        explained = _explained(loadings, matrix_power(explained, 0.5) @ sizes, stream)
        channel = matrix_power(ratio * explained, 0.5) @ sizes


def _explained(prior: Mixture, channel: Floats, stream: np.random.Generator) -> Floats:
    """Return the second moment of E[u | channel @ u + standard normal noise]."""
    chosen = stream.choice(len(prior.weights), _DRAWS, p=prior.weights)
    steps, noise = stream.standard_normal((2, _DRAWS, len(channel)))
    steps *= np.sqrt(prior.variances[chosen])
    truth = prior.means[chosen] + np.einsum("il,ilk->ik", steps, prior.axes[chosen])
    rows = Noisy(np.ascontiguousarray((truth @ channel.T + noise).T), *np.ones((2, _DRAWS)))
    covariance = (
        prior.mapped(channel).posterior(rows, np.linalg.inv(channel).astype(np.float64)).covariance
    )
    return prior.second_moment - covariance / _DRAWS
