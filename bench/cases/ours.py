"""opamp as an entrant, on each instruction set that is reported."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import opamp
from cases.case import LEAST_SIZE
from matrices import BASE
from opamp import _core


@cache
def warm_up() -> None:
    """Load what loads on first use, which a race of one round would otherwise time."""
    matrix = BASE(LEAST_SIZE, 0)
    opamp.leading_eigenpairs(matrix, 3)
    opamp.estimate_signal(matrix)


def _on_avx2(call: Callable[[], Any]) -> Any:
    widest = _core.current_isa()
    _core.select_isa("avx2")
    try:
        return call()
    finally:
        _core.select_isa(widest)


def on_each_isa(calls: Mapping[str, Callable[[], Any]]) -> dict[str, Callable[[], Any]]:
    """Add a twin of each call on AVX2, which is all that many machines have, if this has more."""
    if "avx2" not in _core.available_isas() or _core.current_isa() == "avx2":
        return dict(calls)
    return {**calls, **{f"{name}, avx2": partial(_on_avx2, call) for name, call in calls.items()}}
