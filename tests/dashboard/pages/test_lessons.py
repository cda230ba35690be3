"""The built-in lessons, run through the real pages, and their links."""

import pytest

import exploring
from fastslow_dashboard.pages.lessons.library import load_library
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.shell.shell import Shell

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")
LIBRARY = load_library([])
OTHER_SEED = "2"  # the first that a race over two seeds has not used


def visit(**query):
    session = Session()
    notices = []
    session.notify = lambda text, kind="info": notices.append(text)
    return Shell(session, query), notices


def finish(shell):
    """Let the page's work end, with no limit on its speed."""
    page = shell.session.current
    if shell.session.page != "explore":
        exploring.finish(shell)
        return
    speed, page.state.speed = page.state.speed, 1e9
    exploring.settle(page, most=10**6)
    page.state.speed = speed
    shell.draw()


def waits(page):
    if page.session.page == "compare":
        return page.current.work.job is None
    return page.solver.attempt is None if page.session.page == "solve" else not page.state.playing


@pytest.fixture(scope="module")
def visitor():
    return visit(page="lessons")


def test_they_all_load():
    assert LIBRARY.faults == [] and len(LIBRARY.built_in) >= 8


@pytest.mark.parametrize("name", LIBRARY.built_in)
def test_a_lesson_shows_what_its_text_claims(visitor, name):
    shell, notices = visitor
    shell.pages.page("lessons").begin(LIBRARY.get(name))
    guide = shell.session.companion
    for experiment in guide.lesson.experiments:
        assert experiment.outcome and experiment.answer
        finish(shell)
        assert (guide.stage, shell.session.page) == (guide.lesson.stages[0], experiment.page)
        assert waits(shell.session.current)
        if guide.stage == "setup":
            guide.command("next")
        assert experiment.question in guide.text.html.replace("&#x27;", "'") and guide.findings() is None
        guide.command("next")
        finish(shell)
        assert [text for holds, text in guide.findings() if not holds] == []
        assert guide.outcome.html.count("✓") == len(experiment.outcome)
        if guide.stage == "run":
            guide.command("next")
        guide.set_page({"seed": OTHER_SEED})
        finish(shell)
        assert shell.link()["seed"] == OTHER_SEED
        assert [text for holds, text in guide.findings() if not holds] == []
        guide.command("next")
    assert notices == []
    following = LIBRARY.after(name)
    assert (
        shell.session.companion.lesson == following
        if following
        else (shell.session.companion, shell.session.page) == (None, "lessons")
    )


def test_a_claim_fails_on_a_run_that_contradicts_it():
    shell, _ = visit(lesson="sigma", stage="explain", sigma="0.01")
    finish(shell)
    assert [holds for holds, _ in shell.session.companion.findings()] == [False, True]
    assert "✗ Error to the MAP (4.12) is not below 0.05" in shell.session.companion.outcome.html


def test_a_full_link_brings_back_the_lesson_and_the_page_as_it_was_left():
    shell, _ = visit(lesson="sigma", stage="predict2")
    assert shell.link()["problem"] == "elliptic"
    shell.session.companion.guess = 1
    shell.session.companion.command("next")
    shell.session.current.state.seed = 7
    finish(shell)
    again, notices = visit(**shell.link())
    finish(again)
    assert again.link() == shell.link() and again.link()["stage"] == "run2" and notices == []
    assert again.session.companion.findings() == shell.session.companion.findings()
    again.session.companion.command("next")
    assert "You predicted: σ = 1" in again.session.companion.text.html and again.link()["seed"] == "7"
    again.session.companion.leave()
    assert "lesson" not in again.link() and again.link()["seed"] == "7"


def test_a_bad_lesson_or_stage_is_named_and_the_rest_applies():
    shell, notices = visit(lesson="nonesuch", stage="run")
    assert shell.session.page == "lessons" and "nonesuch" in notices[0]
    shell, notices = visit(lesson="gradient", stage="run9", J="3")
    assert (shell.session.page, shell.session.companion.stage, shell.link()["J"]) == ("anatomy", "setup", "3")
    assert "run9" in notices[0]
