"""The moments E f(x)² and E θf(x) of a denoiser f, for x = gain·θ + N(0, noise_variance).

The rule is adaptive Clenshaw–Curtis, with all open panels evaluated in one call of f. Its nodes
include each panel's ends, so a jump cannot hide beside one as it can from Gauss's nodes.
SciPy's adaptive rules call f once a point, which is too slow for one integral a step.
"""

import functools
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from opamp._support.types import Floats, Indices
from opamp._theory.priors import Prior

#: The second moment of a row's value, and the mean of its product with θ.
Moments: TypeAlias = tuple[float, float]

# Lengths are in standard deviations. The density is 1e-32 at _REACH, which leaves room for the
# large, rare values of a very sparse prior.
_REACH = 12
# Components this close share their nodes, so that hundreds of atoms cost little more than a few.
_CLUSTER_WIDTH = 8
# This degree resolves a Gaussian to rounding on a panel of this width.
_DEGREE, _PANEL_WIDTH = 24, 2
# A round of refinement costs mostly Python's overhead, so each cuts a panel into many pieces. 8⁻¹⁶
# is the resolution of a float.
_PIECES, _MAX_ROUNDS = 8, 16
_MAX_PANELS = 20_000
# Per panel, relative to the moment: a thousand times tighter than the 1e-8 promised for the sum.
_TOLERANCE = 1e-11
# A threshold's dead zone around x = 0 can be far narrower than the noise, so panels shrink there.
_GRADING = np.concatenate([-(8.0 ** -np.arange(7)), [0.0], 8.0 ** -np.arange(7)])


class _Clusters(NamedTuple):
    """Components with one standard deviation and nearby means: x = centre + deviation·z.

    Integrating over z keeps the density accurate when the centre dwarfs the deviation. The tables
    have a row for each cluster and a column for each component, padded with zero weights. Given its
    component and z, θ has the mean `means + slopes·(z − offsets)`.
    """

    centres: Floats
    deviations: Floats
    weights: Floats
    offsets: Floats
    means: Floats
    slopes: Floats


@functools.cache
def _rule() -> tuple[Floats, Floats]:
    """Return nodes on [0, 1], and columns that give the integral and four top coefficients."""
    angles = np.linspace(np.pi, 0, _DEGREE + 1)
    orders = np.arange(_DEGREE + 1)
    coefficients = np.cos(orders[:, None] * angles) * (2 / _DEGREE)
    coefficients[:, [0, -1]] /= 2
    coefficients[[0, -1]] /= 2
    weights = (coefficients[::2] / (1 - orders[::2, None] ** 2)).sum(axis=0)
    return (1 + np.cos(angles)) / 2, np.vstack([weights, coefficients[-4:]]).T


def _cluster(prior: Prior, noise_variance: float, gain: float) -> _Clusters:
    clusters: list[tuple[float, float, list[tuple[float, float, float, float]]]] = []
    for weight, mean, variance in zip(*(part.tolist() for part in prior._mixture()), strict=True):
        centre = gain * mean
        deviation = math.hypot(gain * math.sqrt(variance), math.sqrt(noise_variance))
        if not (
            clusters
            and clusters[-1][1] == deviation
            and abs(centre - clusters[-1][0]) < _CLUSTER_WIDTH * deviation
        ):
            clusters.append((centre, deviation, []))
        unit = deviation or math.inf
        offset = (centre - clusters[-1][0]) / unit
        clusters[-1][2].append((weight, offset, mean, gain * variance / unit))
    centres, deviations, members = zip(*clusters, strict=True)
    table = np.zeros((len(members), max(map(len, members)), 4))
    for row, components in zip(table, members, strict=True):
        row[: len(components)] = components
    return _Clusters(np.array(centres), np.array(deviations), *table.transpose(2, 0, 1))


def _first_panels(clusters: _Clusters) -> tuple[Indices, Floats, Floats]:
    """Return each panel's cluster, left end and width."""
    deviations = clusters.deviations
    origins = -clusters.centres / np.where(deviations > 0, deviations, np.inf)
    limit = _REACH + _CLUSTER_WIDTH
    grid = np.arange(-limit, limit + 1, _PANEL_WIDTH)
    edges = np.hstack([np.tile(grid, (deviations.size, 1)), origins[:, None] + _GRADING])
    lowest = clusters.offsets.min(axis=1, keepdims=True) - _REACH
    highest = clusters.offsets.max(axis=1, keepdims=True) + _REACH
    edges = np.sort(np.clip(edges, lowest, highest))
    widths = np.diff(edges)
    owners, places = np.nonzero(widths)
    return owners, edges[owners, places], widths[owners, places]


def _densities(clusters: _Clusters, owners: Indices, z: Floats) -> Floats:
    """Return the density of z, and its product with E(θ | z), at each panel's nodes."""
    result = np.empty((2, *z.shape))
    # Batches of panels keep the nodes-by-components table near 256 KiB.
    length = max(32_768 // (z.shape[1] * clusters.weights.shape[1]), 1)
    for start in range(0, len(z), length):
        part = slice(start, start + length)
        weights, offsets, means, slopes = (table[owners[part], :, None] for table in clusters[2:])
        distances = z[part, None, :] - offsets
        masses = weights * np.exp(-0.5 * np.square(distances))
        result[0, part] = masses.sum(axis=1)
        result[1, part] = (masses * (means + slopes * distances)).sum(axis=1)
    return result / math.sqrt(2 * math.pi)


def denoised_moments(
    function: Callable[[Floats], Floats],
    prior: Prior,
    noise_variance: float,
    gain: float,
    *,
    rounding: float = 0.0,
) -> Moments:
    """Return E f(x)² and E θf(x), which are not finite if they overflow.

    `rounding` is the absolute error of f's values, which no finer panel would remove.
    """
    nodes, columns = _rule()
    clusters = _cluster(prior, noise_variance, gain)
    owners, starts, widths = _first_panels(clusters)
    accepted = np.zeros(2)
    for _ in range(_MAX_ROUNDS):
        z = starts[:, None] + widths[:, None] * nodes
        x = clusters.centres[owners, None] + clusters.deviations[owners, None] * z
        values = function(x.ravel()).reshape(x.shape)
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            integrands = _densities(clusters, owners, z) * values
            integrands[0] *= values
            sums = (integrands @ columns) * widths[:, None]
            moments = accepted + sums[..., 0].sum(axis=1)
            errors = np.abs(sums[..., 1:]).sum(axis=2)
            # The root of E f² bounds E θf; the floor stops the search among subnormal numbers.
            size = math.sqrt(max(moments[0], 1e-290))
            allowed = (_TOLERANCE * size + rounding) * np.array([[size], [1.0]])
            unresolved = (errors > allowed).any(axis=0)
        count = np.count_nonzero(unresolved)
        if count == 0 or count * _PIECES > _MAX_PANELS or not np.isfinite(moments).all():
            break
        accepted += sums[:, ~unresolved, 0].sum(axis=1)
        widths = widths[unresolved] / _PIECES
        starts = (starts[unresolved, None] + widths[:, None] * np.arange(_PIECES)).ravel()
        owners, widths = np.repeat(owners[unresolved], _PIECES), np.repeat(widths, _PIECES)
    if count and (errors[:, unresolved].sum(axis=1) > 1000 * allowed[:, 0]).any():
        warnings.warn(
            "the denoiser is too rough to integrate to 1e-8, so the prediction is less accurate; "
            "it should be piecewise smooth and computed in float64",
            RuntimeWarning,
            stacklevel=2,
        )
    return float(moments[0]), float(moments[1])
