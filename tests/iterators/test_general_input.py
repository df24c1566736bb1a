"""The general recursions refuse bad input, and a caller's code cannot corrupt a run."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import opamp

N = 12
MATRIX, START = opamp.SpikedWigner(1.0).sample(N)
ONES = np.ones((N, N))
SPHERE = opamp.Sphere()


def plain(t):
    return [(None, None)]


def path(run):
    return np.array([step.x for step in run])


def run(denoiser=SPHERE, operators=plain, **options):
    return path(opamp.linear_operator_amp(MATRIX, START, denoiser, operators, **options))


def predict(denoiser=SPHERE, operators=plain, **options):
    return opamp.general_state_evolution(START, denoiser, operators, samples=2, **options)


both = pytest.mark.parametrize("entry", [run, predict])
THIRD_STEP = r"at step 3 \(t = 2\), "


@pytest.mark.parametrize(
    ("name", "value", "kind"),
    [
        ("matrix", np.triu(ONES), ValueError),
        ("matrix", ONES[1:], ValueError),
        ("matrix", ONES * np.nan, ValueError),
        ("start", START[1:], ValueError),
        ("start", ONES, ValueError),
        ("start", START * np.inf, ValueError),
        ("denoiser", opamp.Sphere, TypeError),
        ("denoiser", opamp.Bayes(opamp.SpikedWigner(1.0), 0.1), TypeError),
        ("operators", None, TypeError),
        ("operators", [(None, None)], TypeError),
        ("operators", aslinearoperator(ONES), TypeError),
        ("operators", lambda t: [(ONES[1:], None)], ValueError),
        ("memory", {0: None}, TypeError),
        ("steps", -1, ValueError),
        ("steps", 2.0, TypeError),
        ("probes", 0, ValueError),
        ("noise_std", 0, ValueError),
        ("seed", "one", TypeError),
    ],
)
def test_arguments_are_refused_at_the_call(name, value, kind):
    arguments = {"matrix": MATRIX, "start": START, "denoiser": SPHERE, "operators": plain}
    with pytest.raises(kind, match=name):
        opamp.linear_operator_amp(**{**arguments, name: value})


@both
@pytest.mark.parametrize(
    ("factor", "kind", "message"),
    [
        (0.5, ValueError, "got shape"),
        (np.ones(N + 1), ValueError, "got shape"),
        (np.ones((N, 1)), ValueError, "got shape"),
        (sparse.eye(N + 1), ValueError, "got shape"),
        (aslinearoperator(ONES[1:]), ValueError, "got shape"),
        (START * np.nan, ValueError, "finite"),
        (ONES * np.nan, ValueError, "finite"),
        (sparse.csr_array(ONES * np.inf), ValueError, "finite"),
        (aslinearoperator(ONES * np.nan), ValueError, "finite"),
        (ONES * 1j, TypeError, "real"),
        (sparse.csr_array(ONES * 1j), TypeError, "real"),
        (aslinearoperator(ONES * 1j), TypeError, "real"),
        (np.tanh, TypeError, "real numbers"),
    ],
)
def test_bad_factors_name_their_step(entry, factor, kind, message):
    for side, pair in enumerate([(factor, None), (None, factor)]):
        with pytest.raises(kind, match=rf"{THIRD_STEP}operators\(2\)\[0\]\[{side}\].*{message}"):
            entry(operators=lambda t, pair=pair: [pair] if t == 2 else plain(t))
    with pytest.raises(kind, match=rf"{THIRD_STEP}memory\(2\)\[0\].*{message}"):
        entry(memory=lambda t: {0: factor} if t == 2 else {})


@pytest.mark.parametrize("pairs", [None, (None, None), (START, START), [(None,)], ONES])
def test_malformed_operators(pairs):
    with pytest.raises((TypeError, ValueError), match=THIRD_STEP + ".*list of pairs"):
        run(operators=lambda t: pairs if t == 2 else plain(t))


@pytest.mark.parametrize("memory", [None, [None], {2: None}, {-2: None}, {1.0: None}])
def test_malformed_memory(memory):
    with pytest.raises((TypeError, ValueError), match=THIRD_STEP + r"memory\(2\) must"):
        run(memory=lambda t: memory if t == 2 else {})


@pytest.mark.parametrize(
    "bad", [np.full(N, 0.5), -np.eye(N), ONES / (N + 0.1), np.eye(N, k=1), aslinearoperator(ONES)]
)
def test_what_is_no_projection_is_refused(bad):
    steps = opamp.projection_amp(MATRIX, START, SPHERE, lambda t: bad if t == 2 else None)
    with pytest.raises(ValueError, match=THIRD_STEP + r"projections\(2\) must be a projection"):
        list(steps)


def test_a_projection_rounded_to_float32_is_accepted():
    matrix, start = opamp.SpikedWigner(1.0).sample(300)
    basis = np.linalg.qr(matrix[:, :150])[0].astype(np.float32)
    steps = opamp.projection_amp(matrix, start, SPHERE, lambda t: basis @ basis.T, steps=2)
    assert path(steps).shape == (2, 300)


@both
@pytest.mark.parametrize(
    "result", [START * np.nan, START[1:], START[:, None], 1.0, None, START * 1j]
)
def test_bad_results_of_the_denoiser_name_their_step(entry, result):
    with pytest.raises((TypeError, ValueError), match=THIRD_STEP + "the denoiser's result"):
        entry(denoiser=lambda xs: result if len(xs) == 2 else xs[-1])


def test_other_refusals():
    with pytest.raises(ValueError, match=r"at step 2 .*derivative must return finite"):
        run(denoiser=opamp.Separable(np.tanh, lambda x: x * np.nan))
    with pytest.raises(ValueError, match=r"at step 2 .*x is zero"):
        run(operators=lambda t: [])
    with pytest.raises(ValueError, match=r"at step 1 .*overflowed"):
        run(noise_std=1e-320)
    with pytest.raises(ValueError, match=r"at step 3 .*overflows"):
        predict(denoiser=lambda xs: 1e100 * xs[-1])
    with pytest.raises(ValueError, match=r"start must have shape \(12, d\)"):
        opamp.matrix_amp(MATRIX, START, np.tanh)
    with pytest.raises(ValueError, match=r"at step 2 .*shape \(12, 2\), got \(2, 12\)"):
        list(opamp.matrix_amp(MATRIX, ONES[:, :2], np.transpose))
    with pytest.raises(ValueError, match="pass them alone"):
        predict(projections=lambda t: None)
    with pytest.raises(ValueError, match="only signal"):
        predict(signal=START)


def test_callers_may_overwrite_whatever_they_are_given_or_gave():
    result, mask, start = np.empty(N), np.empty(N), START.copy()

    def careless(xs):
        result[:] = np.tanh(xs[-1] + xs[0])
        for x in xs:
            x.fill(np.nan)
        xs.clear()
        return result

    def masks(t):
        return np.arange(N) % 3 != t % 3

    def one_buffer(t):
        mask[:] = masks(t)
        return mask

    for ours, tidy in [(careless, lambda xs: np.tanh(xs[-1] + xs[0])), (SPHERE, SPHERE)]:
        start[:] = START
        steps = opamp.projection_amp(MATRIX, start, ours, one_buffer)
        start.fill(np.nan)
        for step, wanted in zip(
            steps, opamp.projection_amp(MATRIX, START, tidy, masks), strict=True
        ):
            np.testing.assert_array_equal(step.x, wanted.x)
            step.x.fill(np.nan)


def test_each_factor_is_asked_for_once_and_in_order():
    asked = []
    run(operators=lambda t: asked.append(t) or plain(t), steps=3)
    assert asked == [0, 1, 2]
    assert len(run(operators=asked.append, steps=0)) == 0
    assert asked == [0, 1, 2]


def test_the_seed_fixes_the_probes():
    def mixed(seed):
        return run(denoiser=lambda xs: np.tanh(np.roll(xs[-1], 1)), seed=seed)

    np.testing.assert_array_equal(mixed(1), mixed(1))
    assert not np.array_equal(mixed(1), mixed(2))
