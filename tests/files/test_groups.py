"""A file of groups is matched to a table's rows."""

import pandas as pd
import pytest

import opamp
from opamp._files.text.groups import read_groups

LABELS = ("a", "b", "c")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, labels=LABELS):
        (tmp_path / "g.csv").write_text(content)
        return read_groups(tmp_path / "g.csv", labels, 3)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        "c,B cell\na,T cell\n",
        "sample,kind,region\nc,B cell,1\nz,other,2\na,T cell,3\n",
        '"","kind"\r\n"a","T cell"\r\n"b",NA\r\n"c","B cell"\r\n',
        "# kinds\na\tT cell\nb\t\nc\tB cell\na\tT cell\n",
        'a "T cell"\nc "B cell"\n',
        "a;a;T cell\nc;c;B cell\n",
        "f1,a,T cell\nf1,c,B cell\n",
        "T cell\nNA\nB cell\n",
        '"T cell"\n\n"B cell"\n',
        'kind\n"T cell"\n""\n"B cell"\n\n',
    ],
)
def test_layouts(read, content):
    assert read(content) == ["T cell", None, "B cell"]


def test_one_column_may_have_spaces_throughout(read):
    assert read("T cell\nT cell\nB cell\n") == ["T cell", "T cell", "B cell"]
    assert read("0 h\n1 h\n0 h\n", None) == ["0 h", "1 h", "0 h"]


def test_rows_without_labels_count_from_zero(read):
    assert read("node,side\n2,0\n0,1\n", None) == ["1", None, "0"]
    assert read("0,1,9\n1,2,9\n2,0,9\n", None) == ["1", "2", "0"]
    assert read("1\n0\n1\n", None) == ["1", "0", "1"]


@pytest.mark.parametrize(
    ("content", "labels", "cause"),
    [
        ("", LABELS, "empty"),
        ("x,1\ny,2\n", LABELS, "none of its labels, such as 'y'.*such as 'c'"),
        ("x p\ny q\nz p\n", LABELS, "none of its labels"),
        ("x,0,5\ny,1,5\nz,1,5\n", None, "named 0, 1"),
        ("1,p\n2,q\n3,p\n", None, "from 1 to 3"),
        ("a,p\nb,q\na,q\n", LABELS, "line 3 puts 'a' in 'q'"),
        ("p\nq\n", LABELS, "2 lines, but the table has 3 rows"),
    ],
)
def test_refused(read, content, labels, cause):
    with pytest.raises(ValueError, match=rf"g\.csv.*{cause}"):
        read(content, labels)


def test_real_populations(real_data):
    folder = real_data / "1000-genomes"
    labels = opamp.load_table(folder / "thinned.bed").row_labels
    groups = read_groups(folder / "populations.csv", labels, len(labels))
    expected = pd.read_csv(folder / "populations.csv", index_col=0)["population"]
    assert groups == [expected.get(label) for label in labels]
    assert groups.count(None) == 1092 - 1047
