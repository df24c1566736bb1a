"""Cell Ranger's and AnnData's files give cells in rows, or one line with the cause."""

import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

import opamp

h5py = pytest.importorskip("h5py")
anndata = pytest.importorskip("anndata")

COUNTS = np.array([[0, 1, 2, 0], [3, 0, 0, 90], [0, 0, 5, 70]])
CELLS = ("AAAC-1", "AAAG-1", "AACT-1")
GENES = ("CD4", "TBCE", "MT-ND1", "CD3")
ALL_GENES = ["Gene Expression"] * 4
WITH_ANTIBODY = [*ALL_GENES[:3], "Antibody Capture"]


def check(loaded, counts=COUNTS, columns=GENES, rows=CELLS):
    assert isinstance(loaded.table, sparse.csr_array | sparse.csc_array)
    np.testing.assert_array_equal(loaded.table.toarray(), counts.astype(float), strict=True)
    assert (loaded.row_labels, loaded.column_labels) == (rows, columns)


def refused(path, cause, **options):
    with pytest.raises(ValueError, match=rf"\Acannot read.*{cause}.*\Z"):
        opamp.load_table(path, **options)


def write_folder(folder, names=GENES, kinds=ALL_GENES, prefix="", packed=False):
    market = io.BytesIO()
    scipy.io.mmwrite(market, sparse.coo_matrix(COUNTS.T))
    ends = [f"\t{kind}" for kind in kinds] if kinds else [""] * len(names)
    features = "".join(f"ENSG0\t{name}{end}\n" for name, end in zip(names, ends, strict=True))
    for name, content in {
        "matrix.mtx": market.getvalue(),
        "barcodes.tsv": "\n".join(CELLS).encode(),
        "features.tsv" if kinds else "genes.tsv": features.encode(),
    }.items():
        path = folder / f"{prefix}{name}{'.gz' * packed}"
        path.write_bytes(gzip.compress(content) if packed else content)
    return folder


def write_compressed(group, matrix):
    for name in ("data", "indices", "indptr"):
        group.create_dataset(name, data=getattr(matrix, name), compression="gzip")


def write_h5(folder, names=GENES, kinds=ALL_GENES, groups=("matrix",)):
    with h5py.File(folder / "t.h5", "w") as root:
        for factor, name in enumerate(groups, 1):
            group = root.create_group(name)
            write_compressed(group, sparse.csc_array(factor * COUNTS.T))
            group["shape"], group["barcodes"] = COUNTS.T.shape, np.array(CELLS, "S")
            group["features/name" if kinds else "gene_names"] = np.array(names, "S")
            if kinds:
                group["features/feature_type"] = np.array(kinds, "S")
    return folder / "t.h5"


def write_h5ad(folder, matrix, **parts):
    frames = {"obs": pd.DataFrame(index=CELLS), "var": pd.DataFrame(index=GENES)}
    anndata.AnnData(matrix, **frames, **parts).write_h5ad(folder / "t.h5ad")
    return folder / "t.h5ad"


def replace(path, name, value):
    with h5py.File(path, "r+") as root:
        del root[name]
        if value is not None:
            root[name] = value


@pytest.mark.parametrize("kinds", [None, ALL_GENES], ids=["version 2", "version 3"])
@pytest.mark.parametrize("prefix", ["", "GSM1_blood_"])
@pytest.mark.parametrize("packed", [False, True])
def test_folder(tmp_path, kinds, prefix, packed):
    check(opamp.load_table(write_folder(tmp_path, GENES, kinds, prefix, packed)))


def test_a_folder_of_several_samples_needs_the_path_of_one(tmp_path):
    write_folder(write_folder(tmp_path, prefix="a_"), prefix="b_", packed=True)
    refused(tmp_path, "2 matrices.*'a_matrix.mtx', 'b_matrix.mtx.gz'")
    check(opamp.load_table(tmp_path / "b_matrix.mtx.gz"))
    check(opamp.load_table(tmp_path / "a_matrix.mtx", format="mtx"), COUNTS.T, None, None)


