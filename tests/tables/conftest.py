"""Each route of a table's search, forced on tables that are small enough to check."""

import dataclasses
import logging

import numpy as np
import pytest

from opamp._solvers.tables import direct, reader, search
from opamp._tables.sources import source

# The method, the precision, and whether the side is the one that takes two reads.
ROUTES = {
    "direct": ("lapack", "float64", None),
    "float32": ("lapack", "float32", None),
    "exact": ("krylov", "float64", False),
    "copy": ("krylov", "low", False),
    "crossed": ("krylov", "low", True),
    "sweeps": ("opamp", "float64", False),
}


def forced(plan, traits, count, name):
    method, precision, crossed = ROUTES[name]
    if precision == "low":
        precision = "bytes" if traits.is_dense else "float32"
    if crossed is None:
        side = "samples" if traits.shape[0] < traits.shape[1] else "features"
    else:
        side = "features" if crossed == traits.by_features else "samples"
    width = min(count, 2) if method == "krylov" else count
    changes = {"method": method, "side": side, "precision": precision, "block_width": width}
    return dataclasses.replace(plan, **changes)


@pytest.fixture(params=ROUTES)
def route(request, monkeypatch):
    """Force a plan on every search, and check that each search did as its plan said."""
    planned, ran = [], []
    plan_search, run, gram_matrix = search.plan_search, search.Driver.run, direct.gram_matrix

    def plan_route(traits, count, room):
        planned.append(forced(plan_search(traits, count, room), traits, count, request.param))
        ran.append({})
        return planned[-1]

    def note_gram(table, how, side, dtype, report):
        ran[-1].setdefault("precision", np.dtype(dtype).name)
        return gram_matrix(table, how, side, dtype, report)

    def note_low_precision(self, form):
        ran[-1]["precision"] = "bytes" if form.row_errors.any() else "float32"
        use_low_precision(self, form)

    def note_run(self, solver, opening):
        if not ran[-1].get("method"):
            ran[-1] |= {"method": solver.method, "side": self._reader.normal.side}
            ran[-1].setdefault("precision", "float64")
        return run(self, solver, opening)

    use_low_precision = reader.NormalReader.use_low_precision
    monkeypatch.setattr(search, "plan_search", plan_route)
    monkeypatch.setattr(direct, "gram_matrix", note_gram)
    monkeypatch.setattr(reader.NormalReader, "use_low_precision", note_low_precision)
    monkeypatch.setattr(search.Driver, "run", note_run)
    yield request.param
    assert planned
    assert ran == [
        {key: vars(plan)[key] for key in ("method", "side", "precision")} for plan in planned
    ]


@pytest.fixture
def plans(caplog):
    """Return a function that lists the plans which have been logged."""
    caplog.set_level(logging.DEBUG, "opamp")
    return lambda: [record.args[0] for record in caplog.records if record.name == "opamp"]


@pytest.fixture
def small_chunks(monkeypatch):
    """Cut even a small table into many chunks."""
    monkeypatch.setattr(source, "CHUNK_BYTES", 4000)
    monkeypatch.setattr(source, "_FEWEST_ROWS", 8)
