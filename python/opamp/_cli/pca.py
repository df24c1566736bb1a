"""Find the principal components of a table of samples."""

import argparse
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from opamp._cli import console, file_job, out_file
from opamp._figures import bayes_plot, canvas, pca_plot
from opamp._files.formats import TABLE_FORMAT_NAMES
from opamp._files.load_table import read_table_file
from opamp._files.text.groups import read_groups
from opamp._jobs.bayes_pca import BayesComponents, run_bayes_pca
from opamp._jobs.log_normalize import log_normalize
from opamp._jobs.outcomes import Outcomes
from opamp._jobs.pca import PrincipalComponents, TableSearch, cautions_of
from opamp._matrices.loaded import LoadedTable
from opamp._support.checks import check_integer, check_real
from opamp._support.progress import progress_bar
from opamp._tables.adapt import as_table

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
    command = Command(arguments, count, tol)
    if arguments.mpi:
        from opamp._cli import cluster

        return cluster.pca(command)
    file_job.refuse_deadline(arguments)
    command.check_outputs()
    loaded = _load(arguments)
    table = as_table(loaded)
    command.read_groups(loaded)
    if arguments.bayes:
        outcome = run_bayes_pca(table, count, 0, progress=console.wants_progress())
        return command.report_bayes(loaded, outcome)
    search = command.search(table.shape)
    solution = search.run(table)
    found, missing = search.result(solution, table), solution.table.moments.missing
    return command.report(loaded, found, missing, cautions_of(solution))


@dataclass
class Command:
    """What goes before and after the job, on one machine or on rank 0."""

    arguments: argparse.Namespace
    count: int | None
    tol: float
    groups: pca_plot.Groups = None

    def check_outputs(self) -> None:
        """Refuse what could not be saved."""
        _check_outputs(self.arguments)

    def read_groups(self, loaded: LoadedTable) -> None:
        """Read `--color`."""
        if (path := self.arguments.color) is not None:
            self.groups = read_groups(path, loaded.row_labels, loaded.table.shape[0])

    def search(self, shape: tuple[int, ...]) -> TableSearch:
        """Return the plain job for a table of this shape."""
        return TableSearch(
            self.count or min(_USUAL_COUNT, *shape),
            center=not self.arguments.no_center,
            scale=self.arguments.scale,
            missing="mean",
            tol=self.tol,
            progress=console.wants_progress(),
        )

    def report(
        self,
        loaded: LoadedTable,
        found: PrincipalComponents,
        missing: int,
        cautions: Sequence[Warning],
    ) -> int:
        """Save and print plain components, and return the exit code."""
        if missing:
            share = 100 * missing / (len(found.scores) * len(found.mean))
            console.show_notice(
                f"{missing:,} missing {'entry takes its' if missing == 1 else 'entries take their'}"
                f" column's mean ({share:.2g}% of the table)"
            )
        for caution in cautions:
            warnings.warn(caution, stacklevel=1)
        _save(self.arguments, loaded, found)
        plotted = file_job.plot(self.arguments, pca_plot.draw, found, self.groups)
        _show(self.arguments, found)
        return file_job.exit_code(found, plotted=plotted)

    def report_bayes(self, loaded: LoadedTable, outcome: Outcomes[BayesComponents]) -> int:
        """The same for denoised ones."""
        arguments, fit = self.arguments, outcome.fit
        for caution in outcome.cautions:
            warnings.warn(caution, stacklevel=1)
        _save(arguments, loaded, fit)
        drawn = bayes_plot.PlottedScores(
            outcome.plain, fit.scores, fit.correlations, fit.message, "PC", fit.method == "bayes"
        )
        plotted = file_job.plot(arguments, bayes_plot.draw, drawn, self.groups)
        file_job.show_components(
            arguments, fit, "PC", {"samples": len(fit.scores), "features": len(fit.mean)}
        )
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


def _load(arguments: argparse.Namespace) -> LoadedTable:
    with progress_bar("reading", shown=console.wants_progress()) as report:
        options = (arguments.format, arguments.key, arguments.transpose)
        loaded, notices = read_table_file(arguments.file, *options, report)
    for notice in notices:
        console.show_notice(notice)
    return log_normalize(loaded) if arguments.log_normalize else loaded


def _save(
    arguments: argparse.Namespace, loaded: LoadedTable, found: PrincipalComponents | BayesComponents
) -> None:
    names = [f"PC{place + 1}" for place in range(len(found.components))]
    if arguments.out is not None:
        columns = dict(zip(names, found.scores.T, strict=True))
        out_file.write(arguments.out, found.scores, columns, loaded.row_labels)
    if arguments.components is not None:
        columns = dict(zip(names, found.components, strict=True))
        as_csv = arguments.components.lower().endswith(".csv")
        array = found.components.T if as_csv else found.components
        out_file.write(arguments.components, array, columns, loaded.column_labels, "--components")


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
