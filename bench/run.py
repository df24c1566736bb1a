"""Run the speed benchmarks and write their raw results, from which report.py fills the docs."""

import argparse
import statistics
import sys
import time
import traceback
from pathlib import Path

import machine
import store
from cases import SUITES
from cases.case import Case, Scale


def summary(record: store.Record) -> str:
    """Return each entrant's median time, or the figures of a case that is not timed."""
    if "draws" not in record:
        return ", ".join(f"{name} {value}" for name, value in record.items())
    parts = []
    for name in record["draws"][0]:
        entries = [draw[name] for draw in record["draws"]]
        seconds = statistics.median(statistics.median(entry["seconds"]) for entry in entries)
        correct = all(entry.get("correct", True) for entry in entries)
        parts.append(f"{name} {seconds:.3g} s" + ("" if correct else " (WRONG, so left out)"))
    return "; ".join(parts)


def parse_arguments() -> argparse.Namespace:
    listing = [f"{suite}: {' '.join(case.name for case in SUITES[suite])}" for suite in SUITES]
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="suites and their cases:\n  " + "\n  ".join(listing),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--only", nargs="+", metavar="SUITE_OR_CASE", help="keep the other results")
    parser.add_argument("--shrink", type=int, default=1, metavar="N", help="divide the sizes by N")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="default: results/latest.json, or shrunk.json"
    )
    options = parser.parse_args()
    known = {*SUITES, *(case.name for cases in SUITES.values() for case in cases)}
    if unknown := set(options.only or ()) - known:
        parser.error(f"no suite or case is called {', '.join(sorted(unknown))}; see --help")
    if options.shrink < 1:
        parser.error(f"--shrink must be at least 1, got {options.shrink}")
    options.out = (options.out or (store.LATEST if options.shrink == 1 else store.SHRUNK)).resolve()
    if options.shrink > 1 and options.out == store.LATEST:
        parser.error("a shrunk run must not overwrite latest.json; choose another --out")
    return options


def measure(case: Case, scale: Scale) -> store.Record | None:
    """Print the case's row, and return its figures unless it fails."""
    began = time.perf_counter()
    try:
        figures = case.measure(scale)
    except Exception:
        # One failure should not cost the rest of a long run.
        traceback.print_exc()
        return None
    print(f"{case.name} [{time.perf_counter() - began:.0f} s]: {summary(figures)}", flush=True)
    return figures


def main() -> None:
    options = parse_arguments()
    setting = {"date": machine.today(), "shrink": options.shrink}
    setting["versions"] = machine.describe_versions()
    everything = [(suite, case) for suite, cases in SUITES.items() for case in cases]
    wanted = set(options.only or SUITES)
    chosen = [(suite, case) for suite, case in everything if {suite, case.name} & wanted]
    suites = {suite for suite, _ in chosen} if options.only else None
    results = store.resume(options.out, machine.describe_machine(), suites)
    records, failed = results["cases"], []
    for suite, case in chosen:
        if (figures := measure(case, Scale(options.shrink))) is None:
            failed.append(case.name)
            records.pop(case.name, None)
        else:
            records[case.name] = {"suite": suite, "title": case.title, **setting, **figures}
        results["cases"] = {c.name: records[c.name] for _, c in everything if c.name in records}
        store.save(results, options.out)
    print(f"Results: {options.out}")
    if failed:
        sys.exit(f"Failed, and left out of the results: {' '.join(failed)}")


if __name__ == "__main__":
    main()
