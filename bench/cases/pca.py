"""`pca` against its peers: the whole call, centring included, to the same residual."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, svds
from sklearn.decomposition import PCA

import opamp
import tables
from answers import Answer, judge
from cases.case import SEEDS, Case, Scale
from cases.memory import added_megabytes
from cases.ours import on_each_isa
from machine import cores
from matrices import Floats
from store import Record

TOL = 1e-4
TALL, WIDE, LONG = (20_000, 5_000), (5_000, 20_000), (200_000, 500)
# Both solvers of `svds` square their tolerance, and so does scikit-learn's ARPACK.
ROOT_TOL = math.sqrt(TOL)
# PROPACK's estimate of a residual can be twice too low, and it stops in strides.
PROPACK_ROOT_TOL = ROOT_TOL / 3
# It never restarts, and its default of 10 k steps is too few for one weak outlier.
PROPACK_STEPS, PROPACK_STEPS_PER_COMPONENT = 200, 20

Calls = Mapping[str, Callable[[], Answer]]


@cache
def warm_up() -> None:
    table = tables.spiked((2000, 1500), 0, (5,))
    opamp.pca(table, 2)
    PCA(2).fit(table)


def solve(table: Any, k: int, **options: Any) -> Answer:
    found = opamp.pca(table, k, tol=TOL, **options)
    assert found.converged, "opamp did not converge"
    return Answer(found.components.T, found.passes)


def by_svds(centred: Any, k: int) -> Calls:
    def call(**options: Any) -> Answer:
        return Answer(svds(centred, k, random_state=0, **options)[2].T, 0)

    steps = min(PROPACK_STEPS + PROPACK_STEPS_PER_COMPONENT * k, *centred.shape)
    return {
        "svds": partial(call, tol=ROOT_TOL),
        "PROPACK": partial(call, tol=PROPACK_ROOT_TOL, solver="propack", maxiter=steps),
    }


def by_sklearn(table: Any, k: int, **options: Any) -> Answer:
    estimator = PCA(k, random_state=0, **options)
    estimator.fit_transform(table)
    return Answer(estimator.components_.T, 0)


def normal_matrix(table: Any, means: Floats) -> LinearOperator:
    def multiply(vectors: Floats) -> Floats:
        scores = table @ vectors - means @ vectors
        return table.T @ scores - np.multiply.outer(means, scores.sum(axis=0))

    return LinearOperator((len(means),) * 2, multiply, matmat=multiply, dtype=np.float64)


def race(scale: Scale, normal: LinearOperator, ours: Calls, theirs: Calls) -> dict[str, Any]:
    warm_up()
    ours = on_each_isa(ours)
    timings = scale.race({**ours, **theirs})
    verdicts = judge(normal, {name: timings[name].result for name in timings}, TOL)
    for name in ours:
        assert verdicts[name]["correct"], f"{name} is wrong: {verdicts}"
    for name in theirs:
        del verdicts[name]["passes"]
    return {name: timings[name].record(**verdicts[name]) for name in timings}


@dataclass(frozen=True)
class Contest:
    draw: Callable[[Scale, tuple[int, int], int, int], dict[str, Any]]
    shape: tuple[int, int]
    k: int

    def __call__(self, scale: Scale) -> Record:
        shape = (scale.size(self.shape[0]), scale.size(self.shape[1]))
        draws = [self.draw(scale, shape, self.k, seed) for seed in SEEDS]
        return {"shape": list(shape), "tol": TOL, "k": self.k, "draws": draws}


def dense(
    scale: Scale,
    shape: tuple[int, int],
    k: int,
    seed: int,
    *,
    strengths: tuple[float, ...] = tables.TEN_STRENGTHS,
    also_without_copy: bool = False,
) -> dict[str, Any]:
    table = tables.spiked(shape, seed, strengths)
    means = table.mean(axis=0)
    ours = {"opamp": partial(solve, table, k)}
    if also_without_copy:
        ours["opamp without a copy"] = partial(solve, table, k, narrow_copy=False)
    theirs = {**by_svds(table - means, k), "scikit-learn": partial(by_sklearn, table, k)}
    return race(scale, normal_matrix(table, means), ours, theirs)


def counts(scale: Scale, shape: tuple[int, int], k: int, seed: int) -> dict[str, Any]:
    table = tables.counts(shape, seed)
    exact = sparse.csr_array(table, dtype=np.float64)
    theirs = {"scikit-learn": partial(by_sklearn, table, k, tol=ROOT_TOL)}
    ours = {"opamp": partial(solve, table, k)}
    return race(scale, normal_matrix(exact, exact.mean(axis=0)), ours, theirs)


def from_bed(path: Path, k: int) -> Answer:
    return solve(opamp.load_table(path), k, scale=True)


def genotypes(scale: Scale, shape: tuple[int, int], k: int, seed: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = tables.write_genotypes(Path(folder, "g"), shape, seed)
        table = np.asarray(opamp.load_table(path))
        table -= table.mean(axis=0)
        table /= np.sqrt(np.einsum("ij,ij->j", table, table) / len(table))
        ours, theirs = {"opamp": partial(from_bed, path, k)}, by_svds(table.astype(np.float32), k)
        return race(scale, normal_matrix(table, np.zeros(shape[1])), ours, theirs)


def against_plink(scale: Scale) -> Record:
    """PLINK scales by each allele's frequency, so its scores can only be nearly the same."""
    shape, k = (scale.size(5_000), scale.size(40_000)), 10
    if shutil.which("plink2") is None or scale.shrink > 1:
        return {"skipped": "it needs plink2, and a table of full size"}
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder, "g")
        path = tables.write_genotypes(stem, shape, SEEDS[0])
        command = ["plink2", "--bfile", stem, "--out", stem, "--pca", "approx", str(k)]
        timings = scale.race(
            {
                "opamp": lambda: opamp.pca(opamp.load_table(path), k, scale=True, tol=TOL).scores,
                "plink2": partial(
                    subprocess.run,
                    [*command, "--threads", str(cores())],
                    check=True,
                    capture_output=True,
                ),
            }
        )
        theirs = np.loadtxt(stem.with_suffix(".eigenvec"), usecols=range(2, 2 + k))
    bases = (np.linalg.qr(scores)[0] for scores in (timings["opamp"].result, theirs))
    assert np.linalg.svd(next(bases).T @ next(bases))[1].min() > 0.99, "the scores differ"
    draws = [{name: timing.record() for name, timing in timings.items()}]
    return {"shape": list(shape), "tol": TOL, "k": k, "draws": draws}


