"""Race `leading_eigenpairs` against its peers, print the table and draw time against accuracy.

python bench/compare.py                  every case; about twenty minutes on two cores
python bench/compare.py --only base      the cases whose name holds that word
python bench/compare.py --shrink 10      a tenth of each size, to try it out
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

import opamp
import solvers
from matrices import Matrix, gram, measure, random_start, several_spikes, spiked
from timing import Timing, markdown_header, markdown_row, race, speed_ratio

Recipe = Callable[[int], Matrix]


@dataclass(frozen=True)
class Case:
    name: str
    size: int
    recipe: Recipe
    tol: float
    solver: solvers.Solver = solvers.ours
    k: int = 1


def wigner(strength: float, dtype: type = np.float64) -> Recipe:
    return partial(spiked, strength=strength, dtype=dtype)


def covariance(columns_per_row: int, *strengths: float) -> Recipe:
    return lambda n: gram(n, columns_per_row * n, strengths)


BASE, BASE_SIZE = wigner(math.sqrt(2)), 12_000
THREE = partial(several_spikes, strengths=(2, 1.7, math.sqrt(2)))
TEN = partial(several_spikes, strengths=tuple(np.linspace(3, math.sqrt(2), 10)))
CASES = [
    Case("base", BASE_SIZE, BASE, 1e-3),
    Case("base", BASE_SIZE, BASE, 1e-8),
    Case("narrow copy off", BASE_SIZE, BASE, 1e-8, solvers.ours_without_copy),
    Case("λ = 1.2", BASE_SIZE, wigner(1.2), 1e-8),
    Case("λ = 2", BASE_SIZE, wigner(2), 1e-8),
    Case("λ = 10", BASE_SIZE, wigner(10), 1e-8),
    Case("float32", BASE_SIZE, wigner(math.sqrt(2), np.float32), 1e-4),
    Case("small", 2_000, BASE, 1e-8),
    Case("large", 25_000, BASE, 1e-8),
    Case("Gram, p = n, λ = 1.5", 8_000, covariance(1, 1.5), 1e-8),
    Case("Gram, p = 4n, λ = 1.5", 8_000, covariance(4, 1.5), 1e-8),
    Case("pure noise", 6_000, wigner(0), 1e-8),
    Case("Gram, five close outliers", 6_000, covariance(1, 3, 2.97, 2.94, 2.91, 2.88), 1e-8),
    Case("tiny", 300, BASE, 1e-8),
    Case("integer entries", 6_000, lambda n: np.rint(BASE(n) * 1000).astype(np.int16), 1e-8),
    Case("k = 10 outliers", BASE_SIZE, TEN, 1e-8, k=10),
    Case("k = 3 outliers", BASE_SIZE, THREE, 1e-8, k=3),
    Case("k = 10 with three outliers", BASE_SIZE, THREE, 1e-8, k=10),
    Case("k = 10 of a small matrix", 1_000, THREE, 1e-8, k=10),
]
CURVE_TOLERANCES = (1e-3, 1e-5, 1e-8, 1e-11)


@lru_cache(maxsize=1)
def matrix_of(recipe: Recipe, size: int) -> Matrix:
    return recipe(size)


def contest(
    matrix: Matrix, tol: float, entrants: dict[str, solvers.Solver], rounds: int, k: int = 1
) -> dict[str, tuple[Timing, float]]:
    """Return each entrant's times and residual. A peer with a wrong answer is left out."""
    start = random_start(len(matrix))
    calls = {name: partial(solver, matrix, tol, start, k) for name, solver in entrants.items()}
    timings = race(calls, rounds)
    answers = {name: measure(matrix, timing.result) for name, timing in timings.items()}
    top = np.max([values for values, _ in answers.values()], axis=0)
    results = {}
    for name, (value, residual) in answers.items():
        # The peers define their residuals a little differently, so they get some room.
        reached = residual <= tol * (1 if name == "opamp" else 2)
        if reached and (value >= top - 10 * tol * abs(top)).all():
            results[name] = (timings[name], residual)
        elif name in ("opamp", "eigsh"):
            raise SystemExit(f"{name} is wrong: value {value} of {top}, residual {residual:.1e}")
        else:
            print(f"<!-- {name} left out: value {value} of {top}, residual {residual:.1e} -->")
    return results


def print_table(cases: list[Case], shrink: int, rounds: int, all_peers: bool) -> None:
    titles = ("Case", "n", "tol", "opamp, s", "eigsh, s", "× eigsh", "× fastest peer")
    print(markdown_header(*titles), flush=True)
    for case in cases:
        matrix = matrix_of(case.recipe, case.size // shrink)
        peers = solvers.peers(matrix, case.tol)
        if not (all_peers or case.name == "base"):
            peers = {name: peers[name] for name in ("eigsh", "eigsh on symv")}
        results = contest(matrix, case.tol, {"opamp": case.solver, **peers}, rounds, case.k)
        ours = results.pop("opamp")[0]
        ratios = {name: speed_ratio(ours, timing) for name, (timing, _) in results.items()}
        fastest = min(ratios, key=ratios.__getitem__)
        setting = (case.name, f"{len(matrix):,}", f"{case.tol:.0e}".replace("-0", "-"))
        times = (f"{ours.median:.3g}", f"{results['eigsh'][0].median:.3g}")
        speeds = (f"{ratios['eigsh']:.1f}", f"{ratios[fastest]:.1f} ({fastest})")
        print(markdown_row(*setting, *times, *speeds), flush=True)


def draw_curves(size: int, rounds: int, path: Path) -> None:
    from matplotlib.figure import Figure

    matrix = matrix_of(BASE, size)
    curves: dict[str, list[tuple[float, float]]] = {}
    for tol in CURVE_TOLERANCES:
        entrants = {"opamp": solvers.ours, **solvers.peers(matrix, tol)}
        for name, (timing, residual) in contest(matrix, tol, entrants, rounds).items():
            curves.setdefault(name, []).append((residual, timing.median))
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Residual reached", ylabel="Seconds")
    for name, points in curves.items():
        width = 3 if name == "opamp" else 1.2
        axes.plot(*zip(*points, strict=True), marker="o", linewidth=width, label=name)
    axes.invert_xaxis()
    axes.set_ylim(bottom=0)
    axes.set_title(f"Top eigenvector of a spiked matrix, n = {size:,}, λ = √2")
    axes.legend(frameon=False)
    axes.grid(alpha=0.3)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"\nTime against accuracy: {path}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", help="words of cases' names, or 'plot'")
    parser.add_argument("--shrink", type=int, default=1, help="divide every size by this")
    parser.add_argument("--rounds", type=int, default=3, help="timings of each entrant")
    parser.add_argument("--all-peers", action="store_true", help="in every case, not only base")
    parser.add_argument("--plot", type=Path, default=Path("bench/results/time-accuracy.png"))
    options = parser.parse_args()
    print(opamp.build_info(), end="\n\n")
    cases = [case for case in CASES if any(word in case.name for word in options.only or [""])]
    if cases:
        print_table(cases, options.shrink, options.rounds, options.all_peers)
    if not options.only or "plot" in options.only:
        draw_curves(BASE_SIZE // options.shrink, options.rounds, options.plot)


if __name__ == "__main__":
    main()
