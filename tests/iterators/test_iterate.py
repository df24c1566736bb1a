"""`iterate` against the NumPy recursion, and what it promises about its steps."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import opamp
import reference

STEPS, STRENGTH, OVERLAP = 14, 1.7, 0.3
# The mean is not zero, so a row that was never updated differs from one set to zero.
ATOMS, WEIGHTS = np.array([-1, 0, 2]) / np.sqrt(1.5), [0.3, 0.4, 0.3]
LOPSIDED = opamp.Discrete([-1, 0, 2], WEIGHTS)
TANH = (np.tanh, lambda x: 1 - np.tanh(x) ** 2)
DENOISERS = {
    "sphere": (opamp.Sphere(), reference.sphere),
    "separable": (opamp.Separable(*TANH), reference.separable(*TANH)),
    "bayes": (
        opamp.Bayes(opamp.SpikedWigner(STRENGTH), OVERLAP),
        reference.bayes(STRENGTH, OVERLAP, [-1, 1], [0.5, 0.5]),
    ),
    "lopsided bayes": (
        opamp.Bayes(opamp.SpikedWigner(STRENGTH, LOPSIDED), OVERLAP),
        reference.bayes(STRENGTH, OVERLAP, ATOMS, WEIGHTS),
    ),
}


@functools.cache
def problem(n):
    matrix, signal = opamp.SpikedWigner(STRENGTH).sample(n, seed=n)
    return matrix, signal + 3 * np.random.default_rng(n).standard_normal(n)


def ragged(n):
    """A partial first step, then empty, unsorted, repeated and uneven rows in every notation."""
    rng = np.random.default_rng(n)
    return [
        slice(0, (n + 1) // 2),
        [],
        rng.integers(n, size=n // 3 + 2),
        rng.random(n) < 0.3,
        slice(None, None, -3),
        [n - 1, 0, n - 1],
        slice(n // 5, n // 4),
        rng.permutation(n),
        np.zeros(n, bool),
        range(n // 2),
    ]


def schedules(n):
    built_in = [opamp.Full(), opamp.RoundRobin(4), opamp.RoundRobin(10), opamp.RandomRows(0.3)]
    return [*built_in, opamp.Stragglers(5, 0.5), ragged(n)]


def run(matrix, start, *parts, **options):
    options = {"steps": STEPS, "noise_std": len(start) ** -0.5, **options}
    return list(opamp.iterate(matrix, start, *parts, **options))


def assert_follows(steps, matrix, start, denoise, **options):
    expected = reference.recursion(matrix, start, denoise, [s.rows for s in steps], **options)
    assert_close(steps, expected)


def assert_close(steps, expected):
    assert steps
    for step, (x, estimate) in zip(steps, expected, strict=True):
        assert np.abs(step.x - x).max() <= 1e-10, step
        assert np.abs(step.estimate - estimate).max() <= 1e-10, step


@functools.cache
def expected_runs(name, n):
    matrix, start = problem(n)
    row_sets = [[step.rows for step in run(matrix, start, schedule=s)] for s in schedules(n)]
    return [list(reference.recursion(matrix, start, DENOISERS[name][1], r)) for r in row_sets]


@pytest.mark.parametrize("n", [1, 2, 7, 63, 1001])
@pytest.mark.parametrize("name", DENOISERS)
def test_equals_the_numpy_recursion(isa, threads, name, n):
    for schedule, expected in zip(schedules(n), expected_runs(name, n), strict=True):
        assert_close(run(*problem(n), DENOISERS[name][0], schedule), expected)


@pytest.mark.parametrize(
    "wrap",
    [np.asfortranarray, sparse.csr_array, sparse.coo_matrix, aslinearoperator, reference.BareRows],
)
def test_every_kind_of_matrix(wrap):
    matrix, start = problem(63)
    for schedule in schedules(63):
        steps = run(wrap(matrix), start, opamp.Sphere(), schedule)
        assert_follows(steps, matrix, start, reference.sphere)


def test_float32_entries_are_multiplied_in_float64(isa):
    matrix, start = problem(1001)
    steps = run(matrix.astype(np.float32), start)
    assert_follows(steps, matrix.astype(np.float32).astype(float), start, reference.sphere)
    assert steps[-1].x.dtype == steps[-1].estimate.dtype == np.float64


def test_skew():
    model = opamp.SpikedGram(STRENGTH, 0.5, LOPSIDED)
    matrix, signal = model.sample(200)
    start = opamp.warm_start(signal, OVERLAP)
    posterior_mean = reference.bayes(STRENGTH, OVERLAP, ATOMS, WEIGHTS, skew=0.5)
    denoisers = [DENOISERS["sphere"], (opamp.Bayes(model, OVERLAP), posterior_mean)]
    for (denoiser, denoise), schedule in itertools.product(denoisers, schedules(200)):
        steps = run(matrix, start, denoiser, schedule, skew=0.5)
        assert_follows(steps, matrix, start, denoise, skew=0.5)


@pytest.mark.parametrize("unit", [1e-150, 7.0, 1e150])
@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, reference.DescribedRows])
def test_default_noise_is_the_off_diagonal_root_mean_square(wrap, unit):
    matrix, start = problem(63)
    matrix = matrix + np.diag(np.linspace(0, 1, 63))
    sigma = np.sqrt(63 * np.mean(matrix[~np.eye(63, dtype=bool)] ** 2))
    steps = run(wrap(matrix * unit), start / unit, noise_std=None)
    assert_follows(steps, matrix / sigma, start, reference.sphere)


def test_probes_estimate_the_noise_of_a_bare_row_matrix():
    matrix, start = problem(1001)
    (probed,) = run(reference.BareRows(matrix), start, noise_std=None, steps=1)
    (exact,) = run(matrix, start, noise_std=None, steps=1)
    # Four standard errors of four probes.
    np.testing.assert_allclose(probed.x, exact.x, rtol=4 / np.sqrt(4 * 1001))


def test_defaults_are_a_hundred_steps_of_ten_blocks_on_the_sphere():
    matrix, start = problem(63)
    steps = list(opamp.iterate(matrix, start))
    blocks = np.array_split(np.arange(63), 10)
    expected = [np.arange(63), *(blocks[t % 10] for t in range(1, 100))]
    assert [step.rows.tolist() for step in steps] == [rows.tolist() for rows in expected]
    assert np.linalg.norm(steps[-1].estimate) == pytest.approx(np.sqrt(63))


def test_steps_report_their_index_rows_and_passes():
    steps = run(*problem(63), opamp.Sphere(), iter(ragged(63)))
    expected = [np.unique(np.arange(63)[rows]) for rows in ragged(63)]
    assert [step.index for step in steps] == list(range(1, 11))
    assert [step.rows.tolist() for step in steps] == [rows.tolist() for rows in expected]
    assert all(step.rows.dtype == np.int64 for step in steps)
    assert [step.passes for step in steps] == list(np.cumsum([len(r) for r in expected]) / 63)
    assert repr(steps[1]).startswith("Step(index=2")
    with pytest.raises(dataclasses.FrozenInstanceError):
        steps[0].index = 0


def test_no_row_set_is_drawn_beyond_the_last_step():
    schedule = ([row] for row in itertools.count())
    assert run(*problem(7), opamp.Sphere(), schedule, steps=0) == []
    assert len(run(*problem(7), opamp.Sphere(), schedule, steps=3)) == 3
    assert next(schedule) == [3]


@pytest.mark.parametrize("name", DENOISERS)
def test_a_steps_arrays_are_the_callers(name):
    matrix, start = problem(63)
    given = [matrix.copy(), start.copy(), np.arange(5, 40)]
    for schedule in [opamp.RoundRobin(3), opamp.RandomRows(0.5), [given[2]] * STEPS]:
        arguments = (*given[:2], DENOISERS[name][0], schedule)
        untouched = list(opamp.iterate(*arguments, steps=STEPS))
        for step, kept in zip(opamp.iterate(*arguments, steps=STEPS), untouched, strict=True):
            for field in ("x", "estimate", "rows"):
                np.testing.assert_array_equal(getattr(step, field), getattr(kept, field))
                getattr(step, field).fill(0)
    for array, original in zip(given, [matrix, start, np.arange(5, 40)], strict=True):
        np.testing.assert_array_equal(array, original)


def test_a_row_never_updated_has_the_priors_mean():
    steps = run(*problem(63), DENOISERS["lopsided bayes"][0], [slice(0, 40)] * 3)
    np.testing.assert_allclose(steps[-1].estimate[40:], ATOMS @ WEIGHTS)


def test_a_users_code_may_overwrite_its_arguments():
    class Scribbler(reference.BareRows):
        def row_product(self, vector, rows):
            product = super().row_product(vector, rows)
            vector.fill(0)
            if not isinstance(rows, slice):
                rows.fill(0)
            return product

    matrix, start = problem(63)
    denoiser = opamp.Separable(lambda x: np.tanh(x, out=x), TANH[1])
    steps = run(Scribbler(matrix), start, denoiser, opamp.RandomRows(0.5))
    assert_follows(steps, matrix, start, DENOISERS["separable"][1])


def test_the_sphere_ends_at_the_top_eigenvector():
    matrix, start = problem(1001)
    estimate = run(matrix, start, steps=400)[-1].estimate / np.sqrt(1001)
    value = np.linalg.eigvalsh(matrix)[-1]
    assert reference.residual(matrix, value, estimate) < 1e-8
