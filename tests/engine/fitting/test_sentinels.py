import numpy as np
import pytest

from fastslow.core.wording import Question
from fastslow.fitting.observations import select
from fastslow.fitting.sentinels import find_sentinels
from fastslow.formula.formula import parse_formula
from fastslow.tables.table import ReadOptions, read_table

MEASURED = [20.1, 20.7, 21.4, 21.9, 22.3, 23.2, 23.6, 24.5]
LOG = "x,y,depth\n" + "".join(f"{x},{y},{-9999 if x == 2 else x + 1}\n" for x, y in enumerate(MEASURED))


def lines_used(formula, answer=None, noise=None, where="", content=LOG):
    table = read_table(content, options=ReadOptions(sentinels=answer))
    return select(table, parse_formula(formula, table.names), noise, where=where).lines.tolist()


@pytest.mark.parametrize(
    ("formula", "choices"),
    [
        ("depth = a*x", {}),
        ("y = a*depth", {}),
        ("y = a*x", {"noise": "depth"}),
        ("y = a*x", {"where": "depth < 50"}),
    ],
)
def test_a_sentinel_is_a_question_wherever_the_fit_uses_it(formula, choices):
    with pytest.raises(Question, match="'depth' has -9999 on line 4"):
        lines_used(formula, **choices)
    assert lines_used(formula, "drop", **choices) == [2, 3, 5, 6, 7, 8, 9]


def test_one_in_a_column_or_a_row_that_is_not_used_is_no_question():
    assert len(lines_used("y = a*x")) == 8
    assert len(lines_used("depth = a*x", where="depth > 0")) == 7


def test_the_same_number_in_another_column_is_not_dropped():
    content = "x,y\n" + "".join(f"{x},{y}\n" for x, y in enumerate([*MEASURED, -1], -1))
    assert lines_used("y = a*x", "drop", content=content) == list(range(2, 10))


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
