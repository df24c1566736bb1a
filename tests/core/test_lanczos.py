"""The compiled Lanczos loop, against LAPACK."""

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import norm

import opamp
from opamp import _core
from opamp._solvers import lanczos as lanczos_solver
from reference import spiked
from triangles import assert_close

N = 300


def begun(n=N, unit=1.0, by_size=False, kept=N):
    start = np.random.default_rng(1).standard_normal((1, n))
    return _core.Lanczos(start / norm(start), unit, by_size, kept)


def product_of(matrix):
    return _core.Triangle.dense(matrix).product()


def grid(side):
    path = scipy.sparse.diags([1.0, 1.0], [-1, 1], (side, side))
    return scipy.sparse.kronsum(path, path).tocsr()


@pytest.mark.usefixtures("isa")
@pytest.mark.parametrize("strength", [0.0, 2.0, 1e4])
@pytest.mark.parametrize(("sign", "by_size"), [(1, False), (-1, False), (1, True), (-1, True)])
def test_the_estimate_is_lapacks_and_its_misfit_is_true(strength, sign, by_size):
    matrix = spiked(N, strength)
    lanczos, product = begun(unit=sign * 4.0, by_size=by_size), product_of(matrix)
    lanczos.advance(product, 1e-8, 1000)
    value, misfit, _, owed = lanczos.estimate()
    vector, scaled = lanczos.ritz_vector(product)[0], matrix / (sign * 4.0)
    values = np.linalg.eigvalsh(scaled)
    assert value == pytest.approx(max(values, key=abs if by_size else None), rel=1e-11)
    assert (owed, misfit <= 1e-8) == (0, True)
    found = norm(scaled @ vector - value * vector) / norm(vector)
    assert found == pytest.approx(misfit, rel=0.05, abs=1e-14 * abs(values).max())


@pytest.mark.parametrize("kept", [2, 3, 4, 20])
def test_vectors_made_again_are_the_same(kept):
    product, whole, short = product_of(spiked(N, 1.5)), begun(), begun(kept=kept)
    steps = whole.advance(product, 1e-9, 1000)
    assert short.advance(product, 1e-9, 1000) == steps
    assert short.estimate() == (*whole.estimate()[:3], steps - kept)
    assert_close(short.ritz_vector(product), whole.ritz_vector(product), 1e-14)


@pytest.mark.parametrize(("kept", "steps"), [(N, 21), (5, 13)])
def test_the_budget_covers_the_steps_that_are_owed(kept, steps):
    lanczos = begun(kept=kept)
    assert lanczos.advance(product_of(spiked(N, 0.0)), 0.0, 21) == steps
    assert steps + lanczos.estimate()[3] == 21


@pytest.mark.parametrize("distinct", [1, 2, 5])
def test_it_ends_when_the_space_is_exhausted(distinct):
    product, lanczos = product_of(np.diag(np.arange(N) % distinct * 1.0)), begun()
    assert lanczos.advance(product, 1e-13, 1000) == distinct
    assert lanczos.estimate()[0] == pytest.approx(distinct - 1, abs=1e-14)


def test_a_goal_below_rounding_does_not_spoil_the_vector():
    matrix, lanczos = spiked(N, 3.0), begun()
    assert lanczos.advance(product_of(matrix), 0.0, 1000) < 100
    vector = lanczos.ritz_vector(product_of(matrix))[0]
    assert_close(matrix @ vector, lanczos.estimate()[0] * vector, 1e-12)


def test_a_low_rank_update_is_part_of_the_product():
    matrix, vectors = spiked(N, 0.0), np.random.default_rng(2).standard_normal((2, N))
    values, lanczos = np.array([0.01, -0.02]), begun()
    lanczos.advance(product_of(matrix).updated(values, vectors), 1e-9, 1000)
    expected = np.linalg.eigvalsh(matrix + vectors.T * values @ vectors)[-1]
    assert lanczos.estimate()[0] == pytest.approx(expected, rel=1e-12)


def test_another_size_is_refused():
    with pytest.raises(ValueError, match="another size"):
        begun().advance(product_of(np.eye(N + 1)), 1e-8, 10)


def test_a_short_basis_changes_the_passes_and_not_the_pair(monkeypatch):
    matrix = grid(30)
    whole = opamp.leading_eigenpair(matrix)
    monkeypatch.setattr(lanczos_solver, "BASIS_BYTES", 10 * 8 * 900)
    short = opamp.leading_eigenpair(matrix)
    assert (whole.converged, short.converged) == (True, True)
    assert short.value == pytest.approx(4 * np.cos(np.pi / 31), rel=1e-13)
    assert_close(short.vector, whole.vector, 1e-12)
    assert short.passes > 1.8 * whole.passes
    with pytest.warns(opamp.ConvergenceWarning):
        assert opamp.leading_eigenpair(matrix, max_passes=50).passes <= 50
