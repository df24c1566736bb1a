"""A user's MPI program. Every rank saves what each call gave it."""

import pickle
import time
import warnings
from pathlib import Path

import numpy as np
from mpi4py import MPI
from released import DescribedOwnRows, OwnRows
from scipy import sparse

import opamp


class SilentRows(OwnRows):
    """Rows that answer only once rank 0 has given up on them."""

    def row_product(self, vector, rows):
        while not Path("given-up").exists():
            time.sleep(0.02)
        return super().row_product(vector, rows)


def outcome(job, matrix, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = job(matrix, **options)
        except (ValueError, opamp.mpi.RankError) as error:
            result = error
    return result, [warning.category for warning in caught]


def main():
    rank, matrix = MPI.COMM_WORLD.rank, np.load("m.npy")
    eigenpair, estimate = opamp.mpi.leading_eigenpair, opamp.mpi.estimate_signal

    def block(first=np.asarray, second=np.asarray):
        return [None, first(matrix[:70]), second(matrix[70:])][rank]

    shared = {"deadline": 0.5, "timeout": 60, "seed": 1, "progress": True}
    search = {"tol": 1e-10, "start": np.ones(len(matrix)), "max_passes": 5000}
    mixed = block(sparse.csr_array, DescribedOwnRows)
    seen = {
        "path": outcome(eigenpair, "m.npy"),
        "blocks": outcome(eigenpair, mixed, comm=MPI.COMM_WORLD.Dup(), **shared, **search),
        "estimate": outcome(
            estimate, block(), comm=MPI.COMM_WORLD, prior=opamp.Rademacher(), **shared
        ),
        "short": outcome(eigenpair, block(), max_passes=4),
        "lopsided": outcome(eigenpair, block(second=np.triu)),
        "silent": outcome(eigenpair, block(second=SilentRows), timeout=0.5),
    }
    if rank == 0:
        Path("given-up").touch()
    Path(f"seen.{rank}").write_bytes(pickle.dumps(seen))
    opamp.mpi.finish(status=3)


if __name__ == "__main__":
    main()
