"""Scale a table's rows and columns until its noise is homoscedastic.

The entries themselves are scaled first, as in Landa, Zhang and Kluger's biwhitening. Components
taken out any earlier would absorb the noisiest rows, which would then pass for signals.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from opamp._inference.model import MOST_COMPONENTS
from opamp._inference.noise import are_alike, floored, moderated
from opamp._inference.outliers import Rules
from opamp._inference.spectrum import Spectrum
from opamp._inference.tables.edge import count_weak, noise_edge
from opamp._inference.tables.entries import TableEntries, WhitenedTable
from opamp._inference.tables.residuals import Noise, measure_noise, project
from opamp._matrices.basis import lengths, peak_signs
from opamp._support.types import Floats

# Further rounds of rescaling, or further Sinkhorn steps, seldom improve the scales.
_MOST_ROUNDS, _MOST_SINKHORN_STEPS = 4, 6
# A row that is mostly signal gets a noise variance of at least this share of the smaller of its
# total variance and the typical row's noise. The share rises to 1 at this leverage, or a pair of
# duplicate rows would outrank every other signal.
_LEAST_NOISE_SHARE, _HIGH_LEVERAGE = 1 / 3, 0.1
# Undetected signals can extend a bulk by this share beyond the Marchenko–Pastur edge.
_SLIGHT_EXCESS = 0.15


@dataclass(frozen=True)
class TableWhitening:
    """A whitened table, with its outliers' singular triplets and the residual noise.

    Attributes
    ----------
    level
        The variance of the view's noise, × n. It is near 1 unless signals dominated the scales.
    noise
        The best estimate of the noise, whether or not the view's scales follow it.
    """

    view: WhitenedTable
    spectrum: Spectrum
    left: Floats
    right: Floats
    values: Floats
    level: float
    noise: Noise

    @property
    def edge(self) -> float:
        """The Marchenko–Pastur edge of the squared singular values."""
        return noise_edge(self.view.shape, self.level)[0]

    def excess(self, count: int) -> float:
        """Return the share by which the spectrum without `count` outliers exceeds its own edge."""
        (rows, columns), taken = self.view.shape, len(self.values)
        squares = self.level * (rows - 1 - taken) * (columns - taken)
        squares += rows * float(np.square(self.values[count:]).sum())
        level = squares / max((rows - 1 - count) * (columns - count), 1) or self.level
        return float(self.spectrum.nodes.values[count]) * self.level / (level * self.edge) - 1


def whiten(entries: TableEntries, stream: np.random.Generator) -> TableWhitening:
    """Measure the spectrum, and repeat with better scales while the noise is heteroscedastic."""
    whole, shares = _balance(entries), entries.exact.rows.shares
    found = _measure(entries, whole, stream)
    for _ in range(_MOST_ROUNDS - 1 if len(found.values) else 0):
        view, noise = found.view, found.noise
        rows = floored(_bounded(noise.rows / shares, whole.rows / shares, found.left)) * shares
        columns = _bounded(noise.columns, whole.columns, found.right)
        too_imprecise = view.low_precision is not view.exact and not entries.low_precision_serves(
            rows, columns
        )
        even = are_alike(rows, view.row_variances) and are_alike(columns, view.column_variances)
        if even and not too_imprecise:
            break
        other = _measure(entries, Noise(rows, columns), stream)
        # If the residuals are still correlated they are not noise, and weighting by them would pull
        # the components towards the columns that they already fit.
        count = min(len(found.values), len(other.values))
        if not too_imprecise and other.excess(count) > max(found.excess(count) / 2, _SLIGHT_EXCESS):
            break
        found = other
    near = found.left if found.view.on_rows else found.right
    if weak := count_weak(found.view, found.spectrum, near, found.level, stream):
        return _describe(entries, found.view, found.spectrum.with_high(found.spectrum.high + weak))
    return found


def singular_vectors(view: WhitenedTable, vectors: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the left and right vectors and the values, given those of the shorter side."""
    other = (view.transposed_times if view.on_rows else view.times)(vectors)
    values = lengths(other)
    other /= np.where(values > 0, values, 1)[:, None]
    left, right = (vectors, other) if view.on_rows else (other, vectors)
    signs = peak_signs(right)
    return left * signs, right * signs, values


def _balance(entries: TableEntries) -> Noise:
    """Return the variances that equalise the scaled rows' and columns' norms (Sinkhorn)."""
    (rows, columns), shares = entries.exact.shape, entries.exact.rows.shares

    def by_row(column_variances: Floats) -> Floats:
        squares = entries.squares.times(1 / column_variances[None])[0] / columns
        return floored(moderated(squares / shares, shares * columns)) * shares

    # The columns are standardised already.
    scales = Noise(np.ones(rows), np.ones(columns))
    for _ in range(_MOST_SINKHORN_STEPS):
        if are_alike(found := by_row(scales.columns), scales.rows):
            return scales
        scales = Noise(found, floored(entries.squares.transposed_times(1 / found[None])[0] / rows))
    # Sinkhorn need not converge on a very sparse table, so just scale down the large rows.
    return Noise(np.maximum(scales.rows, by_row(scales.columns)), scales.columns)


def _measure(entries: TableEntries, scales: Noise, stream: np.random.Generator) -> TableWhitening:
    view = WhitenedTable(entries, scales.rows, scales.columns)
    rows, columns = view.shape
    deflated = view.constant if view.on_rows else np.empty((0, columns))
    short, long = sorted((rows - 1, columns))
    most = max(MOST_COMPONENTS + 10, short / 4)
    spectrum = Spectrum(view.normal, deflated, Rules(most, most, math.sqrt(short / long)), stream)
    return _describe(entries, view, spectrum)


def _describe(entries: TableEntries, view: WhitenedTable, spectrum: Spectrum) -> TableWhitening:
    fit = project(entries, view, spectrum.leading(spectrum.high)[1])
    return TableWhitening(
        view, spectrum, fit.left, fit.right, fit.values, *measure_noise(view, fit)
    )


def _bounded(noise: Floats, whole: Floats, vectors: Floats) -> Floats:
    shares = (np.square(vectors).sum(axis=0) / _HIGH_LEVERAGE).clip(_LEAST_NOISE_SHARE, 1)
    least: Floats = shares * np.minimum(np.median(noise), np.median(noise / whole) * whole)
    return np.maximum(noise, least)
