"""Draw one denoiser's curves against steps and against passes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from opamp._figures.canvas import BLUE, GREEN, GREY, VERMILION, new_figure
from opamp._figures.experiment import BLOCKS, PASSES, Algorithm, Curve, fixed_point
from opamp._support.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class _Style:
    label: str
    colour: str
    line: Literal["-", "--", "-.", "none"]
    marker: str


# The dashes and shapes tell the curves apart in black and white too.
_STYLES = {
    "full": _Style("Full updates", GREEN, "-", "o"),
    "round_robin": _Style(f"Round robin, {BLOCKS} blocks", VERMILION, "--", "s"),
    "random": _Style(f"Random rows, 1 in {BLOCKS}", BLUE, "-.", "^"),
}
_POWER = _Style("Power method, uncorrected", GREY, "none", "x")
_TITLES = {"sphere": "OpAMP with the sphere denoiser", "bayes": "OpAMP with the Bayes denoiser"}

# The paper's range.
_LAST_STEP = 100
# The distance between marks along a curve, as a share of the panel's diagonal. Closer ones would
# hide the line.
_MARK_SPACING = 0.03


def draw(algorithm: Algorithm, curves: Sequence[Curve], size: int) -> Figure:
    """Return the figure of one denoiser, with the power method beside it."""
    from matplotlib.lines import Line2D

    shown = [curve for curve in curves if curve.method.algorithm in (algorithm, "power")]
    figure, (by_steps, by_passes) = new_figure((9.6, 4.3), 1, 2)
    by_passes.sharey(by_steps)
    for curve in shown:
        _plot(by_steps, curve, np.arange(curve.method.steps + 1.0), _LAST_STEP)
        _plot(by_passes, curve, curve.passes, PASSES)
    # A small matrix can send the median anywhere, and it must stay in view.
    lowest = min(0.0, *(curve.median.min() - 0.02 for curve in shown))
    highest = max(0.9, *(curve.median.max() + 0.02 for curve in shown))
    by_steps.set(xlabel="Steps", ylabel="Cosine with the signal", ylim=(lowest, highest))
    by_passes.set(xlabel="Passes over the matrix (rows multiplied ÷ n)")
    by_passes.set_xticks(range(0, PASSES + 1, 2))
    limit = fixed_point(algorithm)
    for axes in (by_steps, by_passes):
        axes.axhline(limit, color="#888888", linewidth=0.8, linestyle=":", zorder=1)
        axes.text(0.01, limit + 0.025, "fixed point", transform=axes.get_yaxis_transform())
        axes.grid(color="#EEEEEE")
    keys = [
        Line2D([], [], color=s.colour, linestyle=s.line, marker=s.marker, mfc="none", label=s.label)
        for s in map(_style, shown)
    ]
    figure.legend(
        handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, handlelength=3
    )
    trials = len(shown[0].trials)
    marks = f"medians of {trials} trials" if trials > 1 else "one trial"
    figure.suptitle(
        f"{_TITLES[algorithm]}, n = {size}, λ = √2. Lines: state evolution. Marks: {marks}.",
        fontsize="medium",
    )
    return figure


def _style(curve: Curve) -> _Style:
    return _POWER if curve.method.algorithm == "power" else _STYLES[curve.method.schedule]


def _plot(axes: Axes, curve: Curve, positions: Floats, last: float) -> None:
    style = _style(curve)
    if curve.theory is not None:
        axes.plot(positions, curve.theory, color=style.colour, linestyle=style.line)
    visible = positions <= last
    axes.plot(
        positions[visible],
        curve.median[visible],
        color=style.colour,
        linestyle="none",
        marker=style.marker,
        markersize=5,
        markevery=_MARK_SPACING,
        markerfacecolor="none",
        clip_on=False,
    )
    axes.set_xlim(0, last)
