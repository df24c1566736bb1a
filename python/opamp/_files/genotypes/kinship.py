"""Kinship matrices, as GCTA and PLINK save them, with the samples in an id file beside them."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._files.genotypes.plink import sample_labels
from opamp._files.masked import with_masked_rows_zeroed
from opamp._files.notices import MatrixReading, excerpt
from opamp._files.request import Request
from opamp._files.text.companions import first_present, records
from opamp._files.text.decoding import blocks, lines, read_head, read_text
from opamp._files.text.numerals import IF_MISSING, is_missing
from opamp._matrices.loaded import LoadedMatrix
from opamp._support.memory import check_dense_fits
from opamp._support.progress import Report
from opamp._support.types import Floats

# A strip this high and its mirror image stay within the cache.
_STRIP = 64
# No kinship is this large, but float64 data that is read as float32 often is.
_LARGEST_ENTRY = 1e20
_MISMATCH = "the file is truncated or one part of a parallel run, or the ids are not its own"
_PART = re.compile(r"(.*\.(?:grm|rel|king)(?:\.bin)?)\.\d+(?:\.gz)?", re.IGNORECASE)
_KING = re.compile(r".*\.king(\.bin)?(?:\.gz)?", re.IGNORECASE)

_Matrix = NDArray[Any]


def read_grm(request: Request) -> MatrixReading:
    """Read GCTA's ``.grm.bin``, or the list of pairs in its ``.grm.gz``."""
    return _read(request, ".grm.id", _read_pairs)


def read_rel(request: Request) -> MatrixReading:
    """Read PLINK's ``.rel.bin`` or ``.rel``: a triangle, a square, or a square that is half 0."""
    return _read(request, ".rel.id", _read_rows)


def refuse_incomplete(path: str) -> None:
    """Refuse a file whose name shows that it is part of a matrix. It could pass for a small one."""
    name = os.path.basename(path)
    if part := _PART.fullmatch(name):
        raise ValueError(
            f"cannot read {path!r}: it is one part of a parallel run; "
            f"join all the parts, in order, as {part[1]!r}"
        )
    king = _KING.fullmatch(name)
    if king and (king[1] or len(read_head(path).partition("\n")[0].split()) == 1):
        fault = "KING's binary form is not read" if king[1] else "KING's triangle has no diagonal"
        raise ValueError(f"cannot read {path!r}: {fault}; write it with plink2 --make-king square")


def _read(
    request: Request, suffix: str, read_as_text: Callable[[str, int, Report], Floats]
) -> MatrixReading:
    path, report = request.path, request.report
    labels, notices = _read_ids(path, suffix)
    if path.lower().endswith(".bin.gz"):
        raise ValueError("it is gzipped, and binary entries are read in place; unpack it")
    if path.lower().endswith(".bin"):
        matrix = _read_binary(path, len(labels), report)
    else:
        matrix = read_as_text(read_text(path), len(labels), report)
    loaded, cautions = with_masked_rows_zeroed(LoadedMatrix(matrix, labels))
    # A memory map is checked by the job, which must read it anyway.
    if not isinstance(loaded.matrix, np.memmap):
        _check_entries(loaded.matrix, labels)
    return loaded, (*notices, *cautions)


