"""Files that are never held whole: cells beside scanpy, and each route when reads are the cost."""

import dataclasses
import importlib.util
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import machine
import opamp
import tables
from cases.case import ROUNDS_ON_ONE_INPUT, SEEDS, Case, Scale, one_input
from cases.memory import status_megabytes
from matrices import bands
from opamp._solvers.tables import planner, search
from opamp._support.stamps import Stamp
from store import Record
from timing import RECLAIMED_BYTES

CELLS, GENES, VARIABLE_GENES, COMPONENTS, CLIP = 160_000, 20_000, 2_000, 50, 10
KEPT_SHARE = 0.95
# The two fits clip alike, but scanpy divides by n − 1 and normalises in float32.
SAME_VALUES = 1e-4
# A file of 2 GB whose shorter side allows a Gram matrix, and one whose shorter side makes it slow.
TALL, WIDER = (250_000, 2_000), (125_000, 4_000)
# The planner is told that this share of the file is free, so that no copy fits.
FREE_SHARE = 0.4
# A route that is this far from its end has lost, and is stopped.
MOST_PASSES = 45


def kept_cells(cells: int) -> np.ndarray:
    return np.random.default_rng(0).random(cells) < KEPT_SHARE


def by_opamp(path: Path, genes: int, **options: Any) -> np.ndarray:
    table = opamp.open_table(path)
    view = table.select(rows=kept_cells(table.shape[0])).log_normalize()
    found = opamp.pca(view.most_variable(genes).standardize(clip=CLIP), COMPONENTS, **options)
    assert found.converged, "opamp did not converge"
    return found.explained_variance


def by_scanpy(path: Path, genes: int) -> np.ndarray:
    """It keeps float32, and takes the solver that is quickest here by far."""
    import scanpy

    data = scanpy.read_h5ad(path)
    data = data[kept_cells(data.n_obs)].copy()
    scanpy.pp.normalize_total(data)
    scanpy.pp.log1p(data)
    squares = np.bincount(data.X.indices, np.square(data.X.data), data.n_vars) / data.n_obs
    variances = squares - np.square(np.bincount(data.X.indices, data.X.data) / data.n_obs)
    data = data[:, np.sort(np.argsort(-variances)[:genes])].copy()
    data.X = data.X.toarray()
    scanpy.pp.scale(data, max_value=CLIP)
    scanpy.pp.pca(data, COMPONENTS, svd_solver="covariance_eigh")
    return data.uns["pca"]["variance"]


def timed(job: Callable[[], np.ndarray], module: str) -> tuple[float, float, np.ndarray]:
    importlib.import_module(module)
    begin = time.perf_counter()
    answer = job()
    return time.perf_counter() - begin, status_megabytes("VmHWM"), answer


def in_turns(
    scale: Scale, jobs: dict[str, tuple[Callable[[], np.ndarray], str]], rounds: int
) -> Record:
    """Run each job in new processes, whose peaks are their own. Imports are not timed."""
    runs: dict[str, list[Any]] = {name: [] for name in jobs}
    for _ in range(scale.count(rounds)):
        for name, job in jobs.items():
            np.ones(scale.count(5 * RECLAIMED_BYTES), np.uint8)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                runs[name].append(pool.submit(timed, *job).result())
    entries = {
        name: {
            "seconds": [round(seconds, 3) for seconds, _, _ in own],
            "peak_mb": round(max(peak for _, peak, _ in own)),
        }
        for name, own in runs.items()
    }
    answers = {name: own[0][2] for name, own in runs.items()}
    if "scanpy" in answers:
        agree = np.allclose(answers["opamp"], answers["scanpy"], SAME_VALUES * scale.shrink**2)
        assert agree, "the variances differ"
    return {"machine": machine.describe_machine(), "draws": [entries]}


