"""How second_pickles/ was made. Do not remake them: their worth is that commit c33de8e wrote them.

    mpiexec -n 3 python make_second_pickles.py FOLDER

It ran on NumPy 1.24, SciPy 1.12, pandas 2.0 and scikit-learn 1.6, the lowest supported, whose
pickles later versions also read. Each file holds an object, and its public fields as plain Python
values. Under "transform" is what a model gave for new rows.
"""

import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import make_pickles as first
import numpy as np
import pandas as pd
import second
from mpi4py import MPI
from released import DescribedOwnRows, OwnOperator, OwnRows, graph, spiked, stream
from scipy import sparse
from second import BAYES, COMPONENTS, PAIRS, SIGNALS

import opamp
from opamp.sklearn import PCA, BayesPCA

ESTIMATOR = (
    "components_ mean_ scale_ singular_values_ explained_variance_ explained_variance_ratio_ "
    "noise_variance_ n_components_ n_samples_ n_features_in_"
)
BAYES_ESTIMATOR = (
    "scores_ variances_ components_ mean_ rank_ correlations_ strengths_ row_noise_ "
    "column_noise_ n_components_ n_features_in_"
)

TABLE, NEW = second.grouped(120, 40), second.grouped(8, 40, seed=2)
GAPPY, NEW_GAPPY = second.with_gaps(TABLE), second.with_gaps(NEW)
COUNTS, NEW_COUNTS = second.counts(120, 40), second.counts(8, 40, seed=2)
SITES, NEW_SITES = second.genotypes(122, 60), second.genotypes(8, 60, seed=2)
MATRIX = second.two_spikes(120)


def loaded(folder):
    table, counts, sites = GAPPY[:10, :6], COUNTS[:10, :6], SITES[:10, :6]
    np.save(folder / "mapped.npy", counts.astype(np.int16))
    sparse.save_npz(folder / "sparse.npz", sparse.csc_array(counts))
    text = second.write_csv(folder / "text.csv", table)
    bed = second.write_bed(folder / "sites.bed", sites)
    cells = opamp.load_table(second.write_cell_ranger(folder / "cells", counts))
    kinship = second.two_spikes(8).astype(np.float32)
    kinship[np.tril_indices(8)].tofile(folder / "kin.grm.bin")
    (folder / "kin.grm.id").write_text("".join(f"f\t{name}\n" for name in second.names("r", 8)))
    return {
        "table_text": opamp.load_table(text),
        "table_text_transposed": opamp.load_table(text, transpose=True),
        "table_mapped": opamp.load_table(folder / "mapped.npy"),
        "table_sparse": opamp.load_table(folder / "sparse.npz"),
        "table_cells": cells,
        "table_normalized": opamp.log_normalize(cells),
        "table_genotypes": opamp.load_table(bed),
        "table_genotypes_transposed": opamp.load_table(bed, transpose=True),
        "genotypes_thinned": opamp.load_table(bed).table[:, ::2],
        "loaded_kinship": opamp.load_matrix(folder / "kin.grm.bin"),
    }


def centered_matrices():
    adjacency = graph(8)
    forms = {
        "dense": adjacency,
        "fortran": np.asfortranarray(adjacency, np.float32),
        "csr": sparse.csr_array(adjacency),
        "rows": OwnRows(adjacency),
        "described_rows": DescribedOwnRows(adjacency),
        "operator": OwnOperator(adjacency),
        "modularity": opamp.modularity(adjacency),
    }
    return {f"centered_{name}": opamp.centered(form) for name, form in forms.items()}


def results():
    return {
        "eigenpairs": (opamp.leading_eigenpairs(MATRIX, 2), PAIRS),
        "signals": (opamp.estimate_signals(MATRIX), SIGNALS),
        "signals_of_noise": (opamp.estimate_signals(spiked(60, 0.0)[0], 1), SIGNALS),
        "estimate_with_learnt_prior": (opamp.estimate_signal(spiked(120, 3.0)[0]), first.FIT),
    }


