"""Steps of a table's recursion, which also carry a lookout and lean on an anchor."""

from __future__ import annotations

import numpy as np

from opamp._iterators.table_recursion import TableRecursion
from opamp._matrices.basis import combinations, inner_products
from opamp._matrices.tables.framed import Exchanged
from opamp._solvers.anchored import Anchor
from opamp._solvers.lookout import Lookout
from opamp._support.types import Floats


class _Trip:
    """One product of a lookout's vectors, which adds up as rows land."""

    def __init__(self, rider: Lookout, rows: int) -> None:
        self.rider, self.vectors = rider, rider.vectors()
        self.products, self.missing = np.zeros_like(self.vectors), np.ones(rows, bool)


class TableStepper:
    """With an `anchor`, the rows multiply only what lies beside it, so a rough form errs less.

    Attributes
    ----------
    noise
        What the table is divided by in the next step.
    rider
        It advances once every row has landed.
    """

    def __init__(self, recursion: TableRecursion, unit: float, anchor: Anchor | None) -> None:
        self.recursion, self.anchor, self._unit = recursion, anchor, unit
        self.noise = 1.0
        self.rider: Lookout | None = None
        self._trip: _Trip | None = None

    def __call__(self) -> _Step:
        """Begin a step."""
        if self.rider is None:
            self._trip = None
        elif self._trip is None or self._trip.rider is not self.rider:
            self._trip = _Trip(self.rider, self.recursion.along.shape[1])
        return _Step(self, self._trip)

    def land_riders(self, trip: _Trip, rows: slice, sums: Floats) -> None:
        """Add some rows' share, unless the trip is over or has it already."""
        missing = trip.missing[rows]
        if trip is not self._trip or not missing.any():
            return
        if not missing.all():
            # The rows have been cut anew, and a sum cannot be.
            self._trip = None
            return
        trip.products += sums
        missing[:] = False
        if not trip.missing.any():
            trip.rider.advance(trip.products / self._unit)
            self._trip = None


class _Step:
    def __init__(self, stepper: TableStepper, trip: _Trip | None) -> None:
        self._stepper, self._trip = stepper, trip
        self._launched = stepper.recursion.launch(stepper.noise)
        self.vectors = self._launched.vectors / stepper.noise
        if (anchor := stepper.anchor) is not None:
            self._weights = inner_products(self.vectors, anchor.vectors)
            self.vectors -= combinations(self._weights, anchor.vectors)
        if trip is not None:
            self.vectors = np.concatenate([self.vectors, trip.vectors])

    def offsets(self, rows: slice) -> Floats:
        offsets = self._stepper.recursion.offsets(self._launched, rows)
        if (anchor := self._stepper.anchor) is not None:
            offsets += combinations(self._weights, anchor.products[:, rows])
        riders = np.zeros((len(self.vectors) - len(offsets), offsets.shape[1]))
        return np.concatenate([offsets, riders])

    def land(self, rows: slice, done: Exchanged) -> None:
        width = len(self._launched.vectors)
        self._stepper.recursion.land(self._launched, rows, done.along[:width], done.sums[:width])
        if self._trip is not None:
            self._stepper.land_riders(self._trip, rows, done.sums[width:])
