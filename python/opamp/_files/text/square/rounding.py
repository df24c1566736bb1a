"""Restore the symmetry that a table lost when it was rounded for printing."""

from collections.abc import Callable, Iterable
from decimal import Decimal

import numpy as np

from opamp._support.types import Floats, Indices

# A strip this high and its mirror image are compared within the cache.
_STRIP = 64
# Rows whose spelling is read to learn the table's precision.
_SAMPLED_ROWS = 8
# Relative to the entries, smaller differences are rounding errors, which the jobs accept.
_NEGLIGIBLE = 1e-7


def average_rounded_pairs(matrix: Floats, spelling: Callable[[int], Iterable[str]]) -> None:
    """Average, in place, the mirror entries that are one unit apart in the last printed place.

    A table with a pair further apart is not a rounded symmetric one, and is left as it is.
    `spelling` gives a row's numbers with the digits that the file has.
    """
    # Entries near the ends of float64's range overflow here, and then match no unit.
    with np.errstate(all="ignore"):
        pairs = _unequal_pairs(matrix)
        if not len(pairs):
            return
        rows, columns = pairs.T
        upper, lower = matrix[rows, columns], matrix[columns, rows]
        gap, smaller = np.abs(upper - lower), np.minimum(np.abs(upper), np.abs(lower))
        sampled = np.unique(pairs[: _SAMPLED_ROWS // 2]).tolist()
        unit = _last_place(smaller, [cell for row in sampled for cell in spelling(row)])
        sizes = np.abs(matrix)
        negligible = gap <= _NEGLIGIBLE * sizes.mean()
        np.fill_diagonal(sizes, 0)
        # Among small counts, or a directed graph's zeros and ones, a difference of one is real.
        fine = np.where(unit < 1, sizes.max() > 5.5 * unit, smaller >= 100 * unit)
        rounded = fine & (np.abs(gap / unit - 1) < 1e-3)
    if (rounded | negligible).all():
        rows, columns = pairs[rounded].T
        matrix[rows, columns] = matrix[columns, rows] = upper[rounded] / 2 + lower[rounded] / 2


def _unequal_pairs(matrix: Floats) -> Indices:
    """Return the places above the diagonal that differ from their mirror by more than noise."""
    found = [np.empty((0, 2), np.int64)]
    for begin in range(0, len(matrix), _STRIP):
        strip = matrix[begin : begin + _STRIP, begin:]
        mirror = matrix[begin:, begin : begin + _STRIP].T
        if (strip != mirror).any():
            apart = np.abs(strip - mirror) > 1e-12 * np.abs(strip)
            found.append(np.argwhere(np.triu(apart)) + begin)
    return np.concatenate(found)


def _last_place(sizes: Floats, cells: list[str]) -> Floats:
    """Return the last place of numbers of these sizes, in a table that has these cells."""
    numbers = [Decimal(cell).as_tuple() for cell in cells]
    # Writers fix either the decimals or the significant digits, and may drop trailing zeros.
    finest = min(int(number.exponent) for number in numbers)
    digits = max(2, *(len(number.digits) for number in numbers))
    places: Floats = 10.0 ** np.maximum(finest, np.floor(np.log10(sizes)) - digits + 1)
    return places
