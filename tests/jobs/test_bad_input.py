"""Bad input is refused at the call, with its cause."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import opamp
from reference import BareRows, DescribedRows, spiked, with_asymmetry

GOOD, ONES = spiked(6, 2), np.ones(6)
STORED = [np.asarray, np.asfortranarray, sparse.csr_array, sparse.coo_matrix]
OPAQUE = [aslinearoperator, BareRows, DescribedRows]


@pytest.fixture(params=["leading_eigenpair", "iterate"])
def job(request):
    """Call one of the two, without taking a step of the iterator."""

    def call(matrix, start=None):
        if start is None:
            start = np.ones(getattr(matrix, "shape", (2,))[:1])
        return getattr(opamp, request.param)(matrix, start=start)

    return call


@pytest.mark.parametrize("wrap", STORED + OPAQUE)
@pytest.mark.parametrize(("shape", "cause"), [((3, 4), r"square.*\(3, 4\)"), ((0, 0), "empty")])
def test_wrong_shape(job, wrap, shape, cause):
    with pytest.raises(ValueError, match=f"matrix.*{cause}"):
        job(wrap(np.ones(shape)))


@pytest.mark.parametrize(
    ("matrix", "error", "cause"),
    [
        (np.ones(3), ValueError, "two dimensions"),
        (np.ones((2, 2, 2)), ValueError, "two dimensions"),
        (3.0, ValueError, "two dimensions"),
        ([[1, 2], [3]], ValueError, "rectangular"),
        (None, TypeError, "NoneType"),
        ("matrix.npy", TypeError, "path"),
        ([["1", "2"], ["2", "1"]], TypeError, "real numbers"),
        (np.eye(2, dtype=complex), TypeError, "complex"),
        (sparse.eye(2, dtype=complex), TypeError, "complex"),
        (aslinearoperator(np.eye(2, dtype=complex)), TypeError, "complex"),
        (np.ma.masked_equal(np.eye(2), 0), TypeError, "masked"),
        (np.full((200, 200), 1e308), ValueError, "too large"),
        (sparse.csr_array(np.full((200, 200), 1e306)), ValueError, "too large"),
    ],
)
def test_not_a_real_matrix(job, matrix, error, cause):
    with pytest.raises(error, match=f"matrix.*{cause}"):
        job(matrix)


@pytest.mark.parametrize("wrap", [*STORED, lambda m: m.astype(np.float32)])
@pytest.mark.parametrize(("entry", "word"), [(np.nan, "NaN"), (-np.inf, "infinite")])
@pytest.mark.parametrize(("n", "row", "column"), [(5, 1, 3), (301, 300, 2), (301, 300, 300)])
def test_an_entry_that_is_not_finite_is_located(job, wrap, entry, word, n, row, column):
    matrix = spiked(n, 2)
    matrix[row, column] = entry
    with pytest.raises(ValueError, match=f"row {row}, column {column}.*{word}"):
        job(wrap(matrix))


@pytest.mark.parametrize("wrap", OPAQUE)
def test_a_nan_behind_products_is_located_by_row(job, wrap):
    matrix = GOOD.copy()
    matrix[4, 1] = np.nan
    with pytest.raises(ValueError, match=r"row 4.*NaN"):
        job(wrap(matrix))


@pytest.mark.parametrize("wrap", STORED + OPAQUE)
@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
@pytest.mark.parametrize(("asymmetry", "one_entry"), [(1e-4, False), (1e-4, True), (1, False)])
def test_unsymmetric(job, wrap, unit, asymmetry, one_entry):
    for n in (9, 300):
        matrix = with_asymmetry(spiked(n, 2), asymmetry, one_entry=one_entry) * unit
        with pytest.raises(ValueError, match=r"symmetric.*\(M \+ M\.T\) / 2"):
            job(wrap(matrix))


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, BareRows])
@pytest.mark.parametrize("strength", [2, 1000])
def test_the_limits_of_symmetry_hold_for_any_seed(wrap, strength):
    symmetric = spiked(20, strength)
    slight, gross = (wrap(with_asymmetry(symmetric, a, one_entry=True)) for a in (1e-6, 1e-4))
    for seed in range(40):
        assert opamp.leading_eigenpair(slight, seed=seed, tol=1e-5).converged
        with pytest.raises(ValueError, match="symmetric"):
            opamp.leading_eigenpair(gross, seed=seed)


@pytest.mark.parametrize("wrap", STORED)
def test_the_entries_that_differ_are_named(job, wrap):
    with pytest.raises(ValueError, match=r"M\[3, 7\]"):
        job(wrap(with_asymmetry(spiked(200, 2), 0.01, one_entry=True)))


@pytest.mark.parametrize("wrap", STORED)
@pytest.mark.parametrize(("cut", "side"), [(np.tril, "lower"), (np.triu, "upper")])
def test_one_triangle_only(job, wrap, cut, side):
    with pytest.raises(ValueError, match=rf"only its {side} triangle.*M \+ M\.T"):
        job(wrap(cut(spiked(200, 2))))


@pytest.mark.parametrize(
    ("start", "error", "cause"),
    [
        (np.zeros(6), ValueError, "zero"),
        (np.ones(5), ValueError, r"\(6,\).*\(5,\)"),
        (np.ones((6, 1)), ValueError, r"\(6, 1\)"),
        ([1, 1, np.nan, 1, 1, 1], ValueError, r"\[2\] is NaN"),
        (ONES * 1j, TypeError, "complex"),
    ],
)
def test_bad_start(job, start, error, cause):
    with pytest.raises(error, match=f"start.*{cause}"):
        job(GOOD, start)


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="long double is float64")
def test_a_start_beyond_float64(job):
    with pytest.raises(ValueError, match=r"start.*finite"):
        job(GOOD, np.full(6, np.longdouble("1e400")))


@pytest.mark.parametrize(
    ("rows", "error", "cause"),
    [
        ([0, 6], ValueError, "0 to 5, got row 6"),
        ([-1], ValueError, "got row -1"),
        (np.array([2**63], np.uint64), ValueError, "0 to 5"),
        ([True, False], ValueError, "length 6, got 2"),
        ([[0, 1]], ValueError, r"shape \(1, 2\)"),
        ([[0, 1], [2]], ValueError, "list of integers"),
        (np.ma.masked_equal([0, 1], 1), TypeError, "masked"),
        ([0.0, 1.0], TypeError, "float64"),
        (2, TypeError, "got 2"),
        (None, TypeError, "got None"),
        (slice(0, 2.5), TypeError, "integer bounds"),
        (slice(0, 2, 0), TypeError, "non-zero step"),
    ],
)
def test_bad_rows(rows, error, cause):
    with pytest.raises(error, match=f"rows.*{cause}"):
        opamp.row_product(GOOD, ONES, rows)
    with pytest.raises(error, match=f"schedule, step 2: rows.*{cause}"):
        list(opamp.iterate(GOOD, ONES, schedule=[[0], rows]))


@pytest.mark.parametrize(
    ("vector", "error"), [(np.ones(5), ValueError), (GOOD, ValueError), (ONES * 1j, TypeError)]
)
def test_bad_vector(vector, error):
    with pytest.raises(error, match="vector"):
        opamp.row_product(GOOD, vector, [0])


@pytest.mark.parametrize(
    ("function", "name", "value", "error"),
    [
        (opamp.leading_eigenpair, "tol", -1e-8, ValueError),
        (opamp.leading_eigenpair, "tol", np.nan, ValueError),
        (opamp.leading_eigenpair, "tol", "1e-8", TypeError),
        (opamp.leading_eigenpair, "max_passes", 0, ValueError),
        (opamp.leading_eigenpair, "max_passes", 10**400, ValueError),
        (opamp.leading_eigenpair, "seed", -1, ValueError),
        (opamp.leading_eigenpair, "seed", 0.5, TypeError),
        (opamp.iterate, "steps", -1, ValueError),
        (opamp.iterate, "steps", 2.5, TypeError),
        (opamp.iterate, "noise_std", 0, ValueError),
        (opamp.iterate, "skew", np.inf, ValueError),
        (opamp.iterate, "denoiser", np.tanh, TypeError),
        (opamp.iterate, "denoiser", opamp.Sphere, TypeError),
        (opamp.iterate, "schedule", 10, TypeError),
        (opamp.iterate, "schedule", "full", TypeError),
    ],
    ids=lambda value: str(getattr(value, "__name__", value))[:20],
)
def test_bad_options(function, name, value, error):
    with pytest.raises(error, match=f"{name} must"):
        function(GOOD, start=ONES, **{name: value})


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"shape": (6,)}, ValueError, "shape must"),
        ({"shape": (6.5, 6.5)}, ValueError, "shape must"),
        ({"shape": (-6, -6)}, ValueError, "shape must"),
        ({"shape": (None, 6)}, ValueError, "shape must"),
        ({"row_product": lambda vector, rows: None}, TypeError, "product.*NoneType"),
        ({"row_product": lambda vector, rows: vector[:, None]}, ValueError, r"product.*\(6, 1\)"),
        ({"row_product": lambda vector, rows: 1j * vector}, TypeError, "product.*complex"),
        ({"diagonal": lambda: np.ones(5)}, ValueError, r"diagonal.*\(5,\)"),
        ({"row_squared_norms": lambda: -ONES}, ValueError, "row_squared_norms.*non-negative"),
    ],
)
def test_a_faulty_row_matrix(job, change, error, cause):
    parts = {"shape": (6, 6), "row_product": BareRows(GOOD).row_product, **change}
    with pytest.raises(error, match=f"matrix.*{cause}"):
        job(SimpleNamespace(**parts), ONES)


def test_a_row_matrix_that_ignores_its_rows():
    whole = SimpleNamespace(shape=(6, 6), row_product=lambda vector, rows: GOOD @ vector)
    with pytest.raises(ValueError, match=r"step 2.*one value for each row"):
        list(opamp.iterate(whole, ONES))


@pytest.mark.parametrize("form", ["csr", "csc"])
def test_sparse_indices_outside_the_shape(job, form):
    matrix = sparse.eye(6, format=form)
    matrix.indices[2] = 6
    with pytest.raises(ValueError, match="indices outside its shape"):
        job(matrix)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, DescribedRows])
def test_a_diagonal_matrix_has_no_noise_level(wrap):
    with pytest.raises(ValueError, match="pass noise_std"):
        opamp.iterate(wrap(np.diag(np.arange(6) / 7)), ONES)


@pytest.mark.parametrize(
    ("matrix", "denoiser", "cause"),
    [
        (np.zeros((6, 6)), opamp.Sphere(), "x is zero"),
        (GOOD, opamp.Separable(lambda x: x * np.nan, np.ones_like), "function.*NaN"),
        (GOOD, opamp.Separable(np.tanh, lambda x: x[1:]), "derivative.*shape"),
        (GOOD * 1e200, opamp.Separable(lambda x: x, np.ones_like), "overflowed"),
    ],
)
def test_a_run_that_breaks_down_names_the_step(matrix, denoiser, cause):
    with pytest.raises(ValueError, match=rf"at step \d+, .*{cause}"):
        list(opamp.iterate(matrix, ONES, denoiser, noise_std=1))
