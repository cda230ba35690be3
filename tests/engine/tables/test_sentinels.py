from pathlib import Path

import numpy as np
import pytest

from fastslow.tables.sentinels import find_sentinels
from fastslow.tables.table import ReadOptions, read_file, read_table

SAVED = Path(__file__).parent / "saved" / "sentinel.csv"
MEASURED = [20.1, 20.7, 21.4, 21.9, 22.3, 23.2, 23.6, 24.5]


def test_a_sentinel_is_named_and_kept_until_it_is_left_out():
    column = read_file(SAVED)["y"]
    (doubt,) = column.doubts
    assert "-99.99 on lines 5, 10" in str(doubt)
    assert np.isfinite(column.numbers()).all()
    table = read_file(SAVED, ReadOptions(**{doubt.option: doubt.choices[0].value}))
    x, y = table["x"].numbers(), table["y"].numbers()
    assert np.polyfit(x[np.isfinite(y)], y[np.isfinite(y)], 1)[0] == pytest.approx(-0.298453, abs=1e-6)
    assert not table["y"].doubts


@pytest.mark.parametrize(
    "code", [-9999, -999.25, -99, 999.9, 9999, -32768, 65535, -127, 9.9e37, -3.4028235e38, -1]
)
def test_common_codes(code):
    assert find_sentinels(np.array([*MEASURED, code])) == [code]


def test_several_codes_and_any_far_number_that_recurs():
    assert find_sentinels(np.array([*MEASURED, -9999, -999, 85, 85])) == [-9999, -999, 85]
    assert find_sentinels(np.array([1500, 9000, 52_000, -999.0])) == [-999]


@pytest.mark.parametrize(
    "values",
    [
        range(1000),
        range(-99, 100),
        range(-1, 8),
        [0, 1, 3, 10, 30, 100, 1000] * 3,
        np.logspace(18, 30, 7),
        [0] * 20 + [1],
        [*MEASURED, 85],
    ],
)
def test_real_values_are_not_flagged(values):
    assert find_sentinels(np.array(values, float)) == []


def test_leaving_one_out_keeps_the_marks_already_given():
    table = read_table("x;y\n1;2,5\n2;n.d.\n3;-99,99\n4;3,5\n", options=ReadOptions(missing="n.d."))
    assert table["y"].doubts[0].choices[0].value == "n.d. -99.99"
