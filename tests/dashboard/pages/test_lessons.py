"""The built-in lessons, run through the real pages, and their links."""

import re

import pytest

import exploring
from fastslow_dashboard.components.glossary import TERMS
from fastslow_dashboard.pages.lessons.library import load_library
from fastslow_dashboard.pages.lessons.tour import ROUTE
from fastslow_dashboard.pages.lessons.typesetting import typeset
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.shell.shell import Shell

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")
LIBRARY = load_library([])
EVERYDAY = ("Interval", "Seed", "Reference")
OTHER_SEED = "2"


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
    if page.session.page == "field":
        return not page.state.wells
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
        assert experiment.question in guide.question.html.replace("&#x27;", "'") and guide.findings() is None
        guide.command("next")
        finish(shell)
        assert [text for holds, text in guide.findings() if not holds] == []
        assert guide.outcome.html.count("banner good") == len(experiment.outcome)
        if guide.stage == "run":
            guide.command("next")
        if experiment.page != "compare":  # a race is over several seeds already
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
    assert [holds for holds, _ in shell.session.companion.findings()] == [False]
    assert (
        "This time the error to the MAP is 4.1, where the lesson expects less than 0.05."
        in shell.session.companion.outcome.html
    )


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


def test_a_slider_moved_after_the_end_runs_the_experiment_again():
    shell, _ = visit(lesson="stability", stage="explain2")
    guide, state = shell.session.companion, shell.session.current.state
    finish(shell)
    assert "times the variance that they should" in guide.outcome.html
    state.tuning.dt = 0.00016
    shell.draw()
    assert "when the run reaches its end" in guide.outcome.html
    finish(shell)
    assert "This time the variance over the true one is 1." in guide.outcome.html
    assert "changes" not in shell.link()
    state.play_or_pause()
    exploring.settle(shell.session.current, most=2)
    shell.draw()
    assert "gone beyond the experiment" in guide.outcome.html


def test_a_reload_keeps_the_self_checks_score():
    shell, _ = visit(lesson="self-check")
    guide = shell.session.companion
    for number, question in enumerate(guide.lesson.experiments):
        guide.guess = question.answer if number != 2 else 1
        guide.command("next")
        if number == 3:
            shell, notices = visit(**shell.link())
            guide = shell.session.companion
        if not guide.at_end:
            guide.command("next")
    assert "You had 6 of the 7 right" in visit(**shell.link())[0].session.companion.text.html and not notices
    assert "guesses" in visit(lesson="self-check", guesses="9,9")[1][0]


def test_each_has_a_thumbnail_and_sentences_and_all_its_formulas_can_be_typeset():
    for lesson in LIBRARY.built_in.values():
        assert lesson.thumbnail.startswith("data:image/svg+xml")
        for experiment in lesson.experiments:
            assert all(outcome.sentence for outcome in experiment.outcome)
            assert "<small" not in typeset("".join(experiment.html.values()))


def test_no_term_comes_before_its_explanation():
    """Read in order, the tour and the lessons each put a term in bold where they first use it."""
    lessons = (
        each.html[stage] + each.question * (stage == "predict")
        for lesson in LIBRARY.built_in.values()
        for each in lesson.experiments
        for stage in each.html
    )
    for html in "".join(stop.text for stop in ROUTE), "".join(lessons):
        bold = [found.span() for found in re.finditer(r"<(b|strong)>.*?</\1>", html)]
        early = []
        for name, term in TERMS.items():
            first = re.search(rf"(?<![\w+/])(?:{'|'.join(term['forms'])})(?![\w+/])", html)
            if first and name not in EVERYDAY and not any(a < first.start() < b for a, b in bold):
                early.append(html[max(first.start() - 30, 0) : first.end()])
        assert early == []
