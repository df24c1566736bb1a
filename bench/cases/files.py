"""`load_matrix` against `numpy.loadtxt`, on tables and on an edge list."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import opamp
from cases.case import ROUNDS_ON_ONE_INPUT, Case, Scale, one_input
from store import Record

TABLE_SIZE, EDGES = 2000, 10_000_000


def table(style: str, scale: Scale, *, labelled: bool = False) -> Record:
    size = scale.size(TABLE_SIZE)
    half = np.random.default_rng(0).standard_normal((size, size))
    row_style = ",".join([style] * size)
    lines = [row_style % tuple(row) for row in (half + half.T).tolist()]
    plain = partial(np.loadtxt, delimiter=",")
    if labelled:
        labels = [f'"row {index}"' for index in range(size)]
        lines = [",".join(["", *labels]), *map(",".join, zip(labels, lines, strict=True))]
        plain = partial(plain, skiprows=1, usecols=range(1, size + 1))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        path.write_text("\n".join(lines))
        entrants = {"opamp": partial(opamp.load_matrix, path), "loadtxt": partial(plain, path)}
        timings = scale.race(entrants, ROUNDS_ON_ONE_INPUT)
    np.testing.assert_array_equal(timings["opamp"].result.matrix, timings["loadtxt"].result)
    return one_input(timings, lines=size)


def edge_list(scale: Scale) -> Record:
    count = scale.size(EDGES)
    edges = np.random.default_rng(0).integers(count // 10, size=(count, 2))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.edges")
        with path.open("w") as file:
            for part in np.array_split(edges, 100):
                file.write("%d %d\n" * len(part) % tuple(part.ravel().tolist()))
        entrants = {
            "opamp": partial(opamp.load_matrix, path),
            "loadtxt": partial(np.loadtxt, path, np.int64),
        }
        timings = scale.race(entrants, ROUNDS_ON_ONE_INPUT)
    loaded = timings["opamp"].result
    sources, targets = np.searchsorted(np.array(loaded.labels, int), edges[:1000].T)
    np.testing.assert_array_equal(loaded.matrix[targets, sources], 1)
    return one_input(timings, lines=count)


CASES = [
    Case("csv-17", "Square CSV, 17 digits", partial(table, "%.17g")),
    Case("csv-4", "Square CSV, 4 decimals", partial(table, "%.4f")),
    Case("csv-labels", "The same with quoted labels", partial(table, "%.4f", labelled=True)),
    Case("edges", "Integer edges, as far as the sparse matrix", edge_list),
]
