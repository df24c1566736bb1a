"""`opamp.mpi` on real ranks, healthy and not."""

import re
import subprocess
import sys

import numpy as np
import pytest

import opamp
from mpi_launch import needs_mpi, scenario
from mpi_ranks import SIZE, lopsided, noise, spiked, two_groups
from opamp._jobs.eigenpair import first_pair

pytestmark = needs_mpi


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "spiked.npy", spiked())
    return tmp_path


def assert_right(pair, matrix=None):
    matrix = spiked() if matrix is None else matrix
    assert not isinstance(pair, Exception), pair
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    scale = max(abs(pair.value), np.linalg.norm(matrix) / len(matrix) ** 0.5)
    residual = np.linalg.norm(matrix @ pair.vector - pair.value * pair.vector) / scale
    assert pair.converged
    assert residual <= 1e-8
    assert pair.residual == pytest.approx(residual, abs=1e-14)
    assert pair.value == pytest.approx(values[-1], rel=1e-8)
    assert abs(pair.vector @ vectors[:, -1]) == pytest.approx(1, abs=1e-10)


def test_importing_needs_no_mpi():
    program = (
        "import sys, opamp; assert 'opamp.mpi' not in sys.modules; opamp.mpi.finish; "
        "assert 'mpi4py' not in sys.modules; opamp.mpi.finish(7)"
    )
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 7


@pytest.mark.parametrize("ranks", [2, 3, 5])
@pytest.mark.slow
def test_equals_one_machine(ranks, folder):
    np.save(folder / "lopsided.npy", lopsided())
    seen = scenario("healthy", ranks, folder)
    assert sorted(seen) == list(range(ranks))
    first = seen[0]
    for name in ("blocks", "sparse", "file"):
        assert_right(first[name])
    assert_right(first["columns"], lopsided())
    assert_right(first["noise"], noise())
    assert_right(first["tiny"], np.array([[2, 1], [1, 2]]))
    assert (first["file"].method, first["noise"].method) == ("opamp", "krylov")

    alone = opamp.leading_eigenpair(spiked())
    np.testing.assert_allclose(first["blocks"].vector, alone.vector, atol=1e-7)
    assert first["file"].passes <= 1.3 * alone.passes
    workers = first["file"].workers
    assert [worker.rank for worker in workers] == list(range(1, ranks))
    assert all(worker.replies > first["file"].passes for worker in workers)
    assert all(worker.late_replies == worker.rows_taken_over == 0 for worker in workers)

    fit = opamp.estimate_signal(spiked())
    assert (first["fit"].method, first["fit"].converged) == ("bayes", True)
    assert first["fit"].strength == pytest.approx(fit.strength, abs=0.01)
    assert np.corrcoef(first["fit"].mean, fit.mean)[0, 1] > 0.999

    assert not first["short"].converged
    assert first["short"].passes <= 9
    for other in seen.values():
        assert other["warnings"] == [opamp.ConvergenceWarning]
        assert other["letters"] == ["mine"] * (ranks - 1)
        np.testing.assert_array_equal(other["blocks"].vector, first["blocks"].vector)
        np.testing.assert_array_equal(other["fit"].mean, first["fit"].mean)


@pytest.fixture(scope="module")
def viewed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    np.save(folder / "graph.npy", two_groups())
    np.save(folder / "by_columns.npy", np.asfortranarray(two_groups()))
    return scenario("views", 3, folder)[2]


def formed(view):
    graph = two_groups()
    degrees, centring = graph.sum(axis=1), np.eye(SIZE) - 1 / SIZE
    return {
        "centered": centring @ graph @ centring,
        "modularity": graph - np.outer(degrees, degrees) / degrees.sum(),
    }[view]


@pytest.mark.parametrize("view", ["centered", "modularity"])
def test_a_view_of_the_workers_rows_is_swept(view, viewed):
    pairs = viewed[view, "one"]
    assert_right(first_pair(pairs), formed(view))
    assert pairs.method == "opamp"


@pytest.mark.parametrize("view", ["centered", "modularity"])
def test_a_view_gives_several_pairs_from_a_file_of_columns(view, viewed):
    pairs, matrix = viewed[view, "lowest"], formed(view)
    assert pairs.converged
    np.testing.assert_allclose(pairs.values, np.linalg.eigvalsh(matrix)[:2], rtol=1e-8)
    misfits = np.linalg.norm(matrix @ pairs.vectors - pairs.vectors * pairs.values, axis=0)
    assert (misfits <= 1e-8 * np.abs(pairs.values)).all()


@pytest.mark.parametrize("view", ["centered", "modularity"])
def test_a_view_gives_one_machines_estimate(view, viewed):
    fit, alone = viewed[view, "fit"], opamp.estimate_signal(getattr(opamp, view)(two_groups()))
    assert (fit.method, fit.converged) == ("bayes", True)
    assert fit.strength == pytest.approx(alone.strength, abs=0.01)
    assert np.corrcoef(fit.mean, alone.mean)[0, 1] > 0.999