def _read_ids(path: str, suffix: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    stem = re.sub(r"(\.grm|\.rel)?(\.bin)?(\.gz)?$", "", path, count=1, flags=re.IGNORECASE)
    found = first_present(stem + suffix, stem + suffix.upper(), f"{stem}{suffix}.gz")
    if found is None:
        name = os.path.basename(stem) + suffix
        raise ValueError(f"{name!r} is not beside it; copy that file too, as it lists the samples")
    people = list(records(found, _fields, 1))
    # PLINK 2 may begin with a header, and may leave out the family.
    column = min(1, len(people[0]) - 1)
    if people[0][0] in ("#FID", "#IID"):
        column = min(column, int(people.pop(0)[0] == "#FID"))
    if not people:
        raise ValueError(f"{os.path.basename(found)!r} lists no samples; copy it again")
    return sample_labels(people, column, suffix)


def _fields(line: str) -> list[str]:
    # Between tabs, a name may hold spaces.
    return line.strip().split("\t" if "\t" in line.strip() else None)


def _read_binary(path: str, size: int, report: Report) -> _Matrix:
    """Tell the shape and the precision by the length, since the file has no header."""
    triangle, present = size * (size + 1) // 2, os.path.getsize(path)
    layouts = {count * item: (count, item) for count in (size**2, triangle) for item in (8, 4)}
    if present not in layouts:
        raise ValueError(
            f"it has {present} bytes, but the id file's {size} samples take {4 * triangle} as a "
            f"triangle or {4 * size**2} as a square, or twice that in float64; {_MISMATCH}"
        )
    count, item = layouts[present]
    square = count > triangle
    entries = np.memmap(path, f"<f{item}", "r", 0, (size, size) if square else count)
    if square and any(entries[row, row + 1 :].any() for row in range(size)):
        if not np.allclose(entries[0], entries[:, 0], equal_nan=True):
            raise ValueError(f"as a square of {size} samples it is not symmetric; {_MISMATCH}")
        return entries
    matrix = _new_matrix(size, entries.dtype)
    flat = np.asarray(entries).reshape(-1)
    for row in range(size):
        report(row / size, "reading")
        begin = row * size if square else row * (row + 1) // 2
        matrix[row, : row + 1] = flat[begin : begin + row + 1]
    return _mirrored(matrix)


def _read_rows(text: str, size: int, report: Report) -> Floats:
    if 2 * len(text) < size * size:
        raise ValueError(f"it is too short for the id file's {size} samples; {_MISMATCH}")
    matrix, row, square = _new_matrix(size, np.float64), 0, False
    for number, line in enumerate(lines(text, report), 1):
        if cells := line.split():
            square = square or (row == 0 and len(cells) > 1)
            if row == size or len(cells) != (size if square else row + 1):
                raise ValueError(
                    f"line {number} has {len(cells)} numbers, which is not row {row + 1} of a "
                    f"triangle or a square of the id file's {size} samples; {_MISMATCH}"
                )
            matrix[row, : len(cells)] = _numbers(cells, number)
            row += 1
    if row < size:
        raise ValueError(f"it has {row} rows, and the id file has {size} samples; {_MISMATCH}")
    whole = square and any(matrix[row, row + 1 :].any() for row in range(size))
    return matrix if whole else _mirrored(matrix)


def _read_pairs(text: str, size: int, report: Report) -> Floats:
    """Each line has two samples' places in the id file, a count of sites, and the entry."""
    expected = size * (size + 1) // 2
    if len(text) < expected:
        raise ValueError(f"it is too short for the id file's {size} samples; {_MISMATCH}")
    matrix, listed, first = _new_matrix(size, np.float64), 0, 1
    # No entry is infinite, so this marks the pairs that are yet to come.
    matrix.fill(np.inf)
    for block in blocks(text, 0, report):
        table = _pair_table(block.split("\n"), first)
        first += block.count("\n") + 1
        places = table[:, :2]
        if (wrong := ~((places >= 1) & (places <= size) & (places == np.floor(places)))).any():
            raise ValueError(
                f"it names sample {places[wrong][0]:g}, and the id file has {size}; {_MISMATCH}"
            )
        columns, rows = np.sort(places.astype(np.int64) - 1).T
        matrix[rows, columns] = table[:, 3]
        listed += len(table)
    if listed != expected or np.fmax.reduce(_mirrored(matrix), axis=None) == np.inf:
        raise ValueError(
            f"its {listed} lines do not give each of the {expected} pairs of the id file's {size} "
            f"samples once; {_MISMATCH}"
        )
    return matrix


def _pair_table(block: list[str], first: int) -> Floats:
    with suppress(ValueError):
        if any(map(str.strip, block)):
            table = np.loadtxt(block, comments=None, ndmin=2)
            if table.shape[1] == 4 and not np.isinf(table).any():
                return table
    rows = []
    for number, line in enumerate(block, first):
        if cells := line.split():
            if len(cells) != 4:
                raise ValueError(
                    f"line {number} must hold two samples' numbers, a count of sites and an "
                    f"entry, got {excerpt(line)}; the file is truncated or damaged"
                )
            rows.append(_numbers(cells, number))
    return np.reshape(rows, (-1, 4))


def _numbers(cells: list[str], line: int) -> Floats:
    """Return a line's numbers, with NaN for the missing ones."""
    with suppress(ValueError):
        try:
            numbers = np.array(cells, np.float64)
        except ValueError:
            numbers = np.array(["nan" if is_missing(cell) else cell for cell in cells], np.float64)
        if not np.isinf(numbers).any():
            return numbers
    raise ValueError(
        f"line {line} must hold finite numbers as GCTA and PLINK write them, "
        f"got {excerpt(' '.join(cells))}; correct it"
    )


def _new_matrix(size: int, dtype: Any) -> _Matrix:
    check_dense_fits((size, size), dtype)
    return np.zeros((size, size), dtype)


def _mirrored(matrix: _Matrix) -> _Matrix:
    """Copy the lower triangle over the upper one, in place."""
    for begin in range(0, len(matrix), _STRIP):
        strip = slice(begin, begin + _STRIP)
        matrix[:begin, strip] = matrix[strip, :begin].T
        corner = matrix[strip, strip]
        corner[:] = np.where(np.tri(len(corner), dtype=bool), corner, corner.T)
    return matrix


def _check_entries(matrix: _Matrix, labels: tuple[str, ...]) -> None:
    for row, entries in enumerate(matrix):
        if not (usual := np.abs(entries) < _LARGEST_ENTRY).all():
            column = int(usual.argmin())
            pair = f"the entry for {excerpt(labels[row])} and {excerpt(labels[column])}"
            if np.isnan(entries[column]):
                raise ValueError(f"{pair} is missing; {IF_MISSING}")
            raise ValueError(f"{pair} is {entries[column]:.3g}, which is no kinship; {_MISMATCH}")
