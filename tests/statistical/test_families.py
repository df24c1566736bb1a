"""A quick sample of the families against LAPACK. `bench/accuracy/misses.py` runs thousands."""

import numpy as np
import pytest

import families
from families import FAMILIES, assert_right, trials_of_matrix, wrong_places
from family_matrices import NEAR_TIES

# Each family once, and the near ties again, since misses are found among them.
SAMPLE = [
    index
    for index, family in enumerate(FAMILIES * 2)
    if index < len(FAMILIES) or family in NEAR_TIES
]


@pytest.mark.parametrize(
    "index",
    SAMPLE,
    ids=lambda index: f"{FAMILIES[index % len(FAMILIES)].__name__}-{index}",
)
def test_the_pairs_are_lapacks(index):
    for trial in trials_of_matrix(index):
        # Pytest shows this if the trial fails.
        print(trial)
        assert (trial.matrix == trial.matrix.T).all()
        pairs = trial.solve(trial.given())
        if pairs.converged or trial.is_reachable:
            asked = trial.k, trial.which, trial.tol
            sampled = trial.form == "operator"
            assert_right(trial.matrix, pairs, *asked, spectrum=trial.spectrum, sampled=sampled)


def test_a_trial_is_fixed_by_its_number_and_seed():
    first, again, other = (families.trial(7, seed) for seed in (0, 0, 1))
    assert (first.number, repr(first), first.seed) == (7, repr(again), again.seed)
    assert np.array_equal(first.matrix, again.matrix)
    assert not np.array_equal(first.matrix, other.matrix)


@pytest.mark.parametrize(
    ("values", "which", "places"),
    [
        ([10, 10, 5], "LA", []),
        ([10, 9.98, 4.98], "LA", [2]),
        ([10, 9.96], "LA", [1]),
        ([10, 5], "LA", [1]),
        ([np.nan], "LA", [0]),
        ([-12, 0], "SA", []),
        ([0], "SA", [0]),
        ([10, -12], "LM", []),
        ([10, 10], "LM", [0]),
    ],
)
def test_the_judge(values, which, places):
    spectrum = np.array([-12.0, *[0] * 96, 5, 10, 10])
    assert wrong_places(np.array(values, float), spectrum, which, 1e-3) == places


def test_the_judge_lets_no_huge_value_excuse_a_later_one():
    spectrum = np.array([*[0] * 97, 1, 2, 1e5])
    assert wrong_places(np.array([1e5, 1]), spectrum, "LA", 1e-2) == [1]
