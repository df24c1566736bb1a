"""Scale a symmetric matrix's rows and columns until its noise is homoscedastic.

Entry (i, j) is gᵢgⱼ uᵢ·Λuⱼ + rᵢrⱼ zᵢⱼ, beside a diagonal of its own. A graph has its degrees for g,
and r² is a node's squared weights plus their mean. Otherwise g is 1, and r comes from Sinkhorn
scaling of the squared residuals.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from opamp._inference.noise import are_alike, floored, moderated
from opamp._inference.symmetric.bulk import Bulk, measure_bulk
from opamp._inference.symmetric.entries import MatrixEntries, WhitenedMatrix
from opamp._matrices.low_rank import LowRank
from opamp._support.types import Floats

# Further rounds of rescaling, or further Sinkhorn steps, seldom improve the scales.
_MOST_ROUNDS, _MOST_SINKHORN_STEPS = 3, 8
# If one row's leverage exceeds this, the outliers may be that row's own noise, so they are not
# subtracted. In a small matrix it must also be this many times the mean leverage.
_MOST_LEVERAGE, _UNUSUAL_LEVERAGE = 0.4, 3
# If the noise has under this share of the signals' squared norm, scaling would only distort them.
_SLIGHT_NOISE = 0.1
# A null space is at least this share of the eigenvalues, within this many standard deviations.
_NULL_SHARE, _NULL_WIDTH = 0.25, 0.03
# The diagonal of noise varies by √(2/n), in the bulk's standard deviations. It is subtracted if it
# varies by more than the first number times that plus the second, or if one entry exceeds the
# third, which would raise an eigenvalue.
_DIAGONAL_CHANCE, _EVEN_DIAGONAL, _WORST_DIAGONAL = 2.0, 0.1, 0.5
# A sum over a few edges is far from Gaussian, so each node's variance counts this many more.
_EXTRA_EDGES = 4
# A row with less than this share of the mean square holds only rounding.
_EMPTY = 1e-24
# A degree below this share of its self-loop is rounding too. Isolated nodes are dropped only if
# this many others remain.
_ROUNDED_DEGREE, _FEWEST_NODES = 1e-9, 4


@dataclass(frozen=True)
class MatrixWhitening:
    """A whitened matrix, with each active row's gain and its noise's variance, whose mean is 1."""

    bulk: Bulk
    gains: Floats
    variances: Floats

    @property
    def entry_deviation(self) -> float:
        """The root mean square of the noise in an entry, in the caller's units."""
        view = self.bulk.view
        scale = float(np.square(view.scales).mean()) * view.entries.unit
        return self.bulk.deviation * scale / math.sqrt(len(view.active))


def whiten(entries: MatrixEntries, stream: np.random.Generator) -> MatrixWhitening:
    """Measure the spectrum, and repeat with better scales while the noise is heteroscedastic."""
    if entries.degrees is not None:
        return _whiten_graph(entries, entries.degrees, stream)
    squares = np.ones(entries.size) if entries.squares is None else entries.squares
    active = np.flatnonzero(squares > _EMPTY * np.median(squares))
    bulk = _measure(WhitenedMatrix(entries, active, np.ones(len(active))), stream)
    for _ in range(_MOST_ROUNDS):
        if (view := _better_view(bulk)) is None:
            break
        del bulk  # Two bases need not be held at once.
        bulk = _measure(view, stream)
    return MatrixWhitening(bulk, 1 / bulk.view.scales, np.ones(len(active)))


def _whiten_graph(
    entries: MatrixEntries, degrees: Floats, stream: np.random.Generator
) -> MatrixWhitening:
    # A loop says nothing of a node's community.
    linked = degrees - entries.loops
    active = np.flatnonzero(linked > _ROUNDED_DEGREE * degrees)
    if len(active) < _FEWEST_NODES:
        active, linked = np.arange(entries.size), np.maximum(linked, linked.mean())
    mean = float(linked[active].mean())
    own = linked[active] / mean
    # A node's variance is the sum of its squared weights, and that ÷ its degree is about one
    # weight.
    squares = (
        own if entries.squares is None else entries.squares[active] / entries.squares[active].mean()
    )
    edge = (entries.reader.summary.off_diagonal / mean) ** 2 * entries.size / len(active)
    scales = np.sqrt((squares + 1) / 2)
    variances = (squares + min(_EXTRA_EDGES * edge, 1)) / (squares + 1)
    removed = (entries.loops - entries.centre) / entries.unit if entries.loops.any() else None
    bulk = _measure(WhitenedMatrix(entries, active, scales, removed), stream)
    return MatrixWhitening(bulk, own / scales, variances / variances.mean())


