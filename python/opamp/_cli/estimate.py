"""Estimate the signals in a matrix file, and say how far to trust them."""

import argparse
import warnings
from collections.abc import Callable

from opamp._cli import console, file_job, out_file
from opamp._figures import bayes_plot, canvas, estimate_plot
from opamp._jobs.estimate import Outcome, SignalEstimate, run_estimate
from opamp._jobs.estimates import SignalEstimates, run_estimates
from opamp._jobs.outcomes import Outcomes
from opamp._matrices.loaded import LoadedMatrix
from opamp._support.checks import check_integer
from opamp._support.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's options."""
    parser.add_argument(
        "-k",
        type=_count_or_auto,
        help="how many signals to estimate, or 'auto' for those above the noise (default: the "
        "strongest alone)",
    )
    file_job.add_arguments(parser, saved="each entry's mean as .npy, or with its variance as .csv")
    parser.add_argument(
        "--plot",
        metavar="IMAGE",
        help="draw the plain scores beside the denoised ones, as .png, .pdf or .svg",
    )


def run(arguments: argparse.Namespace) -> int:
    """Run the subcommand, and return its exit code."""
    several, count = arguments.k is not None, None
    if several and arguments.k != "auto":
        count = check_integer("-k", arguments.k, minimum=1)
    show: Callable[..., int] = _report_several if several else _report
    if arguments.mpi:
        from opamp._cli import cluster

        return cluster.estimate(arguments, count, lambda: _check_plot(arguments), show)
    _check_plot(arguments)
    loaded, matrix = file_job.load(arguments)
    with progress_bar("estimate", shown=console.wants_progress()) as report:
        outcome = (
            run_estimates(matrix, count, 0, report)
            if several
            else run_estimate(matrix, None, 0, report)
        )
    return show(arguments, loaded, outcome)


def _count_or_auto(word: str) -> int | str:
    try:
        return word if word == "auto" else int(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be an integer or 'auto', got {word!r}") from None


def _check_plot(arguments: argparse.Namespace) -> None:
    if arguments.plot is not None:
        out_file.check("--plot", arguments.plot, canvas.SUFFIXES, source=arguments.file)
        canvas.check_matplotlib("--plot")


def _report(arguments: argparse.Namespace, loaded: LoadedMatrix, outcome: Outcome) -> int:
    fit = outcome.fit
    for caution in outcome.cautions:
        warnings.warn(caution, stacklevel=1)
    file_job.save(arguments, loaded, fit.mean, {"mean": fit.mean, "variance": fit.variance})
    plotted = file_job.plot(arguments, estimate_plot.draw, outcome)
    if arguments.json:
        file_job.show(arguments, fit, file_job.scalar_fields(fit))
    else:
        print(fit.message, end="\n\n")
        file_job.show(arguments, fit, _rounded(fit))
    return file_job.exit_code(fit, plotted=plotted)


def _report_several(
    arguments: argparse.Namespace, loaded: LoadedMatrix, outcome: Outcomes[SignalEstimates]
) -> int:
    fits = outcome.fit
    for caution in outcome.cautions:
        warnings.warn(caution, stacklevel=1)
    columns = {
        f"{name}{place}": column
        for name, array in (("mean", fits.means), ("variance", fits.variances))
        for place, column in enumerate(array.T, start=1)
    }
    file_job.save(arguments, loaded, fits.means, columns)
    drawn = bayes_plot.PlottedScores(
        outcome.plain,
        fits.means,
        fits.correlations,
        fits.message,
        "Signal ",
        fits.method == "bayes",
    )
    plotted = file_job.plot(arguments, bayes_plot.draw, drawn, None)
    file_job.show_components(arguments, fits, "", {})
    return file_job.exit_code(fits, plotted=plotted)


def _rounded(fit: SignalEstimate) -> dict[str, object]:
    """Return the fields, without the digits that statistical error makes meaningless."""
    return {
        "detected": fit.detected,
        "correlation": f"{fit.correlation:.3f}",
        "strength": f"{fit.strength:.3g}",
        "noise_std": f"{fit.noise_std:.3g}",
        # Adding zero turns −0.0 into 0.0.
        "skew": f"{round(fit.skew, 2) + 0.0:.2f}",
        "passes": f"{fit.passes:.0f}",
        "converged": fit.converged,
        "method": fit.method,
    }
