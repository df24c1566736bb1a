"""A forked child finishes, whichever GNU OpenMP serves it and whenever opamp is imported."""

from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

from interpreters import needs_openmp, run_python

FORK_TWICE = """
import os, signal, numpy as np, opamp
from threadpoolctl import threadpool_limits
matrix, _ = opamp.SpikedWigner(2.0).sample(790)
expected = opamp.leading_eigenpair(matrix).vector
same = lambda: np.array_equal(opamp.leading_eigenpair(matrix).vector, expected)
# The bits show how many threads made them.
with threadpool_limits(1, user_api="openmp"):
    assert not (opamp.build_info()["openmp"] and same())
# The parent has a pool of threads when it forks.
assert same()

def child_fails(generations):
    if (child := os.fork()) == 0:
        signal.alarm(30)
        os._exit(not same() or (generations > 1 and child_fails(generations - 1)))
    return os.waitpid(child, 0)[1] != 0

for generations in (1, 2):
    print(child_fails(generations), same())
"""


@pytest.fixture
def libgomp():
    paths = [found["filepath"] for found in threadpool_info() if found["prefix"] == "libgomp"]
    if not paths:
        pytest.skip("needs GNU OpenMP")
    return paths[0]


@pytest.fixture
def older_libgomp(libgomp, tmp_path):
    """A runtime under a name of its own, as wheels bundle them, and with no way to pause it."""
    content = Path(libgomp).read_bytes()
    for name, other in ((b"libgomp", b"libgomq"), (b"omp_pause_res", b"omp_never_res")):
        content = content.replace(name, other)
    path = tmp_path / "libgomp-older.so.1"
    path.write_bytes(content)
    return str(path)


def test_parent_and_child_both_go_on_with_threads():
    assert run_python(FORK_TWICE, OMP_NUM_THREADS="2") == ["False", "True"] * 2


@needs_openmp
def test_so_they_do_if_an_older_runtime_has_taken_over(older_libgomp):
    script = f"import ctypes; ctypes.CDLL({older_libgomp!r}, ctypes.RTLD_GLOBAL)\n{FORK_TWICE}"
    assert run_python(script, OMP_NUM_THREADS="2") == ["False", "True"] * 2


@needs_openmp
def test_a_child_may_import_opamp_after_its_parent_used_openmp(older_libgomp):
    script = f"""
        import ctypes, os, signal, numpy as np
        runtime = ctypes.CDLL({older_libgomp!r}, ctypes.RTLD_GLOBAL)
        runtime.GOMP_parallel(runtime.omp_get_thread_num, None, 2, 0)
        if (child := os.fork()) == 0:
            signal.alarm(30)
            import opamp
            product = opamp.row_product(np.ones((700, 700)), np.ones(700), slice(None))
            print(product.sum(), flush=True)
            os._exit(0)
        print(os.waitpid(child, 0)[1])
        """
    assert run_python(script, OMP_NUM_THREADS="2") == ["490000.0", "0"]
