"""A long file reads the same whether or not its plain rows are hurried through."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastslow.core.errors import InputError
from fastslow.tables import long_tail
from fastslow.tables import table as table_reader
from fastslow.tables.delimited import split_text
from fastslow.tables.table import ReadOptions, read_table
from fastslow.tables.timestamps import read_stamps

ODD = [
    "",
    "7",
    "NA|1",
    "1|",
    "1|2|3",
    "x|y",
    "total|5",
    "1,5|2.5",
    "1e999|2",
    "-999|1",
    "1 000|2",
    "# so",
    "1-|2",
    "nan|1",
    "|",
    "n.d.|1",
    "inf|1",
    '"3"|4',
    '"a|1',
    "% 5|1",
    "1|\x1b[0m2",
    "Mean|2",
    "OVER|2",
]
FIRST_CELLS = [
    lambda row: "",
    lambda row: f"S{row}|",
    lambda row: f'"é {row % 3}"|',
    lambda row: f"2024-03-{1 + row // 9:02}T{row % 9:02}:{row % 60:02}:07.25|",
    lambda row: f"{1 + row // 9}/3/2024|",
    lambda row: f"10:{row // 3:02}:{row % 3}0|",
    lambda row: "rain|" if row > 80 else "|",
]


def outcome(text, **options):
    try:
        table = read_table(text.encode(), options=ReadOptions(missing="-999 n.d.", **options))
    except InputError as error:
        return str(error)
    columns = [
        (c.name, c.values.tobytes(), c.blank.tolist(), c.labels(), c.unit, c.notes, str(c.obstacle))
        for c in table.columns
    ]
    return table.description, sorted(table.notes), table.lines.tolist(), columns


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    form=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("  ", "."), (";", ".")]),
    digits=st.sampled_from([0, 2, 3]),
    ending=st.sampled_from(["\n", "\r\n", "|\n"]),
    first=st.sampled_from(FIRST_CELLS),
    odd=st.none() | st.tuples(st.sampled_from([5, 39, 40, 41, 90, 122]), st.sampled_from(ODD), st.booleans()),
    lenient=st.booleans(),
)
def test_the_quick_way_changes_nothing(form, digits, ending, first, odd, lenient):
    values = np.random.default_rng(digits).normal(0, 50, (120, 2))
    lines = ["Run 7", "when|" * bool(first(0)) + "t|y"]
    for i, row in enumerate(values):
        lines.append(first(i) + "|".join(f"{each:.{digits}f}".replace(".", form[1]) for each in row))
    if odd:
        lines.insert(
            odd[0], (first(odd[0] - 2) if odd[2] else "") + odd[1] + "|1" * (bool(first(0)) > odd[2])
        )
    text = (ending.join(lines) + ending).replace("|", form[0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(long_tail, "TOP", 40)
        patch.setattr(long_tail, "PIECE", 500)
        quick = outcome(text, skip_unreadable=lenient)
    assert quick == outcome(text, skip_unreadable=lenient)


@pytest.mark.parametrize("first", FIRST_CELLS)
def test_gaps_labels_and_times_take_the_quick_way(first, monkeypatch):
    lengths = []
    monkeypatch.setattr(long_tail, "TOP", 40)
    monkeypatch.setattr(
        table_reader,
        "split_text",
        lambda text, *more: lengths.append(text.count("\n")) or split_text(text, *more),
    )
    rows = [first(i) + f"{i}|{'' if i == 70 else i / 8}\n" for i in range(150)]
    table = read_table(("when|" * bool(first(0)) + "t|y\n" + "".join(rows)).replace("|", ","))
    assert lengths == [40] and table.lines[-1] == 151
    np.testing.assert_array_equal(
        table["y"].values, np.where(np.arange(150) == 70, np.nan, np.arange(150) / 8)
    )


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %H:%M:%S.%f", "%d.%m.%Y %H:%M", "%b %d %I:%M:%S %p %Y", "%Y%m%dT%H:%M:%S+05:30"]
)
def test_minutes_and_seconds_are_added_to_their_hour(form):
    moments = [
        datetime(2023, 12, 30) + timedelta(seconds=each)
        for each in np.random.default_rng(0).uniform(0, 3e5, 200)
    ]
    cells = [each.strftime(form) for each in moments]
    written = [datetime.strptime(cell, form).replace(tzinfo=UTC).timestamp() for cell in cells]
    np.testing.assert_allclose(
        np.fmin(*map(read_stamps(cells)[0].get, ["dmy", "ymd"])), written, rtol=0, atol=1e-6
    )
