"""The commands with `--mpi`."""

import json

import numpy as np
import pytest

import mpi_jobs
import opamp
from misfits import unexplained
from mpi_launch import mpiexec, needs_mpi
from mpi_ranks import spiked

pytestmark = needs_mpi


def command(ranks, folder, line):
    np.save(folder / "spiked.npy", spiked().astype(np.float32))
    return mpiexec(ranks, "-m", "opamp", *line.split(), folder=folder)


def test_eig_prints_and_writes_once(tmp_path):
    done = command(3, tmp_path, "eig spiked.npy --mpi --deadline 0.5 --json --out vector.npy")
    assert (done.returncode, done.stderr) == (0, "")
    fields, alone = json.loads(done.stdout), opamp.leading_eigenpair(spiked().astype(np.float32))
    assert fields["value"] == pytest.approx(alone.value, rel=1e-12)
    assert [worker["rank"] for worker in fields["workers"]] == [1, 2]
    np.testing.assert_allclose(np.load(tmp_path / "vector.npy"), alone.vector, atol=1e-7)


@pytest.mark.slow
def test_estimate_finds_communities_and_keeps_labels(tmp_path):
    random, side = np.random.default_rng(0), np.arange(400) % 2
    edges = np.argwhere(
        np.triu(random.random((400, 400)) < 0.06 + 0.06 * (side[:, None] == side), 1)
    )
    (tmp_path / "graph.edges").write_text("".join(f"n{a} n{b}\n" for a, b in edges))
    done = command(3, tmp_path, "estimate graph.edges --modularity --mpi --out fit.csv")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("rank  replies  late_replies  rows_taken_over") == 1
    loaded = opamp.load_matrix(tmp_path / "graph.edges")
    alone = opamp.estimate_signal(opamp.modularity(loaded))
    cells = np.loadtxt(tmp_path / "fit.csv", str, delimiter=",", skiprows=1)
    assert tuple(cells[:, 0]) == loaded.labels
    assert np.corrcoef(cells[:, 1].astype(float), alone.mean)[0, 1] > 0.999


def test_pca_of_a_bed_keeps_labels_and_colours(tmp_path):
    mpi_jobs.write_files(tmp_path)
    (tmp_path / "groups.csv").write_text("".join(f"s{i},g{i % 3}\n" for i in range(303)))
    line = "pca study.bed -k 3 --scale --mpi --json --out s.csv --plot s.png --color groups.csv"
    done = command(3, tmp_path, line)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("missing entries take") == 1
    assert [worker["rank"] for worker in json.loads(done.stdout)["workers"]] == [1, 2]
    cells = np.loadtxt(tmp_path / "s.csv", str, delimiter=",", skiprows=1)
    alone = opamp.pca(mpi_jobs.genotypes(), 3, **mpi_jobs.FILLED)
    assert cells[:, 0].tolist() == [f"s{i}" for i in range(303)]
    np.testing.assert_allclose(cells[:, 1:].astype(float), alone.scores, atol=1e-3)
    assert (tmp_path / "s.png").stat().st_size > 0


@pytest.mark.slow
def test_bayes_pca_of_transposed_counts(tmp_path):
    np.save(tmp_path / "counts.npy", mpi_jobs.counts().T)
    line = "pca counts.npy --bayes --transpose --log-normalize --mpi --out s.npy"
    done = command(3, tmp_path, line)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("rows_taken_over") == 1
    alone = opamp.bayes_pca(opamp.log_normalize(mpi_jobs.counts()))
    assert unexplained(alone.scores, np.load(tmp_path / "s.npy")) < 0.01


@pytest.mark.slow
def test_several_pairs_and_signals(tmp_path):
    np.save(tmp_path / "three.npy", matrix := mpi_jobs.three_spikes())
    found = json.loads(command(3, tmp_path, "eig three.npy -k 3 --mpi --json").stdout)
    assert found["values"] == pytest.approx(np.linalg.eigvalsh(matrix)[:-4:-1], rel=1e-8)
    assert command(3, tmp_path, "estimate three.npy -k auto --mpi --out s.npy").returncode == 0
    assert unexplained(opamp.estimate_signals(matrix).means, np.load(tmp_path / "s.npy")) < 0.01


def test_how_a_file_was_read_is_said_once(tmp_path):
    (tmp_path / "out.g").write_text("% bip multiweighted\n1 1 2\n1 1 4\n2 1 4\n")
    done = command(3, tmp_path, "eig out.g --mpi --json")
    assert json.loads(done.stdout)["value"] == pytest.approx(5)
    kinds = [line.split(": ")[1] for line in done.stderr.splitlines()]
    assert kinds == ["warning", "notice", "notice"]


@pytest.mark.parametrize(
    ("ranks", "line", "words"),
    [
        (1, "eig spiked.npy --mpi", "mpiexec -n 5 opamp eig spiked.npy --mpi"),
        (1, "eig spiked.npy --deadline 1", "--deadline needs --mpi"),
        (1, "pca spiked.npy --deadline 1", "--deadline needs --mpi"),
        (3, "pca spiked.npy -k 601 --mpi", "at most 600"),
        (3, "eig absent.npy --mpi", "absent.npy"),
        (2, "eig spiked.npy --mpi --deadline soon", "--deadline"),
        (2, "estimate spiked.npy --mpi --out nowhere/fit.npy", "--out"),
    ],
)
@pytest.mark.slow
def test_bad_input_gets_one_line(ranks, line, words, tmp_path):
    done = command(ranks, tmp_path, line)
    ours = [line for line in done.stderr.splitlines() if line.startswith("opamp:")]
    assert (done.returncode, done.stdout, len(ours)) == (2, "", 1), done.stderr
    assert words in ours[0]
    assert "Traceback" not in done.stderr
