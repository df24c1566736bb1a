"""The names of a table's columns, and which allele each counts if they are a `.bed`'s sites."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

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
