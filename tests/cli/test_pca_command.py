"""`opamp pca`."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr
from numpy.testing import assert_allclose

import opamp
from opamp._cli import console
from opamp._cli.main import main
from opamp._figures import pca_plot
from opamp._tables.sources import source
from opamp._tables.sources.sliced import SlicedSource
from table_reference import spiked_table

pytestmark = pytest.mark.filterwarnings("always::opamp.ConvergenceWarning")

TABLE = np.abs(spiked_table((50, 12))).round(2)
ROWS, COLUMNS = [f"s{row}" for row in range(50)], [f"g{column}" for column in range(12)]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("t.npy", TABLE)
    pd.DataFrame(TABLE, ROWS, COLUMNS).to_csv("t.csv")
    Path("groups.csv").write_text("".join(f"s{row},group {row % 3}\n" for row in range(45)))


@pytest.mark.parametrize(
    ("words", "table", "options"),
    [
        ([], TABLE, {}),
        (["--scale", "--no-center"], TABLE, {"scale": True, "center": False}),
        (["--transpose", "--log-normalize"], opamp.log_normalize(TABLE.T), {}),
    ],
)
def test_json_has_the_results_fields(capsys, words, table, options):
    assert main(["pca", "t.npy", "--json", *words]) == 0
    fields, found = json.loads(capsys.readouterr().out), opamp.pca(table, 10, **options)
    lists = ["singular_values", "explained_variance", "explained_variance_ratio", "residuals"]
    assert list(fields) == [*lists, "passes", "converged", "method"]
    for name in lists:
        assert_allclose(fields[name], getattr(found, name), atol=1e-12)


def test_scores_and_components_are_saved_with_their_labels(capsys):
    assert main(["pca", "t.csv", "-k", "2", "--out", "s.csv", "--components", "c.csv"]) == 0
    assert main(["pca", "t.csv", "-k", "2", "--out", "s.npy", "--components", "c.npy"]) == 0
    found = opamp.pca(TABLE, 2)
    assert f"{found.explained_variance_ratio[0]:.2%}" in capsys.readouterr().out
    for name, labels, expected in (("s", ROWS, found.scores), ("c", COLUMNS, found.components.T)):
        saved = pd.read_csv(f"{name}.csv")
        assert list(saved.columns) == ["label", "PC1", "PC2"]
        assert list(saved["label"]) == labels
        assert_allclose(saved[["PC1", "PC2"]], expected)
    assert_allclose(np.load("s.npy"), found.scores)
    assert_allclose(np.load("c.npy"), found.components)


def test_a_small_table_with_gaps_and_text_gets_notices(capsys):
    Path("i.csv").write_text("a,b,kind\n1.5,2,x\n,3,y\n2.5,NA,x\n4,1,y\n")
    assert main(["pca", "i.csv", "--json"]) == 0
    out, err = capsys.readouterr()
    assert len(json.loads(out)["singular_values"]) == 2
    assert re.search("opamp: warning: .*'kind'", err)
    assert "opamp: notice: 2 missing entries take their column's mean" in err


def test_reading_and_solving_show_progress(capsys, monkeypatch):
    monkeypatch.setattr(console, "wants_progress", lambda: True)
    assert main(["pca", "t.csv"]) == 0
    err = capsys.readouterr().err
    assert "reading:" in err
    assert "pca:" in err


def test_a_zarr_store_is_read_in_chunks(capsys, monkeypatch):
    counts = np.abs(spiked_table((400, 30))).round()
    zarr.open("t.zarr", mode="w", shape=counts.shape, chunks=(40, 30), dtype="f8")[:] = counts
    heights, read = [], SlicedSource.read

    def noted_read(self, rows):
        heights.append(rows.stop - rows.start)
        return read(self, rows)

    monkeypatch.setattr(SlicedSource, "read", noted_read)
    monkeypatch.setattr(source, "CHUNK_BYTES", counts.nbytes // 10)
    monkeypatch.setattr(console, "wants_progress", lambda: True)
    assert main(["pca", "t.zarr", "-k", "2", "--log-normalize", "--out", "s.npy"]) == 0
    assert max(heights) == 40
    assert "pca:" in capsys.readouterr().err
    assert_allclose(np.load("s.npy"), opamp.pca(opamp.log_normalize(counts), 2).scores, atol=1e-5)


def test_not_converging_saves_and_exits_with_1(capsys):
    assert main(["pca", "t.npy", "--tol", "0", "--out", "s.npy"]) == 1
    assert "raise tol" in capsys.readouterr().err
    assert np.load("s.npy").shape == (50, 10)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-k", "13"], "k must be at most 12"),
        (["-k", "0"], "-k must be at least 1"),
        (["--color", "groups.csv"], "--color needs --plot"),
        (["--plot", "p.png", "--color", "absent.csv"], "absent.csv"),
        (["--out", "t.csv"], "is the input file"),
        (["--out", "o.csv", "--components", "./o.csv"], "both name"),
        (["--plot", "p.png", "--color", "groups.csv", "--out", "groups.csv"], "both name"),
        (["--plot", "p.jpg"], "--plot must end in"),
    ],
)
def test_bad_options_get_one_line(capsys, words, cause):
    assert main(["pca", "t.csv", *words]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert {path.name for path in Path().iterdir()} == {"t.npy", "t.csv", "groups.csv"}


@pytest.mark.parametrize("k", ["1", "2", "3", "10"])
def test_the_plot_names_each_group(k):
    assert main(["pca", "t.csv", "-k", k, "--plot", "p.svg", "--color", "groups.csv"]) == 0
    image = Path("p.svg").read_text()
    assert all(name in image for name in ("group 0", "group 2", "no group", "PC1 ("))


def test_the_plot_draws_every_row_once_however_many_groups():
    found = opamp.pca(TABLE, 4)
    figure = pca_plot.draw(found, [f"${row % 40}" for row in range(50)])
    points = np.concatenate([part.get_offsets() for part in figure.axes[1].collections])
    assert_allclose(np.sort(points, axis=0), np.sort(found.scores[:, 2:], axis=0))
    assert figure.legends[0].get_texts()[-1].get_text() == "other"
    heights = [bar.get_height() for bar in figure.axes[2].patches]
    assert_allclose(heights, 100 * found.explained_variance_ratio)
