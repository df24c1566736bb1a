"""Measure how accurate and how honest `bayes_pca` and `estimate_signals` are."""

import argparse
import os
import sys
import warnings
from pathlib import Path

import numpy as np

import opamp

sys.path.append(str(Path(__file__).resolve().parents[1]))
sys.path.append(str(Path(__file__).resolve().parents[2] / "tests" / "support"))

import misfits
import real_cases
from misfits import unexplained
from reporting.markdown import markdown_header, markdown_row


def show(name: str, *shares: float, more: tuple[str, ...] = ()) -> None:
    print(markdown_row(name, *(f"{share:.3f}" for share in shares), *more), flush=True)


def groups(trials: int) -> None:
    """Score four equal groups in a table of 2000 × 3000, and 500 further rows."""
    print(markdown_header("Case", "Standardised PCA", "Bayes", "Predicted", "New rows", "Rank 3"))
    for name, (options, _) in real_cases.GROUPS.items():
        rows, right = [], 0
        for seed in range(trials):
            # More rows would make each signal stronger.
            strengths = np.array([3, 2.5, 2]) * 1.25**0.5
            table, truth = misfits.table(seed, 2500, 3000, strengths, **options)
            fit, plain = opamp.bayes_pca(table[:2000]), misfits.standardised_pca(table[:2000], 3)
            shares = [unexplained(truth[:2000], scores) for scores in (plain, fit.scores)]
            held_out = unexplained(truth[2000:], fit.transform(table[2000:]))
            rows.append([*shares, 1 - np.mean(fit.correlations[:3] ** 2), held_out])
            right += fit.rank == 3
        show(name, *np.mean(rows, axis=0), more=(f"{right} of {trials}",))


def misfit(trials: int) -> None:
    """Compare with the plain scores on many kinds of table and matrix."""
    print(markdown_header("Kind", "Plain", "Bayes", "Predicted", "Worst loss"))
    for name in (*misfits.TABLES, *misfits.MATRICES, *misfits.LIMITS):
        rows = np.array([misfits.compare(name, seed) for seed in range(trials)])
        show(name, *rows.mean(axis=0), (rows[:, 1] - rows[:, 0]).max())


def noise(trials: int) -> None:
    """Count false alarms on pure noise."""
    print(markdown_header("Noise", "Rank above 0"))
    for name in (*misfits.NOISE_TABLES, *misfits.NOISE_MATRICES):
        alarms = sum(misfits.rank_in_noise(name, seed) > 0 for seed in range(trials))
        show(name, more=(f"{alarms} of {trials}",))


def weak(trials: int) -> None:
    """Count detections of weak signals in a table of 4000 × 4000."""
    print(markdown_header("Strength", "Detected"))
    for strength in (1.2, 1.3):
        tables = (misfits.table(seed, 4000, 4000, (strength,))[0] for seed in range(trials))
        found = sum(opamp.bayes_pca(table).rank > 0 for table in tables)
        show(str(strength), more=(f"{found} of {trials}",))


def real(trials: int) -> None:
    """Score the public data sets in the folder OPAMP_TEST_DATA. Each is one trial."""
    if not os.environ.get("OPAMP_TEST_DATA"):
        raise SystemExit("set OPAMP_TEST_DATA to the folder of real data")
    print(markdown_header("Data", "k", "Plain", "Bayes"))
    for name, (load, k, _) in real_cases.CASES.items():
        given, truth = load(Path(os.environ["OPAMP_TEST_DATA"]))
        found = (real_cases.plain(given, k), real_cases.estimate(given, k)[0])
        show(f"{name} | {k}", *(unexplained(truth, scores) for scores in found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for job, trials in ((groups, 100), (misfit, 10), (noise, 100), (weak, 100), (real, 1)):
        command = commands.add_parser(job.__name__, help=job.__doc__)
        command.add_argument("--trials", type=int, default=trials)
        command.set_defaults(job=job)
    options = parser.parse_args()
    warnings.simplefilter("ignore", opamp.ModelWarning)
    warnings.simplefilter("ignore", opamp.ConvergenceWarning)
    options.job(options.trials)


if __name__ == "__main__":
    main()
