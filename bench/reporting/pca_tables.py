"""The tables of `pca`'s speed and memory."""

from statistics import median

from reporting.markdown import ABSENT, table
from reporting.spreads import correct_entrants, facts, median_seconds, ratios, spread, suite
from store import Record, Results

VARIANTS = {"opamp": "", "opamp without a copy": ", `narrow_copy=False`", "opamp, avx2": ", AVX2"}


def shape_of(record: Record) -> str:
    return " × ".join(f"{side:,}" for side in record["shape"])


def against_svds(record: Record, ours: str = "opamp") -> list[float] | None:
    """Return the ratios to the faster of its solvers that reached the residual."""
    solvers = {"svds", "PROPACK"}.intersection(correct_entrants(record))
    return min((ratios(record, name, ours) for name in solvers), key=median, default=None)


def speeds(results: Results) -> str:
    rows = []
    for record in suite(results, "pca"):
        entrants = record["draws"][0]
        for ours in (name for name in VARIANTS if name in entrants):
            row = {
                "Table": record["title"] + VARIANTS[ours],
                "Shape": shape_of(record),
                "k": record["k"],
                "opamp, s": median_seconds(record, ours),
                "Passes": spread(facts(record, ours, "passes"), 0),
            }
            if (gains := against_svds(record, ours)) is not None:
                row["× `svds`"] = spread(gains)
            if "scikit-learn" in entrants:
                row["× scikit-learn"] = spread(ratios(record, "scikit-learn", ours))
                worst = max(facts(record, "scikit-learn", "residual"))
                row["scikit-learn's residual"] = f"{worst:.0e}".replace("-0", "-")
            rows.append(row)
    return table(rows)


def bayes(results: Results) -> str:
    rows = []
    for record in suite(results, "bayes"):
        ours, theirs = (
            median(facts(record, name, "unexplained")) for name in ("opamp", "scikit-learn")
        )
        rows.append(
            {
                "Table": record["title"],
                "Shape": shape_of(record),
                "Seconds": median_seconds(record, "opamp"),
                "× scikit-learn": spread(ratios(record, "scikit-learn", "opamp")),
                "Unexplained": f"{ours:.3f}",
                "By scikit-learn": f"{theirs:.3f}",
                "Input, MB": f"{record['input_mb']:.0f}",
                "Added, MB": f"{record['added_mb']:.0f}",
            }
        )
    return table(rows)


def plink(results: Results) -> str:
    record = results["cases"]["pca-plink"]
    if "skipped" in record:
        return "PLINK was not installed, and so was not timed."
    theirs, gain = median_seconds(record, "plink2"), spread(ratios(record, "plink2", "opamp"), 0)
    return f"On one such `.bed`, {record['title']} took {theirs} s, which is {gain} times as long."


def memory(results: Results) -> str:
    rows = []
    for record in suite(results, "pca-memory"):
        row = {
            "Table": record["title"],
            "Shape": shape_of(record),
            "k": record["k"],
            "Input, MB": f"{record['input_mb']:.0f}",
            "Added, MB": f"{record['added_mb']:.0f}",
        }
        if "ms_a_pass" in record:
            row["Whole time ÷ passes, ms"] = f"{record['ms_a_pass']:.1f}"
        rows.append(row)
    return table(rows)


def cells(results: Results) -> str:
    rows = []
    for record in (results["cases"][name] for name in ("cells", "cells-ten-times")):
        first = next(iter(record["draws"][0]))
        rows += [
            {
                "Job": name,
                "Seconds": median_seconds(record, name),
                "÷ the row above": ABSENT if name == first else spread(ratios(record, name, first)),
                "Peak, MB": f"{entry['peak_mb']:,}",
            }
            for name, entry in record["draws"][0].items()
        ]
    return table(rows)


def routes(results: Results) -> str:
    def cell(record: Record, name: str) -> str:
        entry = record["draws"][0][name]
        over = "" if entry["converged"] else "over "
        return f"{over}{median_seconds(record, name)} ({entry['passes']:.0f})"

    return table(
        [
            {
                "Shape": " × ".join(f"{side:,}" for side in record["shape"]),
                "k": record["k"],
                "A bare read": median_seconds(record, "read"),
                **{
                    name[0].upper() + name[1:]: cell(record, name)
                    for name in ("sweeps", "Krylov", "Gram")
                },
                "Planned": record["planned"],
            }
            for record in suite(results, "streaming")
            if "k" in record
        ]
    )
