"""The results file: {"machine": ..., "cases": {name: record}}.

A record carries its own date and versions, since cases can be run again one by one. A timed case
has "draws", one for each matrix, which map each entrant to its "seconds", one for each round.
The streaming and cluster suites' records name their own machine, which may be another.
"""

import json
import re
from pathlib import Path
from typing import Any

Record = dict[str, Any]
Results = dict[str, Any]

LATEST = Path(__file__).resolve().parent / "results" / "latest.json"
SHRUNK = LATEST.with_name("shrunk.json")
SELF_CONTAINED = {"streaming", "cluster"}

# An object with none inside it. It goes on one line, which keeps the file and its diffs short.
_INNERMOST = re.compile(r"\{[^{}]*\}")


def load(path: Path) -> Results:
    return json.loads(path.read_text(encoding="utf-8"))


def save(results: Results, path: Path) -> None:
    text = json.dumps(results, indent=1, ensure_ascii=False)
    text = _INNERMOST.sub(lambda found: json.dumps(json.loads(found[0]), ensure_ascii=False), text)
    path.parent.mkdir(parents=True, exist_ok=True)
    # An interruption must not leave half a file.
    unfinished = path.with_name(path.name + ".part")
    unfinished.write_text(text + "\n", encoding="utf-8")
    unfinished.replace(path)


def resume(path: Path, machine: dict[str, Any], suites: set[str] | None) -> Results:
    """Return the results that a run of some `suites` adds to. A whole run replaces any."""
    if path.exists():
        results = load(path)
        if results["machine"] == machine or (suites and suites <= SELF_CONTAINED):
            return results
        if suites is not None:
            raise SystemExit(
                f"{path} is from {results['machine']}, and this is {machine}; "
                "run every case, or choose another file with --out"
            )
    return {"machine": machine, "cases": {}}
