"""Interleaved timing, so that a noisy machine slows every contestant alike."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

# BLAS's threads spin for up to 0.1 s after a call, and would slow whoever comes next.
SETTLING_SECONDS = 0.2


@dataclass
class Timing:
    """One contestant's times, a round each, and its last result."""

    seconds: list[float] = field(default_factory=list)
    result: Any = None

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


def race(contestants: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, Timing]:
    """Run each contestant once a round."""
    timings = {name: Timing() for name in contestants}
    for _ in range(rounds):
        for name, run in contestants.items():
            time.sleep(SETTLING_SECONDS)
            begin = time.perf_counter()
            timings[name].result = run()
            timings[name].seconds.append(time.perf_counter() - begin)
    return timings


def speed_ratio(ours: Timing, peer: Timing) -> float:
    """Return the median over rounds of the peer's time ÷ ours."""
    pairs = zip(ours.seconds, peer.seconds, strict=True)
    return statistics.median(theirs / own for own, theirs in pairs)


def markdown_row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def markdown_header(*titles: str) -> str:
    return markdown_row(*titles) + "\n" + markdown_row(*["---"] * len(titles))
