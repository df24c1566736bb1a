"""Count how often we and eigsh return a wrong eigenvalue, over many families of matrices.

A value is wrong if it is short of LAPACK's at its place by over 3 tol × its residual's
denominator. A miss is a wrong answer that was called converged.
"""

import argparse
import math
import os
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh
from threadpoolctl import threadpool_limits
from tqdm import tqdm

sys.path.append(str(Path(__file__).resolve().parents[1]))
sys.path.append(str(Path(__file__).resolve().parents[2] / "tests" / "support"))

import families
from reporting.markdown import markdown_header, markdown_row

# Its default of 10 n restarts takes minutes on values near zero, as its tol is relative to them.
EIGSH_RESTARTS = 150
COLUMNS = ("Trials", "Our misses", "eigsh's misses", "Ours unconverged", "eigsh's unconverged")


@dataclass(frozen=True)
class Answer:
    converged: bool
    wrong: bool
    passes: float
    seconds: float

    @property
    def missed(self) -> bool:
        return self.converged and self.wrong


@dataclass(frozen=True)
class Outcome:
    description: str
    family: str
    tol: float
    k: int
    reachable: bool
    ours: Answer
    theirs: Answer


def ask_opamp(trial: families.Trial, given: object) -> Answer:
    began = time.perf_counter()
    pairs = trial.solve(given)
    seconds = time.perf_counter() - began
    return Answer(pairs.converged, trial.is_wrong(pairs.values), pairs.passes, seconds)


def ask_eigsh(trial: families.Trial, given: object) -> Answer:
    size = len(trial.matrix)
    counted = families.Operator(given.matrix if trial.form == "operator" else given)
    operator = LinearOperator(counted.shape, counted.matvec, dtype=float)
    if trial.start is None:
        start = np.random.default_rng(trial.seed).standard_normal(size)
    else:
        start = trial.start.reshape(size, -1)[:, 0]
    options = {"which": trial.which, "tol": trial.tol, "v0": start, "maxiter": EIGSH_RESTARTS}
    began = time.perf_counter()
    try:
        values = eigsh(operator, trial.k, **options)[0]
    except ArpackError:
        return Answer(False, True, counted.calls, time.perf_counter() - began)
    seconds = time.perf_counter() - began
    return Answer(True, trial.is_wrong(values), counted.calls, seconds)


def run_trial(trial: families.Trial) -> Outcome:
    given = trial.given()
    answers = ask_opamp(trial, given), ask_eigsh(trial, given)
    return Outcome(repr(trial), trial.family, trial.tol, trial.k, trial.is_reachable, *answers)


def run_matrix(index: int, *, seed: int, trials: int) -> list[Outcome]:
    # One thread each, so that the processes do not crowd each other and the bits are repeatable.
    with threadpool_limits(1):
        drawn = families.trials_of_matrix(index, seed)
        return [run_trial(trial) for trial in drawn if trial.number < trials]


def run_all(trials: int, seed: int, processes: int) -> list[Outcome]:
    indices = range(math.ceil(trials / families.TRIALS_PER_MATRIX))
    job = partial(run_matrix, seed=seed, trials=trials)
    shown = partial(tqdm, total=len(indices), unit="matrix", disable=None)
    if processes == 1:
        return list(chain.from_iterable(shown(map(job, indices))))
    with ProcessPoolExecutor(processes, mp_context=get_context("spawn")) as pool:
        return list(chain.from_iterable(shown(pool.map(job, indices))))


def counts(outcomes: list[Outcome]) -> list[int]:
    return [
        len(outcomes),
        sum(outcome.ours.missed for outcome in outcomes),
        sum(outcome.theirs.missed for outcome in outcomes),
        sum(not outcome.ours.converged for outcome in outcomes),
        sum(not outcome.theirs.converged for outcome in outcomes),
    ]


def grouped(outcomes: list[Outcome], key: Callable[[Outcome], object]) -> dict:
    groups = {}
    for outcome in outcomes:
        groups.setdefault(key(outcome), []).append(outcome)
    return dict(sorted(groups.items()))


def print_list(title: str, outcomes: Iterable[Outcome]) -> None:
    if lines := [
        f"- {outcome.description}; {outcome.ours.passes:.0f} passes against {outcome.theirs.passes}"
        for outcome in outcomes
    ]:
        print(f"\n{title}:\n", *lines, sep="\n")


def report(outcomes: list[Outcome], seed: int) -> None:
    print(markdown_header("tol", "Pairs", *COLUMNS))
    for (tol, several), group in grouped(outcomes, lambda o: (-o.tol, o.k > 1)).items():
        print(markdown_row(f"{-tol:.0e}", "several" if several else "one", *counts(group)))
    print(markdown_row("All", "", *counts(outcomes)))
    print(f"\nWe stop at {families.MAX_PASSES} passes, and eigsh at {EIGSH_RESTARTS} restarts.\n")

    print(markdown_header("Family with a miss", *COLUMNS))
    for family, group in grouped(outcomes, lambda o: o.family).items():
        if any(outcome.ours.missed or outcome.theirs.missed for outcome in group):
            print(markdown_row(family, *counts(group)))

    print_list("Our misses", (o for o in outcomes if o.ours.missed))
    stalled = (o for o in outcomes if o.reachable and not o.ours.converged)
    print_list("Ours unconverged, with neither rounding nor stiffness to blame", stalled)
    print(
        f"\nRepeat one with `python bench/accuracy/misses.py --seed {seed} --only NUMBER`. "
        f"For its matrix, call `trial(NUMBER, {seed})` in tests/support/families.py."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--only", type=int, metavar="NUMBER", help="repeat one trial")
    arguments = parser.parse_args()
    if arguments.only is None:
        report(run_all(arguments.trials, arguments.seed, arguments.processes), arguments.seed)
        return
    with threadpool_limits(1):
        outcome = run_trial(families.trial(arguments.only, arguments.seed))
    print(outcome.description, f"opamp: {outcome.ours}", f"eigsh: {outcome.theirs}", sep="\n")


if __name__ == "__main__":
    main()
