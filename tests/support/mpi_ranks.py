"""What the ranks of the MPI tests run: `mpi_ranks.py SCENARIO STATUS`, in a folder of its own."""

import functools
import importlib
import itertools
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np

import opamp
from opamp._cluster import blocks
from opamp._cluster.driver import Waits, run_job
from opamp._cluster.executor import ClusterExecutor
from opamp._cluster.jobs import ClusterJob
from opamp._cluster.matrix import ClusterMatrix
from opamp._iterators.recursion import Recursion
from opamp._jobs.eigenpairs import EigenSearch
from opamp._jobs.estimate import run_estimate
from opamp._jobs.outcome import Outcome
from opamp._matrices.centered import centered_view
from opamp._matrices.modularity import Modularity
from opamp._theory.estimates import SphereEstimate

SIZE = 600


def spiked(size=SIZE):
    return opamp.SpikedWigner(1.8).sample(size)[0]


def noise():
    entries = np.random.default_rng(0).standard_normal((200, 200))
    return entries + entries.T


def lopsided():
    """Just symmetric enough, and stored by columns."""
    return np.asfortranarray(spiked() + 1e-8 * np.random.default_rng(0).normal(size=(SIZE, SIZE)))


def two_groups():
    """A graph whose own top eigenvector only follows the degrees."""
    side = np.arange(SIZE) % 2
    chance = 0.2 + 0.07 * (side[:, None] == side)
    upper = np.triu(np.random.default_rng(0).random((SIZE, SIZE)) < chance, 1)
    return (upper | upper.T).astype(float)


def own(comm, matrix, wrap=lambda rows: rows):
    """Return this rank's rows. Each worker has more than the one before."""
    bounds = (len(matrix) * np.linspace(0, 1, comm.size) ** 1.5).round().astype(int)
    return wrap(matrix[bounds[comm.rank - 1] : bounds[comm.rank]]) if comm.rank else None


def attempt(job, *arguments, **options):
    try:
        return job(*arguments, **options)
    except Exception as error:
        return error


class Hooked:
    """Rows that call `hook` with the number of each product, before doing it."""

    def __init__(self, rows, hook):
        self.shape, self._rows, self._hook, self._calls = rows.shape, rows, hook, 0

    def row_product(self, vector, rows):
        self._calls += 1
        self._hook(self._calls)
        return self._rows[rows] @ vector


def signal_self(comm, number, *, ranks=(2,), at=40):
    def hook(calls):
        if comm.rank in ranks and calls == at:
            os.kill(os.getpid(), number)

    return hook


def hook_calls(owner, name, hook):
    """Call `hook` with the number of each call of a method, before it runs."""
    method, calls = getattr(owner, name), itertools.count(1)

    @functools.wraps(method)
    def hooked(*arguments, **options):
        hook(next(calls))
        return method(*arguments, **options)

    setattr(owner, name, hooked)


hook_file_products = functools.partial(hook_calls, blocks.MatrixBlock, "multiply")


def resume_later(comm, rank, seconds):
    """Have rank 0 continue a rank some time after it has stopped."""
    pid = comm.allgather(os.getpid())[rank]

    def resume():
        while not Path("stopping").exists():
            time.sleep(0.01)
        time.sleep(seconds)
        os.kill(pid, signal.SIGCONT)

    if comm.rank == 0:
        threading.Thread(target=resume, daemon=True).start()

    def hook(calls):
        if comm.rank == rank and calls == 40:
            Path("stopping").touch()
            os.kill(os.getpid(), signal.SIGSTOP)

    return hook


