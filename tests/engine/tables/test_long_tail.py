"""A long file reads the same whether or not its plain rows are hurried through."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastslow.core.errors import InputError
from fastslow.tables import long_tail
from fastslow.tables.table import ReadOptions, read_table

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
]


def outcome(text):
    try:
        table = read_table(text.encode(), options=ReadOptions(missing="-999"))
    except InputError as error:
        return str(error)
    columns = [
        (c.name, c.values.tobytes(), c.blank.tolist(), c.notes, str(c.obstacle)) for c in table.columns
    ]
    return table.description, sorted(table.notes), table.lines.tolist(), columns


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    form=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("  ", "."), (";", ".")]),
    digits=st.sampled_from([0, 2, 3]),
    ending=st.sampled_from(["\n", "\r\n"]),
    odd=st.none() | st.tuples(st.sampled_from([5, 39, 40, 41, 90, 122]), st.sampled_from(ODD)),
)
def test_the_quick_way_changes_nothing(form, digits, ending, odd):
    values = np.random.default_rng(digits).normal(0, 50, (120, 2))
    lines = [
        "Run 7",
        "t|y",
        *("|".join(f"{each:.{digits}f}".replace(".", form[1]) for each in row) for row in values),
    ]
    lines.insert(*odd or (0, ""))
    text = ending.join(lines).replace("|", form[0]) + ending
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(long_tail, "TOP", 40)
        quick = outcome(text)
    assert quick == outcome(text)


def test_a_long_file_takes_the_quick_way(monkeypatch):
    found = []
    monkeypatch.setattr(
        np, "loadtxt", lambda *given, real=np.loadtxt, **more: found.append(1) or real(*given, **more)
    )
    table = read_table("t,y\n" + "".join(f"{i},{i / 8}\n" for i in range(15_000)))
    assert found and np.array_equal(table["y"].values, np.arange(15_000) / 8) and table.lines[-1] == 15_001
