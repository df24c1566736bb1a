"""Both products of every kind of table, against NumPy, on each instruction set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from opamp import _core
from opamp._matrices.genotypes import Genotypes
from opamp._tables.adapt import as_table
from opamp._tables.chunks.adapt import as_chunk
from opamp._tables.executor import Part, Task
from opamp._tables.moments import measure_features
from opamp._tables.standard import StandardTable
from opamp._tables.standardisation import Standardisation
from table_reference import pack_genotypes, spiked_table, standardised

# Whole panels, strips and chunks with a remainder of each, and less than any of them.
SHAPES = [(203, 1029), (3, 5)]
WIDTHS = (1, 2, 3, 4, 5, 7, 13)


def counts(shape, missing=0.0):
    rng = np.random.default_rng(1)
    return np.where(rng.random(shape) < missing, np.nan, rng.binomial(2, 0.2, shape))


def with_long_indices(table):
    table = sparse.csr_array(table)
    table.indices, table.indptr = table.indices.astype(np.int64), table.indptr.astype(np.int64)
    return table


FORMS = {
    "float64": (0, np.asarray),
    "float32": (0, lambda table: table.astype(np.float32)),
    "columns": (0, np.asfortranarray),
    "float32 columns": (0, lambda table: np.asfortranarray(table, np.float32)),
    "int16": (0, lambda table: table.astype(np.int16)),
    "gaps": (0.1, np.asarray),
    "gaps in columns": (0.1, np.asfortranarray),
    "big-endian": (0, lambda table: table.astype(">f8")),
    "csr": (0, sparse.csr_array),
    "csc float32": (0, lambda table: sparse.csc_array(table.astype(np.float32))),
    "csr uint8": (0, lambda table: sparse.csr_array(table.astype(np.uint8))),
    "csr with gaps": (0.1, with_long_indices),
    "csc with gaps": (0.1, sparse.csc_array),
    "genotypes": (0.1, pack_genotypes),
}


def standard_of(given, copy=False):
    table = as_table(given).open()
    moments, copy = measure_features(table, 5, scaled=True, fills=True, packs=copy)
    return StandardTable(table, moments, center=True, scale=True), copy


def stored_rows(operator):
    """Return the operator of a table's only chunk."""
    return operator.stored.gather(Task(lambda rows: Part(rest=rows))).rest


def stored(standard, entries):
    x = standardised(entries, scale=True)[0] / standard.unit
    return x.T if standard.table.traits.by_features else x


def assert_products(rows, expected, tolerance, first=0):
    rng, part = np.random.default_rng(2), slice(first, len(expected))
    for width in WIDTHS:
        vectors = rng.standard_normal((width, expected.shape[1]))
        offsets = rng.standard_normal((width, part.stop - first)) / 10
        along = vectors @ expected[part].T + offsets
        found = rows.products(part, vectors, offsets, forward=True, transposed=True)
        for ours, right in zip(found, (along, along @ expected[part]), strict=True):
            assert_allclose(ours, right, rtol=0, atol=tolerance * np.abs(right).max())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("form", FORMS)
def test_exact_products(isa, threads, form, shape):
    missing, convert = FORMS[form]
    entries = counts(shape, missing)
    standard, _ = standard_of(convert(entries))
    expected = stored(standard, entries)
    assert standard.moments.missing == np.isnan(entries).sum()
    assert_products(stored_rows(standard.operator), expected, 1e-13, first=1)
    assert_allclose(
        stored_rows(standard.operator).matmat(expected[:2].copy()),
        expected[:2] @ expected.T,
        atol=1e-15,
    )


@pytest.mark.parametrize("shape", [*SHAPES, (1029, 203), (70, 4500), (1029, 1100)])
def test_genotypes_in_float32(isa, threads, shape):
    entries = counts(shape, 0.1)
    standard, _ = standard_of(pack_genotypes(entries))
    assert_products(
        stored_rows(standard.table.low_precision(standard.how, None).operator),
        stored(standard, entries),
        3e-6,
    )


@pytest.mark.parametrize("shape", [(203, 1029), (30_000, 20)])
@pytest.mark.parametrize("form", ["csr", "csc float32", "csr uint8", "csr with gaps"])
def test_sparse_rows_in_float32(isa, threads, form, shape):
    missing, convert = FORMS[form]
    entries = counts(shape, missing)
    standard, _ = standard_of(convert(entries))
    low_precision = standard.table.low_precision(standard.how, None)
    assert_products(
        stored_rows(low_precision.operator), stored(standard, entries), 3 * low_precision.rounding
    )


