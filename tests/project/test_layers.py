"""Imports point one way."""

import ast
import re
from pathlib import Path

import pytest

import opamp

PACKAGE = Path(opamp.__file__).parent
LAYERS = [
    "_cli",
    "_figures",
    "mpi",
    "linalg",
    "sklearn",
    "_cluster",
    "_files",
    "_jobs",
    "_inference",
    "_solvers",
    "_iterators",
    "_tables",
    "_matrices",
    "_theory",
    "_support",
]
FORBIDDEN = {layer: LAYERS[:depth] for depth, layer in enumerate(LAYERS) if depth}
FORBIDDEN["_theory"].append("_core")


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, _, rest = (prefix + alias.name).partition(".")
                if package == "opamp":
                    yield rest.partition(".")[0]


def test_every_part_of_the_package_is_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.glob("**/*.py")}
    assert {part.removesuffix(".py") for part in parts} == {*LAYERS, "__init__", "__main__"}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_layer_imports_none_above_it(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    used = {part for path in paths for part in imported_parts(path)}
    assert used
    assert not used.intersection(FORBIDDEN[layer])


def files_matching(pattern, *folders):
    paths = [path for folder in folders for path in (PACKAGE / folder).rglob("*.py")]
    found = [path for path in paths if re.search(pattern, path.read_text(encoding="utf-8"))]
    return {path.relative_to(PACKAGE).as_posix() for path in found}


def test_only_readers_count_passes():
    assert files_matching(r"counter\.add\(|\.passes \+=", "") == {
        "_cluster/pool.py",
        "_solvers/symmetric_reader.py",
        "_tables/local.py",
    }


def test_only_adapters_ask_what_kind_a_table_is():
    asks = r"is_sparse\(|isinstance\([^)]*(Chunk|Source|Genotypes|Loaded\w+|ndarray)\b"
    assert files_matching(asks, "_tables", "_solvers", "_inference", "_iterators") == {
        "_tables/adapt.py",
        "_tables/chunks/adapt.py",
        "_tables/choices.py",  # It asks of covariates.
    }
