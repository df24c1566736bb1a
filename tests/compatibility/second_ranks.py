"""A user's MPI program for the second release. Every rank saves what each call gave it."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from mpi4py import MPI
from released import OwnRows
from released_ranks import outcome
from scipy import sparse
from second import names

import opamp


def main():
    rank, table, matrix, mpi = MPI.COMM_WORLD.rank, np.load("t.npy"), np.load("m.npy"), opamp.mpi

    def block(array, first=np.asarray, second=np.asarray):
        return [None, first(array[:70]), second(array[70:])][rank]

    def frame(rows, prefix="c"):
        return pd.DataFrame(rows, columns=names(prefix, rows.shape[1]))

    shared = {"comm": MPI.COMM_WORLD, "deadline": 0.5, "timeout": 60, "seed": 1, "progress": True}
    search = {"tol": 1e-10, "max_passes": 5000, "narrow_copy": False, **shared}
    lowest = {"which": "SA", "start": np.ones((len(matrix), 2)), **search}
    seen = {
        "pca_path": outcome(mpi.pca, "t.npy", k=2),
        "pca_blocks": outcome(mpi.pca, block(table, sparse.csr_array), k=2, center=False, **search),
        "pca_frames": outcome(mpi.pca, block(table, frame, frame), k=2, scale=True),
        "pca_genotypes": outcome(mpi.pca, Path("study.bed"), k=2, scale=True, missing="mean"),
        "bayes_path": outcome(mpi.bayes_pca, "gappy.csv"),
        "bayes_blocks": outcome(mpi.bayes_pca, block(table), k=2, **shared),
        "pairs_path": outcome(mpi.leading_eigenpairs, "m.npy", k=2),
        "pairs_blocks": outcome(mpi.leading_eigenpairs, block(-matrix, OwnRows), k=2, **lowest),
        "pair": outcome(mpi.leading_eigenpair, block(matrix), narrow_copy=False),
        "signals_path": outcome(mpi.estimate_signals, "m.npy"),
        "signals_blocks": outcome(mpi.estimate_signals, block(matrix), k=2, **shared),
        "short": outcome(mpi.pca, block(table), k=2, tol=0, max_passes=4),
        "gaps": outcome(mpi.pca, "gappy.csv", k=2),
        "other_names": outcome(mpi.pca, block(table, frame, lambda rows: frame(rows, "x")), k=2),
    }
    Path(f"seen.{rank}").write_bytes(pickle.dumps(seen))
    mpi.finish()


if __name__ == "__main__":
    main()
