"""Slow, obvious versions of what the library computes, and stand-ins for a user's matrices."""

import numpy as np


def recursion(matrix, start, denoise, row_sets, *, skew=0.0, corrected=True):
    """Yield (x, θ̂) after each step of the partial-row recursion on a matrix of unit noise.

    `denoise(x, stamps, estimates)` returns f(x) and f′(x). A stamp of −1 means never updated.
    """
    n = len(start)
    x = start * np.sqrt(n) / np.linalg.norm(start)
    estimates, used, stamps, slopes = [x.copy()], [], np.full(n, -1), np.zeros(n)
    for t, rows in enumerate(row_sets):
        c = corrected * sum((slopes[stamps == s].sum() / n * used[s] for s in range(t)), 0 * x)
        used.append(estimates[t] - skew * c)
        x[rows], stamps[rows] = (matrix @ used[t] - c)[rows], t
        estimate, slopes = denoise(x, stamps, estimates)
        estimates.append(estimate)
        yield x.copy(), estimate


def sphere(x, stamps, estimates):
    slope = np.sqrt(len(x)) / np.linalg.norm(x)
    return slope * x, np.full(len(x), slope)


def separable(function, derivative):
    return lambda x, stamps, estimates: (function(x), derivative(x))


def bayes(strength, start_overlap, atoms, weights, *, skew=0.0):
    """The posterior mean under a prior of unit second moment, with the given atoms."""
    atoms, weights = np.asarray(atoms, float), np.asarray(weights, float)

    def denoise(x, stamps, estimates):
        q = np.array([np.mean(estimate**2) for estimate in estimates])
        r = np.array([start_overlap, *q[1:]])
        v, w = (q + skew * strength * r**2)[stamps], strength * r[stamps]
        precision = np.divide(w, v, out=np.zeros(len(x)), where=(stamps >= 0) & (v > 0))
        logs = np.log(weights) + np.outer(precision * x, atoms)
        logs -= np.outer(precision * w, atoms**2) / 2
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        odds /= odds.sum(axis=1, keepdims=True)
        mean = odds @ atoms
        return mean, precision * (odds * (atoms - mean[:, None]) ** 2).sum(axis=1)

    return denoise


def residual(matrix, value, vector):
    """Return ‖Mv − ξv‖ ÷ max(|ξ|, ‖M‖_F/√n) in float64, in any units."""
    matrix = np.asarray(matrix, np.float64)
    unit = np.abs(matrix).max()
    if unit == 0:
        return abs(value)
    matrix, value = matrix / unit, value / unit
    scale = max(abs(value), np.linalg.norm(matrix) / np.sqrt(len(matrix)))
    return np.linalg.norm(matrix @ vector - value * vector) / scale


def noise(n, seed=0):
    """Draw from GOE(n), whose eigenvalues fill −2 to 2."""
    entries = np.random.default_rng(seed).standard_normal((n, n))
    return (entries + entries.T) / np.sqrt(2 * n)


def spiked(n, *strengths, seed=0):
    """Add orthogonal spikes to noise. One of strength λ > 1 gives an eigenvalue near λ + 1/λ."""
    draws = np.random.default_rng([seed, 1]).standard_normal((n, len(strengths)))
    directions = np.linalg.qr(draws)[0]
    spikes = directions * strengths @ directions.T
    return noise(n, seed) + (spikes + spikes.T) / 2


def with_spectrum(values, seed=0):
    """Return a symmetric matrix with these eigenvalues and random eigenvectors."""
    basis = np.linalg.qr(np.random.default_rng(seed).standard_normal((len(values),) * 2))[0]
    matrix = basis * values @ basis.T
    return (matrix + matrix.T) / 2


def with_asymmetry(matrix, asymmetry, *, one_entry=False):
    """Add an antisymmetric part, so that ‖M − Mᵀ‖_F/‖M‖_F is `asymmetry`."""
    part = np.random.default_rng(5).standard_normal(matrix.shape)
    if one_entry:
        part = np.zeros(matrix.shape)
        part[3, 7] = 1
    part = part - part.T
    return matrix + part * (asymmetry * np.linalg.norm(matrix) / (2 * np.linalg.norm(part)))


class BareRows:
    """The least that a `RowMatrix` can be. It counts its rows and holds us to the protocol."""

    def __init__(self, array):
        self._array = np.asarray(array, np.float64)
        self.shape = self._array.shape
        self.rows_multiplied = 0

    def row_product(self, vector, rows):
        assert vector.dtype == np.float64
        if not isinstance(rows, slice):
            assert rows.dtype == np.int64
            assert (np.diff(rows) > 0).all()
        product = self._array[rows] @ vector
        self.rows_multiplied += len(product)
        return product


class DescribedRows(BareRows):
    """A `RowMatrix` with both optional methods."""

    def diagonal(self):
        return self._array.diagonal()

    def row_squared_norms(self):
        return np.einsum("ij,ij->i", self._array, self._array)


def cosine(estimate, signal):
    """Return the cosine between two vectors, whatever their signs; 0 if one is zero."""
    return abs(estimate @ signal) / (np.linalg.norm(estimate) * np.linalg.norm(signal) or 1)


def copy_took_part(allowed, forbidden):
    """Tell whether a narrow copy took part in a search, which otherwise has the same bits."""
    name = "vectors" if hasattr(allowed, "vectors") else "vector"
    return not np.array_equal(getattr(allowed, name), getattr(forbidden, name))
