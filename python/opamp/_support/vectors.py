"""Vector arithmetic that stays clear of BLAS, whose spinning threads would starve the kernel's."""

import math

import numpy as np

from opamp._support.types import Floats


def dot(first: Floats, second: Floats) -> float:
    """Return the inner product."""
    return float(np.einsum("i,i->", first, second))


def norm(vector: Floats) -> float:
    """Return the Euclidean norm, even where the squares would overflow or vanish."""
    squares = dot(vector, vector)
    if 1e-280 < squares < math.inf:
        return math.sqrt(squares)
    largest = float(np.abs(vector).max(initial=0.0))
    if not 0 < largest < math.inf:
        return largest
    scaled = vector / largest
    return largest * math.sqrt(dot(scaled, scaled))


def root_mean_square(vector: Floats) -> float:
    """Return ‖vector‖/√n."""
    return norm(vector) / math.sqrt(len(vector))


def peak_sign(vector: Floats) -> float:
    """Return ±1, whichever gives `vector` a positive largest entry."""
    return 1.0 if vector[np.abs(vector).argmax()] > 0 else -1.0


def with_positive_peak(vector: Floats) -> Floats:
    """Return ± `vector`, whichever has a positive largest entry."""
    return vector if peak_sign(vector) > 0 else -vector
