import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exploring import finish
from fastslow_dashboard.pages.anatomy.page import AnatomyPage
from fastslow_dashboard.pages.anatomy.state import MOST_CHANGES, OPENINGS, ORDER
from fastslow_dashboard.pages.links import Reader
from fastslow_dashboard.pages.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


def show(page, **link):
    reader = Reader(link)
    page.apply(reader)
    assert reader.complaints() == []
    return finish(page)


def points(page, key):
    return np.reshape(page.board.diagram.drawing["marks"][key]["at"], (-1, 2))


def rest(page):
    page.board.diagram.receive({"rested": page.board.diagram.drawing["serial"]})
    finish(page)


@pytest.fixture(scope="module")
def page():
    return AnatomyPage(Session())


def test_playing_goes_through_every_phase_with_its_own_term_lit(page):
    show(page)
    lit = []
    for phase in ORDER:
        assert (page.state.step, page.state.phase) == (1, phase)
        lit.append(tuple(match.start() for match in re.finditer("term lit", page.board.words.html)))
        after = page.prepared.step.after
        rest(page)
    assert all(lit) and len(set(lit)) == len(ORDER)
    assert page.state.step == 2 and np.array_equal(page.prepared.step.before, after)
    page.command("play")
    rest(page)
    assert page.state.phase == "explorers"
    page.command("back")
    assert (page.state.step, page.state.phase) == (1, "drift")


@pytest.mark.parametrize("problem", OPENINGS)
def test_the_arrows_drawn_join_up_and_lead_to_the_new_theta(page, problem):
    show(page, problem=problem, phase="sum")
    chain = np.array([points(page, f"pull{j}") for j in range(8)])
    assert np.array_equal(chain[1:, 0], chain[:-1, 1])
    assert np.array_equal(chain[-1, 1], points(page, "sum")[1])
    show(page, problem=problem, phase="move")
    step, zoom = page.prepared.step, page.prepared.zoom
    np.testing.assert_allclose(points(page, "noise"), [chain[-1, 1], points(page, "theta")[0]], atol=2e-4)
    moved = points(page, "theta")[0] * zoom.radius / zoom.arrows
    np.testing.assert_allclose(moved, step.after - step.before, atol=1e-4 * zoom.radius)


def test_explorers_are_coloured_by_slope_and_the_stated_magnification_is_the_one_drawn(page):
    show(page, sigma=1e-6, phase="slopes")
    (note,) = page.board.diagram.drawing["notes"]
    factor = float(re.fullmatch(r"Explorers drawn ([\d,]+)× further from θ", note)[1].replace(",", ""))
    step = page.prepared.step
    for j, (direction, slope) in enumerate(zip(step.directions, step.slopes, strict=True)):
        drawn = points(page, f"explorer{j}")[0] * page.board.diagram.backdrop["radius"]
        np.testing.assert_allclose(drawn, factor * 1e-6 * direction, atol=1e-4)
        red, _, blue = bytes.fromhex(page.board.diagram.drawing["marks"][f"explorer{j}"]["colour"][1:])
        assert (red > blue) == (slope > 0)
    page.state.magnify = False
    assert finish(page).board.diagram.drawing["notes"] == ["All to scale"]
    assert np.abs(points(page, "explorer0")).max() < 1e-3


@pytest.mark.parametrize(
    ("name", "value", "phase", "mark"),
    [
        ("J", 20, "sum", "sum"),
        ("sigma", 0.1, "explorers", "ring"),
        ("delta", 2, "drift", "explorer0"),
        ("dt", 0.005, "sum", "exact"),
        ("nu", 0.3, "noise", "outline"),
    ],
)
def test_a_slider_changes_the_picture_and_leaves_theta(page, name, value, phase, mark):
    show(page, phase=phase, step=2)
    theta, before = page.prepared.step.before, np.array(page.board.diagram.drawing["marks"][mark]["at"])
    setattr(page.state.tuning, name, value)
    assert np.abs(finish(page).board.diagram.drawing["marks"][mark]["at"] - before).max() > 0.03
    assert np.array_equal(page.prepared.step.before, theta)


def test_a_link_brings_back_the_step_after_any_number_of_changes(page):
    show(page, problem="bimodal", y=3, seed=5, playing=0)
    other = AnatomyPage(Session())
    for turn in range(MOST_CHANGES + 3):
        page.state.turn(len(ORDER) + (turn == 0))
        page.state.tuning.param.update(J=3 + turn % 5, sigma=0.1 + turn / 1000)
        if turn in (2, MOST_CHANGES - 1, MOST_CHANGES + 2):
            assert show(other, **finish(page).link()).link() == page.link()
            assert np.array_equal(other.prepared.step.after, page.prepared.step.after)


def test_bad_values_are_named_and_the_rest_applies(page):
    reader = Reader({"problem": "darcy", "start": "1,2,3", "changes": "9:J:2", "J": "5", "phase": "x"})
    page.apply(reader)
    assert sorted(text.split(":")[0] for text in reader.complaints()) == [
        "changes",
        "phase",
        "problem",
        "start",
    ]
    assert len(finish(page).prepared.step.slopes) == 5


def test_divergence_stops_with_advice_and_reset_recovers(page):
    show(page, dt=5, step=20)
    assert "diverged" in page.error and not page.state.playing
    page.state.tuning.dt = 0.01
    page.command("reset")
    assert finish(page).error == "" and page.prepared.step.number == 1


@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    problem=st.sampled_from(list(OPENINGS)),
    J=st.sampled_from([1, 2, 64]),
    sigma=st.sampled_from([1e-15, 1e-8, 10, 1e9]),
    delta=st.sampled_from([0, 1e-15, 1e9]),
    dt=st.sampled_from([1e-15, 1e-3, 10, 1e9]),
    nu=st.sampled_from([0, 1]),
    start=st.sampled_from(["0,0", "1,1", "-300,1e6"]),
    step=st.sampled_from([1, 3]),
)
def test_extreme_settings_give_a_picture_or_a_reason(page, **link):
    show(page, **link)
    assert "unexpected" not in page.error
    for phase in [] if page.error else ORDER:
        page.state.phase = phase
        json.dumps([finish(page).board.diagram.drawing, page.board.diagram.backdrop], allow_nan=False)
        assert not re.search(r"\b(nan|inf)\b", page.board.words.html)


def test_the_implicit_step_stays_short_where_the_explicit_one_overshoots(page):
    show(page, phase="implicit", playing="0", dt="1")
    explicit, implicit = (np.hypot(*points(page, key)[1]) for key in ("sum", "implicit"))
    here, overshot, settled = page.prepared.step.implicit.potentials
    assert explicit > 10 * implicit > 0 and settled < here < overshot
    assert "not in the paper" in page.board.words.html and page.link()["phase"] == "implicit"
    for by, phase in ((1, "noise"), (-1, "sum")):
        page.state.phase = "implicit"
        page.state.turn(by)
        assert (page.state.step, page.state.phase) == (1, phase)
