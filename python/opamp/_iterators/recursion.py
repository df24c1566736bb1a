"""The partial-row recursion, apart from its products. Every driver of it shares this class."""

from dataclasses import dataclass

import numpy as np

from opamp import _core
from opamp._iterators.estimates import Channel, Estimate
from opamp._matrices.deflation import LowRank
from opamp._matrices.protocol import RowMatrix
from opamp._support.types import Floats, Rows


@dataclass(frozen=True)
class Request:
    """A step that waits for ``matrix[rows] @ vector``.

    `vector` is valid until the recursion next changes.
    """

    rows: Rows
    vector: Floats
    stamp: int
    correction: Floats
    channel: Channel | None


class Recursion:
    """xᵢ = ((M − μI) u/σ − c)ᵢ on a step's rows, with c = Σ_s b_s u_s and u = θ̂ − κc.

    `launch` and `land` are separate so that a product may come back late. It then keeps the stamp
    and the correction of its launch.

    Parameters
    ----------
    estimate
        The denoiser's state, holding θ̂₀. A row of x keeps that value until it is first updated.
    noise, centre, skew
        σ, μ and κ. There may be one μ for each row.
    row_variances
        s, if entry (i, j) has noise of variance sᵢsⱼσ²/n. It scales each row's correction.
    deflation
        A part of (M − μI)/σ to leave out.
    """

    def __init__(
        self,
        estimate: Estimate,
        *,
        noise: float,
        centre: float | Floats = 0.0,
        skew: float = 0.0,
        row_variances: Floats | None = None,
        deflation: LowRank | None = None,
    ) -> None:
        self.estimate = estimate
        self.x = estimate.values.copy()
        self.trace = _core.Trace(len(self.x))
        self._noise, self._skew, self._row_variances = noise, skew, row_variances
        self._shift = np.broadcast_to(centre / noise, len(self.x)) if np.any(centre) else None
        self._deflation = deflation

    def resume(self, x: Floats, remembered: Floats) -> None:
        """Take `x` as the result of a full step that multiplied with `remembered`."""
        everywhere, stamp = slice(0, len(x)), self.trace.open(remembered)
        self._settle(Request(everywhere, remembered, stamp, x, self.estimate.next_channel()), x)

    def launch(self, rows: Rows) -> Request:
        """Begin a step on distinct `rows`."""
        slopes, vector = self.estimate.slopes, self.estimate.values
        if isinstance(slopes, np.ndarray):
            self.trace.weigh(slopes)
        else:
            self.trace.weigh_evenly(slopes)
        if self._skew:
            everywhere = self.trace.correction(slice(0, len(self.x)))
            vector = vector - self._skew * everywhere
            correction = everywhere[rows]
        else:
            correction = self.trace.correction(rows)
        if self._row_variances is not None:
            correction *= self._row_variances[rows]
        if self._shift is not None:
            correction += self._shift[rows] * vector[rows]
        if self._deflation is not None:
            correction += self._deflation.row_product(vector, rows)
        stamp = self.trace.open(vector)
        return Request(rows, vector, stamp, correction, self.estimate.next_channel())

    def land(self, request: Request, product: Floats) -> None:
        """Finish a step, given its product."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = product / self._noise - request.correction
        if not np.isfinite(values).all():
            raise ValueError("x overflowed; the noise level is too small or the denoiser too steep")
        self._settle(request, values)

    def _settle(self, request: Request, values: Floats) -> None:
        self.x[request.rows] = values
        self.trace.assign(request.rows, request.stamp)
        self.trace.close(request.stamp)
        self.estimate.update(self.x, request.rows, request.channel)

    def step(self, matrix: RowMatrix, rows: Rows) -> None:
        """Do a whole step on distinct `rows`."""
        request = self.launch(rows)
        self.land(request, matrix.row_product(request.vector, rows))
