"""A table's narrow copy, as a rough form of its standardised rows."""

from __future__ import annotations

import math

import numpy as np

from opamp import _core
from opamp._support.types import Floats
from opamp._tables.interface import LowPrecision, Standardisation
from opamp._tables.operators import KernelOperator

#: Rounding up or down at random errs by this many steps, on average.
ERROR_IN_STEPS = 1 / math.sqrt(6)
#: The vectors that meet a copy are rounded to 14 bits, twice.
DIGIT_ROUNDING = 2e-4
COPY_VECTOR_COST = 0.35
#: A copy pads its rows to whole groups of 32 columns, which shorter ones would not repay.
SHORTEST_COPIED_ROW = 64
# Below this the table itself stays in the caches.
_FEWEST_COPIED_ENTRIES = 1 << 21


def repays_copy(rows: int, columns: int) -> bool:
    """Tell whether so many stored rows and columns are quicker to read from a copy."""
    return rows * columns >= _FEWEST_COPIED_ENTRIES and columns >= SHORTEST_COPIED_ROW


def copy_operator(
    copy: _core.NarrowTable,
    shift_and_scale: Floats,
    how: Standardisation,
    samples: int,
    *,
    by_features: bool,
) -> LowPrecision:
    """Standardise a copy that was packed with the shifts and factors of `shift_and_scale`."""
    (shifts, factors), steps = shift_and_scale, copy.steps()
    features = np.stack([how.multipliers / factors, (how.centres - shifts) * factors])
    plain = np.ones((2, samples))
    by_row, by_column = (features, plain) if by_features else (plain, features)
    by_row[0] *= steps
    by_row[1] /= steps
    rows = KernelOperator(copy, by_row, by_column)
    return LowPrecision(
        rows, ERROR_IN_STEPS * by_row[0], by_column[0], DIGIT_ROUNDING, COPY_VECTOR_COST
    )
