"""What version 0.1.0 pickled opens whole, and still works."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from released import (
    assert_close,
    assert_top_pair,
    cosine,
    graph,
    modularity_of,
    spiked,
    top_pair,
)
from scipy import sparse

import opamp

FOLDER = Path(__file__).with_name("pickles")
WIGNER = opamp.SpikedWigner(2.0, opamp.SparseRademacher(0.25))
PRIORS = {
    "rademacher": opamp.Rademacher(),
    "gaussian": opamp.Gaussian(),
    "sparse_rademacher": opamp.SparseRademacher(0.25),
    "gauss_bernoulli": opamp.GaussBernoulli(0.5),
    "discrete": opamp.Discrete([-1, 3], [3, 1]),
}
MODELS = {"spiked_wigner": WIGNER, "spiked_gram": opamp.SpikedGram(3.0, 0.5, opamp.Gaussian())}
DENOISERS = {
    "sphere": opamp.Sphere(),
    "bayes": opamp.Bayes(WIGNER, 0.3),
    "separable": opamp.Separable(np.sin, np.cos),
}
SCHEDULES = {
    "full": opamp.Full(),
    "round_robin": opamp.RoundRobin(3),
    "random_rows": opamp.RandomRows(0.5, seed=7),
    "stragglers": opamp.Stragglers(4, 0.5, seed=7),
}
SETTINGS = PRIORS | MODELS | DENOISERS | SCHEDULES
RESULTS = [
    "eigenpair",
    "empty_process",
    "estimate",
    "estimate_of_noise",
    "finite_state_evolution",
    "general_step",
    "mpi_eigenpair",
    "mpi_estimate",
    "state_evolution",
    "step",
]
MATRIX, SIGNAL = spiked(60, 3.0)
SMALL, SMALL_SIGNAL = spiked(12, 3.0)
START = SMALL_SIGNAL + np.cos(np.arange(12))


def read(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.fixture(params=["as saved", "saved again"])
def load(request):
    """An old object must also survive being sent on, as to a process pool."""
    if request.param == "as saved":
        return lambda name: read(name)[0]
    return lambda name: pickle.loads(pickle.dumps(read(name)[0]))


def run_and_prediction(denoiser, schedule):
    *_, last = opamp.iterate(SMALL, START, denoiser, schedule, steps=4)
    se = opamp.state_evolution(WIGNER, denoiser, schedule, start_overlap=0.3, steps=4)
    return np.concatenate([last.estimate, se.overlap])


@pytest.mark.parametrize("name", SETTINGS)
def test_setting_equals_a_new_one(load, name):
    old, new = load(name), SETTINGS[name]
    assert type(old) is type(new)
    assert old == new
    assert hash(old) == hash(new)
    assert repr(old) == repr(new)


@pytest.mark.parametrize("name", PRIORS)
def test_prior_works(load, name):
    old, new = (opamp.SpikedWigner(3.0, prior) for prior in (load(name), PRIORS[name]))
    assert_close(old.sample(20)[1], new.sample(20)[1])
    runs = [run_and_prediction(opamp.Bayes(model, 0.3), opamp.Full()) for model in (old, new)]
    assert_close(*runs)


@pytest.mark.parametrize("name", MODELS)
def test_model_works(load, name):
    old, new = load(name), MODELS[name]
    assert_close(old.sample(20)[0], new.sample(20)[0])
    old_se, new_se = (
        opamp.state_evolution(model, opamp.Bayes(model, 0.3), opamp.Full(), steps=3)
        for model in (old, new)
    )
    assert_close(old_se.mse, new_se.mse)


@pytest.mark.parametrize("name", DENOISERS)
def test_denoiser_works(load, name):
    assert_close(*(run_and_prediction(d, opamp.Full()) for d in (load(name), DENOISERS[name])))


@pytest.mark.parametrize("name", SCHEDULES)
def test_schedule_works(load, name):
    assert_close(*(run_and_prediction(opamp.Sphere(), s) for s in (load(name), SCHEDULES[name])))


def test_schedule_seeded_by_a_generator_replays(load):
    schedules = load("random_rows_of_generator"), load("random_rows_of_generator")
    assert schedules[0].fraction == 0.5
    assert_close(*(run_and_prediction(opamp.Sphere(), schedule) for schedule in schedules))


@pytest.mark.parametrize(
    ("name", "kind", "text"),
    [
        ("convergence_warning", opamp.ConvergenceWarning, "out of passes"),
        ("model_warning", opamp.ModelWarning, "uneven noise"),
        ("rank_error", opamp.mpi.RankError, "rank 2 is silent"),
    ],
)
def test_warning_or_error(load, name, kind, text):
    assert type(load(name)) is kind
    assert load(name).args == (text,)


@pytest.mark.parametrize("name", RESULTS)
def test_result_has_every_value_that_was_saved(load, name):
    result, (_, fields) = load(name), read(name)
    for index, counts in enumerate(fields.pop("workers", [])):
        assert {count: getattr(result.workers[index], count) for count in counts} == counts
    assert fields
    for field, value in fields.items():
        assert np.asarray(getattr(result, field)).tolist() == value, field
    assert repr(result)


@pytest.mark.parametrize("name", ["eigenpair", "mpi_eigenpair"])
def test_eigenpair(load, name):
    pair, new = load(name), opamp.leading_eigenpair(MATRIX)
    assert isinstance(pair, type(new))
    assert_top_pair(pair, MATRIX)
    assert_top_pair(opamp.leading_eigenpair(MATRIX, start=pair.vector), MATRIX)


@pytest.mark.filterwarnings("ignore::opamp.ModelWarning")  # Sixty rows are borderline.
@pytest.mark.parametrize("name", ["estimate", "mpi_estimate"])
def test_estimate(load, name):
    fit = load(name)
    assert fit.prior == opamp.Rademacher()
    assert abs(cosine(fit.mean, SIGNAL)) > 0.95
    new = opamp.estimate_signal(MATRIX, prior=fit.prior)
    assert isinstance(fit, type(new))
    assert abs(cosine(fit.mean, new.mean)) > 0.9


def test_estimate_of_noise(load):
    fit = load("estimate_of_noise")
    assert (fit.detected, fit.method, fit.prior) == (False, "prior", opamp.Gaussian())


@pytest.mark.parametrize("name", ["mpi_eigenpair", "mpi_estimate"])
def test_workers(load, name):
    assert [worker.rank for worker in load(name).workers] == [1, 2]


def test_steps(load):
    *_, step = opamp.iterate(SMALL, START, opamp.Sphere(), opamp.RoundRobin(2), steps=2)
    *_, general = opamp.full_memory_amp(SMALL, START, opamp.Sphere(), steps=2)
    for old, new in [(load("step"), step), (load("general_step"), general)]:
        assert isinstance(old, type(new))
        assert_close(old.x, new.x)


def test_state_evolution(load):
    new = opamp.state_evolution(
        opamp.SpikedWigner(3.0), opamp.Sphere(), opamp.RoundRobin(2), start_overlap=0.3, steps=3
    )
    assert isinstance(load("state_evolution"), type(new))
    assert_close(load("state_evolution").overlap, new.overlap, 1e-7)


def test_finite_state_evolution_keeps_its_moments(load):
    old = load("finite_state_evolution")
    mean, variance = START * np.sqrt(12) / np.linalg.norm(START), np.zeros(12)
    assert_close(old.moments(0), (mean, variance))
    for t, rows in enumerate([slice(None), slice(0, 6), [7, 9]]):
        mean[rows], variance[rows] = 3 * old.overlap[t] * SMALL_SIGNAL[rows], 1
        assert_close(old.moments(t + 1), (mean, variance))


def test_empty_process_samples(load):
    assert load("empty_process").sample(2).shape == (2, 0, 12)


@pytest.mark.parametrize(
    ("name", "labels"),
    [("mapped", None), ("table", tuple("abcdefgh")), ("graph", tuple("01234567"))],
)
def test_loaded_matrix(load, name, labels):
    loaded, adjacency = load(f"loaded_{name}"), graph(8)
    assert loaded.labels == labels
    assert sparse.issparse(loaded.matrix) == (name == "graph")
    assert_close(loaded.matrix @ np.eye(8), adjacency)
    assert_close(opamp.row_product(loaded, START[:8], [5, 1]), adjacency[[5, 1]] @ START[:8])
    assert_close(opamp.modularity(loaded) @ np.eye(8), modularity_of(adjacency))
    assert_top_pair(opamp.leading_eigenpair(loaded), adjacency)
    assert repr(loaded)


@pytest.mark.filterwarnings("ignore::opamp.ModelWarning")  # Eight rows fit no model.
@pytest.mark.parametrize(
    "form", ["dense", "fortran", "csr", "coo", "rows", "described_rows", "operator"]
)
def test_modularity(load, form):
    old, formed, vector = load(f"modularity_{form}"), modularity_of(graph(8)), START[:8]
    assert isinstance(old, opamp.RowMatrix)
    assert (old.shape, old.dtype) == ((8, 8), np.float64)
    assert_close(old @ np.eye(8), formed)
    assert_close(vector @ old, formed @ vector)
    assert_close(old.matvec(vector), formed @ vector)
    assert_close(old.row_product(vector, [5, 1]), formed[[5, 1]] @ vector)
    assert_close(opamp.row_product(old, vector, slice(2, 5)), formed[2:5] @ vector)
    assert_close(old.diagonal(), formed.diagonal())
    assert_close(old.row_squared_norms(), np.square(formed).sum(axis=1))
    pair = opamp.leading_eigenpair(old)
    assert_close(pair.value, top_pair(formed)[0], 1e-7)
    assert_close(formed @ pair.vector, pair.value * pair.vector, 1e-6)
    assert_close(*([*opamp.iterate(m, vector, steps=3, noise_std=1)][-1].x for m in (old, formed)))
    fit = opamp.estimate_signal(old)
    assert fit.mean.shape == (8,)
    assert not fit.detected or abs(cosine(fit.mean, pair.vector)) > 0.8
    assert repr(old)
