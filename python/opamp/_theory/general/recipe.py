"""The checked arguments of a general recursion: the start, the denoiser and the factors.

Every form is x_t = Σ_k L_tk w_tk + Σ_s A_ts x_s. A run takes w_tk from the matrix, and state
evolution from a Gaussian. Iterates are held as (d, n), with d = 1 for vectors.
"""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from opamp._support.checks import check_finite, check_vector, real_array
from opamp._support.seeds import random_stream
from opamp._support.types import Floats
from opamp._support.vectors import norm
from opamp._theory.general.denoising import Denoising, GeneralDenoiser
from opamp._theory.general.factors import Factor, complement, identity, read_factor

Operators: TypeAlias = Callable[[int], Sequence[tuple[Any, Any]]]
Memory: TypeAlias = Callable[[int], Mapping[int, Any]]
Projections: TypeAlias = Callable[[int], Any]

# A projection computed in float32 misses Π² = Π by about a tenth of this.
_PROJECTION_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Terms:
    """The factors of step t: L_tk, R_tk and {s: A_ts}."""

    lefts: list[Factor]
    rights: list[Factor]
    memory: dict[int, Factor]


def combine(
    lefts: Sequence[Factor],
    memory: Mapping[int, Factor],
    fields: Sequence[Floats],
    past: Mapping[int, Floats],
    shape: tuple[int, ...],
) -> Floats:
    """Return Σ_k L_tk w_tk + Σ_s A_ts x_s, for the `fields` w and the `past` x."""
    total = np.zeros(shape)
    for left, field in zip(lefts, fields, strict=True):
        total += left.apply(field)
    for earlier, factor in memory.items():
        total += factor.apply(past[earlier])
    return total


@contextlib.contextmanager
def during_step(t: int) -> Iterator[None]:
    """Add the step to any error's message. Overflow is silent, as every result is checked."""
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            yield
    except (TypeError, ValueError) as error:
        if type(error) not in (TypeError, ValueError):
            raise
        raise type(error)(f"at step {t + 1} (t = {t}), {error}") from error


def check_function(name: str, value: object) -> None:
    """Refuse anything but a function of t."""
    # A LinearOperator is callable too, but it is a factor.
    if not callable(value) or hasattr(value, "matvec"):
        raise TypeError(f"{name} must be a function of t = 0, 1, …, got {type(value).__name__}")


def check_start(start: object, size: int | None, *, columns: bool) -> Floats:
    """Return a copy of f₀, of shape (n, d) if it has `columns` and otherwise (n,)."""
    if not columns:
        return check_vector("start", start, size)
    array = real_array("start", start)
    if array.ndim != 2 or array.size == 0 or size not in (None, len(array)):
        raise ValueError(f"start must have shape ({size or 'n'}, d) with d ≥ 1, got {array.shape}")
    with np.errstate(over="ignore"):
        values = array.astype(np.float64)
    check_finite("start", values)
    return values


class Recipe:
    """The checked arguments of a recursion. With no factors at all, the operator is Z itself.

    Attributes
    ----------
    start
        f₀, of shape (d, n).
    one_step_back
        Whether a step can depend on no iterate but the last.
    """

    def __init__(
        self,
        start: Floats,
        denoiser: GeneralDenoiser,
        *,
        operators: Operators | None = None,
        memory: Memory | None = None,
        projections: Projections | None = None,
        serial: bool,
    ) -> None:
        self.has_columns = start.ndim == 2
        self.start = np.atleast_2d(start.T).copy()
        self.denoising = Denoising(denoiser, columns=self.has_columns)
        functions = {"operators": operators, "memory": memory, "projections": projections}
        for name, function in functions.items():
            if function is not None:
                check_function(name, function)
        if projections is not None and (operators is not None or memory is not None):
            raise ValueError("projections fix the operators and the memory, so pass them alone")
        self.one_step_back = memory is None and not self.denoising.reads_history
        self._operators, self._memory, self._projections = operators, memory, projections
        self._size, self._serial = len(start), serial

    def terms(self, t: int) -> Terms:
        """Call the caller's functions, once each, and check what they return."""
        if self._projections is not None:
            name = f"projections({t})"
            projection = self._read(name, self._projections(t))
            _check_projection(name, projection, self._size)
            kept = complement(projection)
            keeps_nothing = t == 0 or (kept.diagonal is not None and not kept.diagonal.any())
            memory = {} if keeps_nothing else {t - 1: kept}
            return Terms([projection], [identity(self._size)], memory)
        pairs = self._pairs(t)
        lefts = [self._read(f"operators({t})[{k}][0]", pair[0]) for k, pair in enumerate(pairs)]
        rights = [self._read(f"operators({t})[{k}][1]", pair[1]) for k, pair in enumerate(pairs)]
        return Terms(lefts, rights, self._memory_factors(t))

    def _read(self, name: str, value: object) -> Factor:
        return read_factor(name, value, self._size, serial=self._serial)

    def _pairs(self, t: int) -> Sequence[Sequence[Any]]:
        pairs = [(None, None)] if self._operators is None else self._operators(t)
        expected = f"operators({t}) must return a list of pairs [(L, R), …]"
        if not isinstance(pairs, list | tuple):
            raise TypeError(f"{expected}, got {type(pairs).__name__}")
        for k, pair in enumerate(pairs):
            if not isinstance(pair, list | tuple):
                raise TypeError(f"{expected}, but item {k} is {type(pair).__name__}")
            if len(pair) != 2:
                raise ValueError(f"{expected}, but item {k} has length {len(pair)}")
        return pairs

    def _memory_factors(self, t: int) -> dict[int, Factor]:
        given = {} if self._memory is None else self._memory(t)
        if not isinstance(given, Mapping):
            raise TypeError(f"memory({t}) must return a dict {{s: A}}, got {type(given).__name__}")
        factors: dict[int, Factor] = {}
        for key, value in given.items():
            if isinstance(key, bool) or not isinstance(key, numbers.Integral):
                raise TypeError(f"memory({t}) must have integer keys, got {key!r}")
            if not -1 <= key < t:
                raise ValueError(f"memory({t}) must have keys s with −1 ≤ s < {t}, got {key}")
            factors[int(key)] = self._read(f"memory({t})[{key}]", value)
        factors.pop(-1, None)  # x₋₁ is zero.
        return factors


def _check_projection(name: str, factor: Factor, size: int) -> None:
    expected = f"{name} must be a projection, with Π² = Π"
    if factor.diagonal is not None:
        misses = np.abs(factor.diagonal * (1 - factor.diagonal))
        if misses.max() > _PROJECTION_TOLERANCE:
            row = misses.argmax()
            entry = factor.diagonal[row]
            raise ValueError(f"{expected}, but diagonal entry {row} is {entry:g}, not 0 or 1")
        return
    vectors = random_stream(0, "projection check").standard_normal((2, size))
    once = factor.apply(vectors)
    miss = norm((factor.apply(once) - once).ravel())
    miss /= max(norm(vectors.ravel()), norm(once.ravel()))
    if miss > _PROJECTION_TOLERANCE:
        raise ValueError(f"{expected}, but on random vectors the two differ by {miss:.1g} in norm")
