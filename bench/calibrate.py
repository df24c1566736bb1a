"""Measure the planner's costs on this machine, and print them beside those that it uses."""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import linalg, sparse

import opamp
from cases.streaming import drop_pages
from opamp._matrices.genotypes import Genotypes
from opamp._support import costs
from opamp._support.progress import ignore_progress
from opamp._tables.adapt import as_table
from opamp._tables.gram import gram_matrix
from opamp._tables.moments import measure_features
from opamp._tables.standard import StandardTable

# Each table is well beyond the last cache. A block has the vectors of a typical Krylov step.
ROWS, COLUMNS, BLOCK, ROUNDS = 40_000, 2_000, 8, 5


def seconds(call: Callable[[], object]) -> float:
    times = []
    for _ in range(ROUNDS):
        begin = time.perf_counter()
        call()
        times.append(time.perf_counter() - begin)
    return min(times)


def standard(given: object, *, packs: bool = False) -> tuple[StandardTable, object]:
    table = as_table(given).open()
    moments, copy = measure_features(table, 0, scaled=True, fills=True, packs=packs)
    made = StandardTable(table, moments, center=True, scale=True)
    return made, table.low_precision(made.how, copy)


def read(operator: object) -> tuple[float, float]:
    """Return the seconds of a read with one vector, and the share that a further one adds."""
    side = "samples" if operator.by_features else "features"
    vectors = np.random.default_rng(0).standard_normal((BLOCK, operator.shape[side == "features"]))
    one, block = (
        seconds(lambda k=k: operator.there_and_back(vectors[:k], side)) for k in (1, BLOCK)
    )
    return one, (block / one - 1) / (BLOCK - 1)


def gram(table: StandardTable) -> float:
    return seconds(
        lambda: gram_matrix(table.table, table.how, "features", np.float64, ignore_progress)
    )


def measure(rows: int, columns: int) -> Iterator[tuple[str, float]]:
    rng, size = np.random.default_rng(0), rows * columns
    entries = rng.standard_normal((rows, columns))
    dense, copy = standard(entries, packs=True)
    (one, share), (of_copy, copy_share) = read(dense.operator), read(copy.operator)
    yield from {"DENSE_ENTRY": one / size, "DENSE_VECTOR_SHARE": share}.items()
    yield from {"COPY_SHARE": of_copy / one, "COPY_VECTOR_SHARE": copy_share}.items()
    yield "CONVERTED_ENTRY", read(standard(entries.astype(">f8"))[0].operator)[0] / size
    narrow = gram(standard(entries.reshape(-1, 10))[0])
    yield "BLOCK_ENTRY", narrow / size
    yield "GRAM_PRODUCT", (gram(dense) - narrow) / (size * columns / 2)

    counts = sparse.csr_array(np.where(entries > 1, entries, 0).astype(np.float32))
    table, in_float32 = standard(counts)
    one, share = read(table.operator)
    yield from {"SPARSE_ENTRY": one / counts.nnz, "SPARSE_VECTOR_SHARE": share}.items()
    yield "SPARSE_FLOAT32_VECTOR_SHARE", read(in_float32.operator)[1]
    yield "SPARSE_GRAM_PRODUCT", gram(table) / (counts.nnz * columns / 2)
    yield (
        "VIEW_IN_READS",
        read(standard(opamp.open_table(counts).log_normalize())[0].operator)[0] / one - 1,
    )

    packed = rng.integers(256, size=(rows, columns), dtype=np.uint8)
    one, share = read(standard(Genotypes(packed, 4 * columns))[1].operator)
    yield from {"GENOTYPE": one / (4 * size), "GENOTYPE_VECTOR_SHARE": share}.items()

    square, leading = (
        entries[:columns] + entries[:columns].T,
        (columns - columns // 40, columns - 1),
    )
    yield "EIGH", seconds(lambda: np.linalg.eigh(square)) / columns**3
    yield "LEADING_EIGH", seconds(lambda: linalg.eigh(square, subset_by_index=leading)) / columns**3

    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "table.npy"), entries)
        operator = standard(opamp.open_table(path))[0].operator
        vector = np.ones((1, columns))
        yield "CACHED_BYTE", seconds(lambda: operator.matmat(vector)) / entries.nbytes
        yield (
            "DISK_BYTE",
            seconds(lambda: (drop_pages(path), operator.matmat(vector))) / entries.nbytes,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shrink", type=int, default=1, metavar="N", help="divide the sides by N")
    shrink = parser.parse_args().shrink
    print(f"{'cost':28} {'measured':>9} {'in use':>9}")
    for name, value in measure(ROWS // shrink, COLUMNS // shrink):
        print(f"{name:28} {value:9.2g} {getattr(costs, name):9.2g}", flush=True)


if __name__ == "__main__":
    main()
