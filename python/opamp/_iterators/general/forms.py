"""The four public forms of the general recursion."""

from __future__ import annotations

from collections.abc import Iterator

from numpy.typing import ArrayLike

from opamp._iterators.general.engine import GeneralStep, run
from opamp._matrices.adapt import as_square_matrix
from opamp._support.types import Seed
from opamp._theory.general.denoising import GeneralDenoiser
from opamp._theory.general.recipe import (
    Memory,
    Operators,
    Projections,
    Recipe,
    check_function,
    check_start,
)


def linear_operator_amp(
    matrix: object,
    start: ArrayLike,
    denoiser: GeneralDenoiser,
    operators: Operators,
    *,
    memory: Memory | None = None,
    steps: int = 10,
    noise_std: float | None = None,
    probes: int = 16,
    seed: Seed = 0,
) -> Iterator[GeneralStep]:
    """Run AMP through any linear operator on the matrix, and yield each step.

    x_t = Σ_k L_tk M R_tk f_t + Σ_{s<t} A_ts x_s − Σ_{s<t} B_ts f_s, with the corrections B_ts of
    arXiv:2405.08225 taken along the run. `general_state_evolution` predicts it. It is meant for
    research: to update some rows at a time, `iterate` is simpler and holds less.

    Parameters
    ----------
    matrix : array, sparse matrix, LinearOperator or RowMatrix, shape (n, n)
        Real and symmetric, which is checked before the first step.
    start : array, shape (n,)
        f₀, as given.
    denoiser : Sphere, Separable or function
        The first two act on the last iterate. A function gets the list [x₀, …, x_{t−1}] and
        returns f_t. It must be Lipschitz and repeatable, as it is called again for each probe.
    operators : function of t = 0, 1, …
        Returns the list of pairs (L_tk, R_tk). A factor is None (the identity), a vector (a
        diagonal), a dense or sparse matrix, or a LinearOperator. The rows in which a diagonal
        L_tk is zero are not multiplied.
    memory : function of t = 0, 1, …, optional
        Returns the dict {s: A_ts} of factors, for s < t. The key −1 stands for x₋₁ = 0.
    steps : int
    noise_std : float, optional
        The standard deviation of one off-diagonal noise entry. The default is the paper's 1/√n.
    probes : int
        The traces in B_ts are exact for diagonal factors with `Sphere` or a `Separable`. Otherwise
        this many random probes estimate them, which after m products moves x by up to about
        √(m/(n·`probes`)) of its size. Powers of two work best.
    seed : int, Generator or None, default 0
        For the probes.

    Yields
    ------
    GeneralStep
        With fields `index` (1 for x₀), `x` and `passes`.

    Examples
    --------
    Erase every other column, and then the others:

    >>> import numpy as np
    >>> import opamp
    >>> noise, _ = opamp.SpikedWigner(0.0).sample(1000)
    >>> def erasures(t):
    ...     return [(None, np.arange(1000) % 2 == t % 2)]
    >>> *_, last = opamp.linear_operator_amp(noise, np.ones(1000), opamp.Sphere(), erasures)
    >>> print(last.index, f"{last.x.var():.1f}")
    10 0.5
    """
    rows_of = as_square_matrix(matrix)
    start = check_start(start, rows_of.shape[0], columns=False)
    check_function("operators", operators)
    recipe = Recipe(start, denoiser, operators=operators, memory=memory, serial=True)
    return run(rows_of, recipe, steps, noise_std, probes, seed)


