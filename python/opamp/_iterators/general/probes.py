"""Corrections whose traces are estimated with random signs.

The weight of u_sl in the correction of w_tk is tr(∂u_tk/∂w_sl)/n, which Hutchinson's method
estimates. One probe perturbs every past w by its own random signs, propagates that through the
factors, and correlates the denoiser's response with each perturbation. It thus needs one call of
the denoiser for all the weights, and no transposed factor, no past factor and no C_ts.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from opamp._support.types import Floats
from opamp._support.vectors import root_mean_square
from opamp._theory.general.denoising import Denoising
from opamp._theory.general.factors import Factor
from opamp._theory.general.recipe import combine

# The finite-difference step, relative to the iterates. The root of float32's precision suits a
# function that rounds to float32, and few entries lie this near a kink.
_DIFFERENCE_STEP = 2.0**-12


class _Source(NamedTuple):
    """A column of a past w. Probe p perturbs its row i by ± the size of u.

    The sign is `code[p] * signs[i]` times one that all sources share for that p and i.
    """

    direction: Floats
    code: Floats
    signs: Floats


class Probes:
    """The perturbations of all past w, and the changes that they make in the iterates."""

    def __init__(self, count: int, shape: tuple[int, ...], stream: np.random.Generator) -> None:
        self._shape, self._stream = (count, *shape), stream
        self._shared_signs = self._draw_signs((count, shape[-1]))
        self._sources: list[_Source] = []
        self._changes: dict[int, Floats] = {}

    def record(
        self,
        t: int,
        lefts: Sequence[Factor],
        memory: Mapping[int, Factor],
        inputs: Sequence[Floats],
    ) -> None:
        """Take in step t, which multiplied the matrix with `inputs`."""
        perturbations = [np.stack([self._perturb(column) for column in u], axis=1) for u in inputs]
        self._changes[t] = combine(lefts, memory, perturbations, self._changes, self._shape)

    def keep_only(self, t: int) -> None:
        """Drop the changes in every iterate but x_t."""
        self._changes = {t: self._changes[t]}

    def response(
        self,
        denoising: Denoising,
        iterates: Mapping[int, Floats],
        estimate: Floats,
        slopes: Floats | None,
    ) -> Floats:
        """Return the change in the `estimate` f_t under each probe."""
        if slopes is not None:
            return slopes * self._changes[max(iterates)]
        read = sorted(iterates) if denoising.reads_history else [max(iterates)]
        pairs = [(iterates[s], self._changes[s]) for s in read]
        # The two sizes are alike unless a spike, or a matrix in other units, inflates x.
        sizes = [(root_mean_square(x.ravel()), root_mean_square(dx[0].ravel())) for x, dx in pairs]
        step = _DIFFERENCE_STEP * max((x / dx for x, dx in sizes if x and dx), default=1.0)
        response = np.empty(self._shape)
        for probe, change in enumerate(response):
            moved = denoising.values([x + step * dx[probe] for x, dx in pairs])
            change[:] = (moved - estimate) / step
        return response

    def correction(self, response: Floats) -> Floats:
        """Return Σ b u for the input u_tk that has this `response`."""
        count, _, size = self._shape
        aligned = response * self._shared_signs[:, None] / (count * size)
        total = np.zeros(self._shape[1:])
        for direction, code, signs in self._sources:
            weights = np.einsum("p,pc->c", code, np.einsum("pci,i->pc", aligned, signs))
            total += weights[:, None] * direction
        return total

    def _perturb(self, column: Floats) -> Floats:
        # Scaling each perturbation to its u keeps a large early step from swamping a small late
        # one.
        size = root_mean_square(column)
        if size == 0:
            return np.zeros(self._shared_signs.shape)
        # Walsh codes are orthogonal over 2ᵐ probes, so within a row 2ᵐ consecutive sources do not
        # disturb one another's traces. The shared signs keep distinct rows independent.
        number = len(self._sources)
        code = np.array([(-1.0) ** (p & number).bit_count() for p in range(self._shape[0])])
        signs = self._draw_signs(column.shape)
        self._sources.append(_Source(column / size, code, signs))
        perturbation: Floats = np.outer(size * code, signs) * self._shared_signs
        return perturbation

    def _draw_signs(self, shape: tuple[int, ...]) -> Floats:
        return 2.0 * self._stream.integers(2, size=shape, dtype=np.int8) - 1.0
