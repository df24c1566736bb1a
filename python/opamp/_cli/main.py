"""The `opamp` command: parse, run one subcommand, and turn failures into exit codes."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import opamp
from opamp._cli import console, demo, eig, estimate, figures, info, pca

# Each has a docstring for its help, `add_arguments(parser)` and `run(arguments)`.
_SUBCOMMANDS = {
    "demo": demo,
    "pca": pca,
    "eig": eig,
    "estimate": estimate,
    "figures": figures,
    "info": info,
}

_BAD_INPUT = 2
# As a shell reports SIGINT and SIGPIPE.
_INTERRUPTED = 130
_CLOSED_PIPE = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    console.prepare_streams()
    words = sys.argv[1:] if argv is None else list(argv)
    if "--mpi" in words and not {"-h", "--help"} & set(words):
        from opamp._cli import cluster

        return cluster.launch(lambda: _guarded(words), words)
    return _guarded(words)


def _guarded(argv: Sequence[str]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = console.show_warning
            try:
                return _run(argv)
            finally:
                console.flush_results()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        return _CLOSED_PIPE
    except (ImportError, MemoryError, OSError, TypeError, ValueError) as error:
        console.show_error(error)
        return _BAD_INPUT


def _run(argv: Sequence[str]) -> int:
    arguments = _parser().parse_args(argv)
    # This reports a bad OPAMP_ISA before any work, even if the job would not reach the kernel.
    # Over MPI the job checks it, and tells the other ranks.
    if not getattr(arguments, "mpi", False):
        opamp.build_info()
    return int(_SUBCOMMANDS[arguments.command].run(arguments))


def _parser() -> argparse.ArgumentParser:
    # Abbreviated options would break as soon as another option shared their prefix.
    parser = _Parser(
        prog="opamp",
        description="Find the signals in a large noisy table or symmetric matrix.",
        epilog="Exit codes: 0 done, 1 did not converge, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"opamp {opamp.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _SUBCOMMANDS.items():
        about = module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(command)
    return parser
