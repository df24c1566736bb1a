"""What `import opamp` adds to `import numpy`, in fresh interpreters."""

import os
import subprocess
import sys

from cases.case import Case, Scale
from store import Record

# An import is short and meets the disk's cache, so it needs more rounds than most.
ROUNDS = 15
PROGRAM = """
import time
begin = time.perf_counter()
import numpy
middle = time.perf_counter()
import opamp
print(middle - begin, time.perf_counter() - middle)
"""


def import_seconds() -> list[float]:
    """Return the time for NumPy, and then for opamp."""
    # An installed package has its bytecode, so the first run must be free to write it.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment)
    return [round(float(seconds), 5) for seconds in output.split()]


def measure(scale: Scale) -> Record:
    import_seconds()
    numpy, ours = zip(*(import_seconds() for _ in range(scale.count(ROUNDS))), strict=True)
    return {"draws": [{"opamp": {"seconds": list(ours)}, "numpy": {"seconds": list(numpy)}}]}


CASES = [Case("import-time", "Imports", measure)]
