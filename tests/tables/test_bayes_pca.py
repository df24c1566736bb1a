"""`bayes_pca` on every kind of table, and what its result promises."""

import dataclasses
import pickle
import tracemalloc
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import misfits
import opamp
from misfits import unexplained
from opamp._inference import engine
from opamp._inference.tables import completion, entries, prepare
from opamp._tables import low_precision
from table_reference import pack_genotypes

TABLE, TRUTH = misfits.table(0, n=300, p=400, strengths=(5, 4, 3))
TABLE.flags.writeable = False
FIT = opamp.bayes_pca(TABLE)


def low_rank(shape, noise, seed=0):
    """Return a table in uneven units, the same without noise, and the noise's deviations."""
    rng = np.random.default_rng(seed)
    units = rng.lognormal(0, 2, shape[1])
    clean = (rng.standard_normal((shape[0], 3)) @ rng.standard_normal((3, shape[1])) + 9) * units
    deviations = noise * np.outer(rng.lognormal(0, 0.3, shape[0]), units)
    return clean + deviations * rng.standard_normal(shape), clean, deviations


def test_the_fields():
    assert (FIT.rank, FIT.method, FIT.converged) == (3, "bayes", True)
    assert FIT.scores.shape == FIT.variances.shape == (300, 3)
    assert_allclose(FIT.strengths, [5, 4, 3], rtol=0.15)
    assert_allclose(np.mean(FIT.scores**2 + FIT.variances, axis=0), 1)
    assert_allclose(FIT.scores.mean(axis=0), 0, atol=1e-9)
    assert_allclose(FIT.correlations**2, 1 - FIT.variances.mean(axis=0))
    assert np.median(FIT.row_noise) == pytest.approx(1)
    assert FIT.message.startswith("Found 3 signals")
    assert len(repr(FIT)) < 120


def test_a_result_is_frozen_repeatable_and_pickles(capsys):
    for other in (pickle.loads(pickle.dumps(FIT)), opamp.bayes_pca(TABLE, progress=True)):
        for field in dataclasses.fields(FIT):
            if not field.name.startswith("_"):
                assert_array_equal(getattr(other, field.name), getattr(FIT, field.name))
        assert_array_equal(other.transform(TABLE), FIT.transform(TABLE))
    assert "bayes_pca" in capsys.readouterr().err
    with pytest.raises(dataclasses.FrozenInstanceError):
        FIT.rank = 0


@pytest.mark.parametrize("k", [None, 2, 6])
def test_units_order_and_seed_do_not_matter(k):
    rng = np.random.default_rng(1)
    first, order = opamp.bayes_pca(TABLE, k).scores, rng.permutation(300)
    moved = (TABLE + 1e4 * rng.standard_normal(400)) * 10.0 ** rng.integers(-100, 100, 400)
    assert unexplained(first, opamp.bayes_pca(moved, k).scores) < 1e-3
    assert unexplained(first[order], opamp.bayes_pca(TABLE[order], k).scores) < 1e-3
    assert unexplained(first, opamp.bayes_pca(TABLE, k, seed=5).scores) < 1e-3


@pytest.mark.parametrize(("share", "completes"), [(0, False), (0.2, False), (0.2, True)])
def test_every_kind_of_table(share, completes, monkeypatch):
    monkeypatch.setattr(prepare, "complete", complete := mock.Mock(wraps=prepare.complete))
    monkeypatch.setattr(completion, "_SMALL_TABLE", 1 << 23 if completes else 0)
    table = misfits.hide(share)(np.random.default_rng(2), np.digitize(TABLE, [0.2, 1.2]))
    first = opamp.bayes_pca(table, 3)
    masked = np.ma.array(np.nan_to_num(table).astype(np.int8), mask=np.isnan(table))
    forms = [np.asfortranarray, np.float32, sparse.csr_array, sparse.csc_array, pd.DataFrame]
    for given in (*(form(table) for form in forms), masked, pack_genotypes(table)):
        fit = opamp.bayes_pca(given, 3)
        assert unexplained(first.scores, fit.scores) < 1e-3
        assert_allclose(fit.column_noise, first.column_noise, rtol=0.01)
        assert_allclose(first.transform(given), first.transform(table), atol=1e-4)
    assert complete.called == completes


@pytest.mark.parametrize(("noise", "is_read"), [(3, True), (1e-3, False)])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray])
def test_the_narrow_copy_changes_nothing(noise, is_read, layout, monkeypatch, plans):
    table, served = layout(low_rank((300, 200), noise)[0]), []
    exact, serves = opamp.bayes_pca(table), entries.TableEntries.low_precision_serves
    monkeypatch.setattr(low_precision, "_FEWEST_COPIED_ENTRIES", 0)
    monkeypatch.setattr(
        entries.TableEntries,
        "low_precision_serves",
        lambda *given: served.append(serves(*given)) or served[-1],
    )
    fit = opamp.bayes_pca(table)
    assert [plan.precision for plan in plans()] == ["float64", "bytes"]
    # Noise that is finer than the copy's steps must be read from the table itself.
    assert served[-1] == is_read
    assert fit.rank == exact.rank == 3
    assert unexplained(exact.scores, fit.scores) < 0.02 * exact.variances.mean()


