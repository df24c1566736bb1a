"""Edge lists, read as the adjacency matrix of an undirected graph."""

import itertools
from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from opamp._files.cells import JOINER, declared_delimiter
from opamp._files.edge_lines import content_lines, fields, find_delimiter, read_plain
from opamp._files.edge_nodes import as_integer, is_header, number_integers, number_names
from opamp._files.numerals import read_numbers
from opamp._files.text import excerpt, read_text, refuse_matrix_market
from opamp._matrices.loaded import LoadedMatrix
from opamp._support.types import Floats, Indices

_MOST_TITLE_LINES = 10
_SAMPLED_LINES = 200


class _Edges(NamedTuple):
    ends: Indices
    weights: Floats | None
    labels: list[str]


def read_edges(path: str) -> LoadedMatrix:
    """Read two nodes and an optional weight from each line, as a CSR array of float64."""
    declared, text = declared_delimiter(read_text(path))
    refuse_matrix_market(text)
    delimiter = declared or find_delimiter(text)
    head = list(itertools.islice(content_lines(text), _SAMPLED_LINES))
    numbers, cells = [number for number, _ in head], [fields(line, delimiter) for _, line in head]
    begin = _count_titles(cells)
    if begin == len(cells):
        raise ValueError("it lists no edges")
    counts = [as_integer(cell) for cell in cells[begin]]
    may_count = None not in counts and begin + 1 < len(cells)
    # A line of counts that is not as wide as the edges cannot be one of them.
    apart = may_count and len(counts) != len(cells[begin + 1])
    first, width = numbers[begin + apart], len(cells[begin + apart])
    edges = _read(text, first, delimiter, width)
    if may_count:
        rest = edges if apart else _without_first(edges)
        if _is_count_line([count or 0 for count in counts], rest, apart, numbers[begin]):
            edges = rest
        elif apart:
            raise ValueError(
                f"line {numbers[begin]} has {len(counts)} fields and line {first} has {width}, and "
                f"it does not count the {len(edges.ends)} edges; give every edge two nodes, and "
                "a weight either always or never"
            )
        first = numbers[begin + (edges is rest)]

    def line_of(edge: int) -> int:
        later = (number for number, _ in content_lines(text) if number >= first)
        return next(itertools.islice(later, edge, None))

    return LoadedMatrix(_adjacency(edges, line_of), tuple(edges.labels))


def _count_titles(cells: list[list[str]]) -> int:
    """Return how many of the first lines are titles or a header."""
    numeric = [any(as_integer(name) is not None for name in row[:2]) for row in cells]
    for index, row in enumerate(cells[:_MOST_TITLE_LINES]):
        # Lines as wide as a header, above it, are more likely edges than titles.
        first_so_wide = all(len(earlier) != len(row) for earlier in cells[:index])
        if first_so_wide and not numeric[index] and is_header(row, cells[index + 1 :]):
            return index + 1
    begin = numeric.index(True) if any(numeric) else 0
    integers = all(as_integer(name) is not None for row in cells[begin:] for name in row[:2])
    # Several lines of two words could as well be edges between named nodes.
    pairs = sum(len(row) == len(cells[-1]) for row in cells[:begin])
    return begin if integers and begin <= _MOST_TITLE_LINES and pairs <= 1 else 0


