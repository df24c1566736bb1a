"""The numbers that R and pandas give a list's rows and columns, which are no nodes or weights."""

import re

from opamp._files.graphs.nodes import as_integer
from opamp._files.notices import Caution
from opamp._files.text.numerals import is_number

# R quotes a row's number and each name above it, and gives the rows' column no name.
_QUOTED_NUMBER = re.compile(r'"[1-9]\d*"')
# With fewer rows, a column counts up by chance.
_FEWEST_ROWS = 3
_PANDAS_HEADERS = (["0", "1"], ["0", "1", "2"])


def _counts_rows(rows: list[list[str]]) -> bool:
    """Tell whether the first column counts up by one, from 0 or 1."""
    firsts = [row[0] for row in rows if row]
    return any(firsts == [str(start + n) for n in range(len(rows))] for start in (0, 1))


def may_number_rows(rows: list[list[str]]) -> bool:
    """Tell whether the first column has distinct integers, as it does after sorting or choosing."""
    firsts = {row[0] for row in rows if row and row[0].isdecimal()}
    return len(firsts) == len(rows)


def lacks_corner(names: list[str], rows: list[list[str]], first_line: str) -> bool:
    """Tell whether the rows begin with R's numbers, for which the header has no name."""
    if any(len(row) != len(names) + 1 for row in rows) or not may_number_rows(rows):
        return False
    quoted = _QUOTED_NUMBER.match(first_line) is not None
    if len(names) > 2 or not is_number(rows[0][2]):
        return quoted or (rows[0][0] == "1" and _counts_rows(rows))
    # Under two names, three numbers are two nodes and a weight, unless they are quoted as R does.
    alike = first_line.count('"') == 2 or first_line.rstrip().endswith('"')
    return quoted and alike and all(as_integer(row[2]) is not None for row in rows)


def is_pandas_header(cells: list[list[str]]) -> bool:
    """Tell whether the first line numbers the columns, above nodes that all have names."""
    later = [name for row in cells[1:] for name in row[:2]]
    return bool(later) and cells[0] in _PANDAS_HEADERS and not any(map(is_number, later))


def doubts(above: list[str], rows: list[list[str]], line: int) -> list[str]:
    """Warn of numbers that may be R's or pandas's, among `rows` that begin at this line."""
    if len(rows) < _FEWEST_ROWS or any(len(row) != 3 for row in rows):
        return []
    if rows[0] in _PANDAS_HEADERS and all("." in row[2] for row in rows[1:]):
        advice = "if it is pandas's header, begin it with #, and if not, write its weight as 2.0"
        return [Caution(f"took line {line} for an edge; {advice}")]
    whole = all(as_integer(row[2]) is not None for row in rows)
    if len(above) == 2 and not any(map(is_number, above)) and whole and _counts_rows(rows):
        advice = "name the columns 'source', 'target' and 'weight', or if it numbers the rows, "
        return [Caution(f"took column 1 for nodes; {advice}'id', 'source' and 'target'")]
    return []