@pytest.mark.parametrize("noise", [3, 0.1, 1e-3])
@pytest.mark.parametrize("shape", [(400, 150), (150, 400)])
@pytest.mark.parametrize(
    "hide", [misfits.hide(0), misfits.hide(0.3), misfits.hide_block], ids=["whole", "gaps", "block"]
)
def test_the_table_comes_back_without_its_noise(noise, shape, hide):
    table, clean, deviations = low_rank(shape, noise)
    fit = opamp.bayes_pca(hide(np.random.default_rng(3), table))
    errors = (fit.mean + fit.scores @ fit.components - clean) / deviations
    assert fit.rank == 3
    # The factors and the means have this many numbers for each entry, and half may be missing.
    assert np.mean(errors**2) < 2 * 4 * (1 / shape[0] + 1 / shape[1])
    logs = np.log(np.outer(fit.row_noise, fit.column_noise) / deviations)
    assert abs(logs.mean()) < 0.05
    assert logs.std() < 0.15 or hide is misfits.hide_block  # A block is no product of two shares.


def test_a_table_with_no_noise():
    clean = low_rank((60, 40), 0)[1]
    fit = opamp.bayes_pca(clean)
    assert (fit.rank, fit.converged) == (3, True)
    assert_allclose(
        (fit.mean + fit.scores @ fit.components) / clean.std(axis=0),
        clean / clean.std(axis=0),
        atol=1e-3,
    )
    assert_allclose(fit.transform(clean), fit.scores, atol=1e-3)


def test_components_in_the_noise_are_plain():
    fit = opamp.bayes_pca(TABLE, 6)
    assert (fit.rank, fit.scores.shape) == (3, (300, 6))
    assert_allclose(np.mean(fit.scores[:, 3:] ** 2, axis=0), 1)
    assert_array_equal(fit.variances[:, 3:], 1)
    assert not np.any([fit.correlations[3:], fit.strengths[3:], fit.components[3:].any(axis=1)])
    assert unexplained(fit.scores[:, 3:], misfits.standardised_pca(TABLE, 9)) < 0.05
    assert unexplained(fit.scores[:, 3:], fit.transform(TABLE)[:, 3:]) < 0.01
    assert_allclose(np.mean(fit.transform(TABLE)[:, 3:] ** 2, axis=0), 1, rtol=0.02)


def test_a_smaller_k_gives_the_strongest():
    assert_allclose(opamp.bayes_pca(TABLE, 2).scores, FIT.scores[:, :2])


@pytest.mark.parametrize(
    "table",
    [
        np.random.default_rng(0).standard_normal((90, 70)),
        np.full((9, 4), 2.5),
        np.full((9, 4), np.nan),
    ],
)
def test_with_no_signal_there_are_no_components(table):
    fit = opamp.bayes_pca(table)
    assert (fit.rank, fit.method, fit.converged) == (0, "prior", True)
    assert fit.scores.shape == fit.transform(table).shape == (len(table), 0)
    assert opamp.bayes_pca(table, 2).transform(table).shape == (len(table), 2)


@pytest.mark.parametrize("shape", [(2, 1), (2, 2), (2, 9), (9, 1), (3, 3), (40, 2), (5, 200)])
def test_tiny_tables(shape):
    table = np.random.default_rng(0).standard_normal(shape)
    fit = opamp.bayes_pca(table, min(shape))
    assert np.isfinite(np.hstack([fit.scores, fit.variances, fit.transform(table)])).all()


def test_rows_and_columns_with_no_data():
    table = np.pad(TABLE, ((0, 20), (0, 2)), constant_values=np.nan)
    table[:300, 400] = 7
    fit = opamp.bayes_pca(table)
    assert unexplained(FIT.scores, fit.scores[:300]) < 1e-3
    assert_allclose([fit.scores[300:], fit.transform(table)[300:]], 0, atol=0.02)
    assert_allclose(fit.variances[300:], 1, atol=0.05)
    assert (fit.mean[400], fit.components[:, 400:].any(), fit.column_noise[400]) == (7, False, 0)


def test_new_rows_with_gaps_are_scored_from_what_they_have():
    table = low_rank((400, 60), 0.05)[0]
    fit, rows = opamp.bayes_pca(table[:300]), table[300:]
    whole = fit.transform(rows)
    rows[:, :40] = np.nan
    assert_allclose(fit.transform(rows), whole, atol=0.1)
    assert_allclose(fit.transform(rows[:1]), fit.transform(rows)[:1])


