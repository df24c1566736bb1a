"""Each route of a table's search, forced on tables that are small enough to check."""

import pytest

from opamp._solvers.tables import routes, search
from opamp._tables import copies

ROUTES = ("direct", "float32", "exact", "copy", "crossed", "sweeps")


@pytest.fixture(params=ROUTES)
def route(request, monkeypatch):
    name = request.param
    monkeypatch.setattr(search, "suits_direct", lambda *_, **__: name in ("direct", "float32"))
    monkeypatch.setattr(search, "suits_float32", lambda *_: name == "float32")
    monkeypatch.setattr(search, "suits_crossing", lambda *_: name == "crossed")
    copied = name in ("copy", "crossed")
    monkeypatch.setattr(copies, "_FEWEST_COPIED_ENTRIES", 0 if copied else 1 << 60)
    if name == "sweeps":
        monkeypatch.setattr(routes, "_SHORTEST_SWEEP_SECONDS", 0)
        monkeypatch.setattr(routes, "_SWEEP_COST", 10)
    return name
