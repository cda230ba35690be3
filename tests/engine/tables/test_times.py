from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastslow.core.errors import InputError
from fastslow.core.wording import Question
from fastslow.tables.table import ReadOptions, read_table


def read(cells, name="t", **options):
    content = f"{name}\ty\n" + "".join(f"{cell}\t{n}.5\n" for n, cell in enumerate(cells))
    return read_table(content, options=ReadOptions(**options))[name]


DATES = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%b-%y",
    "%d %B %Y",
    "%b %d, %Y",
]
DATES += ["%A, %B %d, %Y", "%d%b%Y", "%Y%m%d", "%Y年%m月%d日"]
STAMPS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S,000"]
STAMPS += ["%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M:%S+01:00"]


@pytest.mark.parametrize("form", DATES + STAMPS)
@settings(derandomize=True, deadline=None, max_examples=5)
@given(steps=st.lists(st.integers(0, 10**8), min_size=2, max_size=5))
def test_dates_are_days_from_the_earliest(form, steps):
    first = datetime(2024, 1, 20)
    steps = [step if form in STAMPS else step - step % 86_400 for step in [*steps, 0]]
    column = read([(first + timedelta(seconds=step)).strftime(form) for step in steps], "date")
    assert column.numbers() == pytest.approx([step / 86_400 for step in steps], abs=1e-9)
    assert "read as days since 2024-01-20." in column.notes[0]


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["0:00:30", "0:04:30", "26:00:00"], [30, 270, 93_600], "seconds since 0:00:00"),
        (["00:01.5", "01:02,25", "10:00.0"], [1.5, 62.25, 600], "seconds since 0:00:00"),
        (
            ["0 days 00:04:00", "1 day, 2:00:00", "2.00:00:01"],
            [240, 93_600, 172_801],
            "seconds since 0:00:00",
        ),
        (["-0:00:30", "-1 day, 23:00:00", "0:00:00.000125"], [-30, -3600, 0.000125], "seconds since 0:00:00"),
        (["14:03:00", "14:03:10", "14:03:25"], [0, 10, 25], "seconds since 14:03:00"),
        (["11:59 AM", "12:00 PM", "1:00 PM"], [0, 60, 3660], "seconds since 11:59:00"),
        (["23:59:00", "23:59:40", "00:00:20", "00:01:00"], [0, 40, 80, 120], "seconds since 23:59:00"),
        (["2:10:05", "2:08:00", "2:15:30"], [7805, 7680, 8130], "seconds since 0:00:00"),
        (["2024-01-20 00:00-03:30", "2024-01-20 09:30Z"], [0, 0.25], "days since 2024-01-20"),
        (["2024-01", "2024-02", "2024-03"], [0, 31, 60], "days since 2024-01-01"),
        (["1. März 2024", "2. Mai 2024"], [0, 62], "days since 2024-03-01"),
        (["2024-03-31T01:00+01:00", "2024-03-31T08:00+02:00"], [0, 0.25], "days since 2024-03-31 01:00:00"),
    ],
)
def test_times_and_their_origins(cells, values, unit):
    column = read(cells)
    assert (column.numbers().tolist(), column.unit) == (values, unit)


@pytest.mark.parametrize(
    ("cells", "answers"),
    [
        (["01/02/2024", "01/03/2024"], [[0, 29], [0, 1]]),
        (["0:30", "12:30"], [[1800, 45_000], [30, 750]]),
        (["20240131", "20240201"], [[0, 1], [20240131, 20240201]]),
        (["31012024", "1022024"], [[0, 1], [31012024, 1022024]]),
    ],
)
def test_what_can_be_read_in_two_ways_gets_a_question(cells, answers):
    with pytest.raises(Question, match=r"Line \d has") as asked:
        read(cells).numbers()
    question = asked.value
    assert [read(cells, **{question.option: c.value}).numbers().tolist() for c in question.choices] == answers


def test_the_name_can_settle_it():
    assert read(["01/02/2024", "01/03/2024"], "day (mm/dd/yyyy)").numbers().tolist() == [0, 1]
    assert read(["0:30", "12:30"], "t (mm:ss)").numbers().tolist() == [30, 750]
    assert read(["20240131", "20240201"], "Date").doubts[0].choices[0].value == "number"


def test_large_numbers_that_are_no_dates_stay_numbers():
    hertz = list(range(20_000_000, 20_001_000, 50))
    column = read(hertz)
    assert (column.numbers().tolist(), column.doubts) == (hertz, [])


