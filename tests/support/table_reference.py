"""Tables to test on, and PCA of them by a full SVD."""

import numpy as np
from numpy.testing import assert_allclose

from opamp._matrices.genotypes import Genotypes


def spiked_table(shape, strengths=(6, 4, 2.5), seed=0):
    """Return unit noise, column means, and spikes in units of the detection threshold."""
    rng = np.random.default_rng(seed)
    left, right = (rng.standard_normal((side, len(strengths))) / side**0.5 for side in shape)
    signal = left * np.sqrt(np.array(strengths) * np.prod(shape) ** 0.5) @ right.T
    return signal + rng.standard_normal(shape) + 3 * rng.standard_normal(shape[1])


def pack_genotypes(counts):
    """Pack a table of 0, 1, 2 and NaN. The spare bits say "missing", which must be ignored."""
    codes = np.select([counts == 2, counts == 1, counts == 0], [0, 2, 3], 1).astype(np.uint8).T
    codes = np.pad(codes, ((0, 0), (0, -len(counts) % 4)), constant_values=1)
    return Genotypes(sum(codes[:, place::4] << 2 * place for place in range(4)), len(counts))


def standardised(table, center=True, scale=False, rounded_means=None):
    """Return the table filled, centred and scaled, with its true means and scales."""
    table = table.toarray() if hasattr(table, "toarray") else table
    table = np.array(np.ma.filled(np.ma.asarray(table, np.float64), np.nan), np.longdouble)
    observed = ~np.isnan(table)
    means = np.nansum(table, axis=0) / np.maximum(observed.sum(axis=0), 1)
    table = np.where(observed, table, means)
    constant = np.ptp(table, axis=0) <= 1e-18 * np.abs(means)
    scales = np.where(constant | (not scale), 1, table.std(axis=0))
    used = means if rounded_means is None else rounded_means
    x = (np.where(observed, table, used) - used * center) / scales
    return tuple(part.astype(np.float64) for part in (x, means * center, scales))


def assert_right(found, table, *, center=True, scale=False, tol=1e-6):
    """Check every field against LAPACK. Components are compared where their values stand apart."""
    x, means, scales = standardised(table, center, scale, found.mean if center else None)
    size = np.abs(x).max() or 1
    x, values, scores = x / size, found.singular_values / size, found.scores / size
    components, count = found.components, len(values)
    _, singular, vectors = np.linalg.svd(x, full_matrices=False)
    top, squares = singular[0] or 1, np.square(singular)
    denominators = np.maximum(squares[:count], 1e-8 * top**2)
    assert found.converged
    assert (np.abs(values**2 - squares[:count]) <= 3 * tol * denominators).all()
    # The residuals' floor excuses no small value.
    assert_allclose(values, singular[:count], rtol=3 * tol, atol=2e-14 * np.linalg.norm(singular))
    assert_allclose(components @ components.T, np.eye(count), atol=1e-12)
    assert (components[np.arange(count), np.abs(components).argmax(axis=1)] > 0).all()
    assert (np.abs(found.mean - means) <= 1e-15 * np.abs(means) + 1e-13 * size * scales).all()
    assert_allclose(found.scale, scales, rtol=1e-11)
    assert_allclose(scores, x @ components.T, rtol=0, atol=1e-12 * top)
    misfits = np.linalg.norm(components @ x.T @ x - values[:, None] ** 2 * components, axis=1)
    assert (misfits <= tol * denominators + 2e-15 * top**2).all()
    assert (
        np.abs(found.residuals * denominators - misfits) <= 0.01 * misfits + 4e-15 * top**2
    ).all()
    assert_allclose(found.explained_variance, found.singular_values**2 / (len(x) - 1), rtol=1e-12)
    assert_allclose(found.explained_variance_ratio * squares.sum(), values**2, rtol=1e-11)
    gaps = np.abs(squares[:count, None] - np.append(squares, 0))
    gaps[np.arange(count), np.arange(count)] = np.inf
    signs = np.sign(np.einsum("kp,kp->k", components, vectors[:count]))
    errors = np.linalg.norm(components - signs[:, None] * vectors[:count], axis=1)
    assert (errors * gaps.min(axis=1) <= 2 * tol * denominators + 1e-14 * top**2).all()
