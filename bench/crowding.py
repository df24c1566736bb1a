"""Run twice as many processes as there are cores, with default threads and with one each."""

import argparse
import math
import os
import subprocess
import sys
from functools import partial

import opamp
from matrices import measure, spiked
from timing import markdown_header, markdown_row, race, speed_ratio


def serve(size: int, solves: int) -> None:
    """Solve a few times for each line on stdin, so that the set-up is not timed."""
    matrix = spiked(size, math.sqrt(2))
    assert measure(matrix, opamp.leading_eigenpair(matrix).vector)[1] <= 1e-8
    for _ in sys.stdin:
        print(all(opamp.leading_eigenpair(matrix).converged for _ in range(solves)), flush=True)


def start_crowd(size: int, solves: int, **environment: str) -> list[subprocess.Popen[str]]:
    command = [sys.executable, __file__, "--serve", str(size), str(solves)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    count = 2 * len(os.sched_getaffinity(0))
    return [subprocess.Popen(command, env=os.environ | environment, **pipes) for _ in range(count)]


def run_crowd(crowd: list[subprocess.Popen[str]]) -> None:
    for process in crowd:
        print(file=process.stdin, flush=True)
    assert all(process.stdout.readline() == "True\n" for process in crowd)


def main() -> None:
    print(markdown_header("n", "Time with default threads ÷ with one each", "Target"))
    for size, solves in ((500, 40), (1000, 20), (2000, 10), (4000, 3)):
        crowds = [start_crowd(size, solves), start_crowd(size, solves, OMP_NUM_THREADS="1")]
        calls = {str(k): partial(run_crowd, crowd) for k, crowd in enumerate(crowds)}
        race(calls, 1)
        default, single = race(calls, 5).values()
        print(markdown_row(size, f"{1 / speed_ratio(default, single):.2f}", "≤ 1.5"), flush=True)
        for process in crowds[0] + crowds[1]:
            process.communicate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--serve", nargs=2, type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args().serve
    if arguments:
        serve(*arguments)
    else:
        main()
