"""Runs of the table recursion follow its state evolution."""

import itertools

import numpy as np
import pytest

from opamp._inference.mixture import Mixture
from opamp._inference.tables.model import TableModel
from opamp._inference.tables.prepare import prepare
from opamp._tables.adapt import as_table
from table_evolution import evolve

N, P, PASSES, STRENGTHS = 2000, 3000, 4, np.array([2.4, 1.8])
ANGLES = 2 * np.pi * np.arange(3) / 3
GROUPS = Mixture.of(
    np.full(3, 1 / 3), 2**0.5 * np.c_[np.cos(ANGLES), np.sin(ANGLES)], np.zeros((3, 2, 2))
)
SPARSE = Mixture.of(
    np.array([0.8, 0.2]), np.zeros((2, 2)), np.array([0, 5])[:, None, None] * np.eye(2)
)
GAUSSIAN = Mixture.gaussian(np.eye(2))


def draw(rng, prior, count):
    """Return rows whose second moment is exactly I."""
    chosen = rng.choice(len(prior.weights), count, p=prior.weights)
    rows = prior.means[chosen] + np.sqrt(prior.variances[chosen]) * rng.standard_normal((count, 2))
    left, _, right = np.linalg.svd(rows, full_matrices=False)
    return left @ right * count**0.5


def explained_in_a_run(scores, loadings, seed):
    rng = np.random.default_rng(seed)
    truth, sizes = draw(rng, scores, N), np.sqrt(STRENGTHS / (N * P) ** 0.5)
    table = (truth * sizes) @ draw(rng, loadings, P).T + rng.standard_normal((N, P))
    model = TableModel(prepare(as_table(table).open(), 0).whitening, 2)
    bases = (np.linalg.qr(sides[0].means.T)[0] for sides in model.run(2, None))
    return [np.square(basis.T @ truth).sum(axis=0) / N for basis in itertools.islice(bases, PASSES)]


@pytest.mark.parametrize(
    ("scores", "loadings"),
    [(GROUPS, GAUSSIAN), (GAUSSIAN, SPARSE), (GAUSSIAN, GAUSSIAN)],
    ids=["groups", "sparse loadings", "Gaussian"],
)
def test_each_pass_explains_what_is_predicted(scores, loadings):
    steps = evolve(scores, loadings, STRENGTHS, P / N, np.random.default_rng(0))
    predicted = [moment.diagonal() for moment in itertools.islice(steps, PASSES)]
    measured = np.mean([explained_in_a_run(scores, loadings, seed) for seed in range(4)], axis=0)
    np.testing.assert_allclose(measured, predicted, atol=0.03)
