"""`leading_eigenpair` against `numpy.linalg.eigh`, on matrices chosen to mislead it."""

import functools
from unittest import mock

import numpy as np
import pytest
from scipy import io, linalg, sparse
from scipy.sparse.linalg import aslinearoperator

import opamp
from opamp._matrices.dense import DenseMatrix
from reference import (
    BareRows,
    DescribedRows,
    noise,
    residual,
    spiked,
    with_asymmetry,
    with_spectrum,
)

N = 501


def gram(samples):
    rng = np.random.default_rng(samples)
    data = rng.standard_normal((N, samples))
    data[:, :4] = np.linalg.qr(data[:, :4])[0] * [80, 79.8, 79.5, 79]
    return data @ data.T


def path(n):
    return np.eye(n, k=1) + np.eye(n, k=-1)


def graph(n, density):
    upper = np.triu(np.random.default_rng(n).random((n, n)) < density, 1)
    return upper | upper.T


def bipartite():
    links = np.random.default_rng(0).random((200, N - 200)) < 0.1
    return np.block([[np.zeros((200, 200)), links], [links.T, np.zeros((N - 200, N - 200))]])


def tops(*values):
    return with_spectrum([*values, *np.linspace(-2, 2, N - len(values))])


def rank_one():
    vector = np.random.default_rng(0).standard_normal(N)
    return np.outer(vector, vector)


def graded():
    sizes = np.logspace(-12, 0, N)
    return spiked(N, 2) * np.outer(sizes, sizes)


