"""Fixtures shared by the tests."""

import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

# The tests use more threads than some machines have free cores, where spinning ones starve the
# rest. OpenMP reads this once, when the extension is loaded.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

import opamp
from opamp import _core


@pytest.fixture(params=opamp.build_info()["available_isas"])
def isa(request):
    """Run the test once on each instruction set that this machine has."""
    previous = opamp.build_info()["isa"]
    _core.select_isa(request.param)
    yield request.param
    _core.select_isa(previous)


@pytest.fixture(
    params=[*(pytest.param(count, marks=pytest.mark.slow) for count in (1, 2)), 3],
    ids="{}threads".format,
)
def threads(request):
    """Run the test with one, two and three OpenMP threads; three split the rows unevenly."""
    with threadpool_limits(request.param, user_api="openmp"):
        yield request.param


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets, which are not part of the project."""
    folder = os.environ.get("OPAMP_TEST_DATA")
    if not folder:
        pytest.skip("set OPAMP_TEST_DATA to the folder of real data")
    return Path(folder)
