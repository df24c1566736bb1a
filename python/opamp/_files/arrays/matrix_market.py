"""Matrix Market files of real, integer or pattern entries.

NumPy's strict text parser reads the entries, because `scipy.io.mmread` (as of 1.17) is unsafe on
damaged files: it crashes the process on a last line such as ``2 2 1.5e``, reads ``1,5`` as 1, and
pads a truncated symmetric array with zeros.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from opamp._files.arrays.checks import check_shape_fits, index_type
from opamp._files.graphs import konect
from opamp._files.notices import Caution, MatrixReading, TableReading, excerpt
from opamp._files.request import Request
from opamp._files.text.decoding import lines, read_text
from opamp._files.text.numerals import simple_number, with_ascii_minus
from opamp._matrices.loaded import LoadedMatrix, LoadedTable
from opamp._support.types import Floats

# Indices are read as float64, which holds every integer up to this.
_LARGEST_INDEX = 2**53


@dataclass(frozen=True)
class _Header:
    sparse: bool
    field: str
    symmetric: bool
    shape: tuple[int, int] = (0, 0)
    entries: int = 0

    @property
    def width(self) -> int:
        """The count of numbers on each entry's line."""
        return 2 * self.sparse + (self.field != "pattern")


def read_table(request: Request) -> TableReading:
    """Read a table, whose shape need not be square."""
    loaded, notices = read_matrix(request, square=False)
    return LoadedTable(loaded.matrix), notices


def read_matrix(request: Request, *, square: bool = True) -> MatrixReading:
    """Read coordinates as a CSR array and an array as a dense one, both of float64.

    `square` says what shape to assume for a general matrix with no size line.
    """
    text = with_ascii_minus(read_text(request.path)).rstrip()
    remaining = lines(text, request.report)
    header = _read_banner(remaining)
    sizes = next(filter(None, map(_content, remaining)), [])
    if not header.sparse or not _is_entry(sizes, header):
        header = _with_sizes(header, sizes)
        _check_size(header, len(text))
    table = _read_entries(remaining, text, header)
    notices: tuple[str, ...] = ()
    if header.sparse and _lacks_size_line(sizes, table, header):
        table = np.vstack([np.array(sizes, np.float64), table])
        # KONECT's comment, which some copies keep, says that the two sides are numbered apart.
        banner = konect.find_header(text)
        square = header.symmetric or (square and not (banner and banner.format == "bip"))
        header = replace(header, shape=_least_shape(table, square), entries=len(table))
        notices = (
            Caution(f"there is no size line, so its shape is the least that fits, {header.shape}"),
        )
    else:
        header = _with_sizes(header, sizes)
    _check_size(header, len(text))
    _check_table(table, header)
    matrix = _sparse(table, header) if header.sparse else _dense(table[:, 0], header)
    return LoadedMatrix(matrix), notices


def _content(line: str) -> list[str]:
    return line.partition("%")[0].split()


def _excerpt(words: list[str]) -> str:
    return excerpt(" ".join(words))


def _read_banner(remaining: Iterator[str]) -> _Header:
    banner = next(filter(str.strip, remaining), "")[:1024].lower().split()
    if len(banner) != 5 or banner[0].lstrip("%") != "matrixmarket" or banner[1] != "matrix":
        raise ValueError(
            "the first line must be like '%%MatrixMarket matrix coordinate real symmetric', "
            f"got {_excerpt(banner)}"
        )
    layout, field, symmetry = banner[2:]
    _check_kind(layout, field, symmetry)
    # A real matrix that is Hermitian is symmetric.
    return _Header(layout == "coordinate", field, symmetry != "general")


def _with_sizes(header: _Header, sizes: list[str]) -> _Header:
    sparse, symmetric = header.sparse, header.symmetric
    if len(sizes) != 2 + sparse or not all(word.isdecimal() and len(word) < 40 for word in sizes):
        expected = "rows, columns and entries" if sparse else "rows and columns"
        raise ValueError(f"the size line must count the {expected}, got {_excerpt(sizes)}")
    rows, columns = int(sizes[0]), int(sizes[1])
    if rows == 0 or columns == 0:
        raise ValueError(f"the matrix is empty, with shape {(rows, columns)}")
    if symmetric and rows != columns:
        raise ValueError(f"a symmetric matrix must be square, got shape {(rows, columns)}")
    stored = rows * (rows + 1) // 2 if symmetric else rows * columns
    return replace(header, shape=(rows, columns), entries=int(sizes[2]) if sparse else stored)


def _is_entry(words: list[str], header: _Header) -> bool:
    if len(words) != header.width or None in map(simple_number, words):
        return False
    return all(word.isdecimal() and float(word) >= 1 for word in words[:2])


def _lacks_size_line(first: list[str], table: Floats, header: _Header) -> bool:
    """Tell whether the first line is an entry like those in `table`, and cannot be their sizes."""
    if not len(table) or not _is_entry(first, header):
        return False
    rows, columns = float(first[0]), float(first[1])
    holds_all = bool(table[:, 0].max() <= rows and table[:, 1].max() <= columns)
    possible = rows == columns or not header.symmetric
    if header.field == "pattern":
        # This may be a size line that has lost its count.
        return not (holds_all and possible)
    if not first[2].isdecimal():
        return True
    # With a size line, a damaged file has a wrong count or a wrong index, but hardly both.
    counts_all = float(first[2]) == len(table)
    return not (counts_all or holds_all) if possible else not (counts_all and holds_all)


