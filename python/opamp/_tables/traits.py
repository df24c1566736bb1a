"""What the planner knows of a table."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass


@dataclass(frozen=True)
class Traits:
    """Those of one chunk, or of a whole table. Times are in the units of `_support/costs.py`.

    Attributes
    ----------
    by_features
        Whether each stored row is a feature, and not a sample.
    entries, nbytes
        How many entries are stored, and the memory that they take once they are cached.
    seconds, vector_cost
        What one read with one vector takes, and what a further vector adds as a share of that.
    is_dense
        Whether every entry is stored, so that a dense copy is of about the same size.
    float32_vector_cost
        The same share where the kernels can sum in float32.
    gram_seconds
        What the stored columns' Gram matrix takes, if there is a kernel for it.
    load_seconds
        What each pass spends on reading the source and on the views. It is zero in memory.
    is_whole, in_order, is_distributed
        Whether it is one chunk; whether each chunk has consecutive rows; and whether other
        processes hold the chunks, of which some may be late.
    """

    shape: tuple[int, int]
    by_features: bool
    entries: float
    nbytes: float
    seconds: float
    vector_cost: float
    is_dense: bool = False
    float32_vector_cost: float | None = None
    gram_seconds: float | None = None
    load_seconds: float = 0.0
    is_whole: bool = True
    in_order: bool = True
    is_distributed: bool = False

    @property
    def stored_shape(self) -> tuple[int, int]:
        return (self.shape[1], self.shape[0]) if self.by_features else self.shape

    def extended(self, shape: tuple[int, int], *, by_features: bool) -> Traits:
        """Return those of a table that is made of chunks like this one."""
        ratio = shape[0] * shape[1] / (self.shape[0] * self.shape[1])
        gram_seconds = self.gram_seconds if by_features == self.by_features else None
        return dataclasses.replace(
            self,
            shape=shape,
            by_features=by_features,
            entries=self.entries * ratio,
            nbytes=self.nbytes * ratio,
            seconds=self.seconds * ratio,
            gram_seconds=gram_seconds and gram_seconds * ratio,
            is_whole=False,
        )
