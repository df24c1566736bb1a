"""`leading_eigenpairs` finds what LAPACK finds."""

from functools import cache
from unittest import mock

import numpy as np
import pytest
from scipy import linalg

import family_matrices
import opamp
from families import FORMS, assert_right, in_order, ranks
from opamp._matrices import dense
from opamp._solvers import fused_check
from reference import DescribedRows, copy_took_part, spiked, with_spectrum

# Too large for LAPACK to be chosen; and large enough for the narrow copy.
N, LARGE = 300, 820
ENDS = ["LA", "SA", "LM"]
PLACES = [("dense", N), ("dense", LARGE), ("csr", N), ("operator", N)]
each_place = pytest.mark.parametrize(("form", "n"), PLACES)
each_end = pytest.mark.parametrize("which", ENDS)


@cache
def decomposed(make, n):
    matrix = make(n)
    return matrix, *np.linalg.eigh(matrix)


def solve(make, n, form, k, which="LA", tol=1e-8):
    """Return the pairs of `make(n)`, once they have been compared with LAPACK's."""
    matrix, values, vectors = decomposed(make, n)
    pairs = opamp.leading_eigenpairs(FORMS[form](matrix), k, which=which, tol=tol)
    assert_right(matrix, pairs, k, which, tol, spectrum=values, sampled=form == "operator")
    # Of a repeated value any vector will do, so each must only lie among its own value's.
    others = np.abs(values[:, None] - pairs.values) > 1e-3 * np.abs(values).max()
    assert np.linalg.norm(others * (vectors.T @ pairs.vectors), axis=0).max() <= 1e3 * tol
    return pairs


def three_outliers_each_side(n):
    return spiked(n, 6, 4, 2.5, -5, -3.5, -3)


def ring(n):
    step = np.roll(np.eye(n), 1, axis=0)
    return step + step.T


