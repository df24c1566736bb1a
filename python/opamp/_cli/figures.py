"""Rerun the paper's experiment, and draw its two figures."""

import argparse
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from opamp._cli import console
from opamp._figures import canvas, drawing, experiment
from opamp._figures.experiment import Algorithm, Curve
from opamp._support.checks import check_integer
from opamp._support.progress import progress_bar

# The size and the trials.
_PAPER = (5000, 100)
_QUICK = (1500, 5)

_TABLE = "curves.csv"
_IMAGES: dict[str, Algorithm] = {"sphere.png": "sphere", "bayes.png": "bayes"}
_FILES = (_TABLE, *_IMAGES)
# The summary counts the passes until the cosine reaches this share of its fixed point.
_NEAR = 0.95


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's options."""
    parser.add_argument(
        "--out", metavar="DIR", default="figures", help="the folder to write to (default: figures)"
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="take seconds, not minutes: --size {} --trials {}".format(*_QUICK),
    )
    parser.add_argument(
        "--size", metavar="N", type=int, help=f"the rows of each matrix (default: {_PAPER[0]})"
    )
    parser.add_argument(
        "--trials", metavar="T", type=int, help=f"the number of matrices (default: {_PAPER[1]})"
    )
    parser.add_argument("--seed", type=int, default=0, help="draw other matrices (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    """Run the subcommand, and return its exit code."""
    size, trials = _scale(arguments)
    seed = check_integer("--seed", arguments.seed, minimum=0)
    canvas.check_matplotlib()
    folder = _prepare(arguments.out)
    with progress_bar("figures", shown=console.wants_progress()) as report:
        curves = experiment.measure(
            experiment.METHODS, size=size, trials=trials, seed=seed, report=report
        )
    # The numbers come first, so that a failure to draw or to print cannot lose the work.
    _save(folder, _TABLE, experiment.as_csv(curves))
    for name, algorithm in _IMAGES.items():
        _save(folder, name, canvas.render("png", drawing.draw, algorithm, curves, size))
    _show_summary(curves)
    print(f"\nWrote {', '.join(_FILES)} in {str(folder)!r}.")
    return 0


def _scale(arguments: argparse.Namespace) -> tuple[int, int]:
    size, trials = _QUICK if arguments.quick else _PAPER
    if arguments.size is not None:
        size = check_integer("--size", arguments.size, minimum=experiment.BLOCKS)
    if arguments.trials is not None:
        trials = check_integer("--trials", arguments.trials, minimum=1)
    if size > (largest := experiment.largest_size()):
        raise ValueError(f"--size must be at most {largest} to fit in the free memory, got {size}")
    return size, trials


def _prepare(out: str) -> Path:
    """Create the folder, and refuse one in which `_save` could not, or should not, write."""
    if not out or (os.path.lexists(out) and not os.path.isdir(out)):
        raise ValueError(f"--out must be a folder, but {out!r} is not; choose another name")
    folder = Path(out)
    with _drafts(folder):
        for path in (folder / name for name in _FILES):
            if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                raise ValueError(f"cannot replace {str(path)!r}; move it, or choose another --out")
    return folder


def _save(folder: Path, name: str, content: bytes) -> None:
    """Replace a file whole or not at all."""
    with _drafts(folder) as drafts:
        (drafts / name).write_bytes(content)
        (drafts / name).replace(folder / name)


@contextmanager
def _drafts(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".opamp-", dir=folder) as drafts:
            yield Path(drafts)
    except OSError as error:
        raise ValueError(
            f"cannot write in {str(folder)!r}: {error.strerror or error}; "
            "give --out a folder that you can write to"
        ) from None


def _show_summary(curves: Sequence[Curve]) -> None:
    print(
        f"The median's passes to {_NEAR:.0%} of the fixed point, and its largest gap to theory:\n"
    )
    print(f"{'algorithm':11}{'schedule':13}{'fixed point':>11}{'passes':>9}{'gap':>8}")
    for curve in curves:
        method = curve.method
        limit = experiment.fixed_point(method.algorithm)
        reached = curve.passes_to_reach(_NEAR * limit)
        passes = f"> {curve.passes[-1]:.0f}" if reached is None else f"{reached:.1f}"
        gap = "-" if curve.theory is None else f"{abs(curve.median - curve.theory).max():.3f}"
        print(f"{method.algorithm:11}{method.schedule:13}{limit:11.3f}{passes:>9}{gap:>8}")