def _read(text: str, first: int, delimiter: str, width: int) -> _Edges:
    records = read_plain(text, first, delimiter, width) if width in (2, 3) else None
    if records is not None:
        ends, labels = number_integers(records["ends"])
        return _Edges(ends, records["weight"][:, 0] if width == 3 else None, labels)
    nodes: dict[str, int] = {}
    flat, lines, written = array("q"), array("q"), []
    for number, line in content_lines(text):
        if number < first:
            continue
        cells = fields(line, delimiter)
        if len(cells) not in (2, 3) or not (cells[0] and cells[1]):
            raise ValueError(
                f"line {number} must hold two nodes and at most a weight, got {excerpt(line)}; "
                "complete it, remove further columns, or quote names that hold the delimiter"
            )
        if len(cells) != width:
            raise ValueError(
                f"line {number} has {'a' if len(cells) == 3 else 'no'} weight, unlike line "
                f"{first}; give a weight on every line or on none"
            )
        flat.append(nodes.setdefault(cells[0], len(nodes)))
        flat.append(nodes.setdefault(cells[1], len(nodes)))
        lines.append(number)
        written += cells[2:]
    weights = None
    if written:
        weights = read_numbers(
            written, JOINER, delimiter, lambda edge, _: f"the weight on line {lines[edge]}"
        )[0][:, 0]
    ends, labels = number_names(np.array(flat).reshape(-1, 2), list(nodes), lines)
    return _Edges(ends, weights, labels)


def _without_first(edges: _Edges) -> _Edges:
    ends, labels = edges.ends[1:], edges.labels
    for node in sorted(set(edges.ends[0].tolist()), reverse=True):
        if not (ends == node).any():
            ends, labels = ends - (ends > node), labels[:node] + labels[node + 1 :]
    return _Edges(ends, None if edges.weights is None else edges.weights[1:], labels)


def _is_count_line(counts: list[int], rest: _Edges, apart: bool, line: int) -> bool:
    """Tell whether the first line counts the nodes or edges of the rest. Raise if it only may."""
    size, listed = len(rest.labels), len(rest.ends)
    if len(counts) == 1:
        return counts[0] == listed or counts[0] >= size
    if len(counts) > 3 or counts[0] != counts[-2] or counts[0] < size:
        return False
    # Each edge may be listed both ways, and counted once.
    agrees = listed in (counts[-1], 2 * counts[-1])
    largest = as_integer(rest.labels[-1])
    if apart or largest is None:
        return agrees and (apart or counts[0] == size)
    if counts[0] < largest:
        return False
    beyond = counts[0] == size and counts[-1] > largest + 1 and listed >= 10
    if agrees and beyond:
        return True
    if beyond or (agrees and counts[-1] <= counts[0] * (counts[0] - 1)):
        raise ValueError(
            f"line {line} could be an edge, or a count of {counts[0]} nodes and {counts[-1]} edges "
            f"({listed} follow); if it is a count, begin it with #, and if not, move it down"
        )
    return False


def _adjacency(edges: _Edges, line_of: Callable[[int], int]) -> Any:
    from scipy import sparse

    size, (sources, targets) = len(edges.labels), edges.ends.T
    keys = np.minimum(sources, targets) * size + np.maximum(sources, targets)
    if edges.weights is None:
        keys.sort()
        weights = np.ones(len(keys))
    else:
        order = np.argsort(keys)
        keys, weights = keys[order], edges.weights[order]
        clashes = np.flatnonzero((keys[1:] == keys[:-1]) & (weights[1:] != weights[:-1]))
        if len(clashes):
            one, other = sorted(order[clashes[0] : clashes[0] + 2].tolist())
            names = " and ".join(excerpt(edges.labels[node]) for node in edges.ends[one])
            raise ValueError(
                f"lines {line_of(one)} and {line_of(other)} give the edge between {names} "
                f"different weights, {edges.weights[one]} and {edges.weights[other]}; "
                "the graph must be undirected, so list it once, with the weight that you mean"
            )
    kept = np.concatenate([[True], keys[1:] != keys[:-1]]) & (weights != 0)
    # Narrow indices leave less to read in every product.
    index_type: Any = np.int32 if max(size, 2 * len(keys)) < 2**31 else np.int64
    rows, columns = (part.astype(index_type) for part in np.divmod(keys[kept], size))
    weights = weights[kept]
    upper = sparse.csr_array((weights, (rows, columns)), shape=(size, size))
    # A self-loop is its own mirror image.
    mirror = (np.where(rows == columns, 0, weights), upper.indices, upper.indptr)
    return upper + sparse.csc_array(mirror, shape=(size, size))
