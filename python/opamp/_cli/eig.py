"""Find the largest or smallest eigenvalues of a matrix file, and their vectors."""

import argparse
from collections.abc import Sequence
from typing import get_args

from opamp._cli import console, file_job
from opamp._jobs.eigenpair import first_pair
from opamp._jobs.eigenpairs import Eigenpairs, EigenSearch
from opamp._jobs.outcome import Outcome
from opamp._solvers.search import Which
from opamp._support.checks import check_integer, check_real


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's options."""
    parser.add_argument("-k", type=int, help="how many eigenpairs to find (default: 1)")
    parser.add_argument(
        "--which",
        choices=get_args(Which),
        help="the largest values (LA, the default), the smallest (SA), or the largest by size (LM)",
    )
    parser.add_argument(
        "--tol", type=float, default=1e-8, help="the largest relative residual (default: 1e-8)"
    )
    file_job.add_arguments(parser, saved="the vectors as .npy or .csv, a column for each")


def run(arguments: argparse.Namespace) -> int:
    """Run the subcommand, and return its exit code."""
    search = EigenSearch(
        1 if arguments.k is None else check_integer("-k", arguments.k, minimum=1),
        arguments.which or "LA",
        check_real("--tol", arguments.tol, minimum=0),
        progress=console.wants_progress(),
    )
    return file_job.run(arguments, search.solve, _report)


def _report(
    arguments: argparse.Namespace, labels: Sequence[str] | None, outcome: Outcome[Eigenpairs]
) -> int:
    pairs = outcome.unwrap()
    if arguments.k is None and arguments.which is None:
        pair = first_pair(pairs)
        file_job.save(arguments, labels, pair.vector, {"vector": pair.vector})
        file_job.show(arguments, pairs, file_job.scalar_fields(pair))
        return file_job.exit_code(pairs)
    columns = {f"vector{place}": column for place, column in enumerate(pairs.vectors.T, start=1)}
    file_job.save(arguments, labels, pairs.vectors, columns)
    values, residuals = pairs.values.tolist(), pairs.residuals.tolist()
    fields = file_job.scalar_fields(pairs)
    if arguments.json:
        fields = {"values": values, "residuals": residuals, **fields}
    else:
        console.show_table(
            {"pair": range(1, len(values) + 1), "value": values, "residual": residuals}
        )
        print()
    file_job.show(arguments, pairs, fields)
    return file_job.exit_code(pairs)
