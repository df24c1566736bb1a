"""Draw the plain scores beside the denoised ones."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, NamedTuple

from opamp._figures.canvas import new_figure
from opamp._figures.pca_plot import Groups, add_legend, pairs_to_draw, scatter_pair
from opamp._support.types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlottedScores(NamedTuple):
    """Two arrays of shape (n, k), and what to say of them. `prefix` and a number name a column."""

    plain: Floats
    denoised: Floats
    correlations: Floats
    message: str
    prefix: str
    is_bayes: bool = True


def draw(scores: PlottedScores, groups: Groups) -> Figure:
    """Return the figure, with a row of two panels on the same axes for each pair of components."""
    count = scores.denoised.shape[1]
    pairs = pairs_to_draw(count) if count else []
    figure, panels = new_figure((9.2, 1 + 3.9 * len(pairs)), len(pairs), 2, shared_rows=True)
    figure.suptitle(textwrap.fill(scores.message, 110), fontsize="medium")
    if not pairs:
        return figure
    names = [f"{scores.prefix}{number}" for number in range(1, count + 1)]
    rated = [
        f"{name} (correlation {correlation:.3f})" if correlation else f"{name} (in the noise)"
        for name, correlation in zip(names, scores.correlations, strict=True)
    ]
    for left, right, pair in zip(panels[::2], panels[1::2], pairs, strict=True):
        scatter_pair(left, scores.plain, pair, names, groups)
        handles = scatter_pair(right, scores.denoised, pair, rated, groups)
    second = "Denoised scores" if scores.is_bayes else "The same, only shrunk by their error"
    panels[0].set_title("Plain scores")
    panels[1].set_title(second)
    add_legend(figure, handles)
    return figure
