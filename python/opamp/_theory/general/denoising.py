"""The general recursions' denoisers behind one interface. An iterate has shape (d, n) here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from opamp._support.checks import check_finite, real_array
from opamp._support.types import Floats
from opamp._support.vectors import root_mean_square
from opamp._theory.denoisers import Separable, Sphere, evaluate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: A function takes the list of iterates so far, or the last iterate if that is n × d.
GeneralDenoiser: TypeAlias = "Sphere | Separable | Callable[[Any], ArrayLike]"


class Denoising:
    """f_t as a function of the iterates so far, and its slopes where they are known."""

    def __init__(self, denoiser: GeneralDenoiser, *, columns: bool) -> None:
        is_function = callable(denoiser) and not isinstance(denoiser, type)
        if not (is_function or isinstance(denoiser, Sphere | Separable)):
            argument = "the last iterate" if columns else "the list of iterates so far"
            raise TypeError(
                "denoiser must be Sphere(), Separable(function, derivative) or a function of "
                f"{argument}, got {denoiser!r}"
            )
        self._denoiser, self._columns = denoiser, columns
        self.reads_history = is_function and not columns

    def values(self, iterates: Sequence[Floats]) -> Floats:
        """Return f_t. The caller's function sees only copies, and its result is copied too."""
        denoiser, last = self._denoiser, iterates[-1]
        if isinstance(denoiser, Sphere):
            return last * _sphere_slopes(last)
        if isinstance(denoiser, Separable):
            return _by_column(denoiser.function, last, "the denoiser's function")
        if self._columns:
            return _checked(denoiser(last.T.copy()), last.T.shape).T.copy()
        return _checked(denoiser([x[0].copy() for x in iterates]), last[0].shape)[None]

    def slopes(self, last: Floats) -> Floats | None:
        """Return the diagonal of the Jacobian, or None for a bare function."""
        if isinstance(self._denoiser, Sphere):
            return np.broadcast_to(_sphere_slopes(last), last.shape)
        if isinstance(self._denoiser, Separable):
            return _by_column(self._denoiser.derivative, last, "the denoiser's derivative")
        return None


def _sphere_slopes(x: Floats) -> Floats:
    radii = np.array([[root_mean_square(column)] for column in x])
    if radii.min() < 1e-300:
        raise ValueError("x is zero, so Sphere() finds no direction; check start and the factors")
    slopes: Floats = 1 / radii
    return slopes


def _by_column(function: Callable[[Floats], ArrayLike], x: Floats, what: str) -> Floats:
    return np.array([evaluate(function, column, what) for column in x])


def _checked(returned: object, shape: tuple[int, ...]) -> Floats:
    array = real_array("the denoiser's result", returned)
    if array.shape != shape:
        raise ValueError(f"the denoiser's result must have shape {shape}, got {array.shape}")
    values = array.astype(np.float64)
    check_finite("the denoiser's result", values)
    return values
