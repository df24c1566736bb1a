"""Living in someone else's process: forks, threads, thread counts, pickles and Ctrl-C."""

import gc
import os
import pickle
import signal
import subprocess
import sys
import textwrap
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import opamp
from opamp._support import cgroups
from reference import spiked

needs_openmp = pytest.mark.skipif(not opamp.build_info()["openmp"], reason="built without OpenMP")
needs_affinity = pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Linux only")


def run_python(script, **environment):
    """Return what a fresh interpreter prints, with OpenMP's settings only as given."""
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


def test_a_forked_child_and_its_parent_both_go_on_with_threads():
    printed = run_python(
        """
        import os, signal, numpy as np, opamp
        matrix, _ = opamp.SpikedWigner(2.0).sample(700)
        expected = opamp.leading_eigenpair(matrix).vector
        same = lambda: np.array_equal(opamp.leading_eigenpair(matrix).vector, expected)
        for _ in range(2):
            if (child := os.fork()) == 0:
                signal.alarm(30)
                os._exit(not same())
            print(os.waitpid(child, 0)[1], same())
        """,
        OMP_NUM_THREADS="2",
    )
    assert printed == ["0", "True"] * 2


def test_calls_from_several_threads_give_the_bits_of_one():
    matrix = spiked(900, 2)

    def work(seed):
        with threadpool_limits(2, user_api="openmp"):
            *_, step = opamp.iterate(matrix, matrix[seed], steps=15)
            return np.append(opamp.leading_eigenpair(matrix, seed=seed).vector, step.x)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(work, range(8)))
    np.testing.assert_array_equal(together, [work(seed) for seed in range(8)])


THREADS = "import opamp; print(opamp.build_info()['threads'])"


@needs_openmp
def test_the_environment_sets_the_threads():
    assert run_python(THREADS, OMP_NUM_THREADS="5") == ["5"]


@needs_openmp
def test_threadpoolctl_sets_the_threads():
    for limit in (1, 7):
        with threadpool_limits(limit, user_api="openmp"):
            assert opamp.build_info()["threads"] == limit


@needs_openmp
@needs_affinity
def test_the_affinity_limits_the_threads_whenever_it_is_set():
    pin = "import os; os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})"
    assert run_python(f"{pin}; {THREADS}") == ["1"]
    assert run_python(f"import opamp; {pin}; {THREADS}") == ["1"]


@needs_openmp
def test_a_cpu_quota_limits_only_the_default():
    script = """
        import opamp
        from opamp._support import runtime
        runtime.cpu_quota = lambda: 0.5
        runtime._load_core()
        print(opamp.build_info()["threads"])
        """
    assert run_python(script) == ["1"]
    assert run_python(script, OMP_NUM_THREADS="2") == ["2"]


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 2.5),
        ("0::/a", {"a/cpu.max": "400000 100000", "cpu.max": "50000 100000"}, 0.5),
        ("0::/", {"cpu.max": "max 100000"}, np.inf),
        ("3:cpu:/a", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, np.inf),
    ],
)
def test_cpu_quotas_are_read(tmp_path, membership, files, cpus):
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroups.cpu_quota(tmp_path, tmp_path / "membership") == cpus


def test_importing_leaves_the_environment_and_loads_nothing_heavy():
    script = """
        import os, sys
        before = dict(os.environ)
        import opamp
        heavy = {"scipy", "matplotlib", "mpi4py", "tqdm", "pandas"} & sys.modules.keys()
        print(os.environ == before, *heavy)
        """
    assert run_python(script) == ["True"]


def test_values_survive_pickling():
    model = opamp.SpikedGram(2.0, 0.5, opamp.Discrete([0, 1], [3, 1]))
    values = [
        *(model, opamp.SpikedWigner(1.5), opamp.Bayes(model, 0.2), opamp.Sphere()),
        *(opamp.Rademacher(), opamp.Gaussian(), opamp.SparseRademacher(0.1)),
        *(opamp.GaussBernoulli(0.2), opamp.Separable(np.sin, np.cos), opamp.Full()),
        *(opamp.RoundRobin(3), opamp.RandomRows(0.5, seed=None), opamp.Stragglers(4, 0.5, seed=3)),
    ]
    assert pickle.loads(pickle.dumps(values)) == values


def test_results_survive_pickling():
    matrix, model = spiked(300, 3), opamp.SpikedWigner(3.0)
    for result in (
        opamp.leading_eigenpair(matrix),
        opamp.estimate_signal(matrix),
        next(opamp.iterate(matrix, matrix[0])),
        opamp.state_evolution(model, opamp.Sphere(), opamp.Full(), start_overlap=0.2),
    ):
        np.testing.assert_equal(vars(pickle.loads(pickle.dumps(result))), vars(result))


@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize(
    "call",
    [
        "opamp.row_product(matrix, vector, slice(None))",
        "opamp.row_product(matrix.T, vector, slice(None))",
        "opamp._core.survey(matrix, 0, vector, None)",
        "opamp._core.Triangle.dense(matrix).multiply(vector[None])",
    ],
)
def test_a_signal_ends_a_kernel_call_that_would_run_for_an_hour(call, threads):
    script = f"""
        import signal, numpy as np, opamp
        vector = np.ones(4_000_000)
        matrix = np.broadcast_to(vector, (len(vector), len(vector)))
        signal.signal({signal.SIGALRM.value}, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        try:
            {call}
        except KeyboardInterrupt:
            print(opamp.row_product(matrix, vector, [0, 1]).sum())
        """
    assert run_python(script, OMP_NUM_THREADS=threads) == ["8000000.0"]


@pytest.mark.parametrize("job", ["leading_eigenpair", "estimate_signal"])
def test_a_job_lets_go_of_the_matrix_without_the_garbage_collector(job):
    matrix = spiked(900, 2).copy()
    alive = weakref.ref(matrix)
    gc.disable()
    try:
        getattr(opamp, job)(matrix)
        del matrix
        assert alive() is None
    finally:
        gc.enable()


def test_skipping_a_librarys_shutdown_loses_none_of_pythons(tmp_path):
    code = (
        "import atexit, sys; from opamp import _core; atexit.register(print, 'handled');"
        "file = open('left-open', 'w'); file.write('kept'); _core.exit_after_python(3)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout) == (3, b"handled\n")
    assert (tmp_path / "left-open").read_text() == "kept"
