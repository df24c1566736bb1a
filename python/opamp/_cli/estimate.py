"""Estimate the signals in a matrix file, and say how far to trust them."""

import argparse
from collections.abc import Sequence
from functools import partial

from opamp._cli import console, file_job
from opamp._figures import bayes_plot, estimate_plot
from opamp._jobs.estimate import SignalEstimate, run_estimate
from opamp._jobs.estimates import SignalEstimates, run_estimates
from opamp._jobs.outcome import Outcome
from opamp._support.checks import check_integer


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
    shown = console.wants_progress()
    if arguments.k is None:
        return file_job.run(
            arguments, partial(run_estimate, prior=None, seed=0, progress=shown), _report
        )
    count = None if arguments.k == "auto" else check_integer("-k", arguments.k, minimum=1)
    return file_job.run(
        arguments, partial(run_estimates, k=count, seed=0, progress=shown), _report_several
    )


def _count_or_auto(word: str) -> int | str:
    try:
        return word if word == "auto" else int(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be an integer or 'auto', got {word!r}") from None


def _report(
    arguments: argparse.Namespace, labels: Sequence[str] | None, outcome: Outcome[SignalEstimate]
) -> int:
    fit = outcome.unwrap()
    file_job.save(arguments, labels, fit.mean, {"mean": fit.mean, "variance": fit.variance})
    plotted = file_job.plot(arguments, estimate_plot.draw, outcome)
    if arguments.json:
        file_job.show(arguments, fit, file_job.scalar_fields(fit))
    else:
        print(fit.message, end="\n\n")
        file_job.show(arguments, fit, _rounded(fit))
    return file_job.exit_code(fit, plotted=plotted)


def _report_several(
    arguments: argparse.Namespace, labels: Sequence[str] | None, outcome: Outcome[SignalEstimates]
) -> int:
    fits = outcome.unwrap()
    columns = {
        f"{name}{place}": column
        for name, array in (("mean", fits.means), ("variance", fits.variances))
        for place, column in enumerate(array.T, start=1)
    }
    file_job.save(arguments, labels, fits.means, columns)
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
