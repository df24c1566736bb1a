"""The program that every MPI rank runs for cluster.py. Rank 0 prints the figures as JSON."""

import argparse
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

import opamp
from opamp._cluster.driver import Waits, run_job
from opamp._cluster.matrix import ClusterMatrix
from opamp._cluster.messages import Verdict

Floats = NDArray[np.float64]

TOL = 1e-8
SLOW_SHARE, SLOWDOWN = 0.1, 10
WORLD = MPI.COMM_WORLD


class Paced:
    """A worker's rows, whose products sleep in proportion to their rows, and now and then more."""

    def __init__(self, rows: Floats, seconds: float, seed: list[int]) -> None:
        self.shape, self._rows, self._seconds = rows.shape, rows, seconds
        self._random = np.random.default_rng(seed)

    def row_squared_norms(self) -> Floats:
        return np.square(self._rows).sum(axis=1)

    def row_product(self, vector: Floats, rows: Any) -> Floats:
        product = self._rows[rows] @ vector
        slowdown = SLOWDOWN if self._random.random() < SLOW_SHARE else 1
        time.sleep(slowdown * self._seconds * len(product) / self.shape[0])
        return product


def waiting_lanczos(block: Paced | None, size: int) -> tuple[float, int]:
    """Unrestarted Lanczos on the same workers and messages. Return its value and products."""
    from scipy.linalg import eigh_tridiagonal

    class Lanczos:
        def check(self) -> None:
            pass

        def run(self, pool: Any, deadline: Any) -> Verdict:
            matrix = ClusterMatrix(pool, None, None)
            start = np.random.default_rng(0).standard_normal(size)
            basis, diagonal, beside = [start / np.linalg.norm(start)], [], []
            while True:
                product = matrix.row_product(basis[-1], slice(0, size))
                diagonal.append(product @ basis[-1])
                stacked = np.array(basis)
                product -= stacked.T @ (stacked @ product)
                length = np.linalg.norm(product)
                values, vectors = eigh_tridiagonal(diagonal, beside)
                if length * abs(vectors[-1, -1]) <= TOL * abs(values[-1]):
                    return Verdict((values[-1], len(basis)))
                beside.append(length)
                basis.append(product / length)

    return run_job(Lanczos(), block, None, Waits()).result


def passes(options: argparse.Namespace) -> dict[str, Any]:
    on_cluster, on_one_machine = [], []
    for path in options.files:
        pair = opamp.mpi.leading_eigenpair(path, tol=TOL)
        if WORLD.rank == 0:
            alone = opamp.leading_eigenpair(np.load(path), tol=TOL)
            assert pair.converged
            assert abs(pair.value - alone.value) < TOL
            on_cluster.append(round(pair.passes, 2))
            on_one_machine.append(round(alone.passes, 2))
    return {"passes": on_cluster, "passes_alone": on_one_machine}


def stragglers(options: argparse.Namespace) -> dict[str, Any]:
    import scipy.linalg  # noqa: F401  (outside the timing, and not in the memory case)

    draws = []
    for trial, path in enumerate(options.files):
        block, matrix = None, np.load(path, mmap_mode="r")
        if WORLD.rank:
            rows = np.array_split(matrix, WORLD.size - 1)[WORLD.rank - 1]
            block = Paced(np.array(rows), options.pace, [trial, WORLD.rank])
        WORLD.Barrier()
        began = time.perf_counter()
        value, products = waiting_lanczos(block, len(matrix))
        between = time.perf_counter()
        pair = opamp.mpi.leading_eigenpair(block, tol=TOL)
        waiting, ours = between - began, time.perf_counter() - between
        assert pair.converged
        assert abs(pair.value - value) < TOL
        late = sum(w.late_replies for w in pair.workers) / sum(w.replies for w in pair.workers)
        facts = {"passes": round(pair.passes, 2), "late_share": round(late, 3)}
        draws.append(
            {
                "opamp": {"seconds": [round(ours, 4)], **facts},
                "Lanczos": {"seconds": [round(waiting, 4)], "passes": products},
            }
        )
    return {"pace": options.pace, "draws": draws}


def memory(options: argparse.Namespace) -> dict[str, Any]:
    pair = opamp.mpi.leading_eigenpair(options.files[0], tol=TOL)
    assert pair.converged
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    peaks = WORLD.gather(round(int(status["VmHWM"].split()[0]) * 1024 / 1e6, 1))
    own = os.path.getsize(options.files[0]) / (WORLD.size - 1) / 1e6
    return {"own_rows_mb": round(own, 1), "peaks_mb": peaks}


def main() -> None:
    jobs = {job.__name__: job for job in (passes, stragglers, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--pace", type=float, help="seconds for a worker's rows")
    options = parser.parse_args()
    figures = jobs[options.job](options)
    if WORLD.rank == 0:
        library, version = MPI.get_vendor()
        print(json.dumps({"mpi": f"{library} {'.'.join(map(str, version))}", **figures}))


if __name__ == "__main__":
    main()
