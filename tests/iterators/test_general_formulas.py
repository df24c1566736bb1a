"""The general recursions against dense transcriptions of the theorems, and against each other."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import opamp

TANH = opamp.Separable(np.tanh, lambda x: 1 - np.tanh(x) ** 2)
SOFT = opamp.Separable(lambda x: 2 * (x - np.clip(x, -0.5, 0.5)), lambda x: 2 * (np.abs(x) > 0.5))


def problem(n, strength=0.0):
    matrix, _ = opamp.SpikedWigner(strength).sample(n)
    rng = np.random.default_rng(n)
    return matrix, rng.standard_normal(n), rng


def path(run):
    return np.array([step.x for step in run])


def tanh_of_last(xs):
    return np.tanh(xs[-1])


def tanh_jacobians(xs):
    return {len(xs) - 1: np.diag(1 - np.tanh(xs[-1]) ** 2)}


def by_the_theorem(matrix, start, function, jacobians, operators, memories):
    """Theorems 1 and 2, with every B_ts and C_ts written out."""
    n, steps = len(start), len(operators)
    blocks = [[memories[t].get(s, np.zeros((n, n))) for s in range(steps)] for t in range(steps)]
    c = np.linalg.inv(np.eye(n * steps) - np.block(blocks)).reshape(steps, n, steps, n)
    xs, fs = [], []
    for t in range(steps):
        fs.append(function(xs) if t else start)
        x = sum(left @ matrix @ right for left, right in operators[t]) @ fs[t]
        for s in range(t):
            reach = sum(jacobian @ c[r, :, s] for r, jacobian in jacobians(xs).items())
            b = sum(
                np.trace(right @ reach @ old_left) / n * left @ old_right
                for (left, right), (old_left, old_right) in itertools.product(
                    operators[t], operators[s]
                )
            )
            x += blocks[t][s] @ xs[s] - b @ fs[s]
        xs.append(x)
    return np.array(xs)


def random_factors(draw, steps):
    operators = [[(draw(), draw()) for _ in range(1 + (t != 1))] for t in range(steps)]
    return operators, [{s: draw() / 2 for s in range(t)} for t in range(steps)]


def lopsided(rng, n):
    """A matrix far from symmetric, whose products with others have large traces."""
    shift = np.roll(np.eye(n), 1, axis=0)
    return (np.eye(n) + shift * rng.uniform(0.5, 1.5) + rng.standard_normal((n, n)) / 2) / 1.7


@pytest.mark.parametrize("form", [np.diagonal, np.array, sparse.coo_array])
def test_diagonal_factors_give_exact_traces(form):
    matrix, start, rng = problem(15)
    operators, memories = random_factors(
        lambda: np.diag(rng.uniform(-1, 2, 15) * (rng.random(15) < 0.8)), 6
    )
    run = opamp.linear_operator_amp(
        matrix,
        start,
        TANH,
        lambda t: [(form(left), form(right)) for left, right in operators[t]],
        memory=lambda t: {s: form(factor) for s, factor in memories[t].items()},
        steps=6,
        probes=1,
    )
    expected = by_the_theorem(matrix, start, tanh_of_last, tanh_jacobians, operators, memories)
    np.testing.assert_allclose(path(run), expected, rtol=0, atol=1e-10)


def assert_within_probing_error(actual, expected, products, probes):
    # Four times the documented error. A transposed factor misses by over five times this bound.
    allowed = 4 * np.sqrt(products / (expected[0].size * probes))
    for x, wanted in zip(actual, expected, strict=True):
        assert np.linalg.norm(x - wanted) < allowed * np.linalg.norm(wanted)


@pytest.mark.parametrize("with_memory", [False, True])
@pytest.mark.parametrize("diagonal_steps", [0, 2])
def test_unsymmetric_factors(with_memory, diagonal_steps):
    matrix, start, rng = problem(4)
    operators, memories = random_factors(lambda: lopsided(rng, 4), 4)
    early = random_factors(lambda: np.diag(rng.uniform(0.5, 1.5, 4)), diagonal_steps)
    operators[:diagonal_steps], memories[:diagonal_steps] = early
    memories = memories if with_memory else [{}] * 4
    memory = memories.__getitem__ if with_memory else None
    run = opamp.linear_operator_amp(
        matrix, start, TANH, operators.__getitem__, memory=memory, steps=4, probes=1 << 17
    )
    expected = by_the_theorem(matrix, start, tanh_of_last, tanh_jacobians, operators, memories)
    assert_within_probing_error(path(run), expected, 7, 1 << 17)


def test_bare_function_that_mixes_rows_and_iterates():
    matrix, start, rng = problem(4)
    operators, memories = random_factors(lambda: lopsided(rng, 4), 3)
    mixers = [lopsided(rng, 4) for _ in range(2)]

    def function(xs):
        return np.tanh(sum(mixer @ x for mixer, x in zip(mixers, xs, strict=False)) / 2)

    def jacobians(xs):
        return {s: np.diag(1 - function(xs) ** 2) @ mixers[s] / 2 for s in range(len(xs))}

    run = opamp.linear_operator_amp(
        matrix,
        start,
        function,
        operators.__getitem__,
        memory=memories.__getitem__,
        steps=3,
        probes=1 << 14,
    )
    expected = by_the_theorem(matrix, start, function, jacobians, operators, memories)
    assert_within_probing_error(path(run), expected, 3, 1 << 14)


def oblique(rng, n):
    basis = np.eye(n) + rng.standard_normal((n, n)) / np.sqrt(2 * n)
    chosen = rng.permutation(n)[: n // 2]
    return basis[:, chosen] @ np.linalg.inv(basis)[chosen]


def test_oblique_projections_follow_theorem_3():
    matrix, start, rng = problem(6)
    projections = [oblique(rng, 6) for _ in range(5)]
    x, fs, expected = np.zeros(6), [], []
    for t, projection in enumerate(projections):
        fs.append(np.tanh(x) if t else start)
        field, reach = matrix @ fs[t], np.diag(1 - np.tanh(x) ** 2)
        for s in reversed(range(t)):
            field -= np.trace(reach @ projections[s]) / 6 * fs[s]
            reach = reach @ (np.eye(6) - projections[s])
        x = projection @ field + x - projection @ x
        expected.append(x)
    run = opamp.projection_amp(
        matrix, start, TANH, projections.__getitem__, steps=5, probes=1 << 16
    )
    assert_within_probing_error(path(run), expected, 5, 1 << 16)


def test_matrix_amp_follows_its_formula():
    matrix, _, rng = problem(400)
    start, mixer = rng.standard_normal((400, 3)) * [1, 2, 0.5], rng.standard_normal((3, 3))
    expected, older = [matrix @ start], start
    for _ in range(4):
        estimate = np.tanh(expected[-1] @ mixer)
        b = (1 - estimate**2).mean(axis=0)[:, None] * mixer.T
        expected.append(matrix @ estimate - older @ b.T)
        older = estimate
    # A function of each row leaves only the error of the finite difference.
    run = opamp.matrix_amp(matrix, start, lambda x: np.tanh(x @ mixer), steps=5)
    np.testing.assert_allclose(path(run), expected, rtol=0, atol=2e-3)


@pytest.mark.parametrize("denoiser", [opamp.Sphere(), TANH, SOFT])
@pytest.mark.parametrize("schedule", [opamp.Full(), opamp.RoundRobin(7), opamp.RandomRows(0.3)])
def test_diagonal_projections_equal_iterate(denoiser, schedule):
    matrix, start, _ = problem(200, strength=2.0)
    start /= np.sqrt(np.mean(start**2))
    steps = list(opamp.iterate(3 * matrix, start, denoiser, schedule, steps=25, noise_std=0.2))
    masks = [np.isin(np.arange(200), step.rows) for step in steps]
    run = opamp.projection_amp(
        3 * matrix, start, denoiser, masks.__getitem__, steps=25, noise_std=0.2
    )
    for ours, theirs in zip(run, steps, strict=True):
        assert (ours.index, ours.passes) == (theirs.index, theirs.passes)
        np.testing.assert_allclose(ours.x, theirs.x, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("denoiser", [opamp.Sphere(), TANH, lambda xs: np.tanh(xs[-1] + xs[0])])
def test_special_cases_equal_the_general_form(denoiser):
    matrix, start, rng = problem(40)
    general = opamp.linear_operator_amp(matrix, start, denoiser, lambda t: [(None, None)])
    special = opamp.full_memory_amp(matrix, start, denoiser)
    np.testing.assert_allclose(path(special), path(general), rtol=0, atol=1e-10)
    projections = [oblique(rng, 40) for _ in range(10)]
    general = opamp.linear_operator_amp(
        matrix,
        start,
        denoiser,
        lambda t: [(projections[t], None)],
        memory=lambda t: {t - 1: np.eye(40) - projections[t]},
    )
    special = opamp.projection_amp(matrix, start, denoiser, projections.__getitem__)
    np.testing.assert_allclose(path(special), path(general), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("denoiser", [opamp.Sphere(), TANH])
def test_columns_that_do_not_mix_run_alone(denoiser):
    matrix, _, rng = problem(40)
    start = rng.standard_normal((40, 2)) * [1, 5]
    together = path(opamp.matrix_amp(matrix, start, denoiser))
    for column in range(2):
        alone = path(opamp.full_memory_amp(matrix, start[:, column], denoiser))
        np.testing.assert_allclose(together[..., column], alone, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "form", [np.asfortranarray, np.float32, sparse.csc_array, aslinearoperator]
)
def test_every_form_of_factor_and_matrix_agrees(form):
    matrix, start, rng = problem(30)
    matrix, left, right = (
        array.astype(np.float32).astype(np.float64)
        for array in (matrix, lopsided(rng, 30), lopsided(rng, 30))
    )

    def run(form):
        pairs, kept = [(form(left), form(right)), (start > 0, None)], form(right / 4)
        steps = opamp.linear_operator_amp(
            form(matrix), start, TANH, lambda t: pairs, memory=lambda t: {t - 1: kept}, steps=4
        )
        return path(steps)

    np.testing.assert_allclose(run(form), run(np.array), rtol=0, atol=1e-9)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("known", [TANH, SOFT])
def test_finite_differences_in_any_units(known, dtype, unit):
    matrix, start, _ = problem(1000)
    matrix = (matrix / unit).astype(dtype)
    options = {"steps": 5, "noise_std": 1000**-0.5 / unit}

    def function(xs):
        return known.function((xs[-1] / unit).astype(dtype)) * np.float64(unit)

    expected = path(opamp.full_memory_amp(matrix, start, known, **options))
    actual = path(opamp.full_memory_amp(matrix, start * unit, function, **options)) / unit
    assert (np.std(actual - expected, axis=1) < 3e-3 * np.std(expected, axis=1)).all()


def test_a_run_that_shrinks_keeps_its_relative_accuracy():
    matrix, start, _ = problem(1000)
    known = opamp.Separable(lambda x: x / 100, lambda x: 0.01)
    expected = path(opamp.full_memory_amp(matrix, start, known))[-1]
    actual = path(opamp.full_memory_amp(matrix, start, lambda xs: xs[-1] / 100))[-1]
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-8 * expected.std())


def test_one_call_of_the_denoiser_for_each_probe():
    matrix, start, _ = problem(20)
    lengths = []

    def function(xs):
        lengths.append(len(xs))
        return np.tanh(sum(xs))

    pairs = [(None, None), (start, start)]
    list(opamp.linear_operator_amp(matrix, start, function, lambda t: pairs, steps=4, probes=2))
    assert lengths == [1, 1, 1, 2, 2, 2, 3, 3, 3]


def test_zero_rows_of_a_left_factor_are_not_multiplied():
    matrix, start, _ = problem(10)
    asked = []

    class Spy:
        shape = matrix.shape

        def row_product(self, vector, rows):
            asked.append(np.arange(10)[rows].tolist())
            return matrix[rows] @ vector

    chosen = [[1, 4, 5], [], [7, 8]]
    run = opamp.linear_operator_amp(
        Spy(), start, TANH, lambda t: [(2.0 * np.isin(range(10), chosen[t]), None)], steps=3
    )
    asked.clear()
    assert [step.passes for step in run] == [0.3, 0.3, 0.5]
    assert asked == [[1, 4, 5], [7, 8]]


def test_nothing_square_is_formed():
    n = 20_000
    rng = np.random.default_rng(0)
    band, start = rng.standard_normal((2, n))
    matrix = sparse.diags([band[1:], band[1:]], [-1, 1])
    mask = start > 0
    projections = [
        LinearOperator((n, n), lambda v: mask * v),
        (sparse.eye(n) + sparse.eye(n).tocsr()[::-1]) / 2,
    ]
    tracemalloc.start()
    try:
        list(
            opamp.projection_amp(matrix, start, tanh_of_last, lambda t: projections[t % 2], steps=4)
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * n / 50
