"""What `eig` and `estimate` say while they read a file."""

import contextlib
from pathlib import Path

import pytest

from opamp._cli import file_job
from opamp._cli.main import main
from opamp._files.text import decoding


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("content", "out", "told"),
    [
        ("2 5\n5 6\n", "v.npy", True),
        ("7 8\n8 9\n", "v.npy", True),
        ("2 5\n5 6\n", "v.csv", False),
        ("1 2\n2 3\n", "v.npy", False),
        ("a b\nb c\n", "v.npy", False),
    ],
)
def test_an_npy_that_loses_the_ids_gets_a_notice(content, out, told, capsys):
    Path("g.edges").write_text(content)
    assert main(["eig", "g.edges", "--out", out]) == 0
    assert (".csv keeps the ids" in capsys.readouterr().err) == told


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("1\n0.5,1\n0.2,0.3,1\n", "opamp: notice: mirrored its lower triangle\n"),
        ("NA,NA\nNA,3\n", "opamp: warning: the row and the column of line 1 are wholly missing"),
    ],
)
def test_choices_are_printed_once(content, line, capsys):
    Path("m.csv").write_text(content)
    assert main(["eig", "m.csv"]) == 0
    printed = capsys.readouterr().err
    assert (printed.startswith(line), printed.count("\n")) == (True, 1)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("g.edges", "".join(f"n{node} n{node + 1}\n" for node in range(40))),
        ("g.edges", "".join(f"{node} {node + 1}\n" for node in range(40))),
        ("m.csv", "0.5,0.5,0.5,0.5,0.5,0.5\n" * 6),
        ("m.mtx", "%%MatrixMarket matrix array real general\n7 7\n" + "0.5\n" * 49),
    ],
    ids=["names", "integers", "table", "market"],
)
def test_reading_moves_a_bar(name, content, monkeypatch):
    shares = []
    bar = contextlib.nullcontext(lambda share, status: shares.append(share))
    monkeypatch.setattr(file_job, "progress_bar", lambda title, shown: bar)
    monkeypatch.setattr(decoding, "_BLOCK_LENGTH", 30)
    Path(name).write_text(content)
    assert main(["eig", name]) == 0
    assert shares == sorted(shares)
    assert len(set(shares)) > 3
    assert 0.5 < shares[-1] <= 1
