"""What the second release pickled opens whole, and still works."""

import pickle

import numpy as np
import pandas as pd
import pytest
import second
from released import assert_close, cosine, graph, modularity_of, spiked
from scipy import sparse
from second import PlainPca, assert_both_signals, assert_components, names, read_pickle

import opamp

TABLE, NEW = second.grouped(120, 40), second.grouped(8, 40, seed=2)
GAPPY, NEW_GAPPY = second.with_gaps(TABLE), second.with_gaps(NEW)
COUNTS, NEW_COUNTS = second.counts(120, 40), second.counts(8, 40, seed=2)
SITES, NEW_SITES = second.genotypes(122, 60), second.genotypes(8, 60, seed=2)
MATRIX = second.two_spikes(120)

# Each result of `pca` with its table, its options and the new rows that it was given.
PCAS = {
    "pca": (TABLE, {}, NEW),
    "pca_sparse": (COUNTS, {"center": False}, NEW_COUNTS),
    "pca_frame": (TABLE, {"scale": True}, NEW),
    "pca_text": (GAPPY, {"scale": True}, NEW_GAPPY),
    "pca_genotypes": (SITES, {"scale": True}, NEW_SITES),
    "mpi_pca": (TABLE, {}, NEW),
    "mpi_pca_genotypes": (SITES, {"scale": True}, NEW_SITES),
}
NEW_ROWS = {name: new for name, (_, _, new) in PCAS.items()} | {
    "bayes_pca": NEW,
    "bayes_pca_beyond_rank": NEW_GAPPY,
    "bayes_pca_of_noise": NEW,
    "bayes_pca_in_noise": NEW,
    "bayes_pca_text": NEW_GAPPY,
    "bayes_pca_genotypes": NEW_SITES,
    "mpi_bayes_pca_text": NEW_GAPPY,
}
ON_SITES = [name for name in NEW_ROWS if name.endswith("_genotypes")]
LABELLED = [name for name in NEW_ROWS if name.endswith(("_frame", "_text", "_genotypes"))]
RESULTS = [
    *NEW_ROWS,
    "eigenpairs",
    "estimate_with_learnt_prior",
    "mpi_eigenpairs",
    "mpi_signals",
    "signals",
    "signals_of_noise",
]
ROWS, COLUMNS = names("r", 10), names("c", 6)
# Each loaded table with its entries and labels.
TABLES = {
    "text": (GAPPY[:10, :6], ROWS, COLUMNS),
    "text_transposed": (GAPPY[:10, :6].T, COLUMNS, ROWS),
    "mapped": (COUNTS[:10, :6], None, None),
    "sparse": (COUNTS[:10, :6], None, None),
    "cells": (COUNTS[:10, :6], ROWS, COLUMNS),
    "normalized": (second.log_normalized(COUNTS[:10, :6]), ROWS, COLUMNS),
    "genotypes": (SITES[:10, :6], ROWS, COLUMNS),
    "genotypes_transposed": (SITES[:10, :6].T, COLUMNS, ROWS),
}


@pytest.fixture(params=["as saved", "saved again"])
def load(request):
    """An old object must also survive being sent on, as to a process pool."""
    if request.param == "as saved":
        return lambda name: read_pickle(name)[0]
    return lambda name: pickle.loads(pickle.dumps(read_pickle(name)[0]))


def saved_scores(name):
    return np.array(read_pickle(name)[1]["transform"])


def assert_saved_fields(result, name):
    fields = read_pickle(name)[1]
    fields.pop("transform", None)
    workers = fields.pop("workers", [])
    assert len(workers) == (2 if name.startswith("mpi_") else 0)
    for index, counts in enumerate(workers):
        assert {count: getattr(result.workers[index], count) for count in counts} == counts
    assert fields
    for field, value in fields.items():
        assert np.asarray(getattr(result, field)).tolist() == value, field
    assert repr(result)


@pytest.mark.parametrize("name", RESULTS)
def test_result_has_every_value_that_was_saved(load, name):
    assert_saved_fields(load(name), name)


@pytest.mark.parametrize("name", ["eigenpairs", "mpi_eigenpairs"])
def test_eigenpairs(load, name):
    pairs = load(name)
    again = opamp.leading_eigenpairs(MATRIX, 2, start=pairs.vectors)
    assert isinstance(pairs, type(again))
    second.assert_top_pairs(pairs, MATRIX, 2)
    second.assert_top_pairs(again, MATRIX, 2)


@pytest.mark.parametrize("name", ["signals", "mpi_signals"])
def test_signals(load, name):
    assert isinstance(load(name), type(opamp.estimate_signals(MATRIX)))
    assert_both_signals(load(name), load(name).means)


def test_learnt_prior_serves_again(load):
    prior, (matrix, signal) = load("estimate_with_learnt_prior").prior, spiked(120, 3.0, seed=1)
    assert abs(cosine(opamp.estimate_signal(matrix, prior=prior).mean, signal)) > 0.95


@pytest.mark.parametrize("name", PCAS)
def test_components(load, name):
    found, (table, options, new) = load(name), PCAS[name]
    assert isinstance(found, type(opamp.pca(NEW, 1)))
    assert_components(found, table, 2, **options)
    assert_close(found.transform(new), PlainPca(table, 2, **options).transform(new), 1e-4)


@pytest.mark.parametrize(
    "name", ["bayes_pca", "bayes_pca_text", "bayes_pca_genotypes", "mpi_bayes_pca_text"]
)
def test_bayes_components(load, name):
    assert isinstance(load(name), type(opamp.bayes_pca(TABLE)))
    assert_both_signals(load(name), load(name).scores)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, np.ma.masked_invalid])
