"""What a matrix needs to know of a recursion in order to feed it rows."""

from dataclasses import dataclass
from typing import Protocol

from opamp._support.types import Floats, Rows
from opamp._theory.models import Channel


@dataclass(frozen=True)
class PendingStep:
    """A step that waits for the product of some rows with `vectors`.

    `vectors` is valid until the recursion next changes.
    """

    rows: Rows
    vectors: Floats
    stamp: int
    correction: Floats
    channel: Channel | None


class Stepper(Protocol):
    """A recursion whose steps may finish late, in parts or never."""

    def launch(self, rows: Rows) -> PendingStep:
        """Begin a step on distinct `rows`."""

    def land(self, step: PendingStep, products: Floats) -> None:
        """Finish a step."""

    def twin(self, step: PendingStep) -> PendingStep:
        """Return an equal step, which stays open when the first is finished."""

    def cancel(self, step: PendingStep) -> None:
        """Give up a step."""
