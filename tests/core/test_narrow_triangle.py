"""The narrow copy and its integer passes, against NumPy."""

import math

import numpy as np
import pytest
from numpy.linalg import norm
from threadpoolctl import threadpool_limits

from interpreters import needs_openmp, needs_thread_list, team_size
from opamp import _core
from opamp._core import Triangle
from triangles import (
    THREADED_COPY_SIZE,
    assert_close,
    dtypes,
    every_target,
    packed,
    problem,
    sizes,
    started,
    surveyed,
    swept,
)


def stated_error(copy, matrix):
    """The expected error in a product with a unit vector: the entries' and the vector's."""
    beside = norm(np.tril(matrix, -1)) * math.sqrt(2 / len(matrix))
    return math.hypot(copy.error(), _core.vector_error * beside)


@every_target
@sizes
@dtypes
@pytest.mark.parametrize("in_survey", [False, True])
def test_narrow_product_errs_as_much_as_it_says(n, dtype, in_survey):
    matrix, stored, _ = problem(n, dtype)
    copy = surveyed(matrix.astype(dtype)) if in_survey else packed(stored)
    probes = np.random.default_rng(2).standard_normal((max(2, 256 // n), n))
    errors = norm(copy.multiply(probes) - probes @ matrix, axis=1) / norm(probes, axis=1)
    # A row's largest entry is exact, which short rows notice.
    margin = 0.08 if n > 1000 else 0.5
    expected = pytest.approx(stated_error(copy, matrix), rel=margin, abs=1e-15)
    assert np.sqrt(np.mean(np.square(errors))) == expected
    # Rounding at random errs √2 times as much as rounding to the nearest level.
    assert copy.error() < 0.01 * math.sqrt(2)


@every_target
@pytest.mark.parametrize("width", [2, 3, 4, 5, 9])
def test_a_vector_has_the_same_product_in_any_company(width):
    _, stored, x = problem(1001, width=width)
    x, copy = x * np.logspace(-9, 9, width)[:, None], packed(stored)
    assert np.array_equal(copy.multiply(x), [copy.multiply(one[None])[0] for one in x])


@every_target
@sizes
@dtypes
def test_packing_in_the_survey_is_nearly_as_fine_as_pack(n, dtype):
    matrix, stored, _ = problem(n, dtype)
    # The survey keeps a guessed step if it covers the row and uses two thirds of the levels.
    finest = packed(stored).error()
    assert finest <= surveyed(matrix.astype(dtype)).error() <= 1.5 * finest


@every_target
@pytest.mark.parametrize("jump", [0.0, 1e-30, 0.5, 2.0, 1e30])
def test_packing_in_the_survey_follows_a_jump_in_scale(jump):
    matrix, _, x = problem(1001)
    scales = np.where(np.arange(1001) // 37 % 2, jump, 1.0)
    lower = np.tril(matrix, -1) * scales[:, None]
    matrix = lower + lower.T
    copy = surveyed(matrix)
    assert copy.error() <= 1.5 * packed(matrix).error()
    assert norm(copy.multiply(x) - x @ matrix) < 1.2 * stated_error(copy, matrix) * norm(x)


@every_target
def test_the_diagonal_and_a_few_huge_entries_do_not_coarsen_the_copy():
    matrix, _, x = problem(1001)
    extras = np.diag(np.linspace(-1e6, 1e6, 1001))
    for row, column in [(300, 0), (512, 511), (513, 512), (1000, 3), (1000, 999)]:
        extras[row, column] = extras[column, row] = 100.0
    copy = packed(matrix + extras)
    assert copy.error() < 1.05 * packed(matrix).error()
    for vector, product in [(x, copy.multiply(x)), swept(started(copy, x), copy)]:
        assert norm(product - vector @ (matrix + extras)) < 1.5 * copy.error() * norm(vector)


@pytest.mark.usefixtures("isa")
def test_equal_entries_do_not_all_round_one_way():
    n = 600
    matrix = np.full((n, n), 100.49)
    matrix[0] = matrix[:, 0] = 127
    even = np.full((1, n), n**-0.5)
    copies = [packed(matrix, seed) for seed in range(20)]
    # The vector's own rounding scales each product alike, as the matrix of ones shows.
    gain = packed(np.ones((n, n))).multiply(even).sum() / n**1.5
    shifts = [(copy.multiply(even) / gain - even @ matrix).sum() / n**0.5 for copy in copies]
    # To the nearest level, the shift would be 0.49 n.
    assert np.abs(shifts).max() < copies[0].shift_bound() < 4
    assert min(shifts) < 0 < max(shifts)


@pytest.mark.usefixtures("isa")
@pytest.mark.parametrize("unit", [2.0**-500, 2.0**500])
def test_the_copy_is_the_same_in_any_units(unit):
    matrix, _, x = problem(63)
    assert_close(packed(unit * matrix).multiply(x) / unit, packed(matrix).multiply(x), 1e-6)
    assert packed(unit * matrix).error() / unit == pytest.approx(packed(matrix).error())


def test_packing_again_replaces_everything():
    matrix, _, x = problem(1001)
    copy = packed(matrix + 100 * np.eye(1001, k=-5))
    copy.pack(matrix)
    assert np.array_equal(copy.multiply(x), packed(matrix).multiply(x))


@every_target
@sizes
@pytest.mark.parametrize("width", [1, 3])
def test_narrow_sweeps_follow_exact_ones(n, width):
    matrix, stored, start = problem(n, width=width if n > 20 else 1)
    copy, exact = packed(stored), Triangle.dense(matrix)
    x, product = swept(started(copy, start), copy)
    # The two round the vector apart.
    assert_close(product, copy.multiply(x), 2 * _core.vector_error)
    assert_close(x, swept(started(exact, start), exact)[0], 4 * copy.error() + 1e-14)


@every_target
@dtypes
def test_anchored_sweeps_err_in_proportion_to_the_distance(dtype):
    matrix, stored, start = problem(1001, dtype)
    copy = packed(stored)
    sweeper, distances = started(copy, start), []
    swept(sweeper, copy, 6)
    for _ in range(5):
        sweeper.anchor(sweeper.state()[0] @ matrix)
        anchor, product = sweeper.state()
        assert_close(product, anchor @ matrix, 1e-14)
        x, product = swept(sweeper, copy, 3)
        distances.append(norm(x - anchor))
        assert 0.8 < norm(product - x @ matrix) / (stated_error(copy, matrix) * distances[-1]) < 1.2
    assert distances[-1] < 1e-3 * distances[0]


@every_target
@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("rows", [(0, 1), (0, 1001), (5, 37), (16, 512), (700, 1001), (9, 9)])
def test_a_run_of_rows_errs_no_more_than_the_whole_product(width, rows):
    matrix, stored, x = problem(1001, width=width)
    copy = packed(stored)
    errors = copy.multiply_rows(x, *rows) - (x @ matrix)[:, slice(*rows)]
    # Each entry's error is nearly normal, and none of 3,000 should reach five deviations.
    assert errors.shape == (width, rows[1] - rows[0])
    assert (np.abs(errors) < 5 * stated_error(copy, matrix)).all()


@every_target
@pytest.mark.parametrize("width", [1, 3])
def test_threads_that_share_a_copy_give_one_threads_results(width):
    matrix, stored, x = problem(THREADED_COPY_SIZE, width=3)
    copy, x = packed(stored), x[:width]

    def results():
        rows = copy.multiply_rows(x, 700, 1701)
        return copy.multiply(x), rows, *swept(started(copy, x), copy)

    shared = results()
    with threadpool_limits(1, user_api="openmp"):
        alone = results()
    for found, expected in zip(shared, alone, strict=True):
        assert_close(found, expected, 1e-5)
    assert norm(shared[0] - x @ matrix) < 1.2 * stated_error(copy, matrix) * norm(x)


@needs_openmp
@needs_thread_list
@pytest.mark.parametrize(
    ("size", "triangle"),
    [
        (1001, "opamp._core.Triangle.dense(np.eye(n))"),
        (1283, "opamp._core.Triangle.dense(np.eye(n, dtype='f4'))"),
        (THREADED_COPY_SIZE, "opamp._core.Triangle.narrow(n, 0)"),
    ],
    ids=["float64", "float32", "narrow"],
)
def test_the_tested_sizes_are_shared_by_three_threads(size, triangle):
    setup = f"n = {size}; triangle = {triangle}"
    assert team_size(setup, "triangle.multiply(np.ones((1, n)))") == 3
