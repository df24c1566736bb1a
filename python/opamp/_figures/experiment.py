"""Run each method on many random matrices, and set its cosines beside state evolution."""

import csv
import io
import itertools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from opamp._iterators.iterate import iterate
from opamp._matrices.product import row_product
from opamp._support.build_info import build_info
from opamp._support.memory import free_memory
from opamp._support.progress import Report, ignore_progress
from opamp._support.seeds import random_stream
from opamp._support.types import Floats
from opamp._support.vectors import dot, norm
from opamp._theory.denoisers import Bayes, Denoiser, Sphere
from opamp._theory.models import SpikedWigner, warm_start
from opamp._theory.schedules import Full, RandomRows, RoundRobin, Schedule
from opamp._theory.state_evolution import state_evolution

MODEL = SpikedWigner(math.sqrt(2))
BLOCKS = 10
# The start of the authors' own runs. The 0.01 in their text is below the fluctuation 1/√n at
# n = 5000, and sends many trials to −θ.
START_OVERLAP = 0.0904

#: The range of the paper's first figure, by which every schedule has levelled off.
PASSES = 12
_PARTIAL_STEPS = 1 + (PASSES - 1) * BLOCKS
# Matrices are sampled in parallel, and each takes memory. With four, sampling is a small part of
# the time.
_MOST_AT_ONCE = 4
# Half the bytes of float64, and its rounding is far below the variation between trials.
_DTYPE = np.dtype(np.float32)
_CSV_KEYS = ("algorithm", "schedule", "step")
_CSV_VALUES = ("passes", "theory", "median", "lower_quartile", "upper_quartile")

Algorithm: TypeAlias = Literal["sphere", "bayes", "power"]
ScheduleName: TypeAlias = Literal["full", "round_robin", "random"]
_Sample: TypeAlias = tuple[NDArray[Any], Floats]

_DENOISERS: dict[Algorithm, Denoiser] = {"sphere": Sphere(), "bayes": Bayes(MODEL, START_OVERLAP)}


@dataclass(frozen=True)
class Method:
    """OpAMP with one denoiser and schedule, or the power method, which takes every row."""

    algorithm: Algorithm
    schedule: ScheduleName
    steps: int


# Full steps take most of the time, so they stop soon after they level off; but the sphere goes as
# far as the authors' own runs, to be compared with them.
METHODS = (
    Method("sphere", "full", 60),
    Method("sphere", "round_robin", _PARTIAL_STEPS),
    Method("sphere", "random", _PARTIAL_STEPS),
    Method("bayes", "full", 25),
    Method("bayes", "round_robin", _PARTIAL_STEPS),
    Method("bayes", "random", _PARTIAL_STEPS),
    Method("power", "full", 35),
)


@dataclass(frozen=True, eq=False)
class Curve:
    """One method's cosines with the signal. Entry t is after t steps, and entry 0 is the start.

    Attributes
    ----------
    passes : ndarray, shape (steps + 1,)
        Rows multiplied ÷ n; for random rows, its expectation.
    theory : ndarray, shape (steps + 1,), or None
        State evolution, which does not describe the power method.
    trials : ndarray, shape (trials, steps + 1)
    """

    method: Method
    passes: Floats
    theory: Floats | None
    trials: Floats

    @property
    def median(self) -> Floats:
        """The median over the trials."""
        return np.asarray(np.median(self.trials, axis=0))

    def passes_to_reach(self, cosine: float) -> float | None:
        """Return the passes after which the median is first at least `cosine`, if it ever is."""
        reached = self.passes[self.median >= cosine]
        return float(reached[0]) if reached.size else None


def fixed_point(algorithm: Algorithm) -> float:
    """Return the cosine at which every schedule ends, for a large matrix."""
    # The power method finds the same eigenvector as the sphere.
    denoiser = _DENOISERS["sphere" if algorithm == "power" else algorithm]
    theory = state_evolution(MODEL, denoiser, Full(), start_overlap=START_OVERLAP)
    return float(theory.correlation[-1])


