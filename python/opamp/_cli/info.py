"""Show the version, the instruction set and the threads in use."""

import argparse

from opamp._cli import console
from opamp._support.build_info import build_info


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's options."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    """Run the subcommand, and return its exit code."""
    console.show_fields(build_info(), as_json=arguments.json)
    return 0