def test_columns_are_matched_by_label():
    frame = pd.DataFrame(TABLE).add_prefix("gene")
    fit = opamp.bayes_pca(frame)
    assert_allclose(fit.transform(frame.iloc[:, ::-1]), fit.transform(TABLE), atol=1e-9)
    with pytest.raises(ValueError, match="lacks 1, such as 'gene0'"):
        fit.transform(frame.iloc[:, 1:])


@pytest.mark.slow
def test_a_sparse_table_stays_sparse():
    table = sparse.random_array((20_000, 3000), density=0.003, format="csr", random_state=0)
    table.data[::50] = np.nan
    tracemalloc.start()
    opamp.bayes_pca(table, 1).transform(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 3000 / 2


def test_a_run_that_does_not_settle_is_set_aside(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_PASSES", 1)
    with pytest.warns(opamp.ConvergenceWarning, match="plain vectors, as it still moved"):
        fit = opamp.bayes_pca(TABLE)
    assert (fit.method, fit.converged, fit.rank) == ("eigenvector", False, 3)
    assert unexplained(fit.scores, misfits.standardised_pca(TABLE, 3)) < 0.01
    assert np.mean(fit.correlations**2) == pytest.approx(
        1 - unexplained(TRUTH, fit.scores), abs=0.05
    )


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_later_components_fault_leaves_the_first_denoised(symmetric, monkeypatch):
    def run():
        return (
            opamp.estimate_signals(opamp.centered(TABLE @ TABLE.T))
            if symmetric
            else opamp.bayes_pca(TABLE)
        )

    whole = run()
    monkeypatch.setattr(
        engine, "find_fault", lambda _, side: "it failed" if len(side.means) > 2 else None
    )
    with pytest.warns(opamp.ModelWarning, match="only the first 2 components .* it failed"):
        fit = run()
    scores, best = (each.means if symmetric else each.scores for each in (fit, whole))
    error, plain = (
        unexplained(TRUTH, each) for each in (scores, misfits.standardised_pca(TABLE, 3))
    )
    assert (fit.method, fit.converged, fit.rank) == ("bayes", True, 3)
    assert unexplained(TRUTH, best) < error < plain
    assert np.mean(fit.correlations**2) == pytest.approx(1 - error, abs=0.05)
    if not symmetric:
        signal = scores @ fit.components
        slopes = np.linalg.lstsq(np.cov(scores.T), scores.T @ (TABLE - fit.mean) / 300, rcond=None)[
            0
        ]
        assert np.corrcoef(signal.ravel(), (scores @ slopes).ravel())[0, 1] > 0.95
        assert unexplained(scores, fit.transform(TABLE)) < 0.15


@pytest.mark.slow
def test_relatives_do_not_cost_real_genotypes_their_denoising(real_data):
    with pytest.warns(opamp.ModelWarning, match="only the first"):
        fit = opamp.bayes_pca(opamp.load_table(real_data / "1000-genomes" / "thinned.bed"))
    assert (fit.method, fit.converged) == ("bayes", True)


def test_a_capped_count_says_so():
    assert opamp.bayes_pca(TABLE, 2).message.startswith("Found more than 2 signals")


def test_bad_input():
    infinite = np.where(np.arange(400) == 5, np.inf, TABLE)
    for call in (opamp.bayes_pca, FIT.transform):
        with pytest.raises(ValueError, match="row 0, column 5 is infinite"):
            call(infinite)
    for k, error in ((0, ValueError), (301, ValueError), (2.0, TypeError)):
        with pytest.raises(error, match="k must be"):
            opamp.bayes_pca(TABLE, k)
    with pytest.raises(ValueError, match="at least two rows"):
        opamp.bayes_pca(TABLE[:1])
    with pytest.raises(ValueError, match="the 400 columns"):
        FIT.transform(TABLE[:, 1:])
    with pytest.raises(ValueError, match=r"opamp\.bayes_pca, which models them"):
        opamp.pca(np.where(np.isinf(infinite), np.nan, TABLE), 1)


@pytest.mark.parametrize("draw", range(3))
def test_the_rank_of_graded_signals_hardly_depends_on_the_seed(draw):
    table = misfits.table(draw, 400, 400, np.linspace(8, 1, 20), scores=misfits.gaussian)[0]
    ranks = [opamp.bayes_pca(table, seed=seed).rank for seed in range(3)]
    assert 8 <= min(ranks) <= max(ranks) <= min(ranks) + 3


def test_new_rows_in_huge_units():
    assert_allclose(
        opamp.bayes_pca(TABLE * 1e300).transform(TABLE * 1e300), FIT.transform(TABLE), atol=1e-6
    )
