"""Choose samples and features."""

from __future__ import annotations

from dataclasses import dataclass

from opamp._support.rows import count_rows
from opamp._support.types import Rows
from opamp._tables.pipeline import Pipeline
from opamp._tables.views.view import Fitted, Open, View


@dataclass(frozen=True, eq=False)
class Select(View):
    """None keeps all. New rows lose the same features, but no samples."""

    samples: Rows | None = None
    features: Rows | None = None
    changes_values = False

    def width(self, before: int) -> int:
        return before if self.features is None else count_rows(self.features)

    def fit(self, pipeline: Pipeline, open_table: Open) -> Fitted:
        return Fitted(pipeline.take(self.samples, self.features), Select(None, self.features))
