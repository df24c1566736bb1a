"""What the second release added to `opamp.mpi` and `--mpi`, on real ranks."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import second
from released import assert_close, assert_top_pair
from second import PlainPca, assert_both_signals, multiple_correlations, names
from test_released_mpi import assert_workers, workers_of

import opamp
from mpi_launch import mpiexec, needs_mpi

pytestmark = needs_mpi
TABLE, NEW = second.grouped(200, 60), second.grouped(20, 60, seed=2)
SITES, COUNTS = second.genotypes(122, 60), second.counts(60, 20)
MATRIX = second.two_spikes(200)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    np.save(folder / "t.npy", TABLE)
    np.save(folder / "m.npy", MATRIX)
    np.save(folder / "counts.npy", COUNTS.T)
    second.write_csv(folder / "gappy.csv", second.with_gaps(TABLE))
    second.write_bed(folder / "study.bed", SITES)
    return folder


@pytest.fixture(scope="module")
def seen(folder):
    """For each call, every rank's result and warnings."""
    done = mpiexec(3, Path(__file__).with_name("second_ranks.py"), folder=folder)
    assert done.returncode == 0, done.stderr
    ranks = [pickle.loads((folder / f"seen.{rank}").read_bytes()) for rank in range(3)]
    return {call: [rank[call] for rank in ranks] for call in ranks[0]}


@pytest.mark.parametrize(
    ("call", "table", "options"),
    [
        ("pca_path", TABLE, {}),
        ("pca_blocks", TABLE, {"center": False}),
        ("pca_frames", TABLE, {"scale": True}),
        ("pca_genotypes", SITES, {"scale": True}),
    ],
)
def test_every_rank_gets_the_components(seen, call, table, options):
    for found, _ in seen[call]:
        second.assert_components(found, table, 2, **options)
        assert_close(found.transform(table[:9]), found.scores[:9], 1e-8)
        assert_workers(workers_of(found))
        assert np.array_equal(found.scores, seen[call][0][0].scores)


@pytest.mark.parametrize("call", ["pca_frames", "pca_genotypes", "bayes_path"])
def test_every_rank_matches_columns_by_label(seen, call):
    backwards = pd.DataFrame(NEW, columns=names("c", 60)).iloc[:, ::-1]
    for model, _ in seen[call]:
        assert_close(model.transform(backwards), model.transform(NEW), 1e-8)


def test_every_rank_knows_the_alleles(seen, tmp_path):
    other = opamp.load_table(second.write_bed(tmp_path / "other.bed", SITES, alleles="G A"))
    for found, _ in seen["pca_genotypes"]:
        with pytest.raises(ValueError, match="allele"):
            found.transform(other)


@pytest.mark.parametrize("call", ["bayes_path", "bayes_blocks"])
def test_every_rank_gets_the_bayes_components(seen, call):
    for fit, _ in seen[call]:
        assert_both_signals(fit, fit.scores)
        assert (multiple_correlations(fit.transform(NEW)) > 0.9).all()
        assert_workers(workers_of(fit))


@pytest.mark.parametrize(
    ("call", "matrix", "which"), [("pairs_path", MATRIX, "LA"), ("pairs_blocks", -MATRIX, "SA")]
)
def test_every_rank_gets_the_eigenpairs(seen, call, matrix, which):
    for pairs, _ in seen[call]:
        second.assert_top_pairs(pairs, matrix, 2, which)
        assert_workers(workers_of(pairs))


def test_every_rank_gets_the_eigenpair_without_a_copy(seen):
    for pair, _ in seen["pair"]:
        assert_top_pair(pair, MATRIX)


@pytest.mark.parametrize("call", ["pca_blocks", "pairs_blocks"])
def test_tol_counts(seen, call):
    assert all(result.residuals.max() <= 1e-10 for result, _ in seen[call])


@pytest.mark.parametrize("call", ["signals_path", "signals_blocks"])
def test_every_rank_gets_the_signals(seen, call):
    for fits, _ in seen[call]:
        assert_both_signals(fits, fits.means)
        assert_workers(workers_of(fits))


def test_every_rank_gets_the_warning(seen):
    for found, categories in seen["short"]:
        assert not found.converged
        assert opamp.ConvergenceWarning in categories


@pytest.mark.parametrize("call", ["gaps", "other_names"])
def test_every_rank_gets_the_error(seen, call):
    assert all(isinstance(error, ValueError) for error, _ in seen[call])


def saved_by(folder, line):
    line = f"-m opamp {line} --mpi --deadline 0.5 --json --out out.npy"
    done = mpiexec(3, *line.split(), folder=folder)
    assert done.returncode == 0, done.stderr
    assert_workers(json.loads(done.stdout)["workers"])
    return np.load(folder / "out.npy")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("pca study.bed --scale", PlainPca(SITES, 2, scale=True).scores),
        (
            "pca counts.npy --transpose --log-normalize",
            PlainPca(second.log_normalized(COUNTS), 2).scores,
        ),
        ("eig m.npy --which LM --center", second.top_pairs(second.centered(MATRIX), 2)[1]),
    ],
    ids=["genotypes", "counts", "eig"],
)
def test_command(folder, line, expected):
    assert_close(saved_by(folder, f"{line} -k 2"), expected, 1e-4)


@pytest.mark.parametrize("line", ["pca t.npy --bayes", "estimate m.npy -k auto"])
def test_bayes_command(folder, line):
    scores = saved_by(folder, line)
    assert scores.shape == (200, 2)
    assert (multiple_correlations(scores) > 0.9).all()
