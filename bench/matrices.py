"""The benchmarks' matrices, and an independent check of an answer."""

import math

import numpy as np
from numpy.typing import NDArray

import opamp

Matrix = NDArray[np.floating]


def spiked(n: int, strength: float, dtype: type = np.float64, seed: int = 1) -> Matrix:
    return opamp.SpikedWigner(strength).sample(n, seed=seed, dtype=dtype)[0]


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


def measure(matrix: Matrix, vector: Matrix) -> tuple[float, float]:
    """Return a vector's Rayleigh quotient and its residual as opamp defines it, in float64."""
    unit = vector.astype(np.float64) / np.linalg.norm(vector.astype(np.float64))
    product, squares = np.empty(len(unit)), 0.0
    for begin in range(0, len(unit), 512):
        block = matrix[begin : begin + 512].astype(np.float64, copy=False)
        product[begin : begin + 512] = block @ unit
        squares += np.vdot(block, block)
    value = float(unit @ product)
    scale = max(abs(value), math.sqrt(squares / len(unit)))
    return value, float(np.linalg.norm(product - value * unit)) / scale