CASES = {
    **{
        f"spike {strength}": functools.partial(spiked, N, strength)
        for strength in (1.1, 1.2, 1.5, 2, 5, 30, 1000)
    },
    "noise": lambda: noise(N),
    "two close spikes": lambda: spiked(N, 3, 2.98),
    "wide Gram": lambda: gram(2 * N),
    "singular Gram": lambda: gram(N // 4),
    "dominant negative": lambda: spiked(N, -5, 1.5),
    "hugely dominant negative": lambda: spiked(N, -1e4, 1.5),
    "negative spike alone": lambda: spiked(N, -3),
    "opposite spikes": lambda: tops(3, -3),
    "negative definite": lambda: spiked(N, 2) - 10 * np.eye(N),
    "negative definite, no outlier": lambda: -gram(2 * N),
    "negative Laplacian": lambda: graph(N, 0.05) - np.diag(graph(N, 0.05).sum(axis=1)),
    "large shift": lambda: spiked(N, 2) + 1e4 * np.eye(N),
    "path": lambda: path(N),
    "bipartite": bipartite,
    "tied": lambda: tops(3, 3, 3),
    "tied to 1e-10": lambda: tops(3, 3 - 3e-10),
    "tied to 1e-6": lambda: tops(3, 3 - 3e-6),
    "tied to 1e-3": lambda: tops(3, 3 - 3e-3),
    "identity": lambda: np.eye(N),
    "minus identity": lambda: -np.eye(N),
    "diagonal": lambda: np.diag(np.arange(N) - 400.0),
    "zero": lambda: np.zeros((N, N)),
    "ones": lambda: np.ones((N, N)),
    "rank one": rank_one,
    "negative rank one": lambda: -rank_one(),
    "one entry": lambda: np.diag(np.arange(N) == 77).astype(float),
    "disconnected": lambda: linalg.block_diag(
        graph(N - 30, 0.03), 1 - np.eye(18), np.zeros((9, 9))
    ),
    "twin components": lambda: linalg.block_diag(graph(250, 0.1), graph(250, 0.1)),
    "one large diagonal entry": lambda: linalg.block_diag(spiked(N, 2), 2.7),
    "graded": graded,
    "times 1e150": lambda: spiked(N, 2) * 1e150,
    "times 1e-150": lambda: spiked(N, 2) * 1e-150,
    "noise times 1e150": lambda: noise(N) * 1e150,
    "noise times 1e-150": lambda: noise(N) * 1e-150,
    "times 1e290": lambda: spiked(N, 2) * 1e290,
    "times 1e-290": lambda: spiked(N, 2) * 1e-290,
    "int8": lambda: np.rint(400 * spiked(N, 2)).astype(np.int8),
    "large int64": lambda: np.rint(1e17 * spiked(N, 2)).astype(np.int64),
    "uint8": lambda: graph(N, 0.3).astype(np.uint8) * 255,
    "bool": lambda: graph(N, 0.05),
    "float16": lambda: spiked(N, 2).astype(np.float16),
    "float32": lambda: spiked(N, 1.5).astype(np.float32),
    "float32 noise": lambda: noise(N).astype(np.float32),
    "float32 times 1e30": lambda: (spiked(N, 2) * 1e30).astype(np.float32),
    "float32 times 1e-30": lambda: (spiked(N, 2) * 1e-30).astype(np.float32),
    "1 by 1": lambda: np.array([[-3.0]]),
    "1 by 1 zero": lambda: np.zeros((1, 1)),
    "2 by 2": lambda: path(2),
    **{f"n = {n}": functools.partial(noise, n) for n in (3, 7, 63, 128, 129)},
}
FORMS = {
    "dense": np.asarray,
    "Fortran": np.asfortranarray,
    "sparse": lambda m: sparse.csr_array(m.astype(np.float32) if m.dtype == np.float16 else m),
    "operator": lambda m: aslinearoperator(m.astype(np.float64)),
    "bare rows": BareRows,
    "described rows": DescribedRows,
}
# These offer no norm, so the residual's denominator is an estimate where it exceeds |ξ|.
PROBED = ("operator", "bare rows")


def decompose(matrix):
    values, vectors = np.linalg.eigh(matrix.astype(np.float64))
    return values, vectors[:, -1].copy()


@functools.lru_cache(maxsize=1)
def solved(case):
    matrix = CASES[case]()
    matrix.flags.writeable = False
    return matrix, decompose(matrix)


def assert_leading(pair, matrix, truth, *, tol=1e-8, probed=False):
    values, top = truth
    unit = np.abs(values).max() or 1.0
    values, value = values / unit, pair.value / unit
    scale = max(abs(values[-1]), np.sqrt(np.mean(values**2)))
    true_residual = residual(matrix, pair.value, pair.vector)
    assert pair.converged
    assert pair.residual <= tol
    if probed and scale > 1.1 * abs(values[-1]):
        # Four probes of a matrix near rank one can miss its norm by this factor.
        assert pair.residual / 4 - 1e-14 <= true_residual <= 4 * pair.residual + 1e-14
    else:
        assert pair.residual == pytest.approx(true_residual, rel=0.1 if probed else 1e-3, abs=1e-14)
    assert abs(value - values[-1]) <= tol * scale
    assert pair.vector.dtype == np.float64
    assert np.linalg.norm(pair.vector) == pytest.approx(1, abs=1e-14)
    assert pair.vector.max() >= -pair.vector.min()
    if len(values) > 1:
        # Davis and Kahan's bound, which says nothing when the top is tied.
        sine = np.linalg.norm(pair.vector - (top @ pair.vector) * top)
        assert sine * (value - values[-2]) <= (true_residual + 1e-13) * scale * 1.001


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_agrees_with_eigh(case, form):
    matrix, truth = solved(case)
    pair = opamp.leading_eigenpair(FORMS[form](matrix))
    assert_leading(pair, matrix, truth, probed=form in PROBED)


@pytest.mark.parametrize("form", ["dense", "described rows"])
@pytest.mark.parametrize(
    "case", ["spike 1.1", "two close spikes", "dominant negative", "one large diagonal entry"]
)
def test_any_seed_and_tolerance(case, form):
    matrix, truth = solved(case)
    for seed, tol in enumerate([1e-4, 1e-6, 1e-10, 1e-13] * 2):
        pair = opamp.leading_eigenpair(FORMS[form](matrix), tol=tol, seed=seed)
        assert_leading(pair, matrix, truth, tol=tol)


@functools.cache
def large(dtype, *strengths):
    matrix = spiked(1501, *strengths).astype(dtype)
    return matrix, decompose(matrix)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("strengths", [(1.5,), (3, 2.9, -4)], ids=["one spike", "three"])
def test_every_instruction_set_and_thread_count(isa, threads, strengths, dtype):
    matrix, truth = large(dtype, *strengths)
    assert_leading(opamp.leading_eigenpair(matrix), matrix, truth)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("one_entry", [False, True])
@pytest.mark.parametrize(("n", "strength"), [(40, 2), (N, 2), (N, 0)])
def test_slight_asymmetry_gives_the_residual_of_the_stored_entries(n, strength, one_entry, form):
    symmetric = spiked(n, strength)
    matrix = with_asymmetry(symmetric, 1e-6, one_entry=one_entry)
    pair = opamp.leading_eigenpair(FORMS[form](matrix))
    assert pair.converged
    true_residual = residual(matrix, pair.value, pair.vector)
    assert pair.residual == pytest.approx(true_residual, rel=1e-3, abs=1e-14)
    assert pair.value == pytest.approx(np.linalg.eigvalsh(symmetric)[-1], rel=1e-8)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("swapped", [False, True], ids=["read in place", "converted in blocks"])
def test_integer_memory_map_too_large_to_convert_at_once(tmp_path, order, swapped):
    small, (values, top) = solved("int8")
    dtype = np.dtype(np.int16).newbyteorder() if swapped else np.int8
    np.save(tmp_path / "matrix.npy", np.asarray(np.tile(small, (5, 5)), dtype, order))
    matrix = np.load(tmp_path / "matrix.npy", mmap_mode="r")
    truth = np.sort([*5 * values, *np.zeros(4 * N)]), np.tile(top, 5) / np.sqrt(5)
    convert = DenseMatrix._converted_product
    with mock.patch.object(
        DenseMatrix, "_converted_product", autospec=True, side_effect=convert
    ) as converted:
        assert_leading(opamp.leading_eigenpair(matrix), matrix, truth)
    # By columns, whole products are those of the transpose.
    assert converted.called == (swapped and order == "C")


@pytest.mark.parametrize("name", ["1138_bus", "jagmesh7"])
def test_finite_element_matrices(real_data, name):
    matrix = io.mmread(real_data / "matrix-market" / f"{name}.mtx")
    dense = matrix.toarray()
    truth = decompose(dense)
    for given in (matrix, dense):
        assert_leading(opamp.leading_eigenpair(given), dense, truth)