def projection_amp(
    matrix: object,
    start: ArrayLike,
    denoiser: GeneralDenoiser,
    projections: Projections,
    *,
    steps: int = 10,
    noise_std: float | None = None,
    probes: int = 16,
    seed: Seed = 0,
) -> Iterator[GeneralStep]:
    """Run AMP that updates one subspace at a time, and yield each step.

    x_t = Π_t (M f_t − Σ_{s<t} b_ts f_s) + (I − Π_t) x_{t−1}, from x₋₁ = 0 (arXiv:2405.08225). The
    projections need not be diagonal, commute or be orthogonal. With diagonal ones and a full first
    step, this is `iterate`.

    Parameters
    ----------
    matrix, start, denoiser, steps, noise_std, probes, seed
        As for `linear_operator_amp`.
    projections : function of t = 0, 1, …
        Returns the factor Π_t, which is refused unless Π² = Π to about 1e-5.

    Yields
    ------
    GeneralStep
        With fields `index` (1 for x₀), `x` and `passes`.

    Examples
    --------
    >>> import numpy as np
    >>> import opamp
    >>> noise, _ = opamp.SpikedWigner(0.0).sample(1000)
    >>> def halves(t):
    ...     return np.arange(1000) % 2 == t % 2
    >>> *_, last = opamp.projection_amp(noise, np.ones(1000), opamp.Sphere(), halves)
    >>> print(last.passes, f"{last.x.std():.1f}")
    5.0 1.0
    """
    rows_of = as_square_matrix(matrix)
    start = check_start(start, rows_of.shape[0], columns=False)
    check_function("projections", projections)
    recipe = Recipe(start, denoiser, projections=projections, serial=True)
    return run(rows_of, recipe, steps, noise_std, probes, seed)


def full_memory_amp(
    matrix: object,
    start: ArrayLike,
    denoiser: GeneralDenoiser,
    *,
    steps: int = 10,
    noise_std: float | None = None,
    probes: int = 16,
    seed: Seed = 0,
) -> Iterator[GeneralStep]:
    """Run AMP with a denoiser of all past iterates, and yield each step.

    x_t = M f_t(x₀, …, x_{t−1}) − Σ_{s<t} b_ts f_s, where b_ts is the mean slope of f_t in x_s
    (arXiv:2405.08225).

    Parameters
    ----------
    matrix, start, denoiser, steps, noise_std, probes, seed
        As for `linear_operator_amp`.

    Yields
    ------
    GeneralStep
        With fields `index` (1 for x₀), `x` and `passes`.

    Examples
    --------
    >>> import numpy as np
    >>> import opamp
    >>> noise, _ = opamp.SpikedWigner(0.0).sample(1000)
    >>> run = opamp.full_memory_amp(noise, np.ones(1000), lambda xs: np.tanh(sum(xs)), steps=3)
    >>> [step.index for step in run]
    [1, 2, 3]
    """
    rows_of = as_square_matrix(matrix)
    recipe = Recipe(check_start(start, rows_of.shape[0], columns=False), denoiser, serial=True)
    return run(rows_of, recipe, steps, noise_std, probes, seed)


def matrix_amp(
    matrix: object,
    start: ArrayLike,
    denoiser: GeneralDenoiser,
    *,
    steps: int = 10,
    noise_std: float | None = None,
    probes: int = 16,
    seed: Seed = 0,
) -> Iterator[GeneralStep]:
    """Run AMP on n × d iterates, and yield each step.

    X_t = M F_t − F_{t−1} B_tᵀ, where F_t = F(X_{t−1}) and entry (k, l) of B_t is the mean slope of
    column k of F in column l of X (arXiv:2405.08225). A step takes d passes.

    Parameters
    ----------
    matrix, steps, noise_std, probes, seed
        As for `linear_operator_amp`.
    start : array, shape (n, d)
        F₀, as given.
    denoiser : function, Sphere or Separable
        A function gets the last iterate and returns an array of the same shape. The other two act
        on each column by itself.

    Yields
    ------
    GeneralStep
        With fields `index` (1 for X₀), `x` of shape (n, d), and `passes`.

    Examples
    --------
    >>> import numpy as np
    >>> import opamp
    >>> noise, _ = opamp.SpikedWigner(0.0).sample(1000)
    >>> start = np.random.default_rng(0).standard_normal((1000, 2))
    >>> *_, last = opamp.matrix_amp(noise, start, lambda x: np.tanh(x @ [[1, 1], [0, 1]]))
    >>> last
    GeneralStep(index=10, x=<shape (1000, 2)>, passes=20)
    """
    rows_of = as_square_matrix(matrix)
    recipe = Recipe(check_start(start, rows_of.shape[0], columns=True), denoiser, serial=True)
    return run(rows_of, recipe, steps, noise_std, probes, seed)
