"""What the workers make of their pieces of rows, and keep for the tasks that follow."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

_keys = itertools.count()


@dataclass(frozen=True, eq=False)
class CachedView:
    """How to make a subject for orders from a piece, or from what a `parent` makes of it.

    A worker gets it with the first task that needs it, and keeps what it has made until rank 0
    drops the recipe. So one that takes rows over can always catch up.
    """

    make: Callable[[Any], Any]
    parent: CachedView | None = None
    key: int = field(default_factory=lambda: next(_keys))
