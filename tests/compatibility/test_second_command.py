"""The subcommand, flags, output and exit codes that the second release added to the command."""

import json
from pathlib import Path

import numpy as np
import pytest
import second
import test_released_command
from released import EIGEN_METHODS, assert_close
from second import PlainPca, multiple_correlations, names
from test_released_command import named_lines, read_csv

TABLE, COUNTS = second.grouped(200, 50), second.counts(60, 20)
MATRIX = second.two_spikes(200)
IMAGE_STARTS = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}

run = test_released_command.run


@pytest.fixture(autouse=True)
def in_folder_with_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("t.npy", TABLE)
    np.save("m.npy", MATRIX)


def assert_csv(name, labels, headings):
    """Return the numbers of a file that has these labels and headings."""
    columns = read_csv(name)
    assert [*columns] == ["label", *headings]
    assert tuple(columns.pop("label")) == labels
    return np.array([*columns.values()], float).T


def table_in(text):
    """Return the columns of the printed table, by their headings."""
    block = next(part for part in text.split("\n\n") if part.split()[0] in ("component", "pair"))
    header, *rows = (line.split() for line in block.splitlines())
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def assert_ended_well(printed):
    assert printed["passes"] > 0
    assert printed["converged"] is True
    assert printed["method"] in EIGEN_METHODS


def assert_bayes_json(printed, scores):
    assert (printed["rank"], printed["converged"], printed["method"]) == (2, True, "bayes")
    assert (multiple_correlations(scores) > 0.9).all()
    assert_close(printed["correlations"], multiple_correlations(scores), 0.05)
    assert printed["strengths"][0] >= printed["strengths"][1] > 1
    assert printed["passes"] > 0
    assert isinstance(printed["message"], str)


def test_help(run):
    assert "pca" in run("--help").out
    assert "--bayes" in run("pca -h").out


def test_pca_as_json_and_npy(run):
    out, err = run("pca t.npy --tol 1e-9 --json --out scores.npy --components v.npy")
    printed, plain = json.loads(out), PlainPca(TABLE, 10)
    for key in ["singular_values", "explained_variance", "explained_variance_ratio"]:
        assert_close(printed[key], getattr(plain, key), 1e-8)
    assert_close(printed["residuals"], np.zeros(10), 1e-9)
    assert_ended_well(printed)
    assert_close(np.load("scores.npy"), plain.scores, 1e-5)
    assert_close(np.load("v.npy"), plain.components, 1e-5)
    assert err == ""


def test_pca_as_text_and_csv_with_gaps(run):
    table = second.with_gaps(TABLE)
    second.write_csv("t.csv", table)
    out, err = run("pca t.csv -k 2 --out scores.csv --components v.csv")
    printed, plain, headings = table_in(out), PlainPca(table, 2), ("PC1", "PC2")
    assert printed["component"] == headings
    assert {"share", "cumulative", "residual"} <= printed.keys()
    assert_close(np.array(printed["variance"], float), plain.explained_variance, 1e-5)
    assert {"samples", "features", "passes", "converged", "method"} <= named_lines(out).keys()
    assert "missing" in err
    assert_close(assert_csv("scores.csv", names("r", 200), headings), plain.scores, 1e-4)
    assert_close(assert_csv("v.csv", names("c", 50), headings), plain.components.T, 1e-5)


@pytest.mark.parametrize(
    ("flags", "table", "options"),
    [
        ("t.npy --scale", TABLE, {"scale": True}),
        ("t.npy --no-center", TABLE, {"center": False}),
        ("t.npy --transpose", TABLE.T, {}),
        ("two.data --format npz --key second", COUNTS, {}),
        ("cells --log-normalize", second.log_normalized(COUNTS), {}),
        ("study.bed --scale", second.genotypes(62, 30), {"scale": True}),
    ],
    ids=["scale", "no-center", "transpose", "key", "cells", "genotypes"],
)
def test_pca_flags(run, flags, table, options):
    with open("two.data", "wb") as file:
        np.savez(file, first=TABLE, second=COUNTS)
    second.write_cell_ranger("cells", COUNTS)
    second.write_bed("study.bed", second.genotypes(62, 30))
    run(f"pca {flags} -k 2 --out scores.npy")
    assert_close(np.load("scores.npy"), PlainPca(table, 2, **options).scores, 1e-4)


def test_pca_finds_all_of_a_small_tables_components(run):
    np.save("small.npy", TABLE[:, :4])
    assert len(json.loads(run("pca small.npy --json").out)["singular_values"]) == 4


def test_bayes_pca(run):
    out = run("pca t.npy --bayes --json --out scores.csv --components v.npy").out
    scores = assert_csv("scores.csv", names("", 200), ["PC1", "PC2"])
    assert_bayes_json(json.loads(out), scores)
    assert np.load("v.npy").shape == (2, 50)
    printed = table_in(run("pca t.npy --bayes -k 3").out)
    assert printed["component"] == ("PC1", "PC2", "PC3")
    assert float(printed["strength"][2]) == float(printed["correlation"][2]) == 0


