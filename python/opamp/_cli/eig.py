"""Find the largest eigenvalue of a matrix file, and its vector."""

import argparse

from opamp._cli import console, file_job
from opamp._jobs.eigenpair import Eigenpair, leading_eigenpair
from opamp._matrices.loaded import LoadedMatrix
from opamp._support.checks import check_real


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's options."""
    file_job.add_arguments(parser, saved="the vector, as .npy or .csv")
    parser.add_argument(
        "--tol", type=float, default=1e-8, help="the largest relative residual (default: 1e-8)"
    )


def run(arguments: argparse.Namespace) -> int:
    """Run the subcommand, and return its exit code."""
    tol = check_real("--tol", arguments.tol, minimum=0)
    if arguments.mpi:
        from opamp._cli import cluster

        return cluster.eig(arguments, _report)
    loaded = file_job.load(arguments)
    pair = leading_eigenpair(loaded, tol=tol, progress=console.wants_progress())
    return _report(arguments, loaded, pair)


def _report(arguments: argparse.Namespace, loaded: LoadedMatrix, pair: Eigenpair) -> int:
    file_job.save(arguments, loaded, {"vector": pair.vector})
    file_job.show(arguments, pair, file_job.scalar_fields(pair))
    return file_job.exit_code(pair)
