"""The content tells the format where it can, and advice names only readings that work."""

import gzip
import io
import re

import numpy as np
import pytest

import opamp
from opamp._files.text import ambiguous

SQUARE = [[2, 1], [1, 3]]


def saved(save, *arrays, **named):
    buffer = io.BytesIO()
    save(buffer, *arrays, **named)
    return buffer.getvalue()


MARKET = "%%MatrixMarket matrix array real symmetric\n2 2\n2\n1\n3\n"
CERTAIN = {
    "npy": saved(np.save, SQUARE),
    "npz": saved(np.savez, SQUARE),
    "mtx": MARKET,
    "packed mtx": gzip.compress(MARKET.encode()),
    "labelled table": ",a,b\na,2,1\nb,1,3\n",
    "edge table": "target,source,weight\na,a,2\na,b,1\nb,b,3\n",
}


@pytest.mark.parametrize("name", ["m", "m.out", "out.m"])
@pytest.mark.parametrize("form", CERTAIN)
def test_certain_content(read, tmp_path, form, name):
    assert read(CERTAIN[form], name).rows == SQUARE
    if form != "edge table":
        assert np.asarray(opamp.load_table(tmp_path / name)).tolist() == SQUARE


def test_a_wide_square_of_numbers_is_certain(read):
    assert read("1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n", "m.ld").rows == np.eye(4).tolist()


@pytest.mark.parametrize("name", ["m.other", "m.txt"])
@pytest.mark.parametrize(
    ("content", "edges", "samples"),
    [
        ("1 2\n2 3\n3 4\n", True, True),
        ("a b\nb c\nc d\n", True, False),
        ("a 1.5 2 3\nb 4 5.5 6\n", False, True),
        ("1 2 5\n2 1 6\n2 3 1\n3 4 1\n", False, True),
        ("Dear all,\nthe data follow in another file.\n", False, False),
    ],
)
def test_advice_names_the_readings_that_work(read, tmp_path, name, content, edges, samples):
    with pytest.raises(ValueError, match="cannot read") as error:
        read(content, name)
    assert ("give the format edges" in str(error.value)) == edges
    if edges:
        assert read(None, name, format="edges").labels
    if "opamp pca" in str(error.value):
        assert opamp.load_table(tmp_path / name).shape[0] == content.count("\n")
    if name == "m.txt":
        assert ("opamp pca" in str(error.value)) == samples


def test_both_candidates_are_named(read):
    with pytest.raises(ValueError, match="doubt") as error:
        read("1 2\n2 3\n", "m.other")
    assert re.findall(r"give the format (\w+)", str(error.value)) == ["edges", "csv"]


def test_a_long_list_is_judged_by_its_start(read, monkeypatch):
    monkeypatch.setattr(ambiguous, "_TRIAL_LENGTH", 40)
    content = "31 31 30\n" + "".join(f"{node} {node + 1}\n" for node in range(1, 31))
    with pytest.raises(ValueError, match="give the format edges"):
        read(content, "m.other")
    assert len(read(None, "m.other", format="edges").labels) == 31


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)), "names no format"),
        (b"BZh91AY&SY", "unpack it"),
        (b"\x6c\x1b\x01\x00", "opamp pca"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"", "empty"),
    ],
    ids=range(5),
)
def test_other_content_is_refused(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, "m.other")


RECORDS = np.zeros(2, [(f"measurement_{index}", "f8") for index in range(600)])


def test_an_archives_other_arrays_do_not_matter(read):
    assert read(saved(np.savez, notes=RECORDS, matrix=SQUARE), "m.npz").rows == SQUARE
    with pytest.raises(ValueError, match=r"'notes'.*holds records"):
        read(None, "m.npz", key="notes")
    with pytest.raises(ValueError, match="holds records"):
        read(saved(np.save, RECORDS), "m.npy")


def test_an_archives_advice_can_be_followed(read):
    with pytest.raises(ValueError, match=r"one of 'a' \(2, 2\), 'b' \(2, 2\)$"):
        read(saved(np.savez, a=SQUARE, b=SQUARE, names=[1, 2]), "m.npz")
    with pytest.raises(ValueError, match="save an array of numbers with two dimensions"):
        read(saved(np.savez, a=[1], b=[2]), "m.npz")
