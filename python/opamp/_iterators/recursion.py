"""The state of the partial-row recursion. The caller supplies the products."""

import dataclasses

import numpy as np

from opamp import _core
from opamp._matrices.basis import combinations
from opamp._matrices.stepping import PendingStep
from opamp._support.types import Floats, Rows
from opamp._theory.estimates import Estimate


class Recursion:
    """xᵢ = ((M − μI) u/σ − c)ᵢ on a step's rows, with c = Σ_s b_s u_s and u = θ̂ − κc.

    `launch` begins a step and `land` finishes it, so that a product may arrive late. It is then
    corrected as of the estimate that it was launched with.

    Parameters
    ----------
    estimate
        The denoiser's state, holding θ̂₀. A row of x keeps that value until it is first updated.
        For a block of k vectors its slope is a k × k matrix.
    noise, centre, skew
        σ, μ and κ.
    """

    def __init__(
        self, estimate: Estimate, *, noise: float, centre: float = 0.0, skew: float = 0.0
    ) -> None:
        self.estimate = estimate
        self.x = estimate.values.copy()
        self._size = self.x.shape[-1]
        self._traces = [_core.Trace(self._size) for _ in self._as_block(self.x)]
        self._noise, self._skew, self._shift = noise, skew, centre / noise

    def launch(self, rows: Rows) -> PendingStep:
        """Begin a step on distinct `rows`."""
        vectors = self._as_block(self.estimate.values)
        if self._skew:
            everywhere = self._onsager(slice(0, self._size))
            vectors = vectors - self._skew * everywhere
            correction = everywhere[:, rows]
        else:
            correction = self._onsager(rows)
        if self._shift:
            correction += self._shift * vectors[:, rows]
        stamp, channel = self._open(vectors), self.estimate.next_channel()
        return PendingStep(rows, vectors, stamp, correction, channel)

    def land(self, step: PendingStep, products: Floats) -> None:
        """Finish a step, given its products."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = products / self._noise
            values -= step.correction
        if not np.isfinite(values).all():
            raise ValueError("x overflowed; the noise level is too small or the denoiser too steep")
        self._as_block(self.x)[:, step.rows] = values
        for trace in self._traces:
            trace.assign(step.rows, step.stamp)
            trace.close(step.stamp)
        self.estimate.update(self.x, step.rows, step.channel)

    def twin(self, step: PendingStep) -> PendingStep:
        """Return a duplicate step, which stays open when the original is finished."""
        return dataclasses.replace(step, stamp=self._open(step.vectors))

    def cancel(self, step: PendingStep) -> None:
        """Give up a step."""
        for trace in self._traces:
            trace.close(step.stamp)

    def _as_block(self, values: Floats) -> Floats:
        return values.reshape(-1, self._size)

    def _open(self, vectors: Floats) -> int:
        (stamp,) = {trace.open(row) for trace, row in zip(self._traces, vectors, strict=True)}
        return stamp

    def _onsager(self, rows: Rows) -> Floats:
        """Return the Onsager term c on `rows`. The slope is a number, a vector or a matrix."""
        slopes = np.asarray(self.estimate.slopes)
        for trace in self._traces:
            if slopes.ndim == 1:
                trace.weigh(slopes)
            else:
                trace.weigh_evenly(1.0 if slopes.ndim else float(slopes))
        parts = [trace.correction(rows) for trace in self._traces]
        terms = parts[0][None] if len(parts) == 1 else np.array(parts)
        return combinations(slopes, terms) if slopes.ndim == 2 else terms
