"""Several vectors, and tables, on real ranks."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mpi_jobs
import opamp
from misfits import unexplained
from mpi_launch import needs_mpi, scenario
from table_reference import assert_right

pytestmark = needs_mpi
LAUNCHES = [(2, False), (3, True), (5, False)]


@pytest.fixture
def folder(tmp_path):
    mpi_jobs.write_files(tmp_path)
    return tmp_path


def assert_pairs(pairs, matrix, tol=1e-8, sign=1):
    values = sign * np.linalg.eigvalsh(sign * matrix)[::-1][: len(pairs.values)]
    misfits = np.linalg.norm(matrix @ pairs.vectors - pairs.vectors * pairs.values, axis=0)
    assert pairs.converged
    assert_allclose(pairs.values, values, rtol=tol)
    assert (misfits <= tol * np.abs(values).clip(np.linalg.norm(matrix) / len(matrix) ** 0.5)).all()
    assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(len(values)), atol=1e-12)


@pytest.mark.parametrize(("ranks", "tcp"), LAUNCHES)
@pytest.mark.slow
def test_matrices_equal_one_machine(ranks, tcp, folder):
    seen, matrix = scenario("mpi_jobs.matrices", ranks, folder, tcp=tcp), mpi_jobs.three_spikes()
    last = seen[ranks - 1]
    for name in ("blocks", "no copy", "by columns", "mixed", "into the bulk"):
        assert_pairs(last[name], matrix)
        assert_array_equal(last[name].vectors, seen[0][name].vectors)
    assert_pairs(last["lowest"], -matrix, sign=-1)
    assert_pairs(last["diagonal"], mpi_jobs.heavy_diagonal(), tol=1e-11)
    assert {last[name].method for name in ("blocks", "no copy", "diagonal")} == {"opamp"}
    assert [worker.rank for worker in last["blocks"].workers] == list(range(1, ranks))

    uneven = opamp.estimate_signals(mpi_jobs.uneven_rows(), 3)
    alone = {"fit": opamp.estimate_signals(matrix), "uneven fit": uneven, "sparse fit": uneven}
    for name, fit in alone.items():
        assert (last[name].rank, last[name].method) == (3, "bayes")
        assert unexplained(fit.means, last[name].means) < 0.01


@pytest.mark.parametrize(("ranks", "tcp"), LAUNCHES)
@pytest.mark.slow
def test_tables_equal_one_machine(ranks, tcp, folder):
    seen = scenario("mpi_jobs.tables", ranks, folder, tcp=tcp)
    plain, fits = seen[ranks - 1]
    for name, (entries, _, _, options) in mpi_jobs.TABLES.items():
        judged = {key: options[key] for key in options.keys() & {"center", "scale", "tol"}}
        assert_right(plain[name], entries(), **judged)
        assert_array_equal(plain[name].scores, seen[0][0][name].scores)
    assert {plain[name].method for name in ("blocks", "no copy", "bed", "csr")} == {"opamp"}
    assert plain["graded"].method == "lapack"
    found = pickle.loads(pickle.dumps(plain["bed"]))
    assert_allclose(found.transform(mpi_jobs.genotypes()), found.scores, atol=1e-9)
    assert len(found.workers) == ranks - 1

    for name, (entries, _) in mpi_jobs.FITS.items():
        alone, fit = opamp.bayes_pca(entries()), fits[name]
        assert (fit.rank, fit.method) == (alone.rank, "bayes")
        assert unexplained(alone.scores, fit.scores) < 0.01
        assert unexplained(fit.scores, fit.transform(entries())) < 0.01


def test_a_workers_block_may_be_a_view(folder):
    of_file, of_counts = scenario("mpi_jobs.own_views", 3, folder)[1]
    assert_right(of_file, mpi_jobs.table()[:, :200])
    assert_right(of_counts, np.asarray(opamp.open_table(mpi_jobs.counts()).log_normalize(100)))


def test_workers_mostly_read_copies_and_send_no_table(tmp_path):
    seen = scenario("mpi_jobs.reads_and_messages", 3, tmp_path)
    for worker in (seen[1], seen[2]):
        for name in ("pca", "bayes", "pairs"):
            assert worker[name]["copy"] > worker[name]["entries"] > 0, name
        for name in ("exact pca", "exact pairs"):
            assert worker[name]["copy"] == 0 < worker[name]["entries"], name
    largest = max(rank[name]["bytes"] for rank in seen.values() for name in ("pca", "bayes"))
    assert 0 < largest < mpi_jobs.large_table().nbytes / 20


def test_a_bad_table_stops_every_rank(folder):
    expected = {
        "own paths": (ValueError, "same file on every rank.* other contents on rank"),
        "alleles": (ValueError, "'rs0' counts allele A in rank 1's file and G in rank 2's"),
        "gap": (ValueError, r"missing value .* row 700, column 9 \('gene9'\)"),
        "gap in a file": (ValueError, r"missing value .* row 0 \('s0'\), column 9 \('rs9'\)"),
        "infinite": (ValueError, "row 650, column 4 is infinite"),
        "widths": (ValueError, r"table must have the same number of columns .*298\) on rank 2"),
        "names": (ValueError, "column 0 is 'gene0' on rank 1 and 'gene299' on rank 2"),
        "no rows": (ValueError, "table is empty"),
        "k": (ValueError, "k must be at most 300"),
        "rows on rank 0": (TypeError, "table must be a path or None on rank 0"),
        "other file": (ValueError, r"same file .* \(901, 300\) by columns on rank 1"),
        "other call": (ValueError, "every rank must make the same call"),
    }
    for seen in scenario("mpi_jobs.bad_tables", 3, folder).values():
        for name, (kind, pattern) in expected.items():
            assert isinstance(seen[name], kind), name
            assert re.search(pattern, str(seen[name])), seen[name]
        assert_right(seen["afterwards"], mpi_jobs.table())


@pytest.mark.parametrize(
    ("fate", "ranks", "job", "task"),
    [
        ("stopped", 4, "npy", 25),
        ("stopped", 2, "bed", 25),
        ("killed", 4, "npy", 2),
        ("killed", 4, "bed", 25),
        ("killed", 3, "bayes", 150),
    ],
)
@pytest.mark.slow
def test_a_lost_workers_rows_are_taken_over(fate, ranks, job, task, folder):
    (folder / "at").write_text(f"{job} {task}")
    seen = scenario(f"mpi_jobs.{fate}", ranks, folder, ulfm=fate == "killed")
    assert set(seen) >= set(range(ranks - 1))
    found = seen[0]
    assert found.workers[-1].replies < task
    assert ranks == 2 or all(worker.rows_taken_over for worker in found.workers[:-1])
    if job == "bayes":
        assert unexplained(opamp.bayes_pca(mpi_jobs.in_batches()).scores, found.scores) < 0.01
    else:
        entries = mpi_jobs.genotypes() if job == "bed" else mpi_jobs.table()
        assert_right(found, entries, scale=job == "bed")


@pytest.mark.slow
def test_a_resumed_worker_gets_its_samples_back(folder):
    found = scenario("mpi_jobs.resumed", 4, folder)[2]
    assert_right(found, mpi_jobs.table(), tol=1e-12)
    assert [worker.rows_taken_over for worker in found.workers] == [150, 0, 150]
    assert found.workers[1].replies > 21


def test_sweeps_go_on_while_a_worker_is_late(folder):
    found = scenario("mpi_jobs.one_slow", 5, folder)[0]
    assert_right(found, mpi_jobs.table())
    slow, *others = found.workers
    assert slow.late_replies > 0
    assert all(other.replies > slow.replies for other in others)
