"""The kinds of symmetric matrix that users bring. `families` turns them into trials.

Each maker takes a generator and a size, and returns a dense array of about that size. Those in
`NEAR_TIES` also take the relative gap by which the top eigenvalue leads.
"""

import numpy as np
from scipy import linalg
from scipy.spatial import distance


def mirror(square):
    return np.triu(square) + np.triu(square, 1).T


def shuffled(rng, matrix):
    order = rng.permutation(len(matrix))
    return matrix[np.ix_(order, order)]


def rotated(rng, values):
    basis = np.linalg.qr(rng.standard_normal((len(values),) * 2))[0]
    return mirror(basis * values @ basis.T)


def linked(rng, size, chances):
    upper = np.triu(rng.random((size, size)) < chances, 1)
    return (upper | upper.T).astype(float)


def laplacian(adjacency):
    return np.diag(adjacency.sum(axis=1)) - adjacency


def clustered_points(rng, size):
    centres = 3 * rng.standard_normal((rng.integers(1, 8), rng.choice([2, 5, 30])))
    return rng.choice(centres, size) + rng.standard_normal((size, centres.shape[1]))


def wigner(rng, size):
    return mirror(rng.standard_normal((size, size))) / np.sqrt(size)


def spikes(rng, size):
    count = rng.integers(1, 7)
    directions = rng.standard_normal((size, count)) / np.sqrt(size)
    strengths = rng.uniform(0.8, 5, count) * rng.choice([1, 1, -1], count)
    return wigner(rng, size) + mirror(directions * strengths @ directions.T)


def power_law_spectrum(rng, size):
    return rotated(rng, np.arange(1.0, size + 1) ** -rng.uniform(0.3, 2))


def geometric_spectrum(rng, size):
    signs = rng.choice([-1, 1], size) if rng.random() < 0.5 else 1
    return rotated(rng, signs * rng.uniform(0.3, 0.98) ** np.arange(size))


def repeated_spectrum(rng, size):
    outliers = np.repeat(rng.uniform(1.1, 3, 3) * rng.choice([1, 1, -1], 3), rng.integers(1, 6, 3))
    return rotated(rng, np.append(outliers, rng.uniform(-1, 1, size - len(outliers))))


def shifted_spikes(rng, size):
    return spikes(rng, size) + rng.choice([-1, 1]) * 10 ** rng.uniform(0, 3) * np.eye(size)


def one_huge_value(rng, size):
    return spikes(rng, size) + 10 ** rng.uniform(2, 6) / size


def low_rank(rng, size):
    factors = rng.standard_normal((size, rng.integers(1, 9)))
    return mirror(factors @ factors.T)


def gaussian_kernel(rng, size):
    squares = distance.pdist(clustered_points(rng, size), "sqeuclidean")
    return np.exp(-distance.squareform(squares) / np.median(squares) * 10 ** rng.uniform(-0.5, 1.5))


def exponential_kernel(rng, size):
    times = np.sort(rng.random(size))
    return np.exp(-np.abs(times[:, None] - times) * 10 ** rng.uniform(0, 2))


def polynomial_kernel(rng, size):
    points = clustered_points(rng, size)
    return mirror(1 + points @ points.T / points.shape[1]) ** rng.integers(2, 4)


def distances(rng, size):
    metric = rng.choice(["euclidean", "cityblock", "cosine"])
    return distance.squareform(distance.pdist(clustered_points(rng, size), str(metric)))


def factor_correlations(rng, size):
    samples, factors = int(size * rng.uniform(0.3, 2)), rng.integers(1, 6)
    shared = rng.standard_normal((size, factors)) @ rng.standard_normal((factors, samples))
    own = rng.standard_normal((size, samples))
    return mirror(np.corrcoef(rng.uniform(0.05, 0.6) * shared + own))


def autoregressive_correlations(rng, size):
    return linalg.toeplitz(rng.uniform(-0.95, 0.99) ** np.arange(size))


