"""Independent random streams from one seed."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np

from opamp._support.types import Seed


def freeze_seed(seed: Seed) -> int:
    """Return an integer that stands for `seed`, so that its streams can be replayed.

    A generator is advanced once, and `None` draws fresh entropy.
    """
    if isinstance(seed, int | np.integer) and seed >= 0:
        return int(seed)
    try:
        return int.from_bytes(np.random.default_rng(seed).bytes(16), "little")
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"seed must be a non-negative integer, a NumPy Generator or None, got {seed!r}"
        ) from None


def random_stream(seed: Seed, tag: str) -> np.random.Generator:
    """Return the stream of `seed` for one purpose; other tags give independent streams."""
    sequence = np.random.SeedSequence(freeze_seed(seed), spawn_key=(zlib.crc32(tag.encode()),))
    return np.random.default_rng(sequence)


def rounding_key(seed: Seed) -> int:
    """Return the seed of a narrow copy's random rounding."""
    return int(random_stream(seed, "rounding").integers(1 << 63))


def without_random_state(seed: Any) -> Any:
    """Draw a seed from a `RandomState`, which SciPy and scikit-learn take. Others stay."""
    return int(seed.randint(1 << 31, dtype=np.int64)) if hasattr(seed, "randint") else seed
