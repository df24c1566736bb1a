"""Race the sparse product and a graph's leading eigenpair against SciPy."""

import argparse
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

import opamp
from matrices import random_start
from memory import added_megabytes
from timing import markdown_header, markdown_row, race, speed_ratio


def two_communities(nodes: int, degree: int = 20, inside: float = 0.7) -> sparse.csr_array:
    """Return a random graph in which the share `inside` of the edges stay in their community."""
    rng = np.random.default_rng(0)
    edges = nodes * degree // 2
    # A node's community is the parity of its number.
    heads = rng.integers(nodes, size=edges, dtype=np.int32)
    crossing = rng.random(edges) > inside
    tails = 2 * rng.integers(nodes // 2, size=edges, dtype=np.int32) + ((heads % 2) ^ crossing)
    one_way = sparse.csr_array((np.ones(edges), (heads, tails)), shape=(nodes, nodes))
    return one_way + one_way.T


def scipy_eigenvalue(graph: sparse.csr_array, start: np.ndarray) -> float:
    degrees = graph @ np.ones(len(start))
    shares = degrees / degrees.sum()
    operator = LinearOperator(
        graph.shape, lambda x: graph @ x - degrees * np.einsum("i,i", shares, x), dtype=float
    )
    return eigsh(operator, k=1, which="LA", tol=1e-8, v0=start)[0][0]


def our_eigenvalue(graph: sparse.csr_array) -> float:
    pair = opamp.leading_eigenpair(opamp.modularity(graph))
    assert pair.converged
    return pair.value


def grid_ratio(side: int, rounds: int) -> float:
    """Race on a square grid, whose top eigenvalues crowd together as a finite-element mesh's do."""
    path = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    grid, start = sparse.csr_array(sparse.kronsum(path, path)), random_start(side * side)
    solvers = {
        "opamp": lambda: opamp.leading_eigenpair(grid).value,
        "eigsh": lambda: eigsh(grid, k=1, which="LA", tol=1e-8, v0=start)[0][0],
    }
    ours, peer = race(solvers, rounds).values()
    np.testing.assert_allclose([ours.result, peer.result], 4 * np.cos(np.pi / (side + 1)))
    return speed_ratio(ours, peer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    graph, start = two_communities(options.nodes), random_start(options.nodes)
    graph_megabytes = (graph.data.nbytes + graph.indices.nbytes + graph.indptr.nbytes) / 1e6
    print(markdown_header(f"Work, {options.nodes:,} nodes", "Measured", "Target"))
    added = added_megabytes(partial(our_eigenvalue, graph))
    memory = f"{added:.0f} MB beside the graph's {graph_megabytes:.0f}"
    print(markdown_row("Memory of the eigenpair", memory, "less than the graph"), flush=True)

    product = partial(opamp.row_product, graph, start, slice(None))
    ours, peer = race({"opamp": product, "scipy": lambda: graph @ start}, 9).values()
    np.testing.assert_allclose(ours.result, peer.result, atol=1e-12)
    print(markdown_row("CSR product", f"{speed_ratio(ours, peer):.2f}× SciPy's speed", "≥ 1.5"))

    solvers = {
        "opamp": partial(our_eigenvalue, graph),
        "eigsh": partial(scipy_eigenvalue, graph, start),
    }
    ours, peer = race(solvers, options.rounds).values()
    np.testing.assert_allclose(ours.result, peer.result, rtol=1e-8)
    speed = f"{speed_ratio(ours, peer):.2f}× `eigsh`'s speed ({ours.median:.1f} s)"
    print(markdown_row("Eigenpair of the modularity", speed, "≥ 1.5"))
    for side in (30, 200):
        speed = f"{grid_ratio(side, options.rounds):.2f}× `eigsh`'s speed"
        print(markdown_row(f"Eigenpair of a {side} × {side} grid", speed, "none"))


if __name__ == "__main__":
    main()
