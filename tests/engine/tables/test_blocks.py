"""Headers, preambles and further blocks, as instruments and statistics packages write them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastslow.core.errors import InputError
from fastslow.core.wording import Question
from fastslow.tables.table import ReadOptions, read_file, read_table

SAVED = Path(__file__).parent / "saved"
X, Y = [0.5, 1.5, 2.5, 3.5, 4.5, 5.5], [9.25, 7.5, 6.75, 4.25, 3.5, 1.75]


def rows(form="{x},{y}"):
    return "".join(
        form.format(x=x, y=y, n=n, i=n - 1) + "\n" for n, (x, y) in enumerate(zip(X, Y, strict=True), 1)
    )


def read(content, **options):
    return read_table(content, options=ReadOptions(**options))


def column(table, name):
    (full,) = [each for each in table.names if each.split(" (")[0] == name]
    return table[full].numbers().tolist()


DATA, TABS, SPACES = "x,y\n" + rows(), rows("{x}\t{y}"), rows("{x} {y}")
STANDARDS = "0,0.125\n10,1.125\n20,2.125\n30,3.125\n"
SETTINGS = "".join(f"Setting {n},{n * 3}\n" for n in range(40))
FILES = {
    "R with tabs": '"x"\t"y"\n' + rows('"{n}"\t{x}\t{y}'),
    "R with commas": '"x","y"\n' + rows('"{n}",{x},{y}'),
    "R with spaces, a subset": '"x" "y"\n' + rows('"{n}7" {x} {y}'),
    "R with named rows": '"x";"y"\n' + rows('"car {n}";{x};{y}').replace(".", ","),
    "R with a factor": '"x"\t"kind"\t"y"\n' + rows('"{n}3"\t{x}\t"a"\t{y}'),
    "R without quotes": "x\ty\n" + rows("{n}\t{x}\t{y}"),
    "R without quotes, commas": "x,y\n" + rows("{n},{x},{y}"),
    "R without quotes, named rows": "x\ty\n" + rows("gene{n}\t{x}\t{y}"),
    "R with a separator after each line": "x,y,\n" + rows("{n}.0,{x},{y},"),
    "R's write.csv": '"","x","y"\n' + rows('"{n}",{x},{y}'),
    "R with an empty last column": '"x"\t"y"\t"z"\n' + rows('"{n}"\t{x}\t{y}\t'),
    "R with dates as row names": '"x" "y"\n' + rows('"2024-01-0{n}" {x} {y}'),
    "R with whole numbers": "x,y,k\n" + rows("{n},{x},{y},3"),
    "a tibble": "# A tibble: 6 × 2\n  x  y\n  <dbl> <dbl>\n" + rows("{n} {x} {y}"),
    "a separator after each row": "x,y\n" + rows("{x},{y},"),
    "units with numbers": "x,y\n1/cm,1\n" + rows(),
    "a slope below": "t,x,y\n" + rows("{n},{x},{y}") + "Slope,1,2\nR2,3,4\n",
    "pandas printed": "     x     y\n" + rows("{i}  {x}  {y}"),
    "no name for the last column": "x\ty\n" + rows("{x}\t{y}\t20"),
    "units": "x,y\ns,mV\n" + rows(),
    "units in words": "x,y\nSeconds,Volts\n" + rows(),
    "one unknown unit": "x,y\nmin,cells per well\n" + rows(),
    "one column without a unit": "x,y\n,kg\n" + rows(),
    "only the first with a unit": "x\ty\ns\t\n" + TABS,
    "units, then a blank line": "x,y\n(ms),(V)\n\n" + rows(),
    "units between spaces": "x y\n[s] [m s-1]\n" + SPACES,
    "units in comments": "# x y\n# s mV\n" + SPACES,
    "names, units and remarks": "x\ty\nnm\ta.u.\n\tsecond try\n" + TABS,
    "a weather logger": '"TOA5","Hill","CR1000","1234"\n"TIMESTAMP","RECORD","x","y"\n"TS","RN","Volts","Deg C"\n'
    '"","","Smp","Avg"\n' + rows('"2024-01-20 10:0{n}:00",{i},{x},{y}'),
    "an oscilloscope": "x,y,Start,Increment,\nSequence,Volt,-1e-3,1e-5\n" + rows("{x},{y},"),
    "more settings than rows": SETTINGS + DATA,
    "settings, then a blank line": SETTINGS + "\n" + DATA,
    "hundreds of settings": "".join(f"Gain {n} = {n}.5\n" for n in range(400)) + DATA,
    "settings with colons": "".join(f"Lamp{n}: {n}00\n" for n in range(30)) + ">>>Begin<<<\nx\ty\n" + TABS,
    "settings with units": "Rate,100,Hz\nGain,2,dB\nOffset,0.5,V\n" + DATA,
    "settings for each channel": "Channel,A,B\nRange,10,10\nOffset,0,0\n\n" + DATA,
    "settings in a row": "Gain,Offset\n2,0.25\n" + DATA,
    "bare numbers above": "6\n2024,1,20\n" + DATA,
    "a dated title": "Run 12\nDate,2024-01-20\nTime,10:00:00\n" + DATA,
    "sections": "[Header]\nVersion=2\nPoints=6\n[Data]\n" + DATA + "[End]\nChecksum,1234\n",
    "results below": DATA + "\nResults\nslope,-1.5\nintercept,10\n",
    "results below, untitled": DATA + "\nslope,-1.5\nintercept,10\nr2,0.99\n",
    "results right below": DATA + "Results\nslope,-1.5\nintercept,10\n",
    "results in a row": DATA + "\na,b,R2\n10,-1.5,0.99\n",
    "wider results": DATA + "\nPeak,Centre,Height,Area\n1,2.5,3,4\n2,4.5,5,6\n",
    "a calibration below": DATA + "\nCalibration\nconc,signal\n" + STANDARDS,
    "a calibration right below": DATA + "Calibration\nconc,signal\n" + STANDARDS,
    "a calibration with the same names": DATA + "\nCalibration\nx,y\n" + STANDARDS,
    "a calibration with no names": DATA + "\nCalibration\n" + STANDARDS,
    "a calibration under a comment": DATA + "# calibration\n" + STANDARDS,
    "a calibration above": "Calibration\nconc,signal\n" + STANDARDS + "\nSamples\n" + DATA,
    "a numbered calibration": "x y\n" + SPACES + "Calibration 2\nconc signal\n" + STANDARDS.replace(",", " "),
    "a padded spreadsheet": "Run 7,,\n,,\nx,y,\n"
    + rows("{x},{y},")
    + ",,\nSummary,,\nn,mean,sd\n6,5.5,2.8\n",
    "every other line blank": DATA.replace("\n", "\n\n") + "\n\nResults\n\nslope,-1.5\n",
    "a blank line among the rows": DATA.replace("\n3.5", "\n\n3.5"),
    "a logger that started again": "Logger v2\n" + DATA.replace("\n3.5", "\n\nLogger v2\nx,y\n3.5"),
}


@pytest.mark.parametrize("formula", [None, "y = a + b*x"])
@pytest.mark.parametrize("form", FILES)
def test_the_table_is_found_among_all_else(form, formula):
    table = read(FILES[form], formula=formula)
    assert (column(table, "x"), column(table, "y")) == (X, Y)


@pytest.mark.parametrize(
    ("file", "x", "y", "slope", "lines"),
    [
        ("r_quoted.tsv", "x", "y", -0.299748, "2-13"),
        ("plate.txt", "A1", "A2", 0.894857, "4-15"),
        ("labview.lvm", "Drive", "Signal", -0.299748, "24-35"),
        ("rigol.txt", "CH1", "CH2", -0.299748, "3-14"),
        ("dates.csv", "date", "y", 0.30288, "2-31"),
        ("dates_compact.csv", "date", "y", 0.30288, "2-31"),
    ],
)
@pytest.mark.parametrize("with_formula", [False, True])
def test_saved_files_give_the_right_slope(file, x, y, slope, lines, with_formula):
    table = read_file(SAVED / file, ReadOptions(formula=f"{y} = a + b*{x}" if with_formula else None))
    assert np.polyfit(column(table, x), column(table, y), 1)[0] == pytest.approx(slope, rel=2e-5)
    assert f"data on lines {lines}." in table.description


@pytest.mark.parametrize("above", ["Gain,2\nPoints:,6\n", "Gain,2\nRate,100\n\n", "6\n", "Run 7\n6\n"])
def test_a_preamble_is_no_header(above):
    table = read(above + rows())
    assert (table["col1"].numbers().tolist(), table["col2"].numbers().tolist()) == (X, Y)


def test_channels_may_be_numbered():
    assert read("x-axis,1\nsecond,Volt\n" + rows()).names == ["x-axis (second)", "1 (Volt)"]


def test_the_formula_says_which_row_holds_the_names():
    assert read("x,y\nticks,widgets\n" + rows(), formula="y = a*x").names == ["x (ticks)", "y (widgets)"]
    assert read("Cell,north\nh,V\n" + rows(), formula="V = a*h").names == ["h", "V"]


def test_another_block_is_named_and_can_be_chosen():
    (doubt,) = read_file(SAVED / "plate.txt").doubts
    assert "Left out: block 2, 'Results' (lines 19-20: 2 rows of 1, 2, 3)" in str(doubt)
    other = read_file(SAVED / "plate.txt", ReadOptions(**{doubt.option: doubt.choices[0].value}))
    assert other["2"].numbers().tolist() == [2.2, 5.2]
    with pytest.raises(InputError, match=r"no block '3'.*block 2, 'Results'"):
        read_file(SAVED / "plate.txt", ReadOptions(block="3"))


def test_the_formula_chooses_the_block_however_short():
    content = DATA + "\nconc,signal\n" + STANDARDS * 9
    assert column(read(content, formula="y = a + b*x"), "y") == Y
    assert len(read(content, formula="signal = y*conc + x")) == 36


@pytest.mark.parametrize("between", ["\nx,y\n", "\nRun 2\nx,y\n", "\nSecond run\n", "Run 2\nx,y\n"])
def test_blocks_with_the_same_columns_get_a_question(between):
    content = DATA + between + STANDARDS
    with pytest.raises(Question, match="2 blocks") as asked:
        read(content, formula="y = a + b*x")
    assert [len(read(content, block=choice.value)) for choice in asked.value.choices] == [6, 4, 10]


@pytest.mark.parametrize("between", ["\n", "x,y\n", "# again\n"])
def test_blocks_that_nothing_tells_apart_are_one_table_and_it_is_said(between):
    table = read(DATA + between + STANDARDS)
    assert len(table) == 10
    assert "Blocks 1, 2 were read as one" in str(table.doubts[0])


@pytest.mark.parametrize("mishap", ["ERROR,timeout", "OVER,OVER", "paused", "\n3,oops", "\nnew battery\n"])
def test_words_among_the_rows_do_not_cut_the_table_short(mishap):
    content = DATA.replace("\n3.5", f"\n{mishap}\n3.5")
    with pytest.raises(Question, match="not a plain"):
        [each.numbers() for each in read(content).columns]
    y = np.array(column(read(content, skip_unreadable=True), "y"))
    assert y[np.isfinite(y)].tolist() == Y


def test_a_short_header_over_whole_numbers_gets_a_question():
    content = "x\ty\n" + rows("{n}0\t{x}\t{y}")
    with pytest.raises(Question, match="one name short") as asked:
        read(content)
    assert [column(read(content, names=choice.value), "y") for choice in asked.value.choices] == [Y, X]


def test_a_given_header_line_picks_its_block():
    table = read(FILES["a calibration below"], header=10)
    assert column(table, "conc") == [0, 10, 20, 30]
    assert column(read(FILES["a calibration below"], header=1), "x") == X


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    rows=st.lists(
        st.tuples(
            st.integers(0, 20),
            st.sampled_from(["1.5", "2.5", "NA", ""]),
            st.sampled_from(["", "", "\n", "# later\n"]),
        ),
        min_size=3,
        max_size=12,
    ),
    label=st.sampled_from(["", "A,"]),
)
def test_blank_lines_comments_and_gaps_lose_no_row(rows, label):
    content = "s," * bool(label) + "x,y\n" + "".join(f"{label}{x},{y}\n{after}" for x, y, after in rows)
    assert column(read(content), "x") == [x for x, _, _ in rows]


LINES = [
    "",
    "x,y",
    "Results",
    "s,mV",
    "1,2",
    "3.5,4",
    "a,1",
    "7",
    "# note",
    "1,2,3",
    ",",
    "NA,NA",
    "0:01:00,2",
]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.sampled_from(LINES), max_size=14),
    st.sampled_from([None, "2", "all"]),
    st.sampled_from(", \t"),
)
def test_any_lines_are_read_once_each_or_refused(lines, block, separator):
    try:
        table = read("\n".join(lines).replace(",", separator), block=block, formula="y = a*x")
    except InputError:
        return
    assert len(table) > 0
    assert np.all(np.diff(table.lines) > 0)


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("before", ["1.5", "3.5", "5.5"])
@pytest.mark.parametrize(
    "text",
    [
        "WARNING: step size reduced to 0.01 (src/integrate.cpp:212)",
        "\nWARNING: the results may be inaccurate\n",
        "Saving checkpoint, please wait, this may take 5 s",
        " *** restarting the analysis ***\nRead 6 values from the results file",
    ],
)
def test_program_text_among_the_rows_is_skipped_and_counted(text, before, separator):
    content = "\n" + DATA.replace(",", separator).replace(f"\n{before}", f"\n{text}\n{before}")
    table = read(content, formula="y = a + b*x")
    assert (column(table, "x"), column(table, "y")) == (X, Y)
    assert any(note.startswith("Skipped") for note in table.notes)


@pytest.mark.parametrize("line", ["3.0 s elapsed so far", "3.0", "New York 3 4", "3.0 4.0 5.0"])
def test_a_line_that_may_be_a_row_is_asked_about(line):
    content = "x y\n" + SPACES.replace("3.5 4", f"{line}\n3.5 4")
    with pytest.raises(Question, match="Line 5 has"):
        read(content)
    assert column(read(content, skip_unreadable=True), "y") == Y


def test_settings_that_begin_with_an_at_sign():
    settings = (
        '# Made by gmx\n@    title "RMSD"\n@    xaxis  label "Time (ps)"\n@ view 0.15, 0.15\n@TYPE xy\n'
    )
    table = read(settings + rows("  {x}   {y}") + "&\n")
    assert (column(table, "col1"), column(table, "col2")) == (X, Y)
