"""opamp beside its peers, with every answer checked: `pytest bench --size 12000`."""

import functools
import math
import time

import numpy as np
import pytest

import matrices
import opamp
import solvers

MATRICES = {
    "strength 1.41": lambda n: matrices.spiked(n, math.sqrt(2)),
    "strength 1.2": lambda n: matrices.spiked(n, 1.2),
    "strength 2": lambda n: matrices.spiked(n, 2.0),
    "strength 10": lambda n: matrices.spiked(n, 10.0),
    "float32": lambda n: matrices.spiked(n, math.sqrt(2), np.float32),
    "Gram p=n": lambda n: matrices.gram(n, n, (1.5,)),
    "Gram p=4n": lambda n: matrices.gram(n, 4 * n, (1.5,)),
    "Gram five outliers": lambda n: matrices.gram(n, n, (3.0, 2.95, 2.9, 2.85, 2.8)),
    "pure noise": lambda n: matrices.spiked(n, 0.0),
}
TOLERANCES = {"strength 1.41": (1e-3, 1e-8), "float32": (1e-4,)}
ROWS = {
    "all rows": lambda n: slice(0, n),
    "a tenth in one block": lambda n: slice(0, n // 10),
    "a tenth at random": lambda n: np.sort(np.random.default_rng(3).permutation(n)[: n // 10]),
}


def eigenpair_runs():
    for name in MATRICES:
        for tol in TOLERANCES.get(name, (1e-8,)):
            # The peers depend on the type of the entries only, so a small matrix names them.
            peers = solvers.peers(MATRICES[name](8), tol)
            ours = {"opamp": solvers.ours, "opamp without a copy": solvers.ours_without_copy}
            for label, solver in (ours | peers).items():
                yield pytest.param(name, tol, solver, id=f"{name}-{tol:.0e}-{label}")


@functools.lru_cache(maxsize=1)
def matrix_of(name, size):
    return MATRICES[name](size)


@functools.cache
def top_value(name, size):
    matrix = matrix_of(name, size)
    vector = solvers.triangle_eigsh(matrix, 1e-5, matrices.random_start(size, seed=4), 1)
    return matrices.measure(matrix, vector)[0]


def let_threads_sleep():
    """BLAS's idle threads spin for about 0.1 s, and would slow whatever is timed next."""
    time.sleep(0.15)


@pytest.fixture
def size(request):
    return request.config.getoption("--size")


@pytest.mark.parametrize(("name", "tol", "solver"), list(eigenpair_runs()))
def test_eigenpair(benchmark, size, name, tol, solver):
    matrix, start = matrix_of(name, size), matrices.random_start(size)
    benchmark.group = f"leading eigenpair, {name}, n={size}, tol={tol:.0e}"
    vector = benchmark.pedantic(
        lambda: solver(matrix, tol, start, 1),
        setup=let_threads_sleep if benchmark.enabled else None,
        rounds=3,
    )
    value, residual = matrices.measure(matrix, vector)
    benchmark.extra_info["residual"] = residual
    assert residual <= tol
    assert value == pytest.approx(top_value(name, size), rel=max(tol, 1e-6))


@pytest.mark.parametrize("library", ["opamp", "NumPy"])
@pytest.mark.parametrize("choice", ROWS)
@pytest.mark.parametrize("name", ["strength 2", "float32"], ids=["float64", "float32"])
def test_row_product(benchmark, size, name, choice, library):
    matrix, rows = matrix_of(name, size), ROWS[choice](size)
    vector = matrices.random_start(size).astype(matrix.dtype)
    benchmark.group = f"row product, {choice}, {matrix.dtype}, n={size}"
    if benchmark.enabled:
        let_threads_sleep()
    if library == "opamp":
        found = benchmark(opamp.row_product, matrix, vector, rows)
    else:
        found = benchmark(lambda: matrix[rows] @ vector)
    expected = np.einsum("ij,j->i", matrix[rows], vector, dtype=np.float64)
    error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    assert error <= 100 * np.finfo(matrix.dtype).eps
