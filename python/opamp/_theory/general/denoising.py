"""The general recursions' denoisers behind one interface. An iterate has shape (d, n) here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from opamp._support.checks import check_finite, real_array
from opamp._support.types import Floats
from opamp._theory.denoiser_base import ModelFreeDenoiser

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: A function takes the list of iterates so far, or the last iterate if that is n × d.
GeneralDenoiser: TypeAlias = "ModelFreeDenoiser | Callable[[Any], ArrayLike]"


class Denoising(Protocol):
    """f_t as a function of the iterates so far, and its slopes where they are known."""

    reads_history: bool

    def values(self, iterates: Sequence[Floats]) -> Floats:
        """Return f_t. The caller's function sees only copies, and its result is copied too."""

    def slopes(self, last: Floats) -> Floats | None:
        """Return the diagonal of the Jacobian, or None for a bare function."""


def read_denoiser(denoiser: GeneralDenoiser, *, columns: bool) -> Denoising:
    """Check the caller's denoiser, for iterates that are n × d if `columns`, and else vectors."""
    if isinstance(denoiser, ModelFreeDenoiser):
        return _EachColumn(denoiser)
    if not callable(denoiser) or isinstance(denoiser, type):
        argument = "the last iterate" if columns else "the list of iterates so far"
        raise TypeError(
            "denoiser must be Sphere(), Separable(function, derivative) or a function of "
            f"{argument}, got {denoiser!r}"
        )
    return _BareFunction(denoiser, reads_history=not columns)


class _EachColumn:
    """One of the library's denoisers, applied to each column of the last iterate."""

    reads_history = False

    def __init__(self, denoiser: ModelFreeDenoiser) -> None:
        self._denoiser = denoiser

    def values(self, iterates: Sequence[Floats]) -> Floats:
        return np.array([self._denoiser._values(column) for column in iterates[-1]])

    def slopes(self, last: Floats) -> Floats:
        return np.array([self._denoiser._slopes(column) for column in last])


class _BareFunction:
    """A function of the list of vectors so far, or else of the last n × d iterate."""

    def __init__(self, function: Callable[[Any], ArrayLike], *, reads_history: bool) -> None:
        self._function, self.reads_history = function, reads_history

    def values(self, iterates: Sequence[Floats]) -> Floats:
        last = iterates[-1]
        if self.reads_history:
            return _checked(self._function([x[0].copy() for x in iterates]), last[0].shape)[None]
        return _checked(self._function(last.T.copy()), last.T.shape).T.copy()

    def slopes(self, last: Floats) -> None:
        return None


def _checked(returned: object, shape: tuple[int, ...]) -> Floats:
    array = real_array("the denoiser's result", returned)
    if array.shape != shape:
        raise ValueError(f"the denoiser's result must have shape {shape}, got {array.shape}")
    values = array.astype(np.float64)
    check_finite("the denoiser's result", values)
    return values
