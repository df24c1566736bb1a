"""The flags, output and exit codes of version 0.1.0's command."""

import csv
import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from released import (
    EIGEN_METHODS,
    assert_close,
    cosine,
    graph,
    modularity_of,
    spiked,
    top_pair,
)

import opamp

MATRIX, SIGNAL = spiked(300, 2.5)
VALUE, VECTOR = top_pair(MATRIX)


@pytest.fixture(autouse=True)
def in_folder_with_matrix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("m.npy", MATRIX)


@pytest.fixture
def run(monkeypatch, capsys):
    """Do as `python -m opamp` does, without the cost of a new interpreter."""

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["opamp", *line.split()])
        monkeypatch.delitem(sys.modules, "opamp.__main__", raising=False)
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            with pytest.raises(SystemExit) as ending:
                runpy.run_module("opamp", run_name="__main__")
        captured = capsys.readouterr()
        assert (ending.value.code or 0) == status, captured.err
        return captured

    return run


def read_csv(name):
    with open(name, encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def named_lines(text):
    return dict(line.split(None, 1) for line in text.splitlines() if " " in line.strip())


def test_installed_command():
    command = shutil.which("opamp", path=Path(sys.executable).parent)
    if command is None:
        pytest.skip("the package is not installed beside this interpreter")
    assert opamp.__version__ in subprocess.check_output([command, "--version"], text=True)


def test_version_and_help(run):
    assert run("--version").out.split() == ["opamp", opamp.__version__]
    for command in ["demo", "eig", "estimate", "figures", "info"]:
        assert command in run("--help").out
        assert "--help" in run(f"{command} -h").out


def test_info(run):
    keys = ["isa", "available_isas", "threads", "openmp", "version"]
    printed, info = json.loads(run("info --json").out), opamp.build_info()
    assert [printed[key] for key in keys] == [info[key] for key in keys]
    assert set(keys) <= named_lines(run("info").out).keys()


def test_eig_as_json_and_npy(run):
    out, err = run("eig m.npy --tol 1e-11 --json --out v.npy")
    printed = json.loads(out)
    assert_close(printed["value"], VALUE)
    assert 0 <= printed["residual"] <= 1e-11
    assert printed["passes"] > 0
    assert printed["converged"] is True
    assert printed["method"] in EIGEN_METHODS
    assert_close(np.load("v.npy"), VECTOR, 1e-8)
    assert err == ""


def test_eig_as_text_and_csv(run):
    printed = named_lines(run("eig m.npy --out v.csv").out)
    assert {"residual", "passes", "converged", "method"} <= printed.keys()
    assert_close(float(printed["value"]), VALUE, 1e-7)
    columns = read_csv("v.csv")
    assert [*columns] == ["label", "vector"]
    assert columns["label"] == [str(row) for row in range(300)]
    assert_close(np.array(columns["vector"], float), VECTOR, 1e-6)


def test_labels_are_kept_and_formulas_disarmed(run):
    Path("t.csv").write_text(",Zürich,=A1\nZürich,2,1\n=A1,1,3\n", encoding="utf-8")
    run("eig t.csv --out v.csv")
    assert read_csv("v.csv")["label"] == ["Zürich", "'=A1"]


@pytest.mark.parametrize("command", ["eig", "estimate"])
def test_modularity_and_format(run, command):
    adjacency = graph(100)
    np.savetxt("links.txt", np.argwhere(np.triu(adjacency)) + 10, fmt="%d")
    run(f"{command} links.txt --format edges --modularity --out sides.csv")
    labels, entries, *_ = read_csv("sides.csv").values()
    assert labels == [str(node) for node in range(10, 110)]
    assert cosine(np.array(entries, float), top_pair(modularity_of(adjacency))[1]) > 0.97


@pytest.mark.parametrize("command", ["eig", "estimate"])
def test_key(run, command):
    np.savez("two.npz", first=-MATRIX, second=MATRIX)
    run(f"{command} two.npz --format npz --key second --out v.npy")
    assert cosine(np.load("v.npy"), VECTOR) > 0.9


def test_estimate(run):
    fit = opamp.estimate_signal(MATRIX)
    printed = json.loads(run("estimate m.npy --json --out mean.npy").out)
    for key in ["correlation", "strength", "noise_std", "skew", "passes"]:
        assert printed[key] == pytest.approx(getattr(fit, key)), key
    assert printed["detected"] is printed["converged"] is True
    assert (printed["method"], printed["message"]) == (fit.method, fit.message)
    assert_close(np.load("mean.npy"), fit.mean)
    assert abs(cosine(fit.mean, SIGNAL)) > 0.9

    assert fit.message in run("estimate m.npy --out fit.csv").out
    columns = read_csv("fit.csv")
    assert [*columns] == ["label", "mean", "variance"]
    assert_close(np.array([columns["mean"], columns["variance"]], float), [fit.mean, fit.variance])


def test_no_signal_is_an_answer(run):
    np.save("noise.npy", spiked(300, 0.0)[0])
    assert json.loads(run("estimate noise.npy --json").out)["detected"] is False


def test_plot(run):
    pytest.importorskip("matplotlib")
    run("estimate m.npy --plot fit.svg")
    assert b"<svg" in Path("fit.svg").read_bytes()


def test_figures(run):
    pytest.importorskip("matplotlib")
    run("figures --quick --size 40 --trials 2 --seed 1 --out drawn")
    for name in ["sphere.png", "bayes.png"]:
        assert Path("drawn", name).read_bytes().startswith(b"\x89PNG")
    columns = read_csv("drawn/curves.csv")
    assert {"algorithm", "schedule", "step", "passes", "theory"} <= columns.keys()
    assert {"sphere", "bayes", "power"} <= set(columns["algorithm"])
    for algorithm, theory in zip(columns["algorithm"], columns["theory"], strict=True):
        assert (theory == "") == (algorithm == "power")
    quartiles = [columns[name] for name in ["lower_quartile", "median", "upper_quartile"]]
    assert (np.diff(np.array(quartiles, float), axis=0) >= 0).all()


def test_demo(run):
    assert "eigsh" in run("demo --seed 1").out


def test_no_convergence_exits_with_1_and_still_answers(run):
    out, err = run("eig m.npy --tol 0 --json --out v.npy", status=1)
    assert json.loads(out)["converged"] is False
    assert len(err.splitlines()) == 1
    assert_close(np.load("v.npy"), VECTOR, 1e-8)


@pytest.mark.parametrize(
    "line",
    [
        "",
        "eig",
        "eig absent.npy",
        "eig m.npy --no-such-flag",
        "eig m.npy --tol -1",
        "eig m.npy --out m.npy",
        "eig m.npy --out absent/v.npy",
        "eig m.npy --deadline 1",
        "estimate lopsided.npy",
        "figures --size 9",
    ],
)
def test_bad_input_exits_with_2(run, line):
    np.save("lopsided.npy", np.triu(MATRIX))
    out, err = run(line, status=2)
    assert (out, len(err.splitlines())) == ("", 1)
    assert np.array_equal(np.load("m.npy"), MATRIX)


def test_ctrl_c_exits_with_130():
    pytest.importorskip("matplotlib")
    # A shell's background job inherits an ignored SIGINT.
    code = (
        "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "runpy.run_module('opamp', run_name='__main__')"
    )
    command = [sys.executable, "-c", code, "figures", "--size", "200", "--trials", "5000"]
    with subprocess.Popen(command) as process:
        try:
            # The default folder appears just before the work starts.
            while process.poll() is None and not Path("figures").exists():
                time.sleep(0.02)
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()


def test_a_closed_pipe_exits_with_141_after_saving():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        command = [sys.executable, "-m", "opamp", "eig", "m.npy", "--out", "v.npy"]
        assert subprocess.call(command, stdout=pipe) == 141
    assert_close(np.load("v.npy"), VECTOR, 1e-6)
