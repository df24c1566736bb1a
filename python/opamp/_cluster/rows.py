"""The workers' rows as rank 0 uses them: all at once, or in the steps of a recursion."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from opamp._cluster.cached_view import CachedView
from opamp._cluster.gathering import gather
from opamp._cluster.pool import WorkerPool
from opamp._cluster.steps import ClusterStep, Steps
from opamp._tables.executor import Part, Task

# A pass leaves room for the replies under way, and for the product that measures its end.
_PASSES_KEPT = 1.5


class ClusterRows:
    """Orders wait for every row, and passes of a recursion for nobody."""

    def __init__(self, pool: WorkerPool, deadline: float | None, max_passes: float | None) -> None:
        self.pool, self._deadline = pool, deadline
        self._most_rows = (
            math.inf if max_passes is None else (max_passes - _PASSES_KEPT) * pool.size
        )
        self._steps: Steps | None = None
        self._recursion: object = None

    def gather(self, subject: CachedView | None, task: Task, **by_row: Any) -> Part:
        """Return what all the rows give. Each piece gets its share of the arrays `by_row`."""
        if self._steps is not None:
            self._steps.abandon()
        return gather(self.pool, subject, task, by_row)

    def run_pass(
        self,
        subject: CachedView | None,
        recursion: object,
        launch: Callable[[list[slice]], ClusterStep],
        stride: int = 1,
    ) -> float:
        """Step until every row is new, and return the passes. Late replies carry over."""
        steps = self._steps
        if steps is None or steps.subject is not subject or self._recursion is not recursion:
            if steps is not None:
                steps.abandon()
            steps = self._steps = Steps(self.pool, subject, launch, self._deadline, stride)
            self._recursion = recursion
        return steps.run_pass(self._most_rows)