def models(folder):
    """Return each model with its fields and some new rows."""
    text, bed = opamp.load_table(folder / "gappy.csv"), opamp.load_table(folder / "study.bed")
    whole = opamp.load_table(second.write_csv(folder / "whole.csv", TABLE))
    frame = pd.DataFrame(TABLE, columns=second.names("c", 40))
    new_frame = pd.DataFrame(NEW, columns=frame.columns)
    new_text = opamp.load_table(second.write_csv(folder / "new.csv", NEW_GAPPY))
    filled, noise = {"scale": True, "missing": "mean"}, stream(0).standard_normal((60, 40))
    named, bayes_named = (f"{fields} feature_names_in_" for fields in (ESTIMATOR, BAYES_ESTIMATOR))
    return {
        "pca": (opamp.pca(TABLE, 2), COMPONENTS, NEW),
        "pca_sparse": (
            opamp.pca(sparse.csr_array(COUNTS), 2, center=False),
            COMPONENTS,
            NEW_COUNTS,
        ),
        "pca_frame": (opamp.pca(frame, 2, scale=True), COMPONENTS, NEW),
        "pca_text": (opamp.pca(text, 2, **filled), COMPONENTS, NEW_GAPPY),
        "pca_genotypes": (opamp.pca(bed, 2, **filled), COMPONENTS, NEW_SITES),
        "bayes_pca": (opamp.bayes_pca(TABLE), BAYES, NEW),
        "bayes_pca_beyond_rank": (opamp.bayes_pca(TABLE, 3), BAYES, NEW_GAPPY),
        "bayes_pca_of_noise": (opamp.bayes_pca(noise), BAYES, NEW),
        "bayes_pca_in_noise": (opamp.bayes_pca(noise, 1), BAYES, NEW),
        "bayes_pca_text": (opamp.bayes_pca(text), BAYES, NEW_GAPPY),
        "bayes_pca_genotypes": (opamp.bayes_pca(bed), BAYES, NEW_SITES),
        "sklearn_pca": (PCA(2).fit(TABLE), ESTIMATOR, NEW),
        "sklearn_pca_float32": (PCA(2).fit(TABLE.astype(np.float32)), ESTIMATOR, NEW),
        "sklearn_pca_frame": (PCA(2, whiten=True, scale=True).fit(frame), named, new_frame),
        "sklearn_pca_text": (PCA(2).fit(whole), named, whole),
        "sklearn_bayes": (BayesPCA().fit(GAPPY), BAYES_ESTIMATOR, NEW_GAPPY),
        "sklearn_bayes_text": (BayesPCA(2).fit(text), bayes_named, new_text),
    }


def cluster_results(rank, folder):
    def block(array):
        return np.array_split(array, 2)[rank - 1] if rank else None

    on_sites = opamp.mpi.pca(folder / "study.bed", 2, scale=True, missing="mean")
    return {
        "mpi_eigenpairs": (opamp.mpi.leading_eigenpairs(block(MATRIX), 2), PAIRS),
        "mpi_signals": (opamp.mpi.estimate_signals(block(MATRIX)), SIGNALS),
        "mpi_pca": (opamp.mpi.pca(block(TABLE), 2), COMPONENTS, NEW),
        "mpi_pca_genotypes": (on_sites, COMPONENTS, NEW_SITES),
        "mpi_bayes_pca_text": (opamp.mpi.bayes_pca(folder / "gappy.csv"), BAYES, NEW_GAPPY),
    }


def save(path, value, names, new_rows=None):
    fields = first.plain(value, names)
    if new_rows is not None:
        fields["transform"] = value.transform(new_rows).tolist()
    if path.name.startswith("mpi_"):
        counts = "rank replies late_replies rows_taken_over"
        fields["workers"] = [first.plain(worker, counts) for worker in value.workers]
    path.write_bytes(pickle.dumps((value, fields), protocol=4))


def main(out):
    warnings.simplefilter("error")
    rank = MPI.COMM_WORLD.rank
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        second.write_csv(folder / "gappy.csv", GAPPY)
        second.write_bed(folder / "study.bed", SITES)
        found = first.cluster_results(rank) | cluster_results(rank, folder)
        if rank == 0:
            unfitted = {"sklearn_unfitted": PCA(2, scale=True, random_state=3)}
            others = first.settings() | first.matrices() | loaded(folder) | centered_matrices()
            found |= first.results() | results() | models(folder)
            found |= {name: (value, "") for name, value in (others | unfitted).items()}
            for name, parts in found.items():
                save(out / f"{name}.pickle", *parts)
    opamp.mpi.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
