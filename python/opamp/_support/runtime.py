"""Load the compiled core so that its threads share the machine well.

GNU OpenMP spins for up to 20 ms after each parallel region, which starves BLAS and other
processes. It reads its settings once, as it loads, so the environment changes only meanwhile.
"""

import importlib
import math
import os

from opamp._support.cgroups import cpu_quota

# About 0.1 ms, which bridges the Python between two kernel calls.
_SPINS = "2000"


def _load_core() -> None:
    ours = not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys()
    if ours:
        os.environ["GOMP_SPINCOUNT"] = _SPINS
    try:
        core = importlib.import_module("opamp._core")
    finally:
        if ours:
            del os.environ["GOMP_SPINCOUNT"]
    # OpenMP counts the machine's CPUs, and threads beyond a quota would only be throttled.
    if math.isfinite(quota := cpu_quota()):
        core.limit_default_threads(min(math.ceil(quota), 1 << 20))


_load_core()
