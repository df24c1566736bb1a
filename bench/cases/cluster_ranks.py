"""The program that every MPI rank runs for cluster.py. Rank 0 prints the figures as JSON."""

import argparse
import dataclasses
import itertools
import json
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

import opamp
import opamp.mpi
from opamp._cluster.blocks import MATRIX
from opamp._cluster.driver import Waits, run_job
from opamp._cluster.executor import ClusterExecutor
from opamp._cluster.jobs import ClusterJob
from opamp._cluster.link import Link
from opamp._cluster.matrix import ClusterMatrix
from opamp._jobs.eigenpairs import EigenSearch
from opamp._jobs.outcome import Outcome
from opamp._solvers import planner as matrix_planner
from opamp._solvers.tables import planner
from opamp._support import costs

Floats = NDArray[np.float64]

TOL, COMPONENTS, ROUNDS = 1e-8, 10, 3
SLOWDOWN = 10
# A spell lasts this many times as long as a worker's rows take: half a second at 50 ms.
SPELL_IN_PRODUCTS = 10
WORLD = MPI.COMM_WORLD
# A solver that waits gains nothing from sub-blocks.
IN_ONE_CALL = dataclasses.replace(MATRIX, sub_blocks=lambda _: 1)


class Paced:
    """A worker's rows, whose products sleep in proportion to their rows, and longer in slow spells.

    Spells go by the clock, so every solver meets the same ones, however it cuts up its products.
    """

    def __init__(self, rows: Floats, seconds: float, slow_share: float, seed: list[int]) -> None:
        self.shape, self._rows, self._seconds = rows.shape, rows, seconds
        self._is_slow = np.random.default_rng(seed).random(100_000) < slow_share
        self.began = time.perf_counter()

    def row_squared_norms(self) -> Floats:
        return np.square(self._rows).sum(axis=1)

    def row_product(self, vector: Floats, rows: Any) -> Floats:
        end, length = time.perf_counter() - self.began, SPELL_IN_PRODUCTS * self._seconds
        product = self._rows[rows] @ vector
        work = self._seconds * len(product) / self.shape[0]
        for spell in itertools.count(int(end / length)):
            slowdown = SLOWDOWN if self._is_slow[spell] else 1
            done = min(work, ((spell + 1) * length - end) / slowdown)
            end, work = end + done * slowdown, work - done
            if work <= 0:
                break
        time.sleep(max(self.began + end - time.perf_counter(), 0))
        return product


def timed(solve: Callable[[], Any], block: Paced | None = None) -> tuple[Any, float]:
    """Start every rank at once, and its spells from their beginning."""
    rest_until_all_arrive()
    began = time.perf_counter()
    if block is not None:
        block.began = began
    return solve(), time.perf_counter() - began


def rest_until_all_arrive() -> None:
    """A blocking barrier would spin, and take a core from a rank that is being timed."""
    barrier = WORLD.Ibarrier()
    while not barrier.Test():
        time.sleep(0.002)


def waiting_lanczos(block: Paced | None, size: int) -> tuple[float, int]:
    """Unrestarted Lanczos on the same workers and messages. Return its value and products."""
    from scipy.linalg import eigh_tridiagonal

    class Lanczos:
        def check(self) -> None:
            pass

        def run(self, pool: Any, deadline: Any) -> Outcome[Any]:
            matrix = ClusterMatrix(ClusterExecutor(pool, None, None))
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
                    return Outcome((values[-1], len(basis)))
                beside.append(length)
                basis.append(product / length)

    return run_job(Lanczos(), block, None, Waits(), IN_ONE_CALL).result


def checked_lanczos(block: Paced | None) -> Any:
    """opamp's own Krylov solver, which waits too, and makes the same checks as the sweeps."""
    with mock.patch.object(matrix_planner, "suits_sweeps", return_value=False):
        job = ClusterJob(EigenSearch(1, tol=TOL).solve)
        return run_job(job, block, None, Waits(), IN_ONE_CALL).result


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
            block = Paced(np.array(rows), options.pace, options.slow_share, [trial, WORLD.rank])
        (value, products), waiting = timed(partial(waiting_lanczos, block, len(matrix)), block)
        pair, ours = timed(partial(opamp.mpi.leading_eigenpair, block, tol=TOL), block)
        checked, checking = timed(partial(checked_lanczos, block), block)
        assert pair.converged
        assert checked.converged
        assert max(abs(pair.value - value), abs(checked.values[0] - value)) < TOL
        late = sum(w.late_replies for w in pair.workers) / sum(w.replies for w in pair.workers)
        facts = {"passes": round(pair.passes, 2), "late_share": round(late, 3)}
        draws.append(
            {
                "opamp": {"seconds": [round(ours, 4)], **facts},
                "Lanczos": {"seconds": [round(waiting, 4)], "passes": products},
                "checked": {"seconds": [round(checking, 4)], "passes": checked.passes},
            }
        )
    return {"pace": options.pace, "slow_share": options.slow_share, "draws": draws}