def _measure(view: WhitenedMatrix, stream: np.random.Generator) -> Bulk:
    """Measure on the low-precision copy, or on the entries if its errors are too large."""
    entries, least = view.entries, float(view.scales.min()) ** 2
    if entries.copy_suffices(least):
        bulk = measure_bulk(dataclasses.replace(view, low_precision=True), stream)
        if entries.copy_suffices(least * bulk.deviation):
            return bulk
        del bulk
    return measure_bulk(view, stream)


def _better_view(bulk: Bulk) -> WhitenedMatrix | None:
    """Return a view with scales fitted to the residuals, or None if they would hardly change."""
    view, entries = bulk.view, bulk.view.entries
    values, vectors = bulk.outliers.values, bulk.outliers.vectors
    leverages = np.einsum("ki,ki->i", vectors, vectors)
    if entries.diagonal is None:
        return None
    noise = bulk.deviation**2 * len(view.active)
    if len(values) and noise < _SLIGHT_NOISE * np.square(values - bulk.mean).sum():
        largest = vectors[np.abs(values).argmax()]
        if np.square(largest).max() < 1 - _MOST_LEVERAGE:
            return None
    if leverages.max() > max(_MOST_LEVERAGE, _UNUSUAL_LEVERAGE * leverages.mean()):
        values, vectors, leverages = values[:0], vectors[:0], np.zeros_like(leverages)
    signal = LowRank(values - bulk.mean, view.scatter(vectors * view.scales))
    diagonal = entries.diagonal - signal.diagonal()
    before = np.square(view.scales)
    variances = _balance(bulk, signal, 1 - leverages)
    left = (diagonal if view.removed is None else diagonal - view.removed)[view.active] / before
    if (null_value := _null_value(bulk)) is not None:
        # A Gram matrix's diagonal is part of its noise, and removing it would smear its null space.
        left = np.zeros_like(left)
        diagonal = np.full(entries.size, null_value) if view.removed is None else view.removed
    if are_alike(variances, before) and _is_even(left / bulk.deviation):
        return None
    return WhitenedMatrix(entries, view.active, np.sqrt(variances), diagonal)


def _balance(bulk: Bulk, signal: LowRank, kept: Floats) -> Floats:
    """Return the variances that give every row of the scaled residual the same norm."""
    view = bulk.view
    variances = np.square(view.scales)
    # A Gram matrix's rows have only as many degrees of freedom as its table has columns.
    reach = (bulk.moment_edge - bulk.mean) / bulk.deviation - 2
    freedom = np.full(len(kept), max(len(kept) / (1 + reach**2), 1))
    for step in range(_MOST_SINKHORN_STEPS):
        weights = None if np.ptp(variances) == 0 else view.scatter(1 / variances[None])[0]
        squares = view.entries.residual_squares(signal, weights)
        # A matrix that cannot give weighted squares allows only one Sinkhorn step.
        is_last = squares is None
        if is_last and (squares := view.entries.residual_squares(signal, None)) is None:
            break
        assert squares is not None
        found = floored(moderated(squares[view.active] / kept, freedom))
        found /= found.mean()
        if is_last or are_alike(found, variances):
            return found
        # Damp by a geometric mean, since symmetric Sinkhorn steps can oscillate.
        variances = np.sqrt(found * variances) if step else found
    return variances


def _null_value(bulk: Bulk) -> float | None:
    """Return the eigenvalue of a large null space at the bottom of the bulk, if there is one."""
    values, counts, _ = bulk.spectrum.bulk
    near = values < values[-1] + _NULL_WIDTH * bulk.deviation
    if counts[near].sum() < _NULL_SHARE * counts.sum():
        return None
    return float(np.average(values[near], weights=counts[near]))


def _is_even(diagonal: Floats) -> bool:
    chance = _DIAGONAL_CHANCE * math.sqrt(2 / len(diagonal))
    worst = np.abs(diagonal - diagonal.mean()).max()
    return bool(diagonal.std() < _EVEN_DIAGONAL + chance and worst < _WORST_DIAGONAL + 3 * chance)
