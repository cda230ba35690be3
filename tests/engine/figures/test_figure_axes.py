import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastslow.figures.axes import decade_ticks, linear_axis, log_axis, round_ticks
from fastslow.figures.sweep import GridAxis
from fastslow.studies.axes import spaced

quickly = settings(derandomize=True, deadline=None, max_examples=60)


@quickly
@given(
    st.sampled_from([("dt", "log"), ("J", "count"), ("nu", "linear")]),
    st.floats(1, 8),
    st.floats(1, 8),
    st.integers(2, 24),
)
def test_each_value_lies_in_its_own_cell(setting, low, factor, count):
    axis = GridAxis("", spaced(setting[0], low, low * factor, count), setting[1])
    assert [axis.index(place) for place in axis.places] == list(range(len(axis.values)))
    assert axis.index(axis.edges[-1] + 1e-9) is None


@quickly
@given(st.floats(-16, 9), st.floats(0.02, 30))
def test_decade_ticks_say_where_they_are(low, span):
    ticks = decade_ticks(low, low + span)
    assert 2 <= len(ticks) <= 7
    for at, text in ticks.items():
        assert low - 1e-8 <= at <= low + span + 1e-8
        assert float(text.replace(",", "")) == pytest.approx(10**at, rel=1e-3)


@quickly
@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e4))
def test_round_ticks_stand_where_their_text_says(low, width):
    ticks = round_ticks(low, low + width)
    assert 1 <= len(ticks) <= 3
    for share, text in ticks:
        assert 0 < share < 1
        assert float(text.replace("−", "-")) == pytest.approx(low + share * width, abs=0.02 * width)


@quickly
@given(st.lists(st.floats(1e-15, 1e200) | st.sampled_from([np.nan, np.inf]), max_size=5))
def test_an_axis_holds_every_finite_value(values):
    for axis in linear_axis("", values), log_axis("", values):
        assert axis.low < axis.high
        assert all(
            axis.low <= value * (1 + 1e-12) and value <= axis.high for value in values if np.isfinite(value)
        )
