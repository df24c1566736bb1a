"""The peak resident memory that each job adds to its input. Linux only."""

import ctypes
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import opamp
from cases.case import SEEDS, Case, Scale
from cases.eigenpairs import solve
from cases.ours import warm_up
from matrices import (
    BASE,
    BASE_FLOAT32,
    BASE_SIZE,
    THREE_OUTLIERS,
    Modularity,
    Recipe,
    drawn,
    modularity,
    random_start,
)
from peers import Problem
from store import Record

LONG_RUN_SIZE, LONG_RUN_STEPS, LONG_RUN_READINGS = 2000, 20_000, 20


def status_megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{field}:\s+(\d+) kB", status)[0]) * 1024 / 1e6


def release_free_memory() -> None:
    """Make glibc give back what earlier cases freed, which a job could otherwise use unseen."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def added_megabytes(job: Callable[[], object]) -> float:
    release_free_memory()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = status_megabytes("VmRSS")
    job()
    return round(max(status_megabytes("VmHWM") - before, 0.0), 1)


def eigenpairs(
    recipe: Recipe, scale: Scale, *, size: int = BASE_SIZE, k: int = 1, narrow_copy: bool = True
) -> Record:
    warm_up()
    size = scale.size(size)
    matrix = drawn(recipe, size, SEEDS[0])
    if isinstance(matrix, Modularity):
        arrays = [matrix.adjacency.data, matrix.adjacency.indices, matrix.adjacency.indptr]
    else:
        arrays = [matrix]
    problem = Problem(matrix, random_start(size), 1e-8, k)
    added = added_megabytes(partial(solve, problem, narrow_copy))
    return {"n": size, "input_mb": sum(array.nbytes for array in arrays) / 1e6, "added_mb": added}


def long_run(scale: Scale) -> Record:
    size, steps = scale.size(LONG_RUN_SIZE), scale.size(LONG_RUN_STEPS)
    matrix, gap = drawn(BASE, size, SEEDS[0]), steps // LONG_RUN_READINGS
    release_free_memory()
    run = opamp.iterate(matrix, random_start(size), schedule=opamp.RandomRows(0.1), steps=steps)
    resident = [status_megabytes("VmRSS") for step in run if step.index % gap == 0]
    growth = round(max(resident) - resident[0], 1)
    return {"n": size, "input_mb": matrix.nbytes / 1e6, "added_mb": growth}


CASES = [
    Case("memory-float64", "One pair, float64", partial(eigenpairs, BASE)),
    Case(
        "memory-no-copy",
        "One pair, float64, `narrow_copy=False`",
        partial(eigenpairs, BASE, narrow_copy=False),
    ),
    Case("memory-float32", "One pair, float32", partial(eigenpairs, BASE_FLOAT32)),
    Case("memory-k3", "k = 3, three outliers", partial(eigenpairs, THREE_OUTLIERS, k=3)),
    Case("memory-k10", "k = 10, three outliers", partial(eigenpairs, THREE_OUTLIERS, k=10)),
    Case("memory-graph", "One pair of a modularity", partial(eigenpairs, modularity, size=10**6)),
    Case("memory-long-run", "`iterate` with `RandomRows(0.1)`, steps 1,000 to 20,000", long_run),
]
