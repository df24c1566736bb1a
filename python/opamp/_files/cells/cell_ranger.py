"""Cell Ranger's folder of counts, which stores genes × cells and is transposed."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from opamp._files.arrays import matrix_market
from opamp._files.notices import Caution, TableReading, excerpt, listed
from opamp._files.request import Request, prefixed_errors
from opamp._files.text.companions import first_present, records
from opamp._matrices.loaded import LoadedTable

GENES = "Gene Expression"
_NOT_BARE = "read it as Cell Ranger's, with cells in rows; the format mtx reads it bare"
# GEO puts the sample's name before each file's.
_MATRIX_NAME = re.compile(r"(?P<prefix>.*)matrix\.mtx(\.gz)?", re.DOTALL)


def is_folder(path: str) -> bool:
    """Tell whether this is a folder, or a `matrix.mtx` with Cell Ranger's labels beside it."""
    return os.path.isdir(path) or bool(_MATRIX_NAME.fullmatch(path) and any(_companions(path)))


def read_folder(request: Request) -> TableReading:
    """Read the given matrix, or the only one in the folder, with its barcodes and features."""
    from scipy import sparse

    matrix = _find_matrix(request.path) if os.path.isdir(request.path) else request.path
    barcodes_file, features_file = _companions(matrix)
    if barcodes_file is None or features_file is None:
        prefix = os.path.basename(_prefix(matrix))
        absent = "barcodes.tsv" if barcodes_file is None else "features.tsv or genes.tsv"
        raise ValueError(
            f"there is no {prefix}{absent}, gzipped or not, beside {os.path.basename(matrix)!r}; "
            "put it there, or read the bare matrix with the format mtx"
        )
    barcodes = tuple(fields[0] for fields in records(barcodes_file, _fields, 1))
    features = list(records(features_file, _fields, 1))
    with prefixed_errors(f"in {os.path.basename(matrix)!r}, "):
        loaded, notices = matrix_market.read_table(replace(request, path=matrix))
    counts = loaded.table
    if counts.shape != (len(features), len(barcodes)):
        raise ValueError(
            f"the matrix has {counts.shape[0]} features and {counts.shape[1]} cells, but "
            f"{os.path.basename(features_file)!r} lists {len(features)} and "
            f"{os.path.basename(barcodes_file)!r} {len(barcodes)}; one is truncated, or the three "
            "files do not belong together"
        )
    # A line has an id, a name and, since version 3, a type. Some have been cut to the name alone.
    names = [fields[:2][-1] for fields in features]
    kinds = [fields[2] if len(fields) > 2 else GENES for fields in features]
    table, more = one_feature_type(sparse.csr_array(counts.T), barcodes, names, kinds, request.key)
    if request.format is None and matrix == request.path:
        notices = (_NOT_BARE, *notices)
    return table, (*notices, *more)


def _fields(line: str) -> list[str]:
    return line.strip().split("\t")


def _matrices_in(folder: str) -> list[str]:
    # macOS leaves a hidden copy of each name on other systems' disks.
    names = {name for name in os.listdir(folder) if _MATRIX_NAME.fullmatch(name) and name[0] != "."}
    return sorted(
        name
        for name in names
        if os.path.isfile(os.path.join(folder, name))
        and not (name.endswith(".gz") and name.removesuffix(".gz") in names)
    )


def _find_matrix(folder: str) -> str:
    names = _matrices_in(folder)
    if len(names) == 1:
        return os.path.join(folder, names[0])
    if names:
        raise ValueError(
            f"it holds {len(names)} matrices; give the path of one: {listed([*map(repr, names)])}"
        )
    inner = [
        repr(entry.name)
        for entry in os.scandir(folder)
        if entry.is_dir() and os.access(entry, os.R_OK) and _matrices_in(entry.path)
    ]
    remedy = f"give the folder inside it: {listed(sorted(inner))}" if inner else "give a file"
    raise ValueError(f"it is a folder without Cell Ranger's matrix.mtx or matrix.mtx.gz; {remedy}")


def _prefix(matrix: str) -> str:
    match = _MATRIX_NAME.fullmatch(matrix)
    return match["prefix"] if match else os.path.join(os.path.dirname(matrix), "")


def _companions(matrix: str) -> tuple[str | None, str | None]:
    def find(*stems: str) -> str | None:
        names = (f"{stem}.tsv{packing}" for stem in stems for packing in ("", ".gz"))
        return first_present(*(_prefix(matrix) + name for name in names))

    return find("barcodes"), find("features", "genes")


def one_feature_type(
    counts: Any,
    barcodes: tuple[str, ...],
    names: Sequence[str],
    kinds: Sequence[str],
    key: str | None,
) -> TableReading:
    """Keep one type of feature: antibodies' counts, for one, would swamp the genes'."""
    present = Counter(kinds)
    kind = key if key is not None else kinds[0] if len(present) == 1 else GENES
    if kind not in present:
        choices = listed([*map(excerpt, present)])
        raise ValueError(f"it has no features of type {kind!r}; give the key, one of {choices}")
    notices: list[str] = []
    if len(present) > 1:
        kept = np.flatnonzero([other == kind for other in kinds])
        counts, names = counts[:, kept], [names[index] for index in kept.tolist()]
        if key is None:
            others = [f"{present[other]} of {excerpt(other)}" for other in present if other != kind]
            notices.append(
                Caution(
                    f"left out the features that are not genes: {listed(others)}; "
                    "give a type as the key to choose it"
                )
            )
    labels = _distinct(names)
    if renamed := [excerpt(new) for new, old in zip(labels, names, strict=True) if new != old]:
        notices.append(f"numbered the features that repeat a name: {listed(renamed)}")
    return LoadedTable(counts, barcodes, labels), tuple(notices)


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Add -1, -2, ... to repeats as Scanpy does, since columns are matched by their labels."""
    taken = set(names)
    last_number: dict[str, int] = {}
    labels = []
    for name in names:
        label = name
        if name in last_number:
            while label in taken:
                last_number[name] += 1
                label = f"{name}-{last_number[name]}"
            taken.add(label)
        else:
            last_number[name] = 0
        labels.append(label)
    return tuple(labels)
