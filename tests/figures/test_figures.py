"""The paper's figures: their numbers, their drawing, and the command that writes them."""

import csv
import io
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import opamp
from opamp._cli.main import main
from opamp._figures import drawing, experiment
from opamp._figures.experiment import METHODS, Method, measure

FILES = ["bayes.png", "curves.csv", "sphere.png"]
TINY = ["figures", "--size", "10", "--trials", "1"]
SCHEDULES = {
    "full": opamp.Full(),
    "round_robin": opamp.RoundRobin(10),
    "random": opamp.RandomRows(0.1),
}


@pytest.fixture(autouse=True)
def in_temporary_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def curves():
    """Trials of the paper's size, too few to match its medians but enough to rank the methods."""
    return measure(METHODS, size=5000, trials=4, seed=0)


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(experiment, "measure", lambda *_, **__: pytest.fail("the work began"))


def find(curves, algorithm, schedule):
    (curve,) = (
        c for c in curves if (c.method.algorithm, c.method.schedule) == (algorithm, schedule)
    )
    return curve


def column(path, name, **keys):
    with open(path, newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if keys.items() <= row.items()]
    assert [int(row["step"]) for row in rows] == list(range(len(rows)))
    return np.array([float(row[name] or "nan") for row in rows])


def refusal(capsys, arguments):
    assert main(["figures", *arguments]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    (line,) = err.splitlines()
    return line


@pytest.mark.slow
def test_medians_match_the_authors_runs(real_data, curves):
    path = real_data / "authors-monte-carlo.csv"
    theirs = {name: column(path, "median", schedule=name) for name in SCHEDULES}
    assert [len(medians) for medians in theirs.values()] == [61] * 3
    # On the way up trials spread by 0.067, so the median of 100 has a standard error of 0.008.
    # Fewer will not do: the authors' own medians stray by half the tolerance.
    rising = [Method("sphere", name, 13 if name == "full" else 60) for name in SCHEDULES]
    ours = {c.method.schedule: c.median for c in measure(rising, size=5000, trials=100, seed=0)}
    # At the fixed point they spread by 0.012, and a few trials are enough.
    ours["full"] = np.concatenate([ours["full"], find(curves, "sphere", "full").median[14:]])
    for name in SCHEDULES:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=0.03, err_msg=name)
    uncorrected = find(curves, "power", "full").median
    assert abs(uncorrected - theirs["full"][: len(uncorrected)]).max() > 0.1


@pytest.mark.parametrize("algorithm", ["sphere", "bayes"])
def test_round_robin_reaches_the_fixed_point_in_fewer_passes(curves, algorithm):
    near = 0.95 * experiment.fixed_point(algorithm)
    robin, full = (
        find(curves, algorithm, name).passes_to_reach(near) for name in ("round_robin", "full")
    )
    assert robin < 0.8 * full


def test_every_schedule_ends_at_its_fixed_point(curves):
    limits = {"sphere": 0.5**0.5, "bayes": 0.7864143, "power": 0.5**0.5}
    for curve in curves:
        limit = limits[curve.method.algorithm]
        assert experiment.fixed_point(curve.method.algorithm) == pytest.approx(limit, abs=1e-6)
        assert curve.median[-1] == pytest.approx(limit, abs=0.03), curve.method


def test_power_method_is_the_plain_one(monkeypatch):
    matrix, signal = opamp.SpikedWigner(2.0).sample(50, dtype=np.float32)
    monkeypatch.setattr(opamp.SpikedWigner, "sample", lambda *_, **__: (matrix, signal))
    vector = opamp.warm_start(signal, 0.3)
    monkeypatch.setattr(experiment, "warm_start", lambda *_, **__: vector)
    (curve,) = measure([Method("power", "full", 5)], size=50, trials=1, seed=0)
    powers = [np.linalg.matrix_power(matrix.astype(float), t) @ vector for t in range(6)]
    expected = [x @ signal / np.linalg.norm(x) / 50**0.5 for x in powers]
    np.testing.assert_allclose(curve.median, expected, atol=1e-12)
    assert curve.passes_to_reach(2.0) is None


def test_trials_depend_on_the_seed_and_not_on_the_threads():
    def trials(seed, threads):
        with threadpool_limits(threads, user_api="openmp"):
            (curve,) = measure([Method("sphere", "random", 5)], size=60, trials=5, seed=seed)
        return curve.trials

    np.testing.assert_allclose(trials(1, 1), trials(1, 3), atol=1e-12)
    assert len({*trials(1, 2)[:, -1], *trials(2, 2)[:, -1]}) == 10