def table_passes(options: argparse.Namespace) -> dict[str, Any]:
    counts: dict[str, list[float]] = {"passes": [], "passes_without_copy": [], "passes_alone": []}
    for path in options.files:
        found = [opamp.mpi.pca(path, COMPONENTS, narrow_copy=copy) for copy in (True, False)]
        if WORLD.rank == 0:
            found.append(sweeps_on_one_machine(np.load(path)))
            for passes, each in zip(counts.values(), found, strict=True):
                assert each.converged
                assert np.allclose(each.singular_values, found[-1].singular_values, rtol=3e-6)
                passes.append(round(each.passes, 2))
        rest_until_all_arrive()
    return counts


def sweeps_on_one_machine(table: Floats) -> Any:
    """For ten components one machine would choose Krylov steps, which take more passes."""
    with (
        mock.patch.object(costs, "SHORTEST_SWEEP", 0),
        mock.patch.object(planner, "_SWEEP_COST", np.inf),
        mock.patch.object(planner, "_allows_gram", return_value=False),
    ):
        return opamp.pca(table, COMPONENTS, narrow_copy=False)


def overhead(options: argparse.Namespace) -> dict[str, Any]:
    """Each rank starts with every core, which the workers then share out."""
    draws = []
    for path in options.files:
        matrix = np.load(path, mmap_mode="r")
        rows = np.array_split(matrix, WORLD.size - 1)[WORLD.rank - 1] if WORLD.rank else matrix
        rows, draw = np.array(rows), {"opamp": {"seconds": []}, "alone": {"seconds": []}}
        solvers = {
            "opamp": partial(opamp.mpi.leading_eigenpair, rows if WORLD.rank else None),
            "alone": (lambda: None) if WORLD.rank else partial(opamp.leading_eigenpair, rows),
        }
        for _ in range(ROUNDS):
            pairs = {}
            for name, solve in solvers.items():
                pairs[name], seconds = timed(solve)
                draw[name]["seconds"].append(round(seconds, 4))
            if WORLD.rank == 0:
                assert all(pair.converged for pair in pairs.values())
                assert abs(pairs["opamp"].value - pairs["alone"].value) < TOL
        draws.append(draw)
        del rows, solvers
    return {"draws": draws}


def transfer(options: argparse.Namespace) -> dict[str, Any]:
    """Send an array to a worker and have it answer, by blocking calls and by opamp's polling."""
    array, link = np.ones(int(options.megabytes * 1e6) // 8), Link(WORLD)

    def blocking() -> Any:
        if WORLD.rank == 0:
            WORLD.Send(array, 1)
            return WORLD.recv(source=1)
        WORLD.Recv(received := np.empty_like(array), 0)
        return WORLD.send(received[-1], 0)

    def receive() -> Any:
        began = time.monotonic()
        while not (arrived := link.poll()):
            link.nap(time.monotonic() - began)
        return arrived[0][2]

    def polling() -> Any:
        if WORLD.rank == 0:
            link.send(1, array)
            return receive()
        link.send(0, receive()[-1])
        while link.sending:
            link.poll()
        return None

    draw = {"opamp": {"seconds": []}, "blocking": {"seconds": []}}
    # The first transfer also pays for the ranks' first use of that much memory.
    timed(blocking)
    for _ in range(3 * ROUNDS):
        for name, move in (("opamp", polling), ("blocking", blocking)):
            last, seconds = timed(move)
            assert WORLD.rank or last == 1
            draw[name]["seconds"].append(round(seconds, 5))
    return {"megabytes": options.megabytes, "draws": [draw]}


def memory(options: argparse.Namespace) -> dict[str, Any]:
    pair = opamp.mpi.leading_eigenpair(options.files[0], tol=TOL)
    assert pair.converged
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    peaks = WORLD.gather(round(int(status["VmHWM"].split()[0]) * 1024 / 1e6, 1))
    own = os.path.getsize(options.files[0]) / (WORLD.size - 1) / 1e6
    return {"own_rows_mb": round(own, 1), "peaks_mb": peaks}


def main() -> None:
    jobs = {
        job.__name__: job for job in (passes, table_passes, stragglers, overhead, transfer, memory)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--megabytes", type=float, help="the size of a transfer")
    parser.add_argument("--pace", type=float, help="seconds for a worker's rows")
    parser.add_argument("--slow-share", type=float, help="the chance that a spell is slow")
    options = parser.parse_args()
    figures = jobs[options.job](options)
    if WORLD.rank == 0:
        library, version = MPI.get_vendor()
        print(json.dumps({"mpi": f"{library} {'.'.join(map(str, version))}", **figures}))


if __name__ == "__main__":
    main()
