"""Tables as people save them give the clean table's matrix, or one line with the cause."""

import codecs
import csv
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opamp
from opamp._cli.main import main
from opamp._files.text import decoding

MATRIX = [[2.5, -0.25, 1200.5], [-0.25, 1, 0.75], [1200.5, 0.75, 3]]
NAMES = ("Zürich", "New York", "€")
BARE = "2.5,-0.25,1200.5\n-0.25,1,0.75\n1200.5,0.75,3\n"


def table(columns=NAMES, rows=NAMES, corner=("",), matrix=MATRIX, delimiter=",", style="{:g}"):
    body = [[style.format(value) for value in row] for row in matrix]
    if rows:
        body = [[label, *row] for label, row in zip(rows, body, strict=True)]
    header = [[*(corner if rows else ()), *columns]] if columns else []
    return "".join(delimiter.join(row) + "\n" for row in header + body)


CLEAN = table()
GERMAN = table(delimiter=";").replace(".", ",")
LABELS_LAST = "".join(f"{row},{name}\n" for row, name in zip(BARE.split(), NAMES, strict=True))
QUOTED = [f'"{name}"' for name in NAMES]


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="m.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return opamp.load_matrix(tmp_path / name)

    return write_and_load


SAME_AS_CLEAN = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{f"unmarked {name}": CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n,,,\n\n")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "no last line end": CLEAN.strip(),
    "Ctrl-Z": CLEAN + "\x1a",
    **{repr(mark): table(delimiter=mark) for mark in ("\t", ";", "|", ", ", " ; ")},
    "spaces": table(QUOTED, QUOTED, (), delimiter="   "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": table(style='"{:g}"').replace(".", ","),
    "thousands by points": GERMAN.replace("1200", "1.200"),
    "thousands by commas": table(style='"{:,g}"'),
    "thousands by spaces": GERMAN.replace("1200", "1\u202f200"),
    "percent": table(style="{:.0%}"),
    "Unicode minus": CLEAN.replace("-", "−"),
    "sep line": "sep=:\r\n" + table(delimiter=":"),
    "titles": "Survey; wave 2\nMade on 1 May, 2020\n,,,\n" + CLEAN,
    "title as wide": "a,b,c,d\n" + CLEAN,
    "comments": '# a "comment\n' + CLEAN.replace("\nNew", "\n# 1,2,3,4\nNew"),
    "note": CLEAN + "\nSource: a survey, by post\n",
    "indented": "Title\n" + "".join(f",,{line}\n" for line in CLEAN.splitlines()),
    "corner word": table(corner=["city"]),
    "R write.csv": table(QUOTED, QUOTED, ['""']),
    "R write.table": table(QUOTED, QUOTED, (), delimiter=" "),
    "R with no row names": table(rows=['"1"', '"2"', '"3"']),
    "header only": table(rows=None),
    "savetxt header": "# " + table(rows=None),
    "row labels only": table(columns=None),
    "labels last": table([*NAMES, "city"], None).splitlines(True)[0] + LABELS_LAST,
    "labels last, with no name": table(rows=None).splitlines(True)[0] + LABELS_LAST,
    "labels last, savetxt header": "# " + ",".join(NAMES) + ",city\n" + LABELS_LAST,
    "labels last, no header": "Title\n" + LABELS_LAST,
    "columns in another order": table(NAMES[::-1], matrix=np.fliplr(MATRIX)),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_same_as_clean(load, form):
    loaded = load(SAME_AS_CLEAN[form])
    np.testing.assert_array_equal(loaded.matrix, np.array(MATRIX), strict=True)
    assert loaded.labels == NAMES


@pytest.mark.parametrize("name", ["M.CSV", "m.tsv", "m.txt", "m.dat", "m.Csv.GZ"])
def test_suffixes(load, name):
    assert load(BARE, name).matrix.tolist() == MATRIX


@pytest.mark.parametrize("above", ["", "Title\n", "3\n", "3,3\n", "# saved on 1 May\n"])
@pytest.mark.parametrize("delimiter", ", \t")
def test_bare_numbers(load, above, delimiter):
    loaded = load((above + BARE).replace(",", delimiter))
    assert (loaded.matrix.tolist(), loaded.labels) == (MATRIX, None)


@pytest.mark.parametrize("labels", ["0 1 2", "1 2 3", "2019 2021 2020", "007 7 70", "1 2 X"])
@pytest.mark.parametrize("layout", ["empty corner", "word", "no corner", "header", "rows", "title"])
def test_numeric_labels(load, labels, layout):
    labels = tuple(labels.split())
    content = {
        "empty corner": table(labels, labels),
        "word": table(labels, labels, ["year"]),
        "no corner": table(labels, labels, ()),
        "header": table(labels, None),
        "rows": table(None, labels),
        "title": "a,b,c,d\n" + table(labels, labels, ["year"]),
    }[layout]
    loaded = load(content)
    assert (loaded.matrix.tolist(), loaded.labels) == (MATRIX, labels)


@pytest.mark.parametrize(
    "matrix",
    [
        [[5]],
        [[0, 1], [1, 0]],
        [[1, 2, 3], [2, 4, 5], [3, 5, 6]],
        [[4, 1, 2], [1, 3, 0.5], [2, 0.5, 5]],
        *(np.abs(np.subtract.outer(range(size), range(size))) for size in (3, 4, 9)),
        np.outer(range(1, 9), range(1, 9)),
    ],
)
def test_whole_numbers_are_not_taken_for_labels(load, matrix):
    loaded = load(table(None, None, matrix=matrix))
    np.testing.assert_array_equal(loaded.matrix, matrix)
    assert loaded.labels is None


@pytest.mark.parametrize("header", ["7,3,5,plot", "a,b,c,id"])
def test_numeric_labels_in_the_last_column(load, header):
    rows = [f"{row},{label}" for row, label in zip(BARE.split(), "735", strict=True)]
    loaded = load("\n".join([header, *rows]))
    assert (loaded.matrix.tolist(), loaded.labels) == (MATRIX, ("7", "3", "5"))


def test_three_decimals_throughout_are_not_thousands(load):
    assert load("2.000\t1.500\n1.500\t3.000\n").matrix.tolist() == [[2, 1.5], [1.5, 3]]


def test_awkward_labels(load):
    labels = ("#1", "NA", 'a,"b"\nc')
    quoted = ["#1", "NA", '"a,""b""\nc"']
    loaded = load(table(quoted, quoted))
    assert (loaded.matrix.tolist(), loaded.labels) == (MATRIX, labels)


YEARS = ("2019", "2020", "2021")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("a,b\nc,d\n", "no rows of numbers"),
        (CLEAN.replace(",1,", ",,"), "line 3, column 3 is empty"),
        (CLEAN.replace(",1,", ",NA,"), "line 3, column 3 is missing"),
        (CLEAN.replace(",1,", ",nan,"), "line 3, column 3 is missing"),
        (CLEAN.replace(",1,", ",1e999,"), "line 3, column 3.*infinite"),
        (CLEAN.replace(",1,", ",1_0,"), "line 3, column 3.*not a number"),
        (CLEAN.replace(",1,", ',"0,5",'), "line 3, column 3.*decimal mark"),
        (CLEAN.replace(",1,", ","), "line 3 has 3 cells.*missing"),
        (CLEAN.replace(",1,", ",1,5,"), "line 3 has 5 cells.*extra"),
        (CLEAN.replace("\nNew", '\n"New'), "line 3 opens a quote"),
        (CLEAN[:-3], "line 4.*truncated"),
        (CLEAN.replace("€,1200.5,0.75,3\n", ""), "square.*truncated"),
        (CLEAN.replace("\n€", "\nZürich"), "line 4 is labelled 'Zürich' but its column '€'"),
        (BARE.replace("2.5,", ",", 1), "line 1, column 1 is missing"),
        (BARE.replace("2.5,", "NA,", 1), "line 1, column 1 is 'NA'"),
        (BARE.replace("2.5,", "", 1), "line 1"),
        ("0,1,0\n1,0,1\n", "square"),
        (BARE.replace("-0.25", "(0.25)"), r"line 1.*'\(0.25\)'"),
        ("1,2-\n2-,3\n", "line 1.*'2-'"),
        ("a,b,c\nabout 2,1,2\n1,5,3\n2,3,5\n", "line 2, column 1 is 'about 2'"),
        ("2*,1,2\n1,5,3\n2,3,5\n", "line 1, column 1 is '2"),
        ("7\t1.500\n1.500\t2\n", "line 1, column 2.*thousands"),
        ("a,b,c\n,1,2\n1,5,3\n2,3,5\n", "line 2, column 1 is empty"),
        ("a,b,c\n0,1,0\n1,0,1\n", "square"),
        (BARE + "1,2,3\n", "square.*4 rows and 3 columns.*opamp pca.*load_table"),
        ("0,1\n" * 20_000, "square.*format edges"),
        ("1\n0.5,1\n0.1,0.2,0.3,1\n1,2,3,4,5\n1,2,3,4,5,6\n", "triangle"),
        (table(YEARS, YEARS, ["0"], np.eye(3)), "could be labels"),
        (table("123", "123", ["0"]), "could be labels"),
        (table("01234", "01234", ["0"], 1 + 7 * np.eye(5)), "could be labels"),
        (",a,b,Total\na,1,2,3\nb,2,4,6\nTotal,3,6,9\n", "line 4.*totals"),
        ('"1,200",5\n5,7\n', "line 1, column 1.*thousands"),
        ("7;5\n5;1.200\n", "line 2, column 2.*thousands"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", "format mtx"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip data is truncated"),
        (CLEAN.encode("utf-16")[:-1], "UTF-16 text is truncated"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_refused(load, content, cause):
    with pytest.raises(ValueError, match=rf"m\.csv.*{cause}") as error:
        load(content)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("layout", [(None, None), (NAMES, None), (NAMES, NAMES), ("012", "012")])
def test_a_table_that_lost_a_row_or_a_cell_is_refused(load, layout):
    rows = table(*layout).splitlines()
    for index in range(len(rows) - 3, len(rows)):
        cells = rows[index].split(",")
        damaged = [[]] if index == len(rows) - 1 else []
        for place in range(len(cells) - 3, len(cells)):
            damaged += [[*cells[:place], *gap, *cells[place + 1 :]] for gap in ([], [""])]
        for row in damaged:
            with pytest.raises(ValueError, match="line"):
                load("\n".join([*rows[:index], ",".join(row), *rows[index + 1 :]]))


def test_gzip_stops_before_memory_runs_out(load, monkeypatch):
    monkeypatch.setattr(decoding, "free_memory", lambda: 1e7)
    with pytest.raises(ValueError, match="too much for the free memory"):
        load(gzip.compress(b" " * 10**7))


@pytest.mark.parametrize("style", ["{:.2f}", "{:.3g}", "{:.2e}", "{:.1%}"])
def test_rounded_mirror_entries_are_averaged(load, style):
    generator = np.random.default_rng(0)
    exact = generator.uniform(0.1, 2, (70, 70))
    noisy = (exact + exact.T) * (1 + 1e-4 * generator.uniform(-1, 1, exact.shape))
    content = table(None, None, matrix=noisy, style=style)
    printed = np.loadtxt(content.replace("%", "e-2").splitlines(), delimiter=",")
    assert (printed != printed.T).sum() > 20
    np.testing.assert_array_equal(load(content).matrix, (printed + printed.T) / 2)


@pytest.mark.parametrize(
    "content",
    [
        "1,0.52\n0.54,1\n",
        "1.000,0.800\n0.900,1.000\n",
        "1,0.8,0.123\n0.9,1,0.5\n0.123,0.5,1\n",
        "1,0.52,0.1\n0.53,1,0.5\n0.7,0.5,1\n",
        "0,1\n0,0\n",
        "0,0.1\n0,0\n",
        "9,12\n13,9\n",
    ],
)
def test_other_asymmetry_is_kept(load, content):
    expected = np.loadtxt(content.splitlines(), delimiter=",")
    np.testing.assert_array_equal(load(content).matrix, expected)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    labels=st.lists(
        st.from_regex(r'[g-m][a-z ,;|"é.0-9]{0,6}[a-z]', fullmatch=True),
        min_size=1,
        max_size=6,
        unique=True,
    ),
    delimiter=st.sampled_from(",;\t "),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
)
def test_round_trip_from_the_csv_module(tmp_path_factory, labels, delimiter, quoting):
    half = np.random.default_rng(0).standard_normal((len(labels), len(labels)))
    matrix, path = (half + half.T).tolist(), tmp_path_factory.getbasetemp() / "round.csv"
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
        writer.writerow(["", *labels])
        writer.writerows([label, *row] for label, row in zip(labels, matrix, strict=True))
    loaded = opamp.load_matrix(path)
    assert (loaded.matrix.tolist(), loaded.labels) == (matrix, tuple(labels))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.csv", ",=1+1,Zürich,007\n=1+1,0,1,1\nZürich,1,0,0\n007,1,0,0\n"),
        ("m.edges", "=1+1 Zürich\n007 =1+1\n"),
    ],
)
def test_labels_come_out_again(tmp_path, name, content):
    (tmp_path / name).write_text(content, encoding="cp1252")
    assert main(["eig", str(tmp_path / name), "--out", str(tmp_path / "v.csv")]) == 0
    with open(tmp_path / "v.csv", newline="", encoding="utf-8") as file:
        labels, values = zip(*list(csv.reader(file))[1:], strict=True)
    assert labels == ("'=1+1", "Zürich", "007")
    assert list(map(float, values)) == pytest.approx([0.5**0.5, 0.5, 0.5])


def test_real_correlations(real_data):
    path = real_data / "nifty50-correlation.csv"
    loaded = opamp.load_matrix(path)
    expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 51))
    np.testing.assert_array_equal(loaded.matrix, expected)
    assert loaded.labels[::49] == ("ADANIENT", "WIPRO")
    assert opamp.leading_eigenpair(loaded).value == pytest.approx(16.78, abs=0.005)


@pytest.mark.parametrize("name", ["authors-monte-carlo.csv", "polblogs-leaning.csv"])
def test_real_samples_are_refused(real_data, name):
    with pytest.raises(ValueError, match=r"must be square.*opamp pca"):
        opamp.load_matrix(real_data / name)
