import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow_dashboard.components.text import banner, legend, table
from fastslow_dashboard.components.values import as_text, read_value
from fastslow_dashboard.pages import links

SETTINGS = fs.Multiscale.param


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-15, 1e9))
def test_a_number_survives_a_link_exactly(value):
    assert read_value(SETTINGS.dt, links.decode(links.encode({"dt": as_text(value)}))["dt"]) == value


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [("dt", " 2.5e-7", 2.5e-7), ("dt", "0,002", 0.002), ("delta", "0", 0), ("J", "1e1", 10)],
)
def test_numbers_as_people_type_them(name, text, value):
    assert read_value(SETTINGS[name], text) == value


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("dt", "nan", "not a number"),
        ("dt", "0", "out of range"),
        ("dt", "1,500", "two ways"),
        ("J", "2.5", "whole"),
        ("J", "65", "1 to 64"),
        ("variant", "best", "standard, additive"),
    ],
)
def test_refusals_give_the_reason(name, text, reason):
    with pytest.raises(fs.InputError, match=reason):
        read_value(SETTINGS[name], text)


def test_text_stays_text():
    markup = "<img src=x>"
    assert "<img" not in banner(markup) + table([markup], [[markup]]) + legend([(markup, "red", "solid")])
