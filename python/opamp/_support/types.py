"""Type aliases shared by every layer."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

#: Rows as a caller gives them: a slice, a boolean mask or non-negative integers.
RowsLike: TypeAlias = slice | Sequence[int] | NDArray[np.integer] | NDArray[np.bool_]
#: Checked rows: a slice with a start, a stop and no step, or an int64 array.
Rows: TypeAlias = slice | Indices

# Quoted, because NumPy loads `numpy.random` only on first use.
Seed: TypeAlias = (
    "int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator"
    " | np.random.Generator | None"
)
