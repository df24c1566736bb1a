"""The files that version 0.1.0 reads."""

import gzip

import numpy as np
import pytest
from released import assert_close, assert_top_pair
from scipy import sparse

import opamp

MATRIX = np.array([[0, 1.5, 0], [1.5, 0, 2.5], [0, 2.5, 4.5]])
NAMES = ("a", "b", "c")
PLAIN = "0,1.5,0\n1.5,0,2.5\n0,2.5,4.5\n"
LABELLED = ",a,b,c\na,0,1.5,0\nb,1.5,0,2.5\nc,0,2.5,4.5\n"
EDGES = "a b 1.5\nb c 2.5\nc c 4.5\n"
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n2 1 1.5\n3 2 2.5\n3 3 4.5\n"
MARKET_ARRAY = "%%MatrixMarket matrix array real general\n3 3\n" + PLAIN.replace(",", "\n")
EDGE_SUFFIXES = ["edges", "edge", "edgelist", "el", "ncol", "edges.txt", "edgelist.txt"]


def check(loaded, labels, is_sparse):
    assert loaded.labels == labels
    assert sparse.issparse(loaded.matrix) == is_sparse
    assert_close(loaded.matrix @ np.eye(3), MATRIX)
    assert_top_pair(opamp.leading_eigenpair(loaded), MATRIX)


@pytest.mark.parametrize(
    ("suffix", "text", "labels", "is_sparse"),
    [
        ("csv", PLAIN, None, False),
        ("CSV", LABELLED, NAMES, False),
        ("csv", "a,b,c\n" + PLAIN, NAMES, False),
        ("csv", LABELLED.replace(",", ";").replace(".", ","), NAMES, False),
        ("csv", ",c,a,b\na,0,0,1.5\nb,2.5,1.5,0\nc,4.5,0,2.5\n", NAMES, False),
        *((suffix, LABELLED.replace(",", "\t"), NAMES, False) for suffix in ["tsv", "tab"]),
        *((suffix, "# note\n" + PLAIN.replace(",", " "), None, False) for suffix in ["txt", "dat"]),
        ("mtx", MARKET, None, True),
        ("mm", MARKET_ARRAY, None, False),
        *((suffix, EDGES, NAMES, True) for suffix in EDGE_SUFFIXES),
        ("edges", "30 30 4.5\n20 30 2.5\n10 20 1.5\n20 10 1.5\n", ("10", "20", "30"), True),
    ],
)
def test_text(tmp_path, suffix, text, labels, is_sparse):
    (tmp_path / f"m.{suffix}").write_text(text)
    check(opamp.load_matrix(tmp_path / f"m.{suffix}"), labels, is_sparse)
    (tmp_path / f"m.{suffix}.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    check(opamp.load_matrix(str(tmp_path / f"m.{suffix}.gz")), labels, is_sparse)


@pytest.mark.parametrize(
    ("name", "text", "labels", "is_sparse"),
    [
        ("csv", PLAIN, None, False),
        ("tsv", PLAIN.replace(",", "\t"), None, False),
        ("mtx", MARKET, None, True),
        ("edges", EDGES, NAMES, True),
    ],
)
def test_format_overrides_the_suffix(tmp_path, name, text, labels, is_sparse):
    (tmp_path / "m.other").write_text(text)
    check(opamp.load_matrix(tmp_path / "m.other", format=name), labels, is_sparse)


def test_npy_is_a_read_only_map(tmp_path):
    np.save(tmp_path / "m.npy", MATRIX)
    loaded = opamp.load_matrix(tmp_path / "m.npy", format="npy")
    check(loaded, None, False)
    assert isinstance(loaded.matrix, np.memmap)
    assert not loaded.matrix.flags.writeable


def test_npz(tmp_path):
    np.savez(tmp_path / "one.npz", matrix=MATRIX, other=np.ones(3))
    np.savez(tmp_path / "two.npz", first=-MATRIX, second=MATRIX)
    sparse.save_npz(tmp_path / "sparse.npz", sparse.csr_array(MATRIX))
    check(opamp.load_matrix(tmp_path / "one.npz"), None, False)
    check(opamp.load_matrix(tmp_path / "two.npz", format="npz", key="second"), None, False)
    check(opamp.load_matrix(tmp_path / "sparse.npz"), None, True)
    with pytest.raises(ValueError, match="key"):
        opamp.load_matrix(tmp_path / "two.npz")


@pytest.mark.parametrize(
    ("name", "text"),
    [("m.csv", "1,NA\nNA,1\n"), ("m.mtx", MARKET[:-8]), ("m.edges", "a b 1\nb a 2\n")],
)
def test_a_broken_file_gets_one_line(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=r"\A.+\Z"):
        opamp.load_matrix(tmp_path / name)
