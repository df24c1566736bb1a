"""Plots ignore the user's settings, and one that fails does not lose the result."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import opamp
from opamp._cli.main import main

COMMANDS = {
    "pca m.npy -k 2 --plot p.png": "p.png",
    "estimate m.npy --plot p.png": "p.png",
    "figures --size 20 --trials 1 --out .": "bayes.png",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    np.save("m.npy", opamp.SpikedWigner(3.0).sample(200)[0])


@pytest.mark.parametrize(("command", "image"), COMMANDS.items())
@pytest.mark.slow
def test_the_users_settings_change_no_pixel(command, image):
    assert main(command.split()) == 0
    expected = Path(image).read_bytes()
    os.remove(image)
    Path("matplotlibrc").write_text("text.usetex: True\nfont.family: absent\nsavefig.bbox: tight\n")
    done = subprocess.run(
        [sys.executable, "-m", "opamp", *command.split()],
        env={**os.environ, "MPLBACKEND": "inline-and-absent"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert Path(image).read_bytes() == expected


@pytest.mark.parametrize("command", ["pca", "estimate"])
def test_a_failed_plot_leaves_the_result(command, monkeypatch, capsys):
    def fail(*arguments, **options):
        raise RuntimeError("no fonts")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert main([command, "m.npy", "--json", "--out", "r.npy", "--plot", "p.png"]) == 2
    printed = capsys.readouterr()
    assert json.loads(printed.out)["converged"]
    assert printed.err == "opamp: error: no plot was saved: no fonts\n"
    assert sorted(os.listdir()) == ["m.npy", "r.npy"]
