"""The general recursions' denoisers behind one interface. An iterate has shape (d, n) here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from opamp._support.checks import check_finite, real_array
from opamp._support.types import Floats
from opamp._theory.denoisers import ModelFreeDenoiser

#: A function takes the list of iterates so far, or the last iterate if that is n × d.
GeneralDenoiser: TypeAlias = "ModelFreeDenoiser | Callable[[Any], ArrayLike]"


class Denoising:
    """f_t as a function of the iterates so far, which are n × d if `columns`, and else vectors.

    One of the library's denoisers acts on each column of the last iterate.
    """

    def __init__(self, denoiser: GeneralDenoiser, *, columns: bool) -> None:
        is_function = callable(denoiser) and not isinstance(denoiser, type)
        if not (is_function or isinstance(denoiser, ModelFreeDenoiser)):
            argument = "the last iterate" if columns else "the list of iterates so far"
            raise TypeError(
                "denoiser must be Sphere(), Separable(function, derivative) or a function of "
                f"{argument}, got {denoiser!r}"
            )
        self._denoiser = denoiser
        self.reads_history = not (columns or isinstance(denoiser, ModelFreeDenoiser))

    def values(self, iterates: Sequence[Floats]) -> Floats:
        """Return f_t. The caller's function sees only copies, and its result is copied too."""
        denoiser, last = self._denoiser, iterates[-1]
        if isinstance(denoiser, ModelFreeDenoiser):
            return np.array([denoiser._values(column) for column in last])
        if self.reads_history:
            return _checked(denoiser([x[0].copy() for x in iterates]), last[0].shape)[None]
        return _checked(denoiser(last.T.copy()), last.T.shape).T.copy()

    def slopes(self, last: Floats) -> Floats | None:
        """Return the diagonal of the Jacobian, or None for a bare function."""
        if not isinstance(self._denoiser, ModelFreeDenoiser):
            return None
        return np.array([self._denoiser._slopes(column) for column in last])


def _checked(returned: object, shape: tuple[int, ...]) -> Floats:
    array = real_array("the denoiser's result", returned)
    if array.shape != shape:
        raise ValueError(f"the denoiser's result must have shape {shape}, got {array.shape}")
    values = array.astype(np.float64)
    check_finite("the denoiser's result", values)
    return values
