"""Read every edge of a list whose layout is known: by NumPy where that is exact, else by line."""

import functools
import warnings
from array import array
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opamp._files.graphs.layout import EdgeLayout
from opamp._files.graphs.name_arrays import WORD_BYTES, number_arrays
from opamp._files.graphs.nodes import number_integers, number_names
from opamp._files.text.decoding import blocks
from opamp._files.text.numerals import read_numbers
from opamp._files.text.rows import JOINER
from opamp._support.progress import Report
from opamp._support.types import Floats, Indices

# Every name is padded to the longest, which beyond this would waste too much memory.
_LONGEST_NAME = 128


class Edges(NamedTuple):
    """The two nodes of each edge, as places in `labels`, and its weight if it has one."""

    ends: Indices
    weights: Floats | None
    labels: list[str]


class _Fields(NamedTuple):
    """Each node as a place in `names`, two for each edge, and runs of the weights as written."""

    nodes: Indices
    names: list[str]
    weights: list[str]


def read_records(text: str, layout: EdgeLayout, report: Report) -> Edges:
    """Return the edges in the file's order."""
    begin = 0
    for _ in range(layout.first - 1):
        begin = text.index("\n", begin) + 1
    if edges := _read_integers(blocks(text, begin, report), layout):
        return edges
    fields = _split_at_once(blocks(text, begin, report), layout, "S" if text.isascii() else "U")
    fields = fields or _split_by_line(blocks(text, begin, report), layout)
    line_of = functools.partial(layout.line_of, text)
    weights = None
    if fields.weights:
        weights = read_numbers(
            [JOINER.join(fields.weights)],
            JOINER,
            layout.delimiter,
            lambda _, edge: f"the weight on line {line_of(edge)}",
            if_missing="give its true value, or remove the line",
        )[0][0]
    ends, labels = number_names(fields.nodes.reshape(-1, 2), fields.names, line_of)
    return Edges(ends, weights, labels)


def _read_integers(parts: Iterable[str], layout: EdgeLayout) -> Edges | None:
    """Return None unless every node is an integer that NumPy reads exactly."""
    ids, weights = [], []
    for block in (_without_comments(part, layout) for part in parts):
        # After a semicolon, a point may separate thousands.
        if not block.isascii() or '"' in block or (layout.delimiter == ";" and "." in block):
            return None
        if block.strip():
            records = _load(block.split("\n"), layout, "i8", "f8")
            if records is None or _has_padded_number(block):
                return None
            ids.append(_nodes(records))
            weights.append(np.empty(0) if layout.weight is None else records["weight"])
    nodes, values = np.concatenate(ids), np.concatenate(weights)
    if nodes.min() < 0 or not np.isfinite(values).all():
        return None
    ends, labels = number_integers(nodes)
    return Edges(ends, None if layout.weight is None else values, labels)


def _split_at_once(parts: Iterable[str], layout: EdgeLayout, kind: str) -> _Fields | None:
    """Return what `_split_by_line` would, or None if any line is out of the ordinary."""
    arrays, weights, length = [], [], 2 * WORD_BYTES
    for block in (_without_comments(part, layout) for part in parts):
        if not block.strip():
            continue
        lines = _ordinary_lines(block, layout)
        while lines and length <= _LONGEST_NAME:
            records = _load(lines, layout, f"{kind}{length}", "O")
            # A quote that is left open swallows the next line.
            if records is None or len(records) != len(lines):
                return None
            names = _nodes(records).ravel()
            # NumPy silently truncates a name that is too long.
            if not names.view(f"u{names.itemsize // length}")[length - 1 :: length].any():
                break
            length *= 2
        else:
            return None
        arrays.append(names)
        if layout.weight is not None:
            written = list(map(str.strip, records["weight"].tolist()))
            weights.append(JOINER.join(written))
            if not all(written) or '"' in weights[-1]:
                return None
    if (numbered := number_arrays(arrays)) is None:
        return None
    nodes, spellings = numbered
    trimmed = list(map(str.strip, spellings))
    # After a space, a quote opens a name for `_split_by_line`, but not for NumPy.
    if not all(trimmed) or '"' in "".join(trimmed):
        return None
    if trimmed != spellings:
        places: dict[str, int] = {}
        nodes = np.array([places.setdefault(name, len(places)) for name in trimmed])[nodes]
        trimmed = list(places)
    return _Fields(nodes, trimmed, weights)


def _split_by_line(parts: Iterable[str], layout: EdgeLayout) -> _Fields:
    places: dict[str, int] = {}
    nodes, weights, above = array("q"), [], layout.first - 1
    for block in parts:
        for number, line in layout.content(block):
            source, target, *weight = layout.edge_fields(above + number, line)
            nodes.append(places.setdefault(source, len(places)))
            nodes.append(places.setdefault(target, len(places)))
            weights += weight
        above += block.count("\n") + 1
    return _Fields(np.array(nodes), list(places), weights)


def _ordinary_lines(block: str, layout: EdgeLayout) -> list[str]:
    """Return the lines that are not empty, or none if NumPy would split them wrongly."""
    if "{" in block and layout.has_attributes:
        block = _without_attributes(block, layout.delimiter)
        if "{" in block:
            return []
    lines = list(filter(None, block.split("\n")))
    if '"' in block:
        # Only a space or a tab ends a quoted name, and NumPy would take any white space.
        odd_spaces = layout.delimiter == " " and not block.replace("\n", "").isprintable()
        if odd_spaces or lines[-1].count('"') % 2:
            return []
    return lines


def _without_comments(block: str, layout: EdgeLayout) -> str:
    # One character is found many times faster than two.
    if "#" in block or "%" in block or ("/" in block and "//" in block):
        return "\n".join(line for _, line in layout.content(block))
    return block


def _without_attributes(block: str, delimiter: str) -> str:
    """Put weights in place of NetworkX's dictionaries, if those hold nothing else."""
    opening = f"{delimiter}{{'weight': "
    plain = f"{block.rstrip()}\n".replace(f"{delimiter}{{}}\n", f"{delimiter}1\n")
    lines = plain.count("\n")
    if plain.count(opening) == plain.count("}\n") == lines == plain.count("'") / 2:
        plain = plain.replace(opening, delimiter).replace("}\n", "\n")
        return block if "(" in plain else plain
    return plain


def _nodes(records: NDArray[Any]) -> NDArray[Any]:
    return np.column_stack([records["source"], records["target"]])


def _load(lines: list[str], layout: EdgeLayout, node: str, weight: str) -> NDArray[Any] | None:
    """Return records with nodes and weights of these types, or None if a line does not fit."""
    source, target = layout.ends
    taken = {source: ("source", node), target: ("target", node), layout.weight: ("weight", weight)}
    dtype = [taken.get(column, (str(column), "U1")) for column in range(layout.width)]
    try:
        with warnings.catch_warnings():
            # Older versions of NumPy read 1.5 as the integer 1, with only a warning.
            warnings.simplefilter("error")
            separator = None if layout.delimiter == " " else layout.delimiter
            return np.loadtxt(lines, dtype, None, separator, quotechar='"', ndmin=1, encoding=None)
    except (ValueError, OverflowError, Warning):
        return None


def _has_padded_number(block: str) -> bool:
    """Tell whether a field begins as 007 does, whose zeros an integer would lose."""
    codes = np.frombuffer(f" {block} ".encode(), np.uint8)
    digit = codes - np.uint8(ord("0")) < 10
    zeros = np.flatnonzero((codes[1:-1] == ord("0")) & digit[2:] & ~digit[:-2])
    return not np.isin(codes[zeros], list(b".+-eE")).all()
