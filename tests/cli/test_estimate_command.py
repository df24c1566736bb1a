"""`opamp estimate`, its plot, and `--modularity`."""

import csv
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import opamp
from opamp._cli import file_job
from opamp._cli.main import main
from opamp._figures import estimate_plot
from opamp._inference import engine
from opamp._jobs.estimate import run_estimate
from opamp._matrices.adapt import as_square_matrix
from reference import cosine

pytestmark = pytest.mark.filterwarnings(
    "always::opamp.ModelWarning", "always::opamp.ConvergenceWarning"
)


@pytest.fixture(autouse=True)
def matrix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matrix, _ = opamp.SpikedWigner(2.0).sample(300)
    np.save("m.npy", matrix)
    return matrix


def read_columns(path):
    with open(path, newline="", encoding="utf-8") as file:
        return {name: values for name, *values in zip(*csv.reader(file), strict=True)}


def test_json_and_csv(matrix, capsys):
    assert main(["estimate", "m.npy", "--json", "--out", "e.csv"]) == 0
    out, err = capsys.readouterr()
    fit, columns = opamp.estimate_signal(matrix), read_columns("e.csv")
    scalars = {k: v for k, v in vars(fit).items() if k not in ("mean", "variance", "prior")}
    assert (json.loads(out), err) == (scalars, "")
    assert list(columns) == ["label", "mean", "variance"]
    np.testing.assert_array_equal(np.array(columns["mean"], float), fit.mean)
    np.testing.assert_array_equal(np.array(columns["variance"], float), fit.variance)


def test_text_and_npy(matrix, capsys):
    assert main(["estimate", "m.npy", "--out", "e.npy"]) == 0
    fit = opamp.estimate_signal(matrix)
    message, _, *lines = capsys.readouterr().out.splitlines()
    assert message == fit.message
    assert dict(map(str.split, lines))["correlation"] == f"{fit.correlation:.3f}"
    np.testing.assert_array_equal(np.load("e.npy"), fit.mean)


def test_a_run_that_does_not_settle_warns_and_exits_with_1(monkeypatch, capsys):
    monkeypatch.setattr(engine, "_MOST_PASSES", 2)
    assert main(["estimate", "m.npy", "--out", "e.npy"]) == 1
    assert "for the plain vectors, as it still moved" in capsys.readouterr().err
    assert np.load("e.npy").shape == (300,)


@pytest.mark.parametrize(
    ("strength", "name", "opening"),
    [(2, "p.PNG", b"\x89PNG"), (0, "p.pdf", b"%PDF"), (1000, "p.svg", b"<?xml")],
    ids=["bayes", "prior", "eigenvector"],
)
def test_every_outcome_is_plotted(strength, name, opening):
    np.save("m.npy", opamp.SpikedWigner(strength).sample(300)[0])
    assert main(["estimate", "m.npy", "--plot", name]) == 0
    assert Path(name).read_bytes().startswith(opening)
    assert sorted(os.listdir()) == ["m.npy", name]


def test_the_plot_shows_every_entry_and_pass(matrix):
    outcome = run_estimate(as_square_matrix(matrix), None, 0, progress=False)
    entries, beside, convergence = estimate_plot.draw(outcome).axes
    assert ([outcome.plain, outcome.result.mean] == beside.collections[0].get_offsets().T).all()
    assert entries.patches[0].get_data().values.sum() == pytest.approx(1)
    assert entries.lines[0].get_ydata().sum() == pytest.approx(1, abs=0.01)
    assert tuple(convergence.lines[0].get_ydata()) == outcome.movements


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("p.jpg", "--plot must end in .png, .pdf or .svg"),
        ("missing/p.png", "cannot write --plot"),
        ("folder.png", "--plot must be a regular file"),
        ("p.png", "--plot needs matplotlib"),
    ],
)
def test_the_plot_is_checked_before_the_work(name, cause, monkeypatch, capsys):
    os.mkdir("folder.png")
    monkeypatch.setitem(sys.modules, "matplotlib.backends.backend_agg", None)
    monkeypatch.setattr(file_job, "read_matrix_file", lambda *a, **k: pytest.fail("work began"))
    assert main(["estimate", "m.npy", "--plot", name]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_failed_write_leaves_the_earlier_plot(monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("p.png").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    assert main(["estimate", "m.npy", "--plot", "p.png"]) == 2
    assert (Path("p.png").read_text(), sorted(os.listdir())) == ("earlier", ["m.npy", "p.png"])


@pytest.mark.parametrize(("command", "column"), [("eig", "vector"), ("estimate", "mean")])
def test_modularity_splits_a_graph_and_keeps_its_names(command, column):
    n, rng = 200, np.random.default_rng(0)
    sides = np.resize([1, -1], n)
    names = [f"{'east' if side > 0 else 'west'}{k}" for k, side in enumerate(sides)]
    linked = np.triu(rng.random((n, n)) < 0.2 + 0.15 * np.outer(sides, sides), 1)
    Path("g.edges").write_text("".join(f"{names[i]} {names[j]}\n" for i, j in np.argwhere(linked)))
    assert main([command, "g.edges", "--modularity", "--out", "o.csv"]) == 0
    columns = read_columns("o.csv")
    assert sorted(columns["label"]) == sorted(names)
    pairs = zip(columns["label"], columns[column], strict=True)
    assert len({label.startswith("east") == (float(value) > 0) for label, value in pairs}) == 1


def test_the_political_blogs(real_data, capsys):
    graph = str(real_data / "polblogs.edges")
    assert main(["estimate", graph, "--modularity", "--json", "--out", "o.csv"]) == 0
    out, err = capsys.readouterr()
    assert "further outliers" in err
    columns, truth = read_columns("o.csv"), read_columns(real_data / "polblogs-leaning.csv")
    assert columns["label"] == truth["node"]
    mean, sides = np.array(columns["mean"], float), 2 * np.array(truth["leaning"], int) - 1
    agreement = np.mean(np.sign(mean) == sides)
    assert max(agreement, 1 - agreement) >= 0.935
    assert json.loads(out)["correlation"] == pytest.approx(cosine(mean, sides), abs=0.1)
