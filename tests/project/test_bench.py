"""The docs' figures of speed are the latest results', and the runner guards those results."""

import copy
import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BENCH = ROOT / "bench"
LATEST = BENCH / "results" / "latest.json"


def script(name, *arguments):
    command = [sys.executable, BENCH / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def report(root, results, *arguments):
    (root / "results.json").write_text(json.dumps(results))
    return script("report.py", "--root", root, "--results", root / "results.json", *arguments)


@pytest.fixture
def results():
    return json.loads(LATEST.read_text(encoding="utf-8"))


@pytest.fixture
def root(tmp_path):
    shutil.copy(ROOT / "README.md", tmp_path)
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    return tmp_path


@pytest.fixture
def bench_module(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    return importlib.import_module


def made_up(**seconds):
    """Return results of one case, with these times on three matrices."""
    draws = [{name: {"seconds": [times[i]]} for name, times in seconds.items()} for i in range(3)]
    return {"cases": {"a": {"suite": "sparse", "title": "A", "n": 9, "tol": 1e-8, "draws": draws}}}


def test_docs_agree_with_the_latest_results():
    outcome = script("report.py", "--check")
    assert outcome.returncode == 0, outcome.stderr


def test_latest_results_hold_every_case(results, bench_module):
    suites = bench_module("cases").SUITES.values()
    assert list(results["cases"]) == [case.name for cases in suites for case in cases]


def test_check_names_a_changed_figure_and_report_mends_it(root, results):
    page = root / "docs" / "speed.md"
    original = page.read_text(encoding="utf-8")
    page.write_text(original.replace("17 digits | ", "17 digits | 1"), encoding="utf-8")
    outcome = report(root, results, "--check")
    assert outcome.returncode == 1
    assert outcome.stderr.splitlines()[1:] == ["  docs/speed.md: files"]
    assert report(root, results).returncode == 0
    assert page.read_text(encoding="utf-8") == original


def test_check_names_a_stale_picture_and_report_redraws_it(root, results):
    entry = results["cases"]["curve-1e-11"]["draws"][0]["opamp"]
    entry["seconds"] = [2 * seconds for seconds in entry["seconds"]]
    outcome = report(root, results, "--check")
    assert outcome.returncode == 1
    assert outcome.stderr.splitlines()[1:] == ["  docs/images/time-accuracy.png"]
    assert report(root, results).returncode == 0
    assert report(root, results, "--check").returncode == 0


def test_a_lost_marker_is_refused(root, results):
    page = root / "docs" / "speed.md"
    text = page.read_text(encoding="utf-8").replace("<!-- /bench -->", "", 1)
    page.write_text(text, encoding="utf-8")
    assert "markers in the docs: machine" in report(root, results).stderr
    assert page.read_text(encoding="utf-8") == text


def test_avx2_column_appears_only_with_its_data(bench_module, results):
    tables = bench_module("reporting.solver_tables")
    times = {"opamp": [1, 1, 1], "eigsh": [9.9, 8.4, 9.1]}
    assert "| 9.1 (8.4–9.9) |" in tables.eigenpairs(made_up(**times))
    assert "AVX2" not in tables.eigenpairs(made_up(**times))
    wide = tables.eigenpairs(made_up(**times, **{"opamp, avx2": [3.3, 2.1, 2.6]}))
    assert "| The same with AVX2 |" in wide
    assert "| 3.5 (3.0–4.0) |" in wide
    for draw in results["cases"]["estimate-base"]["draws"]:
        draw["opamp, avx2"] = copy.deepcopy(draw["opamp"])
    assert "| The same with AVX2 |" in tables.estimate(results)


def test_a_wider_machine_also_runs_avx2(bench_module, monkeypatch):
    ours, selected = bench_module("cases.ours"), ["avx512"]
    monkeypatch.setattr(ours._core, "available_isas", lambda: ["avx512", "avx2"])
    monkeypatch.setattr(ours._core, "current_isa", lambda: selected[-1])
    monkeypatch.setattr(ours._core, "select_isa", selected.append)
    calls = ours.on_each_isa({"opamp": lambda: selected[-1]})
    assert [calls["opamp, avx2"](), calls["opamp"]()] == ["avx2", "avx512"]
    selected.append("avx2")
    assert list(ours.on_each_isa({"opamp": print})) == ["opamp"]


def test_losses_go_by_the_median(bench_module):
    losses = bench_module("reporting.solver_tables").losses
    assert "0.90 (0.80–2.00)" in losses(made_up(opamp=[1, 1, 1], eigsh=[0.8, 0.9, 2]))
    assert losses(made_up(opamp=[1, 1, 1], eigsh=[0.1, 1.1, 1.2])).startswith("In none")


def test_one_standard_for_every_answer(bench_module):
    answers = bench_module("answers")
    vectors = {"near": [1, 1.9e-8, 0], "loose": [1, 2.1e-8, 0], "second": [0, 1, 0]}
    given = {name: answers.Answer(np.array([row], float).T, 1) for name, row in vectors.items()}
    verdicts = answers.judge(np.diag([2.0, 1, 0]), given, 1e-8)
    assert [name for name in verdicts if verdicts[name]["correct"]] == ["near"]


@pytest.mark.slow
def test_only_replaces_its_cases_and_refuses_another_cpu(tmp_path):
    out = tmp_path / "results.json"
    shrunk = ("--shrink", "40", "--out", out, "--only")
    assert script("run.py", *shrunk, "grid-30").returncode == 0
    first = json.loads(out.read_text(encoding="utf-8"))
    assert script("run.py", *shrunk, "tiny").returncode == 0
    merged = json.loads(out.read_text(encoding="utf-8"))
    assert list(merged["cases"]) == ["tiny", "grid-30"]
    assert merged["cases"]["grid-30"] == first["cases"]["grid-30"]
    merged["machine"]["cpu"] = "Another"
    out.write_text(json.dumps(merged))
    assert "run every case" in script("run.py", *shrunk, "tiny").stderr
    assert json.loads(out.read_text()) == merged


@pytest.mark.slow
def test_a_shrunk_run_cannot_overwrite_the_latest(tmp_path):
    bench = shutil.copytree(BENCH, tmp_path / "bench")
    latest = bench / "results" / "latest.json"
    shrunk = ("--shrink", "40", "--only", "tiny")
    assert "must not overwrite" in script(bench / "run.py", *shrunk, "--out", latest).stderr
    (bench / "results" / "shrunk.json").unlink(missing_ok=True)
    assert script(bench / "run.py", *shrunk).returncode == 0
    assert latest.read_bytes() == LATEST.read_bytes()
