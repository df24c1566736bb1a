"""Measure what `import opamp` adds to `import numpy`, in fresh interpreters.

python bench/import_time.py [--rounds 21]
"""

import argparse
import os
import statistics
import subprocess
import sys

PROGRAM = """
import time
begin = time.perf_counter()
import numpy
middle = time.perf_counter()
import opamp
print(middle - begin, time.perf_counter() - middle)
"""


def import_milliseconds() -> list[float]:
    """Return the time for NumPy, and then for opamp."""
    # An installed package has its bytecode, so the first run must be free to write it.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment)
    return [1000 * float(seconds) for seconds in output.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=21)
    rounds = parser.parse_args().rounds
    import_milliseconds()
    columns = zip(*(import_milliseconds() for _ in range(rounds)), strict=True)
    for name, times in zip(["numpy", "opamp adds"], columns, strict=True):
        median = statistics.median(times)
        print(f"{name}: median {median:.0f} ms, from {min(times):.0f} to {max(times):.0f}")


if __name__ == "__main__":
    main()
