"""Sampled matrices and warm starts."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ks_2samp

import opamp

MODELS = [opamp.SpikedWigner(2), opamp.SpikedGram(2, 1.2), opamp.SpikedGram(2, 1e-4)]


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("n", [1, 2, 257, 600])
def test_a_seed_gives_one_symmetric_matrix_in_both_types(model, n):
    double, signal = model.sample(n, seed=1)
    single, same_signal = model.sample(n, seed=1, dtype="float32")
    assert (double.dtype, single.dtype, same_signal.dtype) == ("float64", "float32", "float64")
    assert_array_equal(double, double.T)
    assert_array_equal(single, single.T)
    assert_array_equal(signal, same_signal)
    assert_allclose(single, double, rtol=0, atol=1e-6)
    assert not np.array_equal(double, model.sample(n, seed=2)[0])


@pytest.mark.parametrize("model", [opamp.SpikedWigner(30), opamp.SpikedGram(30, 1e-6)], ids=repr)
def test_noise_has_the_variances_of_the_orthogonal_ensemble(model):
    n = 700
    matrix, signal = model.sample(n)
    noise = (matrix - 30 / n * np.outer(signal, signal)) * n**0.5
    for entries, variance in ((noise[np.triu_indices(n, 1)], 1), (np.diag(noise), 2)):
        assert abs(np.mean(entries**2) / variance - 1) < 5 * (2 / entries.size) ** 0.5


@pytest.mark.parametrize("samples", [2, 40])
def test_gram_is_distributed_as_its_definition(samples):
    n, strength, trials = 5, 3.0, 1500
    skew, rng = (n / samples) ** 0.5, np.random.default_rng(0)
    model = opamp.SpikedGram(strength, skew, opamp.Gaussian())

    def summary(matrix, signal):
        return matrix[0, 0], matrix[-1, -1], matrix[-1, -2], signal @ matrix @ signal

    def direct():
        signal, factor = rng.standard_normal(n), rng.standard_normal(samples)
        data = (strength * skew / n) ** 0.5 * np.outer(signal, factor)
        data += rng.standard_normal((n, samples))
        return (data @ data.T - samples * np.eye(n)) / (n * samples) ** 0.5, signal

    ours = [summary(*model.sample(n, seed=seed)) for seed in range(trials)]
    theirs = [summary(*direct()) for _ in range(trials)]
    assert ks_2samp(ours, theirs).pvalue.min() > 1e-5


@pytest.mark.parametrize("skew", [0, 0.1, 0.5, 2])
def test_spectrum_has_the_predicted_bulk_and_outlier(skew):
    n, strength = 800, 3
    values = np.linalg.eigvalsh(opamp.SpikedGram(strength, skew).sample(n)[0])
    # Five times the order of the fluctuations, at the bulk's edge and of the outlier.
    edge, outlier = 5 * (1 + skew) * n ** (-2 / 3), 5 * (1 + strength * skew) * (2 / n) ** 0.5
    assert values[-1] == pytest.approx(strength + 1 / strength + skew, abs=outlier)
    assert values[-2] == pytest.approx(skew + 2, abs=edge)
    if skew < 1:
        assert values[0] == pytest.approx(skew - 2, abs=edge)
    else:
        assert_allclose(values[: n - round(n / skew**2)], -1 / skew, rtol=0, atol=1e-12)


def test_gram_without_skew_is_wigner():
    assert_array_equal(opamp.SpikedGram(2, 0).sample(9)[0], opamp.SpikedWigner(2).sample(9)[0])


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_sampling_needs_no_second_matrix(model):
    tracemalloc.start()
    try:
        matrix, _ = model.sample(2000, dtype=np.float32)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * matrix.nbytes


@pytest.mark.parametrize("overlap", [-1, -0.3, 0, 0.2, 1])
@pytest.mark.parametrize("n", [2, 501])
def test_warm_start_has_the_exact_norm_and_cosine(overlap, n):
    _, signal = opamp.SpikedWigner(1, opamp.Gaussian()).sample(n)
    start = opamp.warm_start(1e200 * signal, overlap)
    assert start @ start == pytest.approx(n, rel=1e-14)
    assert start @ signal / np.linalg.norm(signal) / n**0.5 == pytest.approx(overlap, abs=1e-14)


def test_warm_start_of_one_entry_takes_the_nearer_sign():
    assert [opamp.warm_start([-3], overlap)[0] for overlap in (-0.2, 0, 0.2)] == [1, -1, -1]


@pytest.mark.parametrize(
    ("build", "error", "name"),
    [
        (lambda: opamp.SpikedWigner(-1), ValueError, "strength"),
        (lambda: opamp.SpikedWigner(1, opamp.Gaussian), TypeError, "prior"),
        (lambda: opamp.SpikedGram(1, -0.5), ValueError, "skew"),
        (lambda: opamp.SpikedGram(1, 10).sample(4), ValueError, "n"),
        (lambda: opamp.SpikedWigner(1).sample(0), ValueError, "n"),
        (lambda: opamp.SpikedWigner(1).sample(3, dtype=int), TypeError, "dtype"),
        (lambda: opamp.SpikedWigner(1).sample(3, dtype="real"), TypeError, "dtype"),
        (lambda: opamp.warm_start([0, 0], 0.5), ValueError, "signal"),
        (lambda: opamp.warm_start([1, 1], 1.5), ValueError, "overlap"),
    ],
)
def test_bad_input_is_refused(build, error, name):
    with pytest.raises(error, match=f"^{name} must"):
        build()