def memory(
    shape: tuple[int, int], scale: Scale, *, k: int = 10, narrow_copy: bool = True
) -> Record:
    warm_up()
    table = tables.spiked(
        (scale.size(shape[0]), scale.size(shape[1])), SEEDS[0], tables.TEN_STRENGTHS
    )
    call = partial(solve, table, k, narrow_copy=narrow_copy)
    added, timing = added_megabytes(call), scale.race({"opamp": call}, len(SEEDS))["opamp"]
    each = min(timing.seconds) / timing.result.passes
    sizes = {"input_mb": table.nbytes / 1e6, "added_mb": added}
    return {"shape": list(table.shape), "k": k, **sizes, "ms_a_pass": round(1e3 * each, 2)}


def bed_memory(scale: Scale) -> Record:
    warm_up()
    shape = (scale.size(5_000), scale.size(40_000))
    with tempfile.TemporaryDirectory() as folder:
        path = tables.write_genotypes(Path(folder, "g"), shape, SEEDS[0])
        added = added_megabytes(partial(from_bed, path, 10))
        return {
            "shape": list(shape),
            "k": 10,
            "input_mb": path.stat().st_size / 1e6,
            "added_mb": added,
        }


CASES = [
    Case("pca-tall", "Ten outliers", Contest(partial(dense, also_without_copy=True), TALL, 10)),
    Case("pca-wide", "Ten outliers", Contest(dense, WIDE, 10)),
    Case(
        "pca-one",
        "One outlier, λ = 1.5",
        Contest(partial(dense, strengths=(1.5,), also_without_copy=True), TALL, 1),
    ),
    Case("pca-k50", "Ten outliers", Contest(dense, TALL, 50)),
    Case("pca-long", "Ten outliers", Contest(dense, LONG, 10)),
    Case(
        "pca-long-three", "Three outliers", Contest(partial(dense, strengths=(6, 4, 3)), LONG, 10)
    ),
    Case("pca-csr", "CSR float32, 5% filled, twelve groups", Contest(counts, (50_000, 10_000), 30)),
    Case(
        "pca-bed", "A `.bed` of eleven populations, scaled", Contest(genotypes, (5_000, 40_000), 10)
    ),
]
PLINK_CASES = [Case("pca-plink", "`plink2 --pca approx`", against_plink)]
MEMORY_CASES = [
    Case("pca-memory-tall", "float64", partial(memory, TALL)),
    Case("pca-memory-wide", "float64", partial(memory, WIDE)),
    Case("pca-memory-k50", "float64", partial(memory, TALL, k=50)),
    Case("pca-memory-no-copy", "`narrow_copy=False`", partial(memory, TALL, narrow_copy=False)),
    Case(
        "pca-memory-wide-no-copy", "`narrow_copy=False`", partial(memory, WIDE, narrow_copy=False)
    ),
    Case("pca-memory-short", "float64", partial(memory, (20_000, 1_500))),
    Case("pca-memory-long", "Ten times those rows", partial(memory, (200_000, 1_500))),
    Case("pca-memory-bed", "A `.bed`, its mapped pages included", bed_memory),
]
