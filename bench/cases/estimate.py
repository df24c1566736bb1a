"""The whole of `estimate_signal` against a peer's eigenvector alone."""

from functools import partial
from typing import Any

import numpy as np

import opamp
from answers import judge
from cases.case import SEEDS, Case, Scale
from cases.ours import on_each_isa, warm_up
from matrices import BASE, BASE_SIZE, Floats, directions, drawn, random_start
from peers import Problem, float32_peers, symv_eigsh
from store import Record

# A smaller residual no longer changes the eigenvector's cosine with the signal.
PEER_TOL = 1e-5
# A cosine strays by order 1/√n, so a right estimate is never this many such units behind.
MOST_SHORTFALL = 3
# In a much smaller matrix, noise alone often reaches this outlier, and no signal is rightly found.
LEAST_DETECTABLE_SIZE = 3000


def cosine(estimate: Floats, unit_signal: Floats) -> float:
    return round(float(abs(estimate.ravel() @ unit_signal) / (np.linalg.norm(estimate) or 1)), 4)


def race_on(size: int, seed: int, scale: Scale) -> dict[str, Any]:
    matrix, signal = drawn(BASE, size, seed), directions(size, seed)[:, 0]
    problem = Problem(matrix, random_start(size, seed), PEER_TOL)
    ours = on_each_isa({"opamp": partial(opamp.estimate_signal, matrix)})
    peers = {"eigsh on symv": symv_eigsh, **float32_peers(problem)}
    timings = scale.race(ours | {name: peer(problem) for name, peer in peers.items()})
    facts = judge(matrix, {name: timings[name].result for name in peers}, PEER_TOL)
    assert facts["eigsh on symv"]["correct"], f"eigsh is wrong on seed {seed}: {facts}"
    for name in peers:
        facts[name]["cosine"] = cosine(timings[name].result.vectors, signal)
    least = facts["eigsh on symv"]["cosine"] - MOST_SHORTFALL * size**-0.5
    for name in ours:
        fit = timings[name].result
        facts[name] = {"passes": round(fit.passes, 2), "cosine": cosine(fit.mean, signal)}
        assert facts[name]["cosine"] >= least, f"{name} is wrong on seed {seed}: {facts}"
    return {name: timing.record(**facts[name]) for name, timing in timings.items()}


def measure(scale: Scale) -> Record:
    warm_up()
    size = max(scale.size(BASE_SIZE), LEAST_DETECTABLE_SIZE)
    return {"n": size, "tol": PEER_TOL, "draws": [race_on(size, seed, scale) for seed in SEEDS]}


CASES = [Case("estimate-base", "±1 signal of strength √2", measure)]
