"""Living in someone else's process: forks, threads, thread counts, pickles and Ctrl-C."""

import gc
import os
import pickle
import signal
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import opamp
from interpreters import needs_openmp, run_python
from opamp._support import cgroups
from reference import spiked

needs_affinity = pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Linux only")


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


@needs_openmp
@needs_affinity
@pytest.mark.parametrize("loaded_earlier", [False, True])
def test_a_request_for_every_cpu_overrides_a_quota(loaded_earlier):
    script = f"""
        import builtins, io, os
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_limits

        def in_container(path, *options, open=open):
            files = {{"/proc/self/cgroup": "0::/", "/sys/fs/cgroup/cpu.max": "50000 100000"}}
            return io.StringIO(files[path]) if path in files else open(path, *options)

        if {loaded_earlier}:
            import opamp
        builtins.open = in_container
        import opamp
        if {loaded_earlier}:
            opamp._runtime._load_core()

        def counts():
            before = opamp.build_info()["threads"]
            with threadpool_limits(len(os.sched_getaffinity(0)), user_api="openmp"):
                during = opamp.build_info()["threads"]
            print(before, during, opamp.build_info()["threads"])

        builtins.open = io.open
        counts()
        if not {loaded_earlier}:
            ThreadPoolExecutor().submit(counts).result()
        print("OMP_NUM_THREADS" in os.environ)
        """
    counts = ["1", str(len(os.sched_getaffinity(0))), "1"]
    assert run_python(script) == [*counts * (1 if loaded_earlier else 2), "False"]


@needs_openmp
def test_openmps_own_caps_are_reported():
    assert run_python(THREADS, OMP_NUM_THREADS="5", OMP_THREAD_LIMIT="3") == ["3"]
    assert run_python(THREADS, OMP_THREAD_LIMIT="1") == ["1"]
    assert run_python(THREADS, OMP_NUM_THREADS="5", OMP_MAX_ACTIVE_LEVELS="0") == ["1"]


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 2.5),
        ("0::/a", {"a/cpu.max": "400000 100000", "cpu.max": "50000 100000"}, 0.5),
        ("0::/", {"cpu.max": "max 100000"}, np.inf),
        ("3:cpu:/a", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        (
            "3:cpuacct,cpu:/a",
            {"cpu,cpuacct/a/cpu.cfs_quota_us": "150", "cpu,cpuacct/a/cpu.cfs_period_us": "100"},
            1.5,
        ),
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


def test_a_progress_bar_leaves_no_thread_and_no_start_method():
    script = """
        import multiprocessing, threading, opamp, tqdm
        opamp.leading_eigenpair(opamp.SpikedWigner(2.0).sample(300)[0], progress=True)
        multiprocessing.set_start_method("spawn")
        print(threading.active_count(), tqdm.tqdm.monitor_interval > 0)
        """
    assert run_python(script) == ["1", "True"]


@pytest.mark.parametrize("threads", ["1", "2"])
def test_python_exits_cleanly_while_daemon_threads_are_in_kernels(threads):
    script = """
        import sys, threading, time, numpy as np, opamp
        matrix, vector = np.ones((900, 900)), np.ones(900)
        triangle, started = opamp._core.Triangle.dense(matrix), threading.Barrier(3)

        def repeat(call):
            started.wait()
            while True:
                call()

        for call in (
            lambda: opamp.row_product(matrix, vector, slice(None)),
            lambda: triangle.multiply(vector[None]),
        ):
            threading.Thread(target=repeat, args=[call], daemon=True).start()

        class SlowToGo:
            def __del__(self, sleep=time.sleep):
                sleep(0.2)

        # The kernels return while Python tears its modules down.
        sys.modules["slow"] = SlowToGo()
        started.wait()
        time.sleep(0.05)
        print("done")
        """
    assert run_python(script, OMP_NUM_THREADS=threads) == ["done"]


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
@pytest.mark.slow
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
