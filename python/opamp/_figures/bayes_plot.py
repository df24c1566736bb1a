"""Draw the plain scores beside the denoised ones."""

from __future__ import annotations

import io
import textwrap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from opamp._figures.pca_plot import Groups, add_legend, pairs_to_draw, scatter_groups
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


def render(scores: PlottedScores, groups: Groups, image_format: str) -> bytes:
    """Return the image, as "png", "pdf" or "svg"."""
    buffer = io.BytesIO()
    draw(scores, groups).savefig(buffer, format=image_format, dpi=120)
    return buffer.getvalue()


def draw(scores: PlottedScores, groups: Groups) -> Figure:
    """Return the figure, with a row of two panels on the same axes for each pair of components."""
    from matplotlib.figure import Figure

    size, count = scores.denoised.shape
    pairs = pairs_to_draw(count) if count else []
    figure = Figure(figsize=(9.2, 1 + 3.9 * len(pairs)), layout="constrained")
    figure.suptitle(textwrap.fill(scores.message, 110), fontsize="medium")
    if not pairs:
        return figure
    panels = figure.subplots(len(pairs), 2, sharex="row", sharey="row", squeeze=False)
    for row, (across, up) in zip(panels, pairs, strict=True):
        for axes, values in zip(row, (scores.plain, scores.denoised), strict=True):
            x = np.arange(size, dtype=float) if across is None else values[:, across]
            handles = scatter_groups(axes, x, values[:, up], groups)
            names = [_name(scores, at, denoised=axes is row[1]) for at in (across, up)]
            axes.set(xlabel=names[0], ylabel=names[1])
            axes.spines[["top", "right"]].set_visible(False)
    second = "Denoised scores" if scores.is_bayes else "The same, only shrunk by their error"
    for axes, title in zip(panels[0], ("Plain scores", second), strict=True):
        axes.set_title(title)
    add_legend(figure, handles)
    return figure


def _name(scores: PlottedScores, place: int | None, *, denoised: bool) -> str:
    if place is None:
        return "Row"
    name, correlation = f"{scores.prefix}{place + 1}", scores.correlations[place]
    if not denoised:
        return name
    return f"{name} (correlation {correlation:.3f})" if correlation else f"{name} (in the noise)"
