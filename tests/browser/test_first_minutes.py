"""A newcomer: by keyboard on a laptop, and by touch on a phone. axe-core checks each screen."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from fastslow_dashboard.pages import PAGES
from fastslow_dashboard.shell.welcome import COOKIE

PHONE = {"size": (390, 760), "has_touch": True, "is_mobile": True}
GREETING = "Two wells show how high"


def violations(tab):
    found = Axe().run(tab.page).response["violations"]
    return [(rule["id"], node["html"][:120]) for rule in found for node in rule["nodes"]]


def tab_to(tab, target):
    for _ in range(80):
        tab.page.keyboard.press("Tab")
        if target.evaluate("node => node.matches(':focus')"):
            return
    raise AssertionError(f"Tab does not reach {target}")


def explanation(tab):
    return tab.page.get_by_role("tooltip").inner_text()


@pytest.mark.thorough
def test_the_tour_by_keyboard_from_the_welcome(visit):
    tab = visit()
    tab.sees(GREETING)
    tab.until(lambda: tab.data("posterior-truth"))
    tab.press("Pause")
    assert violations(tab) == []
    tab_to(tab, tab.page.locator(".legend .explained", has_text="MAP"))
    assert "best fit" in explanation(tab)
    tab.page.keyboard.press("Escape")
    assert tab.page.get_by_role("tooltip").count() == 0
    tab.page.locator("[data-plot=posterior]").hover()
    assert "kernel density estimate" in explanation(tab)

    tab.page.get_by_role("button", name="Take the tour").press("Enter")
    tab.sees("The tour: 1 of 6")
    tab.page.keyboard.press("n")
    tab.sees("A map of guesses")
    tab.page.keyboard.press("n")
    tab.sees("the dot is stuck")
    tab_to(tab, tab.page.locator(".stage [data-id=sigma] input[type=range]"))
    tab.page.keyboard.press("ArrowRight")
    tab.until(lambda: "0.0011" in tab.page.url)
    tab.page.locator(".stage [data-id=sigma] input:not([type=range])").fill("0.3")
    tab.page.keyboard.press("Enter")
    tab.sees("It got out")
    assert COOKIE in [cookie["name"] for cookie in tab.context.cookies()]


def test_every_page_fits_a_phone_and_explains_its_plots_by_touch(visit):
    tab = visit("at=1200", **PHONE)
    tab.until(lambda: tab.data("kde"))
    assert tab.page.get_by_text(GREETING).count() == 0  # the link was for something else
    tab.page.locator(".legend .explained", has_text="TV").tap()
    assert "wrong place" in explanation(tab)
    figures, marks = tab.page.locator(".bk-Figure:visible"), tab.page.locator("[data-plot]:visible")
    for title, key in PAGES.items():
        tab.page.get_by_role("combobox", name="Page").select_option(label=title)
        tab.until(lambda key=key: f"page={key}" in tab.page.url)
        tab.until(lambda key=key: key in ("field", "lessons") or 0 < figures.count() == marks.count())
        if key not in ("field", "lessons"):
            tab.until(lambda: all(300 < box["width"] <= 390 for box in boxes(figures)))
            marks.first.tap()
            assert len(explanation(tab)) > 50
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390
        assert violations(tab) == [], title
    tab.press("18. Check yourself")
    tab.until(lambda: "lesson=" in tab.page.url and (shown := boxes(figures)) and shown[0]["y"] > 0)
    tab.press("Raise σ")
    tab.press("Show the answer")
    tab.sees("As you predicted")
    tab.until(lambda: tab.data("path-overlays", "xs"))
    assert violations(tab) == []


def boxes(figures):
    return figures.evaluate_all("all => all.map((node) => node.getBoundingClientRect().toJSON())")
