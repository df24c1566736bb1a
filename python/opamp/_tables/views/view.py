"""The interface of every view."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from opamp._support.types import Rows
from opamp._tables.chunked import ChunkedTable
from opamp._tables.moments import Moments, measure_features
from opamp._tables.pipeline import Pipeline

#: Opens a table for the passes that fit a view.
Open: TypeAlias = Callable[[Pipeline], ChunkedTable]


class Fitted(NamedTuple):
    """The viewed table, and the view that does the same to new rows without fitting anything."""

    pipeline: Pipeline
    repeat: View


class View(ABC):
    """One step of a table. It holds only its arguments, and reads nothing until it is fitted.

    Attributes
    ----------
    changes_values
        Whether it does more than choose.
    samples
        Those that it keeps, or None for all.
    refusal
        Why it cannot be repeated on new rows, if it cannot.
    """

    changes_values = True
    samples: Rows | None = None
    refusal = ""

    def width(self, before: int) -> int:
        """Return how many features it leaves of so many."""
        return before

    @abstractmethod
    def fit(self, pipeline: Pipeline, open_table: Open) -> Fitted:
        """Apply it to a table."""


def moments_of(pipeline: Pipeline, open_table: Open) -> Moments:
    """Return the features' moments, with no pass if an earlier view has measured them."""
    if pipeline.moments is not None:
        return pipeline.moments
    return measure_features(open_table(pipeline), 0, scaled=True, fills=True, packs=False)[0]