def _least_shape(table: Floats, square: bool) -> tuple[int, int]:
    _check_integers("the row", table[:, 0], _LARGEST_INDEX)
    _check_integers("the column", table[:, 1], _LARGEST_INDEX)
    rows, columns = (int(table[:, axis].max()) for axis in (0, 1))
    return (max(rows, columns),) * 2 if square else (rows, columns)


def _check_kind(layout: str, field: str, symmetry: str) -> None:
    if field == "complex":
        raise ValueError(f"the matrix must be real, but its header says {field} {symmetry}")
    if symmetry == "skew-symmetric":
        raise ValueError("the matrix is skew-symmetric, so it has no real eigenvalue other than 0")
    fields = ("real", "double", "integer", "unsigned-integer")
    for name, word, known in (
        ("layout", layout, ("coordinate", "array")),
        ("field", field, (*fields, "pattern") if layout == "coordinate" else fields),
        ("symmetry", symmetry, ("general", "symmetric", "hermitian")),
    ):
        if word not in known:
            raise ValueError(f"the header's {name} must be one of {', '.join(known)}, got {word!a}")


def _check_size(header: _Header, file_bytes: int) -> None:
    # Each number takes at least a digit and a separator.
    if 2 * header.width * header.entries > file_bytes:
        raise ValueError(
            f"the header promises {header.entries} entries, which {file_bytes} bytes cannot hold; "
            "the file is truncated or its header is wrong"
        )
    check_shape_fits(header.shape)


def _read_entries(remaining: Iterator[str], text: str, header: _Header) -> Floats:
    """Return one row of numbers for each entry."""
    table = np.empty((0, header.width))
    # `loadtxt` warns of an empty input, so look for an entry first.
    if first := next(filter(_content, remaining), None):
        try:
            table = np.loadtxt(itertools.chain([first], remaining), comments="%", ndmin=2)
        except ValueError:
            raise _explain_bad_line(text, header) from None
    if table.shape[1] != header.width:
        raise _explain_bad_line(text, header)
    return table


def _check_table(table: Floats, header: _Header) -> None:
    if len(table) != header.entries:
        fault = "truncated" if len(table) < header.entries else "too long"
        raise ValueError(
            f"the file is {fault}: its header promises {header.entries} entries, "
            f"and it has {len(table)}"
        )
    if header.field.endswith("integer"):
        _check_integers("the value", table[:, -1])


def _numbered_entries(text: str) -> Iterator[tuple[int, list[str]]]:
    filled = ((number, line) for number, line in enumerate(lines(text), 1) if line.strip())
    after_banner = itertools.islice(filled, 1, None)
    content = ((number, words) for number, line in after_banner if (words := _content(line)))
    return itertools.islice(content, 1, None)


def _explain_bad_line(text: str, header: _Header) -> ValueError:
    """Read again, slowly, to find the line: NumPy's messages count only rows of data."""
    expected = {1: "one number", 2: "a row and a column", 3: "a row, a column and a number"}
    for number, words in _numbered_entries(text):
        if len(words) != header.width or None in map(simple_number, words):
            return ValueError(
                f"line {number} must hold {expected[header.width]}, got {_excerpt(words)}"
            )
    return ValueError(f"each entry's line must hold {expected[header.width]}")


def _check_integers(name: str, numbers: Floats, largest: int | None = None) -> None:
    valid = numbers == np.floor(numbers)
    if largest is not None:
        valid &= (numbers >= 1) & (numbers <= largest)
    if not valid.all():
        place = int(valid.argmin())
        span = "" if largest is None else f" from 1 to {largest}"
        raise ValueError(
            f"{name} of entry {place + 1} must be an integer{span}, got {numbers[place]:.15g}"
        )


def _dense(values: Floats, header: _Header) -> Floats:
    if not header.symmetric:
        return np.ascontiguousarray(values.reshape(header.shape, order="F"))
    size = header.shape[0]
    matrix = np.empty(header.shape)
    for column, part in enumerate(np.split(values, np.cumsum(np.arange(size, 1, -1)))):
        matrix[column:, column] = matrix[column, column:] = part
    return matrix


def _sparse(table: Floats, header: _Header) -> Any:
    from scipy import sparse

    _check_integers("the row", table[:, 0], header.shape[0])
    _check_integers("the column", table[:, 1], header.shape[1])
    narrow = index_type(*header.shape, 2 * header.entries)
    rows, columns = (table[:, axis].astype(narrow) - 1 for axis in (0, 1))
    values = np.ones(len(table))
    if header.field != "pattern":
        values[:] = table[:, 2]
    matrix = sparse.csr_array((values, (rows, columns)), shape=header.shape)
    if not header.symmetric:
        return matrix
    apart = rows != columns
    mirror = sparse.csr_array((values[apart], (columns[apart], rows[apart])), shape=header.shape)
    twice_rows, twice_columns = matrix.astype(bool).multiply(mirror.astype(bool)).nonzero()
    if len(twice_rows):
        row, column = twice_rows[0] + 1, twice_columns[0] + 1
        raise ValueError(
            f"a symmetric file must list one triangle, but it has both ({row}, {column}) and "
            f"({column}, {row}); if it lists the whole matrix, its header must say general"
        )
    return matrix + mirror
