"""Passes, speed with stragglers and workers' memory, on real MPI ranks of this machine."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import opamp
from cases.case import SEEDS, Case, Scale
from matrices import BASE_SIZE, BASE_STRENGTH
from store import Record

PROGRAM = Path(__file__).with_name("cluster_ranks.py")
FLAGS = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,sm"
# Several times the longest case, so that only a hung launch meets it.
TIMEOUT_SECONDS = 600


@dataclass(frozen=True)
class Launch:
    job: str
    workers: int
    size: int
    trials: int = len(SEEDS)
    pace: float = 0.0

    def __call__(self, scale: Scale) -> Record:
        size, workers = scale.size(self.size), scale.count(self.workers, least=2)
        mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
        command = [mpiexec, *FLAGS.split(), "--timeout", str(TIMEOUT_SECONDS)]
        # Under `-m mpi4py`, an exception on one rank ends the others instead of hanging them.
        command += ["-n", str(workers + 1), sys.executable, "-m", "mpi4py", str(PROGRAM)]
        command += [f"--pace={self.pace / scale.shrink}", self.job]
        with tempfile.TemporaryDirectory() as folder:
            paths = [f"{folder}/{seed}.npy" for seed in range(self.trials)]
            for seed, path in enumerate(paths):
                np.save(path, opamp.SpikedWigner(BASE_STRENGTH).sample(size, seed=seed)[0])
            environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
            output = subprocess.check_output([*command, *paths], env=environment)
        return {"n": size, "workers": workers, **json.loads(output.splitlines()[-1])}


CASES = [
    Case("cluster-passes", "No stragglers", Launch("passes", 4, 4000)),
    Case("stragglers-20ms", "Stragglers", Launch("stragglers", 16, 2000, pace=0.02)),
    Case("stragglers-50ms", "Stragglers", Launch("stragglers", 16, 2000, pace=0.05)),
    Case("cluster-memory", "A shared `.npy`", Launch("memory", 4, BASE_SIZE, trials=1)),
]