def largest_size() -> int:
    """Return the most rows that a matrix can have in the free memory."""
    return math.isqrt(int(max(free_memory(), 0)) // _DTYPE.itemsize)


def measure(
    methods: Sequence[Method],
    *,
    size: int,
    trials: int,
    seed: int,
    report: Report = ignore_progress,
) -> list[Curve]:
    """Run the methods. Each trial draws one matrix and one start, which they all share."""
    stream = random_stream(seed, "figures")
    seeds = (int(stream.integers(2**63)) for _ in range(trials))
    room = (largest_size() // size) ** 2
    at_once = max(1, min(build_info()["threads"], room, _MOST_AT_ONCE))
    runs: list[list[Floats]] = []
    while batch := list(itertools.islice(seeds, at_once)):
        for run in _run_trials(methods, size, batch):
            runs.append(run)
            report(len(runs) / trials, f"{len(runs)} of {trials} trials")
    return [
        _curve(method, np.array(cosines), size)
        for method, cosines in zip(methods, zip(*runs, strict=True), strict=True)
    ]


def as_csv(curves: Sequence[Curve]) -> bytes:
    """Return one row for each step of each curve."""
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(_CSV_KEYS + _CSV_VALUES)
    for curve in curves:
        quartiles = np.quantile(curve.trials, [0.25, 0.75], axis=0)
        columns = (curve.passes, curve.theory, curve.median, *quartiles)
        for step in range(curve.method.steps + 1):
            cells = ("" if column is None else f"{column[step]:.6g}" for column in columns)
            writer.writerow([curve.method.algorithm, curve.method.schedule, step, *cells])
    return text.getvalue().encode()


def _run_trials(methods: Sequence[Method], size: int, seeds: list[int]) -> Iterator[list[Floats]]:
    # Sampling a matrix uses one core and a product uses them all, so only sampling is parallel.
    with ThreadPoolExecutor(len(seeds)) as pool:
        samples = list(pool.map(lambda seed: MODEL.sample(size, seed=seed, dtype=_DTYPE), seeds))
    for sample, seed in zip(samples, seeds, strict=True):
        yield [_cosines(method, sample, seed) for method in methods]


def _cosines(method: Method, sample: _Sample, seed: int) -> Floats:
    matrix, signal = sample
    start = warm_start(signal, START_OVERLAP, seed=seed)
    if method.algorithm == "power":
        estimates = _power_method(matrix, start, method.steps)
    else:
        denoiser, schedule = _DENOISERS[method.algorithm], _schedule(method.schedule, seed)
        noise_std = 1 / math.sqrt(len(signal))
        run = iterate(matrix, start, denoiser, schedule, steps=method.steps, noise_std=noise_std)
        estimates = (step.estimate for step in run)
    direction = signal / norm(signal)
    return np.array([_cosine(vector, direction) for vector in itertools.chain([start], estimates)])


def _cosine(vector: Floats, direction: Floats) -> float:
    # In a tiny matrix the posterior mean can die away altogether.
    length = norm(vector)
    return dot(vector, direction) / length if length else 0.0


def _power_method(matrix: NDArray[Any], vector: Floats, steps: int) -> Iterator[Floats]:
    for _ in range(steps):
        vector = row_product(matrix, vector / norm(vector), slice(None))
        yield vector


def _schedule(name: ScheduleName, seed: int = 0) -> Schedule:
    if name == "random":
        return RandomRows(1 / BLOCKS, seed=seed)
    return RoundRobin(BLOCKS) if name == "round_robin" else Full()


def _curve(method: Method, trials: Floats, size: int) -> Curve:
    if method.algorithm == "power":
        return Curve(method, np.arange(method.steps + 1.0), None, trials)
    denoiser, schedule = _DENOISERS[method.algorithm], _schedule(method.schedule)
    theory = state_evolution(
        MODEL, denoiser, schedule, start_overlap=START_OVERLAP, steps=method.steps, n=size
    )
    return Curve(method, theory.passes, theory.correlation, trials)