@pytest.mark.parametrize("algorithm", ["sphere", "bayes"])
def test_lines_are_theory_and_marks_are_medians(curves, algorithm):
    shown = [*(find(curves, algorithm, name) for name in SCHEDULES), find(curves, "power", "full")]
    by_steps, by_passes = drawing.draw(algorithm, curves, 5000).axes
    for axes in (by_steps, by_passes):
        lines = iter(axes.lines)
        for curve in shown:
            positions = curve.passes if axes is by_passes else np.arange(len(curve.passes))
            if curve.theory is not None:
                np.testing.assert_array_equal(next(lines).get_data(), [positions, curve.theory])
            marks = next(lines)
            assert marks.get_linestyle() == "None"
            x, y = marks.get_data()
            assert len(x) > 12
            np.testing.assert_allclose(y, np.interp(x, positions, curve.median))


def test_quick_run_writes_the_images_and_the_numbers(capsys):
    from matplotlib.image import imread

    assert main(["figures", "--quick", "--size", "200", "--seed", "2", "--out", "new/folder"]) == 0
    out, err = capsys.readouterr()
    assert err == ""
    assert out.count("round_robin") == 2
    assert sorted(os.listdir("new/folder")) == FILES
    assert not np.array_equal(imread("new/folder/sphere.png"), imread("new/folder/bayes.png"))
    model = opamp.SpikedWigner(2**0.5)
    denoisers = {"sphere": opamp.Sphere(), "bayes": opamp.Bayes(model, 0.0904)}
    for curve in measure(METHODS, size=200, trials=5, seed=2):
        method = curve.method
        _, low, middle, high, _ = np.sort(curve.trials, axis=0)
        expected = {
            "lower_quartile": low,
            "median": middle,
            "upper_quartile": high,
            "passes": np.arange(method.steps + 1),
            "theory": np.full(method.steps + 1, np.nan),
        }
        if method.algorithm in denoisers:
            parts = denoisers[method.algorithm], SCHEDULES[method.schedule]
            se = opamp.state_evolution(model, *parts, start_overlap=0.0904, steps=method.steps)
            expected.update(passes=se.passes, theory=se.correlation)
        keys = {"algorithm": method.algorithm, "schedule": method.schedule}
        for name, values in expected.items():
            written = column("new/folder/curves.csv", name, **keys)
            np.testing.assert_allclose(written, values, rtol=1e-5, err_msg=f"{method} {name}")


def test_smallest_run_shows_progress_on_a_terminal_and_replaces_earlier_files(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    os.mkdir("figures")
    Path("figures/curves.csv").write_text("earlier")
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(TINY) == 0
    assert "figures:" in sys.stderr.getvalue()
    assert sorted(os.listdir("figures")) == FILES
    medians = column("figures/curves.csv", "median", algorithm="bayes", schedule="random")
    assert medians[0] == 0.0904
    assert np.isfinite(medians).all()


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--size 9", "--size must be at least 10"),
        ("--size 100000000", "free memory"),
        ("--quick --trials 0", "--trials must be at least 1"),
        ("--seed -1", "--seed must be at least 0"),
        ("--out=", "--out must be a folder"),
        ("--out file", "--out must be a folder"),
        ("--out file/inside", "give --out a folder that you can write to"),
        ("--out taken", "cannot replace 'taken/bayes.png'"),
    ],
)
def test_bad_input_is_refused_before_the_work(capsys, arguments, cause):
    Path("file").touch()
    os.makedirs("taken/bayes.png")
    assert cause in refusal(capsys, arguments.split())
    assert sorted(os.listdir()) == ["file", "taken"]
    assert os.listdir("taken") == ["bayes.png"]


@pytest.mark.usefixtures("no_work")
@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_read_only_folder_is_refused_before_the_work(capsys):
    os.mkdir("locked", 0o555)
    assert "a folder that you can write to" in refusal(capsys, ["--out", "locked"])


@pytest.mark.usefixtures("no_work")
def test_missing_matplotlib_is_refused_before_the_work(capsys, monkeypatch):
    for name in {"matplotlib", *(name for name in sys.modules if name.startswith("matplotlib"))}:
        monkeypatch.setitem(sys.modules, name, None)
    assert "pip install matplotlib" in refusal(capsys, [])
    assert os.listdir() == []