@pytest.mark.parametrize(
    ("line", "suffix"),
    [
        ("pca t.npy -k 4 --color groups.txt", "svg"),
        ("pca t.npy --bayes --color groups.csv", "svg"),
        ("estimate m.npy -k auto", "png"),
        ("pca t.npy -k 2", "pdf"),
    ],
)
def test_plot(run, line, suffix):
    pytest.importorskip("matplotlib")
    groups = ["owl", "jay"] * 100
    Path("groups.txt").write_text("\n".join(groups))
    Path("groups.csv").write_text("".join(f"{row},{name}\n" for row, name in enumerate(groups)))
    run(f"{line} --plot plot.{suffix}")
    image = Path(f"plot.{suffix}").read_bytes()
    assert image.startswith(IMAGE_STARTS[suffix])
    assert "--color" not in line or b"owl" in image


@pytest.mark.parametrize("which", ["LA", "SA", "LM"])
def test_eig_of_several_as_json_and_npy(run, which):
    matrix = MATRIX if which == "LA" else -MATRIX
    np.save("m.npy", matrix)
    printed = json.loads(run(f"eig m.npy -k 2 --which {which} --json --out v.npy").out)
    values, vectors = second.top_pairs(matrix, 2, which)
    assert_close(printed["values"], values, 1e-7)
    assert_close(printed["residuals"], [0, 0], 1e-8)
    assert_ended_well(printed)
    assert_close(np.load("v.npy"), vectors, 1e-6)


@pytest.mark.parametrize("flag", ["-k 1", "--which LA"])
def test_either_flag_makes_eigs_output_plural(run, flag):
    printed = table_in(run(f"eig m.npy {flag} --out v.csv").out)
    values, vectors = second.top_pairs(MATRIX, 1)
    assert [*printed] == ["pair", "value", "residual"]
    assert_close(np.array(printed["value"], float), values, 1e-7)
    assert_close(assert_csv("v.csv", names("", 200), ["vector1"]), vectors, 1e-6)


def test_center(run):
    np.save("kernel.npy", MATRIX + 1)
    printed = json.loads(run("eig kernel.npy --center --json").out)
    assert_close(printed["value"], second.top_pairs(second.centered(MATRIX), 1)[0][0], 1e-7)
    run("estimate kernel.npy --center --out mean.npy")
    assert multiple_correlations(np.load("mean.npy")[:, None]) > 0.9


@pytest.mark.parametrize("kind", ["grm", "rel"])
def test_kinship_formats(run, kind):
    matrix = second.two_spikes(8).astype(np.float32)
    matrix[np.tril_indices(8)].tofile(f"k.{kind}.bin")
    Path(f"k.{kind}.id").write_text("".join(f"family\t{name}\n" for name in names("r", 8)))
    run(f"eig k.{kind}.bin --format {kind} -k 2 --out v.csv")
    vectors = assert_csv("v.csv", names("r", 8), ["vector1", "vector2"])
    assert_close(vectors, second.top_pairs(matrix.astype(float), 2)[1], 1e-6)


def test_estimate_of_several(run):
    printed = json.loads(run("estimate m.npy -k auto --json --out means.npy").out)
    assert_bayes_json(printed, np.load("means.npy"))
    assert table_in(run("estimate m.npy -k 2 --out fit.csv").out)["component"] == ("1", "2")
    saved = assert_csv("fit.csv", names("", 200), ["mean1", "mean2", "variance1", "variance2"])
    assert (multiple_correlations(saved[:, :2]) > 0.9).all()
    assert_close(saved[:, 2:].mean(axis=0), 1 - np.square(printed["correlations"]), 0.05)


def test_pca_without_convergence_exits_with_1_and_still_answers(run):
    out, err = run("pca t.npy -k 2 --tol 0 --json --out scores.npy", status=1)
    assert json.loads(out)["converged"] is False
    assert len(err.splitlines()) == 1
    assert_close(np.load("scores.npy"), PlainPca(TABLE, 2).scores, 1e-6)


@pytest.mark.parametrize(
    "line",
    [
        "pca",
        "pca absent.npy",
        "pca t.npy -k 0",
        "pca t.npy -k 51",
        "pca t.npy --bayes --scale",
        "pca t.npy --bayes --no-center",
        "pca t.npy --bayes --tol 1e-3",
        "pca t.npy --log-normalize",
        "pca t.npy --color groups.csv",
        "pca t.npy --out t.npy",
        "pca t.npy --out same.npy --components same.npy",
        "pca t.npy --deadline 1",
        "eig m.npy -k 201",
        "eig m.npy --which XX",
        "estimate m.npy -k some",
    ],
)
def test_bad_input_exits_with_2(run, line):
    out, err = run(line, status=2)
    assert (out, len(err.splitlines())) == ("", 1)
    assert np.array_equal(np.load("t.npy"), TABLE)
