"""What every figure shares: matplotlib's import, its settings, the colours and the saving."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")

# Okabe and Ito's colours, which most colour-blind readers can tell apart, and a neutral one.
BLUE, GREEN, VERMILION, GREY = "#0072B2", "#009E73", "#D55E00", "#555555"


def check_matplotlib(feature: str = "figures") -> None:
    """Refuse, with the remedy, if nothing could be drawn."""
    # Jupyter names a backend that other environments lack, and the import fails on that. We need
    # none, as our figures go straight to files.
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib.backends.backend_agg  # noqa: F401
    except ImportError as error:
        raise ValueError(
            f"{feature} needs matplotlib ({error}); install it with 'pip install matplotlib'"
        ) from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def render(image_format: str, draw: Callable[..., Figure], *subject: object) -> bytes:
    """Return ``draw(*subject)`` as a "png", "pdf" or "svg" image."""
    import matplotlib

    # The user's matplotlibrc is ignored, as it may ask for LaTeX or for fonts that are absent.
    # Naming a backend, even the default one, would load pyplot.
    defaults, buffer = matplotlib.rcParamsDefault, io.BytesIO()
    with matplotlib.rc_context({name: defaults[name] for name in defaults if name != "backend"}):
        draw(*subject).savefig(buffer, format=image_format, dpi=120)
    return buffer.getvalue()


def new_figure(
    size: tuple[float, float], rows: int, columns: int, *, shared_rows: bool = False
) -> tuple[Figure, list[Axes]]:
    """Return a figure of `size` inches, and its panels row by row."""
    # Without pyplot, no display is needed and no global state changes.
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    if rows:
        shared: Literal["row", "none"] = "row" if shared_rows else "none"
        figure.subplots(rows, columns, sharex=shared, sharey=shared)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, figure.axes
