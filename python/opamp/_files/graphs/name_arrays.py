"""Number millions of names by sorting their hashes.

A dictionary takes several times as long, as each look-up misses the cache more than once.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._support.memory import free_memory
from opamp._support.types import Indices

#: An array's names must take a multiple of this many bytes each.
WORD_BYTES = 8
# 2⁶⁴ over the golden ratio, which maps similar words to distant hashes.
_MULTIPLIER = 0x9E3779B97F4A7C15


def number_arrays(parts: list[NDArray[Any]]) -> tuple[Indices, list[str]] | None:
    """Return each name's number and the distinct names, in order of appearance.

    `parts` are contiguous vectors of fixed-width text. The result is None if two names have the
    same hash, or if memory is short.
    """
    hashes = np.concatenate([_hashes(part) for part in parts])
    order = np.argsort(hashes)
    hashes = hashes[order]
    starts = np.flatnonzero(np.concatenate([[True], hashes[1:] != hashes[:-1]]))
    firsts = np.minimum.reduceat(order, starts)
    if len(firsts) * max(part.itemsize for part in parts) > free_memory() / 2:
        return None
    by_appearance = np.argsort(firsts)
    numbers = np.empty_like(order)
    numbers[order] = np.repeat(np.argsort(by_appearance), np.diff(starts, append=len(order)))

    firsts, bounds = firsts[by_appearance], np.cumsum([0, *map(len, parts)])
    places = np.split(firsts, np.searchsorted(firsts, bounds[1:-1]))
    distinct = np.concatenate(
        [part[own - begin] for part, own, begin in zip(parts, places, bounds, strict=False)]
    )
    for part, own in zip(parts, np.split(numbers, bounds[1:-1]), strict=True):
        if distinct.take(own).tobytes() != part.astype(distinct.dtype, copy=False).tobytes():
            return None
    return numbers, distinct.astype(str).tolist()


def _hashes(names: NDArray[Any]) -> NDArray[np.uint64]:
    hashes = np.zeros(len(names), np.uint64)
    # From the last word back, so that the padding's zeros change nothing.
    for word in names.view(np.uint64).reshape(len(names), -1).T[::-1]:
        hashes ^= word
        hashes *= np.uint64(_MULTIPLIER)
        hashes ^= hashes >> np.uint64(32)
    return hashes
