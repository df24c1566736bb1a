"""The names of a table's rows and columns, with their alleles if they are sites."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from opamp._support.rows import count_rows, positions_of
from opamp._support.types import Rows

Labels: TypeAlias = Sequence[Hashable] | None

# PLINK's marks for an allele that was never seen.
_UNKNOWN = ("0", ".")


class SiteLabels(tuple[str, ...]):
    """Names that know each site's `counted` allele and its `other` one."""

    counted: Sequence[str]
    other: Sequence[str]


def frozen(labels: Sequence[Hashable] | None) -> tuple[Hashable, ...] | None:
    """Return the labels as a tuple, with their alleles if they have any."""
    return labels if labels is None or isinstance(labels, tuple) else tuple(labels)


def check_alleles(
    first: object, second: object, places: Iterable[int] | None, names: tuple[str, str]
) -> None:
    """Refuse two tables that count opposite alleles. `second`'s sites have `places` in `first`."""
    if not (isinstance(first, SiteLabels) and isinstance(second, SiteLabels)):
        return
    for own, place in enumerate(range(len(second)) if places is None else places):
        counted, again = first.counted[place], second.counted[own]
        if counted == again:
            continue
        crossed = ((counted, second.other[own]), (first.other[place], again))
        if any(a == b and a not in _UNKNOWN for a, b in crossed):
            raise ValueError(
                f"site {second[own]!r} counts allele {counted} in {names[0]} and {again} in "
                f"{names[1]}; give both files one order of alleles, as with plink2 --ref-allele"
            )


def take_labels(labels: Labels, chosen: Rows) -> Labels:
    """Return some of the labels, with their alleles if they have any."""
    if labels is None or (isinstance(chosen, slice) and count_rows(chosen) == len(labels)):
        return labels
    places = positions_of(chosen).tolist()
    parts = [frozen(labels) or (), *alleles_of(labels)]
    return _with_alleles(*([part[place] for place in places] for part in parts))


def join_labels(parts: Sequence[Labels]) -> Labels:
    """Return the labels one after another, if every part has some."""
    named = [(part, *alleles_of(part)) for part in parts if part is not None]
    if len(named) < len(parts):
        return None
    return _with_alleles(*([*itertools.chain(*field)] for field in zip(*named, strict=False)))


def alleles_of(labels: Labels) -> tuple[Sequence[str], ...]:
    """Return the counted and the other alleles, or nothing if the labels are no sites'."""
    return (labels.counted, labels.other) if isinstance(labels, SiteLabels) else ()


def comparable(labels: Sequence[Hashable]) -> list[Hashable]:
    """Make a label of NaN equal to itself."""
    return [None if isinstance(label, float) and label != label else label for label in labels]


def plain_label(label: object) -> object:
    """Return a label as Python's own type, which prints without NumPy's name."""
    return label.item() if isinstance(label, np.generic) else label


def _with_alleles(names: Sequence[Any], *alleles: Sequence[Any]) -> Labels:
    if not alleles:
        return tuple(names)
    sites = SiteLabels(names)
    sites.counted, sites.other = alleles
    return sites
