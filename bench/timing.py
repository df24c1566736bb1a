"""Interleaved timing, so that a noisy machine slows every entrant alike."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# BLAS's threads spin for about 0.1 s after a call, and would slow whoever comes next.
SETTLING_SECONDS = 0.15
# A shorter call is repeated, so that waking the threads after the pause counts for little.
LEAST_TIMING_SECONDS = 0.1
# A round this long gains nothing from a warm-up, and averages over the machine's noise by itself.
LONG_ROUND_SECONDS = 1.0
# Short rounds fill this time: five or so, enough for a median to ignore two disturbances.
SHORT_RACE_SECONDS = 4.0
# Some virtual machines hand idle memory back to their host within seconds, and its next use is then
# ten times as slow. This much is used just before a long timing, which covers any entrant's copy.
RECLAIMED_BYTES = 1 << 30


@dataclass(frozen=True)
class Prepared:
    """An entrant that uses up its input, which `prepare` makes afresh outside the timing."""

    prepare: Callable[[], Any]
    run: Callable[[Any], Any]


Entrant = Callable[[], Any] | Prepared


@dataclass
class Timing:
    """One entrant's seconds a call in each round, the calls in a round, and its last result."""

    seconds: list[float] = field(default_factory=list)
    calls: int = 1
    result: Any = None

    def record(self, **facts: Any) -> dict[str, Any]:
        seconds = [float(f"{value:.5g}") for value in self.seconds]
        return {"seconds": seconds, "calls": self.calls, **facts}


def _run_round(
    entrants: Mapping[str, Entrant], timings: dict[str, Timing], pause: float, *, reclaims: bool
) -> None:
    for name, entrant in entrants.items():
        timing = timings[name]
        if isinstance(entrant, Prepared):
            run, arguments = entrant.run, [(entrant.prepare(),) for _ in range(timing.calls)]
        else:
            run, arguments = entrant, [()] * timing.calls
        if reclaims:
            np.ones(RECLAIMED_BYTES, np.uint8)
        time.sleep(pause)
        begin = time.perf_counter()
        for given in arguments:
            timing.result = run(*given)
        timing.seconds.append((time.perf_counter() - begin) / timing.calls)


def race(
    entrants: Mapping[str, Entrant], *, least_rounds: int = 1, hurried: bool = False
) -> dict[str, Timing]:
    """Run the entrants in turns. A hurried race calls each once, for its answer's sake."""
    timings = {name: Timing() for name in entrants}
    _run_round(entrants, timings, 0 if hurried else SETTLING_SECONDS, reclaims=not hurried)
    if hurried:
        return timings
    first = {name: timing.seconds[0] for name, timing in timings.items()}
    is_long = sum(first.values()) >= LONG_ROUND_SECONDS
    if is_long:
        remaining = least_rounds - 1
    else:
        timings = {
            name: Timing(calls=math.ceil(LEAST_TIMING_SECONDS / first[name])) for name in first
        }
        length = sum(SETTLING_SECONDS + first[name] * timings[name].calls for name in first)
        remaining = max(least_rounds, math.ceil(SHORT_RACE_SECONDS / length))
    for _ in range(remaining):
        _run_round(entrants, timings, SETTLING_SECONDS, reclaims=is_long)
    return timings
