"""State evolution of the general recursions, by sampling their Gaussian process.

The corrected products w_tk are jointly Gaussian, with the inner products of the vectors
u_tk = R_tk f_t as their covariances. Writing each u in an orthonormal basis, and replacing that
basis with white noise, gives such w. It is a Cholesky factorisation that never squares the u, so
it stays sound at a fixed point, where they become parallel.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from opamp._support.checks import check_integer, check_real, check_vector, real_array
from opamp._support.seeds import random_stream
from opamp._support.types import Floats, Seed
from opamp._support.vectors import dot, root_mean_square
from opamp._theory.general.denoising import GeneralDenoiser
from opamp._theory.general.recipe import (
    Memory,
    Operators,
    Projections,
    Recipe,
    Terms,
    check_start,
    combine,
    during_step,
)

# This many entries over all paths put a second moment within about 0.3%, for 2 MB a vector.
_DEFAULT_ENTRIES = 1 << 18
# Each path is a call of the denoiser, which bounds their number when n is small.
_MOST_DEFAULT_SAMPLES = 1024
# A vector is dependent if orthogonalising leaves less than this share, which is above rounding.
_DEPENDENT = 1e-12


class _Stage(NamedTuple):
    """A step's factors, and for each k and column the weights of the white noises in w_tk."""

    terms: Terms
    loadings: list[list[Floats]]

    def advance(
        self, noises: Sequence[Floats], past: dict[int, Floats], shape: tuple[int, ...]
    ) -> Floats:
        """Return the centred y_t, of `shape` (paths, d, n)."""
        fields = [np.zeros(shape) for _ in self.loadings]
        for total, columns in zip(fields, self.loadings, strict=True):
            for column, weights in enumerate(columns):
                for weight, noise in zip(weights, noises, strict=False):
                    total[:, column] += weight * noise.reshape(shape[0], -1)
        return combine(self.terms.lefts, self.terms.memory, fields, past, shape)


@dataclass(frozen=True, eq=False, repr=False)
class GaussianProcess:
    """The process y₀, y₁, … that a run follows. Entry t describes the step of index t + 1.

    Attributes
    ----------
    mean : ndarray, shape (steps, n) or (steps, n, d)
        E y_t, which is zero without a signal.
    variance : ndarray, shape (steps,) or (steps, d)
        The variance of an entry of y_t, averaged over the rows.
    covariance : ndarray, shape (steps, steps) or (steps, steps, d, d)
        Likewise the covariance of y_s and y_t; with no signal, the limit of x_sᵀx_t/n.
    """

    mean: Floats
    variance: Floats
    covariance: Floats
    _stages: list[_Stage] = field(repr=False)
    _rank: int = field(repr=False)

    def sample(self, count: int = 1, *, seed: Seed = 0) -> Floats:
        """Draw independent paths, of shape (count, steps, n) or (count, steps, n, d)."""
        count = check_integer("count", count, minimum=1)
        stream = random_stream(seed, "process paths")
        size, columns = self.mean.shape[1], math.prod(self.mean.shape[2:])
        noises = [stream.standard_normal(count * size) for _ in range(self._rank)]
        paths = np.empty((count, len(self._stages), size, columns))
        past: dict[int, Floats] = {}
        for t, stage in enumerate(self._stages):
            paths[:, t] = stage.advance(noises, past, (count, columns, size)).swapaxes(1, 2)
            past[t] = paths[:, t].swapaxes(1, 2)
        paths += self.mean.reshape(paths.shape[1:])
        return paths.reshape(count, *self.mean.shape)

    def __repr__(self) -> str:
        last = "".join(f", ending at variance={value.round(4)}" for value in self.variance[-1:])
        return f"GaussianProcess({len(self.variance)} steps{last})"


def general_state_evolution(
    start: ArrayLike,
    denoiser: GeneralDenoiser,
    operators: Operators | None = None,
    *,
    memory: Memory | None = None,
    projections: Projections | None = None,
    steps: int = 10,
    signal: ArrayLike | None = None,
    strength: float | None = None,
    samples: int | None = None,
    seed: Seed = 0,
) -> GaussianProcess:
    """Predict a general recursion from its own arguments, with no matrix.

    The iterates follow y_t = Σ_k L_tk w_tk + Σ_s A_ts y_s, where the w are Gaussian and
    cov(w_sl, w_tk) = E⟨R_sl f_s, R_tk f_t⟩/n × I (arXiv:2405.08225). The expectations are averages
    over sampled paths, with a relative error of about √(2/(n·`samples`)) from each step. For the
    steps of `iterate`, `state_evolution` and `finite_state_evolution` are more accurate.

    Parameters
    ----------
    start, denoiser
        As given to the recursion. A start of shape (n, d) stands for `matrix_amp`.
    operators, memory : function of t, optional
        As for `linear_operator_amp`. With no factors, this predicts `full_memory_amp`.
    projections : function of t, optional
        As for `projection_amp`, in place of those two.
    steps : int
    signal : array, shape (n,), optional
        θ, for the matrix (λ/n) θθᵀ + Z. The default is pure noise.
    strength : float, optional
        λ, which goes with `signal`.
    samples : int, optional
        The number of paths. The default is 2¹⁸/n rounded up, and at most 1024.
    seed : int, Generator or None, default 0

    Returns
    -------
    GaussianProcess
        With `mean[t]`, `variance[t]` and `covariance[s, t]`, where t is `step.index` − 1, and
        `sample(count, seed=0)`, which draws paths.

    Examples
    --------
    >>> import numpy as np
    >>> import opamp
    >>> process = opamp.general_state_evolution(np.ones(1000), lambda xs: xs[-1] / 2, steps=3)
    >>> process.variance
    array([1.    , 0.25  , 0.0625])
    >>> process.sample(5).shape
    (5, 3, 1000)
    """
    array = real_array("start", start)
    recipe = Recipe(
        check_start(array, None, columns=array.ndim > 1),
        denoiser,
        operators=operators,
        memory=memory,
        projections=projections,
        serial=False,
    )
    size = len(array)
    steps = check_integer("steps", steps, minimum=0)
    if (signal is None) != (strength is None):
        given = "strength" if signal is None else "signal"
        raise ValueError(f"signal and strength must be given together, got only {given}")
    spike = np.zeros(size)
    if signal is not None:
        spike = check_vector("signal", signal, size)
        spike *= math.sqrt(check_real("strength", strength, minimum=0))
    if samples is None:
        samples = min(math.ceil(_DEFAULT_ENTRIES / size), _MOST_DEFAULT_SAMPLES)
    samples = check_integer("samples", samples, minimum=1)

    paths = _Paths(recipe, spike, samples, random_stream(seed, "process"))
    for t in range(steps):
        with during_step(t):
            paths.extend(recipe.terms(t))
    return paths.process()