def test_an_outer_folder_names_the_inner_one(tmp_path):
    refused(tmp_path, "folder without Cell Ranger's matrix")
    (tmp_path / "hg19").mkdir()
    write_folder(tmp_path / "hg19")
    refused(tmp_path, "give the folder inside it: 'hg19'")


@pytest.mark.parametrize(
    ("name", "kept", "cause"),
    [
        ("barcodes.tsv", None, "no barcodes.tsv"),
        ("features.tsv", None, "no features.tsv or genes.tsv"),
        ("barcodes.tsv", 14, "3 cells.*'barcodes.tsv' 2"),
        ("features.tsv", -18, "line 4 of 'features.tsv'.*truncated"),
        ("matrix.mtx", -7, "in 'matrix.mtx'.*truncated"),
    ],
)
def test_broken_folder(tmp_path, name, kept, cause):
    path = write_folder(tmp_path) / name
    if kept is None:
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:kept])
    refused(tmp_path, cause)


@pytest.mark.parametrize("write", [write_folder, write_h5])
def test_only_genes_are_read_unless_the_key_says_otherwise(tmp_path, write):
    path = write(tmp_path, kinds=WITH_ANTIBODY)
    with pytest.warns(UserWarning, match="left out.*1 of 'Antibody Capture'"):
        check(opamp.load_table(path), COUNTS[:, :3], GENES[:3])
    check(opamp.load_table(path, key="Gene Expression"), COUNTS[:, :3], GENES[:3])
    check(opamp.load_table(path, key="Antibody Capture"), COUNTS[:, 3:], GENES[3:])
    refused(path, "no features of type 'Peaks'.*'Antibody Capture'", key="Peaks")
    check(opamp.load_table(write(tmp_path, kinds=["Peaks"] * 4), format="10x"))


@pytest.mark.parametrize("write", [write_folder, write_h5])
def test_repeated_names_are_numbered(tmp_path, write):
    loaded = opamp.load_table(write(tmp_path, names=("A", "A", "A-1", "A")))
    assert loaded.column_labels == ("A", "A-2", "A-1", "A-3")


def test_version_2_h5_has_a_matrix_for_each_genome(tmp_path):
    check(opamp.load_table(write_h5(tmp_path, kinds=None, groups=["hg19"])))
    path = write_h5(tmp_path, kinds=None, groups=["hg19", "mm10"])
    refused(path, "2 genomes; give the key, one of 'hg19', 'mm10'")
    check(opamp.load_table(path, key="mm10"), 2 * COUNTS)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("indices", [1, 2, 0, 3, 2, 4], "indices outside"),
        ("indices", [1, 2, 0, 3, 2, -1], "indices outside"),
        ("indices", [1.0, 2, 0, 3, 2, 3], "must hold integers"),
        ("indptr", [0, 5, 4, 6], "decreases"),
        ("indptr", [0, 2, 4, 7], "disagree"),
        ("indptr", [0, 2, 6], "disagree"),
        ("data", [1, 2], "disagree"),
        ("data", np.ones(6, complex), "complex"),
        ("data", None, "no '/matrix/data'"),
        ("shape", [4, 4], r"shape \(4, 4\).*3 cells"),
        ("barcodes", 3, "not a 1-dimensional array"),
        ("barcodes", None, "neither AnnData's nor"),
    ],
)
def test_damaged_h5(tmp_path, name, value, cause):
    replace(path := write_h5(tmp_path), f"matrix/{name}", value)
    refused(path, cause)


def test_cut_or_foreign_h5(tmp_path):
    whole = (path := write_h5(tmp_path)).read_bytes()
    for length in range(100, len(whole), 997):
        path.write_bytes(whole[:length])
        refused(path, "truncated")
    path.write_text("1,2\n")
    refused(path, "does not begin as an HDF5 file")


