"""What each view promises beyond its values: choices, encodings, laziness and clear refusals."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import opamp
import table_sources as sources
from opamp._tables.adapt import as_table
from opamp._tables.chunks.corrected import CorrectedChunk
from opamp._tables.chunks.dense import ScaledChunk
from opamp._tables.chunks.packed import PackedChunk
from opamp._tables.chunks.sparse import SparseChunk
from opamp._tables.executor import Part, Task
from opamp._tables.sources.source import MemorySource
from table_reference import pack_genotypes

COUNTS = sources.counts(np.random.default_rng(0))
FRAME = sources.frame(COUNTS)
TABLE = opamp.open_table(FRAME)
COVARIATES = np.random.default_rng(1).standard_normal((90, 2))


def encodings(view):
    task = Task(lambda piece: Part(rest=[type(piece.chunk)]))
    return set(as_table(view).open().pieces.gather(task).rest)


@pytest.mark.parametrize(
    ("choice", "positions"),
    [
        (3, [3]),
        ("s3", [3]),
        ([-1, 2, 2], [89, 2, 2]),
        (range(4, 0, -2), [4, 2]),
        ({"s20", "s1", "s3"}, [1, 3, 20]),
        (np.array(["s2", "s1"]), [2, 1]),
        (pd.Index(["s2", "s1"]), [2, 1]),
        (pd.Series(["s2", "s1"], dtype="category"), [2, 1]),
        (pl.Series(["s2", "s1"]), [2, 1]),
        ([at == 7 for at in range(90)], [7]),
        (pd.Series(np.arange(90) < 2, dtype="boolean"), [0, 1]),
        (pd.Series(np.arange(90) < 2, FRAME.index[::-1]), [88, 89]),
        (np.array([5], np.uint8), [5]),
    ],
)
def test_the_forms_of_a_choice(choice, positions):
    chosen, others = TABLE.select(rows=choice), TABLE.drop(rows=choice)
    assert chosen.row_labels == tuple(FRAME.index[positions])
    assert_array_equal(chosen, COUNTS[positions])
    assert_array_equal(others, np.delete(COUNTS, positions, 0))


def test_a_column_can_be_chosen_twice():
    view = opamp.open_table(sparse.csr_array(COUNTS)).select(columns=[4, 1, 4])
    assert_array_equal(view, COUNTS[:, [4, 1, 4]])


def test_a_repeated_label_chooses_all_its_rows():
    table = opamp.open_table(pd.DataFrame(COUNTS[:4], list("abab")))
    assert_array_equal(table.select(rows=["b", "a", "b"]), COUNTS[[1, 3, 0, 2]])


def test_dates_are_labels():
    dated = pd.DataFrame(COUNTS, pd.date_range("2020-01-01", periods=90))
    view = opamp.open_table(dated).select(rows=dated.index[[4, 2]])
    assert view.row_labels == tuple(dated.index[[4, 2]])


def test_a_choice_is_not_changed_by_its_caller_afterwards():
    positions, covariates = np.array([5, 1, 9, 2, 30]), COVARIATES[:5].copy()
    view = TABLE.select(rows=positions).regress_out(covariates)
    expected = sources.residuals(COUNTS[positions], covariates)
    positions[:], covariates[:] = 0, 1
    assert_allclose(view, expected, atol=1e-13)


@pytest.mark.parametrize(
    ("view", "error", "message"),
    [
        (lambda: TABLE.select(rows=["s1", "x", "y"]), ValueError, "rows have no label 'x', nor 1"),
        (lambda: TABLE.drop(columns="s1"), ValueError, "columns have no label 's1'$"),
        (lambda: opamp.open_table(COUNTS).select(rows=["a"]), ValueError, "rows have none"),
        (lambda: TABLE.select(np.ones(50, bool)), ValueError, "length 50, but the table has 90"),
        (lambda: TABLE.select(columns=[50]), ValueError, "position 50, but the table has 50"),
        (lambda: TABLE.select(rows=[]), ValueError, "choice of rows leaves none"),
        (lambda: TABLE.select(rows=np.zeros(90, bool)), ValueError, "choice of rows leaves none"),
        (lambda: TABLE.drop(columns=slice(None)), ValueError, "choice of columns leaves none"),
        (lambda: TABLE.select(rows=[1.0, 2.0]), ValueError, "no label 1.0"),
        (lambda: TABLE.select(rows=[True, None] * 45), ValueError, "neither True nor False"),
        (lambda: TABLE.select(rows=np.ones((90, 1), bool)), ValueError, "one dimension"),
        (lambda: TABLE.select(rows=slice("s1", "s4")), TypeError, "slice of positions"),
        (lambda: TABLE.select(pd.Series(True, FRAME.index + "x")), ValueError, "lacks 's0'"),
        (lambda: TABLE.drop(rows=np.arange(90) % 2), ValueError, "looks like a mask of 0 and 1"),
        (lambda: TABLE.regress_out(["a", np.nan, "b"] * 30), ValueError, "has one in row 1"),
        (lambda: TABLE.regress_out(["batch", "depth"]), ValueError, "90 rows, got 2"),
        (lambda: TABLE.regress_out(sources.annotated(COUNTS)), TypeError, "is an AnnData"),
        (lambda: opamp.open_table([sources.annotated(COUNTS)] * 2), ValueError, "only paths"),
        (lambda: TABLE.most_variable(0), ValueError, "count"),
        (lambda: TABLE.standardize(clip=0), ValueError, "clip"),
        (lambda: TABLE.log_normalize(target=-1), ValueError, "target"),
        (lambda: TABLE.regress_out(COVARIATES[1:]), ValueError, "the table's 90 rows, got 89"),
        (lambda: TABLE.regress_out([1.0, np.nan] * 45), ValueError, "column 0 has one in row 1"),
        (
            lambda: TABLE.regress_out(pd.DataFrame({"batch": ["a", None] * 45})),
            ValueError,
            "'batch' has one in row 1",
        ),
        (
            lambda: TABLE.regress_out(FRAME.reset_index()),
            ValueError,
            "'index' differs in every row",
        ),
        (
            lambda: opamp.pca(TABLE.standardize().log_normalize(), 2),
            ValueError,
            "row 's0', .* negative",
        ),
        (lambda: opamp.Table(COUNTS), TypeError, "made by opamp.open_table"),
    ],
)
def test_refused_in_one_line(view, error, message):
    with pytest.raises(error, match=message) as caught:
        view()
    assert "\n" not in str(caught.value)


def test_nothing_is_read_until_a_job_and_views_are_fitted_once(monkeypatch):
    reads, read = [], MemorySource.read
    monkeypatch.setattr(MemorySource, "read", lambda *given: reads.append(1) or read(*given))
    view = TABLE.select(rows=slice(80)).log_normalize().drop(columns="g1").most_variable(20)
    view = view.standardize(3).regress_out(COVARIATES[:80])
    assert (view.shape, len(view.row_labels), reads) == ((80, 20), 80, [])
    first, second = opamp.pca(view, 2), opamp.pca(view, 2)
    # The totals, the variances, the clipped columns' means, and their fit on the covariates.
    assert first.passes - second.passes == 4
    assert_array_equal(first.scores, second.scores)


@pytest.mark.parametrize(
    ("form", "plain", "clipped"),
    [
        (sparse.csr_array, SparseChunk, SparseChunk),
        (sparse.csc_array, SparseChunk, SparseChunk),
        (pack_genotypes, PackedChunk, PackedChunk),
    ],
)
def test_an_encoding_survives(form, plain, clipped, small_chunks):
    view = opamp.open_table(form(COUNTS)).drop(rows=[1, 6]).most_variable(40)
    assert encodings(view.standardize()) == {plain}
    assert encodings(view.standardize(clip=1.5).select(columns=[3, 1])) == {clipped}
    assert encodings(view.regress_out(COVARIATES[2:]).standardize()) == {CorrectedChunk}


def test_an_array_is_scaled_without_a_copy():
    assert encodings(TABLE.standardize()) == {ScaledChunk}


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("clip", [None, 2])
def test_a_large_mean_costs_no_digits(form, clip, small_chunks):
    table = COUNTS.copy()
    table[:, 0] += 1e12
    expected = sources.standardized(COUNTS, clip)
    found = opamp.pca(opamp.open_table(form(table)).standardize(clip), 3)
    # The mean itself is rounded, at 1e-4, which moves the clipping by as much.
    exact = np.linalg.svd(expected - expected.mean(axis=0), compute_uv=False)[:3]
    assert_allclose(found.singular_values, exact, rtol=1e-6)


def test_a_clipped_sparse_table_is_within_its_bounds_exactly():
    entries = np.asarray(opamp.open_table(sparse.csr_array(COUNTS)).standardize(clip=1.1))
    assert (entries.min(), entries.max()) == (-1.1, 1.1)


def test_more_variable_columns_than_there_are_keeps_all():
    assert TABLE.most_variable(1000).column_labels == TABLE.column_labels


BATCH = np.resize(["a", "b", "c", "c"], 90)
INDICATORS = np.column_stack([BATCH == "a", BATCH == "b", COVARIATES[:, 0]])
ANNOTATIONS = pd.DataFrame({"batch": BATCH, "depth": 1e9 + 1e3 * COVARIATES[:, 0]}, FRAME.index)


@pytest.mark.parametrize(
    "covariates",
    [
        ANNOTATIONS,
        ANNOTATIONS.astype({"batch": "category"}),
        ANNOTATIONS.assign(batch=pd.Categorical(pd.factorize(BATCH)[0]), again=ANNOTATIONS.depth),
        ANNOTATIONS.iloc[::-1],
        ANNOTATIONS.reset_index(drop=True),
        pl.DataFrame({"batch": BATCH.tolist(), "depth": ANNOTATIONS.depth.to_numpy()}),
        sparse.csr_array(INDICATORS),
        ANNOTATIONS.to_numpy(),
    ],
)
def test_categories_become_indicators(covariates):
    assert_allclose(TABLE.regress_out(covariates), sources.residuals(COUNTS, INDICATORS), atol=1e-8)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pack_genotypes])
def test_a_column_that_the_covariates_explain_stays_zero_when_scaled(form):
    view = opamp.open_table(form(COUNTS)).regress_out(COUNTS[:, [1, 2]] @ [[1, 0.3], [0.7, 1]])
    assert not np.asarray(view.standardize())[:, [1, 2, 3, 7]].any()
    assert not opamp.pca(view, 2, scale=True).components[:, [1, 2, 3, 7]].round(12).any()


def prepared(table):
    return table.drop(columns=[0]).log_normalize().most_variable(20).standardize(clip=2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array, sources.frame])
def test_transform_repeats_the_fitted_views(form):
    first, new = COUNTS[:60, 1:], COUNTS[60:, 1:]
    target = np.median(first.sum(axis=1)[first.any(axis=1)])
    logs, new_logs = (sources.log_normalized(part, target) for part in (first, new))
    kept = np.sort(np.argsort(-logs.var(axis=0))[:20])
    expected = sources.standardized(new_logs[:, kept], 2, like=logs[:, kept])
    table = opamp.open_table(form(COUNTS))
    found = pickle.loads(pickle.dumps(opamp.pca(view := prepared(table.select(slice(60))), 3)))
    expected = (expected - found.mean) @ found.components.T
    later = table.drop(rows=slice(60))
    for rows in (form(COUNTS[60:]), later, later.drop(columns=[0]), form(COUNTS)[60:]):
        assert_allclose(found.transform(rows), expected, atol=1e-12)
    assert_allclose(
        found.transform(later.select(columns=slice(None, None, -1))), expected, atol=1e-12
    )
    assert_allclose(found.transform(view), found.scores, atol=1e-12)


def test_transform_matches_the_sources_columns_by_label():
    found = opamp.pca(prepared(TABLE), 3)
    assert_allclose(found.transform(FRAME.iloc[:, ::-1]), found.scores, atol=1e-12)
    with pytest.raises(ValueError, match="lacks 1, such as 'g3'"):
        found.transform(FRAME.drop(columns="g3"))
    with pytest.raises(ValueError, match="the 50 columns of the first table"):
        found.transform(COUNTS[:, :20])


def test_columns_without_labels_are_not_reordered_twice():
    view = opamp.open_table(COUNTS).select(columns=np.roll(np.arange(50), 7))
    found = opamp.pca(view, 3)
    for rows in (view, COUNTS):
        assert_allclose(found.transform(rows), found.scores, atol=1e-12)


def test_clipping_hides_no_infinite_entry_of_a_new_row():
    found, rows = opamp.pca(TABLE.standardize(clip=2), 2), COUNTS[:3].copy()
    rows[1, 4] = np.inf
    with pytest.raises(ValueError, match="row 1, column 4 is infinite"):
        found.transform(rows)


@pytest.mark.parametrize("job", [opamp.pca, opamp.bayes_pca])
def test_transform_is_refused_after_a_regression(job):
    with pytest.raises(ValueError, match="cannot follow regress_out"):
        job(TABLE.regress_out(COVARIATES).standardize(), 2).transform(FRAME)


def test_alleles_survive(tmp_path):
    table = opamp.open_table(sources.bed(COUNTS, tmp_path / "first"))
    swapped = sources.bed(COUNTS, tmp_path / "second")
    bim = swapped.with_suffix(".bim")
    bim.write_text(bim.read_text().replace("A\tG", "G\tA"))
    for view in (table.drop(rows=[0]).most_variable(30), table.log_normalize().most_variable(30)):
        with pytest.raises(ValueError, match="counts allele A in the first table and G"):
            opamp.pca(view, 2).transform(opamp.open_table(swapped))


@pytest.mark.parametrize("name", ["PCA", "BayesPCA"])
def test_the_estimators_take_views(name):
    from opamp import sklearn

    estimator, view = getattr(sklearn, name)(2), prepared(TABLE)
    scores = estimator.fit_transform(view)
    assert tuple(estimator.feature_names_in_) == view.column_labels
    for rows in (view, FRAME.iloc[:, ::-1]):
        assert_allclose(estimator.transform(rows), scores, atol=1e-10)


def test_a_result_holds_no_pandas_object_in_its_pickle():
    assert b"pandas" not in pickle.dumps(opamp.pca(prepared(TABLE), 2))
    assert b"pandas" not in pickle.dumps(opamp.pca(FRAME, 2))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pack_genotypes])
def test_what_a_regression_leaves_of_an_absent_feature_is_not_scaled_up(form):
    table, first = COUNTS.copy(), np.arange(90) % 2 == 0
    table[first, 10:30] = 0
    view = opamp.open_table(form(table)).regress_out(first).select(rows=first)
    exact = np.linalg.svd(sources.standardized(table[first]), compute_uv=False)[:2]
    for found in (opamp.pca(view.standardize(), 2), opamp.pca(view, 2, scale=True)):
        assert_allclose(found.singular_values, exact, rtol=1e-9)


def test_a_pandas_index_names_integer_labels():
    frame = pd.DataFrame(COUNTS).iloc[5:]
    assert opamp.open_table(frame).select(rows=frame.index[[1, 0]]).row_labels == (6, 5)


def test_a_pandas_mask_is_matched_after_a_choice():
    mask = pd.Series(np.arange(90) < 12, FRAME.index)
    assert TABLE.drop(rows=slice(10)).select(rows=mask).row_labels == ("s10", "s11")


def test_a_view_that_chose_other_columns_is_refused_without_labels():
    found = opamp.pca(prepared(opamp.open_table(COUNTS[:45])), 2)
    with pytest.raises(ValueError, match="must have the first table's columns"):
        found.transform(prepared(opamp.open_table(COUNTS[45:])))


def test_the_likelihood_repeats_views_and_matches_labels():
    from opamp.sklearn import PCA

    view = prepared(TABLE)
    fitted, entries = PCA(2).fit(view), np.asarray(view)
    for rows in (view, FRAME, COUNTS):
        assert_allclose(fitted.score(rows), PCA(2).fit(entries).score(entries))
    plain, reversed_columns = PCA(2).fit(FRAME), TABLE.select(columns=slice(None, None, -1))
    assert_allclose(plain.score(reversed_columns), plain.score(FRAME))
