"""Race `load_matrix` against `numpy.loadtxt` on tables and on an edge list."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import opamp
from timing import Timing, markdown_header, markdown_row, race, speed_ratio


def report(name: str, ours: Timing, peer: Timing, target: str) -> None:
    cost = f"{1 / speed_ratio(ours, peer):.2f}×"
    print(markdown_row(name, f"{ours.median:.2f} s", cost, target), flush=True)


def race_tables(path: Path, size: int, rounds: int) -> None:
    half = np.random.default_rng(0).standard_normal((size, size))
    labels = [f'"row {index}"' for index in range(size)]
    for name, style, labelled in (
        ("17 digits", "%.17g", False),
        ("4 decimals", "%.4f", False),
        ("4 decimals, quoted labels", "%.4f", True),
    ):
        row_style = ",".join([style] * size)
        lines = [row_style % tuple(row) for row in (half + half.T).tolist()]
        plain = partial(np.loadtxt, path, delimiter=",")
        if labelled:
            lines = [",".join(["", *labels]), *map(",".join, zip(labels, lines, strict=True))]
            plain = partial(plain, skiprows=1, usecols=range(1, size + 1))
        path.write_text("\n".join(lines))
        ours, peer = race(
            {"opamp": partial(opamp.load_matrix, path), "numpy": plain}, rounds
        ).values()
        np.testing.assert_array_equal(ours.result.matrix, peer.result)
        report(f"{size} × {size} CSV, {name}", ours, peer, "≤ 1.5×")


def race_edges(path: Path, count: int, rounds: int) -> None:
    edges = np.random.default_rng(0).integers(count // 10, size=(count, 2))
    with path.open("w") as file:
        for part in np.array_split(edges, 100):
            file.write("%d %d\n" * len(part) % tuple(part.ravel().tolist()))
    ours, peer = race(
        {"opamp": partial(opamp.load_matrix, path), "numpy": partial(np.loadtxt, path, np.int64)},
        rounds,
    ).values()
    sources, targets = np.searchsorted(np.array(ours.result.labels, int), edges[:1000].T)
    np.testing.assert_array_equal(ours.result.matrix[targets, sources], 1)
    report(f"{count:,} edges, as far as the sparse matrix", ours, peer, "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=2000, help="0 leaves out the tables")
    parser.add_argument("--edges", type=int, default=10_000_000, help="0 leaves out the graph")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    print(markdown_header("File", "Time", "÷ `numpy.loadtxt`'s", "Target"))
    with tempfile.TemporaryDirectory() as folder:
        if options.size:
            race_tables(Path(folder, "table.csv"), options.size, options.rounds)
        if options.edges:
            race_edges(Path(folder, "graph.edges"), options.edges, options.rounds)


if __name__ == "__main__":
    main()
