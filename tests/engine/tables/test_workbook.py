import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from fastslow.core.errors import InputError
from fastslow.core.wording import Question
from fastslow.tables import limits
from fastslow.tables.table import ReadOptions, read_table

DATA = [["x", "y"], [1.234, "2,5"], [2.345, 4]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_the_sheet_with_numbers_is_found_below_its_title():
    rows = [["Run 7"], [], *([None, *row] for row in DATA)]
    table = read_table(workbook(Notes=[["Measured on Monday"]], Data=rows))
    assert table["x"].numbers().tolist() == [1.234, 2.345]
    assert table["y"].numbers().tolist() == [2.5, 4]
    assert table.lines.tolist() == [4, 5]
    assert "sheet 'Data'" in table.description


def test_two_sheets_with_numbers_get_a_question():
    content = workbook(First=DATA, Second=[["t", "v"], [1, 2], [3, 4]])
    with pytest.raises(Question) as asked:
        read_table(content)
    assert [choice.value for choice in asked.value.choices] == ["First", "Second"]
    assert read_table(content, options=ReadOptions(sheet="Second")).names == ["t", "v"]
    with pytest.raises(InputError, match="'First', 'Second'"):
        read_table(content, options=ReadOptions(sheet="Third"))


def test_dates_are_days():
    table = read_table(workbook(Data=[["day", "y"], *([datetime.date(2024, 1, day), day] for day in (1, 2))]))
    assert (table["day"].numbers().tolist(), table["day"].unit) == ([0, 1], "days since 2024-01-01")


def test_a_sheet_may_hold_settings_units_and_results():
    above = [["Plate", 7], ["Read on", datetime.date(2024, 1, 20)], [], [None, "x", "y"], [None, "s", "mV"]]
    below = [[], [None, "Results"], [None, "slope", "offset"], [None, 2, 0.5]]
    table = read_table(workbook(Data=[*above, *([None, x, 2 * x + 0.5] for x in range(4)), *below]))
    assert table["y (mV)"].numbers().tolist() == [0.5, 2.5, 4.5, 6.5]
    assert "'Results'" in str(table.doubts[0])


def test_times_are_seconds_even_past_a_day():
    times = [datetime.time(0, 4), datetime.timedelta(hours=12.5), datetime.datetime(1900, 1, 1, 2)]
    table = read_table(workbook(Data=[["t", "y"], *([time, 1] for time in times)]))
    assert table["t"].numbers().tolist() == [240, 45_000, 93_600]


def test_a_workbook_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    file = io.BytesIO(workbook(Data=DATA))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as package:
        package.writestr("xl/padding.xml", b" " * 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read_table(file.getvalue())


def test_oversized_styles_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SETTINGS_BYTES", 100)
    with pytest.raises(InputError, match="styles and settings"):
        read_table(workbook(Data=DATA))


def test_too_many_rows_are_refused_before_any_is_read(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    messages = []
    with pytest.raises(InputError, match="limit of 10 rows"):
        read_table(workbook(Data=[[1, 2]] * 200), progress=lambda fraction, message: messages.append(message))
    assert messages == ["Opening the workbook"]


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("form", ["h:mm:ss", "[h]:mm:ss.000", "mm:ss.0", "d hh:mm:ss"])
def test_elapsed_times_keep_their_digits_and_their_days(form, epoch):
    seconds = [
        0.000125,
        1.2345678,
        86_399.9999,
        86_400,
        93_600.5,
        *(86_400 * day + 1 for day in (59, 60, 61, 400)),
    ]
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch
    book.active.append(["t", "y"])
    for row, each in enumerate(seconds, 2):
        book.active.append([each / 86_400, row])
        book.active.cell(row, 1).number_format = form
    book.save(file)
    assert read_table(file.getvalue())["t"].numbers() == pytest.approx(seconds, rel=1e-13)


def with_stored(content, stored, recalculate=True):
    """As another program would have saved the formulas."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            xml = re.sub(r"(<c r=\S+)>(<f>.*?</f>)<v ?(/>|></v>)", stored, old.read(name).decode())
            new.writestr(name, xml if recalculate else xml.replace('fullCalcOnLoad="1"', ""))
    return file.getvalue()


@pytest.mark.parametrize("count", [1, 5])
def test_a_formula_with_no_stored_value_is_no_blank(count):
    content = workbook(Data=[["x", "y"], *([x, f"=2*A{x + 2}" if x < count else 2 * x] for x in range(5))])
    for saved in content, with_stored(content, r"\1>\2<v>0</v>"):
        table = read_table(saved)
        assert table["x"].numbers().tolist() == [0, 1, 2, 3, 4]
        with pytest.raises(InputError, match=r"formulas with no stored value \(lines? 2"):
            table["y"].numbers()
    assert read_table(with_stored(content, r"\1>\2<v>0</v>", False))["y"].numbers()[0] == 0
    assert read_table(with_stored(content, r'\1 t="str">\2<v></v>'))["y"].blank[0]
