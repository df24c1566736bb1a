"""The names, arguments and defaults of version 0.1.0. More may be added."""

import inspect
import os
import subprocess
import sys

import pytest
from threadpoolctl import threadpool_limits

import opamp

# Each is written as the parameters of a lambda. A default of `...` may be any value.
GENERAL = "steps=10, noise_std=None, probes=16, seed=0"
CLUSTER = "matrix, *, comm=None, deadline=None, timeout=None"
SEARCH = "tol=1e-8, start=None, max_passes=None, seed=0, progress=False"
SIGNATURES = {
    "Bayes": "model, start_overlap",
    "Discrete": "values, weights",
    "Full": "",
    "GaussBernoulli": "density",
    "Gaussian": "",
    "Rademacher": "",
    "RandomRows": "fraction, *, seed=0",
    "RoundRobin": "blocks",
    "Separable": "function, derivative",
    "SparseRademacher": "density",
    "Sphere": "",
    "SpikedGram": "strength, skew, prior=...",
    "SpikedGram.sample": "self, n, *, seed=0, dtype=...",
    "SpikedWigner": "strength, prior=...",
    "SpikedWigner.sample": "self, n, *, seed=0, dtype=...",
    "Stragglers": "workers, response_rate, *, seed=0",
    "build_info": "",
    "estimate_signal": "matrix, *, prior=None, seed=0, progress=False",
    "finite_state_evolution": "model, denoiser, schedule, *, signal, start, steps=100",
    "full_memory_amp": f"matrix, start, denoiser, *, {GENERAL}",
    "general_state_evolution": "start, denoiser, operators=None, *, memory=None, projections=None,"
    "steps=10, signal=None, strength=None, samples=None, seed=0",
    "iterate": "matrix, start, denoiser=..., schedule=..., *, steps=100, noise_std=None, skew=0",
    "leading_eigenpair": f"matrix, *, {SEARCH}, narrow_copy=True",
    "linear_operator_amp": f"matrix, start, denoiser, operators, *, memory=None, {GENERAL}",
    "load_matrix": "path, *, format=None, key=None",
    "matrix_amp": f"matrix, start, denoiser, *, {GENERAL}",
    "modularity": "adjacency",
    "mpi.estimate_signal": f"{CLUSTER}, prior=None, seed=0, progress=False",
    "mpi.finish": "status=0",
    "mpi.leading_eigenpair": f"{CLUSTER}, {SEARCH}",
    "projection_amp": f"matrix, start, denoiser, projections, *, {GENERAL}",
    "row_product": "matrix, vector, rows",
    "state_evolution": "model, denoiser, schedule, *, start_overlap=None, steps=100, n=None",
    "warm_start": "signal, overlap, *, seed=0",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_released_call_still_binds(name):
    old = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    new = inspect.signature(eval(f"opamp.{name}"))
    positional = [key for key, value in old.items() if value.kind == value.POSITIONAL_OR_KEYWORD]
    by_place = new.bind_partial(*positional).arguments
    assert all(key == value for key, value in by_place.items())
    new.bind(**{key: None for key, value in old.items() if value.default is value.empty})
    for key, value in old.items():
        if value.default not in (value.empty, ...):
            assert new.parameters[key].default == value.default, key
    new.bind(**dict.fromkeys(old))


def test_star_imports():
    names = {name for name in SIGNATURES if "." not in name}
    names |= {"ConvergenceWarning", "ModelWarning", "RowMatrix", "__version__"}
    cluster_names = {"RankError", "estimate_signal", "finish", "leading_eigenpair"}
    for module, expected in [("opamp", names), ("opamp.mpi", cluster_names)]:
        found = {}
        exec(f"from {module} import *", found)
        assert expected <= found.keys()


def test_warnings_and_errors_keep_their_bases():
    assert issubclass(opamp.ConvergenceWarning, UserWarning)
    assert issubclass(opamp.ModelWarning, UserWarning)
    assert issubclass(opamp.mpi.RankError, RuntimeError)


def test_build_info():
    info = opamp.build_info()
    assert isinstance(info, dict)
    assert info["isa"] in info["available_isas"]
    assert info["threads"] >= 1
    assert isinstance(info["openmp"], bool)
    assert info["version"] == opamp.__version__
    with threadpool_limits(1, user_api="openmp"):
        assert opamp.build_info()["threads"] == 1


def test_environment_variables():
    isa = opamp.build_info()["available_isas"][0]
    code = "import opamp; info = opamp.build_info(); print(info['isa'], info['threads'])"
    environment = {**os.environ, "OPAMP_ISA": isa, "OMP_NUM_THREADS": "3"}
    out = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert out.split() == [isa, "3" if opamp.build_info()["openmp"] else "1"]