@pytest.mark.parametrize("name", NEW_ROWS)
def test_transform_gives_what_it_gave(load, name, form):
    assert_close(load(name).transform(form(NEW_ROWS[name])), saved_scores(name), 1e-8)


def test_transform_still_refuses_gaps_and_other_widths(load):
    with pytest.raises(ValueError, match="missing"):
        load("pca").transform(NEW_GAPPY)
    for name in ["pca", "bayes_pca"]:
        with pytest.raises(ValueError, match="columns"):
            load(name).transform(NEW[:, 1:])


@pytest.mark.parametrize("name", LABELLED)
def test_transform_matches_columns_by_label(load, name, tmp_path):
    model, new = load(name), NEW_ROWS[name][:, ::-1]
    labels = names("c", new.shape[1])[::-1]
    text = opamp.load_table(second.write_csv(tmp_path / "new.csv", new, labels))
    for table in [text, pd.DataFrame(new, columns=labels)]:
        assert_close(model.transform(table), saved_scores(name), 1e-8)
    with pytest.raises(ValueError, match="stranger"):
        model.transform(pd.DataFrame(new, columns=["stranger", *labels[1:]]))


@pytest.mark.parametrize("name", ON_SITES)
def test_transform_knows_the_alleles(load, name, tmp_path):
    same = second.write_bed(tmp_path / "same.bed", NEW_SITES[:, ::-1], names("c", 60)[::-1])
    other = second.write_bed(tmp_path / "other.bed", NEW_SITES, alleles="G A")
    assert_close(load(name).transform(opamp.load_table(same)), saved_scores(name), 1e-8)
    with pytest.raises(ValueError, match="allele"):
        load(name).transform(opamp.load_table(other))


@pytest.mark.parametrize("name", TABLES)
def test_loaded_table(load, name):
    loaded, (entries, rows, columns) = load(f"table_{name}"), TABLES[name]
    assert (loaded.row_labels, loaded.column_labels) == (rows, columns)
    assert loaded.shape == loaded.table.shape == entries.shape
    assert sparse.issparse(loaded.table) == (name in ("sparse", "cells", "normalized"))
    assert_close(np.asarray(loaded), entries)
    assert_components(opamp.pca(loaded, 2, missing="mean"), entries, 2)
    assert repr(loaded)


@pytest.mark.parametrize("name", ["mapped", "sparse", "cells"])
def test_loaded_counts_are_normalized(load, name):
    normalized = opamp.log_normalize(load(f"table_{name}"))
    assert (normalized.row_labels, normalized.column_labels) == TABLES[name][1:]
    assert_close(np.asarray(normalized), TABLES["normalized"][0])


@pytest.mark.filterwarnings("ignore::opamp.ModelWarning")  # Ten rows fit no model.
@pytest.mark.parametrize("name", ["text", "cells", "genotypes"])
def test_loaded_table_gives_the_bayes_fit_of_its_entries(load, name):
    old, new = (opamp.bayes_pca(table, 1) for table in (load(f"table_{name}"), TABLES[name][0]))
    assert_close(old.mean, new.mean, 1e-6)
    assert abs(cosine(old.scores[:, 0], new.scores[:, 0])) > 0.99


def test_loaded_genotypes_keep_their_alleles(load, tmp_path):
    old, entries = load("table_genotypes"), SITES[:10, :6]
    same = opamp.load_table(second.write_bed(tmp_path / "same.bed", entries))
    other = opamp.load_table(second.write_bed(tmp_path / "other.bed", entries, alleles="G A"))
    assert isinstance(old, type(same))
    found = opamp.pca(old, 2, missing="mean")
    assert_close(found.transform(same), found.scores, 1e-8)
    with pytest.raises(ValueError, match="allele"):
        found.transform(other)
    with pytest.raises(ValueError, match="allele"):
        opamp.pca(other, 2, missing="mean").transform(old)


def test_packed_genotypes(load):
    for packed, entries in [
        (load("table_genotypes").table, SITES[:10, :6]),
        (load("genotypes_thinned"), SITES[:10, :6:2]),
    ]:
        assert (packed.shape, len(packed), packed.dtype) == (entries.shape, 10, np.float64)
        assert_close(np.asarray(packed.T), entries.T)
        assert_close(packed[[7, 2]], entries[[7, 2]])
        assert type(packed[:, 1:]) is type(packed)
        assert_components(opamp.pca(packed[:, 1:], 1, missing="mean"), entries[:, 1:], 1)


def test_loaded_kinship(load):
    loaded, matrix = load("loaded_kinship"), second.two_spikes(8).astype(np.float32)
    assert (loaded.labels, loaded.matrix.dtype) == (names("r", 8), np.float32)
    assert np.array_equal(loaded.matrix, matrix)
    second.assert_top_pairs(opamp.leading_eigenpairs(loaded, 2), matrix.astype(float), 2)


@pytest.mark.parametrize(
    "form", ["dense", "fortran", "csr", "rows", "described_rows", "operator", "modularity"]
)
def test_centered(load, form):
    old, vector = load(f"centered_{form}"), np.cos(np.arange(8))
    formed = second.centered(modularity_of(graph(8)) if form == "modularity" else graph(8))
    assert isinstance(old, opamp.RowMatrix)
    assert (old.shape, old.dtype) == ((8, 8), np.float64)
    assert_close(old @ np.eye(8), formed)
    assert_close(vector @ old, formed @ vector)
    assert_close(old.matvec(vector), formed @ vector)
    assert_close(old.row_product(vector, [5, 1]), formed[[5, 1]] @ vector)
    assert_close(old.diagonal(), formed.diagonal())
    assert_close(old.row_squared_norms(), np.square(formed).sum(axis=1))
    assert_close(opamp.leading_eigenpairs(old, 2).values, second.top_pairs(formed, 2)[0], 1e-7)
    assert repr(old)
