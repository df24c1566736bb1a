"""Signals too weak to open a gap, detected by the known edge of independent noise."""

from __future__ import annotations

import math

import numpy as np

from opamp._inference.outliers import EDGE_PER_WIDENING, NOISE_REACH
from opamp._inference.spectrum import Spectrum, probe_moments
from opamp._inference.tables.entries import WhitenedTable
from opamp._support.types import Floats

# The noise is not independent if its bulk is this share too wide, or if more than this many values
# lie just beyond its edge.
_MOST_WIDENING, _MOST_WEAK = 0.03, 3
# This many probes estimate the bulk's width to within one Tracy–Widom scale, for sizes up to a few
# thousand.
_PROBES = 96


def noise_edge(shape: tuple[int, int], level: float) -> tuple[float, float]:
    """Return the squared singular values' Marchenko–Pastur edge, and its Tracy–Widom scale."""
    root = math.sqrt(shape[1] / shape[0])
    scale = (1 + root) ** (4 / 3) * root ** (-1 / 3) * shape[0] ** (-2 / 3)
    return level * (1 + root) ** 2, level * scale


def count_weak(
    view: WhitenedTable,
    spectrum: Spectrum,
    outliers: Floats,
    level: float,
    stream: np.random.Generator,
) -> int:
    """Return how many of the bulk's top values independent noise would hardly ever reach."""
    (edge, scale), values = noise_edge(view.shape, level), spectrum.bulk.values
    if spectrum.is_whole or values[0] < edge + NOISE_REACH * scale:
        return 0
    deflated = np.concatenate([outliers, view.constant]) if view.on_rows else outliers
    mean, deviation = probe_moments(view.normal, deflated, _PROBES, stream)
    short, long = sorted(side - len(outliers) for side in view.shape)
    widening = max(deviation / (mean * math.sqrt(short / long)) - 1, 0)
    count = int(
        (values > edge + EDGE_PER_WIDENING * widening * (edge - mean) + NOISE_REACH * scale).sum()
    )
    return count if widening <= _MOST_WIDENING and count <= _MOST_WEAK else 0
