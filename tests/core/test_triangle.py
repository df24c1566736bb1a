"""The triangle product, its narrow copy and the compiled sweep, against NumPy and `iterate`."""

import functools
import itertools

import numpy as np
import pytest
from numpy.linalg import norm

import opamp
from opamp import _core
from opamp._core import Sweeper, Triangle
from reference import spiked

# At 1001 rows even the narrow copy is shared by three threads; 1283 gives them longer blocks.
sizes = pytest.mark.parametrize("n", [1, 7, 16, 17, 63, 1001, 1283])
dtypes = pytest.mark.parametrize("dtype", [np.float64, np.float32])
every_target = pytest.mark.usefixtures("isa", "threads")


@functools.cache
def problem(n, dtype=np.float64):
    """Return a symmetric matrix in float64, its stored triangle among NaNs, and a vector."""
    matrix = spiked(n, 2.0).astype(dtype)
    # The offset and the gap misalign the rows, and any read outside the triangle shows.
    stored = np.full((n, n + 4), np.nan, dtype)[:, 1 : n + 1]
    np.copyto(stored, matrix, where=np.tri(n, dtype=bool))
    x = np.random.default_rng(1).standard_normal(n)
    return matrix.astype(np.float64), stored, x * np.sqrt(n) / norm(x)


def packed(matrix):
    copy = Triangle.narrow(len(matrix))
    copy.pack(matrix)
    return copy


