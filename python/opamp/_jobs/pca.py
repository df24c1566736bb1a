"""The leading principal components of a table."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from opamp._jobs.labelled import Labelled, labels_of, open_for_job
from opamp._jobs.outcome import Outcome
from opamp._jobs.shortfall import describe_shortfall
from opamp._matrices.arrays import row_blocks
from opamp._matrices.basis import lengths
from opamp._solvers.search import default_budget
from opamp._solvers.solver import Method
from opamp._solvers.tables.search import TableSolution, find_components
from opamp._support.checks import check_flag, check_integer, check_real
from opamp._support.progress import progress_bar
from opamp._support.seeds import freeze_seed
from opamp._support.types import Floats, Seed
from opamp._support.vectors import peak_sign
from opamp._support.warnings import ConvergenceWarning
from opamp._tables.adapt import as_table
from opamp._tables.chunked import ChunkedTable
from opamp._tables.lazy import LazyTable
from opamp._tables.projection import scores_of
from opamp._tables.standardisation import Standardisation


@dataclass(frozen=True, eq=False, repr=False)
class PrincipalComponents(Labelled):
    """The result of `pca`. X stands for the table once it is filled, centred and scaled.

    Attributes
    ----------
    scores : ndarray, shape (n, k)
        ``X @ components.T``.
    components : ndarray, shape (k, p)
        Orthonormal rows v, each with its largest entry by size positive.
    singular_values : ndarray, shape (k,)
        The σ of X, the largest first.
    explained_variance, explained_variance_ratio : ndarray, shape (k,)
        σ² ÷ (n − 1), and σ² ÷ ‖X‖²_F.
    mean, scale : ndarray, shape (p,)
        What each column lost and was divided by; zeros and ones if that was not asked for.
    residuals : ndarray, shape (k,)
        ‖XᵀXv − σ²v‖ ÷ max(σ², 10⁻⁸σ₁²), computed in float64 from the caller's entries.
    passes : float
        Rows read ÷ n, the checks included, however many vectors went along.
    converged : bool
        Every residual is within `tol`, and random directions revealed no missed component.
    method : {"opamp", "krylov", "lapack"}
        What finished the job.
    row_labels, column_labels : tuple or None
        The names of the table's rows and columns.
    """

    scores: Floats
    components: Floats
    singular_values: Floats
    explained_variance: Floats
    explained_variance_ratio: Floats
    mean: Floats
    scale: Floats
    residuals: Floats
    passes: float
    converged: bool
    method: Method
    _fills: Floats | None = None

    def transform(self, table: object) -> Floats:
        """Return the scores of new rows, of shape (rows, k).

        If both tables have column labels, the columns are matched by label. Missing entries take
        the first table's means if it was given ``missing="mean"``, and are otherwise refused.

        After a fit on a view, it takes rows as the source had them and repeats the views, with the
        first table's total, means and choices. A view that itself changes values is taken as it is.
        """
        how = Standardisation(self.mean, 1 / self.scale, self._fills)
        return scores_of(*self._open_new_rows(table, len(self.mean)), self.components, how)

    def __repr__(self) -> str:
        count, features = self.components.shape
        return (
            f"PrincipalComponents(k={count}, of {len(self.scores)} x {features}, explaining "
            f"{self.explained_variance_ratio.sum():.1%}, passes={self.passes:g}, "
            f"converged={self.converged}, method={self.method!r})"
        )


def pca(
    table: object,
    k: int,
    *,
    center: bool = True,
    scale: bool = False,
    missing: Literal["error", "mean"] = "error",
    tol: float = 1e-6,
    max_passes: float | None = None,
    seed: Seed = 0,
    progress: bool = False,
    narrow_copy: bool = True,
) -> PrincipalComponents:
    """Find the k leading principal components of a table of n samples × p features.

    The answer is that of a full singular value decomposition, to `tol`. Centring, scaling and
    filling happen as the entries are read, so the table is never copied or made dense.

    Parameters
    ----------
    table : array, memory map, sparse matrix, DataFrame, Table, or any table that `open_table` takes
        Of shape (n, p), with n ≥ 2. It is never changed.
    k : int
        From 1 to min(n, p). Beyond the rank, the values are zero but for rounding.
    center : bool
        Subtract each column's mean.
    scale : bool
        Divide each column by its standard deviation (÷ n, once filled), unless it is constant.
    missing : {"error", "mean"}
        Whether NaN, pandas' NA and masked entries are refused, or take their column's mean,
        which is 0 if the whole column is missing.
    tol : float
        The largest acceptable residual.
    max_passes : float, optional
        Stop after this many passes; the default is 900 + 20 min(n, p) + 100 k. Checking the input
        and measuring k components are done in any case.
    seed : int, Generator or None
        Seeds the random vectors. The same call on as many threads gives the same bits.
    progress : bool
        Show a bar on stderr.
    narrow_copy : bool
        Allow a copy of one byte an entry, on which most passes over a dense table run several
        times faster, and a cache of a file or a view that is quicker and fits. The result keeps
        full precision either way.

    Returns
    -------
    PrincipalComponents
        The `scores` and `components`, and a `transform` for new rows.
        Its class describes every field: see ``help(result)``.

    Warns
    -----
    ConvergenceWarning
        If `tol` was not reached or the check not finished. The result has ``converged=False``.

    Examples
    --------
    >>> import numpy as np, opamp
    >>> found = opamp.pca([[0.0, 0.0], [3.0, 4.0], [6.0, 8.0]], 1)
    >>> found.components.round(6), found.scores.ravel().round(6)
    (array([[0.6, 0.8]]), array([-5.,  0.,  5.]))
    """
    search = TableSearch(k, center, scale, missing, tol, max_passes, seed, progress, narrow_copy)
    search.check()
    return search.solve(as_table(table)).unwrap()


@dataclass(frozen=True)
class TableSearch:
    """The unchecked arguments of `pca`, for every interface that calls it."""

    k: int
    center: bool = True
    scale: bool = False
    missing: str = "error"
    tol: float = 1e-6
    max_passes: float | None = None
    seed: Seed = 0
    progress: bool = False
    narrow_copy: bool = True

    def check(self) -> None:
        """Check the arguments that do not depend on the table."""
        check_integer("k", self.k, minimum=1)
        check_flag("center", self.center)
        check_flag("scale", self.scale)
        if not isinstance(self.missing, str) or self.missing not in ("error", "mean"):
            kind = ValueError if isinstance(self.missing, str) else TypeError
            raise kind(f"missing must be 'error' or 'mean', got {self.missing!r}")
        check_real("tol", self.tol, minimum=0)
        if self.max_passes is not None:
            check_real("max_passes", self.max_passes, above=0)

    def solve(self, table: LazyTable | ChunkedTable) -> Outcome[PrincipalComponents]:
        """Do the whole job."""
        return self.outcome(self.run(table), table)

    def run(self, table: LazyTable | ChunkedTable) -> TableSolution:
        """Search a table."""
        self.check()
        count, most = int(self.k), min(table.shape)
        check_count(table, count)
        with progress_bar("pca", shown=self.progress) as report:
            return find_components(
                open_for_job(table, report),
                count,
                center=bool(self.center),
                scale=bool(self.scale),
                fills=self.missing == "mean",
                tol=float(self.tol),
                max_passes=float(self.max_passes or default_budget(most, count)),
                seed=freeze_seed(self.seed),
                report=report,
                narrow_copy=self.narrow_copy,
            )

    def outcome(
        self, solution: TableSolution, given: LazyTable | ChunkedTable
    ) -> Outcome[PrincipalComponents]:
        """Return the public result, in the caller's units, with its warnings."""
        table = solution.table
        components, scores, shares, residuals = ordered(solution, table.unit)
        singular = shares * table.unit
        with np.errstate(over="ignore"):
            variances = np.square(singular / math.sqrt(scores.shape[1] - 1))
        if not math.isfinite(variances[0]):
            raise ValueError(
                "table is too large for float64: its variance overflows; scale it down"
            )
        found = PrincipalComponents(
            scores.T,
            components,
            singular,
            variances,
            np.square(shares),
            table.mean,
            table.scale,
            residuals,
            solution.passes,
            solution.converged,
            solution.method,
            table.moments.means.copy() if self.missing == "mean" else None,
            **labels_of(given),
        )
        facts = (residuals, solution.tol, solution.passes, solution.out_of_passes)
        caution = ConvergenceWarning(describe_shortfall(*facts, missed="component"))
        return Outcome(found, () if found.converged else (caution,), missing=table.moments.missing)


def check_count(table: LazyTable | ChunkedTable, count: int) -> None:
    """Refuse a table that cannot have so many components."""
    if table.shape[0] < 2:
        raise ValueError(
            f"table must have at least two rows to vary, got 1 sample in shape {table.shape}"
        )
    if count > (most := min(table.shape)):
        raise ValueError(
            f"k must be at most {most}, the shorter side of shape {table.shape}, got {count}"
        )


def ordered(solution: TableSolution, unit: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the components, the scores, σ ÷ ‖X‖_F and the residuals, in order and with signs.

    The scores are rows, for a table whose norm is `unit`. They take the solution's own array.
    """
    components, scores, residuals = solution.triplets
    # The scores' lengths keep the digits that the smallest squares lose.
    shares = lengths(scores)
    order = (-shares).argsort(kind="stable")
    signs = np.array([peak_sign(row) for row in components])
    scores *= (signs * unit)[:, None]
    if (order != np.arange(len(order))).any():
        # A run of columns at a time, since the scores may be the job's largest array.
        for columns in row_blocks(scores.shape[1], len(order)):
            scores[:, columns] = scores[order, columns]
    return (components * signs[:, None])[order], scores, shares[order], residuals[order]
