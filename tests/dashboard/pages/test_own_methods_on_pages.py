"""A file of the visitor's own methods on each page, and the Bias view."""

import html
import io

import numpy as np
import pytest

import exploring
import fastslow as fs
from fastslow_dashboard.pages.catalogue import Catalogue, OwnProblem
from fastslow_dashboard.pages.explore.downloads import _load
from fastslow_dashboard.pages.lessons.lesson import parse_lesson
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.shell.shell import Shell
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


def visit(own=None, **query):
    session = Session()
    session.notices = []
    session.notify = lambda text, kind="info": session.notices.append(text)
    session.catalogue.add_file(ROOT / "assets" / "momentum.py")
    if own is not None:
        session.catalogue.add("mine.py", OwnProblem("mine.py", own))
    shell = Shell(session, {name: str(value) for name, value in query.items()})
    assert session.notices == []
    return shell, session.current


def test_explore_opens_on_ones_own_method_with_its_sliders_and_link():
    shell, page = visit(problem="linear", method="momentum", nu=0, memory=0.5, at=40)
    exploring.settle(page)
    run, kind = page.simulation.main.run, shell.session.catalogue.kinds()["momentum"]
    assert {"memory", "sigma", "nu"} <= page.sidebar.states.keys()
    assert np.array_equal(run.path, fs.Run(run.problem, kind(**page.state.settings)).advance(40).path)
    _, again = visit(**shell.link())
    assert np.array_equal(exploring.settle(again).scene.path.positions[-1], run.position)
    run.save(file := io.BytesIO())
    assert _load(file.getvalue(), None, [kind]).steps == 40
    with pytest.raises(fs.InputError, match="Give it again"):
        _load(file.getvalue(), None, [])
    assert (visit()[1].state.method, visit(lesson="sigma")[1].state.method) == ("momentum", "multiscale")
    page.state.method = "random-walk"
    assert exploring.advance(page, 50).steps >= 50 and "size" in page.sidebar.states


def test_a_setting_that_a_link_would_mistake_is_refused():
    with pytest.raises(fs.InputError, match="Rename"):
        Catalogue().add_method(type("Fast", (fs.Multiscale,), {"speed": 2.0}))


def test_ones_own_methods_are_raced():
    shell, _ = visit(page="compare", view="race", problem="elliptic", budget=600, seeds=1)
    view = exploring.finish(shell.session.current)
    assert [row.entrant.title for row in view.study.standings] == [
        "Momentum",
        "RandomWalk",
        "Multiscale",
        "pCN",
    ]
    assert "RandomWalk" in view.board.table.html + view.board.answers.html


@pytest.mark.parametrize(("method", "axis"), [("momentum", "memory"), ("random-walk", "size"), ("eks", "h0")])
def test_any_method_is_swept_and_a_cell_opens_in_explore(method, axis):
    shell, page = visit(
        page="tune", problem="linear", k=1, method=method, across=axis, across_count=2, seeds=1, budget=400
    )
    view = exploring.finish(page)
    assert list(view.sweep.axes) == [axis] and view.complete and "banner" in view.status.html
    view.explore((0,))
    state = shell.session.current.state
    assert (state.method, getattr(state.tuning, axis)) == (method, view.sweep.axes[axis][0])
    assert shell.session.notices == []


def test_the_bias_view_draws_the_engines_figures():
    query = {"page": "tune", "view": "bias", "method": "multiscale", "problem": "linear", "k": 1, "dt": 0.2}
    shell, page = visit(**query, across="J", across_from=2, across_count=3, duration=600)
    view = exploring.finish(page)
    drawn = view.plots[0].view.object.select_one({"name": "bias-sd-values"}).data["y"]
    assert view.study.axes["J"][-1] == np.inf and drawn == pytest.approx(view.study.sd_bias[:, 0])
    assert "J to the power −" in html.unescape(view.status.html) and "J = ∞" in view.table.html
    assert visit(**shell.link())[0].link() == shell.link()


def test_a_lesson_on_ones_own_problem_runs_when_run_is_pressed_and_not_before():
    calls = []
    problem = fs.Problem(lambda x: calls.append(1) or x, [1, 2], 1, start=[0, 0])
    settings = "title: Mine\nquestion: Will it?\nlink: {problem: mine.py, stop_at: 20}"
    text = f"---\n{settings}\n---\n## Set up\nA\n## Explain\nB"
    shell, page = visit(problem, page="lessons")
    page.begin(parse_lesson("mine", text))
    shell.session.companion.command("next")
    assert exploring.settle(shell.session.current).steps == 0 and not calls
    shell.session.companion.command("next")
    assert exploring.settle(shell.session.current).finished