@pytest.mark.parametrize("shape", [(203, 1029), (8300, 70)])
@pytest.mark.parametrize("form", ["float64", "float32 columns", "gaps", "int16", "big-endian"])
def test_a_copy_errs_as_it_says(isa, threads, form, shape):
    missing, convert = FORMS[form]
    entries = counts(shape, missing)
    standard, copy = standard_of(convert(entries), copy=True)
    low_precision, expected = (
        standard.table.low_precision(standard.how, copy),
        stored(standard, entries),
    )
    short = np.eye(min(expected.shape))
    tall = expected.shape[0] > expected.shape[1]
    held = (
        stored_rows(low_precision.operator).matmat(short).T
        if tall
        else stored_rows(low_precision.operator).rmatmat(short)
    )
    sizes = np.outer(low_precision.row_errors, low_precision.column_errors)
    errors = (held - expected) / (sizes.T if standard.table.traits.by_features else sizes)
    assert 0.8 < errors.std() < 1.2
    # The entries take three values, whose errors would line up if they were not random.
    assert np.linalg.norm(errors, 2) < 1.3 * sum(np.sqrt(errors.shape))
    assert_products(
        stored_rows(low_precision.operator), held, 10 * low_precision.rounding, first=32
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_largest_bytes_and_digits_do_not_overflow(isa, sign):
    entries, copy = np.ones((64, 3000)), _core.NarrowTable(64, 3000, 0)
    _core.tally_dense(entries, False, False, np.array([[0.0], [1.0]]).repeat(3000, 1), copy, 0, -1)
    by_row, by_column = np.stack([copy.steps(), np.zeros(64)]), np.ones((2, 3000))
    along, sums = copy.exchange(0, 64, by_row, by_column, sign * entries[:1], None, True, True)
    assert_allclose(along, sign * 3000, rtol=1e-4)
    assert_allclose(sums, sign * 3000 * 64, rtol=1e-3)


def test_a_stray_index_is_refused_by_every_read():
    table = sparse.csr_array(counts((40, 30)))
    table.indices[7] = 30
    plain = Standardisation(np.zeros(30), np.ones(30), None)
    rows = as_chunk(table).operator(plain)
    for read in (
        lambda: standard_of(table),
        lambda: rows.matmat(np.ones((1, 30))),
        lambda: as_chunk(table).add_gram(plain, 1.0, np.zeros((30, 30))),
        lambda: as_chunk(table).take(slice(0, 40), np.arange(5)),
        lambda: as_chunk(table).scale(plain.centres, plain.multipliers),
        lambda: rows.rmatmat(np.ones((3, 40))),
    ):
        with pytest.raises(ValueError, match="indices outside its shape"):
            read()


def test_the_same_threads_give_the_same_bits(threads):
    rows = stored_rows(standard_of(spiked_table((900, 700)))[0].operator)
    vectors = np.random.default_rng(0).standard_normal((3, 700))
    first, second = (
        rows.products(rows.all_rows, vectors, forward=True, transposed=True) for _ in "12"
    )
    assert_array_equal(first.transposed, second.transposed)


@pytest.mark.parametrize("form", FORMS)
def test_squares_gaps_and_further_scales(isa, form):
    missing, wrap = FORMS[form]
    entries, rng = counts(SHAPES[0], missing), np.random.default_rng(0)
    standard, _ = standard_of(wrap(entries))
    table, x = standard.table, standardised(entries, scale=True)[0] / standard.unit
    by_row, by_column, vector = rng.random(len(x)), rng.random(x.shape[1]), rng.random((1, len(x)))
    for rows, expected in (
        (table.squared(standard.how), x * x),
        (table.gaps(), np.isnan(entries)),
        (standard.operator.scaled(by_row, by_column), x * np.outer(by_row, by_column)),
    ):
        sums = vector @ expected
        assert_allclose(rows.rmatmat(vector), sums, atol=1e-6 * np.abs(sums).max())


# More rows than a block has on any instruction set, and tiles with a remainder.
@pytest.mark.parametrize("shape", [(3500, 203), (3, 5), (40, 700)])
@pytest.mark.parametrize("form", [form for form in FORMS if form.startswith("cs")])
def test_the_sparse_gram_matrix(isa, threads, form, shape):
    missing, wrap = FORMS[form]
    entries = counts(shape[::-1] if "csc" in form else shape, missing)
    standard, _ = standard_of(wrap(entries))
    x = stored(standard, entries)
    gram = np.eye(x.shape[1])
    assert as_chunk(wrap(entries)).add_gram(standard.how, 1.0, gram)
    assert_allclose(np.tril(gram), np.tril(x.T @ x) + np.eye(len(gram)), rtol=0, atol=1e-14)


@pytest.mark.parametrize("samples", [1, 4, 29, 1203])
@pytest.mark.parametrize("kept", [0.05, 0.5, 0.98, 1.0])
def test_samples_are_taken_in_their_two_bits(threads, samples, kept):
    rng, entries = np.random.default_rng(0), counts((samples, 300), 0.1)
    rising = np.append(np.flatnonzero(rng.random(samples) < kept), samples - 1)
    for chosen in (rising, rising[1:], rng.permutation(rising)):
        packed = _core.take_samples(pack_genotypes(entries).packed, chosen)
        assert_array_equal(np.asarray(Genotypes(packed, len(chosen))), entries[chosen])
    with pytest.raises(ValueError, match="outside the genotypes"):
        _core.take_samples(pack_genotypes(entries).packed, np.array([samples + 4]))
