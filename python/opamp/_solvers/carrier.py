"""Take a lookout's vectors along with the steps of a recursion."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from opamp._matrices.stepping import Request, Stepper
from opamp._solvers.lookout import Lookout
from opamp._support.types import Floats, Rows


class _Trip:
    """One product of a lookout's vectors, which fills up as rows land."""

    def __init__(self, rider: Lookout) -> None:
        self.rider, self.vectors = rider, rider.vectors()
        self.products = np.empty_like(self.vectors)
        self.missing = np.ones(self.vectors.shape[1], bool)


@dataclass(frozen=True)
class _LadenRequest(Request):
    """A request whose last vectors are those of `trip`, in place of the recursion's `own`."""

    trip: _Trip
    own: Request


class Carrier:
    """A recursion whose steps also multiply `rider`, which advances once every row has landed."""

    def __init__(self, recursion: Stepper, unit: float) -> None:
        self.recursion, self._unit = recursion, unit
        self.rider: Lookout | None = None
        self._trip: _Trip | None = None

    def launch(self, rows: Rows) -> Request:
        request = self.recursion.launch(rows)
        if self.rider is None:
            self._trip = None
            return request
        if self._trip is None or self._trip.rider is not self.rider:
            self._trip = _Trip(self.rider)
        vectors = np.concatenate([request.vectors, self._trip.vectors])
        rest = (request.stamp, request.correction, request.channel)
        return _LadenRequest(request.rows, vectors, *rest, self._trip, request)

    def land(self, request: Request, products: Floats) -> None:
        width = len(request.correction)
        self.recursion.land(_unladen(request), products[:width])
        # A late reply may belong to a trip that is over.
        if isinstance(request, _LadenRequest) and (trip := request.trip) is self._trip:
            trip.products[:, request.rows], trip.missing[request.rows] = products[width:], False
            if not trip.missing.any():
                trip.rider.advance(trip.products / self._unit)
                self._trip = None

    def twin(self, request: Request) -> Request:
        return dataclasses.replace(request, stamp=self.recursion.twin(_unladen(request)).stamp)

    def cancel(self, request: Request) -> None:
        self.recursion.cancel(_unladen(request))


def _unladen(request: Request) -> Request:
    if not isinstance(request, _LadenRequest):
        return request
    return dataclasses.replace(
        request.own,
        rows=request.rows,
        vectors=request.vectors[: len(request.correction)],
        stamp=request.stamp,
        correction=request.correction,
    )
