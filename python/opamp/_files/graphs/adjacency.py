"""The adjacency matrix of an undirected graph."""

from collections.abc import Callable
from typing import Any

import numpy as np

from opamp._files.arrays.checks import index_type
from opamp._files.graphs.records import Edges
from opamp._files.notices import excerpt
from opamp._support.types import Indices


def pair_keys(edges: Edges) -> Indices:
    """Return a number for each edge, which is the same for the same nodes either way round."""
    sources, targets = edges.ends.T
    keys: Indices = np.minimum(sources, targets) * len(edges.labels) + np.maximum(sources, targets)
    return keys


def adjacency(edges: Edges, line_of: Callable[[int], int]) -> Any:
    """Return a CSR array of float64, in which an edge that is listed twice counts once."""
    from scipy import sparse

    size, keys = len(edges.labels), pair_keys(edges)
    if edges.weights is None:
        keys.sort()
        weights = np.ones(len(keys))
    else:
        order = np.argsort(keys)
        keys, weights = keys[order], edges.weights[order]
        clashes = np.flatnonzero((keys[1:] == keys[:-1]) & (weights[1:] != weights[:-1]))
        if len(clashes):
            one, other = sorted(order[clashes[0] : clashes[0] + 2].tolist())
            names = " and ".join(excerpt(edges.labels[node]) for node in edges.ends[one])
            raise ValueError(
                f"lines {line_of(one)} and {line_of(other)} give the edge between {names} "
                f"different weights, {edges.weights[one]} and {edges.weights[other]}; "
                "the graph must be undirected, so list it once, with the weight that you mean"
            )
    kept = weights != 0
    kept[1:] &= keys[1:] != keys[:-1]
    narrow = index_type(size, 2 * len(keys))
    rows, columns = (part.astype(narrow) for part in np.divmod(keys[kept], size))
    weights = weights[kept]
    upper = sparse.csr_array((weights, (rows, columns)), shape=(size, size))
    # A self-loop is its own mirror image.
    mirror = (np.where(rows == columns, 0, weights), upper.indices, upper.indptr)
    return upper + sparse.csc_array(mirror, shape=(size, size))
