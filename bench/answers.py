"""One check of every solver's eigenvectors, in float64 and apart from the solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from matrices import Floats, Matrix, Modularity, bands

# A value further below the best one than this many tolerances is another eigenvalue: the margin
# that opamp promises, and that accuracy/misses.py counts by.
MISS_IN_TOLERANCES = 3
# Far above rounding, and far below the overlap of a vector that is returned twice.
MOST_OVERLAP = 1e-3


@dataclass(frozen=True)
class Answer:
    vectors: Matrix
    passes: float


def multiply(matrix: Any, vectors: Floats) -> Floats:
    if isinstance(matrix, Modularity):
        degrees = matrix.adjacency.sum(axis=1)
        return matrix.adjacency @ vectors - np.outer(degrees, degrees @ vectors / degrees.sum())
    if isinstance(matrix, np.ndarray):
        parts = (matrix[rows].astype(np.float64, copy=False) for rows in bands(len(matrix)))
        return np.concatenate([part @ vectors for part in parts])
    return matrix @ vectors


def judge(matrix: Any, answers: Mapping[str, Answer], tol: float) -> dict[str, dict[str, Any]]:
    """Return each answer's passes, values, largest ‖Mv − ξv‖/|ξ|, and whether it is correct."""
    units = np.hstack([answer.vectors for answer in answers.values()], dtype=np.float64)
    units /= np.linalg.norm(units, axis=0)
    products = multiply(matrix, units)
    quotients = (units * products).sum(axis=0)
    misfits = np.linalg.norm(products - quotients * units, axis=0) / np.abs(quotients)
    residuals = misfits.reshape(len(answers), -1).max(axis=1)
    values = np.sort(quotients.reshape(len(answers), -1))[:, ::-1]
    best = np.nanmax(values, axis=0)
    highest = (values >= best - MISS_IN_TOLERANCES * tol * np.abs(best)).all(axis=1)
    distinct = [
        np.abs(np.triu(own.T @ own, 1)).max() <= MOST_OVERLAP
        for own in np.hsplit(units, len(answers))
    ]
    return {
        name: {
            "passes": round(answer.passes, 2),
            "values": values[place].tolist(),
            "residual": float(f"{residuals[place]:.4g}"),
            "correct": bool(residuals[place] <= tol and highest[place] and distinct[place]),
        }
        for place, (name, answer) in enumerate(answers.items())
    }
