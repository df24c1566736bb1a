"""KONECT's graphs, as the section on file formats in its handbook has them.

The first line is ``% FORMAT WEIGHTS``, and a second may count the lines and each side's nodes.
Each edge has two ids, and perhaps a weight and then a time.
"""

import itertools
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opamp._files.graphs.adjacency import adjacency, pair_keys
from opamp._files.graphs.layout import EdgeLayout
from opamp._files.graphs.records import Edges, read_records
from opamp._files.notices import Caution, MatrixReading, TableReading, excerpt
from opamp._files.request import Request
from opamp._files.text.decoding import lines, read_text
from opamp._files.text.layout import content_lines, find_delimiter
from opamp._files.text.rows import split
from opamp._matrices.loaded import LoadedMatrix, LoadedTable
from opamp._support.progress import Report, ignore_progress

_HEADER = re.compile(r'[\s"]*%+[\s,;]*(sym|asym|bip)\b[\s,;]*([\w-]*)[\s,;"]*(.*)', re.IGNORECASE)
_COUNTS = re.compile(r'[\s"]*%+[\s,;]*(\d{1,18})([\s,;]+\d+){2}[\s,;"]*')
_TWO_IDS = re.compile(r'[\s"]*\d+[\s,;"]+\d')
# Room for a few lines that someone has put above the header.
_LATEST_HEADER_LINE = 10
# Repeated edges add up. For historical reasons, "positive" is a multigraph with no weights.
_SUMMED = ("positive", "multiposweighted", "multisigned")
_WEIGHTLESS = ("unweighted", "positive")
_RATINGS = ("weighted", "multiweighted")
_KINDS = ("unweighted", "posweighted", "signed", *_SUMMED, *_RATINGS, "dynamic")
_WEIGHT_COLUMN, _TIME_COLUMN = 2, 3
_SIDES = ("left:", "right:")


class KonectHeader(NamedTuple):
    """What the first lines say."""

    line: int
    format: str
    kind: str
    edges: int | None


@dataclass(frozen=True)
class _KonectLayout(EdgeLayout):
    #: Whether a line may leave out its weight, which is then 1.
    weightless: bool = False
    has_attributes = False

    def edge_fields(self, number: int, line: str) -> list[str]:
        cells = split(line, self.delimiter)
        if self.weightless and len(cells) == 2:
            cells.append("1")
        wanted = [0, 1] if self.weight is None else [0, 1, self.weight]
        # After an emptied cell, the time would pass for the weight.
        gap = len(cells) == _TIME_COLUMN and "\t\t" in line.strip()
        if gap or not wanted[-1] < len(cells) <= _TIME_COLUMN + 1 or not all(cells[:2]):
            raise ValueError(
                f"line {number} must hold two nodes, then a weight and a time as the other lines "
                f"do, got {excerpt(line)}; the file is truncated or damaged"
            )
        if self.weight is None and len(cells) > 2 and cells[2] != "1":
            raise _UnexpectedWeightError
        return [cells[column] for column in wanted]


class _UnexpectedWeightError(Exception):
    """A later line has a multiplicity, where the first has none."""


def find_header(text: str) -> KonectHeader | None:
    """Return KONECT's header, if the text has one."""
    head = list(itertools.islice(lines(text), _LATEST_HEADER_LINE + 1))
    for number, (line, following) in enumerate(itertools.pairwise([*head, ""]), 1):
        if match := _HEADER.fullmatch(line):
            format, kind = match[1].lower(), match[2].lower()
            # "% sym matrix" is only a comment, but ignoring "% bip" would merge the two sides.
            if (kind in _KINDS and not match[3]) or format == "bip":
                counts = _COUNTS.fullmatch(following)
                return KonectHeader(number, format, kind or "unweighted", counts and int(counts[1]))
    return None


def refuse_konect(text: str) -> None:
    """Stop a table's reader from taking the header for a comment and the ids for data."""
    if header := find_header(text):
        where = "" if header.format == "bip" else " to `opamp eig` or opamp.load_matrix"
        raise ValueError(
            f"line {header.line} says that it is a graph of KONECT's; give the format edges{where}"
        )


def read_graph(text: str, header: KonectHeader, report: Report) -> MatrixReading:
    """Return the adjacency matrix. A bipartite graph's left nodes come before its right ones."""
    if header.kind not in _KINDS:
        raise ValueError(
            f"line {header.line} must give KONECT's kind of weights, one of {', '.join(_KINDS)}, "
            f"got {excerpt(header.kind)}"
        )
    layout, edges = _read(text, header, report)
    notices = _check_count(header, edges)
    if header.format == "bip":
        edges = _with_sides_apart(edges)
        notices.append("read KONECT's bipartite graph, whose two sides are numbered apart")
    if header.kind == "dynamic":
        edges = _final_state(text, layout, edges, directed=header.format == "asym")
        notices.append(Caution("took the dynamic graph as it stands after its last change"))
    elif header.kind in _SUMMED:
        edges = _merged(edges, mean=False)
    elif header.kind == "multiweighted" or (header.format == "asym" and edges.weights is not None):
        count, edges = len(edges.ends), _merged(edges, mean=True)
        if header.format != "asym" and len(edges.ends) < count:
            notices.append(Caution("gave each pair that has several ratings their mean"))
    if header.format == "asym":
        both = "add up" if header.kind in _SUMMED else "are one edge, with their mean weight"
        notices.append(
            Caution(f"took the directed graph as undirected: edges between the same nodes {both}")
        )
    if header.kind in _RATINGS:
        notices.append("pairs with no rating count as 0")
    matrix = adjacency(edges, lambda edge: layout.line_of(text, edge))
    return LoadedMatrix(matrix, tuple(edges.labels)), tuple(notices)


