"""Tables of samples as people save them give the right numbers, or one line with the cause."""

import csv
import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opamp
from opamp._files.load_table import read_table_file
from opamp._files.notices import Caution
from opamp._files.text.samples import numbers
from opamp._support.progress import ignore_progress

NAN = np.nan
VALUES = [[2.5, -0.25, 1200.5], [NAN, 1, 0.75], [4, 0.5, NAN], [NAN, NAN, NAN], [7, 8.25, 3]]
ROWS = ("Zürich", "New York", "€", "Oslo", "Rome")
COLUMNS = ("mass", "wing span", "age")


def table(columns=COLUMNS, rows=ROWS, corner=("",), delimiter=",", style="{:g}", gap=""):
    body = [[gap if np.isnan(value) else style.format(value) for value in row] for row in VALUES]
    if rows:
        body = [[label, *row] for label, row in zip(rows, body, strict=True)]
    header = [[*(corner if rows else ()), *columns]] if columns else []
    return "".join(delimiter.join(row) + "\n" for row in header + body)


def quoted(names):
    return [f'"{name}"' for name in names]


CLEAN = table()
GERMAN = table(delimiter=";").replace(".", ",")


@pytest.fixture
def save(tmp_path):
    def write(content):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "t.csv"

    return write


@pytest.fixture
def load(save):
    """Load a table. Any warning fails the test, unless it is expected."""
    return lambda content, **options: opamp.load_table(save(content), **options)


def check(loaded, values=VALUES, rows=ROWS, columns=COLUMNS):
    np.testing.assert_array_equal(loaded.table, np.array(values, float), strict=True)
    assert (loaded.row_labels, loaded.column_labels) == (rows, columns)


SAME_AS_CLEAN = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n,,,\n\n")},
    "gzip": gzip.compress(CLEAN.encode()),
    "no last line end": CLEAN.strip(),
    **{repr(mark): table(delimiter=mark) for mark in ("\t", ";", "|", ", ", " ; ")},
    **{f"gap {gap}": table(gap=gap) for gap in ("NA", "nan", "#N/A", "?", ".", " ", '""', "NULL")},
    "decimal commas": GERMAN,
    "decimal commas, and points for gaps": table(delimiter=";", gap="@")
    .replace(".", ",")
    .replace("@", "."),
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": table(quoted(COLUMNS), quoted(ROWS), (), " ", gap="NA").replace(
        ".", ","
    ),
    "quoted decimal commas": table(style='"{:g}"').replace(".", ","),
    "thousands by points": GERMAN.replace("1200", "1.200"),
    "thousands by commas": table(style='"{:,g}"'),
    "percent": table(style="{:.0%}"),
    "Unicode minus": CLEAN.replace("-", "−"),
    "sep line": "sep=:\r\n" + table(delimiter=":"),
    "titles": "Survey; wave 2\nMade on 1 May, 2020\n,,,\n" + CLEAN,
    "padded titles": "Survey,,,\nYear,2020,,\n,,,\n" + CLEAN,
    "comments": '# a "comment\n' + CLEAN.replace("\nNew", "\n# 1,2,3,4\nNew"),
    "note": CLEAN + "\nSource: a survey, by post\n",
    "padded note": CLEAN + "Source: a survey,,,\n",
    "indented": "Title\n" + "".join(f",,{line}\n" for line in CLEAN.splitlines()),
    "corner word": table(corner=["place"]),
    "header as a comment": table(corner=["#place"]),
    "joined files": CLEAN.replace("Oslo", CLEAN.splitlines()[0] + "\nOslo"),
    "R write.csv": table(quoted(COLUMNS), quoted(ROWS), ['""'], gap="NA"),
    "R write.table": table(quoted(COLUMNS), quoted(ROWS), (), " ", gap="NA"),
    "R write.table with tabs": table(corner=(), delimiter="\t"),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_same_as_clean(load, form):
    check(load(SAME_AS_CLEAN[form]))


@pytest.mark.parametrize("gap", ["", "NA"])
@pytest.mark.parametrize("rows", [ROWS, None])
@pytest.mark.parametrize("columns", [COLUMNS, None])
def test_labels_are_optional(load, columns, rows, gap):
    check(load(table(columns, rows, gap=gap)), rows=rows, columns=columns)


