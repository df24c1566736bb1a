"""The options and the report of a subcommand that runs a job on a matrix file."""

import argparse
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from opamp._cli import console, out_file
from opamp._files.load import FORMATS, load_matrix
from opamp._matrices.loaded import LoadedMatrix
from opamp._types import Floats

_NOT_CONVERGED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the input file and the options for reading it and for the output."""
    parser.add_argument("file", metavar="FILE", help="a real symmetric matrix")
    parser.add_argument("--format", choices=FORMATS, help="the format of FILE (default: by suffix)")
    parser.add_argument("--key", help="the matrix to take, in a format that holds several")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--out", metavar="OUT", help="save the vector, as .npy or .csv")


def load(arguments: argparse.Namespace) -> LoadedMatrix:
    """Read the matrix, once it is known that the answer can be saved."""
    if arguments.out is not None:
        out_file.check(arguments.out, source=arguments.file)
    return load_matrix(arguments.file, format=arguments.format, key=arguments.key)


def report(
    arguments: argparse.Namespace, loaded: LoadedMatrix, result: Any, columns: Mapping[str, Floats]
) -> int:
    """Save `columns`, print the scalar fields of the dataclass `result`, and give the exit code."""
    # Saving comes first, so that a closed pipe cannot lose the work.
    if arguments.out is not None:
        out_file.write(arguments.out, columns, loaded.labels)
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    scalars = {
        name: np.asarray(value).item() for name, value in fields.items() if np.isscalar(value)
    }
    console.show_fields(scalars, as_json=arguments.json)
    return 0 if result.converged else _NOT_CONVERGED
