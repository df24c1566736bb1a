"""The tables of eigenpairs and estimates, and the README's summary."""

import re
from collections.abc import Iterator
from statistics import median

from reporting.markdown import table
from reporting.spreads import (
    correct_entrants,
    facts,
    fastest_peer,
    median_seconds,
    ratios,
    spread,
    suite,
    tolerance,
)
from store import Record, Results

AVX2 = ", avx2"
VARIANTS = {"opamp": "", "opamp without a copy": " with `narrow_copy=False`"}


def _styled(entrant: str) -> str:
    return re.sub(r"\b(eigsh|lobpcg|s?symv|ncv=\d+)", r"`\1`", entrant)


def _ran(record: Record, name: str) -> bool:
    return name in record["draws"][0]


def _our_rows(results: Results) -> Iterator[tuple[Record, str, str]]:
    """Yield each row's record, our entrant in it, and its title."""
    for record in suite(results, "eigenpairs", "sparse"):
        for ours, remark in VARIANTS.items():
            if _ran(record, ours):
                yield record, ours, record["title"] + remark


def _setting(record: Record, title: str) -> dict[str, str]:
    return {"Case": title, "n": f"{record['n']:,}", "tol": tolerance(record)}


def eigenpairs(results: Results) -> str:
    rows = []
    for record, ours, title in _our_rows(results):
        peer = fastest_peer(record, ours)
        row = _setting(record, title) | {
            "opamp, s": median_seconds(record, ours),
            "× `eigsh`": spread(ratios(record, "eigsh", ours)),
            "× fastest peer": spread(ratios(record, peer, ours)),
        }
        if _ran(record, ours + AVX2):
            row["The same with AVX2"] = spread(ratios(record, peer, ours + AVX2))
        rows.append(row | {"Fastest peer": _styled(peer)})
    return table(rows)


def base_peers(results: Results) -> str:
    rows = []
    for record in (results["cases"]["base-1e-3"], results["cases"]["base"]):
        for name in correct_entrants(record):
            row = {
                "tol": tolerance(record),
                "Solver": _styled(name),
                "Seconds": median_seconds(record, name),
                "Time ÷ opamp's": spread(ratios(record, name, "opamp")),
                "Passes": spread(facts(record, name, "passes"), 0),
                "Largest residual": f"{max(facts(record, name, 'residual')):.1e}".replace(
                    "-0", "-"
                ),
            }
            rows.append(row)
    return table(rows)


def losses(results: Results) -> str:
    rows = [
        _setting(record, title + remark) | {"× `eigsh`": spread(speeds)}
        for record, ours, title in _our_rows(results)
        for name, remark in ((ours, ""), (ours + AVX2, ", with AVX2"))
        if _ran(record, name) and median(speeds := ratios(record, "eigsh", name)) < 1
    ]
    return table(rows) if rows else "In none of these cases is opamp slower than `eigsh`."


def estimate(results: Results) -> str:
    record, rows = results["cases"]["estimate-base"], []
    for name in correct_entrants(record):
        if name.endswith(AVX2):
            continue
        label = f"{_styled(name)}, to {tolerance(record)}"
        row = {
            f"{record['title']}, n = {record['n']:,}": "`estimate_signal`"
            if name == "opamp"
            else label,
            "Cosine with the signal": spread(facts(record, name, "cosine"), 3),
            "Seconds": median_seconds(record, name),
            "Time ÷ `estimate_signal`'s": spread(ratios(record, name, "opamp")),
        }
        if _ran(record, "opamp" + AVX2) and name != "opamp":
            row["The same with AVX2"] = spread(ratios(record, name, "opamp" + AVX2))
        rows.append(row)
    return table(rows)
