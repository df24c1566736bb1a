"""The options and the report of a subcommand that runs a job on a matrix file."""

import argparse
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from opamp._cli import console, out_file
from opamp._figures import canvas
from opamp._files.formats import MATRIX_FORMAT_NAMES
from opamp._files.load_matrix import read_matrix_file
from opamp._files.text.numerals import as_integer
from opamp._jobs.outcome import Outcome, Result
from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.centered import centered_view
from opamp._matrices.interface import Matrix
from opamp._matrices.modularity import Modularity
from opamp._support.progress import progress_bar
from opamp._support.types import Floats

_NOT_CONVERGED = 1
_NOT_PLOTTED = 2


def add_arguments(parser: argparse.ArgumentParser, *, saved: str) -> None:
    """Add the input file and the options for reading it and for the output."""
    parser.add_argument("file", metavar="FILE", help="a real symmetric matrix")
    parser.add_argument(
        "--format",
        choices=MATRIX_FORMAT_NAMES,
        help="the format of FILE (default: by its suffix or its content)",
    )
    parser.add_argument(
        "--key", help="the array to take from an .npz (default: the only square one)"
    )
    parser.add_argument(
        "--modularity",
        action="store_true",
        help="take FILE as a graph, and use its modularity matrix to find two communities",
    )
    parser.add_argument(
        "--center",
        action="store_true",
        help="take the means out of the rows and columns, as kernel PCA does",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--out", metavar="OUT", help=f"save {saved}")
    add_cluster_arguments(parser)


def add_cluster_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for running over MPI."""
    parser.add_argument(
        "--mpi",
        action="store_true",
        help="under mpiexec, split FILE's rows over the ranks; rank 0 coordinates",
    )
    parser.add_argument(
        "--deadline",
        type=float,
        metavar="SECONDS",
        help="with --mpi, how long a step waits for replies (default: adapts to them)",
    )


def run(
    arguments: argparse.Namespace,
    solve: Callable[[Matrix], Outcome[Result]],
    report: Callable[[argparse.Namespace, Any, Outcome[Result]], int],
) -> int:
    """Solve FILE here or over MPI, and `report` with its labels. Return the exit code."""

    def check() -> None:
        if getattr(arguments, "plot", None) is not None:
            out_file.check("--plot", arguments.plot, canvas.SUFFIXES, source=arguments.file)
            canvas.check_matplotlib("--plot")
        if arguments.out is not None:
            out_file.check("--out", arguments.out, out_file.SUFFIXES, source=arguments.file)

    def solve_view(matrix: Matrix) -> Outcome[Result]:
        # A modularity matrix's rows sum to zero already, so centring it would only cost passes.
        if arguments.modularity:
            return solve(Modularity(matrix))
        return solve(centered_view(matrix) if arguments.center else matrix)

    if arguments.mpi:
        from opamp._cli import cluster

        outcome, file = cluster.run(arguments, check, solve_view)
        return report(arguments, file.row_labels, outcome) if file else exit_code(outcome.result)
    refuse_deadline(arguments)
    check()
    with progress_bar("reading", shown=console.wants_progress()) as progress:
        loaded, notices = read_matrix_file(
            arguments.file, arguments.format, arguments.key, progress
        )
    console.show_notices(notices)
    return report(arguments, loaded.labels, solve_view(as_square_matrix(loaded)))


def refuse_deadline(arguments: argparse.Namespace) -> None:
    """Refuse `--deadline` in a run on one machine."""
    if arguments.deadline is not None:
        raise ValueError("--deadline needs --mpi; on one machine no reply is late")


def save(
    arguments: argparse.Namespace,
    labels: Sequence[str] | None,
    array: Floats,
    columns: Mapping[str, Floats],
) -> None:
    """Write `--out`. Do so before printing, so that a closed pipe cannot lose the work."""
    if arguments.out is not None:
        out_file.write(arguments.out, array, columns, labels)
        if arguments.out.lower().endswith(".npy") and _skips_ids(labels or ()):
            console.show_notice(
                f"the {len(array)} ids do not count up from 0 or 1, and a .npy has no place for "
                "those that are absent; an --out that ends in .csv keeps the ids"
            )


def _skips_ids(labels: Sequence[str]) -> bool:
    """Tell whether the labels are integers that a row's index would not give."""
    first = as_integer(labels[0]) if labels else None
    if first is None:
        return False
    ids = [as_integer(label) for label in labels]
    return None not in ids and (first not in (0, 1) or ids != list(range(first, first + len(ids))))


def plot(arguments: argparse.Namespace, draw: Callable[..., Any], *subject: object) -> bool:
    """Save the figure `draw(*subject)` as `--plot`, if asked. Return False if that failed."""
    if arguments.plot is None:
        return True
    try:
        image = canvas.render(arguments.plot.lower().rpartition(".")[2], draw, *subject)
        out_file.replace("--plot", arguments.plot, image)
    except Exception as error:
        # The result is still to be printed, however matplotlib fails.
        console.show_error(ValueError(f"no plot was saved: {str(error) or type(error).__name__}"))
        return False
    return True


def scalar_fields(result: Any) -> dict[str, object]:
    """Return the numbers, flags and words among the fields of the dataclass `result`."""
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return {name: np.asarray(value).item() for name, value in fields.items() if np.isscalar(value)}


def show(arguments: argparse.Namespace, result: Any, fields: Mapping[str, object]) -> None:
    """Print `fields`, and what each worker did if `result` came from a cluster."""
    workers = [dataclasses.asdict(worker) for worker in getattr(result, "workers", ())]
    if arguments.json:
        console.show_fields({**fields, "workers": workers} if workers else fields, as_json=True)
        return
    console.show_fields(fields, as_json=False)
    if workers:
        print()
        console.show_table({name: [worker[name] for worker in workers] for name in workers[0]})


def show_components(
    arguments: argparse.Namespace, result: Any, prefix: str, shape: Mapping[str, object]
) -> None:
    """Print a Bayes estimate of several components, each named by `prefix` and its number."""
    fields = scalar_fields(result)
    if arguments.json:
        lists = {name: getattr(result, name).tolist() for name in ("correlations", "strengths")}
        show(arguments, result, {**lists, **fields})
        return
    print(fields.pop("message"), end="\n\n")
    if count := len(result.strengths):
        console.show_table(
            {
                "component": [f"{prefix}{place + 1}" for place in range(count)],
                "strength": [f"{strength:.3g}" for strength in result.strengths],
                "correlation": [f"{correlation:.3f}" for correlation in result.correlations],
            }
        )
        print()
    show(arguments, result, {**shape, **fields})


def exit_code(result: Any, *, plotted: bool = True) -> int:
    """Return the exit code of a job that ended with `result`."""
    if not plotted:
        return _NOT_PLOTTED
    return 0 if result.converged else _NOT_CONVERGED
