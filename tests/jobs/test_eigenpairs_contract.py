"""What `leading_eigenpairs` promises of its arguments and its result."""

import dataclasses
import pickle
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import opamp
from families import FORMS, Operator, assert_right, measure
from reference import BareRows, DescribedRows, residual, spiked

# Too large for LAPACK to be chosen; and large enough for the narrow copy.
N, LARGE = 300, 820
each_place = pytest.mark.parametrize(
    ("form", "n"), [("dense", N), ("dense", LARGE), ("csr", N), ("operator", N)]
)


@cache
def problem(n):
    """Return a matrix with three outliers, and its pairs from the largest down."""
    matrix = spiked(n, 5, 4, 3)
    values, vectors = np.linalg.eigh(matrix)
    matrix.flags.writeable = False
    return matrix, values[::-1], vectors[:, ::-1]


def solve(form, n, k, **options):
    matrix, values, _ = problem(n)
    pairs = opamp.leading_eigenpairs(FORMS[form](matrix), k, **options)
    assert_right(matrix, pairs, k, spectrum=values, sampled=form == "operator")
    return pairs


def assert_same(first, second):
    for field in dataclasses.fields(first):
        assert np.array_equal(getattr(first, field.name), getattr(second, field.name)), field.name


@each_place
@pytest.mark.parametrize("k", [1, 3, 5])
def test_the_same_call_gives_the_same_bits(form, n, k):
    assert_same(solve(form, n, k, seed=3), solve(form, n, k, seed=3))


@each_place
def test_one_pair_is_leading_eigenpairs(form, n):
    pairs, pair = solve(form, n, 1), opamp.leading_eigenpair(FORMS[form](problem(n)[0]))
    assert (pairs.values[0], pairs.residuals[0]) == (pair.value, pair.residual)
    assert np.array_equal(pairs.vectors[:, 0], pair.vector)


@each_place
def test_signs_do_not_depend_on_the_seed(form, n):
    vectors = problem(n)[2][:, :3]
    expected = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), range(3)])
    for seed in range(3):
        np.testing.assert_allclose(solve(form, n, 3, seed=seed).vectors, expected, atol=1e-6)


@pytest.mark.parametrize(("form", "n"), [("dense", N), ("dense", LARGE), ("csr", N)])
@pytest.mark.parametrize("strengths", [(5, 4), (1e3, 3), (1e7, 3), (3, -1e3)], ids=str)
def test_residuals_under_each_denominator(form, n, strengths):
    # In turn, the second pair's is its value, its value again, the norm's share and the rest's.
    matrix = spiked(n, *strengths)
    pairs = opamp.leading_eigenpairs(FORMS[form](matrix), 3, tol=1e-4)
    misfits, scales = measure(matrix, pairs, np.linalg.eigvalsh(matrix))
    # No two ways of multiplying agree more closely than the largest value's rounding.
    rounding = 2 * np.finfo(float).eps * np.abs(strengths).max()
    np.testing.assert_allclose(pairs.residuals * scales, misfits, rtol=1e-3, atol=rounding)
    first = residual(matrix, pairs.values[0], pairs.vectors[:, 0])
    assert pairs.residuals[0] == pytest.approx(first, rel=1e-3, abs=1e-14)


@pytest.mark.parametrize("k", [1, 3, 40])
def test_the_result_is_frozen_and_pickles(k):
    pairs = solve("dense", N, k)
    assert_same(pickle.loads(pickle.dumps(pairs)), pairs)
    assert pairs.values.dtype == pairs.vectors.dtype == pairs.residuals.dtype == np.float64
    assert pairs.converged is True
    with pytest.raises(dataclasses.FrozenInstanceError):
        pairs.passes = 0
    shown = repr(pairs)
    assert len(shown) <= 160
    assert "\n" not in shown
    for part in (f"k={k}", f"{pairs.values[0]:.6g}", f"{pairs.values[-1]:.6g}", pairs.method):
        assert part in shown


@pytest.mark.parametrize("narrow_copy", [True, False])
@pytest.mark.parametrize("strengths", [(2,), (3,), (5, 4, 3)], ids=str)
def test_an_exact_start_saves_a_third_of_the_passes(strengths, narrow_copy):
    matrix, k = spiked(1000, *strengths), len(strengths)
    values, vectors = np.linalg.eigh(matrix)
    random = opamp.leading_eigenpairs(matrix, k, narrow_copy=narrow_copy)
    exact = opamp.leading_eigenpairs(matrix, k, start=vectors[:, -k:], narrow_copy=narrow_copy)
    assert_right(matrix, exact, k, spectrum=values)
    assert exact.passes <= 2 / 3 * random.passes


@each_place
@pytest.mark.parametrize(
    ("k", "places"), [(1, 1), (1, 3), (1, -1), (2, [1, 2]), (3, [0, 1, 3]), (3, [-1, -2, -3])]
)
def test_a_start_on_lower_eigenvectors_does_not_mislead(form, n, k, places):
    _, values, vectors = problem(n)
    assert solve(form, n, k, start=vectors[:, places]).values == pytest.approx(values[:k])


