"""Rewrite the docs' tables and picture of speed from the latest results, or check them.

A table stands between the lines `<!-- bench: name -->` and `<!-- /bench -->`.
"""

import argparse
import re
import sys
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import store
from reporting import headline, other_tables, pca_tables, picture, solver_tables

ROOT = Path(__file__).resolve().parents[1]
PICTURE = Path("docs/images/time-accuracy.png")
# The README's picture is that one beside the scores that accuracy/genomes.py draws.
SCORES, OVERVIEW = Path("docs/images/genomes.png"), Path("docs/images/overview.png")
# The body holds no marker, so a lost closing line cannot swallow the prose up to the next table.
REGION = re.compile(
    r"<!-- bench: ([\w-]+) -->\n(?:(?!<!-- bench:).)*?<!-- /bench -->", flags=re.DOTALL
)
WRITERS: dict[str, Callable[[store.Results], str]] = {
    "headline": headline.headline,
    "pca": pca_tables.speeds,
    "bayes": pca_tables.bayes,
    "plink": pca_tables.plink,
    "pca-memory": pca_tables.memory,
    "streaming-machine": partial(other_tables.own_machine, "streaming"),
    "streaming-cells": pca_tables.cells,
    "streaming-routes": pca_tables.routes,
    "eigenpairs": solver_tables.eigenpairs,
    "base-peers": solver_tables.base_peers,
    "losses": solver_tables.losses,
    "estimate": solver_tables.estimate,
    "machine": other_tables.machine,
    "products": other_tables.products,
    "general": other_tables.general,
    "files": other_tables.files,
    "memory": other_tables.memory,
    "crowding": other_tables.crowding,
    "import-time": other_tables.import_time,
    "stragglers": other_tables.stragglers,
    "cluster-machine": partial(other_tables.own_machine, "cluster"),
    "cluster-costs": other_tables.cluster_costs,
}


def check_markers(pages: dict[Path, str]) -> None:
    found = Counter(name for text in pages.values() for name in REGION.findall(text))
    if unknown := found.keys() - WRITERS.keys():
        sys.exit(f"No table is called {', '.join(sorted(unknown))}; they are {', '.join(WRITERS)}")
    if misplaced := [name for name in WRITERS if found[name] != 1]:
        sys.exit(f"Each table needs one pair of markers in the docs: {', '.join(misplaced)}")


def refresh(results: store.Results, root: Path, *, write: bool) -> list[str]:
    """Return what differs from the results, having mended it if `write` is set."""
    paths = [root / "README.md", *sorted(root.glob("docs/*.md"))]
    pages = {path: path.read_text(encoding="utf-8") for path in paths}
    check_markers(pages)
    try:
        numbers = picture.plotted(results)
        regions = {
            name: f"<!-- bench: {name} -->\n\n{writer(results)}\n\n<!-- /bench -->"
            for name, writer in WRITERS.items()
        }
    except KeyError as error:
        sys.exit(f"The results lack {error}; add that case with bench/run.py --only")
    differences = []
    for path, text in pages.items():
        stale = [found[1] for found in REGION.finditer(text) if found[0] != regions[found[1]]]
        differences += [f"{path.relative_to(root)}: {name}" for name in stale]
        if stale and write:
            path.write_text(REGION.sub(lambda found: regions[found[1]], text), encoding="utf-8")
    if picture.stored(root / PICTURE) != numbers:
        differences.append(str(PICTURE))
        if write:
            picture.draw(numbers, root / PICTURE)
    parts = [root / SCORES, root / PICTURE]
    if picture.stored(root / OVERVIEW) != picture.fingerprint(parts):
        differences.append(str(OVERVIEW))
        if write:
            picture.join(parts, root / OVERVIEW)
    return differences


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail on a difference")
    parser.add_argument("--results", type=Path, default=store.LATEST, metavar="FILE")
    parser.add_argument("--root", type=Path, default=ROOT, help="the folder of README.md and docs/")
    options = parser.parse_args()
    differences = refresh(store.load(options.results), options.root, write=not options.check)
    listing = "".join(f"\n  {difference}" for difference in differences)
    if options.check and differences:
        sys.exit(f"These differ from {options.results.name}; run bench/report.py:{listing}")
    print(f"Rewritten:{listing}" if differences else "The docs agree with the results.")


if __name__ == "__main__":
    main()
