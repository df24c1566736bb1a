"""Seeded trials of `leading_eigenpairs` on many families of matrices, and their judge."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse

import opamp
from family_matrices import NEAR_TIES, PLAIN

FAMILIES = PLAIN + NEAR_TIES
TOLERANCES = [1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12]
# A spectrum costs more than a search, so several trials share one.
TRIALS_PER_MATRIX = 5
# The default budget would spend half a minute on the small end of one kernel.
MAX_PASSES = 2500
# Lanczos takes about √(width ÷ gap) passes for each digit, so beyond this the budget may not do.
STIFFNESS = 1e4
# LAPACK's values, and any product, err by some tens of roundings of the largest eigenvalue.
ROUNDING = 100 * np.finfo(float).eps


class Operator:
    """The least that a matrix can be. It counts its products."""

    def __init__(self, matrix):
        self.matrix, self.shape, self.calls = matrix, matrix.shape, 0

    def matvec(self, vector):
        self.calls += 1
        return self.matrix @ vector


def as_operator(matrix):
    mostly_zeros = np.count_nonzero(matrix) < matrix.size / 10
    return Operator(sparse.csr_array(matrix) if mostly_zeros else matrix)


FORMS = {
    "dense": np.ascontiguousarray,
    "fortran": np.asfortranarray,
    "csr": sparse.csr_array,
    "operator": as_operator,
}


def ranks(values, which):
    """Return what is larger for a more extreme value."""
    return {"LA": values, "SA": -values, "LM": np.abs(values)}[which]


def in_order(values, which):
    return values[np.argsort(-ranks(values, which), kind="stable")]


def denominators(spectrum, k, which):
    """Return max(|ξ|, ‖M less the earlier pairs‖_F/√n, 10⁻⁵‖M‖₂) for the k true pairs."""
    sizes = np.abs(in_order(spectrum, which))
    remaining = np.sqrt(np.cumsum(sizes[::-1] ** 2)[::-1] / len(sizes))
    return np.maximum(np.maximum(sizes, remaining), 1e-5 * sizes.max())[:k]


def wrong_places(values, spectrum, which, tol):
    """Return the places whose value is short of the true one by over 3 tol × its denominator."""
    k = len(values)
    short = ranks(in_order(spectrum, which)[:k], which) - ranks(in_order(values, which), which)
    allowed = np.maximum(3 * tol * denominators(spectrum, k, which), rounding(spectrum))
    return np.flatnonzero(~(short <= allowed)).tolist()


def rounding(spectrum):
    return ROUNDING * np.abs(spectrum).max()


def measure(matrix, pairs, spectrum):
    """Return each pair's ‖Mv − ξv‖ and its denominator, from the entries."""
    values, vectors = pairs.values, pairs.vectors
    products = matrix @ vectors
    misfits = np.linalg.norm(products - vectors * values, axis=0)
    # What each pair takes from ‖M‖_F². Cancellation matters only below the least denominator.
    taken = 2 * values * (vectors * products).sum(axis=0) - values**2
    squares = np.maximum(np.linalg.norm(matrix) ** 2 - (np.cumsum(taken) - taken), 0)
    scales = np.maximum(np.abs(values), np.sqrt(squares / len(matrix)))
    return misfits, np.maximum(scales, 1e-5 * np.abs(spectrum).max())


