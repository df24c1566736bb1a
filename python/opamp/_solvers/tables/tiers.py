"""Search for eigenvectors of a normal matrix whose values span more than its products can show.

A product errs by the rounding of σ₁², which can hide every later value: a column of timestamps is
enough. So the dominant vectors are refined, and projected out of the table itself. What is left
then errs only by the rounding of σ₁, as in a full singular value decomposition.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from opamp._matrices.basis import lengths, orthonormal
from opamp._solvers.criterion import ROUNDING
from opamp._solvers.driver import Driver, Solution
from opamp._solvers.krylov import Krylov
from opamp._solvers.solver import Block
from opamp._solvers.tables.reader import SHARE_OF_FIRST, NormalReader, SquaredCriterion
from opamp._support.progress import Report
from opamp._support.types import Floats
from opamp._tables.normal import Normal

# An error of δ in a dominant vector leaves δσ₁ of it in the table.
_DOMINANT_TOLERANCE = 1e-15
# What is left of a table of norm 1 is only rounding if its norm is below this.
_ROUNDING_NORM = 32 * ROUNDING
# These put that norm within a factor of two or so.
_PROBES = 4
_WIDEST_OPENING = 4


def hides_values(solution: Solution[NormalReader]) -> bool:
    """Tell whether some values were judged by the first one's size, and not by their own."""
    return bool(solution.values[-1] < SHARE_OF_FIRST * solution.values[0])


class Tiers:
    """The searches on the deflated table."""

    def __init__(
        self,
        reader: NormalReader,
        max_passes: float,
        stream: np.random.Generator,
        report: Report,
    ) -> None:
        self._first, self._max_passes = reader, max_passes
        self._stream, self._report = stream, report
        self._out_of_passes = False

    def resolve(self, solution: Solution[NormalReader]) -> Solution[NormalReader]:
        """Return the solution with true vectors. Its values and residuals are then out of date."""
        first, count, latest = self._first, len(solution.values), solution
        reader, found, checked = first, np.empty((0, first.size)), True
        while hides_values(latest):
            dominant = latest.vectors[: _count_dominant(latest.values)]
            dominant = self._search(reader, dominant, len(dominant), _DOMINANT_TOLERANCE).vectors
            # The lesser of them still hold some of the smallest components, until one more product.
            found = orthonormal(np.concatenate([found, reader.normal.multiply_all(dominant)]))
            normal = first.normal.without(found)
            if self._out_of_passes or (trace := self._sample_trace(normal)) < _ROUNDING_NORM**2:
                break
            reader, wanted = NormalReader(normal, trace), count - len(found)
            opening = orthonormal(self._random(min(wanted, _WIDEST_OPENING)))
            latest = self._search(reader, opening, wanted, solution.tol)
        else:
            # Whatever an earlier tier missed was left for this one to find.
            found, checked = np.concatenate([found, latest.vectors]), latest.checked
        # Beyond the rank, any vectors will do.
        vectors = orthonormal(np.concatenate([found, self._random(count)]))[:count]
        read = first.read_exactly(vectors)
        checked = checked and not self._out_of_passes
        return dataclasses.replace(
            solution, vectors=vectors, read=read, checked=checked, out_of_passes=self._out_of_passes
        )

    def _search(
        self, reader: NormalReader, opening: Floats, count: int, tol: float
    ) -> Solution[NormalReader]:
        criterion = SquaredCriterion(reader, count, tol)
        budget = self._max_passes - reader.normal.passes_for(count)
        driver = Driver(reader, criterion, budget, self._stream, self._report)
        solution = driver.run(Krylov(reader, criterion, self._stream, count), Block(opening))
        self._out_of_passes |= solution.out_of_passes
        # Free its scores, which may be large and are not needed.
        return dataclasses.replace(solution, read=solution.read._replace(of_table=None))

    def _sample_trace(self, normal: Normal) -> float:
        halfway = normal.products(self._random(_PROBES), forward=True).forward
        return float(np.square(lengths(halfway)).mean())

    def _random(self, count: int) -> Floats:
        return self._stream.standard_normal((count, self._first.size))


def _count_dominant(values: Floats) -> int:
    """Count the values above the widest gap that has only reliable ones above it."""
    floored = np.maximum(values, ROUNDING * values[0])
    reliable = int((values >= SHARE_OF_FIRST * values[0]).sum())
    return 1 + int((floored[:reliable] / floored[1 : reliable + 1]).argmax())