def cells(scale: Scale, *, against_scanpy: bool) -> Record:
    if not all(map(importlib.util.find_spec, ["anndata", *["scanpy"] * against_scanpy])):
        return {"machine": machine.describe_machine(), "skipped": "it needs scanpy"}
    shape, genes = (scale.size(CELLS), scale.size(GENES)), scale.count(VARIABLE_GENES, 100)
    with tempfile.TemporaryDirectory() as folder:
        path = tables.write_cells(Path(folder, "cells.h5ad"), shape, SEEDS[0])
        if against_scanpy:
            jobs = {"opamp": (partial(by_opamp, path, genes), "opamp")}
            jobs["scanpy"] = (partial(by_scanpy, path, genes), "scanpy")
        else:
            larger = tables.repeat_cells(path, Path(folder, "more.h5ad"), 10)
            jobs = {
                name: (partial(by_opamp, file, genes, narrow_copy=False), "opamp")
                for name, file in (
                    ("opamp, no cache", path),
                    ("opamp, ten times the cells", larger),
                )
            }
        return {
            "shape": list(shape),
            "input_mb": path.stat().st_size / 1e6,
            **in_turns(scale, jobs, ROUNDS_ON_ONE_INPUT if against_scanpy else 1),
        }


def write_spiked(path: Path, shape: tuple[int, int], strengths: np.ndarray) -> None:
    """Write float32 noise with outliers, a band at a time."""
    rng = np.random.default_rng(SEEDS[0])
    right = np.linalg.qr(rng.standard_normal((shape[1], len(strengths))))[0].T
    right = (right * np.sqrt(strengths * np.sqrt(shape[1] / shape[0]))[:, None]).astype(np.float32)
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for band in bands(shape[0]):
            height = len(range(shape[0])[band])
            left = rng.standard_normal((height, len(strengths)), np.float32)
            file.write(rng.standard_normal((height, shape[1]), np.float32) + left @ right)


def drop_pages(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())  # Only pages that are written out can be dropped.
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def from_disk(path: Path, k: int, method: str) -> tuple[Any, Any]:
    """Return the result by `method`, and the planner's own choice. No pass finds a page cached."""
    plans, plan_search, check = [], search.plan_search, Stamp.check

    def plan(traits: Any, count: int, room: Any) -> Any:
        plans.append(plan_search(traits, count, room))
        if method == "lapack":
            return planner._gram_route(traits, count)[0]
        iterative, _ = planner._iterative_route(traits, count, copies=False)
        width = count if method == "opamp" else min(count, planner._WIDEST_BLOCK)
        return dataclasses.replace(iterative, method=method, block_width=width)

    with ExitStack() as patches:
        for module in ("_tables.pipeline", "_tables.local", "_solvers.tables.planner"):
            free = FREE_SHARE * path.stat().st_size
            patches.enter_context(mock.patch(f"opamp.{module}.free_memory", return_value=free))
        patches.enter_context(mock.patch.object(search, "plan_search", plan))
        patches.enter_context(
            mock.patch.object(Stamp, "check", lambda s: (drop_pages(path), check(s)))
        )
        patches.enter_context(mock.patch("warnings.warn"))
        return opamp.pca(opamp.open_table(path), k, max_passes=MOST_PASSES), plans[0]


def bare_read(path: Path) -> None:
    drop_pages(path)
    buffer = bytearray(24 << 20)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def routes(shape: tuple[int, int], k: int, scale: Scale) -> Record:
    shape = (scale.size(shape[0]), scale.size(shape[1]))
    with tempfile.TemporaryDirectory() as folder:
        write_spiked(path := Path(folder, "table.npy"), shape, np.array(tables.TEN_STRENGTHS[:k]))
        methods = {"sweeps": "opamp", "Krylov": "krylov", "Gram": "lapack"}
        entrants = {name: partial(from_disk, path, k, method) for name, method in methods.items()}
        timings = scale.race({**entrants, "read": partial(bare_read, path)})
    record = one_input(timings, shape=list(shape), k=k, machine=machine.describe_machine())
    exact, plan = timings["Gram"].result[0].singular_values, timings["Gram"].result[1]
    record["planned"] = {method: name for name, method in methods.items()}[plan.method]
    for name in methods:
        found, _ = timings[name].result
        assert not found.converged or np.allclose(found.singular_values, exact, rtol=3e-6), name
        facts = {"passes": found.passes, "converged": found.converged}
        record["draws"][0][name] |= facts
    return record


CASES = [
    Case("cells", "Beside scanpy", partial(cells, against_scanpy=True)),
    Case("cells-ten-times", "With nothing cached", partial(cells, against_scanpy=False)),
    *(
        Case(f"disk-{name}-k{k}", "Up to ten outliers", partial(routes, shape, k))
        for name, shape in (("tall", TALL), ("wider", WIDER))
        for k in (1, 10, 50)
    ),
]
