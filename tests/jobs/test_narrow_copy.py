"""The narrow copy must not spoil or stall any matrix, and is made only where it pays and fits."""

from functools import partial
from unittest import mock

import numpy as np
import pytest

import opamp
from opamp import _core
from opamp._jobs.eigenpairs import EigenSearch
from opamp._matrices import triangle
from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.dense import DenseMatrix
from reference import copy_took_part, noise, residual, spiked, with_asymmetry

N = 900


def draws():
    return np.random.default_rng(3)


def with_entries(size, count=5):
    matrix = spiked(N, 2.0)
    rows, columns = draws().choice(N, (2, count), replace=False)
    matrix[rows, columns] = matrix[columns, rows] = size * np.linspace(1, 2, count)
    return matrix


def with_row_scales(scales):
    return spiked(N, 2.0) * np.outer(scales, scales)


def heavy_tailed(freedom):
    entries = np.tril(draws().standard_t(freedom, (N, N)), -1) / np.sqrt(N)
    return entries + entries.T + spiked(N, 4.0) - noise(N)


def kernel(dimensions, width):
    points = draws().standard_normal((N, dimensions))
    squares = np.square(points).sum(axis=1)
    return np.exp((2 * points @ points.T - squares - squares[:, None]) / (width * dimensions))


def kinship(drift, family):
    """Standardised genotypes from three populations, with families that share half of theirs."""
    rng, markers = draws(), 2000
    frequencies = rng.uniform(0.2, 0.8, markers) + drift * rng.uniform(-1, 1, (3, markers))
    genotypes = rng.binomial(2, frequencies[np.arange(N) % 3]).astype(float)
    for member in range(120):
        shared = rng.random(markers) < 0.7
        genotypes[member, shared] = genotypes[member // family * family, shared]
    genotypes = (genotypes - genotypes.mean(axis=0)) / genotypes.std(axis=0)
    return genotypes @ genotypes.T / markers


def graph(inside, between):
    side = np.arange(N) % 2
    chance = np.where(side == side[:, None], inside, between)
    edges = np.tril(draws().random((N, N)) < chance, -1)
    return (edges | edges.T).astype(float)


def two_blocks(first, second, gap):
    """Join two matrices, the second scaled so that its top eigenvalue leads by the share `gap`."""
    factor = (1 + gap) * np.linalg.eigvalsh(first)[-1] / np.linalg.eigvalsh(second)[-1]
    zeros = np.zeros((len(first), len(second)))
    return np.block([[first, zeros], [zeros.T, factor * second]])


def rounded_down():
    """A block of almost equal entries that all lose half a step, beside one that loses nothing."""
    block = np.full((N // 2, N // 2), 100.49)
    block[0] = block[:, 0] = 127
    return two_blocks(np.ones_like(block), block, 1e-3)


MATRICES = {
    "weak spike": lambda: spiked(N, 1.2),
    "clear spike": lambda: spiked(1200, 2.0),
    "pure noise": lambda: noise(N),
    "larger negative spike": lambda: spiked(N, 2.0, -5.0),
    "huge constant diagonal": lambda: spiked(N, 2.0) + 1e4 * np.eye(N),
    "huge negative diagonal": lambda: spiked(N, 2.0) - 1e4 * np.eye(N),
    "huge varied diagonal": lambda: spiked(N, 2.0) + np.diag(1e6 * draws().standard_normal(N)),
    "one huge negative diagonal entry": lambda: spiked(N, 2.0) - np.diag(1e4 * np.eye(N)[5]),
    "a few large entries": partial(with_entries, 0.7),
    "a few huge entries": partial(with_entries, 1e6),
    "one huge row": lambda: with_row_scales(1 + 1e3 * np.eye(N)[400]),
    "mean 0.01": lambda: spiked(N, 2.0) + 0.01,
    "mean -0.01": lambda: spiked(N, 2.0) - 0.01,
    "mean 100": lambda: spiked(N, 2.0) + 100,
    "mean -1": lambda: spiked(N, 2.0) - 1,
    "mean -100": lambda: spiked(N, 2.0) - 100,
    "growing rows": lambda: with_row_scales(np.logspace(-6, 6, N)),
    "shrinking rows": lambda: with_row_scales(np.logspace(6, -6, N)),
    "log-normal rows": lambda: with_row_scales(draws().lognormal(0, 2, N)),
    "Cauchy tails": partial(heavy_tailed, 1),
    "Student tails": partial(heavy_tailed, 3),
    "wide kernel": partial(kernel, 10, 2.0),
    "tight kernel": partial(kernel, 10, 0.1),
    "nearly diagonal kernel": partial(kernel, 50, 0.1),
    "kinship of siblings": partial(kinship, 0.0, 2),
    "kinship of large families": partial(kinship, 0.03, 12),
    "kinship of populations": partial(kinship, 0.15, 4),
    "sparse graph": partial(graph, 0.005, 0.005),
    "dense graph": partial(graph, 0.5, 0.3),
    "bipartite graph": partial(graph, 0.0, 0.1),
    "disconnected graph": partial(graph, 0.1, 0.0),
    "entries that all round down": rounded_down,
    "five strong close outliers": lambda: spiked(N, 40.0, 39.9, 39.8, 39.5, 39.0),
    "five weak close outliers": lambda: spiked(N, 2.0, 1.99, 1.98, 1.95, 1.9),
    "float32": lambda: spiked(N, 2.0).astype(np.float32),
    "float32 noise": lambda: noise(N).astype(np.float32),
    "Fortran order": lambda: np.asfortranarray(spiked(N, 2.0)),
    "strided rows": lambda: spiked(N + 3, 2.0)[3:, 3:],
    "units of 1e150": lambda: 1e150 * spiked(N, 2.0),
    "units of 1e-150": lambda: 1e-150 * spiked(N, 2.0),
    "noise in units of 1e150": lambda: 1e150 * noise(N),
    "noise in units of 1e-150": lambda: 1e-150 * noise(N),
}


def checked_pairs(matrix, tol):
    """Return the pairs with and without the copy, having checked their residuals."""
    pairs = [
        opamp.leading_eigenpair(matrix, tol=tol, narrow_copy=allowed) for allowed in (True, False)
    ]
    for pair in pairs:
        true_residual = residual(matrix, pair.value, pair.vector)
        assert pair.converged
        assert true_residual <= tol + 1e-15
        assert pair.residual == pytest.approx(true_residual, rel=1e-2, abs=1e-14)
    return pairs


def solve_both_ways(matrix, tol):
    """The same, where the copy may not stall the search."""
    pairs = checked_pairs(matrix, tol)
    assert pairs[0].passes <= 2 * pairs[1].passes + 10
    return pairs


def solve_with_a_copy(matrix, tol):
    """The same, and again with a copy from the start if the search ended before it made one."""
    pairs = solve_both_ways(matrix, tol)
    if not copy_took_part(*pairs):
        # A copy that would not repay itself may cost passes, but never the answer.
        with mock.patch.object(DenseMatrix, "looks_low_rank", return_value=False):
            pairs += checked_pairs(matrix, tol)
    assert copy_took_part(*pairs[-2:])
    return pairs


def assert_is_top(pair, values, tol):
    """A residual within `tol` puts the value that near an eigenvalue, which must be the largest."""
    unit = np.abs(values).max()
    scale = max(abs(values[-1]), unit * np.sqrt(np.mean(np.square(values / unit))))
    assert abs(pair.value - values[-1]) <= tol * scale


@pytest.fixture
def copies(monkeypatch):
    """A list that gains the size of every narrow copy allocated."""
    sizes, allocate = [], _core.Triangle.narrow

    def counted(size, seed):
        sizes.append(size)
        return allocate(size, seed)

    monkeypatch.setattr(_core.Triangle, "narrow", counted)
    return sizes


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.slow
def test_the_copy_neither_spoils_nor_stalls(name):
    matrix = MATRICES[name]()
    values = np.linalg.eigvalsh(matrix.astype(np.float64))
    for tol in (1e-4, 1e-8, 1e-12):
        for pair in solve_with_a_copy(matrix, tol):
            assert_is_top(pair, values, tol)


@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-7, 1e-9, 0.0])
@pytest.mark.parametrize("strength", [0.0, 2.0, 6.0, 50.0])
@pytest.mark.slow
def test_the_larger_of_two_nearly_tied_blocks_wins(strength, gap):
    blocks = [spiked(N // 2, strength, seed=seed) for seed in (1, 2)]
    # Whichever block the rounding favours, one of the two orders makes it the wrong one.
    for lead in (gap, -gap):
        matrix = two_blocks(*blocks, lead)
        values = np.linalg.eigvalsh(matrix)
        # Under a looser tolerance, a start that holds little of the winner may rightly miss it.
        tol = gap / 1000 or 1e-8
        for pair in solve_with_a_copy(matrix, tol):
            assert_is_top(pair, values, tol)


@pytest.mark.parametrize("narrow_copy", [True, False])
@pytest.mark.parametrize("strength", [6.0, 15.0])
@pytest.mark.parametrize("lead", [1e-2, -1e-2], ids=["second leads", "first leads"])
def test_the_order_of_the_rows_does_not_hide_a_block(lead, strength, narrow_copy):
    matrix = two_blocks(*(spiked(N // 2, strength, seed=seed) for seed in (1, 2)), lead)
    midway = np.linalg.eigvalsh(matrix)[-2:].mean()
    solve = partial(opamp.leading_eigenpair, matrix, tol=1e-4, narrow_copy=narrow_copy)
    # One random start in 150 holds under tol/gap as much of the winner as of its rival.
    assert sum(solve(seed=seed).value < midway for seed in range(30)) <= 2
    assert copy_took_part(solve(), solve(narrow_copy=False)) == narrow_copy


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("asymmetry", [1e-7, 0.99e-6])
@pytest.mark.parametrize("strength", [0.0, 2.0])
def test_slight_asymmetry_is_measured_on_the_stored_entries(strength, asymmetry, order):
    matrix = np.asarray(with_asymmetry(spiked(N, strength), asymmetry), order=order)
    values = np.linalg.eigvalsh((matrix + matrix.T) / 2)
    for tol in (1e-8, 1e-12):
        for pair in solve_with_a_copy(matrix, tol):
            assert_is_top(pair, values, 1e-8)


@pytest.mark.usefixtures("isa", "threads")
@pytest.mark.parametrize("strength", [0.0, 2.0])
def test_every_target_reaches_full_precision(strength, copies):
    with_copy, without = solve_both_ways(spiked(N, strength), 1e-12)
    assert copies == [N]
    assert copy_took_part(with_copy, without)
    assert np.linalg.norm(with_copy.vector - without.vector) < 1e-8


def test_a_constant_on_the_diagonal_does_not_count_as_the_copys_error():
    def error(shift):
        search = EigenSearch(1).run(as_square_matrix(spiked(N, 2.0) + shift * np.eye(N)))
        assert search.reader.on_copy
        return search.reader.error * search.reader.unit

    assert error(100.0) == pytest.approx(error(0.0), rel=1e-3)


def test_strong_close_outliers_are_packed_once_they_prove_slow(copies):
    matrix = as_square_matrix(MATRICES["five strong close outliers"]())
    assert EigenSearch(1, tol=1e-12).run(matrix).reader.on_copy
    assert copies == [N]


@pytest.mark.parametrize(
    ("n", "strength", "options"),
    [(N, 300.0, {}), (N, 2.0, {"narrow_copy": False}), (400, 2.0, {})],
    ids=["very strong spike", "keyword off", "small matrix"],
)
def test_no_copy_where_it_is_unwanted(n, strength, options, copies):
    assert opamp.leading_eigenpair(spiked(n, strength), **options).converged
    assert copies == []


@pytest.mark.parametrize("name", ["weak spike", "five strong close outliers"])
@pytest.mark.parametrize(("share_free", "expected"), [(0.9, []), (10, [N])])
def test_a_map_is_copied_only_if_it_fits(name, share_free, expected, copies, monkeypatch, tmp_path):
    np.save(tmp_path / "matrix.npy", MATRICES[name]())
    mapped = np.load(tmp_path / "matrix.npy", mmap_mode="r")
    monkeypatch.setattr(triangle, "free_memory", lambda: share_free * mapped.nbytes)
    pair = opamp.leading_eigenpair(mapped, tol=1e-12)
    assert residual(mapped, pair.value, pair.vector) <= 1e-12
    assert copies == expected


@pytest.mark.parametrize("name", ["weak spike", "five strong close outliers"])
def test_a_failed_allocation_falls_back_on_the_matrix(name, monkeypatch):
    attempts = []

    def refuse(size, seed):
        attempts.append(size)
        raise MemoryError

    monkeypatch.setattr(_core.Triangle, "narrow", refuse)
    refused, without = solve_both_ways(MATRICES[name](), 1e-12)
    assert attempts == [N]
    assert refused.value == pytest.approx(without.value, rel=1e-12)


@pytest.mark.parametrize("prior", [None, opamp.Rademacher()])
def test_the_copy_barely_moves_an_estimate(prior, monkeypatch):
    matrix, _ = opamp.SpikedWigner(strength=1.6, prior=opamp.Rademacher()).sample(1500, seed=4)
    rough = opamp.estimate_signal(matrix, prior=prior)
    monkeypatch.setattr(triangle, "SMALLEST_COPY", 2000)
    exact = opamp.estimate_signal(matrix, prior=prior)
    assert (rough.method, rough.converged) == ("bayes", True)
    # The estimate's own error is about 0.4, and the strength's 0.03.
    assert 0 < np.std(rough.mean - exact.mean) < 0.01
    assert rough.strength == pytest.approx(exact.strength, abs=0.003)
