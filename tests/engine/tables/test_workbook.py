import datetime
import io
import zipfile

import openpyxl
import pytest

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
