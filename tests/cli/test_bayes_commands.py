"""`opamp pca --bayes` and `opamp estimate -k`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import misfits
import opamp
from opamp._cli.main import main
from opamp._figures import bayes_plot

TABLE = misfits.table(0, n=120, p=90, strengths=(9, 6), then=misfits.hide(0.05))[0]
MATRIX = misfits.symmetric(0, n=150, strengths=(4, 3))[0]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("t.npy", TABLE)
    np.save("m.npy", MATRIX)
    np.save("noise.npy", np.eye(20) + 0.0)


@pytest.mark.parametrize("k", [None, 1, 4])
def test_bayes_pca(k, capsys):
    words = [
        "--out",
        "s.csv",
        "--components",
        "c.npy",
        "--plot",
        "p.png",
        *["-k", str(k)] * bool(k),
    ]
    assert main(["pca", "t.npy", "--bayes", "--json", *words]) == 0
    (out, err), fit = capsys.readouterr(), opamp.bayes_pca(TABLE, k)
    names = ("correlations", "strengths", "rank", "passes", "converged", "method", "message")
    assert json.loads(out) == {name: np.asarray(getattr(fit, name)).tolist() for name in names}
    assert err == ""
    assert_allclose(pd.read_csv("s.csv", index_col="label"), fit.scores)
    assert_allclose(np.load("c.npy"), fit.components)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("word", "k"), [("auto", None), ("1", 1), ("3", 3)])
def test_several_signals(word, k, capsys):
    assert (
        main(["estimate", "m.npy", "-k", word, "--json", "--out", "e.csv", "--plot", "p.svg"]) == 0
    )
    fields, fits = json.loads(capsys.readouterr().out), opamp.estimate_signals(MATRIX, k)
    assert (fields["rank"], fields["correlations"]) == (fits.rank, fits.correlations.tolist())
    saved = pd.read_csv("e.csv")
    assert_allclose(saved.filter(like="mean"), fits.means)
    assert_allclose(saved.filter(like="variance"), fits.variances)


@pytest.mark.parametrize("words", [["pca", "--bayes"], ["estimate", "-k", "auto"]], ids=str)
@pytest.mark.parametrize("out", ["o.csv", "o.npy"])
def test_noise_has_nothing_to_save_or_draw(words, out, capsys):
    assert main([*words, "noise.npy", "--out", out, "--plot", "p.png"]) == 0
    assert capsys.readouterr().out.startswith("No signal stands out")
    assert len(np.load(out) if out.endswith("npy") else pd.read_csv(out)) == 20


def test_the_text_has_a_line_for_each_component(capsys):
    assert main(["pca", "t.npy", "--bayes"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[2:5]] == ["component", "PC1", "PC2"]


@pytest.mark.parametrize("words", [["--scale"], ["--no-center"], ["--tol", "1e-6"]], ids=str)
def test_options_that_bayes_decides_are_refused(words, capsys):
    assert main(["pca", "t.npy", "--bayes", *words]) == 2
    assert f"{words[0]} cannot go with --bayes" in capsys.readouterr().err


def test_the_plot_has_both_kinds_of_score():
    plain, denoised = np.random.default_rng(0).standard_normal((2, 30, 4))
    figure = bayes_plot.draw(bayes_plot.PlottedScores(plain, denoised, np.ones(4), "", "PC"), None)
    drawn = [axes.collections[0].get_offsets() for axes in figure.axes]
    assert_allclose(drawn, [plain[:, :2], denoised[:, :2], plain[:, 2:], denoised[:, 2:]])
