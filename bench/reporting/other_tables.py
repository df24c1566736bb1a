"""The machine's paragraph, and the tables of everything but the solvers."""

import textwrap
from collections.abc import Iterable

from reporting.markdown import table
from reporting.spreads import facts, median_seconds, peers, ratios, seconds, spread, suite
from store import SELF_CONTAINED, Record, Results

PROSE_WIDTH = 116


def _distinct(values: Iterable[str]) -> str:
    return " or ".join(sorted(set(values)))


def _paragraph(text: str) -> str:
    return textwrap.fill(text, PROSE_WIDTH, break_on_hyphens=False)


def machine(results: Results) -> str:
    records = [
        record for record in results["cases"].values() if record["suite"] not in SELF_CONTAINED
    ]
    return _describe_run(results["machine"], records)


def own_machine(name: str, results: Results) -> str:
    records = suite(results, name)
    machines = {str(record["machine"]): record["machine"] for record in records}.values()
    return "\n\n".join(
        _describe_run(hardware, [record for record in records if record["machine"] == hardware])
        for hardware in machines
    )


def _describe_run(hardware: Record, records: list[Record]) -> str:
    versions: dict[str, list[str]] = {}
    for record in records:
        for name, version in record["versions"].items():
            versions.setdefault(name, []).append(version)
    software = ", ".join(f"{name} {_distinct(used)}" for name, used in versions.items())
    text = (
        f"Measured on {_distinct(record['date'] for record in records)}, on {hardware['cores']} "
        f"cores of {hardware['cpu']}, with opamp on {hardware['threads']} threads and "
        f"{hardware['isa'].upper()}. Versions: {software}."
    )
    if any(record["shrink"] > 1 for record in records):
        text += " **Some cases come from a shrunk trial run, whose times mean nothing.**"
    return _paragraph(text)


def products(results: Results) -> str:
    rows = [
        {
            "Work": record["title"],
            "n": f"{record['n']:,}",
            "opamp, s": median_seconds(record, "opamp"),
            "Peer": f"`{peer}`",
            "× its speed": spread(ratios(record, peer, "opamp")),
        }
        for record in suite(results, "products")
        for peer in peers(record)
    ]
    return table(rows)


def general(results: Results) -> str:
    rows = [
        {
            "Rows a step": record["title"],
            "n": f"{record['n']:,}",
            "Products, s": median_seconds(record, "products"),
            "Steps ÷ products": spread(ratios(record, "steps", "products")),
            "With the matrix's check": spread(ratios(record, "whole call", "products")),
            "Added, MB": f"{record['added_mb']:.0f}",
        }
        for record in suite(results, "general")
    ]
    return table(rows)


def files(results: Results) -> str:
    rows = [
        {
            "File": record["title"],
            "Lines": f"{record['lines']:,}",
            "Seconds": median_seconds(record, "opamp"),
            "Time ÷ `numpy.loadtxt`'s": spread(ratios(record, "opamp", "loadtxt")),
        }
        for record in suite(results, "files")
    ]
    return table(rows)


def memory(results: Results) -> str:
    rows = [
        {
            "Job": record["title"],
            "n": f"{record['n']:,}",
            "Input, MB": f"{record['input_mb']:.0f}",
            "Added, MB": f"{record['added_mb']:.0f}",
        }
        for record in suite(results, "memory")
    ]
    return table(rows)


def crowding(results: Results) -> str:
    rows = [
        {
            "n": f"{record['n']:,}",
            "Processes": record["processes"],
            "Time with default threads ÷ with one each": spread(
                ratios(record, "default threads", "one thread")
            ),
        }
        for record in suite(results, "crowding")
    ]
    return table(rows)


def import_time(results: Results) -> str:
    record = results["cases"]["import-time"]
    rows = [
        {"Statement": statement, "Time, ms": spread((1000 * s for s in seconds(record, name)), 0)}
        for name, statement in (("numpy", "`import numpy`"), ("opamp", "`import opamp` after it"))
    ]
    return table(rows)


def stragglers(results: Results) -> str:
    rows = [
        {
            "Slow spells": record["title"],
            "opamp, s": median_seconds(record, "opamp"),
            "× Lanczos's speed": spread(ratios(record, "Lanczos", "opamp")),
            "× checked Lanczos's": spread(ratios(record, "checked", "opamp")),
            "opamp's passes": spread(facts(record, "opamp", "passes"), 0),
            "Lanczos's": spread(facts(record, "Lanczos", "passes"), 0),
            "Checked Lanczos's": spread(facts(record, "checked", "passes"), 0),
        }
        for record in suite(results, "cluster")
        if "pace" in record
    ]
    return table(rows)


def _shares(record: Record, name: str) -> str:
    return spread(a / b for a, b in zip(record[name], record["passes_alone"], strict=True))


def cluster_costs(results: Results) -> str:
    cases = results["cases"]
    counted, components, timed, sized = (
        cases[f"cluster-{name}"] for name in ("passes", "pca", "overhead", "memory")
    )
    coordinator, *workers = sized["peaks_mb"]
    own = sized["own_rows_mb"]
    findings = [
        (
            counted,
            f"{spread(counted['passes'], 0)} passes, {_shares(counted, 'passes')} times one "
            "machine's",
        ),
        (
            components,
            f"{spread(components['passes'], 0)} passes, {_shares(components, 'passes')} times one "
            f"machine's sweeps; {_shares(components, 'passes_without_copy')} with no narrow copy",
        ),
        (
            timed,
            f"{median_seconds(timed, 'opamp')} s, {spread(ratios(timed, 'opamp', 'alone'))} times "
            "one process on the same cores",
        ),
        (
            sized,
            f"At the peak, a worker's own {own:.0f} MB plus {max(workers) - own:.0f} MB are "
            f"resident; rank 0 takes {coordinator:.0f} MB",
        ),
    ]
    lines = [(f"{record['title']}, n = {record['n']:,}", record, text) for record, text in findings]
    lines += [
        (
            f"{record['megabytes']:g} MB {record['title']}",
            record,
            f"{spread(ratios(record, 'opamp', 'blocking'))} times the time of a blocking send",
        )
        for record in suite(results, "cluster")
        if "megabytes" in record
    ]
    heading = f"Result on {_distinct(record['mpi'] for _, record, _ in lines)}"
    return table(
        [
            {"Case": case, "Workers": record["workers"], heading: text}
            for case, record, text in lines
        ]
    )