def test_transpose(load):
    check(load(CLEAN, transpose=True), np.transpose(VALUES), COLUMNS, ROWS)


@pytest.mark.parametrize(
    ("content", "values", "rows", "columns"),
    [
        ("5\n", [[5]], None, None),
        ("1.5,2,3\n", [[1.5, 2, 3]], None, None),
        ("wing span\n1.5\nNA\n2\n", [[1.5], [NAN], [2]], None, ("wing span",)),
        ('x\n1.5\n""\n2\n', [[1.5], [NAN], [2]], None, ("x",)),
        ("a,b\n1,2\n", [[1, 2]], None, ("a", "b")),
        ("1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]], None, None),
        ("2,3\n1,2\n3,4\n", [[2, 3], [1, 2], [3, 4]], None, None),
        ("# a,b\n1.5,2\n3,4\n", [[1.5, 2], [3, 4]], None, ("a", "b")),
        ("# some words\n1.5 2\n3 4\n", [[1.5, 2], [3, 4]], None, None),
        ("2\n1.5,2\n3,4\n", [[1.5, 2], [3, 4]], None, None),
        ("1.5 2\t3\n4\t5  6\n", [[1.5, 2, 3], [4, 5, 6]], None, None),
        ("a,b,c\n1.5,,\n2,,\n", [[1.5, NAN, NAN], [2, NAN, NAN]], None, ("a", "b", "c")),
        ("a,b\n,1\n,2\n", [[NAN, 1], [NAN, 2]], None, ("a", "b")),
        ("a,,b\n1.5,,2\n3,,4\n", [[1.5, 2], [3, 4]], None, ("a", "b")),
        ("1.5,,2\n3,,4\n", [[1.5, NAN, 2], [3, NAN, 4]], None, None),
        (",2,3\n4.5,5,6\n7,8,9\n", [[NAN, 2, 3], [4.5, 5, 6], [7, 8, 9]], None, None),
        ("a,b\n,\n1,2\n", [[NAN, NAN], [1, 2]], None, ("a", "b")),
        (",\n1,2\n", [[NAN, NAN], [1, 2]], None, None),
        ("id,a\nx,\ny,2\nz,\n", [[NAN], [2], [NAN]], ("x", "y", "z"), ("a",)),
        ("a,b\nTRUE,2\nfalse,3\n", [[1, 2], [0, 3]], None, ("a", "b")),
        ("id,a\n#1,2\nNA,3\n", [[2], [3]], ("#1", "NA"), ("a",)),
        ("a,b\n1,2\n#3,4\n", [[1, 2]], None, ("a", "b")),
        ('id,a\n"x,\n""y""",2\nz,3\n', [[2], [3]], ('x,\n"y"', "z"), ("a",)),
        ("s 1,2,3\ns 2,4,5\n", [[2, 3], [4, 5]], ("s 1", "s 2"), None),
        ("g|1|x,2,3\ng|2|y,4,5\n", [[2, 3], [4, 5]], ("g|1|x", "g|2|y"), None),
        ("a 1,5 2,5\nb 3,5 4,5\n", [[1.5, 2.5], [3.5, 4.5]], ("a", "b"), None),
        ("id;a\nv1.25;1,5\nv2.5;2\n", [[1.5], [2]], ("v1.25", "v2.5"), ("a",)),
        ("id\ta\tb\nx\t1.250\t7\ny\t2.500\t8\n", [[1.25, 7], [2.5, 8]], ("x", "y"), ("a", "b")),
        ("#FID IID PC1\n0 7 0.5\n0 3 2\n", [[0.5], [2]], ("7", "3"), ("PC1",)),
        ("a\n1\t0.5\n3\t2\n", [[0.5], [2]], ("1", "3"), ("a",)),
        ("Title\n7\t0.5\n3\t2\n", [[7, 0.5], [3, 2]], None, None),
        ("#IID\tPC1\nx\t0.5\ny\t2\n", [[0.5], [2]], ("x", "y"), ("PC1",)),
    ],
    ids=lambda value: ascii(value)[:30] if isinstance(value, str) else "",
)
def test_small_tables(load, content, values, rows, columns):
    check(load(content), values, rows, columns)


def with_first_column(name, cells):
    header = "" if name is None else f"{name},y,z\n"
    return header + "".join(f"{cell},{row / 4},0.5\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("name", "cells", "labels", "warns"),
    [
        *(
            (name, "7 3 5", True, False)
            for name in ("", "id", "PassengerId", "Sample", "sample_no")
        ),
        ("Unnamed: 0", "0 1 2", True, False),
        ("", "0.5 1.5 2.5", True, False),
        ("id", "7 7 X", True, False),
        ("gene", "A A B", True, False),
        ("town", "A B C", True, False),
        (None, "A B C", True, False),
        ("subject", "7 7 3", True, True),
        ("rank", "1 2 3 4 5", True, True),
        (None, "1 2 3 4 5", True, True),
        ("zip", "007 120 045", True, True),
        ("year", "1990 2000 2005", True, True),
        ("age", "7 3 5", False, False),
        ("acid", "7 3 5", False, False),
        ("x", "1 2 3", False, False),
        ("age", "1 2 3 4 5 7 9 20 21 30", False, True),
        ("index", "0.5 1.5 0.25", False, True),
    ],
)
def test_first_column(save, name, cells, labels, warns):
    cells = tuple(cells.split())
    path = save(with_first_column(name, cells))
    loaded, notices = read_table_file(path, None, None, False, ignore_progress)
    assert loaded.row_labels == (cells if labels else None)
    assert loaded.shape == (len(cells), 3 - labels)
    [notice] = [notice for notice in notices if "column 1" in notice]
    assert ("as labels" if labels else "as data") in notice
    assert isinstance(notice, Caution) == warns


@pytest.mark.parametrize(
    ("header", "sides", "warns"),
    [
        (",0,1,2", "0 1", False),
        (",7,3,5", "a b", False),
        ("sample,400.5,401,402", "a b", False),
        ("id,7,3,5", "8 2", False),
        ("town,2019,2020,2022", "a b", False),
        ("7,3,5", "a b", False),
        ("name,2019,mean,sd", "a b", False),
        ("0,1,2", None, True),
        ("2019,2020,2021", None, True),
    ],
)
def test_header_of_numbers(save, header, sides, warns):
    rows = sides and tuple(sides.split())
    starts = [f"{row}," for row in rows] if rows else ["", ""]
    path = save(f"{header}\n{starts[0]}0.5,9.5,1.5\n{starts[1]}2.5,0.25,3.5\n")
    loaded, notices = read_table_file(path, None, None, False, ignore_progress)
    check(loaded, [[0.5, 9.5, 1.5], [2.5, 0.25, 3.5]], rows, tuple(header.split(",")[-3:]))
    assert any(isinstance(notice, Caution) for notice in notices) == warns


def test_wavelengths_are_a_header(load):
    names = tuple(f"{400 + 2.5 * step:g}" for step in range(8))
    values = np.random.default_rng(0).random((3, 8))
    with pytest.warns(UserWarning, match="line 1 as the header"):
        loaded = load(pd.DataFrame(values, columns=names).to_csv(index=False))
    check(loaded, values, None, names)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("a,b,kind\n1.5,2,x\n3,4,y\n", r"text in column 3 \('kind'\)"),
        ("kind,a,b\nx,1.5,2\nx,3,4\n", r"text in column 1 \('kind'\)"),
        ('a,note,b\n1.5,"p, q",2\n3,,4\n', r"text in column 2 \('note'\)"),
        ("a;u;v;w;b\n1,5;x;x.y;1.2.2020;2\n3;y;z;3.4.2020;4\n", "column 2.*column 3.*column 4"),
        ("a,b,plot_id\n1.5,2,17\n3,4,12\n", r"ids in column 3 \('plot_id'\)"),
        ("price,a,b\n$1.5,1.5,2\n$3,3,4\n", r"text in column 1 \('price'\)"),
        ("a,b\n1.5,2\n3,4\n\nx,y\n", "notes below the table, at line 5"),
        ("a,b\ncm,kg\n1.5,2\n3,4\n", "left out line 2"),
        ("a,b\n1.5,2\n3,4\n,\n,\n", "empty lines 4, 5"),
    ],
)
def test_what_is_left_out_is_warned_of(load, content, warning):
    with pytest.warns(UserWarning, match=rf"t\.csv.*{warning}") as caught:
        check(load(content), [[1.5, 2], [3, 4]], None, ("a", "b"))
    assert [entry.filename for entry in caught] == [__file__]


