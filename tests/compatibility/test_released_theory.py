"""Models, priors, `iterate` and its state evolution, as version 0.1.0 documents them."""

import numpy as np
import pytest
from released import OwnRows, assert_close, cosine, spiked, top_pair
from scipy import sparse

import opamp

N = 50
MATRIX, SIGNAL = spiked(N, 2.0)
START = SIGNAL + 2 * np.cos(np.arange(N))
UNIT_START = START * np.sqrt(N) / np.linalg.norm(START)
TANH = opamp.Separable(function=np.tanh, derivative=lambda x: 1 - np.tanh(x) ** 2)
NODES = np.linspace(-9, 9, 181)
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
# Each prior with its atoms and their weights; a fine grid stands for a normal distribution.
PRIORS = [
    (opamp.Rademacher(), [-1, 1], [0.5, 0.5]),
    (opamp.Gaussian(), NODES, WEIGHTS),
    (opamp.SparseRademacher(density=0.25), [-2, 0, 2], [0.125, 0.75, 0.125]),
    (opamp.GaussBernoulli(density=0.25), [0, *2 * NODES], [0.75, *WEIGHTS / 4]),
    (opamp.Discrete(values=[0, 7], weights=[3, 1]), [0, 2], [0.75, 0.25]),
]
every_prior = pytest.mark.parametrize(("prior", "atoms", "weights"), PRIORS)


def posterior_mean(x, gain, variance, atoms, weights):
    logs = np.log(weights) - np.square(x[..., None] - gain * np.asarray(atoms)) / (2 * variance)
    odds = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return odds @ atoms / odds.sum(axis=-1)


def sphere(x):
    slope = np.sqrt(len(x)) / np.linalg.norm(x)
    return slope * x, np.full(len(x), slope)


def tanh(x):
    return np.tanh(x), 1 - np.tanh(x) ** 2


def recursion(matrix, denoise, row_sets, skew=0.0):
    """Yield x and θ̂ after each step, keeping every estimate."""
    x, estimate, used = UNIT_START.copy(), UNIT_START, []
    stamps, slopes = np.full(N, -1), np.zeros(N)
    for t, rows in enumerate(row_sets):
        correction = sum(slopes[stamps == s].sum() / N * used[s] for s in range(t))
        used.append(estimate - skew * correction)
        x[rows], stamps[rows] = (matrix @ used[t] - correction)[rows], t
        estimate, slopes = denoise(x)
        yield x.copy(), estimate


def rows_of(schedule, steps):
    return [step.rows for step in opamp.iterate(MATRIX, START, schedule=schedule, steps=steps)]


def test_settings_are_frozen_values_with_their_arguments_as_fields():
    model = opamp.SpikedWigner(2.0)
    assert model.prior == opamp.SpikedGram(2.0, 0.5).prior == opamp.Rademacher()
    for kind, fields in [
        (opamp.SpikedWigner, {"strength": 2.0, "prior": opamp.Gaussian()}),
        (opamp.SpikedGram, {"strength": 2.0, "skew": 0.5, "prior": opamp.Gaussian()}),
        (opamp.SparseRademacher, {"density": 0.1}),
        (opamp.GaussBernoulli, {"density": 0.1}),
        (opamp.Discrete, {"values": (0.0, 2.0), "weights": (0.75, 0.25)}),
        (opamp.Bayes, {"model": model, "start_overlap": 0.2}),
        (opamp.Separable, {"function": np.sin, "derivative": np.cos}),
        (opamp.RoundRobin, {"blocks": 3}),
        (opamp.RandomRows, {"fraction": 0.5, "seed": 4}),
        (opamp.Stragglers, {"workers": 3, "response_rate": 0.5, "seed": 4}),
    ]:
        value = kind(**fields)
        assert len({value, kind(**fields)}) == 1
        for name, given in fields.items():
            assert getattr(value, name) == pytest.approx(given)
            with pytest.raises(AttributeError):
                setattr(value, name, given)


@pytest.mark.parametrize(
    ("kind", "arguments", "error"),
    [
        (opamp.SpikedWigner, [-1.0], ValueError),
        (opamp.SpikedWigner, [2.0, "gaussian"], TypeError),
        (opamp.SparseRademacher, [0], ValueError),
        (opamp.GaussBernoulli, [2], ValueError),
        (opamp.Discrete, [[1, 2], [1, -1]], ValueError),
        (opamp.Bayes, [opamp.SpikedWigner(2.0), 2], ValueError),
        (opamp.Separable, [1, 2], TypeError),
        (opamp.RoundRobin, [0], ValueError),
        (opamp.RandomRows, [1.5], ValueError),
        (opamp.Stragglers, [4, 0], ValueError),
    ],
)
def test_bad_settings(kind, arguments, error):
    with pytest.raises(error):
        kind(*arguments)


