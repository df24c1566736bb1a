"""Scenarios for the jobs of several vectors, on matrices and on tables."""

import functools
import signal
import time
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

import opamp
from mpi_ranks import attempt, hook_calls, own, resume_later, signal_self
from opamp import _core
from opamp._cluster import blocks, sources, table_pieces
from opamp._cluster.link import Link
from opamp._matrices.row_copy import RowCopy
from opamp._tables import low_precision, operators
from table_reference import pack_genotypes, spiked_table

STRENGTHS = (3.0, 2.4, 1.9)


@functools.cache
def three_spikes(size=900):
    """Large enough for a narrow copy."""
    rng = np.random.default_rng(0)
    noise, signs = rng.standard_normal((size, size)), rng.choice([-1.0, 1.0], (size, 3))
    return (noise + noise.T) / (2 * size) ** 0.5 + signs * STRENGTHS @ signs.T / size


def uneven_rows():
    scales = np.random.default_rng(1).lognormal(0, 0.3, len(three_spikes()))
    return three_spikes() * np.outer(scales, scales)


def heavy_diagonal():
    """A copy that took in the diagonal would round all the rest away."""
    return three_spikes() + 1000 * np.eye(len(three_spikes()))


def matrices(comm):
    from scipy import sparse

    eig, estimate, matrix = opamp.mpi.leading_eigenpairs, opamp.mpi.estimate_signals, three_spikes()
    return {
        "blocks": eig(own(comm, matrix), 3),
        "no copy": eig(own(comm, matrix), 3, narrow_copy=False),
        "by columns": eig(own(comm, matrix, np.asfortranarray), 3),
        "mixed": eig(own(comm, matrix, sparse.csr_array if comm.rank % 2 else np.asarray), 3),
        "into the bulk": eig("matrix.npy", 5),
        "lowest": eig(own(comm, -matrix), 3, which="SA"),
        "diagonal": eig(own(comm, heavy_diagonal()), 3, tol=1e-11),
        "fit": estimate("matrix.npy"),
        "uneven fit": estimate(own(comm, uneven_rows()), 3),
        "sparse fit": estimate(own(comm, uneven_rows(), sparse.csr_array), 3),
    }


def table():
    return spiked_table((901, 300), (9, 6, 4))


def holed(entries):
    return np.where(np.random.default_rng(1).random(entries.shape) < 0.1, np.nan, entries)


def genotypes():
    entries = spiked_table((303, 800), (12, 9, 6))
    return holed(np.digitize(entries - entries.mean(axis=0), [0.2, 1.2]))


def counts():
    return np.maximum(np.round(table() - table().mean(axis=0)), 0)


def graded():
    """Tall enough to be summed up where it lies, and with values that a Gram matrix would lose."""
    return spiked_table((2000, 12)) * np.geomspace(1, 1e-7, 12)


def in_batches():
    """Strong signals, and gaps in blocks, which call for a completed copy."""
    entries = spiked_table((400, 240), (400, 200))
    entries[:150, :80] = entries[250:, 170:] = entries[7] = np.nan
    entries[:, 100] = 1
    return entries


def write_files(folder):
    np.save(folder / "matrix.npy", three_spikes())
    np.save(folder / "table.npy", table())
    np.save(folder / "columns.npy", np.asfortranarray(holed(table())))
    np.save(folder / "batches.npy", np.asfortranarray(in_batches()))
    write_bed(folder / "study")


def write_bed(stem, alleles="A G"):
    packed = pack_genotypes(genotypes())
    samples, sites = map(range, packed.shape)
    stem.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + packed.packed.tobytes())
    stem.with_suffix(".fam").write_text("".join(f"f s{i} 0 0 0 -9\n" for i in samples))
    stem.with_suffix(".bim").write_text("".join(f"1 rs{j} 0 {j + 1} {alleles}\n" for j in sites))


FILLED = {"scale": True, "missing": "mean"}
#: Each case's entries, what the ranks are given (a path, or what wraps a block), k and options.
TABLES = {
    "blocks": (table, np.asarray, 3, {}),
    "no copy": (table, np.asarray, 3, {"narrow_copy": False}),
    "file": (table, "table.npy", 3, {"tol": 1e-10}),
    "into the bulk": (table, "table.npy", 6, {"center": False}),
    "file by columns": (lambda: holed(table()), "columns.npy", 3, FILLED),
    "blocks by columns": (lambda: holed(table()), np.asfortranarray, 3, FILLED),
    "bed": (genotypes, "study.bed", 3, FILLED),
    "own genotypes": (genotypes, pack_genotypes, 3, FILLED),
    "csr": (counts, "csr", 3, {}),
    "csc": (counts, "csc", 3, {"scale": True}),
    "offset": (lambda: table() + 1e9, np.asarray, 2, {}),
    "graded": (graded, np.asarray, 12, {}),
    "wide": (lambda: table()[:20], np.asarray, 5, {}),
    "tiny": (lambda: table()[:2, :3], np.asarray, 1, {}),
}
FITS = {
    "blocks": (table, np.asarray),
    "bed": (genotypes, "study.bed"),
    "csr": (counts, "csr"),
    "batches": (in_batches, np.asarray),
    "batches by columns": (in_batches, "batches.npy"),
}


def given(comm, entries, form):
    from scipy import sparse

    if isinstance(form, str) and "." in form:
        return form
    return own(comm, entries(), getattr(sparse, f"{form}_array") if isinstance(form, str) else form)


def copy_small_tables():
    # Unlike an assignment, a patch fails if the name has gone.
    mock.patch.object(low_precision, "_FEWEST_COPIED_ENTRIES", 0).start()


