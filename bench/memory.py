"""Measure the peak resident memory that each job adds to its input. Linux only."""

import argparse
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import opamp
from matrices import random_start, several_spikes, spiked
from timing import markdown_header, markdown_row


def status_megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{field}:\s+(\d+) kB", status)[0]) * 1024 / 1e6


def added_megabytes(job: Callable[[], object]) -> float:
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = status_megabytes("VmRSS")
    job()
    return status_megabytes("VmHWM") - before


def long_run_growth(size: int = 2000, steps: int = 20_000) -> float:
    """Return the growth in megabytes after the first twentieth of a run."""
    run = opamp.iterate(
        spiked(size, math.sqrt(2)), random_start(size), schedule=opamp.RandomRows(0.1), steps=steps
    )
    resident = [status_megabytes("VmRSS") for step in run if step.index % (steps // 20) == 0]
    return max(resident) - resident[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=12_000)
    size = parser.parse_args().size
    print(markdown_header("Job", "Input, MB", "Added, MB", "Allowed, MB"))
    print(markdown_row("`RandomRows`, steps 1,000 to 20,000", 32, f"{long_run_growth():.1f}", 0))
    for dtype, narrow_copy in ((np.float64, False), (np.float64, True), (np.float32, True)):
        matrix = spiked(size, math.sqrt(2), dtype)
        added = added_megabytes(partial(opamp.leading_eigenpair, matrix, narrow_copy=narrow_copy))
        megabytes = matrix.nbytes / 1e6
        name = f"`leading_eigenpair`, {matrix.dtype}, copy {'on' if narrow_copy else 'off'}"
        allowed = 100 + narrow_copy * megabytes / 5
        print(markdown_row(name, f"{megabytes:.0f}", f"{added:.0f}", f"{allowed:.0f}"), flush=True)
    matrix = several_spikes(size, (2, 1.7, math.sqrt(2)))
    for k in (3, 10):
        added = added_megabytes(partial(opamp.leading_eigenpairs, matrix, k))
        megabytes = matrix.nbytes / 1e6
        allowed = 100 + megabytes / 5 + 30 * k * 8 * size / 1e6
        name = f"`leading_eigenpairs`, k = {k}, three outliers"
        print(markdown_row(name, f"{megabytes:.0f}", f"{added:.0f}", f"{allowed:.0f}"), flush=True)


if __name__ == "__main__":
    main()
