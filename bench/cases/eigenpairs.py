"""`leading_eigenpairs` against its peers: the whole call, from a random start that all share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import matrices
import opamp
from answers import Answer, judge
from cases.case import SEEDS, Case, Scale
from cases.ours import on_each_isa, warm_up
from matrices import BASE, BASE_SIZE, BASE_STRENGTH, THREE_OUTLIERS, Recipe, spiked
from peers import Peer, Problem, all_peers, usual_peers
from store import Record


def solve(problem: Problem, narrow_copy: bool = True) -> Answer:
    matrix = problem.matrix
    if isinstance(matrix, matrices.Modularity):
        matrix = opamp.modularity(matrix.adjacency)
    pairs = opamp.leading_eigenpairs(
        matrix, problem.k, tol=problem.tol, start=problem.start, narrow_copy=narrow_copy
    )
    assert pairs.converged, "opamp did not converge"
    return Answer(pairs.vectors, pairs.passes)


@dataclass(frozen=True)
class Contest:
    recipe: Recipe
    size: int = BASE_SIZE
    tol: float = 1e-8
    k: int = 1
    peers: Callable[[Problem], dict[str, Peer]] = usual_peers
    seeds: tuple[int, ...] = SEEDS
    also_without_copy: bool = False

    def __call__(self, scale: Scale) -> Record:
        warm_up()
        sizes, draws = zip(*(self._draw(scale, seed) for seed in self.seeds), strict=True)
        return {"n": sizes[0], "tol": self.tol, "k": self.k, "draws": list(draws)}

    def _draw(self, scale: Scale, seed: int) -> tuple[int, dict[str, Any]]:
        matrix = matrices.drawn(self.recipe, scale.size(self.size), seed)
        size = matrix.shape[0]
        problem = Problem(matrix, matrices.random_start(size, seed), self.tol, self.k)
        calls = {"opamp": partial(solve, problem)}
        if self.also_without_copy:
            calls["opamp without a copy"] = partial(solve, problem, narrow_copy=False)
        ours = on_each_isa(calls)
        theirs = {name: peer(problem) for name, peer in self.peers(problem).items()}
        timings = scale.race(ours | theirs)
        verdicts = judge(matrix, {name: timings[name].result for name in timings}, self.tol)
        # Every table needs these. Another peer that is wrong is recorded as such, and not shown.
        for name in (*ours, "eigsh"):
            assert verdicts[name]["correct"], f"{name} is wrong on seed {seed}: {verdicts}"
        return size, {name: timings[name].record(**verdicts[name]) for name in timings}


def narrow(dtype: type, deviation: float) -> Contest:
    return Contest(partial(matrices.rounded, dtype=dtype, deviation=deviation), 6_000)


def gram(columns_per_row: int) -> Contest:
    return Contest(partial(matrices.gram, columns_per_row=columns_per_row, strength=1.5), 8_000)


AGAINST_ALL = Contest(BASE, peers=all_peers)
TEN_OUTLIERS = spiked(*np.linspace(3, BASE_STRENGTH, 10))
FIVE_CLOSE = partial(matrices.square_gram, strengths=(3, 2.97, 2.94, 2.91, 2.88))

# The picture takes its other points from the first matrix of the base cases.
CURVE_CASES = [
    Case(f"curve-{tol}", "Base", replace(AGAINST_ALL, tol=float(tol), seeds=SEEDS[:1]))
    for tol in ("1e-5", "1e-11")
]
DENSE_CASES = [
    Case("base", "Base", replace(AGAINST_ALL, also_without_copy=True)),
    Case("base-1e-3", "Base", replace(AGAINST_ALL, tol=1e-3)),
    Case("strength-1.2", "λ = 1.2", Contest(spiked(1.2))),
    Case("strength-2", "λ = 2", Contest(spiked(2))),
    Case("strength-10", "λ = 10", Contest(spiked(10))),
    Case("float32", "float32, for the peers too", Contest(matrices.BASE_FLOAT32, tol=1e-4)),
    Case("small", "Small", Contest(BASE, 2_000)),
    Case("tiny", "Tiny", Contest(BASE, 300)),
    Case("large", "Large", Contest(BASE, 25_000)),
    Case("gram-n", "Gram matrix, p = n, λ = 1.5", gram(1)),
    Case("gram-4n", "Gram matrix, p = 4n, λ = 1.5", gram(4)),
    Case("gram-five", "Gram matrix with five close outliers", Contest(FIVE_CLOSE, 6_000)),
    Case("noise", "Pure noise", Contest(spiked(), 6_000)),
    Case("k3", "k = 3 outliers, λ = 2, 1.7 and √2", Contest(THREE_OUTLIERS, k=3)),
    Case("k10-three", "k = 10 with three outliers", Contest(THREE_OUTLIERS, k=10)),
    Case("k10-small", "k = 10 with three outliers, small", Contest(THREE_OUTLIERS, 1_000, k=10)),
    Case("k10", "k = 10 outliers, λ from 3 to √2", Contest(TEN_OUTLIERS, k=10)),
    # The deviations leave the largest entry within its type.
    Case("int8", "int8", narrow(np.int8, 16)),
    Case("int16", "int16", narrow(np.int16, 1000)),
    Case("bool", "bool, a graph of two communities", Contest(matrices.dense_communities, 6_000)),
    Case("float16", "float16", narrow(np.float16, 1)),
]
SPARSE_CASES = [
    Case("grid-30", "Sparse square grid, small", Contest(matrices.grid, 30**2)),
    Case("grid-200", "Sparse square grid", Contest(matrices.grid, 200**2)),
    Case("modularity", "Modularity, mean degree 20", Contest(matrices.modularity, 1_000_000)),
]