def tables(comm):
    copy_small_tables()
    # Several pieces to a sub-block.
    mock.patch.multiple(table_pieces, _FEWEST_PIECE_ROWS=50, _PIECE_SECONDS=0).start()
    plain = {
        name: opamp.mpi.pca(given(comm, entries, form), k, **options)
        for name, (entries, form, k, options) in TABLES.items()
    }
    return plain, {name: opamp.mpi.bayes_pca(given(comm, *case)) for name, case in FITS.items()}


def own_views(comm):
    """Each worker's block is a view: of a file, and of a sparse matrix."""
    from scipy import sparse

    rows = own(comm, np.arange(len(table())))
    of_file = opamp.open_table("table.npy").select(rows, slice(0, 200)) if comm.rank else None
    of_counts = own(
        comm, counts(), lambda block: opamp.open_table(sparse.csc_array(block)).log_normalize(100)
    )
    return opamp.mpi.pca(of_file, 3), opamp.mpi.pca(of_counts, 3)


def large_table():
    return spiked_table((4000, 600), (9, 6, 4))


def reads_and_messages(comm):
    """For each job: this rank's reads of a copy and of its entries, and its largest message."""
    seen = Counter()
    products, post = operators.KernelOperator.products, Link.post

    def counted_products(self, *arguments, **options):
        seen["copy" if isinstance(self._table, _core.NarrowTable) else "entries"] += 1
        return products(self, *arguments, **options)

    def measured_post(self, rank, packed):
        seen["bytes"] = max(seen["bytes"], sum(map(len, packed)))
        post(self, rank, packed)

    operators.KernelOperator.products, Link.post = counted_products, measured_post
    hook_calls(RowCopy, "multiply", lambda _: seen.update(["copy"]))
    hook_calls(blocks.MatrixBlock, "multiply", lambda _: seen.update(["entries"]))
    samples, rows, found = own(comm, large_table()), own(comm, three_spikes()), {}
    for name, job in {
        "pca": lambda: opamp.mpi.pca(samples, 3),
        "bayes": lambda: opamp.mpi.bayes_pca(samples),
        "pairs": lambda: opamp.mpi.leading_eigenpairs(rows, 3),
        "exact pca": lambda: opamp.mpi.pca(samples, 3, narrow_copy=False),
        "exact pairs": lambda: opamp.mpi.leading_eigenpairs(rows, 3, narrow_copy=False),
    }.items():
        seen.clear()
        job()
        found[name] = seen.copy()
    return found


def bad_tables(comm):
    import pandas as pd

    def pca(rows, k=2, **options):
        return attempt(opamp.mpi.pca, rows, k, **options)

    gap, infinite = table(), table()
    gap[[700, 800], [9, 3]], infinite[650, 4] = np.nan, -np.inf
    names = [f"gene{j}" for j in range(300)]
    swapped = names[::-1] if comm.rank == 2 else names
    np.save(f"shard-{comm.rank}.npy", table()[100 * comm.rank :][:100])
    write_bed(Path(f"cohort-{comm.rank}"), "G A" if comm.rank == 2 else "A G")
    cohort = opamp.load_table(f"cohort-{comm.rank}.bed")
    return {
        "own paths": pca(f"shard-{comm.rank}.npy"),
        "alleles": pca(cohort if comm.rank else None, missing="mean"),
        "gap": pca(own(comm, gap, lambda rows: pd.DataFrame(rows, columns=names))),
        "gap in a file": pca("study.bed"),
        "infinite": attempt(opamp.mpi.bayes_pca, own(comm, infinite)),
        "widths": pca(own(comm, table()[:, comm.rank :])),
        "names": pca(own(comm, table(), lambda rows: pd.DataFrame(rows, columns=swapped))),
        "no rows": pca(own(comm, table()[:0])),
        "k": pca("table.npy", 301),
        "rows on rank 0": pca(table()),
        "other file": pca("columns.npy" if comm.rank == 1 else "table.npy", missing="mean"),
        "other call": pca("matrix.npy")
        if comm.rank
        else attempt(opamp.mpi.estimate_signals, "matrix.npy"),
        "afterwards": pca(own(comm, table(), lambda rows: pd.DataFrame(rows, columns=names))),
    }


hook_tasks = functools.partial(hook_calls, sources.RankRows, "perform")


def interrupted(comm, number):
    """The last rank gets the signal at the task that the file "at" names."""
    copy_small_tables()
    job, at = Path("at").read_text().split()
    hook_tasks(signal_self(comm, number, ranks=[comm.size - 1], at=int(at)))
    timeout = 2 if comm.size == 2 else None
    if job == "bed":
        return opamp.mpi.pca("study.bed", 3, timeout=timeout, **FILLED)
    if job == "bayes":
        return opamp.mpi.bayes_pca("batches.npy", timeout=timeout)
    return opamp.mpi.pca("table.npy", 3, timeout=timeout)


def stopped(comm):
    return interrupted(comm, signal.SIGSTOP)


def killed(comm):
    return interrupted(comm, signal.SIGKILL)


def resumed(comm):
    copy_small_tables()
    stop = resume_later(comm, 2, 2.0)
    # The pace keeps the job going until the worker is back, with its stale reply.
    hook_tasks(lambda calls: (stop(calls + 20), time.sleep(0.02)))
    return opamp.mpi.pca("table.npy", 3, tol=1e-12)


def one_slow(comm):
    copy_small_tables()
    hook_tasks(lambda _: time.sleep(0.006 * (comm.rank == 1)))
    return opamp.mpi.pca(own(comm, table()), 3)
