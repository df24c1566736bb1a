"""Draw an estimate's entries beside its prior and its plain scores, and how it settled."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from opamp._figures.canvas import BLUE, GREY, VERMILION, new_figure
from opamp._figures.pca_plot import scatter_groups
from opamp._inference.engine import SETTLED
from opamp._jobs.estimate import SignalEstimate
from opamp._jobs.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# An odd number, so that a sparse signal's zeros fall in one bar.
_BINS = 61
_ENTRIES = {"bayes": "Posterior means", "eigenvector": "Scaled eigenvector", "prior": "Estimate"}
_NO_PASSES = {
    "eigenvector": "No Bayes passes were run:\nthe estimate is the scaled eigenvector.",
    "prior": "No Bayes passes were run:\nevery entry is the prior's mean.",
}


def draw(outcome: Outcome[SignalEstimate]) -> Figure:
    """Return the figure."""
    figure, (entries, beside, convergence) = new_figure((13.2, 4.3), 1, 3)
    _draw_entries(entries, outcome.result)
    scatter_groups(beside, outcome.plain, outcome.result.mean, None)
    beside.set(xlabel="Plain score (mean square 1)", ylabel="Estimate")
    _draw_convergence(convergence, outcome)
    figure.suptitle(textwrap.fill(outcome.result.message, 120), fontsize="medium")
    return figure


def _draw_entries(axes: Axes, fit: SignalEstimate) -> None:
    size = len(fit.mean)
    weights, means, variances = fit.prior._mixture()
    # An atom too light to hold one entry would only stretch the axis.
    atoms = (variances == 0) & (weights > 0.1 / size)
    reach = 1.1 * max(*np.abs(means[atoms]), np.abs(fit.mean).max(), 3 * variances.max() ** 0.5)
    counts, edges = np.histogram(fit.mean, _BINS, (-reach, reach))
    shares = counts / size
    axes.stairs(shares, edges, fill=True, color=BLUE, alpha=0.6, label=_ENTRIES[fit.method])
    label = "Fitted prior" if fit.method == "bayes" else "Gaussian prior, not fitted"
    if atoms.any():
        axes.vlines(means[atoms], 0, weights[atoms], color=VERMILION, linewidth=1)
        axes.plot(means[atoms], weights[atoms], "o", color=VERMILION, markersize=4, label=label)
    if variances.any():
        grid, variance = np.linspace(-reach, reach, 400), variances.max()
        density = np.exp(-grid * grid / (2 * variance)) / math.sqrt(2 * math.pi * variance)
        in_bin = weights[variances.argmax()] * density * (edges[1] - edges[0])
        axes.plot(grid, in_bin, color=VERMILION, label=label)
    # Beside a sparse signal's zeros, the entries that matter would be too low to see.
    if shares.max() > 0.4:
        axes.set(yscale="log", ylim=(0.5 / size, 1.5))
    else:
        axes.set_ylim(bottom=0)
    axes.set(xlabel="Entry of the signal (mean square 1)", ylabel="Share of the entries")
    axes.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def _draw_convergence(axes: Axes, outcome: Outcome[SignalEstimate]) -> None:
    from matplotlib.ticker import MaxNLocator

    if not outcome.movements:
        axes.text(0.5, 0.5, _NO_PASSES[outcome.result.method], ha="center", va="center")
        axes.set_axis_off()
        return
    # A pass that moves nothing has no place on a logarithmic axis.
    movements = np.maximum(outcome.movements, 1e-16)
    passes = np.arange(1, len(movements) + 1)
    axes.semilogy(passes, movements, "o-", color=BLUE, markersize=4, label="Movement")
    axes.axhline(SETTLED, color=GREY, linewidth=0.8, linestyle=":", label="Settled below this")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    kept = "" if outcome.result.method == "bayes" else " (set aside for the eigenvector)"
    axes.set(xlabel=f"Bayes pass{kept}", ylabel="Root mean square change of the entries")
    axes.set_xlim(0, len(movements) + 1)
    axes.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
