"""Edge lists, read as the adjacency matrix of an undirected graph."""

import bisect
import dataclasses

from opamp._files.graphs import konect
from opamp._files.graphs.adjacency import adjacency
from opamp._files.graphs.header import EdgeHeader, find_header, table_layout
from opamp._files.graphs.layout import MOST_TITLE_LINES, EdgeLayout, fields
from opamp._files.graphs.nodes import is_header
from opamp._files.graphs.records import Edges, read_records
from opamp._files.notices import Caution, MatrixReading
from opamp._files.request import Request
from opamp._files.text.decoding import read_text, refuse_matrix_market
from opamp._files.text.labels import counts_rows
from opamp._files.text.layout import find_delimiter, first_lines
from opamp._files.text.numerals import as_integer, is_number
from opamp._matrices.loaded import LoadedMatrix
from opamp._support.progress import Report, stage

# About the share of the time that goes to the lines, before the edges are sorted.
_SPLITTING_SHARE = 0.7
# A header and its first rows are within this many characters, so a wide matrix is not split.
_HEADER_CHARACTERS = 1 << 16
# pandas numbers the columns that have no names.
_PANDAS_HEADERS = (["0", "1"], ["0", "1", "2"])
# With fewer rows, a column counts up by chance.
_FEWEST_ROWS = 3


def read_matrix(request: Request) -> MatrixReading:
    """Read two nodes and an optional weight from each line, as a CSR array of float64."""
    return parse_edges(read_text(request.path), request.report)


def parse_edges(text: str, report: Report) -> MatrixReading:
    """The same for a file's text."""
    delimiter, text = find_delimiter(text, "edges")
    refuse_matrix_market(text)
    report = stage(report, 0.0, _SPLITTING_SHARE)
    if banner := konect.find_header(text):
        return konect.read_graph(text, banner, report)
    header = find_header(_beginning(text), delimiter)
    table, notices = table_layout(text, header) if header else (None, [])
    if table is None:
        edges, layout = _read_plain_list(text, delimiter, header.first if header else 1, report)
        notices += _numbering_cautions(text, layout)
    else:
        edges, layout = read_records(text, table, report), table
    matrix = adjacency(edges, lambda edge: layout.line_of(text, edge))
    return LoadedMatrix(matrix, tuple(edges.labels)), tuple(notices)


def explicit_header(text: str) -> EdgeHeader | None:
    """Return the text's header, if it names a source and a target."""
    delimiter, text = find_delimiter(_beginning(text), "edges")
    header = find_header(text, delimiter)
    return header if header and header.explicit else None


def _beginning(text: str) -> str:
    if len(text) <= _HEADER_CHARACTERS:
        return text
    return text[: text.rfind("\n", 0, _HEADER_CHARACTERS) + 1]


def _read_plain_list(
    text: str, delimiter: str, earliest: int, report: Report
) -> tuple[Edges, EdgeLayout]:
    """Read edges that begin at line `earliest`, or after any titles and counts below it."""
    head = first_lines(text)
    numbers, cells = [number for number, _ in head], [fields(line, delimiter) for _, line in head]
    begin = max(_count_titles(cells), bisect.bisect_left(numbers, earliest))
    if begin == len(cells):
        raise ValueError("it lists no edges")
    counts = [as_integer(cell) for cell in cells[begin]]
    may_count = None not in counts and begin + 1 < len(cells)
    # A line of counts that is not as wide as the edges cannot be one of them.
    unlike = may_count and len(counts) != len(cells[begin + 1])
    first, width = numbers[begin + unlike], len(cells[begin + unlike])
    layout = EdgeLayout(delimiter, first, width, (0, 1), 2 if width == 3 else None)
    if width not in (2, 3):
        layout.edge_fields(*head[begin + unlike])
    edges = read_records(text, layout, report)
    if may_count:
        rest = edges if unlike else _without_first(edges)
        if _is_count_line([count or 0 for count in counts], rest, unlike, numbers[begin]):
            edges = rest
        elif unlike:
            raise ValueError(
                f"line {numbers[begin]} has {len(counts)} fields and line {first} has {width}, and "
                f"it does not count the {len(edges.ends)} edges; give every edge two nodes, and "
                "a weight either always or never"
            )
        layout = dataclasses.replace(layout, first=numbers[begin + (edges is rest)])
    return edges, layout


def _numbering_cautions(text: str, layout: EdgeLayout) -> list[str]:
    """Warn if the first edges may hold the numbers that R and pandas give to rows and columns."""
    head = first_lines(text)
    cells = [fields(line, layout.delimiter) for _, line in head]
    begin = sum(number < layout.first for number, _ in head)
    above, rows = cells[begin - 1] if begin else [], cells[begin:]
    if len(rows) < _FEWEST_ROWS or any(len(row) != 3 for row in rows):
        return []
    if rows[0] in _PANDAS_HEADERS and all("." in row[2] for row in rows[1:]):
        advice = "if it is pandas's header, begin it with #, and if not, write its weight as 2.0"
        return [Caution(f"took line {layout.first} for an edge; {advice}")]
    whole = all(as_integer(row[2]) is not None for row in rows)
    counted = counts_rows([row[0] for row in rows])
    if len(above) == 2 and not any(map(is_number, above)) and whole and counted:
        advice = "name the columns 'source', 'target' and 'weight', or if it numbers the rows, "
        return [Caution(f"took column 1 for nodes; {advice}'id', 'source' and 'target'")]
    return []


def _count_titles(cells: list[list[str]]) -> int:
    """Return how many of the first lines are titles or a header."""
    later = [name for row in cells[1:] for name in row[:2]]
    if later and cells[0] in _PANDAS_HEADERS and not any(map(is_number, later)):
        return 1
    numeric = [any(as_integer(name) is not None for name in row[:2]) for row in cells]
    for index, row in enumerate(cells[:MOST_TITLE_LINES]):
        # Lines as wide as a header, above it, are more likely edges than titles.
        first_so_wide = all(len(earlier) != len(row) for earlier in cells[:index])
        if first_so_wide and not numeric[index] and is_header(row, cells[index + 1 :]):
            return index + 1
    begin = numeric.index(True) if any(numeric) else 0
    integers = all(as_integer(name) is not None for row in cells[begin:] for name in row[:2])
    # Several lines of two words could as well be edges between named nodes.
    pairs = sum(len(row) == len(cells[-1]) for row in cells[:begin])
    return begin if integers and begin <= MOST_TITLE_LINES and pairs <= 1 else 0


def _without_first(edges: Edges) -> Edges:
    ends, labels = edges.ends[1:], edges.labels
    for node in sorted(set(edges.ends[0].tolist()), reverse=True):
        if not (ends == node).any():
            ends, labels = ends - (ends > node), labels[:node] + labels[node + 1 :]
    return Edges(ends, None if edges.weights is None else edges.weights[1:], labels)


def _is_count_line(counts: list[int], rest: Edges, unlike: bool, line: int) -> bool:
    """Tell whether the first line counts the nodes or edges of the rest. Raise if it only may."""
    size, listed = len(rest.labels), len(rest.ends)
    if len(counts) == 1:
        return counts[0] == listed or counts[0] >= size
    if len(counts) > 3 or counts[0] != counts[-2] or counts[0] < size:
        return False
    # Each edge may be listed both ways, and counted once.
    agrees = listed in (counts[-1], 2 * counts[-1])
    largest = as_integer(rest.labels[-1])
    if unlike or largest is None:
        return agrees and (unlike or counts[0] == size)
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