@every_prior
def test_a_sample_follows_its_prior(prior, atoms, weights):
    _, signal = opamp.SpikedWigner(2.0, prior).sample(1000)
    for statistic in (np.positive, np.abs, lambda x: np.abs(x) < 1e-9):
        expected = statistic(np.asarray(atoms, float)) @ weights
        assert statistic(signal).mean() == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    ("model", "skew"), [(opamp.SpikedWigner(4.0), 0), (opamp.SpikedGram(4.0, 0.5), 0.5)]
)
def test_a_sample_has_the_models_spectrum(model, skew):
    matrix, signal = model.sample(500, seed=1)
    assert (matrix.dtype, matrix.shape, signal.shape) == (np.float64, (500, 500), (500,))
    assert np.array_equal(matrix, matrix.T)
    values = np.linalg.eigvalsh(matrix)
    assert values[[0, -2]] == pytest.approx([skew - 2, skew + 2], abs=0.15)
    assert values[-1] == pytest.approx(4.25 + skew, abs=0.4)
    assert abs(cosine(top_pair(matrix)[1], signal)) > 0.85
    assert np.array_equal(model.sample(n=20, seed=1)[0], model.sample(20, seed=1)[0])
    assert not np.array_equal(model.sample(20, seed=1)[0], model.sample(20, seed=2)[0])
    assert model.sample(20, dtype=np.float32)[0].dtype == np.float32


def test_warm_start():
    start = opamp.warm_start(SIGNAL, 0.3, seed=1)
    assert_close([cosine(start, SIGNAL), start @ start], [0.3, N])
    assert np.array_equal(start, opamp.warm_start(SIGNAL, 0.3, seed=1))
    assert not np.array_equal(start, opamp.warm_start(SIGNAL, 0.3))


@pytest.mark.parametrize(("denoiser", "denoise"), [(opamp.Sphere(), sphere), (TANH, tanh)])
@pytest.mark.parametrize("skew", [0.0, 0.4])
@pytest.mark.parametrize(
    "schedule",
    [
        opamp.Full(),
        opamp.RoundRobin(3),
        opamp.RandomRows(0.5),
        opamp.Stragglers(5, 0.5),
        [slice(0, 30), SIGNAL > 0, [7, 3, 7], slice(None)] * 2,
    ],
)
def test_iterate_is_the_recursion(denoiser, denoise, skew, schedule):
    noise_std = 3 / np.sqrt(N)
    steps = [
        *opamp.iterate(
            3 * MATRIX, START, denoiser, schedule, steps=7, noise_std=noise_std, skew=skew
        )
    ]
    assert [step.index for step in steps] == [*range(1, 8)]
    row_sets = [step.rows for step in steps]
    assert_close([step.passes for step in steps], np.cumsum([*map(len, row_sets)]) / N)
    for step, (x, estimate) in zip(steps, recursion(MATRIX, denoise, row_sets, skew), strict=True):
        assert step.rows.dtype == np.int64
        assert_close(step.x, x, 1e-9)
        assert_close(step.estimate, estimate, 1e-9)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_iterates_defaults(form):
    noise_std = np.sqrt(np.mean(MATRIX[~np.eye(N, dtype=bool)] ** 2))
    *_, default = opamp.iterate(form(MATRIX), START)
    *_, spelt = opamp.iterate(
        OwnRows(MATRIX), START, opamp.Sphere(), opamp.RoundRobin(10), noise_std=noise_std
    )
    assert default.index == 100
    assert_close(default.x, spelt.x, 1e-7)


@every_prior
def test_bayes_takes_the_posterior_mean(prior, atoms, weights):
    bayes = opamp.Bayes(opamp.SpikedWigner(2.0, prior), 0.4)
    first, second = opamp.iterate(MATRIX, START, bayes, opamp.Full(), steps=2, noise_std=N**-0.5)
    assert_close(first.x, MATRIX @ UNIT_START)
    assert_close(first.estimate, posterior_mean(first.x, 0.8, 1, atoms, weights), 1e-7)
    q = np.mean(first.estimate**2)
    assert_close(second.estimate, posterior_mean(second.x, 2 * q, q, atoms, weights), 1e-7)


