"""Find the principal components of a table of samples."""

import argparse
import os
from typing import Any

from opamp._cli import console, file_job, out_file
from opamp._figures import bayes_plot, canvas, pca_plot
from opamp._files.formats import TABLE_FORMAT_NAMES
from opamp._files.load_table import find_table
from opamp._files.open_table import open_table
from opamp._files.text.groups import read_groups
from opamp._jobs.bayes_pca import BayesComponents, run_bayes_pca
from opamp._jobs.outcome import Outcome
from opamp._jobs.pca import PrincipalComponents, TableSearch
from opamp._support.checks import check_integer, check_real
from opamp._support.progress import progress_bar
from opamp._tables.adapt import as_table
from opamp._tables.chunked import ChunkedTable
from opamp._tables.lazy import LazyTable

_USUAL_COUNT, _USUAL_TOLERANCE = 10, 1e-6
_LISTS = ("singular_values", "explained_variance", "explained_variance_ratio", "residuals")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's options."""
    add = parser.add_argument
    add("file", metavar="FILE", help="a table with a row for each sample, or Cell Ranger's folder")
    add(
        "-k",
        type=int,
        help="how many components to find (default: 10, or all of a small table; with --bayes, "
        "those above the noise)",
    )
    add("--bayes", action="store_true", help="denoise the scores, and model the missing entries")
    add("--scale", action="store_true", help="divide each column by its standard deviation")
    add("--no-center", action="store_true", help="leave the columns' means in")
    add(
        "--log-normalize",
        action="store_true",
        help="for counts: scale each row to the median total, then take log(1 + x)",
    )
    add("--transpose", action="store_true", help="FILE has a column for each sample")
    add("--tol", type=float, help="the largest relative residual (default: 1e-6)")
    add("--format", choices=TABLE_FORMAT_NAMES, help="the format of FILE (default: by suffix)")
    add("--key", help="the array in an .npz, the layer in an .h5ad, or Cell Ranger's feature type")
    add("--json", action="store_true", help="print one JSON object")
    add("--out", metavar="OUT", help="save the scores as .npy or .csv, a row for each sample")
    add(
        "--components",
        metavar="OUT",
        help="save the components: k × p as .npy, or a row for each column of FILE as .csv",
    )
    add("--plot", metavar="IMAGE", help="draw the scores and variances, as .png, .pdf or .svg")
    add("--color", metavar="GROUPS", help="colour the plot by a table of row labels and groups")
    file_job.add_cluster_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the subcommand, and return its exit code."""
    if arguments.bayes:
        _check_bayes(arguments)
    tol = (
        _USUAL_TOLERANCE if arguments.tol is None else check_real("--tol", arguments.tol, minimum=0)
    )
    count = None if arguments.k is None else check_integer("-k", arguments.k, minimum=1)
    groups: pca_plot.Groups = None

    def solve(table: LazyTable | ChunkedTable) -> Outcome[Any]:
        nonlocal groups
        if arguments.color is not None:
            labels: Any = table.row_labels
            groups = read_groups(arguments.color, labels, table.shape[0])
        progress = console.wants_progress()
        if arguments.bayes:
            return run_bayes_pca(table, count, 0, progress=progress)
        k, center = count or min(_USUAL_COUNT, *table.shape), not arguments.no_center
        return TableSearch(k, center, arguments.scale, "mean", tol, progress=progress).solve(table)

    if arguments.mpi:
        from opamp._cli import cluster

        outcome, file = cluster.run(arguments, lambda: _check_outputs(arguments), solve)
        if file is None:
            return file_job.exit_code(outcome.result)
    else:
        file_job.refuse_deadline(arguments)
        _check_outputs(arguments)
        outcome = solve(_open(arguments))
    return (_report_bayes if arguments.bayes else _report)(arguments, outcome, groups)


def _report(
    arguments: argparse.Namespace, outcome: Outcome[PrincipalComponents], groups: pca_plot.Groups
) -> int:
    if missing := outcome.missing:
        share = 100 * missing / (len(outcome.result.scores) * len(outcome.result.mean))
        console.show_notice(
            f"{missing:,} missing {'entry takes its' if missing == 1 else 'entries take their'}"
            f" column's mean ({share:.2g}% of the table)"
        )
    found = outcome.unwrap()
    _save(arguments, found)
    plotted = file_job.plot(arguments, pca_plot.draw, found, groups)
    _show(arguments, found)
    return file_job.exit_code(found, plotted=plotted)


def _report_bayes(
    arguments: argparse.Namespace, outcome: Outcome[BayesComponents], groups: pca_plot.Groups
) -> int:
    fit = outcome.unwrap()
    _save(arguments, fit)
    drawn = bayes_plot.PlottedScores(
        outcome.plain, fit.scores, fit.correlations, fit.message, "PC", fit.method == "bayes"
    )
    plotted = file_job.plot(arguments, bayes_plot.draw, drawn, groups)
    shape = {"samples": len(fit.scores), "features": len(fit.mean)}
    file_job.show_components(arguments, fit, "PC", shape)
    return file_job.exit_code(fit, plotted=plotted)


def _check_bayes(arguments: argparse.Namespace) -> None:
    for option, given, reason in (
        ("--scale", arguments.scale, "scales"),
        ("--no-center", arguments.no_center, "centres"),
        ("--tol", arguments.tol is not None, "stops"),
    ):
        if given:
            raise ValueError(f"{option} cannot go with --bayes, which {reason} by itself")


def _check_outputs(arguments: argparse.Namespace) -> None:
    if arguments.color is not None and arguments.plot is None:
        raise ValueError("--color needs --plot, which it colours")
    taken = {} if arguments.color is None else {os.path.realpath(arguments.color): "--color"}
    for option, path, suffixes in (
        ("--out", arguments.out, out_file.SUFFIXES),
        ("--components", arguments.components, out_file.SUFFIXES),
        ("--plot", arguments.plot, canvas.SUFFIXES),
    ):
        if path is not None:
            if (other := taken.setdefault(os.path.realpath(path), option)) != option:
                raise ValueError(f"{option} and {other} both name {path!r}; choose another name")
            out_file.check(option, path, suffixes, source=arguments.file)
    if arguments.plot is not None:
        canvas.check_matplotlib("--plot")


def _open(arguments: argparse.Namespace) -> LazyTable:
    """Jobs read HDF5 and Zarr in chunks. A `.npy` or a `.bed` stays mapped, which is faster."""
    with progress_bar("reading", shown=console.wants_progress()) as report:
        found, notices = find_table(arguments.file, arguments.format, arguments.key, report)
        report(1.0, "read")
    console.show_notices(notices)
    table = open_table(found, transpose=arguments.transpose)
    return as_table(table.log_normalize() if arguments.log_normalize else table)


def _save(arguments: argparse.Namespace, found: PrincipalComponents | BayesComponents) -> None:
    names = [f"PC{place + 1}" for place in range(len(found.components))]
    if arguments.out is not None:
        columns = dict(zip(names, found.scores.T, strict=True))
        out_file.write(arguments.out, found.scores, columns, found.row_labels)
    if arguments.components is not None:
        columns = dict(zip(names, found.components, strict=True))
        as_csv = arguments.components.lower().endswith(".csv")
        array = found.components.T if as_csv else found.components
        out_file.write(arguments.components, array, columns, found.column_labels, "--components")


def _show(arguments: argparse.Namespace, found: PrincipalComponents) -> None:
    fields = file_job.scalar_fields(found)
    if arguments.json:
        lists = {name: getattr(found, name).tolist() for name in _LISTS}
        file_job.show(arguments, found, {**lists, **fields})
        return
    ratios = found.explained_variance_ratio
    console.show_table(
        {
            "component": [f"PC{place + 1}" for place in range(len(ratios))],
            "variance": [f"{variance:.6g}" for variance in found.explained_variance],
            "share": [f"{ratio:.2%}" for ratio in ratios],
            "cumulative": [f"{ratio:.2%}" for ratio in ratios.cumsum()],
            "residual": found.residuals.tolist(),
        }
    )
    print()
    shape = {"samples": len(found.scores), "features": len(found.mean)}
    file_job.show(arguments, found, {**shape, **fields})
