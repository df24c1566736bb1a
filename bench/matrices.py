"""The benchmarks' matrices, and an independent check of an answer."""

import math

import numpy as np
from numpy.typing import NDArray

import opamp

Matrix = NDArray[np.floating]


def spiked(n: int, strength: float, dtype: type = np.float64, seed: int = 1) -> Matrix:
    return opamp.SpikedWigner(strength).sample(n, seed=seed, dtype=dtype)[0]


def several_spikes(n: int, strengths: tuple[float, ...], seed: int = 1) -> Matrix:
    """Return noise plus a spike of each strength, in orthogonal directions."""
    matrix = spiked(n, 0.0, seed=seed)
    draws = np.random.default_rng(seed).standard_normal((n, len(strengths)))
    factors = np.linalg.qr(draws)[0] * np.sqrt(strengths)
    for begin in range(0, n, 512):
        matrix[begin : begin + 512] += factors[begin : begin + 512] @ factors.T
    return matrix


def gram(n: int, p: int, strengths: tuple[float, ...], seed: int = 1) -> Matrix:
    """Return YYᵀ/p for n × p data with one factor for each strength, diagonal and all."""
    rng = np.random.default_rng(seed)
    loadings = rng.choice([-1.0, 1.0], (n, len(strengths)))
    loadings *= np.sqrt(np.array(strengths) * math.sqrt(n / p) / n)
    matrix = np.zeros((n, n))
    for begin in range(0, p, 4000):
        columns = min(4000, p - begin)
        data = rng.standard_normal((n, columns))
        data += loadings @ rng.standard_normal((len(strengths), columns))
        matrix += data @ data.T
    matrix /= p
    return matrix


def random_start(n: int, seed: int = 2) -> NDArray[np.float64]:
    return np.random.default_rng(seed).standard_normal(n)


def measure(matrix: Matrix, vectors: Matrix) -> tuple[NDArray[np.float64], float]:
    """Return the columns' Rayleigh quotients, highest first, and their largest residual.

    That is as opamp defines it for a first pair, in float64.
    """
    units = vectors.astype(np.float64) / np.linalg.norm(vectors.astype(np.float64), axis=0)
    products, squares = np.empty(units.shape), 0.0
    for begin in range(0, len(units), 512):
        block = matrix[begin : begin + 512].astype(np.float64, copy=False)
        products[begin : begin + 512] = block @ units
        squares += np.vdot(block, block)
    values = (units * products).sum(axis=0)
    scales = np.maximum(np.abs(values), math.sqrt(squares / len(units)))
    residuals = np.linalg.norm(products - values * units, axis=0) / scales
    return np.sort(values)[::-1], float(residuals.max())
