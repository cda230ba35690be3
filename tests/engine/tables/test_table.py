import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastslow.core.errors import InputError
from fastslow.core.wording import Question
from fastslow.tables import limits
from fastslow.tables.appending import with_rows
from fastslow.tables.numerals import parse
from fastslow.tables.table import ReadOptions, read_file, read_table

CLEAN = "time,volume\n0.5,1210.25\n1.25,-3.5\n2,15000\n"
TIME, VOLUME = [0.5, 1.25, 2], [1210.25, -3.5, 15000]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def numbers(content, **options):
    table = read_table(content, options=ReadOptions(**options))
    return {column.name: column.numbers().tolist() for column in table.columns if not column.is_text}


SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", "   "),
    "quoted decimal commas": 'time,volume\n"0,5","1210,25"\n"1,25","-3,5"\n2,15000',
    "thousands commas": 'time,volume\n0.5,"1,210.25"\n1.25,-3.5\n2,"15,000"',
    "thousands points": "time;volume\n0,5;1.210,25\n1,25;-3,5\n2;15.000",
    "thousands spaces": "time;volume\n0,5;1\xa0210,25\n1,25;−3,5\n2;15 000".encode(),
    "title": "Run 7, second try\n\n" + CLEAN,
    "padded title": "Run 7;\n;\n" + GERMAN + ";\n;\n",
    "details above": "Operator,AB\nSamples,3\n" + CLEAN,
    "comments": "# pump, new\n% 1,2\n" + CLEAN.replace("\n2,", "\n# pause\n2,"),
    "header in a comment": "# made by savetxt\n# " + CLEAN.replace(",", " "),
    "stray spaces and blank rows": CLEAN.replace(",", " , ").replace("\n", " \n \n"),
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "declared separator": "sep=;\n" + GERMAN,
    "markdown": "```\n|time|volume|\n|---|--:|\n|0.5|1210.25|\n|1.25|-3.5|\n|2|15000|\n```",
    "printed with row names": "time volume\n1 0.5 1210.25\n2 1.25 -3.5\n3 2 15000",
    "totals and a remark": CLEAN + "Total,16206.75\nSource: my notebook",
    "repeated header": CLEAN.replace("\n2,", "\ntime,volume\n2,"),
    "a column called @time": CLEAN.replace("time", "@id,time").replace("\n", "\n7,").removesuffix("7,"),
    "remarks": 'note,time,volume\nfirst of 3 runs,0.5,1210.25\n"a, b\nc",1.25,-3.5\n,2,15000',
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it_reads_like_the_clean_one(form):
    read = numbers(SAVED_AS[form])
    assert (read["time"], read["volume"]) == (TIME, VOLUME)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Température (°C)", "cp1252"),
        ("Größe", "cp1252"),
        ("Температура воды", "cp1251"),
        ("čas", "cp1250"),
        ("c (µM)", "cp1252"),
        ("時間", "cp932"),
    ],
)
def test_a_code_page_is_found_and_named(name, encoding):
    table = read_table((CLEAN.replace("time", name) + "3,4.5\n" * 300).encode(encoding))
    assert table.names == [name, "volume"]
    assert encoding in table.notes[0]


def test_the_description_says_how_it_was_read():
    table = read_table(("Pump test\n" + GERMAN).encode("utf-16"))
    assert table.description == (
        "3 rows and 2 columns: UTF-16 text separated by semicolons, decimal commas, header on line 2, "
        "data on lines 3-5."
    )
    assert table.notes == ("Skipped 1 line above the table (line 1).",)
    assert table.preview(1) == [["0.5", "1210.25"]]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("0.5,1\n1.5,2\n", ["col1", "col2"]),
        ("The first run of Monday\n0.5 1\n1.5 2\n", ["col1", "col2"]),
        ("time,volume\ns,mL\n0.5,1\n1.5,2\n", ["time (s)", "volume (mL)"]),
        ("time (s) flow rate\n0.5 1 3\n1.5 2 4\n", ["time (s)", "flow", "rate"]),
        ("time (s)   flow rate\n0.5 1\n1.5 2\n", ["time (s)", "flow rate"]),
        ("time, s;volume, mL\n0,5;1,5\n1,5;2,5\n", ["time, s", "volume, mL"]),
        ("time,400,500\n0.5,1,2\n1.5,2,3\n", ["time", "400", "500"]),
        (",x,y\n0,0.5,1\n1,1.5,2\n", ["col1", "x", "y"]),
        ("x,y,y\n0.5,1,2\n1.5,2,3\n", ["x", "y (1)", "y (2)"]),
        ("y\n0.5\n1.5\n", ["y"]),
    ],
)
def test_headers(content, names):
    table = read_table(content)
    assert (table.names, len(table)) == (names, 2)


