"""Text that may be a square table, a list of edges or a table of samples.

A message suggests another reading only after trying it, so that the advice can be followed.
"""

from collections.abc import Callable

from opamp._files.graphs.edge_list import explicit_header, parse_edges
from opamp._files.graphs.header import EdgeHeader
from opamp._files.notices import USE_PCA, MatrixReading, TableReading
from opamp._files.request import Request, prefixed_errors
from opamp._files.text.decoding import read_text
from opamp._files.text.samples.read import parse_samples
from opamp._files.text.square.labels import NotSquareError
from opamp._files.text.square.read import parse_table
from opamp._support.progress import Report, ignore_progress

# A reading is tried on this many characters, which take a few hundredths of a second.
_TRIAL_LENGTH = 1 << 18
_UNKNOWN = "its suffix names no format"
_USE_EDGES = "if it lists a graph's edges, give the format edges"


def read_matrix(request: Request) -> MatrixReading:
    """Read a square table. With no format given, a source and a target make it an edge list."""
    text = read_text(request.path)
    edges = None if request.format else _named_edges(text, request.report)
    return edges or _square(text, request.report)


def read_unknown_matrix(request: Request) -> MatrixReading:
    """Read text whose suffix says nothing, if it can be read in only one way."""
    text, report = _unknown_text(request.path), request.report
    if edges := _named_edges(text, report):
        return edges
    # A small square of numbers is a list of edges too, and so is one that has lost a row.
    if _accepts(parse_edges, text):
        square = "; if it is a square table, give the format csv" * _accepts(parse_table, text)
        raise ValueError(f"{_UNKNOWN}, and its text leaves a doubt: {_USE_EDGES}{square}")
    with prefixed_errors(f"{_UNKNOWN}, and it is neither edges nor csv: "):
        return _square(text, report)


def read_unknown_table(request: Request) -> TableReading:
    """Read text whose suffix says nothing, if it can only be a table of samples."""
    text, report = _unknown_text(request.path), request.report
    if _accepts(parse_edges, text):
        table = "if it is a table of samples, give the format csv; " * _accepts(parse_samples, text)
        raise ValueError(
            f"{_UNKNOWN}, and its text leaves a doubt: {table}if it lists a graph's edges, give "
            "the format edges to `opamp eig` or opamp.load_matrix"
        )
    with prefixed_errors(f"{_UNKNOWN}, and it is not csv: "):
        return parse_samples(text, report)


def _unknown_text(path: str) -> str:
    with prefixed_errors(f"{_UNKNOWN}, nor do its first bytes: "):
        return read_text(path)


def _square(text: str, report: Report) -> MatrixReading:
    try:
        return parse_table(text, report)
    except NotSquareError as error:
        advice = [_USE_EDGES] * _accepts(parse_edges, text)
        advice += [USE_PCA] * _accepts(parse_samples, text)
        if not advice and (cause := _parse_error(parse_edges, text)) and error.may_be_edges:
            advice = [f"as a list of edges, {cause}"]
        raise ValueError("; ".join([str(error), *advice])) from None


def _named_edges(text: str, report: Report) -> MatrixReading | None:
    header = explicit_header(text)
    return None if header is None or _is_matrix(text, header) else parse_edges(text, report)


def _is_matrix(text: str, header: EdgeHeader) -> bool:
    """Tell whether "source" and "target" are merely two of a symmetric matrix's labels."""
    if header.has_only_edge_names():
        return False
    labels = {row[0] for row in header.rows if row} - {""}
    if labels and labels <= set(header.names):
        return True
    # The nodes of two edges in a path form a symmetric 2 × 2 block, which is not a matrix.
    if len(header.rows) == len(header.ends) < len(header.names):
        return False
    try:
        loaded, _ = parse_table(text, ignore_progress)
    except ValueError:
        return False
    matrix = loaded.matrix
    return len(matrix) >= len(header.names) - 1 and bool((matrix == matrix.T).all())


def _accepts(parse: Callable[[str, Report], object], text: str) -> bool:
    return _parse_error(parse, text) is None


def _parse_error(parse: Callable[[str, Report], object], text: str) -> str | None:
    """Return why `parse` refuses the text, or the start of a long one."""
    cut = text.find("\n", _TRIAL_LENGTH) + 1
    trials = [text[:cut], text[text.find("\n") + 1 : cut]] if cut else [text]
    errors = []
    # A first line may count what the whole file holds, so the second trial leaves it out.
    for trial in trials:
        try:
            parse(trial, ignore_progress)
            return None
        except ValueError as error:
            errors.append(str(error))
    return errors[0]
