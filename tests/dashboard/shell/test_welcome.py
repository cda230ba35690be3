"""The welcome and the glossary, without a browser."""

import re

import pytest

import fastslow as fs
from exploring import open_explore, settle
from fastslow_dashboard.components.glossary import TERMS
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.shell.shell import Shell

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


def test_the_welcome_goes_with_the_screen_that_it_describes():
    shell = Shell(Session(), {}, greet=True)
    shell.session.current.state.tuning.J = 3
    shell.draw()
    assert shell.welcome.view.visible
    shell.session.current.state.choice.problem = "banana"
    shell.draw()
    assert not shell.welcome.view.visible


@pytest.mark.parametrize("word", ["MAP", "Φ", "K", "KDE", "TV", "effective samples", "σ", "δ", "Δ", "J", "ν"])
def test_a_term_has_one_meaning(word):
    assert sum(bool(re.fullmatch("|".join(term["forms"]), word)) for term in TERMS.values()) == 1


def test_a_start_can_be_typed_as_well_as_clicked():
    page = open_explore("at=0")
    page.sidebar.receive({"id": "typed_start", "value": "-1, 104.5"})
    assert settle(page).scene.path.positions[0].tolist() == [-1, 104.5]
    page.sidebar.receive({"id": "typed_start", "value": "1, 2, 3"})
    assert "start" in page.sidebar.states["typed_start"]["error"] and page.state.start == (-1, 104.5)


def test_a_visitors_model_is_not_called_to_draw_it_over_the_data():
    page = open_explore("", fs.Problem(lambda theta: theta, [1.0, 2.0], 1.0, start=[0.0, 0.0]))
    page.state.step()
    assert settle(page).scene.data is None and "path-data" not in page.state.param.show.objects
