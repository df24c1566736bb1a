"""The figures' numbers as CSV."""

import csv
import io
from collections.abc import Iterable

import numpy as np

from opamp._figures.experiment import Curve

_KEYS = ("algorithm", "schedule", "step")
_VALUES = ("passes", "theory", "median", "lower_quartile", "upper_quartile")


def as_csv(curves: Iterable[Curve]) -> bytes:
    """Return one row for each step of each curve."""
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(_KEYS + _VALUES)
    for curve in curves:
        quartiles = np.quantile(curve.trials, [0.25, 0.75], axis=0)
        columns = (curve.passes, curve.theory, curve.median, *quartiles)
        for step in range(curve.method.steps + 1):
            cells = ("" if column is None else f"{column[step]:.6g}" for column in columns)
            writer.writerow([curve.method.algorithm, curve.method.schedule, step, *cells])
    return text.getvalue().encode()
