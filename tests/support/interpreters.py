"""Run a script in a fresh interpreter, as a host would."""

import os
import subprocess
import sys
import textwrap

import pytest

import opamp

needs_openmp = pytest.mark.skipif(not opamp.build_info()["openmp"], reason="built without OpenMP")
needs_thread_list = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc")


def team_size(setup, call):
    """Return how many threads share a call, of the three that are allowed."""
    script = f"""
        import os, numpy as np, opamp
        from threadpoolctl import threadpool_limits
        with threadpool_limits(1, user_api="openmp"):
            {setup}
        before = len(os.listdir("/proc/self/task"))
        {call}
        print(1 + len(os.listdir("/proc/self/task")) - before)
        """
    return int(run_python(script, OMP_NUM_THREADS="3", OPENBLAS_NUM_THREADS="1")[0])


def run_python(script, **environment):
    """Return the words that the script prints, with OpenMP's settings only as given."""
    clean = {name: value for name, value in os.environ.items() if "OMP_" not in name}
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        env=clean | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()
