"""The tour, every lesson and every preset in one visit, and a lesson on a tablet and on a phone."""

import itertools
import re
from urllib.parse import parse_qsl, urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe

from fastslow_dashboard.pages.explore.presets import PRESETS
from fastslow_dashboard.pages.explore.stage import BY_VIEW
from fastslow_dashboard.pages.lessons.library import load_library
from fastslow_dashboard.pages.lessons.tour import ROUTE

PHONE = {"size": (390, 700), "has_touch": True, "is_mobile": True}
LEAST_WIDTH, LEAST_HEIGHT, LEAST_STRIP = 230, 120, 90  # residuals need only a strip
# The plots of the views that do not list theirs in the link, by their entries in the glossary.
OWN_PLOTS = {
    "darcy": {"darcy-fields", "darcy-error"},
    "lorenz": {"attractor", "lorenz-rough", "lorenz-smoothed"},
    "anatomy": {"anatomy-map"},
    "compare": {"race-distance", "race-error"},
    "field": {"guest"},
    "solve": {"fit", "residuals", "pairs"},
}
# Each picture's name and box, and the boxes of the controls and the lesson's text.
_BOXES = """() => {
    const found = []
    const walk = (root) => {
        for (const node of root.querySelectorAll("*")) {
            if (node.matches("[data-plot], .rock, .ground, .controls.stage, .prose") && node.checkVisibility()) {
                let owner = node
                while (node.dataset.plot && !owner.matches?.(".bk-Figure")) owner = owner.parentNode ?? owner.host
                const {left, top, right, bottom} = owner.getBoundingClientRect()
                const name = node.dataset.plot ?? (node.matches(".rock, .ground") ? "guest" : "")
                found.push([name, left, top, right, bottom])
            }
            if (node.shadowRoot) walk(node.shadowRoot)
        }
    }
    walk(document)
    return found
}"""
# N, so many times at once that the stages on the way are not each painted.
_NEXT = """(presses) => {
    while (presses--) document.body.dispatchEvent(new KeyboardEvent("keydown", {key: "n", bubbles: true}))
}"""


def address(tab):
    return dict(parse_qsl(urlsplit(tab.page.url).query))


def faults(tab, query, page):
    boxes = tab.page.evaluate(_BOXES)
    pictures = [box for box in boxes if box[0]]
    names, listed = sorted(name for name, *_ in pictures), str(query.get("pictures", 1))
    own = OWN_PLOTS.get(page) or (
        listed == "1" and "show" not in query and OWN_PLOTS.get(query.get("problem"))
    )
    wanted = sorted(own or (BY_VIEW[query.get("show", "all")] if listed == "1" else listed.split(",")))
    found = [] if (own <= set(names) if own else names == wanted) else [f"{names} show, and not {wanted}"]
    width, height = tab.page.viewport_size.values()
    for name, left, top, right, bottom in pictures:
        if right - left < LEAST_WIDTH or bottom - top < (
            LEAST_STRIP if name == "residuals" else LEAST_HEIGHT
        ):
            found.append(f"{name} is only {right - left:.0f} by {bottom - top:.0f}")
        if right > width or (bottom > height and page == "explore"):
            found.append(f"{name} runs off the screen")
    for first, second in itertools.combinations(boxes, 2):
        shared = [min(first[i + 2], second[i + 2]) - max(first[i], second[i]) for i in (1, 2)]
        if (first[0] or second[0]) and min(shared) > 1:
            found.append(f"{first[0] or 'text'} overlaps {second[0] or 'text'}")
    return found


def check(tab, stop, query, page="explore"):
    """The right plots show, at a useful size, overlapping nothing."""
    found = []

    def laid_out():
        found[:] = faults(tab, query, page)
        return not found

    try:
        tab.until(laid_out)
    except AssertionError:
        raise AssertionError(f"{stop}: {found}") from None


def test_the_tour_the_lessons_and_the_presets_show_their_plots_in_one_visit(visit):
    tab = visit("tour=1")
    for stop in ROUTE:
        tab.sees(stop.title)
        check(tab, stop.title, stop.link)
        tab.page.keyboard.press("n")
    tab.press("1. Will the tunnel flood?")
    shown, presses = None, 0
    for lesson in load_library([]).built_in.values():
        for number, experiment in enumerate(lesson.experiments, 1):
            for stage in lesson.stages:
                query = experiment.query(stage in ("run", "explain"))
                layout = experiment.page, query.get("pictures"), lesson.name
                if shown != (shown := layout):  # other stages leave every plot where it is
                    place = {"lesson": lesson.name, "stage": f"{stage}{number if number > 1 else ''}"}
                    tab.page.evaluate(_NEXT, presses)
                    presses = 0
                    tab.until(lambda place=place: place.items() <= address(tab).items())
                    check(tab, place, query, experiment.page)
                presses += 1
    tab.page.evaluate(_NEXT, presses)
    tab.sees("They take about five minutes each")
    tab.press("Explore")
    tab.until(lambda: address(tab)["page"] == "explore")
    for title, preset in PRESETS.items():
        tab.page.keyboard.press("n")
        tab.until(lambda title=title: tab.control("preset", "select").input_value() == title)
        check(tab, title, preset.link)


@pytest.mark.thorough
def test_a_lesson_from_the_list_to_going_on_freely_on_a_tablet(visit):
    tab = visit("page=lessons", size=(1024, 768))
    tab.press("6. Δ and stability")
    tab.sees("This Φ is a narrow valley")
    check(tab, "set-up", {"pictures": "path,error"})
    tab.page.keyboard.press("n")
    tab.press("It blows up")
    tab.until(lambda: "guess=3" in tab.page.url)
    tab.press("Run")
    tab.sees("The run with the longer step blew up")
    assert max(tab.data("error", "y")) > 100
    tab.press("Explain")
    tab.sees("As you predicted")
    assert tab.page.get_by_role("img", name=r"\Delta < 2/625").is_visible()
    tab.press("Go on freely")
    tab.until(lambda: "lesson=" not in tab.page.url and "dt=0.0048" in tab.page.url)


@pytest.mark.thorough
def test_on_a_phone_the_hill_answers_its_sliders_and_every_choice_is_in_view(visit):
    tab = visit("tour=1", **PHONE)
    tab.type("leak", "-2.73")
    tab.type("level", "104.32")
    tab.sees("Both wells fit, and the tunnel is dry")
    assert Axe().run(tab.page).response["violations"] == []
    tab.page.get_by_role("combobox", name="Page").select_option(label="Lessons")
    tab.press("1. Will the tunnel flood?")
    tab.press("Predict")
    last, run = (tab.page.get_by_role("button", name=name) for name in ("Many, in which", "Run"))
    tab.until(
        lambda: (box := last.bounding_box()) and box["y"] + box["height"] <= run.bounding_box()["y"] < 670
    )
    tab.press("Run")
    tab.press("Explain")
    tab.sees("But many guesses")
    formula, outcome = (
        tab.page.get_by_role("img", name="propto"),
        tab.page.get_by_text(re.compile("The outcome is measured|In this run")),
    )
    assert formula.bounding_box()["y"] + 15 < outcome.bounding_box()["y"]
    tab.page.get_by_text("But many guesses").evaluate("node => node.scrollIntoView()")
    tab.press("Next experiment")
    opening, trail = tab.page.get_by_text("This is the best guess"), tab.page.locator(".trail")
    tab.until(lambda: opening.bounding_box()["y"] > trail.bounding_box()["y"])


def test_a_link_opens_a_lesson_at_its_stage(visit):
    visit("lesson=stability&stage=explain").sees("The run with the longer step blew up.")
