"""The names, arguments and defaults that the second release added. More may be added."""

import inspect
import operator
import subprocess
import sys

import pytest

import opamp

# Each is written as the parameters of a lambda.
CLUSTER = "comm=None, deadline=None, timeout=None"
QUIET = "seed=0, progress=False"
SEARCH = f"max_passes=None, {QUIET}, narrow_copy=True"
PAIRS = f"which='LA', tol=1e-8, start=None, {SEARCH}"
COMPONENTS = f"center=True, scale=False, missing='error', tol=1e-6, {SEARCH}"
SIGNATURES = {
    "bayes_pca": f"table, k=None, *, {QUIET}",
    "centered": "matrix",
    "estimate_signals": f"matrix, k=None, *, {QUIET}",
    "leading_eigenpairs": f"matrix, k, *, {PAIRS}",
    "linalg.eigsh": "A, k=6, M=None, sigma=None, which='LM', v0=None, ncv=None, maxiter=None,"
    "tol=0, return_eigenvectors=True, Minv=None, OPinv=None, mode='normal', rng=None",
    "linalg.svds": "A, k=6, ncv=None, tol=0, which='LM', v0=None, maxiter=None,"
    "return_singular_vectors=True, solver='arpack', rng=None, options=None, *, random_state=None",
    "load_table": "path, *, format=None, key=None, transpose=False",
    "log_normalize": "table",
    "mpi.bayes_pca": f"table, k=None, *, {CLUSTER}, {QUIET}",
    "mpi.estimate_signals": f"matrix, k=None, *, {CLUSTER}, {QUIET}",
    "mpi.leading_eigenpair": f"matrix, *, {CLUSTER}, tol=1e-8, start=None, {SEARCH}",
    "mpi.leading_eigenpairs": f"matrix, k, *, {CLUSTER}, {PAIRS}",
    "mpi.pca": f"table, k, *, {CLUSTER}, {COMPONENTS}",
    "pca": f"table, k, *, {COMPONENTS}",
    "sklearn.BayesPCA": "n_components=None, *, random_state=0",
    "sklearn.PCA": "n_components=None, *, whiten=False, scale=False, tol=1e-6, random_state=0,"
    "copy=True, svd_solver='auto', iterated_power='auto', n_oversamples=10,"
    "power_iteration_normalizer='auto'",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_released_call_still_binds(name):
    if name.startswith("sklearn."):
        pytest.importorskip("sklearn", minversion="1.6")
    old = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    new = inspect.signature(operator.attrgetter(name)(opamp))
    positional = [key for key, value in old.items() if value.kind == value.POSITIONAL_OR_KEYWORD]
    by_place = new.bind_partial(*positional).arguments
    assert all(key == value for key, value in by_place.items())
    new.bind(**{key: None for key, value in old.items() if value.default is value.empty})
    for key, value in old.items():
        if value.default is not value.empty:
            assert new.parameters[key].default == value.default, key
    new.bind(**dict.fromkeys(old))


@pytest.mark.parametrize("face", ["", "linalg", "mpi", "sklearn"])
def test_star_imports(face):
    if face == "sklearn":
        pytest.importorskip("sklearn", minversion="1.6")
    parts = [name.rpartition(".") for name in SIGNATURES]
    found = {}
    exec(f"from opamp.{face} import *" if face else "from opamp import *", found)
    assert {name for module, _, name in parts if module == face} <= found.keys()


def test_the_package_works_without_its_extras():
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['sklearn', 'mpi4py', 'h5py', 'pandas']));"
        "import opamp, pydoc; pydoc.render_doc(opamp); opamp.linalg.svds;"
        "print(opamp.pca([[0, 0], [3, 4], [6, 8]], 1).explained_variance[0].round(6))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["25.0"]