def six_cliques(n):
    return np.kron(np.eye(6), 1 - np.eye(n // 6 + 1))


def five_components(n):
    rng = np.random.default_rng(0)
    parts = [family_matrices.linked(rng, n // 5 + extra, 0.3) for extra in range(5)]
    return family_matrices.shuffled(rng, family_matrices.laplacian(linalg.block_diag(*parts)))


def fourfold_outlier(n):
    return with_spectrum([3, 2, 2, 2, 2, *np.linspace(-1, 1, n - 5)])


def one_huge_value(n):
    return with_spectrum([3e5, 3, 2, *np.linspace(-1, 1, n - 3)])


def rank_three(n):
    return with_spectrum([5, 2, -3, *np.zeros(n - 3)])


@each_place
@each_end
@pytest.mark.parametrize("k", [1, 2, 3, 8])
def test_k_below_at_and_beyond_the_outliers(form, n, which, k):
    pairs = solve(three_outliers_each_side, n, form, k, which)
    assert pairs.method in ("opamp", "krylov")
    expected = in_order(decomposed(three_outliers_each_side, n)[1], which)[:k]
    np.testing.assert_allclose(pairs.values, expected, rtol=1e-11)


@pytest.mark.parametrize("form", FORMS)
@each_end
@pytest.mark.parametrize(("n", "k"), [(1, 1), (2, 2), (7, 7), (7, 6), (140, 140), (140, 50)])
def test_all_the_pairs_or_many(form, which, n, k):
    matrix = spiked(n, 3)
    pairs = opamp.leading_eigenpairs(FORMS[form](matrix), k, which=which)
    assert_right(matrix, pairs, k, which, sampled=form == "operator")


@pytest.mark.parametrize("form", ["dense", "csr", "operator"])
@pytest.mark.parametrize(("which", "k"), [("LA", 2), ("LA", 5), ("SA", 4), ("LM", 3), ("LM", 6)])
def test_a_rings_values_come_in_twos(form, which, k):
    pairs = solve(ring, 200, form, k, which)
    expected = np.sort(ranks(2 * np.cos(2 * np.pi * np.arange(200) / 200), which))[::-1]
    np.testing.assert_allclose(ranks(pairs.values, which), expected[:k], rtol=1e-10)


@each_place
@pytest.mark.parametrize(("which", "k"), [("LA", 4), ("LA", 6), ("LM", 8), ("SA", 3)])
def test_equal_cliques(form, n, which, k):
    expected = [-1] * k if which == "SA" else [*[n // 6] * 6, -1, -1][:k]
    np.testing.assert_allclose(solve(six_cliques, n, form, k, which).values, expected, rtol=1e-7)


@each_place
@pytest.mark.parametrize("k", [3, 5, 6])
def test_a_laplacian_has_a_zero_for_each_component(form, n, k):
    pairs = solve(five_components, n, form, k, "SA")
    assert np.count_nonzero(np.abs(pairs.values) < 1e-8) == min(k, 5)


@each_place
@pytest.mark.parametrize("k", [3, 5, 6])
def test_a_repeated_outlier(form, n, k):
    pairs = solve(fourfold_outlier, n, form, k)
    np.testing.assert_allclose(pairs.values, [3, 2, 2, 2, 2, 1][:k], rtol=1e-10)


@each_place
@pytest.mark.parametrize("which", ["LA", "LM"])
@pytest.mark.parametrize("tol", [1e-3, 1e-8])
def test_a_huge_value_does_not_let_any_vector_pass(form, n, which, tol):
    pairs = solve(one_huge_value, n, form, 3, which, tol)
    np.testing.assert_allclose(pairs.values, [3e5, 3, 2], rtol=5 * tol)


@each_place
@pytest.mark.parametrize(
    ("which", "expected"),
    [("LA", [5, 2, 0, 0, 0]), ("SA", [-3, 0, 0, 0, 0]), ("LM", [5, -3, 2, 0, 0])],
)
def test_a_rank_below_k(form, n, which, expected):
    pairs = solve(rank_three, n, form, 5, which)
    np.testing.assert_allclose(pairs.values, expected, rtol=0, atol=1e-11)


def test_the_zero_of_a_singular_gram_matrix():
    # It is repeated 380 times, and far below the next value, so it should not take long.
    matrix = family_matrices.cooccurrence_counts(np.random.default_rng(0), 780)
    for seed in range(3):
        pairs = opamp.leading_eigenpairs(
            matrix, 1, which="SA", tol=1e-6, max_passes=2500, seed=seed
        )
        assert_right(matrix, pairs, 1, "SA", 1e-6)


@pytest.mark.parametrize(("form", "n"), [*PLACES, ("dense", 5)])
@each_end
@pytest.mark.parametrize("value", [0, -2.5])
@pytest.mark.parametrize("k", [1, 4])
def test_the_zero_matrix_and_a_multiple_of_the_identity(form, n, which, value, k):
    matrix = value * np.eye(n)
    pairs = opamp.leading_eigenpairs(FORMS[form](matrix), k, which=which)
    assert_right(matrix, pairs, k, which, spectrum=matrix.diagonal(), sampled=form == "operator")
    np.testing.assert_allclose(pairs.values, value, rtol=1e-14)


@pytest.mark.parametrize("family", family_matrices.NEAR_TIES, ids=lambda family: family.__name__)
@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-8, 1e-12])
@pytest.mark.slow
def test_a_top_value_that_leads_by_five_tol_is_found(family, tol):
    for draw, n in enumerate([N, LARGE]):
        matrix = family(np.random.default_rng(draw), n, 5 * tol)
        spectrum = np.linalg.eigvalsh(matrix)
        # The copy rounds only dense entries, and the smaller matrix has none.
        for form in ["dense"] if len(matrix) >= 800 else ["dense", "csr", "operator"]:
            given = FORMS[form](matrix)
            for seed, k in enumerate([1, 1, 1, 2]):
                pairs = opamp.leading_eigenpairs(given, k, tol=tol, seed=seed)
                sampled = form == "operator"
                assert_right(matrix, pairs, k, tol=tol, spectrum=spectrum, sampled=sampled)


@pytest.mark.parametrize("gap", [5e-8, 1e-6, 1e-4])
def test_a_top_value_on_one_row_is_found_from_every_seed(gap):
    # The vector found is then a mixture of the top two, which changes as the search goes on.
    matrix = family_matrices.dense_with_top_on_one_row(np.random.default_rng(0), N, gap)
    found = [opamp.leading_eigenpairs(matrix, 1, seed=seed).values[0] for seed in range(20)]
    np.testing.assert_allclose(found, np.linalg.eigvalsh(matrix)[-1], rtol=3e-8)


@pytest.mark.parametrize("draw", range(2, 8))
def test_the_narrow_copy_never_changes_which_pair_is_found(draw):
    matrix = family_matrices.entries_that_round_alike(np.random.default_rng(draw), LARGE, 1e-4)
    for seed in range(3):
        plain = opamp.leading_eigenpairs(matrix, 1, seed=seed, narrow_copy=False)
        pairs = opamp.leading_eigenpairs(matrix, 1, seed=seed)
        assert copy_took_part(pairs, plain)
        assert plain.values[0] == pytest.approx(1, rel=3e-8)
        assert pairs.values[0] == pytest.approx(1, rel=3e-8)
        assert pairs.vectors[:, 0] @ plain.vectors[:, 0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("fuses_the_check", [False, True])
@pytest.mark.parametrize("gap", [5e-6, 1e-3])
def test_sweeps_by_rows_miss_no_top_on_one_row(fuses_the_check, gap, monkeypatch):
    noisy = spiked(N, 2.5)
    matrix = linalg.block_diag(noisy, (1 + gap) * np.linalg.eigvalsh(noisy)[-1])
    # An array that is converted in every pass is swept by rows, as a cluster's is.
    monkeypatch.setattr(dense, "_CONVERT_WHOLE_ENTRIES", 0)
    monkeypatch.setattr(dense, "_LIGHT_ENTRIES", 0)
    wrap = (lambda array: array.astype(np.longdouble)) if fuses_the_check else DescribedRows
    assert opamp.leading_eigenpairs(wrap(noisy), 1, tol=1e-6).method == "opamp"
    fused_products = mock.Mock(wraps=fused_check.CheckProduct)
    monkeypatch.setattr(fused_check, "CheckProduct", fused_products)
    for seed in range(10):
        pairs = opamp.leading_eigenpairs(wrap(matrix), 1, tol=1e-6, seed=seed)
        assert_right(matrix, pairs, 1, tol=1e-6)
    assert fused_products.called == fuses_the_check