def mixed_units_covariance(rng, size):
    scales = rng.lognormal(0, rng.uniform(0.3, 2), (size, 1))
    return mirror(np.cov(scales * rng.standard_normal((size, size // 2))))


def banded(rng, size):
    width = rng.integers(1, 12)
    return mirror(np.tril(rng.standard_normal((size, size)), width))


def unequal_blocks(rng, size):
    cuts = np.sort(rng.choice(np.arange(1, size), rng.integers(1, 8), replace=False))
    sizes = np.diff([0, *cuts, size])
    return linalg.block_diag(*[wigner(rng, part) + rng.uniform(0, 3) / part for part in sizes])


def equal_blocks(rng, size):
    copies = rng.integers(2, 7)
    return np.kron(np.eye(copies), spikes(rng, size // copies + 1))


def heavy_tails(rng, size):
    return mirror(rng.standard_t(rng.uniform(1, 4), (size, size)))


def contact_counts(rng, size):
    places, coverage = np.arange(size), rng.lognormal(0, 0.5, size) * (rng.random(size) > 0.03)
    rates = 50 * np.outer(coverage, coverage) / (1 + np.abs(places[:, None] - places))
    return mirror(rng.poisson(rates).astype(float))


def cooccurrence_counts(rng, size):
    present = (rng.random((400, size)) < 0.7 / np.arange(1, size + 1) ** 0.7).astype(float)
    return present.T @ present


def communities(rng, size):
    groups = rng.integers(rng.integers(2, 7), size=size)
    inside, outside = rng.uniform(10, 60), rng.uniform(0.5, 5)
    return linked(rng, size, np.where(groups[:, None] == groups, inside, outside) / size)


def hubs(rng, size):
    weights = 1 + rng.pareto(rng.uniform(1.2, 2.5), size)
    return linked(rng, size, 2 * np.outer(weights, weights) / weights.sum())


def bipartite_graph(rng, size):
    side = np.arange(size) < size * rng.uniform(0.2, 0.5)
    return linked(rng, size, (side[:, None] != side) * rng.uniform(4, 30) / size)


def small_world(rng, size):
    steps = np.minimum(np.arange(size), size - np.arange(size))
    ring = linalg.circulant((steps > 0) & (steps <= rng.integers(1, 5)))
    return np.maximum(ring, linked(rng, size, rng.choice([0, 0.02, 0.3]) / size))


def graph_laplacian(rng, size):
    # At the lower degrees it falls into components, each with an eigenvalue of zero.
    return laplacian(linked(rng, size, rng.uniform(3, 12) / size))


def neighbour_laplacian(rng, size):
    apart = distance.squareform(distance.pdist(clustered_points(rng, size)))
    near = (apart <= np.sort(apart)[:, [rng.integers(5, 15)]]) & (apart > 0)
    adjacency = (near | near.T).astype(float)
    roots = np.sqrt(adjacency.sum(axis=1))
    return laplacian(adjacency) / np.outer(roots, roots)


def grid_laplacian(rng, size):
    rows = int(np.sqrt(size)) if rng.random() < 0.5 else rng.integers(5, 12)
    down, across = (np.eye(count, k=1) + np.eye(count, k=-1) for count in (rows, size // rows))
    return laplacian(np.kron(down, np.eye(len(across))) + np.kron(np.eye(rows), across))


def hide(rng, host, guest, gap):
    """Put `guest` somewhere beside `host`, scaled so that its top value leads by `gap`."""
    values = np.linalg.eigvalsh(host)
    lead = gap * max(values[-1], np.linalg.norm(values) / np.sqrt(len(values)))
    guest = guest * ((values[-1] + lead) / np.linalg.eigvalsh(guest)[-1])
    matrix = linalg.block_diag(guest, host)
    if rng.random() < 0.25:
        return shuffled(rng, matrix)
    return np.roll(matrix, rng.choice([0, len(host), rng.integers(len(host))]), axis=(0, 1))


def dense_host(rng, size):
    # One clear outlier is what the sweeps converge on fastest, and so what best hides another.
    signs = rng.choice([-1.0, 1.0], size)
    return wigner(rng, size) + rng.uniform(1.5, 5) / size * np.outer(signs, signs)


def sparse_host(rng, size):
    return linked(rng, size, rng.uniform(4, 15) / size)


def dense_with_top_on_one_row(rng, size, gap):
    return hide(rng, dense_host(rng, size), np.ones((1, 1)), gap)


def sparse_with_top_on_one_row(rng, size, gap):
    return hide(rng, sparse_host(rng, size), np.ones((1, 1)), gap)


def dense_with_top_on_few_rows(rng, size, gap):
    return hide(rng, dense_host(rng, size), 1 - np.eye(rng.integers(2, 13)), gap)


def sparse_with_top_on_few_rows(rng, size, gap):
    return hide(rng, sparse_host(rng, size), 1 - np.eye(rng.integers(2, 13)), gap)


def dense_with_top_on_one_block(rng, size, gap):
    part = int(size * rng.uniform(0.1, 0.5))
    return hide(rng, dense_host(rng, size - part), dense_host(rng, part), gap)


def sparse_with_top_on_one_block(rng, size, gap):
    part = int(size * rng.uniform(0.1, 0.5))
    return hide(rng, sparse_host(rng, size - part), sparse_host(rng, part), gap)


def close_outliers(rng, size, gap):
    outliers = rng.uniform(1.2, 4) * (1 + gap) ** -np.arange(rng.integers(2, 7))
    return rotated(rng, np.append(outliers, rng.uniform(-1, 1, size - len(outliers))))


def entries_that_round_alike(rng, size, gap):
    """Blocks of two values each, so that a copy in few bits shifts each block's top as a whole."""
    count = rng.integers(2, 8)
    # The narrow copy is made from 800 rows on, and it misorders gaps up to about 1e-3.
    part, gap = max(size, 810) // count + 1, max(gap, 10 ** rng.uniform(-6, -3))
    blocks = []
    for place in rng.permutation(count):
        rare = linked(rng, part, rng.uniform(0.03, 0.3))
        block = rare + (1 - rare) * rng.uniform(0.03, 0.7)
        blocks.append(block / np.linalg.eigvalsh(block)[-1] / (1 + gap) ** place)
    matrix = linalg.block_diag(*blocks)
    return shuffled(rng, matrix) if rng.random() < 0.25 else matrix


PLAIN = [
    wigner, spikes, power_law_spectrum, geometric_spectrum, repeated_spectrum, shifted_spikes,
    one_huge_value, low_rank, gaussian_kernel, exponential_kernel, polynomial_kernel, distances,
    factor_correlations, autoregressive_correlations, mixed_units_covariance, banded,
    unequal_blocks, equal_blocks, heavy_tails, contact_counts, cooccurrence_counts, communities,
    hubs, bipartite_graph, small_world, graph_laplacian, neighbour_laplacian, grid_laplacian,
]  # fmt: skip
NEAR_TIES = [
    dense_with_top_on_one_row, sparse_with_top_on_one_row, dense_with_top_on_few_rows,
    sparse_with_top_on_few_rows, dense_with_top_on_one_block, sparse_with_top_on_one_block,
    close_outliers, entries_that_round_alike,
]  # fmt: skip
