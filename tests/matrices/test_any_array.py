"""Arrays of any layout, type and size: the right answer, no change, and no silent copy."""

import subprocess
import sys
import textwrap
import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import opamp
from opamp import _core
from reference import residual, spiked

DTYPES = ["<f8", "<f4", ">f8", ">f4", "<f2", "g", "i1", "<i4", ">i8", "u2", "?"]
quick = settings(
    max_examples=150,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and holes")


def laid_out(values, dtype, order="C", steps=(1, 1), padding=0, offset=0):
    """Return a read-only array of `values` whose strides and alignment are as asked."""
    dtype = np.dtype(dtype)
    shape = [size * abs(step) + padding for size, step in zip(values.shape, steps, strict=True)]
    memory = np.zeros(shape[0] * shape[1] * dtype.itemsize + offset, np.uint8)
    whole = memory[offset:].view(dtype).reshape(shape, order=order)
    view = whole[:: steps[0], :: steps[1]][: values.shape[0], : values.shape[1]]
    view[...] = values
    view.flags.writeable = False
    return view


layouts = st.fixed_dictionaries(
    {
        "dtype": st.sampled_from(DTYPES[:2]) | st.sampled_from(DTYPES),
        "order": st.sampled_from("CF"),
        "steps": st.tuples(*[st.sampled_from([1, 1, 2, -1, -3])] * 2),
        "padding": st.integers(0, 3),
        "offset": st.sampled_from([0, 0, 1, 4]),
    }
)


@st.composite
def products(draw):
    height, width = draw(st.integers(1, 40)), draw(st.integers(0, 70))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    matrix = laid_out(rng.integers(0, 9, (height, width)), **draw(layouts))
    vector = laid_out(rng.integers(0, 9, (width, 1)), **draw(layouts))[:, 0]
    mask = st.lists(st.booleans(), min_size=height, max_size=height).map(np.array)
    listed = st.lists(st.integers(0, height - 1), max_size=50)
    return matrix, vector, draw(st.slices(height) | mask | listed)


@quick
@given(products())
def test_row_product_equals_numpy(isa, case):
    matrix, vector, rows = case
    product = opamp.row_product(matrix, vector, rows)
    # Small integers make every sum exact, in any order.
    np.testing.assert_array_equal(product, matrix[rows].astype(float) @ vector.astype(float))
    both_single = matrix.dtype.type is vector.dtype.type is np.float32
    assert product.dtype == (np.float32 if both_single else np.float64)


@settings(quick, max_examples=40)
@given(st.integers(2, 200), layouts)
def test_jobs_equal_numpy(isa, size, layout):
    values = np.random.default_rng(size).integers(0, 2, (size, size))
    matrix = laid_out(values + values.T + 1 - np.eye(size, dtype=int), **layout)
    plain = np.array(matrix, float, order="C")
    pair = opamp.leading_eigenpair(matrix)
    assert pair.value == pytest.approx(np.linalg.eigvalsh(plain)[-1], rel=1e-8)
    schedule = [slice(None), [0], slice(1, None)]
    runs = (opamp.iterate(entries, plain[0], schedule=schedule) for entries in (matrix, plain))
    for ours, expected in zip(*runs, strict=True):
        np.testing.assert_allclose(ours.x, expected.x, rtol=1e-10, atol=1e-10)


@pytest.fixture(scope="module")
def large():
    """Too large to be converted whole, in values that every type holds exactly."""
    return np.rint(spiked(2400, 3) * 200)


@pytest.mark.parametrize(
    "layout",
    [
        {"dtype": "f8", "order": "F"},
        {"dtype": "f4", "steps": (-2, 1), "padding": 3},
        {"dtype": ">f8"},
        {"dtype": "f8", "offset": 1},
        {"dtype": "f2", "order": "F"},
        {"dtype": "i1"},
        {"dtype": "f4", "steps": (1, 2)},
    ],
    ids=str,
)
def test_a_large_matrix_is_never_converted_whole(large, layout):
    matrix = laid_out(large, **layout)
    tracemalloc.start()
    pair = opamp.leading_eigenpair(matrix, tol=1e-5)
    *_, step = opamp.iterate(matrix, pair.vector, schedule=opamp.RandomRows(0.5), steps=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 2.5
    assert residual(large, pair.value, pair.vector) <= 1e-5
    assert step.estimate @ pair.vector > 0.98 * len(large) ** 0.5


@linux_only
def test_more_than_two_billion_entries(tmp_path):
    size = 46_400
    assert size * size > 2**31
    # The file is holes but for a few rows, and only those and its last rows are read.
    matrix = np.lib.format.open_memmap(tmp_path / "holes.npy", "w+", np.float32, (size, size))
    vector = np.arange(size) % 7.0
    rows = [size - 1, 0, size - 2]
    matrix[rows] = np.random.default_rng(0).integers(-9, 9, (3, size))
    np.testing.assert_array_equal(opamp.row_product(matrix, vector, rows), matrix[rows] @ vector)
    last = slice(size - 9, size)
    np.testing.assert_array_equal(opamp.row_product(matrix, vector, last), matrix[last] @ vector)


@linux_only
def test_an_eigenpair_of_more_than_two_billion_entries():
    size = 46_400
    # Rows that overlap in memory make the Hankel matrix r^(i+j), whose one eigenvector is r^i.
    powers = (1 + 2.0 / size) ** np.arange(2 * size)
    matrix = np.lib.stride_tricks.sliding_window_view(powers, size)[:size]
    pair = opamp.leading_eigenpair(matrix)
    assert pair.value == pytest.approx(np.square(powers[:size]).sum(), rel=1e-10)
    np.testing.assert_allclose(pair.vector, powers[:size] / pair.value**0.5, rtol=1e-6)


@linux_only
def test_a_file_larger_than_the_memory_allowed_streams(tmp_path):
    path = tmp_path / "matrix.npy"
    np.save(path, spiked(4000, 3))
    script = f"""
        import re, resource, numpy as np, opamp
        opamp.leading_eigenpair(opamp.SpikedWigner(3.0).sample(700)[0])
        matrix = opamp.load_matrix({str(path)!r})
        used = int(re.findall(r"VmData:\\s+(\\d+)", open("/proc/self/status").read())[0]) << 10
        # No room for the 128 MB of entries, nor for their 8 MB copy.
        resource.setrlimit(resource.RLIMIT_DATA, (used + (6 << 20),) * 2)
        print(opamp.leading_eigenpair(matrix).converged)
        try:
            opamp._core.Trace(10**8)
        except MemoryError:
            print("MemoryError")
        """
    run = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(run, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["True", "MemoryError"], done.stderr


SQUARE, THREE, INDEX = np.eye(3), np.ones(3), partial(np.array, dtype=np.int64)
BLOCK, NO_CHECK_VECTORS = np.ones((1, 3)), np.empty((0, 4))
OUT_OF_BOUNDS = {
    "short vector": lambda: _core.dense_product(SQUARE, np.ones((1, 2)), slice(0, 3)),
    "strided vector": lambda: _core.dense_product(
        SQUARE, np.broadcast_to(1.0, (1, 3)), slice(0, 3)
    ),
    "bare vector": lambda: _core.dense_product(SQUARE, THREE, slice(0, 3)),
    "long slice": lambda: _core.dense_product(SQUARE, BLOCK, slice(0, 4)),
    "reversed slice": lambda: _core.dense_product(SQUARE, BLOCK, slice(2, 1)),
    "negative row": lambda: _core.dense_product(SQUARE, BLOCK, INDEX([-1])),
    "narrow rows": lambda: _core.dense_product(SQUARE, BLOCK, np.array([1], np.int32)),
    "complex entries": lambda: _core.dense_product(SQUARE.astype("c8"), BLOCK, slice(0, 3)),
    "strided columns": lambda: _core.dense_product(np.eye(6)[:, ::2], BLOCK, slice(0, 3)),
    "transposed": lambda: _core.transposed_product(np.ones((4, 3)), BLOCK),
    "column": lambda: _core.sparse_product(
        THREE, INDEX([0, 1, 3]), INDEX([0, 3]), BLOCK, INDEX([0])
    ),
    "row start": lambda: _core.sparse_product(
        THREE, INDEX([0] * 3), INDEX([0, 4]), BLOCK, INDEX([0])
    ),
    "few indices": lambda: _core.sparse_product(
        THREE, INDEX([0]), INDEX([0, 3]), BLOCK, INDEX([0])
    ),
    "block": lambda: _core.survey(SQUARE, 1, THREE, None),
    "small copy": lambda: _core.survey(SQUARE, 0, THREE, _core.Triangle.narrow(2, 0)),
    "not a copy": lambda: _core.survey(SQUARE, 0, THREE, _core.Triangle.dense(SQUARE)),
    "not square": lambda: _core.Triangle.dense(np.ones((4, 3))),
    "pack": lambda: _core.Triangle.narrow(4, 0).pack(SQUARE),
    "huge copy": lambda: _core.Triangle.narrow(2**62, 0),
    "multiply": lambda: _core.Triangle.dense(SQUARE).multiply(np.ones((1, 2))),
    "sweep": lambda: _core.Sweeper(4, 2, 0.0, 1.0, 1).sweep(
        _core.Triangle.dense(SQUARE), NO_CHECK_VECTORS
    ),
    "anchor": lambda: _core.Sweeper(4, 2, 0.0, 1.0, 1).anchor(BLOCK),
    "no blocks": lambda: _core.Sweeper(4, 0, 0.0, 1.0, 1),
    "estimate": lambda: _core.Trace(4).open(THREE),
    "slopes": lambda: _core.Trace(4).weigh(THREE),
    "correction": lambda: _core.Trace(3).correction(INDEX([3])),
    "stamp": lambda: _core.Trace(3).assign(slice(0, 3), 0),
    "negative size": lambda: _core.Trace(-1),
}


@pytest.mark.parametrize("name", OUT_OF_BOUNDS)
def test_the_core_refuses_to_read_out_of_bounds(name):
    with pytest.raises((TypeError, ValueError)):
        OUT_OF_BOUNDS[name]()