def healthy(comm):
    from scipy import sparse

    eig, matrix = opamp.mpi.leading_eigenpair, spiked()
    letters = [comm.isend("mine", rank, tag=0) for rank in range(comm.size) if rank != comm.rank]
    seen = {
        "blocks": eig(own(comm, matrix)),
        "sparse": eig(own(comm, matrix, sparse.csr_array)),
        "file": eig("spiked.npy", deadline=10),
        "columns": eig(Path("lopsided.npy")),
        "noise": eig(own(comm, noise())),
        "tiny": eig(own(comm, np.array([[2, 1], [1, 2]]))),
        "fit": opamp.mpi.estimate_signal(own(comm, matrix)),
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        seen["short"] = eig("spiked.npy", max_passes=9)
    seen["warnings"] = [warning.category for warning in caught]
    seen["letters"] = [comm.recv() for _ in letters]
    for letter in letters:
        letter.wait()
    return seen


def views(comm):
    def run(solve, view, matrix):
        return run_job(ClusterJob(lambda rows: solve(view(rows))), matrix, comm, Waits()).result

    estimate = functools.partial(run_estimate, prior=None, seed=0, progress=False)
    seen, lowest = {}, EigenSearch(2, "SA")
    for name, view in {"centered": centered_view, "modularity": Modularity}.items():
        seen[name, "one"] = run(EigenSearch(1).solve, view, own(comm, two_groups()))
        seen[name, "lowest"] = run(lowest.solve, view, "by_columns.npy")
        seen[name, "fit"] = run(estimate, view, "graph.npy")
    return seen


def bad_input(comm):
    from scipy import sparse

    def eig(matrix, **options):
        return attempt(opamp.mpi.leading_eigenpair, matrix, **options)

    def fail(calls):
        if comm.rank == 2 and calls == 20:
            raise ZeroDivisionError("the disk is on fire")

    matrix, holed, skewed = spiked(), spiked(), spiked()
    holed[500, 7], skewed[3, 400] = np.nan, 5
    if comm.rank == 0:
        np.save("holed.npy", np.asfortranarray(holed))
    comm.Barrier()
    return {
        "nan": eig(own(comm, holed)),
        "sparse nan": eig(own(comm, holed, sparse.csr_array)),
        "nan by columns": eig("holed.npy"),
        "unsymmetric": eig(own(comm, skewed)),
        "rows missing": eig(own(comm, matrix[:-1])),
        "widths": eig(own(comm, matrix[:, : SIZE - comm.rank // 2])),
        "rows on rank 0": eig(matrix),
        "no rows": eig(None),
        "complex": eig(own(comm, matrix * (1j if comm.rank == 1 else 1))),
        "mixed": eig(own(comm, matrix) if comm.rank == 2 else "spiked.npy"),
        "no file": eig("absent.npy" if comm.rank == 1 else "spiked.npy"),
        "tol": eig("spiked.npy", tol=-1 if comm.rank == 2 else 1e-8),
        "deadline": eig("spiked.npy", deadline=0),
        "start": eig("spiked.npy", start=[1, 2]),
        "comm": eig("spiked.npy", comm="world"),
        "alone": eig("spiked.npy", comm=comm.Split(comm.rank)),
        "raised": eig(own(comm, matrix, lambda rows: Hooked(rows, fail))),
        "afterwards": eig(own(comm, matrix)),
    }


def one_slow(comm):
    if comm.rank == 1:
        time.sleep(1.5)
    rows = own(comm, spiked(), lambda rows: Hooked(rows, lambda _: time.sleep(0.008)))
    return opamp.mpi.leading_eigenpair(rows if comm.rank == 1 else own(comm, spiked()))


def counted_rows(comm):
    """Return the result, and how many rows this rank multiplied. Rank 1 is late."""
    heights = []

    class Counted(Hooked):
        def row_product(self, vector, rows):
            heights.append(len(product := super().row_product(vector, rows)))
            return product

    rows = own(comm, spiked(), lambda r: Counted(r, lambda _: time.sleep(0.008 * (comm.rank == 1))))
    return opamp.mpi.leading_eigenpair(rows, deadline=0.002), sum(heights)


class Predicted(SphereEstimate):
    """Follows state evolution: a row launched at overlap r is λrθ + N(0, 1), whenever it lands."""

    def __init__(self, start, signal, strength):
        super().__init__(start)
        self._signal, self._strength, self.gaps = signal, strength, []
        self.overlap = start @ signal / len(start)
        self._means, self._squares = np.full(len(start), self.overlap), np.ones(len(start))

    def next_channel(self):
        return self.overlap

    def update(self, x, rows, launched_at):
        super().update(x, rows, None)
        self._means[rows] = self._strength * launched_at
        self._squares[rows] = 1 + self._means[rows] ** 2
        self.overlap = self._means.mean() / np.sqrt(self._squares.mean())
        self.gaps.append(self.values @ self._signal / len(x) - self.overlap)


def three_of_eight_late(comm):
    size, strength, trials = 4000, 2**0.5, []

    class Follow:
        def check(self):
            pass

        def run(self, pool, deadline):
            signal, matrix = (
                np.load("signal.npy"),
                ClusterMatrix(ClusterExecutor(pool, deadline, None)),
            )
            for seed in range(8):
                estimate = Predicted(opamp.warm_start(signal, 0.3, seed=seed), signal, strength)
                recursion = Recursion(estimate, noise=1.0)
                for _ in range(4):
                    matrix.run_pass(recursion)
                trials.append((estimate.gaps, estimate.overlap))
            return Outcome((trials, [member.report() for member in pool.workers]))

    rows = None
    if comm.rank:
        block = np.load("large.npy", mmap_mode="r")[(comm.rank - 1) * size // 8 :][: size // 8]
        rows = Hooked(block, lambda _: time.sleep(0.012 if comm.rank in (2, 5, 8) else 0))
    return run_job(Follow(), rows, comm, Waits(deadline=0.005)).result


def stopped_with_file(comm):
    hook_file_products(signal_self(comm, signal.SIGSTOP, ranks=[comm.size - 1]))
    return opamp.mpi.leading_eigenpair("spiked.npy", timeout=2 if comm.size == 2 else None)


def killed_with_file(comm):
    hook_file_products(signal_self(comm, signal.SIGKILL))
    return [opamp.mpi.leading_eigenpair("spiked.npy") for _ in range(2)][-1]


def resumed_with_file(comm):
    stop = resume_later(comm, 2, 2.0)
    # The pace keeps the job going until the worker is back, with its stale reply.
    hook_file_products(lambda calls: (stop(calls), time.sleep(0.005)))
    return opamp.mpi.leading_eigenpair("spiked.npy")


def with_own_rows(comm, hook, **options):
    rows = own(comm, spiked(), lambda rows: Hooked(rows, hook))
    return attempt(opamp.mpi.leading_eigenpair, rows, **options)


def stopped_with_own_rows(comm):
    return with_own_rows(comm, signal_self(comm, signal.SIGSTOP), timeout=2)


def killed_with_own_rows(comm):
    return with_own_rows(comm, signal_self(comm, signal.SIGKILL))


def resumed_with_own_rows(comm):
    return with_own_rows(comm, resume_later(comm, 2, 1.5))


def coordinator_killed(comm):
    pid = comm.bcast(os.getpid())
    hook = lambda calls: comm.rank == 1 and calls == 40 and os.kill(pid, signal.SIGKILL)  # noqa: E731
    return with_own_rows(comm, hook)


if __name__ == "__main__":
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    Path(f"pid.{world.rank}").write_text(str(os.getpid()))
    module, _, name = sys.argv[1].rpartition(".")
    outcome = getattr(importlib.import_module(module or __name__), name)(world)
    Path(f"seen.{world.rank}").write_bytes(pickle.dumps(outcome))
    opamp.mpi.finish(int(sys.argv[2]))