def test_totals_are_left_out(load):
    with pytest.warns(UserWarning, match="line 7, which holds totals"):
        check(load(CLEAN + "Total,13.5,9.5,1204.25\n"))
    assert load(CLEAN + "Total,1,2,3\n").shape == (6, 3)


def test_codes_that_are_mostly_numbers_are_text(load):
    content = "".join(f"{row / 8},{row if row % 3 else f'A{row}'}\n" for row in range(1, 31))
    with pytest.warns(UserWarning, match=r"column 2 \('ticket'\) with 'A3' at line 4"):
        assert load("fare,ticket\n" + content).column_labels == ("fare",)


def test_a_cut_after_a_delimiter_is_warned_of(load):
    with pytest.warns(UserWarning, match="line 6.*truncated"):
        assert np.isnan(load(CLEAN[:-2]).table[-1, -1])


def test_a_first_row_that_could_be_ids_is_warned_of(load):
    with pytest.warns(UserWarning, match="line 1 as data; if it is a header"):
        assert load("taxon,101,205,33\nA,1,0,4\nB,2,5,0\n").shape == (3, 3)


def test_a_header_of_the_wrong_width_is_warned_of(load):
    with pytest.warns(UserWarning, match="line 1 as a title"):
        check(load("a,b\n1.5,2,3\n4.5,5,6\n"), [[1.5, 2, 3], [4.5, 5, 6]], None, None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (",,\n,,\n", "empty"),
        ("a,b\n", "no rows of numbers"),
        ("a,b\nc,d\n", "no rows of numbers"),
        ("id,kind\n1,x\n2,y\n", "no columns of numbers"),
        (CLEAN.replace(",1,", ",1x,"), r"line 3, column 3 \('wing span'\) is '1x'.*not a number"),
        (CLEAN.replace(",1,", ",1_0,"), "line 3, column 3.*not a number"),
        (CLEAN.replace(",1,", ",inf,"), "line 3, column 3.*infinite"),
        (CLEAN.replace(",1,", ",1e999,"), "line 3, column 3.*infinite"),
        (CLEAN.replace(",1,", ',"0,5",'), "line 3, column 3.*decimal mark"),
        (GERMAN.replace("0,75", "0.75"), "line 3, column 4.*decimal mark"),
        ("id,a\nx,oops\ny,2\nz,3\n", "line 2, column 2.*'oops'"),
        ("1.5,2x,3\n4,5,6\n7,8,9\n", "line 1, column 2 is '2x'"),
        ("1.5x,2,3\n4,5,6\n7,8,9\n", r"line 1, column 1 is '1\.5x'"),
        ("a,b\n1.5,2\n3,4\n5x,6\n", "line 4, column 1.*'5x'"),
        ("a\n1.5\n3\n5x\n", "line 4, column 1.*'5x'"),
        ("a,b\n1.5,2\n3,4\n5x,\n", "line 4, column 1.*'5x'"),
        ("a,b\n1.5,2\n3,(4)\n5,(6)\n", r"line 3, column 2.*'\(4\)'"),
        ("a,b\n1.5,2\n3,4-\n5,6-\n", "line 3, column 2.*'4-'"),
        ("a\n1,5\n2,25\n", "line 2 could be a decimal mark"),
        ("a,b\n1,inf\n2,-inf\n", "line 2, column 2.*infinite"),
        (CLEAN.replace(",1,", ","), "line 3 has 3 cells, but line 2 has 4"),
        (CLEAN.replace(",1,", ",1,5,"), "line 3 has 5 cells.*extra"),
        (CLEAN.replace("\n", ",\n").replace(",1,", ","), "line 3 has 4 cells"),
        (CLEAN.replace("\n", ",\n").replace(",0.75,", ",0,75"), "line 3.*column 5.*no name"),
        ("1.5,2\n3,4,5\n6,7,8\n", "line 1 has 2 cells"),
        (CLEAN[:-3], "line 6.*truncated"),
        (CLEAN[:-10], "line 6.*truncated"),
        (CLEAN.replace("\nNew", '\n"New'), "line 3 opens a quote"),
        ("a;b\n7;5\n5;1.200\n", "line 3, column 2.*thousands"),
        ("a\tb\n7\t5\n5\t1.200\n", "line 3, column 2.*thousands"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", "format mtx"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip data is truncated"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_refused(load, content, cause):
    with pytest.raises(ValueError, match=rf"t\.csv.*{cause}") as error:
        load(content)
    assert "\n" not in str(error.value)


@pytest.fixture(scope="module")
def long_frame():
    generator = np.random.default_rng(0)
    values = generator.standard_normal((12_000, 30)).round(4)
    values[generator.random(values.shape) < 0.05] = NAN
    frame = pd.DataFrame(values).add_prefix("v").rename("s{}".format)
    frame.insert(7, "kind", generator.choice(["p", "q r"], len(frame)))
    return frame


@pytest.mark.parametrize(
    "style", [{}, {"na_rep": "NA", "quoting": csv.QUOTE_NONNUMERIC}, {"sep": ";", "decimal": ","}]
)
def test_numpy_parses_a_long_table(save, long_frame, style, monkeypatch):
    lessons, learn = [], numbers._CellParser._learn
    monkeypatch.setattr(numbers._CellParser, "_learn", lambda *given: lessons.append(learn(*given)))
    shares, path = [], save(long_frame.to_csv(**style))
    loaded, _ = read_table_file(path, None, None, False, lambda share, _: shares.append(share))
    expected = long_frame.drop(columns="kind")
    check(loaded, expected, tuple(expected.index), tuple(expected.columns))
    assert len(lessons) == 1
    assert len(shares) > 10
    assert shares == sorted(shares)


def test_one_late_slip_in_a_long_table_is_found(load, long_frame):
    frame = long_frame.astype({"v20": object})
    frame.loc["s11111", "v20"] = "O.5"
    with pytest.raises(ValueError, match=r"line 11113, column 23 \('v20'\) is 'O\.5'"):
        load(frame.to_csv())


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    labels=st.lists(
        st.from_regex(r'[g-m][a-z ,;|"é.0-9]{0,6}[a-z]', fullmatch=True),
        min_size=2,
        max_size=10,
        unique=True,
    ),
    delimiter=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    gap=st.sampled_from(["", "NA"]),
    seed=st.integers(0, 1000),
)
def test_round_trip_from_pandas(tmp_path_factory, labels, delimiter, quoting, gap, seed):
    generator = np.random.default_rng(seed)
    cut = generator.integers(1, len(labels))
    rows, columns = tuple(labels[:cut]), tuple(labels[cut:])
    values = generator.standard_normal((len(rows), len(columns)))
    values.flat[1:][generator.random(values.size - 1) < 0.3] = NAN
    path = tmp_path_factory.getbasetemp() / "round.csv"
    pd.DataFrame(values, rows, columns).to_csv(path, sep=delimiter, quoting=quoting, na_rep=gap)
    check(opamp.load_table(path), values, rows, columns)


def test_real_correlations(real_data):
    path = real_data / "nifty50-correlation.csv"
    square = opamp.load_matrix(path)
    check(opamp.load_table(path), square.matrix, square.labels, square.labels)


def test_real_runs(real_data):
    path = real_data / "authors-monte-carlo.csv"
    expected = pd.read_csv(path, float_precision="round_trip").select_dtypes("number")
    loaded, _ = read_table_file(path, None, None, False, ignore_progress)
    check(loaded, expected, None, tuple(expected.columns))


def test_the_first_name_in_rs_short_header_may_hold_the_delimiter(load):
    loaded = load('"mass, g",span\nwren,9.5,15\nlark,38.5,33\n')
    check(loaded, [[9.5, 15], [38.5, 33]], ("wren", "lark"), ("mass, g", "span"))
