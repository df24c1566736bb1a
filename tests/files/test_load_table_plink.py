"""PLINK's files agree with `bed-reader`, and their packed table behaves like the decoded one."""

import pickle
import shutil
import subprocess

import numpy as np
import pytest

import opamp
from opamp._matrices.genotypes import Genotypes
from opamp._support import memory

bed_reader = pytest.importorskip("bed_reader")
COUNTS = np.random.default_rng(0).choice([0, 1, 2, np.nan], (11, 30))


@pytest.fixture
def bed(tmp_path):
    bed_reader.to_bed(tmp_path / "g.1.bed", COUNTS, num_threads=1)
    return tmp_path / "g.1.bed"


def assert_same_as_bed_reader(path):
    loaded = opamp.load_table(path)
    with bed_reader.open_bed(path, count_A1=True, num_threads=1) as peer:
        np.testing.assert_array_equal(np.asarray(loaded.table), peer.read(dtype="f8"), strict=True)
        assert (loaded.row_labels, loaded.column_labels) == (tuple(peer.iid), tuple(peer.sid))


def edit_lines(path, change):
    path.write_text("".join(change(path.read_text().splitlines(keepends=True))))


@pytest.mark.parametrize("shape", [(1, 1), (4, 3), (5, 1), (6, 9), (7, 2), (1001, 700)])
def test_every_padding(tmp_path, shape):
    counts = np.random.default_rng(0).choice([0, 1, 2, np.nan], shape)
    bed_reader.to_bed(tmp_path / "g.bed", counts, num_threads=1)
    assert_same_as_bed_reader(tmp_path / "g.bed")


def test_real_genotypes(real_data):
    assert_same_as_bed_reader(real_data / "1000-genomes" / "thinned.bed")


def test_the_table_is_the_files_own_bytes(bed):
    table = opamp.load_table(bed).table
    assert isinstance(table.packed, np.memmap)
    assert not table.packed.flags.writeable
    assert table.packed.tobytes() == bed.read_bytes()[3:]
    assert (table.packed.shape, table.samples, table.sites_in_rows) == ((30, 3), 11, False)
    assert (table.shape, table.dtype, len(table)) == ((11, 30), np.float64, 11)
    assert repr(table) == "Genotypes(<11 samples x 30 sites>)"


def test_transpose(bed):
    loaded = opamp.load_table(bed, transpose=True)
    assert loaded.table.sites_in_rows
    assert (loaded.shape, loaded.row_labels[0], loaded.column_labels[0]) == (
        (30, 11),
        "sid1",
        "iid1",
    )
    np.testing.assert_array_equal(np.asarray(loaded, "f4"), COUNTS.T.astype("f4"), strict=True)


@pytest.mark.parametrize("transpose", [False, True])
def test_indexing_follows_numpy(bed, transpose):
    table = opamp.load_table(bed, transpose=transpose).table
    dense = COUNTS.T if transpose else COUNTS
    sides = [slice(None), slice(1, None, 3), slice(None, None, -1), slice(0), -1, [9, 0, -2], ...]
    masks = [np.arange(size) % 3 == 1 for size in dense.shape]
    pairs = [(rows, columns) for rows in sides for columns in sides[:-1]]
    others = [masks[0], (slice(None), masks[1]), (masks[0], ...), np.ix_(*masks), (2, ...)]
    for index in [*sides, *pairs, *others]:
        np.testing.assert_array_equal(np.asarray(table[index]), dense[index], strict=True)
    for index in [99, (0, 99), (slice(None), [99]), (0, 0, 0), None, masks[0][1:], 1.5]:
        with pytest.raises(IndexError):
            table[index]


@pytest.mark.parametrize("sites", [slice(None, None, 14), slice(None, None, -1), [5, 2]])
def test_chosen_sites_stay_packed_and_pickle(bed, sites):
    chosen = opamp.load_table(bed).table[:, sites]
    for table in (chosen, pickle.loads(pickle.dumps(chosen))):
        assert isinstance(table, Genotypes)
        assert table.packed.strides[0] >= 3
        assert table.packed.strides[1] == 1
        assert not table.packed.flags.writeable
        np.testing.assert_array_equal(np.asarray(table), COUNTS[:, sites])


def test_decoding_is_refused_where_it_cannot_work(monkeypatch):
    table = Genotypes(np.zeros((1000, 250), np.uint8), 1000)
    with pytest.raises(TypeError, match="holds NaN"):
        np.asarray(table, np.int8)
    with pytest.raises(ValueError, match=r"shape \(sites, 251\)"):
        Genotypes(table.packed, 1001)
    monkeypatch.setattr(memory, "free_memory", lambda: 1e6)
    for decode in (np.asarray, lambda table: table[1:]):
        with pytest.raises(MemoryError, match=r"GB are free.*as they are"):
            decode(table)


def test_labels_that_say_nothing_are_completed(bed):
    bed.with_suffix(".fam").write_text("".join(f"f{row} 1 0 0 0 -9\r\n" for row in range(11)))
    bed.with_suffix(".bim").write_text("".join(f"X\t.\t0\t{row}\tA\tC\n" for row in range(30)))
    loaded = opamp.load_table(bed)
    assert (loaded.row_labels[2], loaded.column_labels[2]) == ("f2_1", "X:2")


@pytest.mark.parametrize(
    ("suffix", "change", "cause"),
    [
        (".fam", None, r"'g\.1\.fam' is not beside it"),
        (".bim", None, r"'g\.1\.bim' is not beside it"),
        (".fam", lambda lines: [], "fam' is empty"),
        (".fam", lambda lines: lines[:-1], "more than the .fam's 10 samples"),
        (".fam", lambda lines: lines[:-4], "7 samples.*do not belong together"),
        (".bim", lambda lines: lines[:-1], "29 sites.*do not belong together"),
        (".bim", lambda lines: [*lines[:-1], lines[-1][:-5]], "line 30 of.*bim.*truncated"),
    ],
)
def test_bad_companions(bed, suffix, change, cause):
    if change is None:
        bed.with_suffix(suffix).unlink()
    else:
        edit_lines(bed.with_suffix(suffix), change)
    with pytest.raises(ValueError, match=rf"\Acannot read.*{cause}.*\Z"):
        opamp.load_table(bed)


def test_a_cut_anywhere_is_refused(bed):
    whole = bed.read_bytes()
    for length in range(len(whole)):
        bed.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="it is truncated"):
            opamp.load_table(bed)


@pytest.mark.parametrize(
    ("content", "cause"), [(b"chr1\t0\t9\n", "intervals"), (b"\x1f\x8b\x08", "gzip")]
)
def test_other_files_of_that_name(bed, content, cause):
    bed.write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        opamp.load_table(bed)


@pytest.mark.skipif(shutil.which("plink2") is None, reason="needs plink2")
def test_the_remedy_for_sample_major_order_works(bed, tmp_path):
    bed_reader.to_bed(tmp_path / "t.bed", COUNTS.T, num_threads=1)
    bed.write_bytes(b"\x6c\x1b\x00" + (tmp_path / "t.bed").read_bytes()[3:])
    with pytest.raises(ValueError, match=r"sample-major.*plink2 --bfile NAME --make-bed"):
        opamp.load_table(bed)
    command = "plink2 --bfile g.1 --make-bed --out new --threads 1 --memory 640"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    np.testing.assert_array_equal(np.asarray(opamp.load_table(tmp_path / "new.bed")), COUNTS)
