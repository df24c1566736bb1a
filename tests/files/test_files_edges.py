"""Edge lists give the graph that they list, or one line with the cause."""

import gzip

import numpy as np
import pytest

import opamp
from opamp._files.graphs import name_arrays, records
from opamp._files.text import decoding

PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
WEIGHTED = [[0, 0.5, 0], [0.5, 0, -2], [0, -2, 0]]
RING = "".join(f"{node} {(node + 1) % 12}\n{node} {(node + 2) % 12}\n" for node in range(12))
HUGE = 2**64


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="g.edges", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return opamp.load_matrix(tmp_path / name, **options)

    return write_and_load


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("0 1\n1 2\n", "0,1,2"),
        ("2\t3\r\n1 2\r\n2 1\r\n1  2", "1,2,3"),
        ("100 20\n3 20\n", "3,20,100"),
        ("-5 0\n0 +4\n", "-5,0,4"),
        ("010 009\n008 009\n", "008,009,010"),
        (f"{HUGE + 2} {HUGE + 1}\n{HUGE} {HUGE + 1}\n", f"{HUGE},{HUGE + 1},{HUGE + 2}"),
        (f"{2**53 + 1} {2**53}\n1 {2**53}\n", f"1,{2**53},{2**53 + 1}"),
        ("0.000e+00 1.000e+00\n1.0 1e+05\n", "0,1,100000"),
        ("# nodes\n% more\n\n0 1 # one\n// and\n1 2\n", "0,1,2"),
        ("0,1,\n,,\n1,2,\n", "0,1,2"),
        ('sep=;\n"0";"1"\n"1";"2"\n', "0,1,2"),
        ("0 1 {}\n1 2 {}\n", "0,1,2"),
        ("u v\n0 1\n1 2\n", "0,1,2"),
        ("My small graph\nsource,target\n0,1\n1,2\n", "0,1,2"),
        ("3\n0 1\n1 2\n", "0,1,2"),
        ("3 3 2\n1 2\n2 3\n", "1,2,3"),
        ("c b\nb a\n", "c,b,a"),
        ("9 7\n7 x\n", "9,7,x"),
        ("x 007\n007 7\n", "x,007,7"),
        ("3 2\nc b\nb a\n", "c,b,a"),
        ("Source Target\nc b\nb a\n", "c,b,a"),
        ("gene1 gene2\nc b\nb a\n", "c,b,a"),
        ("node1 node2\nnode2 node3\n", "node1,node2,node3"),
        ("New York\tC#\nC#\tSão Paulo\n".encode("utf-16"), "New York,C#,São Paulo"),
        ('"a b" c\nc "d;e"\n', "a b,c,d;e"),
        ("sp|1 sp|2\nsp|2 sp|3\n", "sp|1,sp|2,sp|3"),
        (gzip.compress(b"0 1\n1 2\n", mtime=0), "0,1,2"),
    ],
    ids=ascii,
)
def test_path_graph(load, content, labels):
    loaded = load(content)
    assert (loaded.matrix.toarray().tolist(), ",".join(loaded.labels)) == (PATH, labels)


@pytest.mark.parametrize(
    "content",
    [
        "0 1 0.5\n1 0 .50\n1 2 -2e0\n0 2 0\n",
        "0 1 0,5\n1 2 −2\n",
        "0;1;0,5\n1;2;-2\n",
        "a b\t0.5\nb c\t-2.0\n",
        "who,whom,strength\na,b,50%\nb,c,-200%\n",
        "3 2\n0 1 0.5\n1 2 -2\n",
        "0 1 {'weight': 0.5}\n1 2 {'colour': 'red', 'weight': np.float64(-2.0)}\n",
    ],
)
def test_weights(load, content):
    assert load(content).matrix.toarray().tolist() == WEIGHTED


def test_a_count_that_names_no_node_is_skipped(load):
    counted, plain = load("12 24\n" + RING), load(RING)
    assert counted.labels == plain.labels
    np.testing.assert_array_equal(counted.matrix.toarray(), plain.matrix.toarray())


