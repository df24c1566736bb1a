"""The rows that each schedule takes."""

import itertools
import pickle

import numpy as np
import pytest

import opamp
from opamp._theory.schedules import check_schedule


def take(schedule, n, steps):
    return [
        np.arange(n)[rows].tolist()
        for rows in itertools.islice(check_schedule(schedule)._row_sets(n), steps)
    ]


def test_full_takes_every_row():
    assert take(opamp.Full(), 3, 4) == [[0, 1, 2]] * 4


@pytest.mark.parametrize(("n", "blocks"), [(1, 1), (12, 4), (13, 5), (3, 7)])
def test_round_robin_follows_array_split(n, blocks):
    parts = np.array_split(np.arange(n), blocks)
    expected = [list(range(n))] + [parts[step % blocks].tolist() for step in range(1, 20)]
    assert take(opamp.RoundRobin(blocks), n, 20) == expected


def test_random_rows_are_independent_between_steps():
    n = 20_000
    first, second, third = take(opamp.RandomRows(0.3), n, 3)
    assert first == list(range(n))
    assert second == sorted(set(second))
    for count, probability in ((len(second), 0.3), (len(set(second) & set(third)), 0.09)):
        assert abs(count - n * probability) < 5 * (n * probability * (1 - probability)) ** 0.5


def test_stragglers_take_the_same_whole_blocks_at_any_size():
    schedule = opamp.Stragglers(8, 0.7)
    replies = take(schedule, 8, 500)
    parts = np.array_split(np.arange(29), 8)
    assert take(schedule, 29, 500) == [[i for k in step for i in parts[k]] for step in replies]
    assert len(replies[0]) == 8
    assert abs(sum(map(len, replies[1:])) / (8 * 499) - 0.7) < 5 * (0.21 / (8 * 499)) ** 0.5


@pytest.mark.parametrize("seed", [3, None, [1, 2], np.random.default_rng(1)])
@pytest.mark.parametrize(
    ("kind", "arguments"), [(opamp.RandomRows, [0.5]), (opamp.Stragglers, [10, 0.5])]
)
def test_a_seeded_schedule_replays(kind, arguments, seed):
    schedule = kind(*arguments, seed=seed)
    restored = pickle.loads(pickle.dumps(schedule))
    assert {schedule} == {restored}
    assert take(schedule, 40, 9) == take(schedule, 40, 9) == take(restored, 40, 9)
    assert take(schedule, 40, 9) != take(kind(*arguments, seed=4), 40, 9)


def test_an_iterable_is_taken_as_it_comes():
    steps = [[2, 0, 2], [], slice(None, None, -2), np.array([False, True, False])]
    assert take(steps, 3, 10) == [[0, 2], [], [0, 2], [1]]


def test_an_iterable_is_read_lazily():
    steps = iter([[0], [1], [2]])
    assert take(steps, 3, 1) == [[0]]
    assert next(steps) == [1]


@pytest.mark.parametrize("schedule", [None, 3, "full", opamp.Full])
def test_what_is_no_schedule_is_refused_at_once(schedule):
    with pytest.raises(TypeError, match="schedule must be Full"):
        check_schedule(schedule)._row_sets(3)


@pytest.mark.parametrize(("rows", "error"), [([3], ValueError), ([0.5], TypeError)])
def test_bad_rows_name_their_step(rows, error):
    with pytest.raises(error, match="schedule, step 2: rows must"):
        take([[0], rows], 3, 2)


@pytest.mark.parametrize(
    ("build", "error", "name"),
    [
        (lambda: opamp.RoundRobin(0), ValueError, "blocks"),
        (lambda: opamp.RoundRobin(2.5), TypeError, "blocks"),
        (lambda: opamp.RandomRows(0), ValueError, "fraction"),
        (lambda: opamp.RandomRows(0.5, seed=-1), ValueError, "seed"),
        (lambda: opamp.Stragglers(0, 0.5), ValueError, "workers"),
        (lambda: opamp.Stragglers(4, 1.1), ValueError, "response_rate"),
    ],
)
def test_bad_settings_are_refused(build, error, name):
    with pytest.raises(error, match=f"{name} must be"):
        build()
