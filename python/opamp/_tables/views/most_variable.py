"""Keep the features of largest variance."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from opamp._support.rows import compact
from opamp._tables.pipeline import Pipeline
from opamp._tables.views.select import Select
from opamp._tables.views.view import Fitted, Open, View, moments_of


@dataclass(frozen=True)
class MostVariable(View):
    """The variance is that of the observed entries. Of equal features, the first are kept."""

    count: int
    changes_values = False

    def width(self, before: int) -> int:
        return min(self.count, before)

    def fit(self, pipeline: Pipeline, open_table: Open) -> Fitted:
        moments = moments_of(pipeline, open_table)
        order = np.argsort(-moments.observed_deviations, kind="stable")
        kept = Select(None, compact(np.sort(order[: self.count])))
        return kept.fit(dataclasses.replace(pipeline, moments=moments), open_table)