def test_an_error_on_any_rank_stops_all(folder):
    expected = {
        "nan": (ValueError, "row 500, column 7 .* NaN"),
        "sparse nan": (ValueError, "row 500, column 7 .* NaN"),
        "nan by columns": (ValueError, "row 500, column 7 .* NaN"),
        "unsymmetric": (ValueError, "must be symmetric.*rank order"),
        "rows missing": (ValueError, r"stack up to shape \(599, 600\)"),
        "widths": (ValueError, r"599\) on rank 2"),
        "rows on rank 0": (TypeError, "None on rank 0"),
        "no rows": (TypeError, "this worker's rows, got None"),
        "complex": (TypeError, "on rank 1: matrix must be real"),
        "mixed": (ValueError, "a block of rows on rank 2"),
        "no file": (FileNotFoundError, "on rank 1: .*absent.npy"),
        "tol": (ValueError, "on rank 2: tol"),
        "deadline": (ValueError, "deadline must be greater than 0"),
        "start": (ValueError, r"start must have shape \(600,\)"),
        "comm": (TypeError, "comm must be"),
        "alone": (ValueError, "mpiexec -n"),
        "raised": (ZeroDivisionError, "on rank 2: the disk is on fire"),
    }
    seen = scenario("bad_input", 3, folder)
    for name, (kind, pattern) in expected.items():
        errors = [seen[rank][name] for rank in range(3)]
        assert {(type(error), str(error)) for error in errors} == {(kind, str(errors[0]))}, name
        assert re.search(pattern, str(errors[0])), name
    assert_right(seen[0]["afterwards"])


@pytest.mark.slow
def test_a_slow_worker_is_neither_waited_for_nor_mistaken_for_convergence(folder):
    pair = scenario("one_slow", 4, folder)[0]
    assert_right(pair)
    slow, *others = pair.workers
    assert pair.method == "opamp"
    assert slow.late_replies > 0
    assert all(other.replies > slow.replies for other in others)


@pytest.mark.slow
def test_late_replies_follow_state_evolution(folder):
    matrix, signal = opamp.SpikedWigner(2**0.5).sample(4000)
    np.save(folder / "large.npy", matrix)
    np.save(folder / "signal.npy", signal)
    trials, workers = scenario("three_of_eight_late", 9, folder)[0]
    for worker in workers:
        if worker.rank in (2, 5, 8):
            assert worker.late_replies > 0.8 * worker.replies
    assert all(overlap > 0.65 for _, overlap in trials)
    steps = min(len(gaps) for gaps, _ in trials)
    assert np.abs(np.mean([gaps[:steps] for gaps, _ in trials], axis=0)).max() < 0.04


@pytest.mark.parametrize(("ranks", "tcp"), [(4, True), (2, False)])
@pytest.mark.slow
def test_rows_of_a_stopped_worker_are_taken_over(ranks, tcp, folder):
    seen = scenario("stopped_with_file", ranks, folder, tcp=tcp)
    # The abort wakes the stopped rank to end it, so that one may get the result too.
    assert set(seen) >= set(range(ranks - 1))
    for pair in seen.values():
        assert_right(pair)
    assert seen[0].workers[-1].replies < 40
    # With no other worker, rank 0 takes them.
    taken = sum(worker.rows_taken_over for worker in seen[0].workers)
    assert taken == (SIZE // 3 if ranks == 4 else 0)


def test_rows_of_a_killed_worker_are_taken_over_in_later_jobs_too(folder):
    seen = scenario("killed_with_file", 4, folder, ulfm=True)
    assert sorted(seen) == [0, 1, 3]
    for pair in seen.values():
        assert_right(pair)
    assert [worker.rows_taken_over for worker in seen[0].workers] == [100, 0, 100]


@pytest.mark.slow
def test_a_resumed_worker_gets_its_rows_back(folder):
    seen = scenario("resumed_with_file", 4, folder)
    assert sorted(seen) == [0, 1, 2, 3]
    assert_right(seen[2])
    assert seen[2].method == "opamp"
    assert [worker.rows_taken_over for worker in seen[2].workers] == [100, 0, 100]
    assert seen[2].workers[1].replies > 41


@pytest.mark.slow
def test_a_paused_worker_with_its_own_rows_is_waited_for(folder):
    pair = scenario("resumed_with_own_rows", 3, folder)[2]
    assert_right(pair)
    assert pair.workers[1].late_replies > 0


@pytest.mark.parametrize(("fate", "words"), [("stopped", "has not answered"), ("killed", "died")])
@pytest.mark.slow
def test_lost_rows_are_named(fate, words, folder):
    seen = scenario(f"{fate}_with_own_rows", 4, folder, status=3, ulfm=fate == "killed")
    assert set(seen) >= {0, 1, 3}
    for error in seen.values():
        assert isinstance(error, opamp.mpi.RankError)
        assert re.search(f"rank 2, which holds rows 115 to 326, .*{words}", str(error))


def test_workers_outlive_the_coordinator(folder):
    seen = scenario("coordinator_killed", 3, folder, ulfm=True)
    assert [str(seen[rank]) for rank in (1, 2)] == [
        "rank 0, which coordinates the job, has died"
    ] * 2


def test_passes_count_every_row_that_a_worker_multiplied(tmp_path):
    seen = scenario("counted_rows", 3, tmp_path)
    pair, rows = seen[0][0], sum(count for _, count in seen.values())
    assert pair.workers[0].late_replies > 0
    assert pair.passes == rows / len(pair.vector)
