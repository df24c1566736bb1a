"""The demo's first half: PCA and Bayes PCA of a table whose samples form groups."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

import opamp
from opamp._support.seeds import random_stream
from opamp._support.types import Floats

# Large enough for the times to mean something, and only 128 MB.
_SAMPLES, _FEATURES, _GROUPS = 8000, 2000, 4
# The groups' centres lie this many times the noise apart in each feature, which PCA sees poorly.
_SEPARATION = 0.06
_TOL = 1e-6

_Result = TypeVar("_Result")


def show_table(seed: int) -> bool:
    """Print each method's time and error, and return whether opamp's converged."""
    from scipy.sparse.linalg import svds

    stream, count = random_stream(seed, "demo"), _GROUPS - 1
    members = np.eye(_GROUPS)[stream.integers(_GROUPS, size=_SAMPLES)]
    table = stream.standard_normal((_SAMPLES, _FEATURES))
    table += members @ (_SEPARATION * stream.standard_normal((_GROUPS, _FEATURES)))
    table -= table.mean(axis=0)
    print(f"A table of {_SAMPLES} samples x {_FEATURES} features: {_GROUPS} groups in noise.")
    print(f"The error is the share of the grouping that {count} components leave unexplained.\n")

    pca, bayes_pca = opamp.pca, opamp.bayes_pca
    found, ours = _timed(lambda: pca(table, count, tol=_TOL))
    fit, denoising = _timed(lambda: bayes_pca(table, count))
    # SciPy holds the residual to the square of its `tol`.
    start = stream.standard_normal(_FEATURES)
    left, theirs = _timed(lambda: svds(table, count, tol=_TOL**0.5, v0=start)[0])
    print(f"{'':20}{'error':>9}{'seconds':>9}")
    for name, scores, seconds in (
        ("SciPy svds", left, theirs),
        ("opamp.pca", found.scores, ours),
        ("opamp.bayes_pca", fit.scores, denoising),
    ):
        print(f"  {name:18}{_unexplained(members, scores):9.3f}{seconds:9.2f}")
    print(f"\n{fit.message}")
    return found.converged and fit.converged


def _timed(job: Callable[[], _Result]) -> tuple[_Result, float]:
    began = time.perf_counter()
    return job(), time.perf_counter() - began


def _unexplained(members: Floats, scores: Floats) -> float:
    truth, basis = members - members.mean(axis=0), np.linalg.qr(scores - scores.mean(axis=0))[0]
    return float(1 - np.square(basis.T @ truth).sum() / np.square(truth).sum())
