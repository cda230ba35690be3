"""The Field page, and a field of one's own on the other pages."""

import base64
import zlib

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from exploring import finish, open_page, turn
from fastslow.studies.survey import answers
from fastslow_dashboard.pages.catalogue import OwnProblem
from fastslow_dashboard.pages.field.page import FieldPage
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve.page import SolvePage
from fastslow_dashboard.shell.shell import Shell

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


def covered(page):
    return [tile["key"] for tile in page.maps.shown["tiles"] if "cover" in tile]


def test_a_dragged_well_is_answered_from_the_runs_made_and_solved_when_it_is_let_go():
    page = finish(open_page(FieldPage, "budget=40&wells=8-8,20-20"))
    assert "not converged after 40 model runs" in page.maps.shown["verdict"]
    page.hear({"move": 0, "to": [12, 15], "done": False})
    scene = finish(page).maps.shown
    assert scene["stage"] == "first" and "Not yet checked" in scene["verdict"] and page.outcome() is None
    assert page.surveyor.finding.survey.wells == scene["wells"] == ((12, 15), (20, 20))
    page.hear({"move": 0, "to": [12, 15], "done": True})
    assert finish(page).maps.shown["stage"] == "solved" and page.link()["wells"] == "12-15,20-20"

    page.state.exact_for = page.state.survey
    turn(page)
    assert page.surveyor.sampling.running and page.link()["exact"] == "1"
    page.hear({"remove": [20, 20]})
    turn(page)
    assert page.surveyor.sampling.job is None and "exact" not in page.link()
    page.session.close()


def test_an_answer_is_not_called_exact_if_the_chains_never_ran(monkeypatch):
    monkeypatch.setattr(answers, "EXACT_BUDGET", 60)
    scene = finish(open_page(FieldPage, "budget=40&wells=8-8,20-20&exact=1")).maps.shown
    assert scene["stage"] == "exact" and "no exact samples after 60 model runs" in scene["verdict"]


def test_the_game_shows_nothing_that_it_should_not_until_the_fifth_well():
    page = finish(open_page(FieldPage, "view=game&budget=40&played=31-1,31-9,31-17,31-25"))
    scene = page.maps.shown
    assert covered(page) == ["worth", "truth"] and "true rock" not in scene["verdict"]
    assert not (scene["best"] or scene["others"] or scene["forecast"]["truth"])
    for message in {"remove": [31, 1]}, {"move": 0, "to": [3, 3]}, {"drill": [31, 30]}, {"drill": [5, 5]}:
        page.hear(message)
    scene = finish(page).maps.shown
    assert page.link()["played"] == "31-1,31-9,31-17,31-25,31-30" and len(scene["others"]) == 5
    assert covered(page) == [] and "The map wins" in scene["lead"]


def test_a_link_holds_everything():
    page = open_page(FieldPage, "length=0.5&roughness=1&noise=0.1&seed=4&wells=none&compared=mean")
    page.state.new_rock()
    page.state.param.update(length=0.2, tool="clay", brush=0.1)
    page.hear({"stroke": [[0.1, 0.2], [0.8, 0.7]], "done": True})
    page.hear({"drill": [0, 31]})
    again = open_page(FieldPage, page.link())
    assert again.complaints == [] and again.state.survey == page.state.survey and again.link() == page.link()
    assert again.state.rock.texture == (0.5, 1) and again.state.rock.coats.min() < 0
    assert len(page.link()["paint"]) < 400


def test_what_is_wrong_in_a_link_or_a_message_is_named_and_changes_nothing():
    thick = base64.urlsafe_b64encode(zlib.compress(bytes([100]) * 1024)).decode()
    for query in (
        "wells=3-32",
        "wells=a",
        "played=grid",
        "paint=eNpj",
        f"paint={thick}",
        "roughness=0",
        "rock=-1",
    ):
        page = open_page(FieldPage, query)
        assert [each.split(":")[0] for each in page.complaints] == [query.split("=")[0]]
        assert page.link() == open_page(FieldPage).link()
    notices, before = [], page.link()
    page.session.notify = lambda text, kind: notices.append(text)
    for message in {"drill": [32, 0]}, {"drill": "a"}, {"move": 0}, {"stroke": [[float("nan"), 0]]}:
        page.hear(message)
    assert page.link() == before and notices == ["The browser sent a place that is not on the map."] * 4


def own_problem(shape):
    def model(k, shift):
        return {"seen": k.ravel()[::7] + shift, "total": k.sum()}

    prior = {"k": fs.Field(shape), "shift": stats.norm(0, 0.1)}
    return fs.Problem(model, {"seen": np.linspace(-1, 1, 5)}, 0.1, prior)


@pytest.mark.parametrize("shape", [(6, 5), 30])
def test_solve_draws_a_field_and_lists_only_the_other_parameters(shape):
    page = open_page(SolvePage, "budget=60&start.shift=0.05", own_problem(shape))
    assert page.complaints == [] and page.state.parameters == ["shift"] and page.state.emulating
    finish(page).solver.start_or_stop()
    assert finish(page).solver.view.result.evaluations <= 60 and not page.solver.task.error
    assert "shift" in page.board.estimates.html and "k[0]" not in page.board.estimates.html
    tiles = [tile["key"] for tile in page.field_view.view.shown.get("tiles", [])]
    assert tiles == ([] if shape == 30 else ["mean", "sd", "draws", "removed", "worth"])
    assert page._grid.shows("pairs" if shape == 30 else "maps")
    page.state.show, page.state.emulate = "pairs", False
    assert open_page(SolvePage, finish(page).link(), own_problem(shape)).link() == page.link()


def test_the_other_pages_say_that_a_field_is_on_solve():
    session, notices = Session(), []
    session.notify = lambda text, kind="info": notices.append(text)
    session.catalogue.add("mine.py", OwnProblem("mine.py", own_problem((6, 5))))
    shell = Shell(session, {})
    assert (session.page, shell.link()["problem"], notices) == ("solve", "mine.py", [])
    for key in "explore", "compare", "tune":
        shell.open(key)
        assert shell.link()["problem"] != "mine.py" and "mine.py, is on the Solve page" in notices.pop()
    session.close()