@pytest.mark.parametrize(
    ("content", "answers"),
    [
        ("x;y\n1;1,234\n2;2,500\n", [[1234, 2500], [1.234, 2.5]]),
        ("x;y\n1;1.234\n2;2.500\n", [[1.234, 2.5], [1234, 2500]]),
        ("x\ty\n1\t950\n2\t2.500\n", [[950, 2.5], [950, 2500]]),
        ('x,y\n1,"1,234"\n2,"2,500"\n', [[1234, 2500], [1.234, 2.5]]),
    ],
)
def test_an_ambiguous_number_gets_a_question_that_its_choices_answer(content, answers):
    table = read_table(content)
    assert table["x"].numbers().tolist() == [1, 2]
    with pytest.raises(Question, match=r"Line [23] has") as asked:
        table["y"].numbers()
    question = asked.value
    assert [
        numbers(content, **{question.option: choice.value})["y"] for choice in question.choices
    ] == answers


def test_another_column_can_settle_the_decimal_mark():
    assert numbers("x;y\n0,5;1,234\n1;2,500\n")["y"] == [1.234, 2.5]
    assert numbers("x;y\n0,5;1.234\n1;2.500\n")["y"] == [1234, 2500]
    assert numbers("x,y\n1,1.234\n2,2.500\n")["y"] == [1.234, 2.5]


def test_an_ambiguous_separator_gets_a_question():
    with pytest.raises(Question, match="one number, or two columns"):
        read_table("y\n1,5\n2,5\n")
    assert numbers("y\n1,5\n2,5\n", separator="none") == {"y": [1.5, 2.5]}


@pytest.mark.parametrize("cell", ["about 3", "<0.1", "inf", "1e999", "1_0", "10²", "(3.5)", "2,5"])
@pytest.mark.parametrize("row", [0, 2])
def test_an_unreadable_cell_is_named_and_can_be_left_out(cell, row):
    cells = ["1.5", "2.5", "3.5", "4.5", "5.5"]
    cells[row] = cell
    content = "x;y\n" + "".join(f"{x};{y}\n" for x, y in enumerate(cells))
    with pytest.raises(Question, match=f"[Ll]ine {row + 2}"):
        numbers(content)
    assert np.flatnonzero(np.isnan(numbers(content, skip_unreadable=True)["y"])).tolist() == [row]


