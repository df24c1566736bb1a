"""Forms of a table that are quicker to multiply: a narrow copy, or sums in float32."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from opamp import _core
from opamp._support import costs
from opamp._support.types import Floats
from opamp._tables.operators import KernelOperator, RowOperator
from opamp._tables.standardisation import Standardisation

Operator = TypeVar("Operator")

#: Rounding up or down at random errs by this many steps, on average.
ERROR_IN_STEPS = 1 / math.sqrt(6)
#: The vectors that meet a copy are rounded to 14 bits, twice.
DIGIT_ROUNDING = 2e-4
#: A copy pads its rows to whole groups of 32 columns, which shorter ones would not repay.
SHORTEST_COPIED_ROW = 64
# Below this the table itself stays in the caches.
_FEWEST_COPIED_ENTRIES = 1 << 21


@dataclass(frozen=True)
class LowPrecision(Generic[Operator]):
    """An operator whose entries differ from the true ones by independent errors.

    Attributes
    ----------
    row_errors, column_errors
        Their product is the standard deviation of an entry's error.
    rounding
        The share of itself by which a product errs besides.
    vector_cost
        As in `Traits`.
    """

    operator: Operator
    row_errors: Floats
    column_errors: Floats
    rounding: float
    vector_cost: float


def with_exact_entries(
    operator: RowOperator, rounding: float, vector_cost: float
) -> LowPrecision[RowOperator]:
    """Describe an operator that errs only in its sums."""
    rows, columns = operator.shape
    return LowPrecision(operator, np.zeros(rows), np.zeros(columns), rounding, vector_cost)


def repays_copy(rows: int, columns: int) -> bool:
    """Tell whether so many stored rows and columns are quicker to read from a copy."""
    return rows * columns >= _FEWEST_COPIED_ENTRIES and columns >= SHORTEST_COPIED_ROW


def standardise_copy(
    copy: _core.NarrowTable,
    shift_and_scale: Floats,
    how: Standardisation,
    samples: int,
    *,
    by_features: bool,
) -> LowPrecision[RowOperator]:
    """Return the stored rows of a copy that was packed with `shift_and_scale`."""
    (shifts, factors), steps = shift_and_scale, copy.steps()
    features = np.stack([how.multipliers / factors, (how.centres - shifts) * factors])
    plain = np.ones((2, samples))
    by_row, by_column = (features, plain) if by_features else (plain, features)
    by_row[0] *= steps
    by_row[1] /= steps
    errors = (ERROR_IN_STEPS * by_row[0], by_column[0])
    rows = KernelOperator(copy, by_row, by_column)
    return LowPrecision(rows, *errors, DIGIT_ROUNDING, costs.COPY_VECTOR_SHARE)
