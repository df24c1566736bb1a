"""A worker's narrow copy of some rows, against the rows themselves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from opamp._matrices.adapt import as_matrix
from opamp._tables.low_precision import ERROR_IN_STEPS

FORMS = [np.asarray, np.asfortranarray, np.float32, lambda rows: rows.astype(">f8"), np.int32]


def rows_of_a_matrix(size=1):
    """Rows 40 to 238 of 301, with a diagonal that dwarfs the rest."""
    return (
        100 * np.random.default_rng(0).standard_normal((199, 301)) + 1e6 * np.eye(199, 301, 40)
    ) * size


@pytest.mark.parametrize("form", FORMS)
def test_a_copy_errs_as_its_steps_say(form, isa, threads):
    given = form(rows_of_a_matrix())
    rows, entries = slice(6, 199), np.asarray(given, float)[6:]
    copy = as_matrix(given).copy_rows(rows, 40, 1e4, 0)
    errors = copy.multiply(np.eye(301)).T - entries
    beside = np.abs(entries * (1 - np.eye(193, 301, 46))).max(axis=1)
    assert_allclose(copy.steps, beside / 127, rtol=1e-3)
    assert (np.abs(errors) <= 1.001 * copy.steps[:, None]).all()
    assert (errors / copy.steps[:, None]).std() == pytest.approx(ERROR_IN_STEPS, rel=0.03)
    assert_allclose(errors.diagonal(46), 0, atol=1e-6)


@pytest.mark.parametrize("size", [1e-150, 1e140])
def test_a_copy_has_any_unit(size):
    entries = rows_of_a_matrix(size)
    copy = as_matrix(entries).copy_rows(slice(0, 199), 40, 1e4 * size, 0)
    assert_allclose(copy.multiply(np.eye(301)).T, entries, rtol=1e-12, atol=5 * size)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_squares_of_some_rows_leave_out_the_diagonal(form):
    entries, weights = rows_of_a_matrix(), np.random.default_rng(1).random(301)
    expected = np.square(entries / 3 * (1 - np.eye(199, 301, 40))) @ weights
    squares = as_matrix(form(entries)).squares_of_rows(slice(5, 90), 40, weights, 3.0)
    assert_allclose(squares, expected[5:90])