def test_missing_values():
    read = numbers("x,y\n1,NA\n2,\n3,#DIV/0!\n4,-999.0\n5,n.d.\n6,7\n7", missing="-999 n.d.")
    assert np.array_equal(read["y"], [np.nan] * 5 + [7, np.nan], equal_nan=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        ("x,y\n", "no rows of numbers"),
        ("x,y\n1,5,2,5\n2,5,3,5\n", "Line 2 has 4 cells"),
        ("x,y\n1,950\n2,1,200\n3,990\n", "Line 3 has 3 cells"),
        ("x y z\n1 2 3\n4 6\n7 8 9\n", "Line 3 has 2 cells"),
        ('x,y,note\n1,2,"5 inch\n3,4,a\n5,6,b\n', "Line 2 opens a quotation mark"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls"),
        (bytes(range(1, 256)) * 4, "not text"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_what_cannot_be_read_says_why(content, message):
    with pytest.raises(InputError, match=message):
        read_table(content)


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_file(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("piece", "count", "what"),
    [
        (b"1", limits.MAX_FILE_BYTES + 1, "50 MB"),
        (b"1,2\n", limits.MAX_ROWS + 1000, "1,000,000 rows"),
        (b"1,", limits.MAX_COLUMNS + 1, "1,000 columns"),
        (b"1," * 500 + b"\n", 11_000, "5,000,000 cells"),
        (b"1", limits.MAX_LINE_LENGTH + 1, "100,000 characters"),
    ],
    ids=["bytes", "rows", "columns", "cells", "line"],
)
def test_limits(piece, count, what):
    with pytest.raises(InputError, match=f"limit of {what}"):
        read_table(piece * count)


def test_reading_can_be_cancelled():
    def cancel(fraction, message):
        if fraction > 0.3:
            raise KeyError("cancelled")

    with pytest.raises(KeyError, match="cancelled"):
        read_table("x,y\n" + "1.5,2\n" * 5000, progress=cancel)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1.5D-3", ".", 0.0015),
        ("6.664325-109", ".", 6.664325e-109),
        ("-.1234+101", ".", -0.1234e101),
        ("2.5-100", ".", None),
        ("12.25-150", ".", None),
        ("1,5×10^3", ",", 1500),
        ("1'234.5", ".", 1234.5),
        ("12,34,567", ".", 1234567),
        ("１２．５", ".", 12.5),
        ("0,123", ".", None),
        ("12,34", ".", None),
        ("1.234E+03", ",", None),
        ("1.2.3", ",", None),
    ],
)
def test_numerals(text, decimal, value):
    assert parse(text, decimal) == value


@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9).map(lambda x: round(x, 3))] * 3), min_size=2, max_size=6),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    grouping=st.sampled_from(["", ","]),
    digits=st.sampled_from([3, 4]),
    header=st.booleans(),
)
def test_numbers_are_read_right_or_asked_about(rows, separator, decimal, grouping, digits, header):
    marks = str.maketrans(".,", ",.") if decimal == "," else {}
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    writer.writerows([["a", "b", "c"]] * header)
    writer.writerows([f"{value:{grouping}.{digits}f}".translate(marks) for value in row] for row in rows)
    try:
        assert list(numbers(text.getvalue()).values()) == np.transpose(rows).tolist()
    except Question as question:
        assert (question.option, digits) == ("decimal", 3)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.sampled_from([*'12.,;\t "#x-\n\n\0é|', "1,2\n", "NA", "s"]), max_size=30), st.integers(-1, 3)
)
def test_any_text_is_read_or_refused_with_a_message(pieces, header):
    with contextlib.suppress(InputError):
        table = read_table(
            "".join(pieces).encode(), options=ReadOptions(header=None if header < 0 else header)
        )
        assert all(len(column.values) == len(table) for column in table.columns)
        assert len(table.preview(100)) == len(table)


def labelled(labels, *footer):
    rows = [f"{label},{time},{volume}" for label, time, volume in zip(labels, TIME, VOLUME, strict=True)]
    return "\n".join(["trial,time,volume", *rows, *(f"{label},7,8" for label in footer)])


@pytest.mark.parametrize(
    "content",
    [
        labelled("123", "Mean", "SEM"),
        labelled("123", "Average:", "Spread of all", "Std. Error"),
        labelled("123", "Range"),
        labelled("ABC", "Mean", "S.D.", "Max"),
        labelled("ABC", "Standard deviation"),
        labelled(["", "", ""], "Mean"),
        "\n".join(",".join(line.split(",")[::-1]) for line in labelled("123", "Mean", "SEM").splitlines()),
        "\n".join("," + line for line in (CLEAN + "Average,5402.25").splitlines()),
    ],
)
def test_summary_rows_are_not_data(content):
    read = numbers(content)
    assert (read["time"], read["volume"]) == (TIME, VOLUME)
    assert any("below the table" in note for note in read_table(content).notes)


def test_a_row_that_only_may_be_a_summary_is_kept():
    assert numbers(labelled(["DE", "FR", "NO"], "SE"))["time"] == [*TIME, 7]
    assert numbers(labelled(["mean"] * 3, "mean"))["time"] == [*TIME, 7]
    assert not read_table(labelled(["DE", "FR", "NO"], "SE")).notes
    assert read_table(labelled("123", "Blank"))["time"].numbers().tolist() == [*TIME, 7]
    assert "'Blank' were kept as data (line 5)" in read_table(labelled("123", "Blank")).notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1250"])
def test_rows_are_added_in_the_encoding_of_the_file(encoding):
    text = CLEAN.replace("volume", "čas")
    assert with_rows(
        text.encode(encoding), {"time": np.array([3.5])}, ReadOptions()
    ) == f"{text}3.5,\n".encode(encoding)


def test_a_label_is_the_same_however_its_accents_are_composed():
    assert read_table("site,y\nVo\u00e9,1\nVoe\u0301,2\nBonn,3\n")["site"].labels() == ["Voé", "Voé", "Bonn"]
