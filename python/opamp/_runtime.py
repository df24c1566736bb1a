"""Load the compiled core so that its idle threads soon sleep.

GNU OpenMP spins for up to 20 ms after each parallel region, which starves BLAS and other
processes. It reads its settings once, as it loads, so the environment changes only meanwhile.
"""

import importlib
import os

# About 0.1 ms, which bridges the Python between two kernel calls.
_SPINS = "2000"


def _load_core() -> None:
    ours = not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys()
    if ours:
        os.environ["GOMP_SPINCOUNT"] = _SPINS
    try:
        importlib.import_module("opamp._core")
    finally:
        if ours:
            del os.environ["GOMP_SPINCOUNT"]


_load_core()
