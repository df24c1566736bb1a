"""A table's recursion when steps land late, against its formulas written out."""

import numpy as np
from numpy.testing import assert_allclose

from opamp._iterators.table_recursion import TableRecursion
from table_reference import spiked_table

ROWS, COLUMNS = 120, 50
NOISE = ROWS**0.5


def centred():
    table = spiked_table((ROWS, COLUMNS), (9, 6))
    return table - table.mean(axis=0)


def inverse_root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(values) @ vectors.T


def land(recursion, step, rows, table):
    change = step.vectors @ table[rows].T / NOISE + recursion.offsets(step, rows)
    recursion.land(step, rows, change, change @ table[rows])


def test_late_and_partial_steps_follow_the_formulas():
    rng, table = np.random.default_rng(0), centred()
    y, start = table / NOISE, rng.standard_normal((COLUMNS, 2))
    a, used = y @ start, np.tile(start, (ROWS, 1, 1))
    recursion, pending = TableRecursion(start.T.copy(), a.T.copy(), a.T @ table), []
    for _ in range(40):
        c = inverse_root(a.T @ a / ROWS)
        g = (y.T @ a - used.mean(axis=0)) @ c
        d = inverse_root(g.T @ g / COLUMNS)
        pending.append((recursion.launch(NOISE), g @ d, c @ d))
        step, v, slope = pending[rng.integers(max(len(pending) - 3, 0), len(pending))]
        rows = slice(*np.sort(rng.choice(ROWS + 1, 2, replace=False)))
        land(recursion, step, rows, table)
        a[rows], used[rows] = y[rows] @ v - COLUMNS / ROWS * a[rows] @ slope, v
        assert_allclose(recursion.forward.T, a, atol=1e-9)
    recursion.launch(NOISE)
    assert len(recursion._used) == len(np.unique(used, axis=0))


def test_singular_vectors_stay_where_they_are_settled():
    table = centred()
    vectors = np.linalg.svd(table)[2]

    def settled(chosen):
        return TableRecursion.settled(chosen, chosen @ table.T, chosen @ table.T @ table, NOISE)

    recursion = settled(vectors[:2])
    before = recursion.forward.copy()
    land(recursion, recursion.launch(NOISE), slice(0, ROWS), table)
    assert_allclose(recursion.forward, before, atol=1e-10)
    assert settled(vectors[[0, 9]]) is None