def surveyed(matrix):
    n, copy = len(matrix), Triangle.narrow(len(matrix))
    for begin, end in itertools.pairwise(sorted({0, n // 7, n})):
        _core.survey(matrix[begin:end], begin, np.ones(n), copy)
    return copy


def started(triangle, x, blocks=32, centre=0.0, noise=1.0):
    sweeper = Sweeper(len(x), blocks, centre, noise)
    sweeper.start(triangle, x)
    return sweeper


def swept(sweeper, triangle, sweeps=1):
    for _ in range(sweeps):
        sweeper.sweep(triangle)
    return sweeper.state()


def assert_close(found, expected, tolerance):
    assert norm(found - expected) <= tolerance * norm(expected)


@functools.cache
def iterates(n, dtype, bounds):
    """Return x after each of four sweeps of the general recursion."""
    matrix, _, x = problem(n, dtype)
    blocks = [slice(*pair) for pair in itertools.pairwise(bounds)]
    steps = opamp.iterate(matrix, x, opamp.Sphere(), 4 * blocks, steps=999, noise_std=n**-0.5)
    return [step.x for step in steps if step.index % len(blocks) == 0]


@every_target
@sizes
@dtypes
def test_product_reads_only_the_lower_triangle(n, dtype):
    matrix, stored, x = problem(n, dtype)
    assert_close(Triangle.dense(stored).multiply(x), matrix @ x, 1e-14)


@every_target
@dtypes
def test_rows_may_run_backwards(dtype):
    matrix, stored, x = problem(1001, dtype)
    backwards = stored[::-1].copy()[::-1]
    assert_close(Triangle.dense(backwards).multiply(x), matrix @ x, 1e-14)


@every_target
@sizes
@dtypes
@pytest.mark.parametrize("blocks", [1, 3, 32])
def test_sweeps_are_the_general_recursion_and_leave_their_product(n, dtype, blocks):
    matrix, stored, start = problem(n, dtype)
    triangle = Triangle.dense(stored)
    sweeper = started(triangle, start, blocks)
    x, product = sweeper.state()
    assert np.array_equal(x, start)
    assert_close(product, matrix @ start, 1e-14)
    expected = iterates(n, dtype, tuple(sweeper.bounds()))
    assert len(expected) == 4
    for wanted in expected:
        x, product = swept(sweeper, triangle)
        assert_close(x, wanted, 1e-10)
        assert_close(product, matrix @ x, 1e-14)


@sizes
@pytest.mark.parametrize("blocks", [1, 3, 32, 10**6])
def test_blocks_are_even_and_cover_the_rows(n, blocks):
    bounds = Sweeper(n, blocks, 0.0, 1.0).bounds()
    widths = np.diff(bounds)
    assert (bounds[0], bounds[-1], len(widths)) == (0, n, min(blocks, -(-n // 16)))
    assert widths.min() > 0
    assert np.ptp(widths) < 32


def test_centre_and_noise_undo_a_shift_and_a_scale():
    matrix, _, start = problem(63)
    plain, moved = Triangle.dense(matrix), Triangle.dense(5 * matrix + 7 * np.eye(63))
    found = swept(started(moved, start, centre=7.0, noise=5.0), moved, 4)[0]
    assert_close(found, swept(started(plain, start), plain, 4)[0], 1e-12)


def test_start_forgets_the_last_run():
    matrix, _, start = problem(63)
    triangle = Triangle.dense(matrix)
    used = started(triangle, np.ones(63))
    swept(used, triangle, 2)
    used.anchor(None)
    used.start(triangle, start)
    assert np.array_equal(swept(used, triangle, 2), swept(started(triangle, start), triangle, 2))


def test_a_settled_eigenvector_stays_where_it_is():
    matrix = problem(63)[0]
    values, vectors = np.linalg.eigh(matrix)
    strength = (values[-1] + np.sqrt(values[-1] ** 2 - 4)) / 2
    triangle = Triangle.dense(matrix)
    sweeper = started(triangle, vectors[:, -1].copy())
    sweeper.settle(strength)
    assert_close(swept(sweeper, triangle)[0], strength * np.sqrt(63) * vectors[:, -1], 1e-13)


@every_target
@sizes
@dtypes
@pytest.mark.parametrize("in_survey", [False, True])
def test_narrow_product_errs_as_much_as_it_says(n, dtype, in_survey):
    matrix, stored, _ = problem(n, dtype)
    copy = surveyed(matrix.astype(dtype)) if in_survey else packed(stored)
    probes = np.random.default_rng(2).standard_normal((max(2, 256 // n), n))
    errors = [norm(copy.multiply(x) - matrix @ x) / norm(x) for x in probes]
    # A row's largest entry is exact, which short rows notice.
    margin = 0.08 if n > 1000 else 0.5
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(copy.error(), rel=margin, abs=1e-15)
    assert copy.error() < 0.01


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
    assert norm(copy.multiply(x) - matrix @ x) < 1.2 * copy.error() * norm(x)


@every_target
def test_the_diagonal_and_a_few_huge_entries_do_not_coarsen_the_copy():
    matrix, _, x = problem(1001)
    extras = np.diag(np.linspace(-1e6, 1e6, 1001))
    for row, column in [(300, 0), (512, 511), (513, 512), (1000, 3), (1000, 999)]:
        extras[row, column] = extras[column, row] = 100.0
    copy = packed(matrix + extras)
    assert copy.error() < 1.05 * packed(matrix).error()
    for product, vector in [
        (copy.multiply(x), x),
        swept(started(copy, x), copy)[::-1],
    ]:
        assert norm(product - (matrix + extras) @ vector) < 1.5 * copy.error() * norm(vector)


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
def test_narrow_sweeps_follow_exact_ones(n):
    matrix, stored, start = problem(n)
    copy, exact = packed(stored), Triangle.dense(matrix)
    x, product = swept(started(copy, start), copy)
    assert_close(product, copy.multiply(x), 1e-6)
    assert_close(x, swept(started(exact, start), exact)[0], 4 * copy.error() + 1e-14)


@every_target
@dtypes
@pytest.mark.parametrize("handed_product", [False, True])
def test_anchored_sweeps_err_in_proportion_to_the_distance(dtype, handed_product):
    matrix, stored, start = problem(1001, dtype)
    copy, exact = packed(stored), Triangle.dense(stored)
    sweeper, distances = started(copy, start), []
    swept(sweeper, copy, 6)
    for _ in range(5):
        if handed_product:
            sweeper.anchor(matrix @ sweeper.state()[0])
        else:
            sweeper.drop_anchor()
            sweeper.sweep(exact)
            sweeper.anchor(None)
        anchor, product = sweeper.state()
        assert_close(product, matrix @ anchor, 1e-14)
        x, product = swept(sweeper, copy, 3)
        distances.append(norm(x - anchor))
        assert 0.8 < norm(product - matrix @ x) / (copy.error() * distances[-1]) < 1.2
    assert distances[-1] < 1e-3 * distances[0]


@every_target
@pytest.mark.parametrize("make", [Triangle.dense, packed])
def test_sweeps_repeat_bit_for_bit(make):
    _, stored, start = problem(1283)
    triangle = make(stored)
    first, second = (swept(started(triangle, start), triangle, 5) for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Triangle.dense(np.ones((3, 4))),
        lambda: Triangle.dense(np.eye(4)).multiply(np.ones(3)),
        lambda: Triangle.narrow(0),
        lambda: Triangle.narrow(4).pack(np.eye(5)),
        lambda: _core.survey(np.eye(4), 0, np.ones(4), Triangle.narrow(5)),
        lambda: _core.survey(np.eye(4), 1, np.ones(4), None),
        lambda: Sweeper(4, 0, 0.0, 1.0),
        lambda: Sweeper(4, 1, 0.0, 0.0),
        lambda: Sweeper(4, 1, 0.0, 1.0).sweep(Triangle.dense(np.eye(5))),
        lambda: Sweeper(4, 1, 0.0, 1.0).anchor(np.ones(5)),
    ],
)
def test_wrong_sizes_are_refused(call):
    with pytest.raises((ValueError, TypeError), match=r"matrix|size|vector|product|sweeper"):
        call()
