"""Twice as many processes as there are cores, with default threads and with one each."""

import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial

from cases.case import ROUNDS_ON_ONE_INPUT, Case, Scale, one_input
from machine import cores
from store import Record

Crowd = list[subprocess.Popen[str]]

# A member solves a few times for each line on stdin, so that its set-up is not timed.
MEMBER = """
import sys, opamp
size, solves = map(int, sys.argv[1:])
matrix = opamp.SpikedWigner(2**0.5).sample(size, seed=1)[0]
for _ in sys.stdin:
    print(all(opamp.leading_eigenpair(matrix).converged for _ in range(solves)), flush=True)
"""
SETTINGS = {"default threads": {}, "one thread": {"OMP_NUM_THREADS": "1"}}


def run_crowd(crowd: Crowd) -> None:
    for process in crowd:
        print(file=process.stdin, flush=True)
    assert all(process.stdout.readline() == "True\n" for process in crowd)


def measure(full_size: int, solves: int, scale: Scale) -> Record:
    size, processes = scale.size(full_size), scale.count(2 * cores())
    command = [sys.executable, "-c", MEMBER, str(size), str(scale.count(solves))]
    start = partial(
        subprocess.Popen, command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )
    with ExitStack() as stack:
        entrants = {}
        for name, setting in SETTINGS.items():
            crowd = [stack.enter_context(start(env=os.environ | setting)) for _ in range(processes)]
            entrants[name] = partial(run_crowd, crowd)
        for wait_until_ready in entrants.values():
            wait_until_ready()
        timings = scale.race(entrants, ROUNDS_ON_ONE_INPUT)
    return one_input(timings, n=size, processes=processes)


CASES = [
    Case(f"crowding-{size}", "Crowded cores", partial(measure, size, solves))
    for size, solves in ((500, 40), (1000, 20), (2000, 10), (4000, 3))
]
