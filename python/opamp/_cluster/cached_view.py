"""What the workers make of their pieces of rows, and keep for the tasks that follow."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

_keys = itertools.count()


@dataclass(frozen=True, eq=False)
class CachedView:
    """A function that workers apply to each piece, or to its `parent` view of the piece.

    A worker gets it with the first task that needs it, and caches the results until rank 0 drops
    the view. A worker that takes rows over can therefore rebuild their views.
    """

    make: Callable[[Any], Any]
    parent: CachedView | None = None
    key: int = field(default_factory=lambda: next(_keys))
