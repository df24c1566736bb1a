"""Medians and ranges of raw timings, and how they are written."""

import math
from collections.abc import Iterable
from statistics import median

from store import Record, Results

# Below this a ratio gets a second decimal, or a loss of 4% would read as a tie.
CLOSE_RATIO = 2


def suite(results: Results, *names: str) -> list[Record]:
    return [record for record in results["cases"].values() if record["suite"] in names]


def correct_entrants(record: Record) -> list[str]:
    draws = record["draws"]
    return [name for name in draws[0] if all(draw[name].get("correct", True) for draw in draws)]


def peers(record: Record) -> list[str]:
    return [name for name in correct_entrants(record) if not name.startswith("opamp")]


def _samples(rounds_of_draws: list[list[float]]) -> list[float]:
    """Return a median for each matrix, or the rounds themselves if there is only one matrix."""
    if len(rounds_of_draws) == 1:
        return rounds_of_draws[0]
    return [median(rounds) for rounds in rounds_of_draws]


def seconds(record: Record, name: str) -> list[float]:
    return _samples([draw[name]["seconds"] for draw in record["draws"]])


def ratios(record: Record, above: str, below: str) -> list[float]:
    """Return one entrant's time ÷ another's, always within one round."""
    return _samples(
        [
            [a / b for a, b in zip(draw[above]["seconds"], draw[below]["seconds"], strict=True)]
            for draw in record["draws"]
        ]
    )


def facts(record: Record, name: str, fact: str) -> list[float]:
    return [draw[name][fact] for draw in record["draws"]]


def fastest_peer(record: Record, ours: str = "opamp") -> str:
    return min(peers(record), key=lambda name: median(ratios(record, name, ours)))


def spread(values: Iterable[float], decimals: int | None = None, unit: str = "") -> str:
    """Return the median and the range, as in `9.1 (8.4–9.9)`."""
    ordered = sorted(values)
    if decimals is None:
        decimals = 2 if median(ordered) < CLOSE_RATIO else 1
    middle, low, high = (f"{x:.{decimals}f}" for x in (median(ordered), ordered[0], ordered[-1]))
    return middle + unit if low == high else f"{middle}{unit} ({low}–{high})"


def median_seconds(record: Record, name: str) -> str:
    """Return two significant digits, which is all that a noisy machine supports."""
    value = median(seconds(record, name))
    return f"{value:.{max(1 - math.floor(math.log10(value)), 0)}f}"


def tolerance(record: Record) -> str:
    return f"{record['tol']:.0e}".replace("-0", "-")
