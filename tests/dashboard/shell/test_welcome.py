"""The welcome, the tour and the glossary, without a browser."""

import re

import pytest

import fastslow as fs
from exploring import advance, open_explore, settle
from fastslow_dashboard.components.glossary import TERMS
from fastslow_dashboard.pages.lessons.tour import STOPS
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.shell.shell import Shell

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


def after(shell, steps, **settings):
    """What the tour says once the visitor has moved its slider and the run has gone on."""
    shell.draw()
    for name, value in settings.items():
        shell.session.companion.slider.receive({"id": name, "value": str(value)})
    advance(shell.session.current, steps)
    shell.draw()
    return shell.session.companion.outcome.html


def test_each_stop_of_the_tour_shows_what_it_says_and_only_once_its_slider_is_moved():
    shell = Shell(Session(), {"tour": "2"})
    tour = shell.session.companion
    assert after(shell, 6000) == "" and "got out" in after(shell, 3000, sigma=0.3)
    tour.command("next")
    assert after(shell, 6000) == "" and "arrive sooner" in after(shell, 1500, dt=0.001)
    assert "Too large" in after(shell, 300, dt=0.01)
    assert shell.session.current.simulation.frame.scene.path.error[-50:].max() > 0.3
    assert "Too large" not in after(shell, 1, dt=0.001)
    shell.session.current.command("reset")
    assert "arrive sooner" in after(shell, 3000)
    tour.command("next")
    assert after(shell, 3000) == "" and "the posterior" in after(shell, 9000, nu=1)
    again = Shell(Session(), shell.link())
    assert again.session.companion.place == 3 and again.session.current.state.tuning.nu == 1
    for _ in STOPS[3:]:
        tour.command("next")
    assert (shell.session.companion, shell.session.page) == (None, "lessons")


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