def read_bipartite(request: Request) -> TableReading:
    """Return a table with a row for each left node and a column for each right one."""
    text = read_text(request.path)
    header = find_header(text)
    if header is None or header.format != "bip":
        raise ValueError(
            "only a bipartite graph, whose first line is like KONECT's '% bip unweighted', is a "
            "table; for another graph, run `opamp eig`, or use opamp.load_matrix"
        )
    graph, notices = read_graph(text, header, request.report)
    rows, columns = (
        tuple(label.removeprefix(side) for label in graph.labels or () if label.startswith(side))
        for side in _SIDES
    )
    return LoadedTable(graph.matrix[: len(rows), len(rows) :], rows, columns), notices


def _read(text: str, header: KonectHeader, report: Report) -> tuple[EdgeLayout, Edges]:
    head = list(itertools.islice(content_lines(text), _LATEST_HEADER_LINE + 1))
    numbered = [(number, line) for number, line in head if _TWO_IDS.match(line)]
    if numbered and numbered[0][0] < header.line:
        raise ValueError(f"line {numbered[0][0]} comes before KONECT's header; move it below")
    below = [(number, line) for number, line in head if number > header.line]
    if not below:
        raise ValueError("it lists no edges")
    # One line of words above the ids names the columns.
    first, line = numbered[0] if numbered and below[1:] == numbered else below[0]
    # KONECT mixes tabs and spaces, and copies of its files have commas.
    delimiter = " " if re.match(r"\s*\w+\s+\w", line) else find_delimiter(line, "edges")[0]
    width, weightless = len(split(line, delimiter)), header.kind in _WEIGHTLESS
    layout = _KonectLayout(delimiter, first, width, (0, 1), _WEIGHT_COLUMN, weightless)
    if width > _TIME_COLUMN + 1 or width < 2:
        layout.edge_fields(first, line)
    if width == 2:
        try:
            plain = replace(layout, weight=None)
            return plain, read_records(text, plain, report)
        except _UnexpectedWeightError:
            layout = replace(layout, width=_WEIGHT_COLUMN + 1)
    return layout, read_records(text, layout, report)


def _check_count(header: KonectHeader, edges: Edges) -> list[str]:
    listed = len(edges.ends)
    # The count may be of the edges that the lines stand for.
    counted = edges.weights.sum() if edges.weights is not None and header.kind in _WEIGHTLESS else 0
    if not header.edges or header.edges in (listed, counted):
        return []
    claim = f"line {header.line + 1} promises {header.edges} edges, and it has {listed}"
    if listed < header.edges:
        raise ValueError(
            f"the file is truncated: {claim}; copy it again, or if you removed edges, that line too"
        )
    return [Caution(f"{claim}; read them all")]


def _with_sides_apart(edges: Edges) -> Edges:
    ends, labels = np.empty_like(edges.ends), list[str]()
    for column, side in enumerate(_SIDES):
        occurs = np.bincount(edges.ends[:, column]) > 0
        ends[:, column] = (np.cumsum(occurs) + len(labels) - 1)[edges.ends[:, column]]
        labels += [side + edges.labels[node] for node in np.flatnonzero(occurs).tolist()]
    return Edges(ends, edges.weights, labels)


def _merged(edges: Edges, *, mean: bool) -> Edges:
    """Return one edge for each pair, with the sum or the mean of its weights."""
    _, firsts, pairs = np.unique(pair_keys(edges), return_index=True, return_inverse=True)
    weights = np.bincount(pairs, edges.weights) / (np.bincount(pairs) if mean else 1.0)
    return Edges(edges.ends[firsts], weights, edges.labels)


def _final_state(text: str, layout: EdgeLayout, edges: Edges, *, directed: bool) -> Edges:
    """Keep the edges whose last change, +1 or -1, added them."""
    changes = np.ones(len(edges.ends)) if edges.weights is None else edges.weights
    if (wrong := np.abs(changes) != 1).any():
        line = layout.line_of(text, int(wrong.argmax()))
        raise ValueError(f"line {line} must add its edge with +1 or remove it with -1; correct it")
    order = np.arange(len(changes))
    if layout.width > _TIME_COLUMN:
        times = read_records(text, replace(layout, weight=_TIME_COLUMN), ignore_progress).weights
        assert times is not None
        order = np.argsort(times, kind="stable")
    keys = edges.ends @ np.array([len(edges.labels), 1]) if directed else pair_keys(edges)
    latest = order[::-1][np.unique(keys[order[::-1]], return_index=True)[1]]
    return Edges(edges.ends[latest[changes[latest] > 0]], None, edges.labels)
