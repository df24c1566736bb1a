"""The denoiser of a matrix's rows or columns, which learns its prior as the recursion runs."""

from __future__ import annotations

import copy
import math

import numpy as np

from opamp._inference import learning
from opamp._inference.mixture import Mixture, Noisy, matrix_power
from opamp._matrices.basis import combinations, inner_products
from opamp._solvers.small_algebra import one_blas_thread
from opamp._support.types import Floats

# Bounds on a direction's signal-to-noise ratio. A lower estimate is raised to the first. Above the
# second the noise is overstated, so that weaker directions do not lose their digits.
_LEAST_SNR, _MOST_SNR = 0.02, 1e8
# The prior is refitted from scratch whenever some direction's mean square has grown by this factor,
# up to this many times in all. It then gets one EM step a pass for this many passes, and afterwards
# is only rescaled, so that the run can converge.
_REFIT_GROWTH, _MOST_REFITS, _REFINED_PASSES = 1.15, 4, 6


class Side:
    """Turns F = gain × (a linear map of u) + Gaussian noise into estimates of each row's u.

    The map is never needed: once the noise is made white, x = gain × w + noise, and a prior is
    learnt for w itself.

    Parameters
    ----------
    gains
        Positive, in any unit.
    shape
        The prior up to scale, if it is not to be learnt.

    Attributes
    ----------
    rows, prior
        The latest x, and the prior of its w.
    whitening, scaling
        x = whitening @ F, and u = scaling @ w, whose prior has the second moment I.
    means
        The estimates of u.
    movement
        The largest change of the estimates in the latest step, apart from a linear map.
    """

    rows: Noisy
    prior: Mixture

    def __init__(self, gains: Floats, shape: Mixture | None = None) -> None:
        self.gains, self._shape = gains / math.sqrt(np.square(gains).mean()), shape
        self.means, self.movement = np.empty((0, len(gains))), math.inf
        self.whitening = self.scaling = self._snr = self._refitted_at = np.empty((0, 0))
        self._refits, self._since_refit, self._is_damped = 0, 0, False

    def step(self, observed: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Denoise F, given its noise's covariance. Return gain × û, and its Jacobian's sum."""
        with one_blas_thread():
            self._whiten(observed, noise)
            self._fit()
            self.scaling = matrix_power(self.prior.second_moment, -0.5)
            weighted = self.rows._replace(weights=np.square(self.gains))
            means, _, covariance = self.prior.posterior(weighted, self.scaling)
            movement = _movement(self.means, means)
            # With the prior fixed, a growing step means oscillation, so damp by half from now on.
            self._is_damped |= self._since_refit > _REFINED_PASSES + 1 and movement > self.movement
            self.movement, self.means = movement, means
            return means * self.gains, covariance @ np.linalg.solve(self.scaling, self.whitening)

    def followed_by(self, plain: Side) -> Side:
        """Return these final estimates, followed by the `plain` side's remaining components."""
        own, both = len(self.means), copy.copy(self)

        def block_diagonal(first: Floats, whole: Floats) -> Floats:
            joined = np.zeros((*first.shape[:-2], *whole.shape[-2:]))
            joined[..., :own, :own], joined[..., own:, own:] = first, whole[..., own:, own:]
            return joined

        centres = np.pad(self.prior.means, ((0, 0), (0, len(plain.means) - own)))
        covariances = block_diagonal(self.prior.covariances, plain.prior.covariances[0])
        both.prior = Mixture.of(self.prior.weights, centres, covariances)
        both.rows = self.rows._replace(x=np.concatenate([self.rows.x, plain.rows.x[own:]]))
        both.means = np.concatenate([self.means, plain.means[own:]])
        both.whitening = block_diagonal(self.whitening, plain.whitening)
        both.scaling = block_diagonal(self.scaling, plain.scaling)
        return both

    def _whiten(self, observed: Floats, noise: Floats) -> None:
        count, whitening = len(self.gains), matrix_power(noise, -0.5)
        x = combinations(whitening, observed)
        if np.einsum("ki,ki->", x, x) > _MOST_SNR * count:
            axes, lengths, _ = np.linalg.svd(x, full_matrices=False)
            reach = math.sqrt(_MOST_SNR * count)
            whitening = (axes * (reach / np.maximum(lengths, reach))) @ axes.T @ whitening
            x = combinations(whitening, observed)
        if len(self.means):
            # White noise is invariant under rotation, so align the axes with the prior's
            # (Procrustes).
            overlaps = np.linalg.solve(self.scaling, inner_products(self.means * self.gains, x))
            left, _, right = np.linalg.svd(overlaps)
            whitening, x = left @ right @ whitening, combinations(left @ right, x)
        if self._is_damped:
            x = (x + self.rows.x) / 2
        self.whitening, self.rows = whitening, Noisy(x, self.gains, np.ones(count))

    def _fit(self) -> None:
        x, earlier = self.rows.x, self._snr
        squares = inner_products(x, x) / x.shape[1]
        self._snr = matrix_power(squares - np.eye(len(x)), 1, _LEAST_SNR)
        root = matrix_power(self._snr, 0.5)
        self._since_refit += 1
        if self._shape is not None:
            self.prior = self._shape.mapped(root)
            return
        if self._refits:
            self.prior = self.prior.mapped(root @ matrix_power(earlier, -0.5))
        if self._should_refit(squares):
            sample = learning.sample_of(self.rows)
            found = [learning.learn_prior(sample)]
            if self._refits:
                found.append(learning.improve(self.prior, sample, _REFINED_PASSES))
            self.prior = max(found, key=lambda scored: scored.score).prior
            self._refits, self._since_refit, self._refitted_at = self._refits + 1, 0, squares
        elif self._since_refit <= _REFINED_PASSES:
            self.prior = learning.step(self.prior, self.rows)[0]

    def _should_refit(self, squares: Floats) -> bool:
        if self._refits in (0, _MOST_REFITS):
            return self._refits == 0
        shrink = matrix_power(self._refitted_at, -0.5)
        return bool(np.linalg.eigvalsh(shrink @ squares @ shrink)[-1] > _REFIT_GROWTH)


def _movement(before: Floats, after: Floats) -> float:
    if len(before) == 0:
        return math.inf
    crossed = inner_products(after, before)
    explained = crossed @ matrix_power(inner_products(before, before), -1) @ crossed.T
    left = np.linalg.eigvalsh(inner_products(after, after) - explained)[-1]
    return math.sqrt(max(left, 0) / after.shape[1])
