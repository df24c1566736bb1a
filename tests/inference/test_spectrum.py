"""Counting outliers in spectra that are known."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opamp._inference import lanczos
from opamp._inference.outliers import Rules
from opamp._inference.spectrum import Spectrum
from opamp._solvers.search import refine_pairs
from reference import noise

BULK = np.linalg.eigvalsh(noise(600))


def spectrum_of(values):
    rules, nothing = Rules(60, 12), np.empty((0, len(values)))
    return Spectrum(lambda vectors: vectors * values, nothing, rules, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("high", "low"),
    [
        ([], []),
        ([2.3], []),
        ([1e7, 2.5], [-40]),
        ([3, 3.001, 3.002], [-3, -3.1]),
        (np.linspace(9, 3, 40), []),
    ],
    ids=["none", "weak", "graded", "close", "many"],
)
def test_outliers_at_both_ends(high, low):
    spectrum = spectrum_of(np.concatenate([high, BULK, low]))
    assert (spectrum.high, spectrum.low) == (len(high), len(low))
    assert_allclose(spectrum.leading(len(high))[0], sorted(high)[::-1], rtol=1e-4)


def test_a_repeated_value_above_a_null_space_is_found_each_time():
    assert spectrum_of(np.append(np.zeros(500), [4.0] * 3)).high == 3


@pytest.mark.parametrize("most_bytes", [0, 1 << 30], ids=["restarted", "in one run"])
def test_vectors_in_the_noise(most_bytes, monkeypatch):
    monkeypatch.setattr(lanczos, "_BASIS_BYTES", most_bytes)
    spectrum = spectrum_of(np.append(BULK, 3))
    with mock.patch("opamp._inference.spectrum.refine_pairs", wraps=refine_pairs) as restarted:
        values, vectors = spectrum.leading(6)
    assert restarted.called == (most_bytes == 0)
    assert spectrum.converged
    assert_allclose(values, [3, *BULK[:-6:-1]], atol=1e-6)
    assert_allclose(np.abs(vectors[:, :-7:-1]), np.eye(6), atol=0.02)
