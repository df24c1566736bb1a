"""Passes, speed with stragglers and workers' memory, on real MPI ranks of this machine.

Run `python bench/cluster.py [passes|stragglers|memory]`. It starts mpiexec on itself.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import opamp

RANKS = {"passes": 5, "stragglers": 17, "memory": 5}
SIZES = {"passes": 4000, "stragglers": 2000, "memory": 12000}
STRENGTH, TOL = 2**0.5, 1e-8
SLOW_SHARE, SLOWDOWN = 0.1, 10


class Paced:
    """A worker's rows, whose products sleep in proportion to their rows, and now and then more."""

    def __init__(self, rows, seconds, seed):
        self.shape, self._rows, self._seconds = rows.shape, rows, seconds
        self._random = np.random.default_rng(seed)

    def row_squared_norms(self):
        return np.square(self._rows).sum(axis=1)

    def row_product(self, vector, rows):
        product = self._rows[rows] @ vector
        slowdown = SLOWDOWN if self._random.random() < SLOW_SHARE else 1
        time.sleep(slowdown * self._seconds * len(product) / self.shape[0])
        return product


def waiting_lanczos(block, size):
    """Unrestarted Lanczos on the same workers and messages. Return its value and products."""
    from scipy.linalg import eigh_tridiagonal

    from opamp._cluster.driver import Waits, run_job
    from opamp._cluster.matrix import ClusterMatrix
    from opamp._cluster.messages import Verdict

    class Lanczos:
        def check(self):
            pass

        def run(self, pool, deadline):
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


def passes(comm, paths, options):
    for path in paths:
        pair = opamp.mpi.leading_eigenpair(path, tol=TOL)
        if comm.rank == 0:
            alone = opamp.leading_eigenpair(np.load(path), tol=TOL)
            assert pair.converged
            assert abs(pair.value - alone.value) < TOL
            print(
                f"{pair.passes:.1f} passes ({pair.method}), one machine {alone.passes:.1f}: "
                f"{pair.passes / alone.passes:.2f}x"
            )


def stragglers(comm, paths, options):
    for trial, path in enumerate(paths):
        block = None
        if comm.rank:
            rows = np.array_split(np.load(path, mmap_mode="r"), comm.size - 1)[comm.rank - 1]
            block = Paced(np.array(rows), options.pace, [trial, comm.rank])
        import scipy.linalg  # noqa: F401  (outside the timing)

        comm.Barrier()
        began = time.perf_counter()
        value, products = waiting_lanczos(block, options.size)
        between = time.perf_counter()
        pair = opamp.mpi.leading_eigenpair(block, tol=TOL)
        waiting, ours = between - began, time.perf_counter() - between
        assert pair.converged
        assert abs(pair.value - value) < TOL
        if comm.rank == 0:
            late = sum(w.late_replies for w in pair.workers) / sum(w.replies for w in pair.workers)
            print(
                f"Lanczos {waiting:.2f} s, {products} passes; {pair.method} {ours:.2f} s, "
                f"{pair.passes:.1f} passes, {late:.0%} late: {waiting / ours:.2f}x"
            )


def memory(comm, paths, options):
    pair = opamp.mpi.leading_eigenpair(paths[0], tol=TOL)
    assert pair.converged
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    peaks = comm.gather(int(status["VmHWM"].split()[0]) * 1024 / 1e6)
    if comm.rank == 0:
        own, peak = os.path.getsize(paths[0]) / (comm.size - 1) / 1e6, max(peaks[1:])
        print(f"own rows {own:.0f} MB + {peak - own:.0f} MB at the peak; rank 0 {peaks[0]:.0f} MB")


def launch(case, options):
    size = options.size or SIZES[case]
    print(f"{case}: {RANKS[case] - 1} workers, n = {size}", flush=True)
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    flags = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,sm"
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{k}.npy" for k in range(1 if case == "memory" else options.trials)]
        for seed, path in enumerate(paths):
            np.save(path, opamp.SpikedWigner(STRENGTH).sample(size, seed=seed)[0])
        command = [mpiexec, *flags.split(), "--timeout", "300", "-n", str(RANKS[case])]
        command += [sys.executable, __file__, case, f"--size={size}", f"--pace={options.pace}"]
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run([*command, "--files", *paths], check=True, env=environment)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=RANKS, help="default: all")
    parser.add_argument("--size", type=int)
    parser.add_argument("--trials", type=int, default=3)
    parser.add_argument("--pace", type=float, default=0.02, help="seconds for a worker's rows")
    parser.add_argument("--files", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.files is None:
        for case in [options.case] if options.case else RANKS:
            launch(case, options)
        return
    from mpi4py import MPI

    cases = {"passes": passes, "stragglers": stragglers, "memory": memory}
    cases[options.case](MPI.COMM_WORLD, options.files, options)


if __name__ == "__main__":
    main()
