"""The route that a search on a symmetric matrix takes."""

import logging
from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import opamp
from opamp._solvers.driver import Driver
from opamp._solvers.plan import Plan
from reference import DescribedRows, spiked


def dense(size):
    return lambda: spiked(size, 3.0)


def low_rank():
    factor = np.random.default_rng(0).standard_normal((1200, 2))
    return factor @ factor.T + 1e-3 * spiked(1200, 3.0)


def graph():
    half = sparse.random(500, 500, density=0.02, random_state=0)
    return (half + half.T).tocsr()


def plan(method, width, precision="float64", **flags):
    return Plan(method, None, precision, width, **flags)


# The matrix, k, further arguments, the plan and its solver.
ROUTES = {
    "small": (dense(100), 2, {}, plan("lapack", 2), "Lapack"),
    "many pairs": (dense(300), 40, {}, plan("lapack", 40), "Lapack"),
    "light": (dense(300), 1, {}, plan("krylov", 1, compiled=True), "Lanczos"),
    "light, many": (dense(300), 6, {}, plan("krylov", 1), "Krylov"),
    "copy": (dense(1200), 2, {}, plan("opamp", 2, "bytes", compiled=True), "TriangleSweeps"),
    "no copy": (
        dense(1200),
        1,
        {"narrow_copy": False},
        plan("opamp", 1, compiled=True),
        "TriangleSweeps",
    ),
    "low rank": (low_rank, 2, {}, plan("krylov", 1, late_copy=True), "Krylov"),
    "graph": (graph, 1, {}, plan("krylov", 1, compiled=True), "Lanczos"),
    "rows": (lambda: DescribedRows(dense(300)()), 1, {}, plan("opamp", 1), "RowSweeps"),
    "operator": (lambda: aslinearoperator(dense(300)()), 2, {}, plan("krylov", 1), "Krylov"),
}


@pytest.mark.parametrize(("make", "k", "options", "wanted", "solver"), ROUTES.values(), ids=ROUTES)
def test_the_plan_is_logged_and_followed(make, k, options, wanted, solver, caplog):
    caplog.set_level(logging.DEBUG, "opamp")
    with mock.patch.object(Driver, "run", autospec=True, side_effect=Driver.run) as run:
        assert opamp.leading_eigenpairs(make(), k, **options).converged
    assert [record.args[0] for record in caplog.records if record.name == "opamp"] == [wanted]
    assert type(run.call_args.args[1]).__name__ == solver