def assert_right(matrix, pairs, k, which="LA", tol=1e-8, *, spectrum=None, sampled=False):
    """Hold converged pairs to all that is promised of them.

    An operator's ‖M‖_F is `sampled`, so its denominators are known only roughly.
    """
    spectrum = np.linalg.eigvalsh(matrix) if spectrum is None else spectrum
    assert pairs.converged
    assert pairs.values.shape == pairs.residuals.shape == (k,)
    assert pairs.vectors.shape == (len(matrix), k)
    assert wrong_places(pairs.values, spectrum, which, tol) == []
    assert (np.diff(ranks(pairs.values, which)) <= 0).all()
    np.testing.assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(k), rtol=0, atol=1e-12)
    assert (pairs.vectors.max(axis=0) >= -pairs.vectors.min(axis=0)).all()
    assert (pairs.residuals <= tol).all()
    misfits, scales = measure(matrix, pairs, spectrum)
    # The sample matters only where the norm exceeds the value. The reference states its error.
    factor = np.where(scales > 1.1 * np.abs(pairs.values), 4, 1.5) if sampled else 1 + 1e-4
    stated = pairs.residuals * scales
    assert (
        np.maximum(stated, misfits) <= factor * np.minimum(stated, misfits) + rounding(spectrum)
    ).all()


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """One call. `matrix` is dense whatever the form, and `spectrum` is LAPACK's."""

    number: int
    family: str
    matrix: np.ndarray
    spectrum: np.ndarray
    k: int
    which: str
    tol: float
    form: str
    start: np.ndarray | None
    seed: int

    def __repr__(self):
        start = "no start" if self.start is None else f"a start of shape {self.start.shape}"
        return (
            f"trial {self.number}: {self.family}, n={len(self.matrix)}, k={self.k}, {self.which}, "
            f"tol={self.tol:g}, {self.form}, {start}"
        )

    def given(self):
        """Return the matrix in the trial's form."""
        return FORMS[self.form](self.matrix)

    def solve(self, given):
        """Return our pairs. They say themselves whether they converged."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", opamp.ConvergenceWarning)
            options = {"which": self.which, "tol": self.tol, "start": self.start, "seed": self.seed}
            return opamp.leading_eigenpairs(given, self.k, max_passes=MAX_PASSES, **options)

    def is_wrong(self, values):
        return bool(wrong_places(values, self.spectrum, self.which, self.tol))

    @property
    def is_reachable(self):
        """Whether `tol` is well above rounding, and the wanted end is not stiff."""
        least = self.tol * denominators(self.spectrum, self.k, self.which).min()
        ordered = ranks(in_order(self.spectrum, self.which), self.which)
        gaps = ordered[self.k - 1] - ordered
        # A few close values can be told apart in the basis, and exact repeats need not be.
        gaps = gaps[gaps > rounding(self.spectrum)][:10]
        is_stiff = len(gaps) == 10 and np.ptp(self.spectrum) > STIFFNESS * max(gaps[-1], least)
        return least >= rounding(self.spectrum) and not is_stiff


def draw_size(rng):
    # LAPACK takes over up to 128 rows, and the narrow copy is made from 800.
    low, high = [(40, 150), (150, 800), (800, 1201)][rng.choice(3, p=[0.04, 0.66, 0.3])]
    return int(rng.integers(low, high))


def trials_of_matrix(index, seed=0):
    """Yield the trials that share matrix number `index`. The families take turns."""
    rng, family = np.random.default_rng([seed, index]), FAMILIES[index % len(FAMILIES)]
    size, tol = draw_size(rng), float(rng.choice(TOLERANCES))
    if family in NEAR_TIES:
        # The narrowest gaps that make the second value wrong are the hardest to see.
        matrix = family(rng, size, tol * rng.choice([3.5, 5, 10, 30]))
    else:
        matrix = family(rng, size)
    spectrum = np.linalg.eigvalsh(matrix)
    for place in range(TRIALS_PER_MATRIX):
        k = 1 if rng.random() < 0.45 else int(rng.choice([2, 2, 3, 3, 4, 5, 6, 10, 16]))
        which = str(rng.choice(["LA", "SA", "LM"], p=[0.55, 0.2, 0.25]))
        form = str(rng.choice(list(FORMS), p=[0.4, 0.15, 0.25, 0.2]))
        shape = (len(matrix),) if rng.random() < 0.5 else (len(matrix), k)
        start = rng.standard_normal(shape) if rng.random() < 0.25 else None
        # A near tie is put at the end that is asked for.
        sign = -1 if which == "SA" and family in NEAR_TIES else 1
        yield Trial(
            number=index * TRIALS_PER_MATRIX + place,
            family=family.__name__,
            matrix=sign * matrix,
            spectrum=sign * spectrum,
            k=k,
            which=which,
            tol=tol,
            form=form,
            start=start,
            seed=int(rng.integers(2**31)),
        )


def trial(number, seed=0):
    """Return one trial by its number."""
    index, place = divmod(number, TRIALS_PER_MATRIX)
    return list(trials_of_matrix(index, seed))[place]
