"""What `leading_eigenpair` promises beside the right answer."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import opamp
from reference import BareRows, DescribedRows, noise, residual, spiked, with_spectrum

N = 600
BULK = np.linspace(-2, 2, N - 2)
MATRICES = {
    "one spike": lambda: spiked(N, 2),
    "a strong spike": lambda: spiked(N, 10),
    "a huge spike": lambda: spiked(N, 1000),
    "two spikes": lambda: spiked(N, 3, 2.9),
    "1% gap": lambda: with_spectrum([*BULK, 2.97, 3]),
    "1% gap far out": lambda: with_spectrum([*BULK, 990, 1000]),
    "1% gap at the edge": lambda: with_spectrum([*BULK, 2.001, 2.022]),
    "1% gap below zero": lambda: with_spectrum([*(BULK - 5), -1.01, -1]),
    "diagonal": lambda: np.diag([*BULK, 2.97, 3]),
}


@pytest.fixture(params=[np.asarray, sparse.csr_array, aslinearoperator, BareRows])
def wrap(request):
    return request.param


@pytest.fixture(scope="module", params=MATRICES)
def solved(request):
    matrix = MATRICES[request.param]()
    return matrix, *np.linalg.eigh(matrix)


@pytest.fixture(scope="module", params=[2, 0], ids=["spike", "noise"])
def matrix(request):
    return spiked(N, request.param)


@pytest.mark.parametrize("index", [-2, 0], ids=["second", "lowest"])
def test_a_start_at_another_eigenvector_is_not_trusted(solved, wrap, index):
    matrix, values, vectors = solved
    for seed in range(2):
        pair = opamp.leading_eigenpair(wrap(matrix), start=vectors[:, index], seed=seed)
        assert pair.converged
        assert pair.value == pytest.approx(values[-1], rel=1e-8)


def test_a_start_at_the_answer_saves_passes(solved, wrap):
    matrix, values, vectors = solved
    warm = opamp.leading_eigenpair(wrap(matrix), start=vectors[:, -1])
    assert warm.value == pytest.approx(values[-1], rel=1e-8)
    saved = opamp.leading_eigenpair(wrap(matrix)).passes - warm.passes
    # Telling two close, far outliers apart takes five products from any start that is not trusted.
    assert saved >= 0 if values[-2] > 100 else saved > 0


@pytest.mark.parametrize("max_passes", [3, 7, 20])
def test_a_short_run_never_calls_the_second_eigenvector_converged(
    solved, wrap, max_passes, recwarn
):
    matrix, values, vectors = solved
    pair = opamp.leading_eigenpair(wrap(matrix), start=vectors[:, -2], max_passes=max_passes)
    assert pair.converged == (len(recwarn) == 0)
    assert not pair.converged or pair.value == pytest.approx(values[-1], rel=1e-8)


def test_a_start_in_the_null_space(wrap):
    matrix = np.pad(spiked(N, 2), (0, 1))
    pair = opamp.leading_eigenpair(wrap(matrix), start=np.arange(N + 1) == N)
    assert pair.value == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-8)


def bits(pair):
    return pair.value, pair.vector.tobytes(), pair.residual, pair.passes, pair.method


def test_the_same_call_gives_the_same_bits(isa, threads, matrix):
    for given in (matrix, matrix.astype(np.float32), sparse.csr_array(matrix)):
        assert bits(opamp.leading_eigenpair(given)) == bits(opamp.leading_eigenpair(given))


def test_seeds(matrix):
    def run(seed):
        return bits(opamp.leading_eigenpair(matrix, seed=seed))

    assert run(1) != run(2)
    assert run(None) != run(None)
    assert run(np.random.default_rng(1)) == run(np.random.default_rng(1))


def test_inputs_are_left_alone(matrix):
    given, start = matrix.copy(), np.arange(N, dtype=float)
    pair = opamp.leading_eigenpair(given, start=start)
    np.testing.assert_array_equal(given, matrix)
    np.testing.assert_array_equal(start, np.arange(N))
    assert not np.shares_memory(pair.vector, start)


@pytest.mark.filterwarnings("ignore::opamp.ConvergenceWarning")
@pytest.mark.parametrize("kind", [BareRows, DescribedRows])
@pytest.mark.parametrize("options", [{}, {"start": np.ones(N)}, {"max_passes": 9}, {"tol": 0}])
def test_passes_are_the_rows_multiplied(matrix, kind, options):
    counting = kind(matrix)
    assert opamp.leading_eigenpair(counting, **options).passes == counting.rows_multiplied / N


def test_an_operator_is_charged_for_each_whole_product(matrix):
    counting = BareRows(matrix)
    operator = LinearOperator((N, N), lambda v: counting.row_product(v, slice(None)), dtype=float)
    assert opamp.leading_eigenpair(operator).passes == counting.rows_multiplied / N


@pytest.mark.parametrize("max_passes", [0.5, 1, 2, 5, 6, 7.5, 12])
def test_max_passes_stops_with_a_warning_and_an_honest_pair(matrix, wrap, max_passes):
    with pytest.warns(opamp.ConvergenceWarning, match="raise max_passes") as caught:
        pair = opamp.leading_eigenpair(wrap(matrix), max_passes=max_passes)
    assert [warning.filename for warning in caught] == [__file__]
    assert not pair.converged
    # Checking the input and measuring one pair are done in any case.
    assert pair.passes <= max(max_passes, 5)
    assert pair.residual == pytest.approx(residual(matrix, pair.value, pair.vector), rel=0.1)


def test_a_short_run_keeps_a_good_start(solved, wrap, recwarn):
    matrix, _, vectors = solved
    pair = opamp.leading_eigenpair(wrap(matrix), start=vectors[:, -1], max_passes=7)
    assert abs(pair.vector @ vectors[:, -1]) > 0.99


@pytest.mark.parametrize("tol", [1e-20, 0])
def test_a_tolerance_out_of_reach_ends_soon_with_the_best_pair(matrix, wrap, tol):
    with pytest.warns(opamp.ConvergenceWarning, match="rounding.*raise tol"):
        pair = opamp.leading_eigenpair(wrap(matrix), tol=tol)
    assert not pair.converged
    assert pair.value == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-13)
    assert residual(matrix, pair.value, pair.vector) < 1e-14
    assert pair.passes < 3 * opamp.leading_eigenpair(wrap(matrix), tol=1e-13).passes


def test_several_close_pairs_end_soon_at_a_tolerance_out_of_reach():
    path = sparse.diags([1.0, 1.0], [-1, 1], shape=(300, 300))
    with pytest.warns(opamp.ConvergenceWarning, match="rounding keeps it"):
        pairs = opamp.leading_eigenpairs(path, 6, which="LM", tol=0)
    assert pairs.residuals.max() < 1e-13
    assert pairs.passes < 2 * opamp.leading_eigenpairs(path, 6, which="LM", tol=1e-13).passes


def test_products_rounded_to_float32_end_soon(matrix):
    class Rounded(BareRows):
        def row_product(self, vector, rows):
            return super().row_product(vector, rows).astype(np.float32)

    with pytest.warns(opamp.ConvergenceWarning, match="raise tol"):
        pair = opamp.leading_eigenpair(Rounded(matrix), tol=1e-10)
    assert residual(matrix, pair.value, pair.vector) < 1e-6
    assert pair.passes < 3 * opamp.leading_eigenpair(BareRows(matrix), tol=1e-10).passes


def test_a_looser_tolerance_takes_fewer_passes(matrix, wrap):
    loose, tight = (opamp.leading_eigenpair(wrap(matrix), tol=tol) for tol in (1e-4, 1e-12))
    assert loose.passes < tight.passes


def test_method_names_what_finished():
    assert opamp.leading_eigenpair(spiked(N, 2)).method == "opamp"
    assert opamp.leading_eigenpair(BareRows(spiked(N, 2))).method == "opamp"
    assert opamp.leading_eigenpair(aslinearoperator(spiked(N, 2))).method == "krylov"
    assert opamp.leading_eigenpair(noise(N)).method == "krylov"
    assert opamp.leading_eigenpair(noise(10)).method == "lapack"


@pytest.mark.parametrize("n", [5, N])
def test_fields_are_plain_frozen_and_readable(n, wrap):
    pair = opamp.leading_eigenpair(wrap(spiked(n, 2).astype(np.float32)))
    scalars = (pair.value, pair.residual, pair.passes, pair.converged, pair.method)
    assert [type(scalar) for scalar in scalars] == [float, float, float, bool, str]
    assert (pair.vector.shape, pair.vector.dtype) == ((n,), np.float64)
    assert "converged=True" in repr(pair)
    assert len(repr(pair)) < 200
    with pytest.raises(dataclasses.FrozenInstanceError):
        pair.value = 0.0


def test_progress_goes_to_stderr_and_changes_nothing(matrix, capsys):
    silent = opamp.leading_eigenpair(matrix)
    assert capsys.readouterr() == ("", "")
    assert bits(opamp.leading_eigenpair(matrix, progress=True)) == bits(silent)
    out, err = capsys.readouterr()
    assert out == ""
    assert "%" in err