def test_a_date_that_does_not_exist_is_named():
    with pytest.raises(Question, match="Line 3 has '2023-02-29'"):
        read(["2023-02-28", "2023-02-29", "2023-03-01"]).numbers()


def test_columns_share_an_origin_and_it_can_be_set():
    table = read_table("start,end\n2024-01-05,2024-01-09\n2024-01-03,2024-01-04\n")
    assert (table["end"].numbers() - table["start"].numbers()).tolist() == [4, 1]
    assert table["end"].value_of("2024-02-01") == 29
    assert read(["2024-01-20", "2024-01-21"], origin="2024-01-01").numbers().tolist() == [19, 20]
    assert read(["14:03:00", "14:04:00", "14:05:00"], origin="14:00:00").numbers().tolist() == [180, 240, 300]
    with pytest.raises(InputError, match="Write it as"):
        read(["2024-01-20", "2024-01-21"], origin="01/02/2024")


def test_a_time_of_day_runs_on_by_the_dates_beside_it():
    table = read_table("Date,Time,y\n2024-01-20,09:00:00,1\n2024-01-20,10:00:00,2\n2024-01-22,11:00:00,3\n")
    assert table["Time"].numbers().tolist() == [0, 3600, 50 * 3600]


@pytest.mark.parametrize("separator", [" ", ",", ";"])
def test_a_date_and_its_time_stay_together(separator):
    table = read_table("when|y\n2024-01-20 06:00:00|15\n2024-01-20 18:00:00|25\n".replace("|", separator))
    assert (table["when"].numbers().tolist(), table["y"].numbers().tolist()) == ([0, 0.5], [15, 25])


def test_any_column_has_labels():
    assert read(["wt", "NA", "m1"]).labels() == ["wt", "", "m1"]
    assert read(["1", "2", "ctrl"]).labels() == ["1", "2", "ctrl"]
    assert read(["1.0", "", "2.5"]).labels() == ["1", "", "2.5"]


def logged(start, minutes, form, shift, count=40):
    """A clock that is moved by `shift` hours from the middle row on."""
    first = datetime.fromisoformat(start) - timedelta(minutes=minutes * (count // 2))
    moments = [first + timedelta(minutes=minutes * n, hours=shift * (n >= count // 2)) for n in range(count)]
    return [moment.strftime(form) for moment in moments]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("minutes", [1, 15, 60])
@pytest.mark.parametrize(
    ("start", "shift"), [("2024-03-31 02:00", 1), ("2024-10-27 03:00", -1), ("2024-11-03 02:00", -1)]
)
def test_a_change_of_the_clock_is_asked_about_and_can_be_undone(start, shift, minutes, order):
    cells = logged(start, minutes, "%d.%m.%Y %H:%M", shift)[::order]
    with pytest.raises(Question, match="repeat or jump by an hour on line 22"):
        read(cells).numbers()
    assert read(cells, clock_change="undo").numbers()[::order] * 1440 == pytest.approx(
        minutes * np.arange(40)
    )
    assert np.ptp(read(cells, clock_change="keep").numbers()) * 1440 >= 39 * minutes - 60


@pytest.mark.parametrize(("start", "shift"), [("2024-03-31 02:00", 1), ("2024-10-27 03:00", -1)])
@pytest.mark.parametrize("form", ["%H:%M:%S", "%Y-%m-%d\t%H:%M:%S"])
def test_so_is_one_in_times_of_day(start, shift, form):
    content = (
        "Date\t" * ("Y" in form)
        + "Time\ty\n"
        + "".join(f"{each}\t1\n" for each in logged(start, 10, form, shift))
    )
    with pytest.raises(Question, match="repeat or jump"):
        read_table(content)["Time"].numbers()
    undone = read_table(content, options=ReadOptions(clock_change="undo"))["Time"]
    assert undone.numbers().tolist() == list(range(0, 24_000, 600))


def test_a_break_at_noon_is_only_remarked_on_and_times_with_a_zone_are_left_alone():
    lunch = read(logged("2024-03-20 12:00", 10, "%Y-%m-%d %H:%M", 1))
    assert (lunch.obstacle, lunch.doubts[0].option) == (None, "clock_change")
    in_utc = read(logged("2024-03-31 02:00", 10, "%Y-%m-%dT%H:%MZ", 1))
    assert (in_utc.obstacle, in_utc.doubts) == (None, [])
    assert read([f"0:{minute}0:00" for minute in range(6)] * 2).obstacle is None
