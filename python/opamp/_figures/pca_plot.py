"""Draw the first components against each other, beside the variance that each explains."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from opamp._figures.canvas import BLUE, GREEN, GREY, VERMILION, new_figure
from opamp._jobs.pca import PrincipalComponents
from opamp._support.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Groups = Sequence[str | None] | None

# Okabe and Ito's seven colours, and three darker ones.
_OKABE_ITO = (BLUE, "#E69F00", GREEN, VERMILION, "#CC79A7", "#56B4E9", "#000000")
_COLOURS = (*_OKABE_ITO, "#882255", "#999933", "#332288")
_MARKERS, _UNGROUPED = ("o", "^", "s"), "#BBBBBB"
# Beyond this many points, a vector image would be slow to open.
_MOST_VECTOR_POINTS = 5000
# What to draw across and up, for one component, two, and so on.
_PAIRS: list[list[tuple[int | None, int]]] = [
    [(None, 0)],
    [(0, 1)],
    [(0, 1), (0, 2)],
    [(0, 1), (2, 3)],
]
_LONGEST_NAME, _LEGEND_COLUMNS = 24, 8


def draw(found: PrincipalComponents, groups: Groups) -> Figure:
    """Return the figure: PC1 against PC2, the next pair if there is one, and the variances."""
    ratios = found.explained_variance_ratio
    pairs = pairs_to_draw(len(ratios))
    figure, (*panels, scree) = new_figure((4.2 * (len(pairs) + 1), 4.8), 1, len(pairs) + 1)
    names = [f"PC{number} ({_percent(ratio)})" for number, ratio in enumerate(ratios, start=1)]
    for axes, pair in zip(panels, pairs, strict=True):
        handles = scatter_pair(axes, found.scores, pair, names, groups)
    _draw_variances(scree, ratios)
    add_legend(figure, handles)
    return figure


def pairs_to_draw(count: int) -> list[tuple[int | None, int]]:
    """Return the components to draw across and up in each panel. None is the row's number."""
    return _PAIRS[min(count, len(_PAIRS)) - 1]


def add_legend(figure: Figure, handles: list[Any]) -> None:
    """Put the groups' names, if there are any, below the panels."""
    if handles:
        longest = max(len(handle.get_label()) for handle in handles)
        columns = min(_LEGEND_COLUMNS, max(int(10 * figure.get_figwidth() / (longest + 8)), 1))
        figure.legend(handles=handles, frameon=False, ncols=columns, loc="outside lower center")
        figure.set_figheight(
            figure.get_figheight() - 0.4 + 0.25 * math.ceil(len(handles) / columns)
        )


def scatter_pair(
    axes: Axes, scores: Floats, pair: tuple[int | None, int], names: Sequence[str], groups: Groups
) -> list[Any]:
    """Draw one of `pairs_to_draw`, and return the legend's entries."""
    across, up = pair
    axes.set(xlabel="Row" if across is None else names[across], ylabel=names[up])
    x = np.arange(len(scores), dtype=float) if across is None else scores[:, across]
    return scatter_groups(axes, x, scores[:, up], groups)


def scatter_groups(axes: Axes, x: Floats, y: Floats, groups: Groups) -> list[Any]:
    """Draw the points, and return the legend's entries. The rarest of many groups are grey."""
    from matplotlib.lines import Line2D

    style: dict[str, Any] = {
        "s": float(np.clip(12_000 / len(x), 2, 30)),
        "alpha": 0.75 if len(x) < _MOST_VECTOR_POINTS else 0.45,
        "linewidths": 0,
        "rasterized": len(x) > _MOST_VECTOR_POINTS,
    }
    if groups is None:
        axes.scatter(x, y, color=_COLOURS[0], **style)
        return []
    sizes = Counter(group for group in groups if group is not None)
    largest = [group for group, _ in sizes.most_common(len(_COLOURS) * len(_MARKERS))]
    place = {group: at for at, group in enumerate(sorted(largest, key=_natural_order))}
    places = np.array([-1 if group is None else place.get(group, -1) for group in groups])
    entries = {}
    # Small groups go on top, where large ones cannot hide them.
    for group in (None, *largest):
        at = -1 if group is None else place[group]
        if not (chosen := places == at).any():
            continue
        colour = _UNGROUPED if group is None else _COLOURS[at % len(_COLOURS)]
        marker = _MARKERS[max(at, 0) // len(_COLOURS)]
        axes.scatter(x[chosen], y[chosen], color=colour, marker=marker, **style)
        name = ("no group" if len(sizes) == len(largest) else "other") if group is None else group
        entry = Line2D([], [], color=colour, marker=marker, linestyle="", label=_plain(name))
        entries[at if at >= 0 else len(place)] = entry
    return [entries[at] for at in sorted(entries)]


def _draw_variances(axes: Axes, ratios: Floats) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.bar(np.arange(1, len(ratios) + 1), 100 * ratios, color=GREY)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="Component", ylabel="Variance explained (%)", xlim=(0.4, len(ratios) + 0.6))
    axes.set_ylim(bottom=0)
    axes.text(1, 1, f"{_percent(ratios.sum())} in all", ha="right", transform=axes.transAxes)


def _percent(share: float) -> str:
    return f"{100 * share:.1f}%" if share >= 0.01 else f"{100 * share:.2g}%"


def _natural_order(name: str) -> tuple[int, str]:
    """Put numbered groups in the order of their numbers."""
    return (int(name), "") if name.isdecimal() and len(name) < _LONGEST_NAME else (-1, name)


def _plain(name: str) -> str:
    """Keep matplotlib from reading a name as mathematics, or hiding it for its underscore."""
    short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")
