"""`-k`, `--which` and `--center`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

import opamp
from mpi_launch import mpiexec, needs_mpi
from opamp._cli.main import main

pytestmark = pytest.mark.filterwarnings("always::opamp.ConvergenceWarning")

TOL = 1e-8
FIELDS = ["values", "residuals", "passes", "converged", "method"]
RANKS = {"LA": np.negative, "SA": np.positive, "LM": lambda values: -np.abs(values)}


@pytest.fixture(autouse=True)
def matrix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The offsets give it a large value of each sign, which centring removes.
    offsets = np.linspace(-0.02, 0.05, 300)
    matrix = opamp.SpikedWigner(2.0).sample(300)[0] + np.add.outer(offsets, offsets)
    np.save("m.npy", matrix)
    return matrix


def printed(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    out, err = capsys.readouterr()
    assert err == ""
    return json.loads(out)


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return header, [row[0] for row in rows], np.array([row[1:] for row in rows], float)


def centred(matrix):
    return matrix - matrix.mean(axis=0) - matrix.mean(axis=1, keepdims=True) + matrix.mean()


def assert_leading(matrix, fields, vectors, k, which="LA"):
    """Check values against LAPACK's, and vectors by their residuals, which ties leave defined."""
    spectrum, values = np.linalg.eigvalsh(matrix), np.array(fields["values"])
    expected = spectrum[RANKS[which](spectrum).argsort()[:k]]
    # No residual's denominator is larger.
    limits = TOL * np.maximum(np.abs(expected), np.sqrt(np.mean(spectrum**2)))
    assert fields["converged"] is True
    assert (len(values), len(fields["residuals"]), vectors.shape) == (k, k, (len(matrix), k))
    assert max(fields["residuals"]) <= TOL
    assert (np.abs(values - expected) <= limits).all()
    assert (np.linalg.norm(matrix @ vectors - vectors * values, axis=0) <= limits).all()
    assert_allclose(vectors.T @ vectors, np.eye(k), rtol=0, atol=1e-12)


@pytest.mark.parametrize("which", RANKS)
@pytest.mark.parametrize("k", [1, 4, 300])
def test_json_and_npy(matrix, capsys, k, which):
    fields = printed(capsys, "eig", "m.npy", "-k", k, "--which", which, "--out", "v.npy")
    assert list(fields) == FIELDS
    assert_leading(matrix, fields, np.load("v.npy"), k, which)


@pytest.mark.parametrize("option", ["-k 1", "--which LA"])
def test_either_option_alone_gives_the_plural_output(matrix, capsys, option):
    fields = printed(capsys, "eig", "m.npy", *option.split(), "--out", "v.npy")
    assert_leading(matrix, fields, np.load("v.npy"), 1)


def test_text_and_csv(matrix, capsys):
    assert main(["eig", "m.npy", "-k", "3", "--out", "v.csv"]) == 0
    table, rest = (part.splitlines() for part in capsys.readouterr().out.split("\n\n"))
    pairs, cells = opamp.leading_eigenpairs(matrix, 3), np.loadtxt(table[1:])
    assert table[0].split() == ["pair", "value", "residual"]
    assert_allclose(cells[:, :2], np.c_[[1, 2, 3], pairs.values], rtol=1e-11)
    assert_allclose(cells[:, 2], pairs.residuals, rtol=0.05)
    shown = {"passes": f"{pairs.passes:.12g}", "converged": "yes", "method": pairs.method}
    assert dict(map(str.split, rest)) == shown
    header, labels, vectors = read_csv("v.csv")
    assert header == ["label", "vector1", "vector2", "vector3"]
    assert labels == [str(row) for row in range(300)]
    assert_array_equal(vectors, pairs.vectors)


def test_no_convergence_warns_once_and_still_saves(capsys):
    assert main(["eig", "m.npy", "-k", "2", "--tol", "1e-30", "--json", "--out", "v.npy"]) == 1
    out, err = capsys.readouterr()
    (line,) = err.splitlines()
    assert line.startswith("opamp: warning: the largest residual")
    assert json.loads(out)["converged"] is False
    assert np.load("v.npy").shape == (300, 2)


def test_eig_centres(matrix, capsys):
    fields = printed(capsys, "eig", "m.npy", "--center", "-k", 3, "--out", "v.npy")
    assert_leading(centred(matrix), fields, np.load("v.npy"), 3)
    one = printed(capsys, "eig", "m.npy", "--center", "--out", "v.npy")
    assert one["value"] == pytest.approx(fields["values"][0], rel=TOL)
    assert np.load("v.npy").shape == (300,)


def test_estimate_centres(matrix, capsys):
    fields = printed(capsys, "estimate", "m.npy", "--center", "--out", "e.npy", "--plot", "p.png")
    fit = opamp.estimate_signal(opamp.centered(matrix))
    assert (fields["detected"], fields["strength"]) == (True, fit.strength)
    assert_array_equal(np.load("e.npy"), fit.mean)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_modularity_matrix_is_centred_already(matrix, capsys):
    graph = (matrix > 0).astype(float)
    np.save("g.npy", graph)
    words = ["eig", "g.npy", "-k", 2, "--modularity", "--out", "v.npy"]
    fields = printed(capsys, *words, "--center")
    assert_leading(centred(modularity(graph)), fields, np.load("v.npy"), 2)
    assert fields == printed(capsys, *words)


@needs_mpi
def test_over_mpi(matrix, tmp_path):
    line = "eig m.npy -k 3 --which LM --center --mpi --json --out v.csv"
    done = mpiexec(3, "-m", "opamp", *line.split(), folder=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    fields = json.loads(done.stdout)
    assert list(fields) == [*FIELDS, "workers"]
    assert_leading(centred(matrix), fields, read_csv("v.csv")[2], 3, "LM")


def modularity(graph):
    degrees = graph.sum(axis=1)
    return graph - np.outer(degrees, degrees) / degrees.sum()


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize("name", ["1138_bus.mtx", "jagmesh7.mtx"])
def test_ten_pairs_of_real_sparse_matrices(real_data, capsys, name):
    path = real_data / "matrix-market" / name
    fields = printed(capsys, "eig", path, "-k", 10, "--out", "v.npy")
    assert_leading(dense(io.mmread(path)), fields, np.load("v.npy"), 10)


def test_ten_pairs_of_real_correlations(real_data, capsys):
    path = real_data / "nifty50-correlation.csv"
    fields = printed(capsys, "eig", path, "-k", 10, "--out", "v.csv")
    (_, names, matrix), (_, labels, vectors) = read_csv(path), read_csv("v.csv")
    assert labels == names
    assert_leading(matrix, fields, vectors, 10)


@pytest.mark.parametrize("name", ["polblogs", "graphs/polbooks", "graphs/eurosis"])
@pytest.mark.parametrize(
    ("options", "view"), [([], np.asarray), (["--modularity"], modularity), (["--center"], centred)]
)
def test_ten_pairs_of_real_graphs(real_data, capsys, name, options, view):
    path = real_data / f"{name}.edges"
    fields = printed(capsys, "eig", path, "-k", 10, *options, "--out", "v.csv")
    _, labels, vectors = read_csv("v.csv")
    places, graph = {label: row for row, label in enumerate(labels)}, np.zeros([len(labels)] * 2)
    for one, other in np.genfromtxt(path, str):
        graph[places[one], places[other]] = graph[places[other], places[one]] = 1
    assert_leading(view(graph), fields, vectors, 10)
