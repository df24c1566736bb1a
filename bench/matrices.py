"""The benchmarks' matrices. A recipe takes the number of rows and a seed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import opamp

Matrix = NDArray[Any]
Floats = NDArray[np.float64]
Recipe = Callable[[int, int], Any]

# Whole-matrix arithmetic goes by bands of this many rows, so that it needs no second matrix.
BAND = 512
# Three matrices of the base size are kept for the next case; three larger ones may not fit.
MOST_KEPT_BYTES = 1.2e9

_kept: dict[tuple[Recipe, int, int], Any] = {}


@dataclass(frozen=True)
class Modularity:
    """Stands for a graph's modularity matrix, which each solver sets up in its own way."""

    adjacency: sparse.csr_array

    @property
    def shape(self) -> tuple[int, int]:
        return self.adjacency.shape


def drawn(recipe: Recipe, n: int, seed: int) -> Any:
    """Return the recipe's matrix, which is kept until another recipe or size is asked for."""
    if any(key[:2] != (recipe, n) for key in _kept):
        _kept.clear()
    if (recipe, n, seed) in _kept:
        return _kept[recipe, n, seed]
    matrix = recipe(n, seed)
    if getattr(matrix, "nbytes", 0) <= MOST_KEPT_BYTES:
        _kept[recipe, n, seed] = matrix
    return matrix


def bands(n: int) -> list[slice]:
    return [slice(begin, min(begin + BAND, n)) for begin in range(0, n, BAND)]


def random_start(n: int, seed: int = 0) -> Floats:
    # A stream of its own, or it would repeat the first entries of the matrix of that seed.
    return np.random.default_rng([seed, 1]).standard_normal(n)


def directions(n: int, seed: int, count: int = 1) -> Floats:
    """Return the spikes' orthonormal directions. The first has entries ±1/√n."""
    return np.linalg.qr(np.random.default_rng([seed, 2]).choice([-1.0, 1.0], (count, n)).T)[0]


def _spiked(n: int, seed: int, strengths: tuple[float, ...], dtype: type) -> Matrix:
    matrix = opamp.SpikedWigner(0).sample(n, seed=seed, dtype=dtype)[0]
    if strengths:
        factors = directions(n, seed, len(strengths)) * np.sqrt(strengths)
        for rows in bands(n):
            matrix[rows] += factors[rows] @ factors.T
    return matrix


def spiked(*strengths: float, dtype: type = np.float64) -> Recipe:
    """Return the recipe of Gaussian noise plus a spike of each strength."""
    return partial(_spiked, strengths=strengths, dtype=dtype)


BASE_SIZE, BASE_STRENGTH = 12_000, math.sqrt(2)
BASE = spiked(BASE_STRENGTH)
BASE_FLOAT32 = spiked(BASE_STRENGTH, dtype=np.float32)
THREE_OUTLIERS = spiked(2, 1.7, BASE_STRENGTH)


def rounded(n: int, seed: int, dtype: type, deviation: float) -> Matrix:
    """Return the base matrix in a narrow type, scaled so that its entries have that deviation."""
    matrix = BASE_FLOAT32(n, seed)
    matrix *= deviation * math.sqrt(n)
    return (np.rint(matrix) if np.issubdtype(dtype, np.integer) else matrix).astype(dtype)


def gram(n: int, seed: int, columns_per_row: int, strength: float) -> Matrix:
    """Return YYᵀ/p, diagonal and all, for n × p data with one factor."""
    model = opamp.SpikedGram(strength, columns_per_row**-0.5)
    # Drawing in float32 takes half the time.
    matrix = model.sample(n, seed=seed, dtype=np.float32)[0].astype(np.float64)
    matrix *= model.skew
    matrix[np.diag_indices(n)] += 1
    return matrix


def square_gram(n: int, seed: int, strengths: tuple[float, ...]) -> Matrix:
    """Return YYᵀ/n for n × n data with a factor of each strength."""
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((n, n), dtype=np.float32)
    loadings = directions(n, seed, len(strengths)) * np.sqrt(strengths)
    data += loadings @ rng.standard_normal((len(strengths), n))
    return np.divide(data @ data.T, n, dtype=np.float64)


def dense_communities(n: int, seed: int, inside: float = 0.12, across: float = 0.08) -> Matrix:
    """Return a boolean adjacency matrix, with those chances of an edge."""
    draws = np.random.default_rng(seed).random((n, n), dtype=np.float32)
    sides = np.arange(n) % 2
    upper = np.triu(np.where(sides[:, None] == sides, draws < inside, draws < across), 1)
    return upper | upper.T


def sparse_communities(
    n: int, seed: int, degree: int = 20, inside: float = 0.7
) -> sparse.csr_array:
    """Return a random graph in which the share `inside` of the edges stay in their community."""
    rng = np.random.default_rng(seed)
    edges = n * degree // 2
    # A node's community is the parity of its number.
    heads = rng.integers(n, size=edges, dtype=np.int32)
    crossing = rng.random(edges) > inside
    tails = 2 * rng.integers(n // 2, size=edges, dtype=np.int32) + ((heads % 2) ^ crossing)
    one_way = sparse.csr_array((np.ones(edges), (heads, tails)), shape=(n, n))
    return one_way + one_way.T


def modularity(n: int, seed: int) -> Modularity:
    return Modularity(sparse_communities(n, seed))


def grid(n: int, seed: int) -> sparse.csr_array:
    """Return a square grid, whose top eigenvalues crowd together as a mesh's do, for any seed."""
    path = sparse.diags_array([np.ones(math.isqrt(n) - 1)] * 2, offsets=[-1, 1])
    return sparse.csr_array(sparse.kronsum(path, path))
