"""Choose the method for a matrix, and pass the work on when it proves wrong."""

import math
from typing import Literal, TypeAlias

import numpy as np

from opamp import _core
from opamp._jobs.eigen.krylov import Krylov
from opamp._jobs.eigen.row_sweeps import sweep_rows
from opamp._jobs.eigen.search import HIDDEN_RESIDUAL, Candidate, Search
from opamp._jobs.eigen.shortcuts import NoShortcut, Triangles
from opamp._jobs.eigen.triangle_sweeps import TriangleSweeps
from opamp._matrices.dense import DenseMatrix, as_float64
from opamp._matrices.foreign import OperatorMatrix
from opamp._matrices.narrow import allocate_narrow, looks_low_rank
from opamp._matrices.protocol import RowMatrix
from opamp._matrices.sparse import SparseMatrix
from opamp._matrices.survey import survey
from opamp._support.checks import check_direction
from opamp._support.progress import Report
from opamp._support.seeds import random_stream
from opamp._support.types import Floats
from opamp._support.vectors import dot

Method: TypeAlias = Literal["opamp", "krylov", "lapack"]

# Up to here a whole decomposition takes less time than the iterations' bookkeeping.
_LAPACK_SIZE = 128
# With less spread than this beside the diagonal, centring would leave only rounding errors.
_LEAST_SPREAD = 1e-10
_PASSES_TO_REPAY_COPY = 6
# An error of this share of the noise adds under 0.1% to the noise's variance.
_ROUGH = 0.03


def find_pair(
    matrix: RowMatrix,
    *,
    tol: float,
    max_passes: float,
    seed: int,
    report: Report,
    start: Floats | None = None,
    narrow_copy: bool = True,
    centred: bool = False,
) -> tuple[Search, Method]:
    """Check the matrix and search it. Return the search, and the method that finished it.

    If `centred`, `tol` is relative to the eigenvalues' spread, whatever is added to the diagonal.
    """

    def begin(narrow: _core.Triangle | None = None) -> Search:
        summary = survey(matrix, seed, narrow)
        share = summary.spread / summary.scale if centred and summary.scale else 1.0
        return Search(matrix, summary, max(tol * share, min(tol, 1e-13)), budget, report)

    # If the passes run out, the last one measures the start, which may still be the best there is.
    budget = max_passes - (start is not None)
    if isinstance(matrix, DenseMatrix) and matrix.in_place and matrix.shape[0] > _LAPACK_SIZE:
        low_rank = looks_low_rank(matrix, random_stream(seed, "sample of entries"))
        worth_packing = narrow_copy and budget >= _PASSES_TO_REPAY_COPY
        narrow = allocate_narrow(matrix) if worth_packing and not low_rank else None
        search = begin(narrow)
        triangles = Triangles(search, matrix, narrow, may_pack=worth_packing and low_rank)
        method = _search_triangles(search, triangles, start, low_rank=low_rank)
        if triangles.error < _ROUGH * search.spread and not low_rank:
            search.stand_in = triangles.working.multiply
    else:
        search = begin()
        method = _search_by_rows(search, start)
    if start is not None and not search.converged and search.passes + 1 <= max_passes:
        search.verify(start)
    return search, method


def _search_triangles(
    search: Search, triangles: Triangles, start: Floats | None, *, low_rank: bool
) -> Method:
    vector = _blend(search, start)
    if low_rank or _too_little_to_sweep(search):
        return _hand_over(search, triangles, [search.opening(vector)])
    return _hand_over(search, triangles, TriangleSweeps(search, triangles, vector).run())


def _too_little_to_sweep(search: Search) -> bool:
    return search.spread < _LEAST_SPREAD or search.passes_left < 4


def _search_by_rows(search: Search, start: Floats | None) -> Method:
    matrix = search.matrix
    small = search.size <= _LAPACK_SIZE
    if small and isinstance(matrix, DenseMatrix | SparseMatrix):
        return _decompose(search, matrix)
    vector = _blend(search, start)
    whole_products_only = small or isinstance(matrix, OperatorMatrix)
    if whole_products_only or _too_little_to_sweep(search):
        return _hand_over(search, NoShortcut(search), [search.opening(vector)])
    return _hand_over(search, NoShortcut(search), sweep_rows(search, vector))


def _hand_over(search: Search, shortcut: NoShortcut, inherited: list[Candidate] | None) -> Method:
    if inherited is None:
        return "opamp"
    Krylov(search, shortcut, inherited).run()
    return "krylov"


def _blend(search: Search, start: Floats | None) -> Floats:
    """Mix in enough of the random probe that a larger eigenvalue keeps the residual above tol."""
    probe = search.summary.probe
    if start is None:
        return probe
    # If the start is an eigenvector, this is its value. When that is far out, the probe's product
    # holds as much of any larger eigenvector as the probe does, and less noise: a free step.
    product = search.probe.product * math.sqrt(search.size)
    value = dot(start, product) / (dot(start, probe) or math.inf)
    if search.stands_far_out(value):
        probe = (product - search.centre * probe) / (value - search.centre)
    weight = min(max(search.tol, 1e-13), 1) * math.sqrt(search.size) / HIDDEN_RESIDUAL
    return check_direction("start", start + weight * probe)


def _decompose(search: Search, matrix: DenseMatrix | SparseMatrix) -> Method:
    array = matrix.array if isinstance(matrix, DenseMatrix) else matrix.csr.toarray()
    scaled = as_float64(array) / search.scale
    candidate = search.verify(np.linalg.eigh(scaled + scaled.T)[1][:, -1].copy())
    # LAPACK saw the symmetric part only, and the residual is that of the entries as stored.
    if search.accepts(candidate):
        return "lapack"
    return _hand_over(search, NoShortcut(search), [candidate])
