"""A prior on rows of k numbers, each seen as x = gain × w + standard normal noise."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opamp import _core
from opamp._support.types import Floats


class Noisy(NamedTuple):
    """Noisy observations: a column of `x` for each row, with its gain and its weight in sums."""

    x: Floats
    gains: Floats
    weights: Floats


class Posterior(NamedTuple):
    """Each row's means and variances, and the weighted sum of the rows' covariances."""

    means: Floats
    variances: Floats
    covariance: Floats


class Sums(NamedTuple):
    """The sufficient statistics of an EM step, as csrc/kernels/mixture_kernels.hpp defines them."""

    log_likelihood: float
    counts: Floats
    slopes: Floats
    precisions: Floats
    curvatures: Floats
    scatters: Floats


@dataclass(frozen=True, eq=False)
class Mixture:
    """A Gaussian mixture, with each covariance as eigenvectors and eigenvalues.

    The eigenvectors are the rows of `axes`, and the `variances` along them ascend.
    """

    weights: Floats
    means: Floats
    axes: Floats
    variances: Floats

    @classmethod
    def of(cls, weights: Floats, means: Floats, covariances: Floats) -> Mixture:
        """Build one from covariances, whose negative eigenvalues count as zero."""
        variances, axes = np.linalg.eigh(covariances)
        return cls(weights, means, np.ascontiguousarray(axes.swapaxes(1, 2)), variances.clip(0))

    @classmethod
    def gaussian(cls, covariance: Floats) -> Mixture:
        """Return one Gaussian of mean zero."""
        return cls.of(np.ones(1), np.zeros((1, len(covariance))), covariance[None])

    @property
    def covariances(self) -> Floats:
        return self.axes.swapaxes(1, 2) @ (self.variances[:, :, None] * self.axes)

    @property
    def mean(self) -> Floats:
        return self.weights @ self.means

    @property
    def second_moment(self) -> Floats:
        each = self.covariances + self.means[:, :, None] * self.means[:, None]
        return np.tensordot(self.weights, each, 1)

    def mapped(self, matrix: Floats, shift: Floats | float = 0.0) -> Mixture:
        """Return the prior of ``matrix @ w + shift``."""
        covariances = matrix @ self.covariances @ matrix.T
        return Mixture.of(self.weights, self.means @ matrix.T + shift, covariances)

    def posterior_sums(self, rows: Noisy) -> Sums:
        """Return the rows' log-likelihood, less a constant, and its derivatives."""
        count, size = self.means.shape
        sums = _core.tally_mixture(*self._arrays, *rows)
        along = sums[1 + count : 1 + count + 3 * count * size].reshape(3, count, size)
        scatters = _mirrored(sums[1 + count + along.size :].reshape(count, size, size))
        return Sums(float(sums[0]), sums[1 : 1 + count], along[0], along[1], along[2], scatters)

    def posterior(self, rows: Noisy, matrix: Floats, shift: Floats | float = 0.0) -> Posterior:
        """Return the posterior of ``matrix @ w + shift``, for a square matrix."""
        count, size = self.means.shape
        mixing = matrix @ self.axes.swapaxes(1, 2)
        centres = np.ascontiguousarray(self.means @ matrix.T + shift)
        means, variances, sums = _core.mixture_posterior(
            *self._arrays, *rows, centres, np.ascontiguousarray(mixing).reshape(-1, size)
        )
        within = (mixing * sums[: count * size].reshape(count, 1, size)) @ mixing.swapaxes(1, 2)
        between = _mirrored(sums[count * size :].reshape(size, size))
        return Posterior(means, variances, within.sum(axis=0) + between)

    @property
    def _arrays(self) -> tuple[Floats, Floats, Floats]:
        along = np.empty((2, *self.means.shape))
        along[0], along[1] = (self.axes @ self.means[:, :, None])[:, :, 0], self.variances
        return np.log(self.weights), self.axes.reshape(along[0].size, -1), along.reshape(2, -1)


def _mirrored(lower: Floats) -> Floats:
    return lower + (lower * _below_diagonal(lower.shape[-1])).swapaxes(-1, -2)


@functools.cache
def _below_diagonal(size: int) -> Floats:
    return np.tri(size, k=-1)


def matrix_power(matrix: Floats, exponent: float, least: float = 0.0) -> Floats:
    """Return a power of a symmetric matrix, whose eigenvalues are first raised to `least`."""
    values, vectors = np.linalg.eigh(matrix)
    least = max(least, float(np.finfo(np.float64).eps * values[-1]), 1e-300)
    power: Floats = (vectors * np.maximum(values, least) ** exponent) @ vectors.T
    return power