def test_without_h5py_the_error_has_the_install_command(tmp_path, monkeypatch):
    path = write_h5(tmp_path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"pip install 'opamp\[hdf5\]'"):
        opamp.load_table(path)
    check(opamp.load_table(write_folder(tmp_path)))


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize(("stored", "read"), [("i4", "f8"), ("f4", "f4"), ("f8", "f8")])
def test_h5ad(tmp_path, layout, stored, read):
    loaded = opamp.load_table(write_h5ad(tmp_path, layout(COUNTS.astype(stored))))
    assert sparse.issparse(loaded.table) == (layout is not np.asarray)
    assert loaded.table.dtype == read
    np.testing.assert_array_equal(np.asarray(loaded), COUNTS)
    assert (loaded.row_labels, loaded.column_labels) == (CELLS, GENES)


def test_h5ad_layers(tmp_path):
    path = write_h5ad(tmp_path, None, layers={"counts": sparse.csr_matrix(COUNTS)})
    check(opamp.load_table(path, key="counts"))
    refused(path, "no matrix X; give the key, one of 'counts'")
    refused(path, "no layer 'other'; give the key, one of 'counts'", key="other")


def test_h5ad_raw_has_its_own_genes(tmp_path):
    cells = anndata.read_h5ad(write_h5ad(tmp_path, sparse.csr_matrix(COUNTS)))
    cells.raw = cells
    cells[:, :2].copy().write_h5ad(tmp_path / "few.h5ad")
    check(opamp.load_table(tmp_path / "few.h5ad"), COUNTS[:, :2], GENES[:2])
    check(opamp.load_table(tmp_path / "few.h5ad", key="raw"))


@pytest.mark.parametrize("encoding", ["records", "named", "nullable", "codes", "referred codes"])
def test_every_encoding_of_an_h5ad_index(tmp_path, encoding):
    with h5py.File(tmp_path / "t.h5ad", "w") as root:
        write_compressed(root.create_group("X"), sparse.csr_array(COUNTS))
        root["X"].attrs.update(h5sparse_format="csr", h5sparse_shape=COUNTS.shape)
        for axis, labels in (("obs", CELLS), ("var", GENES)):
            names, codes = np.array(labels, "S"), np.arange(len(labels))[::-1]
            if encoding == "records":
                root[axis] = np.rec.fromarrays([names, codes], names="index,n")
                continue
            frame = root.create_group(axis)
            frame.attrs["_index"] = "name"
            if encoding == "named":
                frame["name"] = names
            elif encoding == "nullable":
                frame["name/values"], frame["name/mask"] = names, codes < 0
            elif encoding == "codes":
                frame["name/codes"], frame["name/categories"] = codes, names[::-1]
            else:
                frame["name"], frame["__categories/name"] = codes, names[::-1]
                frame["name"].attrs["categories"] = frame["__categories/name"].ref
    check(opamp.load_table(tmp_path / "t.h5ad"))


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("X/indices", [1, 2, 0, 3, 2, 4], "indices outside"),
        ("obs/_index", [b"a", b"b"], r"shape \(3, 4\), but 'obs' names 2 rows"),
        ("X", np.ones(3), "not a 2-dimensional array"),
        ("var", np.ones(4), "not a table of annotations"),
    ],
)
def test_damaged_h5ad(tmp_path, name, value, cause):
    replace(path := write_h5ad(tmp_path, sparse.csr_matrix(COUNTS)), name, value)
    refused(path, cause)


def test_real_cell_ranger_result_is_the_same_in_both_formats(real_data):
    folder = real_data / "single-cell" / "10x"
    counts = scipy.io.mmread(folder / "matrix.mtx.gz").toarray().T
    loaded = opamp.load_table(folder)
    assert (loaded.shape, loaded.table.nnz) == ((1107, 507), 23_866)
    assert (loaded.row_labels[0], loaded.column_labels[0]) == ("AAACCCAAGGAGAGTA-1", "CH507-9B2.2")
    for other in (loaded, opamp.load_table(folder.with_suffix(".h5"))):
        check(other, counts, loaded.column_labels, loaded.row_labels)


def test_real_h5ad(real_data):
    path = real_data / "single-cell" / "pbmc-600.h5ad"
    loaded, peer = opamp.load_table(path), anndata.read_h5ad(path)
    assert (loaded.table != peer.X).nnz == 0
    assert (loaded.row_labels, loaded.column_labels) == (
        tuple(peer.obs_names),
        tuple(peer.var_names),
    )
