"""Checks of scalar and vector arguments. Each error names the argument and what arrived."""

import math
import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._support.types import Floats


def check_integer(name: str, value: object, *, minimum: int) -> int:
    """Return `value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def check_flag(name: str, value: object) -> bool:
    """Return `value` as a bool. A word such as "no" would pass for true."""
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def check_real(
    name: str,
    value: object,
    *,
    above: float | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
) -> float:
    """Return `value` as a finite float within the given bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} must be finite, got a number beyond float64") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    if above is not None and number <= above:
        raise ValueError(f"{name} must be greater than {above:g}, got {number:g}")
    if minimum is not None and number < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, got {number:g}")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} must be at most {maximum:g}, got {number:g}")
    return number


def check_real_dtype(name: str, dtype: np.dtype[Any]) -> None:
    """Refuse every element type but booleans, integers and real floats."""
    if dtype.kind == "c":
        raise TypeError(f"{name} must be real, got complex entries ({dtype})")
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got entries of type {dtype}")


def is_masked(value: object) -> bool:
    """Tell whether `value` is a masked array, without importing `numpy.ma`."""
    return any(kind.__name__ == "MaskedArray" for kind in type(value).__mro__)


def is_sparse(value: object) -> bool:
    """Tell whether `value` is SciPy's, whose owner must have imported SciPy, so we need not."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def real_array(name: str, value: object) -> NDArray[Any]:
    """Return `value` as an array of real numbers, with no copy if it is one already."""
    if is_masked(value):
        raise TypeError(
            f"{name} is a masked array, whose hidden entries would be read; "
            f"pass {name}.filled(value) with the value that they should have"
        )
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype == object and array.ndim == 0:
        raise TypeError(f"{name} must be an array of real numbers, got {type(value).__name__}")
    check_real_dtype(name, array.dtype)
    return array


def check_finite(name: str, array: NDArray[Any]) -> None:
    """Refuse NaN and infinity, saying where the first one is."""
    finite = np.isfinite(array)
    if not finite.all():
        place = np.unravel_index(np.argmin(finite), array.shape)
        where = ", ".join(str(index) for index in place)
        raise ValueError(f"{name} must be finite, but {name}[{where}] is {describe(array[place])}")


def describe(non_finite: float) -> str:
    """Name a value that is not finite."""
    return "NaN" if np.isnan(non_finite) else f"infinite ({non_finite})"


def check_vector(name: str, value: object, size: int | None = None) -> Floats:
    """Return a finite float64 copy of a vector, of length `size` if that is given."""
    array = real_array(name, value)
    if array.ndim != 1 or array.size == 0 or (size is not None and array.size != size):
        expected = "(n,) with n ≥ 1" if size is None else f"({size},)"
        raise ValueError(f"{name} must have shape {expected}, got {array.shape}")
    # Converting first catches a long double that float64 cannot hold.
    with np.errstate(over="ignore"):
        vector = array.astype(np.float64)
    check_finite(name, vector)
    return vector


def check_direction(name: str, value: object, size: int | None = None) -> Floats:
    """Return a vector scaled to norm √n, whatever its units."""
    vector = check_vector(name, value, size)
    largest = np.abs(vector).max()
    if largest == 0:
        raise ValueError(f"{name} must have a non-zero entry, got all zeros")
    vector /= largest
    vector /= math.sqrt(np.square(vector).mean())
    return vector


def check_directions(name: str, value: object, size: int) -> Floats:
    """Return a vector, or the columns of an n × j array, as rows of norm √n."""
    array = real_array(name, value)
    if array.ndim not in (1, 2) or len(array) != size or not 0 < array.size <= size * size:
        raise ValueError(
            f"{name} must have shape ({size},) or ({size}, j) with a column for each of 1 to "
            f"{size} vectors, got {array.shape}"
        )
    if array.ndim == 1:
        return check_direction(name, array)[None]
    return np.array(
        [check_direction(f"{name}[:, {j}]", column) for j, column in enumerate(array.T)]
    )
