"""The command, as a user and a script meet it."""

import csv
import json
import os
import pty
import resource
import signal
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest

import opamp
from opamp._cli import console, eig, out_file
from opamp._cli.main import main

ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.fixture(autouse=True)
def matrix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matrix, _ = opamp.SpikedWigner(2.0).sample(300)
    np.save("m.npy", matrix)
    np.save("triangle.npy", np.triu(matrix))
    return matrix


def command(*arguments, environment=None, **options):
    return subprocess.run(
        [sys.executable, "-m", "opamp", *arguments],
        env={**os.environ, **(environment or {})},
        text=True,
        timeout=120,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
    )


def only_line(text):
    (line,) = text.splitlines()
    return line


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_eig_as_json_and_npy(matrix):
    run = command("eig", "m.npy", "--json", "--tol", "1e-11", "--out", "v.npy")
    assert (run.returncode, run.stderr) == (0, "")
    fields, (values, vectors) = json.loads(run.stdout), np.linalg.eigh(matrix)
    assert list(fields) == ["value", "residual", "passes", "converged", "method"]
    assert fields["converged"] is True
    assert fields["residual"] <= 1e-11
    assert fields["value"] == pytest.approx(values[-1], rel=1e-12)
    assert abs(np.load("v.npy") @ vectors[:, -1]) == pytest.approx(1, abs=1e-12)
    assert sorted(os.listdir()) == ["m.npy", "triangle.npy", "v.npy"]


def test_eig_as_text_and_csv(matrix, capsys):
    os.rename("m.npy", "data")
    assert main(["eig", "data", "--format", "npy", "--out", "v.csv"]) == 0
    fields = dict(line.split() for line in capsys.readouterr().out.splitlines())
    pair = opamp.leading_eigenpair(matrix)
    assert float(fields["value"]) == pytest.approx(pair.value, rel=1e-11)
    header, *rows = read_csv("v.csv")
    assert header == ["label", "vector"]
    assert [(int(label), float(value)) for label, value in rows] == list(enumerate(pair.vector))


def test_no_convergence_warns_once_and_still_saves():
    run = command("eig", "m.npy", "--tol", "1e-30", "--json", "--out", "v.npy")
    assert run.returncode == 1
    assert only_line(run.stderr).startswith("opamp: warning: the residual")
    assert json.loads(run.stdout)["converged"] is False
    assert np.load("v.npy").shape == (300,)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "required"),
        ("solve", "invalid choice"),
        ("eig", "FILE"),
        ("eig m.npy --js", "unrecognized"),
        ("eig m.npy --tol tight", "--tol"),
        ("eig m.npy --tol nan", "--tol must be finite"),
        ("eig m.npy --tol -1", "--tol must be at least 0"),
        ("eig m.npy -k 0", "-k must be at least 1, got 0"),
        ("eig m.npy -k -2", "-k must be at least 1, got -2"),
        ("eig m.npy -k 2.5", "-k: invalid int value"),
        ("eig m.npy -k 301", "at most the matrix's size, 300, got 301"),
        ("eig m.npy --which SM", "--which: invalid choice"),
        ("eig triangle.npy -k 2", "triangle"),
        ("eig triangle.npy --center", "triangle"),
        ("estimate triangle.npy --center", "triangle"),
        ("eig m.npy --format mtx", "first line"),
        ("eig m.npy --key a", "key"),
        ("eig missing.npy", "No such file or directory: 'missing.npy'"),
        ("eig triangle.npy", "triangle"),
        ("demo --seed -1", "seed"),
        # The input is bad too, so these show that --out is checked first.
        ("eig triangle.npy --out v.txt", ".npy or .csv"),
        ("eig triangle.npy --out missing/v.npy", "cannot write --out"),
        ("eig triangle.npy --out ./triangle.npy", "is the input file"),
        ("eig triangle.npy --out folder.csv", "regular file"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, cause):
    os.mkdir("folder.csv")
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert only_line(err).startswith("opamp: error: ")
    assert cause in err


def test_bad_isa():
    run = command("eig", "m.npy", environment={"OPAMP_ISA": "z80"})
    assert run.returncode == 2
    assert "OPAMP_ISA is 'z80'" in only_line(run.stderr)


