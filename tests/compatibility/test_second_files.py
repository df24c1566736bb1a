"""`load_table`, and the formats of matrices that the second release added."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import second
from released import assert_close
from scipy import io, sparse
from second import assert_components, names

import opamp

TABLE, COUNTS = second.with_gaps(second.grouped(14, 9)), second.counts(14, 9)
SITES = second.genotypes(14, 9)
LABELS = names("r", 14), names("c", 9)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_loads(path, entries, labels=(None, None), *, is_sparse=False, **options):
    loaded = opamp.load_table(path, **options)
    assert (loaded.row_labels, loaded.column_labels) == labels
    assert loaded.shape == loaded.table.shape == entries.shape
    assert sparse.issparse(loaded.table) == is_sparse
    assert_close(np.asarray(loaded), entries)
    assert_components(opamp.pca(loaded, 2, missing="mean"), entries, 2)
    turned = opamp.load_table(path, transpose=True, **options)
    assert (turned.column_labels, turned.row_labels) == labels
    assert_close(np.asarray(turned), entries.T)
    return loaded


def test_text():
    text = second.write_csv(Path("t.csv"), TABLE).read_text()
    Path("t.tsv.gz").write_bytes(gzip.compress(text.replace(",", "\t").encode()))
    Path("european.txt").write_text(text.replace(",", ";").replace(".", ","))
    Path("t.unknown").write_text(text)
    for path in ["t.csv", Path("t.tsv.gz"), "european.txt"]:
        assert assert_loads(path, TABLE, LABELS).table.dtype == np.float64
    assert_loads("t.unknown", TABLE, LABELS, format="csv")
    np.savetxt("bare.dat", TABLE)
    assert_loads("bare.dat", TABLE)


def test_a_column_of_words_is_left_out_and_a_short_row_refused():
    Path("t.csv").write_text("id,mass,kind,span\n17,2.5,owl,NA\n4,3.0,jay,41\n9,1.5,jay,38\n")
    with pytest.warns(UserWarning, match="kind"):
        loaded = opamp.load_table("t.csv")
    assert (loaded.row_labels, loaded.column_labels) == (("17", "4", "9"), ("mass", "span"))
    assert_close(loaded.table, [[2.5, np.nan], [3, 41], [1.5, 38]])
    Path("short.csv").write_text("a,b,c\n1.5,2,3\n4.5,5\n7.5,8,9\n")
    with pytest.raises(ValueError, match="line 3"):
        opamp.load_table("short.csv")


def test_numpys_and_scipys_formats():
    np.save("t.npy", COUNTS.astype(np.int16))
    mapped = assert_loads("t.npy", COUNTS).table
    assert (type(mapped), mapped.dtype, mapped.flags.writeable) == (np.memmap, np.int16, False)
    np.savez("two.npz", first=COUNTS, second=TABLE)
    assert_loads("two.npz", TABLE, key="second")
    sparse.save_npz("sparse.npz", sparse.csr_array(COUNTS))
    assert_loads("sparse.npz", COUNTS, is_sparse=True)
    io.mmwrite("sparse.mtx", sparse.coo_array(COUNTS))
    assert_loads("sparse.mtx", COUNTS, is_sparse=True)
    io.mmwrite("dense.mtx", COUNTS)
    assert_loads("dense.mtx", COUNTS)


def test_genotypes():
    loaded = assert_loads(second.write_bed("study.bed", SITES), SITES, LABELS)
    packed = loaded.table
    assert type(packed[:, ::2]) is type(packed.T) is type(packed) is not np.ndarray
    assert_close(np.asarray(packed[:, ::2]), SITES[:, ::2])
    assert_close(packed[[5, 1], 2:], SITES[[5, 1], 2:])
    found = opamp.pca(loaded, 2, scale=True, missing="mean")
    assert_components(found, SITES, 2, scale=True)
    with pytest.raises(ValueError, match="allele"):
        found.transform(opamp.load_table(second.write_bed("other.bed", SITES, alleles="G A")))


def test_cell_rangers_folder():
    second.write_cell_ranger("cells", COUNTS)
    assert_loads("cells/matrix.mtx", COUNTS, LABELS, is_sparse=True)
    assert_loads("cells/matrix.mtx", COUNTS.T, is_sparse=True, format="mtx")
    loaded = assert_loads("cells", COUNTS, LABELS, is_sparse=True, format="10x")
    normalized = opamp.log_normalize(loaded)
    assert (normalized.row_labels, normalized.column_labels) == LABELS
    assert sparse.issparse(normalized.table)
    assert_close(np.asarray(normalized), second.log_normalized(COUNTS))


def test_cell_rangers_hdf5():
    h5py, stored = pytest.importorskip("h5py"), sparse.csr_array(COUNTS.astype(np.int32))
    with h5py.File("cells.h5", "w") as file:
        for name in ["data", "indices", "indptr"]:
            file[f"matrix/{name}"] = getattr(stored, name)
        file["matrix/shape"], file["matrix/barcodes"] = [9, 14], np.array(LABELS[0], "S")
        file["matrix/features/id"] = file["matrix/features/name"] = np.array(LABELS[1], "S")
        file["matrix/features/feature_type"] = [b"Gene Expression"] * 6 + [b"Antibody Capture"] * 3
    labels = LABELS[0], LABELS[1][6:]
    assert_loads("cells.h5", COUNTS[:, 6:], labels, is_sparse=True, key="Antibody Capture")
    with pytest.warns(UserWarning, match="Antibody Capture"):
        assert_close(np.asarray(opamp.load_table("cells.h5")), COUNTS[:, :6])


def test_anndatas_hdf5():
    h5py, stored = pytest.importorskip("h5py"), sparse.csr_array(COUNTS)
    with h5py.File("cells.h5ad", "w") as file:
        for name in ["data", "indices", "indptr"]:
            file[f"X/{name}"] = getattr(stored, name)
        file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": COUNTS.shape})
        file["layers/scaled"] = TABLE
        for side, labels in zip(["obs", "var"], LABELS, strict=True):
            file[f"{side}/_index"] = np.array(labels, h5py.string_dtype())
            file[side].attrs.update({"encoding-type": "dataframe", "_index": "_index"})
    assert_loads("cells.h5ad", COUNTS, LABELS, is_sparse=True)
    assert_loads("cells.h5ad", TABLE, LABELS, key="scaled")


def test_konects_bipartite_graph():
    Path("out.links").write_text("% bip posweighted\n1 1 2\n1 3 1\n2 2 4\n")
    weights = np.array([[2.0, 0, 1], [0, 4, 0]])
    assert_close(opamp.load_table("out.links").table.toarray(), weights)
    loaded = opamp.load_matrix("out.links")
    assert loaded.labels == ("left:1", "left:2", "right:1", "right:2", "right:3")
    assert_close(loaded.matrix.toarray()[:2, 2:], weights)


def test_edge_table():
    Path("links.csv").write_text("weight,target,source\n2.5,b,a\n1.5,c,b\n")
    loaded = opamp.load_matrix("links.csv")
    order = [loaded.labels.index(node) for node in "abc"]
    assert_close(
        loaded.matrix.toarray()[order][:, order], [[0, 2.5, 0], [2.5, 0, 1.5], [0, 1.5, 0]]
    )


@pytest.mark.parametrize("name", ["k.grm.bin", "k.grm.gz", "k.rel", "k.rel.bin"])
def test_kinship(name):
    matrix, lower = second.two_spikes(8), np.tril_indices(8)
    for ids in ["k.grm.id", "k.rel.id"]:
        Path(ids).write_text("".join(f"family\t{label}\n" for label in names("r", 8)))
    matrix[lower].astype(np.float32).tofile("k.grm.bin")
    lines = (f"{i + 1}\t{j + 1}\t100\t{matrix[i, j]}\n" for i, j in zip(*lower, strict=True))
    Path("k.grm.gz").write_bytes(gzip.compress("".join(lines).encode()))
    np.savetxt("k.rel", matrix, delimiter="\t")
    matrix.tofile("k.rel.bin")
    loaded = opamp.load_matrix(name, format=name.split(".")[1])
    assert loaded.labels == names("r", 8)
    assert_close(loaded.matrix, matrix, 1e-6)


def test_one_triangle_is_mirrored():
    Path("t.csv").write_text(",a,b,c\na,1,,\nb,0.5,1,\nc,0.25,0.75,1\n")
    assert_close(
        opamp.load_matrix("t.csv").matrix, [[1, 0.5, 0.25], [0.5, 1, 0.75], [0.25, 0.75, 1]]
    )


def test_a_wholly_missing_row_is_zero():
    matrix = second.two_spikes(8)
    matrix[3] = matrix[:, 3] = np.nan
    np.save("m.npy", matrix)
    with pytest.warns(UserWarning, match="missing"):
        assert_close(opamp.load_matrix("m.npy").matrix, np.nan_to_num(matrix))
