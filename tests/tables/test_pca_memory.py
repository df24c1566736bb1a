"""The scores of a tall table are the largest array of `pca`, and exist only once."""

import tracemalloc

import numpy as np
import pytest

import opamp
from opamp._jobs.pca import TableSearch, ordered
from opamp._tables.adapt import as_table


@pytest.fixture(scope="module")
def tall():
    return np.random.default_rng(0).standard_normal((200_000, 60), dtype=np.float32)


def with_peak_bytes(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_the_scores_are_mixed_in_place(tall):
    found, peak = with_peak_bytes(lambda: opamp.pca(tall, 50))
    assert peak < 1.3 * found.scores.nbytes


def test_the_scores_are_sorted_in_place(tall):
    solution = TableSearch(50).run(as_table(tall))
    expected = np.abs(solution.triplets.scores)
    solution.triplets.scores[:] = solution.triplets.scores[::-1]
    (_, scores, _, _), peak = with_peak_bytes(lambda: ordered(solution, 1.0))
    assert peak < 0.3 * scores.nbytes
    np.testing.assert_array_equal(np.abs(scores), expected)