@pytest.mark.parametrize("spacing", [1, 10**15])
@pytest.mark.parametrize("prefix", ["", "0", "n"])
@pytest.mark.parametrize("weighted", [False, True])
def test_against_a_loop(load, monkeypatch, spacing, prefix, weighted):
    monkeypatch.setattr(decoding, "_BLOCK_LENGTH", 50)
    pairs = (spacing * np.random.default_rng(0).integers(1, 30, (200, 2))).tolist()
    nodes = list(dict.fromkeys(node for pair in pairs for node in pair))
    nodes = nodes if prefix == "n" else sorted(nodes)
    expected, content = np.zeros((len(nodes), len(nodes))), ""
    for source, target in pairs:
        weight = (source + target) / 7 if weighted else 1
        row, column = nodes.index(source), nodes.index(target)
        expected[row, column] = expected[column, row] = weight
        content += f"{prefix}{source} {prefix}{target} {weight if weighted else ''}\n"
    assert expected.diagonal().any()
    loaded = load(content)
    assert loaded.labels == tuple(f"{prefix}{node}" for node in nodes)
    np.testing.assert_array_equal(loaded.matrix.toarray(), expected, strict=True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# nothing\n", "no edges"),
        ("who,whom,weight\na,b,about 2\nb,c,1\n", "weight on line 2"),
        ("a,b,about 2\nb,c,1\n", "weight on line 1"),
        ("0 1\n1 2\n2", "line 3 must hold two nodes"),
        ("0,1\n,2\n", "line 2 must hold two nodes"),
        ("0 1 1 99\n", "line 1 must hold two nodes"),
        ("0 1 2\n1 2 2\n2 3\n", "line 3 has no weight"),
        ("0 1\n1 2\n2 3 4\n", "line 3 has a weight"),
        ("0 1\n1 2 0.5\n", "line 1 has 2 fields and line 2 has 3"),
        ("0 1 1\n1 2 nan\n", "weight on line 2 is missing"),
        ("0 1 1\n1 2 heavy\n", "weight on line 2.*not a number"),
        ("# c\n0 1 1\n\n1 2 1\n1 0 2\n", "lines 2 and 5.*different weights"),
        ("7 8\n8 007\n", "line 2 has the id '007'"),
        ("1.23457E+11 1\n", "lost digits"),
        ("3 3\n0 1\n1 2\n2 0\n", "line 1 could be an edge, or a count"),
        ("12 30\n" + RING, r"30 edges \(24 follow\)"),
        ("Table 1\n" + RING, "line 1 has the node 'Table'"),
        (RING + "3 NA\n", "line 25 has the node 'NA'"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", "format mtx"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_refused(load, content, cause):
    with pytest.raises(ValueError, match=rf"g\.edges.*{cause}"):
        load(content)


def test_csv_with_no_header_is_a_table_unless_told(load):
    content = "0,1\n1,2\n2,1\n1,0\n"
    with pytest.raises(ValueError, match="give the format edges"):
        load(content, "g.csv")
    assert load(content, "g.csv", format="edges").matrix.toarray().tolist() == PATH


NAMES = ["a", "bb", "Zoë", "à la", 'say "x"', "x" * 15, "x" * 16, "x" * 40, "y" * 200, "C#", "07"]


@pytest.mark.parametrize("delimiter", " \t,;")
@pytest.mark.parametrize("seed", range(12))
def test_numpy_splits_names_as_the_line_reader_does(load, monkeypatch, delimiter, seed):
    rng = np.random.default_rng(seed)
    names = ["p", "q", "r", *rng.choice(NAMES, 3)]

    def written(name):
        if " " in name or rng.random() < 0.2 * (seed % 2):
            name = '"{}"'.format(name.replace('"', '""'))
        return " " * (rng.random() < 0.1 * (seed % 3)) + name

    weight = ["", f"{delimiter}0.25", f"{delimiter}{{'weight': 2}}"][seed % 3]
    pairs = rng.choice(names, (40, 2))
    content = "".join(delimiter.join(map(written, pair)) + f"{weight}\n" for pair in pairs)
    monkeypatch.setattr(decoding, "_BLOCK_LENGTH", 90)
    quick = load(content)
    monkeypatch.setattr(records, "_split_at_once", lambda *arguments: None)
    slow = load(content)
    assert quick.labels == slow.labels == tuple(dict.fromkeys(pairs.ravel()))
    np.testing.assert_array_equal(quick.matrix.toarray(), slow.matrix.toarray())


@pytest.mark.parametrize(
    "content",
    [
        "c b\nb a\n",
        '"from","to","weight"\n"é e","b",1\n# note\n"b","a",1\n',
        "c b {'weight': 1.0}\nb a {'weight': 1}\n",
        "c b {}\nb a {}\n",
        f"id\tsource\ttarget\n1\t{'c' * 70}\tb\n2\t b\ta\n",
    ],
)
def test_usual_lists_are_not_read_line_by_line(load, monkeypatch, content):
    monkeypatch.delattr(records, "_split_by_line")
    assert load(content).matrix.toarray().tolist() == PATH


def test_names_with_the_same_hash_stay_apart(load, monkeypatch):
    monkeypatch.setattr(name_arrays, "_MULTIPLIER", 0)
    assert load("c b\nb a\n").labels == ("c", "b", "a")


def test_real_blogs(real_data):
    loaded = opamp.load_matrix(real_data / "polblogs.edges")
    assert loaded.labels == tuple(map(str, range(1222)))
    assert opamp.leading_eigenpair(loaded).value == pytest.approx(74.082, abs=5e-4)
