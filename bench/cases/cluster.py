"""Passes, speed, stragglers, transfers and workers' memory, on real MPI ranks of this machine."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import machine
import opamp
import tables
from cases.case import SEEDS, Case, Scale
from matrices import BASE_SIZE, BASE_STRENGTH
from store import Record

PROGRAM = Path(__file__).with_name("cluster_ranks.py")
FLAGS = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1"
SHARED_MEMORY = "--mca btl self,sm"
# These two move data only during MPI calls.
COPIED = f"{SHARED_MEMORY} --mca smsc ^cma"
TCP = "--mca btl self,tcp --mca btl_tcp_if_include 127.0.0.0/8"
# Several times the longest case, so that only a hung launch meets it.
TIMEOUT_SECONDS = 900
ROWS_PER_COLUMN = 4


def launch(workers: int, transport: str, *arguments: str) -> Record:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [mpiexec, *FLAGS.split(), *transport.split(), "--timeout", str(TIMEOUT_SECONDS)]
    # Under `-m mpi4py`, an exception on one rank ends the others instead of hanging them.
    command += ["-n", str(workers + 1), sys.executable, "-m", "mpi4py", str(PROGRAM), *arguments]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMPI_MCA_mpi_yield_when_idle": "0"}
    figures = json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])
    return {"machine": machine.describe_machine(), "workers": workers, **figures}


@dataclass(frozen=True)
class OnFiles:
    job: str
    workers: int
    size: int
    trials: int = len(SEEDS)
    pace: float = 0.0
    slow_share: float = 0.0

    def __call__(self, scale: Scale) -> Record:
        size, workers = scale.size(self.size), scale.count(self.workers, least=2)
        options = [f"--pace={self.pace / scale.shrink}", f"--slow-share={self.slow_share}"]
        with tempfile.TemporaryDirectory() as folder:
            paths = [f"{folder}/{seed}.npy" for seed in range(self.trials)]
            for seed, path in enumerate(paths):
                np.save(path, self._draw(size, seed))
            return {"n": size, **launch(workers, SHARED_MEMORY, self.job, *paths, *options)}

    def _draw(self, size: int, seed: int) -> np.ndarray:
        if self.job == "table_passes":
            return tables.spiked((size, size // ROWS_PER_COLUMN), seed, tables.TEN_STRENGTHS)
        return opamp.SpikedWigner(BASE_STRENGTH).sample(size, seed=seed)[0]


@dataclass(frozen=True)
class Transfer:
    transport: str

    def __call__(self, scale: Scale) -> Record:
        return launch(1, self.transport, "transfer", f"--megabytes={80 / scale.shrink}")


CASES = [
    Case("cluster-passes", "Top eigenvector", OnFiles("passes", 4, 4000)),
    Case("cluster-pca", "`pca`, ten outliers", OnFiles("table_passes", 4, 8000)),
    Case("cluster-overhead", "Top eigenvector", OnFiles("overhead", 2, 20_000)),
    Case("cluster-memory", "A shared `.npy`", OnFiles("memory", 4, BASE_SIZE, trials=1)),
    Case("transfer-copied", "through shared memory, with `smsc ^cma`", Transfer(COPIED)),
    Case("transfer-tcp", "over TCP on loopback", Transfer(TCP)),
    Case("stragglers", "One in ten", OnFiles("stragglers", 16, 2000, pace=0.05, slow_share=0.1)),
    Case("no-stragglers", "None", OnFiles("stragglers", 16, 2000, pace=0.05)),
]
