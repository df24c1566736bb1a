"""A source and a chain of views, which are fitted when they are first needed."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from functools import partial

from opamp._matrices.labels import Labels, take_labels
from opamp._support.passes import PassCounter
from opamp._support.progress import Report, ignore_progress
from opamp._support.rows import compose, count_rows
from opamp._support.types import Rows
from opamp._tables.chunked import ChunkedTable
from opamp._tables.pipeline import Pipeline
from opamp._tables.sources.source import Source
from opamp._tables.views.select import Select
from opamp._tables.views.view import Fitted, View


@dataclass(frozen=True, eq=False)
class _Step:
    """A view, and its fit once there is one. Every table that extends the chain shares that."""

    view: View
    fit: list[Fitted] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class LazyTable:
    """What an `opamp.Table` holds, and what every table that a job is given becomes."""

    source: Source
    shape: tuple[int, int]
    row_labels: Labels
    steps: tuple[_Step, ...] = ()

    @classmethod
    def of(cls, source: Source) -> LazyTable:
        """Return all of a source, as it is."""
        return cls(source, source.shape, source.row_labels)

    @property
    def changes_values(self) -> bool:
        return any(step.view.changes_values for step in self.steps)

    @property
    def column_labels(self) -> Labels:
        if self.source.column_labels is None:
            return None
        return take_labels(self.source.column_labels, self.features())

    def features(self) -> Rows:
        """Return the source's columns that it has. No view is fitted unless a choice needs it."""
        features: Rows = slice(0, self.source.shape[1])
        for at, step in enumerate(self.steps):
            if isinstance(step.view, Select) and step.view.features is not None:
                features = compose(features, step.view.features)
            elif not isinstance(step.view, Select) and not step.view.changes_values:
                features = dataclasses.replace(self, steps=self.steps[: at + 1]).pipeline().features
        return features

    def then(self, view: View) -> LazyTable:
        """Return it under one more view."""
        samples, labels = self.shape[0], self.row_labels
        if view.samples is not None:
            samples, labels = count_rows(view.samples), take_labels(labels, view.samples)
        shape = (samples, view.width(self.shape[1]))
        return LazyTable(self.source, shape, labels, (*self.steps, _Step(view)))

    def open(self, report: Report = ignore_progress) -> ChunkedTable:
        """Return the table for one job. Its count includes the passes that fit the views."""
        counter = PassCounter()
        return self.pipeline(counter, report).open(counter, report, self.row_labels)

    def pipeline(
        self, counter: PassCounter | None = None, report: Report = ignore_progress
    ) -> Pipeline:
        """Fit the views that are not yet fitted."""
        pipeline, labels = Pipeline.of(self.source), self.source.row_labels
        counter = counter or PassCounter()
        for step in self.steps:
            if not step.fit:
                opener = partial(Pipeline.open, counter=counter, report=report, row_labels=labels)
                step.fit.append(step.view.fit(pipeline, opener))
            pipeline = step.fit[0].pipeline
            if step.view.samples is not None and not self.steps[-1].fit:
                labels = take_labels(labels, step.view.samples)
        return pipeline

    def repeats(self) -> tuple[View, ...]:
        """Return the views that do the same to new rows."""
        self.pipeline()
        return tuple(step.fit[0].repeat for step in self.steps)