def test_schedules_choose_their_rows():
    everything, blocks = [*range(N)], [b.tolist() for b in np.array_split(np.arange(N), 3)]
    assert [rows.tolist() for rows in rows_of(opamp.Full(), 2)] == [everything] * 2
    in_turn = [everything, blocks[1], blocks[2], blocks[0]]
    assert [rows.tolist() for rows in rows_of(opamp.RoundRobin(3), 4)] == in_turn
    assert [rows.tolist() for rows in rows_of(iter([[7, 3, 7]]), 9)] == [[3, 7]]
    for rows in rows_of(opamp.Stragglers(3, 0.5), 20):
        assert all(len({row in rows for row in block}) == 1 for block in blocks)


@pytest.mark.parametrize(
    "make",
    [lambda seed: opamp.RandomRows(0.3, seed=seed), lambda s: opamp.Stragglers(25, 0.3, seed=s)],
)
def test_random_schedules_replay(make):
    schedule = make(1)
    first, again, other = (rows_of(s, 60) for s in (schedule, schedule, make(2)))
    assert len(first[0]) == N
    assert np.mean([*map(len, first[1:])]) / N == pytest.approx(0.3, abs=0.06)
    assert all(map(np.array_equal, first, again))
    assert not all(map(np.array_equal, first, other))


@pytest.mark.parametrize(
    ("model", "skew"), [(opamp.SpikedWigner(2.0), 0), (opamp.SpikedGram(2.0, 0.5), 0.5)]
)
def test_state_evolution_on_the_sphere(model, skew):
    se = opamp.state_evolution(model, opamp.Sphere(), opamp.Full(), start_overlap=0.1)
    r = [0.1]
    for _ in range(100):
        r.append(2 * r[-1] / np.sqrt(1 + (4 + 2 * skew) * r[-1] ** 2))
    assert_close(se.overlap, r, 1e-7)
    assert_close(se.correlation, r, 1e-7)
    assert_close(se.mse, 2 - 2 * np.array(r), 1e-7)
    assert_close(se.passes, np.arange(101))


@every_prior
@pytest.mark.parametrize("kind", ["bayes", "separable"])
def test_one_step_of_state_evolution(prior, atoms, weights, kind):
    model = opamp.SpikedWigner(2.0, prior)
    x = 0.8 * np.asarray(atoms)[:, None] + NODES
    if kind == "bayes":
        se = opamp.state_evolution(model, opamp.Bayes(model, 0.4), opamp.Full(), steps=1)
        f = np.array([posterior_mean(row, 0.8, 1, atoms, weights) for row in x])
    else:
        se = opamp.state_evolution(model, TANH, opamp.Full(), start_overlap=0.4, steps=1)
        f = np.tanh(x)
    q, r = weights @ (f**2 @ WEIGHTS), np.multiply(weights, atoms) @ (f @ WEIGHTS)
    assert_close(se.overlap, [0.4, r], 1e-6)
    assert_close(se.correlation, [0.4, r / np.sqrt(q)], 1e-6)
    assert_close(se.mse, [1.2, 1 - 2 * r + q], 1e-6)


@pytest.mark.parametrize(
    ("schedule", "n", "share"),
    [
        (opamp.RoundRobin(4), None, 0.25),
        (opamp.RoundRobin(4), 10, 0.3),
        (opamp.RandomRows(0.4), None, 0.4),
        (opamp.Stragglers(4, 1.0), None, 1),
        ([slice(None), [1, 2]], 10, 0.2),
    ],
)
def test_state_evolution_of_a_partial_step(schedule, n, share):
    model = opamp.SpikedWigner(2.0)
    se = opamp.state_evolution(model, opamp.Sphere(), schedule, start_overlap=0.3, steps=2, n=n)
    gains, shares = 2 * se.overlap[:2], np.array([1 - share, share])
    assert_close(se.overlap[2], shares @ gains / np.sqrt(1 + shares @ gains**2), 1e-7)
    assert_close(se.passes, [0, 1, 1 + share])


def test_finite_state_evolution():
    rows = [slice(None), slice(0, 20)]
    se = opamp.finite_state_evolution(
        opamp.SpikedWigner(2.0), opamp.Sphere(), rows, signal=SIGNAL, start=START, steps=5
    )
    mean, r = np.zeros(N), [cosine(START, SIGNAL)]
    for index, chosen in enumerate(rows, start=1):
        mean[chosen] = 2 * r[-1] * SIGNAL[chosen]
        assert_close(se.moments(index=index), (mean, np.ones(N)), 1e-7)
        r.append(np.mean(mean * SIGNAL) / np.sqrt(1 + np.mean(mean**2)))
    assert_close(se.overlap, r, 1e-7)
    assert_close(se.correlation, r, 1e-7)
    assert_close(se.mse, 2 - 2 * np.array(r), 1e-7)
    assert_close(se.passes, [0, 1, 1.4])