@pytest.mark.parametrize("name", ["v.npy", "v.csv"])
def test_failed_write_leaves_the_earlier_file(name):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    Path(name).write_text("earlier")
    environment = {"PYTHONDONTWRITEBYTECODE": "1"}
    run = command(
        "eig", "m.npy", "--out", name, environment=environment, preexec_fn=limit_file_size
    )
    assert run.returncode == 2
    assert "cannot write --out" in only_line(run.stderr)
    assert Path(name).read_text() == "earlier"
    assert sorted(os.listdir()) == ["m.npy", "triangle.npy", name]


def test_out_keeps_links_and_permissions():
    Path("private.npy").touch(0o600)
    os.symlink("private.npy", "v.npy")
    assert main(["eig", "m.npy", "--out", "v.npy"]) == 0
    assert Path("v.npy").is_symlink()
    assert np.load("private.npy").shape == (300,)
    assert os.stat("private.npy").st_mode & 0o777 == 0o600


def test_csv_labels_are_never_formulas():
    formulas = ["=1+1", "+A1", "-1+2", "@SUM(A1)", " =1", "\tx", "\rx"]
    plain = ["-3", "a=b", 'a,"b"\nc', "Zürich"]
    out_file.write("v.csv", np.ones(11), {"vector": np.ones(11)}, formulas + plain)
    assert [row[0] for row in read_csv("v.csv")[1:]] == [f"'{text}" for text in formulas] + plain


def test_json_has_null_where_not_finite(capsys):
    console.show_fields({"a": np.inf, "b": np.nan, "c": 0.1, "d": [np.inf, 1.0]}, as_json=True)
    assert json.loads(capsys.readouterr().out) == {"a": None, "b": None, "c": 0.1, "d": [None, 1.0]}


def test_interrupt_is_quiet(monkeypatch, capsys):
    def interrupted(*arguments, **options):
        signal.default_int_handler(signal.SIGINT, None)

    monkeypatch.setattr(eig.EigenSearch, "run", interrupted)
    assert main(["eig", "m.npy", "--out", "v.npy"]) == 130
    assert capsys.readouterr() == ("", "")
    assert sorted(os.listdir()) == ["m.npy", "triangle.npy"]


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_closed_pipe_is_quiet(unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    environment = {"PYTHONUNBUFFERED": unbuffered}
    run = command("eig", "m.npy", "--out", "v.npy", stdout=writer, environment=environment)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, "")
    assert np.load("v.npy").shape == (300,)


def test_progress_shows_on_a_terminal():
    screen, terminal = pty.openpty()
    if hasattr(termios, "tcsetwinsize"):
        termios.tcsetwinsize(terminal, (24, 80))
    run = command("eig", "m.npy", "--json", stderr=terminal, environment={"TQDM_NROWS": "24"})
    os.write(terminal, b"end")
    shown = os.read(screen, 4096)
    os.close(terminal)
    os.close(screen)
    assert b"eigenpair" in shown
    assert json.loads(run.stdout)["converged"]


def test_ascii_locale(matrix):
    matrix[0, 1] += 1
    np.save("m.npy", matrix)
    run = command("eig", "m.npy", environment=ASCII_LOCALE)
    assert run.returncode == 2
    assert "symmetric" in only_line(run.stderr)
    assert run.stderr.isascii()
    assert "\\u" not in run.stderr


def test_info_and_version(capsys):
    assert main(["info", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == opamp.build_info()
    assert main(["info"]) == 0
    assert ", ".join(opamp.build_info()["available_isas"]) in capsys.readouterr().out
    assert command("--version").stdout == f"opamp {opamp.__version__}\n"


def test_demo_follows_its_prediction_and_agrees_with_eigsh():
    run = command("demo", environment=ASCII_LOCALE)
    assert (run.returncode, run.stderr) == (0, "")
    lines = [line.split() for line in run.stdout.splitlines() if line]
    table = np.array([words for words in lines if words[0].isdigit()], float)
    assert table.shape == (10, 6)
    np.testing.assert_allclose(table[:, [2, 4]], table[:, [3, 5]], atol=0.05)
    assert table[-1, 4] > table[-1, 2] > 0.7
    ours, theirs = (float(words[-4]) for words in lines[-2:])
    assert ours == pytest.approx(theirs, abs=1e-8)
    svds, pca, bayes = (
        next(float(words[-2]) for words in lines if name in words)
        for name in ("svds", "opamp.pca", "opamp.bayes_pca")
    )
    assert svds == pca > 1.5 * bayes
