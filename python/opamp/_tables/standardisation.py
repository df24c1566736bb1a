"""How each feature is centred, scaled and filled as it is read, and the sums that decide it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opamp._support.types import Floats, Rows


class ColumnSums(NamedTuple):
    """For each feature, over its observed entries as (entry − shift) × scale."""

    sums: Floats
    squares: Floats
    largest: Floats
    missing: Floats


def merge_column_sums(total: Floats, more: Floats) -> Floats:
    """Add the stacked sums of further samples to `total`."""
    largest = np.maximum(ColumnSums(*total).largest, ColumnSums(*more).largest)
    with np.errstate(over="ignore", invalid="ignore"):
        total += more
    ColumnSums(*total).largest[:] = largest
    return total


@dataclass(frozen=True)
class Standardisation:
    """An entry becomes (entry − centre) × multiplier, and a missing one is first given its fill.

    Attributes
    ----------
    fills
        Without them, a missing entry makes the products NaN.
    large_means
        Marks the features that would lose digits if they were centred after a product.
    """

    centres: Floats
    multipliers: Floats
    fills: Floats | None
    large_means: NDArray[np.bool_] | None = None

    @property
    def centred_fills(self) -> Floats | None:
        return None if self.fills is None else self.fills - self.centres

    def of(self, features: Rows) -> Standardisation:
        """Return that of some features."""
        return Standardisation(
            self.centres[features],
            self.multipliers[features],
            None if self.fills is None else self.fills[features],
            None if self.large_means is None else self.large_means[features],
        )