@each_place
@pytest.mark.parametrize(
    "places", [0, [2], [0, 1], [0, 1, 2, 3, 4], range(30), [0, 0, 0], [0, 1, 0, 1]], ids=str
)
@pytest.mark.parametrize("error", [0, 0.01])
def test_a_start_of_any_width_or_rank(form, n, places, error):
    _, values, vectors = problem(n)
    start = (vectors + error * np.random.default_rng(0).standard_normal((n, n)))[:, places]
    before = start.copy()
    assert solve(form, n, 3, start=start).values == pytest.approx(values[:3])
    assert np.array_equal(start, before)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"k": 0}, ValueError, "k must.* 1.*got 0"),
        ({"k": -2}, ValueError, "k must.*got -2"),
        ({"k": N + 1}, ValueError, f"k must be at most.*{N}, got {N + 1}"),
        ({"k": 2.5}, TypeError, "k must be an integer"),
        ({"k": "3"}, TypeError, "k must be an integer"),
        ({"k": None}, TypeError, "k must be an integer"),
        ({"k": True}, TypeError, "k must be an integer"),
        ({"which": "SM"}, ValueError, "which must be 'LA'.*'SA'.*'LM'.*got 'SM'"),
        ({"which": "la"}, ValueError, "which must be.*got 'la'"),
        ({"which": None}, TypeError, "which must be.*got None"),
        ({"start": np.ones(N + 1)}, ValueError, rf"start must have shape \({N},\).*{N + 1}"),
        ({"start": np.ones((2, N))}, ValueError, rf"start must have shape.*got \(2, {N}\)"),
        ({"start": np.ones((N, 0))}, ValueError, "start must have shape"),
        ({"start": np.ones((N, 2, 2))}, ValueError, "start must have shape"),
        ({"start": 1.0}, ValueError, "start must have shape"),
        ({"start": np.zeros(N)}, ValueError, "start.*zero"),
        ({"start": np.ones((N, 2)) * [1, 0]}, ValueError, r"start\[:, 1\].*zero"),
        ({"start": np.ones((N, 2)) * [1, np.nan]}, ValueError, r"start\[:, 1\].*finite"),
        ({"start": np.ones(N) * 1j}, TypeError, "start.*real"),
        ({"tol": -1}, ValueError, "tol must"),
        ({"max_passes": 0}, ValueError, "max_passes must"),
    ],
)
def test_a_bad_argument_is_refused_with_the_cause(arguments, error, cause):
    with pytest.raises(error, match=cause):
        opamp.leading_eigenpairs(problem(N)[0], **{"k": 2} | arguments)


@each_place
@pytest.mark.parametrize("k", [1, 4])
@pytest.mark.parametrize("max_passes", [1, 5, 9])
def test_too_few_passes_give_honest_pairs_and_a_warning(form, n, k, max_passes):
    matrix, values, _ = problem(n)
    with pytest.warns(opamp.ConvergenceWarning, match="raise max_passes") as caught:
        pairs = opamp.leading_eigenpairs(FORMS[form](matrix), k, max_passes=max_passes)
    assert [warning.filename for warning in caught] == [__file__]
    assert pairs.converged is False
    np.testing.assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(k), rtol=0, atol=1e-12)
    misfits, scales = measure(matrix, pairs, values)
    share = 0.5 if form == "operator" else 1e-6
    np.testing.assert_allclose(pairs.residuals, misfits / scales, rtol=share)


@each_place
@pytest.mark.parametrize("max_passes", [20, 33])
def test_the_budget_is_kept(form, n, max_passes):
    with pytest.warns(opamp.ConvergenceWarning):
        pairs = opamp.leading_eigenpairs(FORMS[form](problem(n)[0]), 6, max_passes=max_passes)
    assert pairs.passes <= max_passes


@pytest.mark.parametrize("formed", [False, True])
def test_pairs_beyond_the_rank_of_a_centred_kernel_end_soon(formed):
    points = np.random.default_rng(1).standard_normal((400, 4)) + 300
    kernel = points @ points.T
    rounded = kernel - kernel.mean(axis=0)
    rounded -= rounded.mean(axis=1, keepdims=True)
    with pytest.warns(opamp.ConvergenceWarning, match="rounding.*raise tol"):
        pairs = opamp.leading_eigenpairs(rounded if formed else opamp.centered(kernel), 8)
    expected = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) ** 2
    np.testing.assert_allclose(pairs.values, [*expected, 0, 0, 0, 0], atol=1e-6)
    assert pairs.passes < 300


def test_pairs_that_could_not_be_checked_are_not_called_converged():
    matrix, _, vectors = problem(N)
    with pytest.warns(opamp.ConvergenceWarning, match="rule out a missed eigenvalue"):
        pairs = opamp.leading_eigenpairs(matrix, 2, start=vectors[:, 1:3], max_passes=3)
    assert not pairs.converged


@pytest.mark.parametrize(
    "finish", [np.asarray, list, lambda product: product[:, None]], ids=["array", "list", "column"]
)
def test_any_object_with_shape_and_matvec_is_a_matrix(finish):
    matrix, values, _ = problem(N)
    given = SimpleNamespace(shape=(N, N), matvec=lambda vector: finish(matrix @ vector))
    assert_right(matrix, opamp.leading_eigenpairs(given, 3), 3, spectrum=values, sampled=True)


@pytest.mark.parametrize("k", [1, 4, 100])
def test_each_call_of_matvec_is_a_pass(k):
    operator = Operator(problem(N)[0])
    assert opamp.leading_eigenpairs(operator, k).passes == operator.calls


@pytest.mark.parametrize("wrap", [BareRows, DescribedRows])
@pytest.mark.parametrize("k", [1, 3])
def test_a_row_matrix_is_charged_for_its_rows(wrap, k):
    matrix, values, _ = problem(N)
    rows = wrap(matrix)
    pairs = opamp.leading_eigenpairs(rows, k)
    assert_right(matrix, pairs, k, spectrum=values, sampled=wrap is BareRows)
    assert pairs.passes == pytest.approx(rows.rows_multiplied / N, abs=1)