class _Paths:
    """Sampled paths of the process, all extended a step at a time."""

    def __init__(
        self, recipe: Recipe, spike: Floats, samples: int, stream: np.random.Generator
    ) -> None:
        self._recipe, self._spike, self._stream = recipe, spike, stream
        self._shape = (samples, *recipe.start.shape)
        self._basis: list[Floats] = []
        self._noises: list[Floats] = []
        self._stages: list[_Stage] = []
        self._centred: dict[int, Floats] = {}
        self._means: dict[int, Floats] = {}

    def extend(self, terms: Terms) -> None:
        """Add the next step."""
        t, spike = len(self._stages), self._spike
        estimates = self._estimates() if t else np.broadcast_to(self._recipe.start, self._shape)
        loadings, shifts = [], []
        for right in terms.rights:
            inputs = right.apply(estimates)
            loadings.append([self._load(column.ravel()) for column in inputs.swapaxes(0, 1)])
            shifts.append(np.outer((inputs * spike).mean(axis=(0, 2)), spike))
        stage = _Stage(terms, loadings)
        centred = stage.advance(self._noises, self._centred, self._shape)
        mean = combine(terms.lefts, terms.memory, shifts, self._means, self._shape[1:])
        if not math.isfinite(np.square(centred).sum() + np.square(mean).sum()):
            raise ValueError(
                "the variance overflows; use fewer steps, or a denoiser that grows more slowly"
            )
        self._stages.append(stage)
        self._centred[t], self._means[t] = centred, mean

    def _estimates(self) -> Floats:
        denoising, t = self._recipe.denoising, len(self._stages)
        read = range(0 if denoising.reads_history else t - 1, t)
        estimates = np.empty(self._shape)
        for path, estimate in enumerate(estimates):
            estimate[:] = denoising.values([self._centred[s][path] + self._means[s] for s in read])
        return estimates

    def _load(self, vector: Floats) -> Floats:
        """Return the coordinates of `vector`, first extending the basis and the noise to it."""
        coordinates, direction = _orthogonalise(vector, self._basis)
        if direction is not None:
            # Orthonormalising the sampled noise removes the Monte Carlo error from linear steps.
            _, noise = _orthogonalise(self._stream.standard_normal(len(vector)), self._noises)
            assert noise is not None
            self._basis.append(direction)
            self._noises.append(noise)
        return coordinates

    def process(self) -> GaussianProcess:
        """Return the moments of the steps so far."""
        steps, (samples, columns, size) = len(self._stages), self._shape
        mean = np.empty((steps, size, columns))
        covariance = np.empty((steps, steps, columns, columns))
        for t, later in self._centred.items():
            mean[t] = self._means[t].T
            for s in range(t + 1):
                block = np.einsum("pai,pbi->ab", self._centred[s], later) / (samples * size)
                covariance[s, t], covariance[t, s] = block, block.T
        variance = np.einsum("ttaa->ta", covariance).copy()
        if not self._recipe.has_columns:
            mean, variance, covariance = mean[..., 0], variance[..., 0], covariance[..., 0, 0]
        return GaussianProcess(mean, variance, covariance, self._stages, len(self._basis))


def _orthogonalise(vector: Floats, basis: Sequence[Floats]) -> tuple[Floats, Floats | None]:
    """Return the coordinates of `vector`, and the new direction, if any, that they end with.

    The basis is orthonormal under the mean of the entries' products.
    """
    rest, coordinates = vector.copy(), np.zeros(len(basis))
    # A second Gram–Schmidt pass restores the orthogonality that rounding lost.
    for _ in range(2):
        for place, direction in enumerate(basis):
            share = dot(direction, rest) / len(rest)
            coordinates[place] += share
            rest -= share * direction
    length = root_mean_square(rest)
    if not length > max(_DEPENDENT * root_mean_square(vector), 1e-290):
        return coordinates, None
    return np.append(coordinates, length), rest / length
