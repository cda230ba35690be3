"""The stage by mouse, keys and touch."""

import numpy as np

from fastslow_dashboard.shell.welcome import COOKIE

PHONE = {"size": (390, 760), "has_touch": True, "is_mobile": True}


def middle(tab, selector):
    box = tab.page.locator(selector).first.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def plots_shown(tab):
    return sorted(
        tab.page.locator("[data-plot]:visible").evaluate_all("all => all.map((n) => n.dataset.plot)")
    )


def test_a_newcomer_drags_things_and_their_choice_of_the_full_panel_is_remembered(visit, server):
    tab, stage = visit(), ["error", "path", "posterior"]
    page = tab.page
    tab.until(lambda: plots_shown(tab) == stage and tab.data("posterior-truth"))
    assert page.locator(".stage input[type=range]:visible").count() == 5
    tab.press("Reset")
    page.keyboard.press("Space")  # not the button's, though that has the focus
    tab.until(lambda: "at=" in page.url)

    page.locator("[data-handle=theta]").hover()
    page.mouse.down()
    page.mouse.move(*middle(tab, ".under"), steps=3)
    tab.until(lambda: len(tab.data("path")) == 1 and -2 < tab.data("path")[0] < 0)
    page.mouse.up()
    tab.until(lambda: len(tab.data("path")) > 1)
    tab.press("Pause")

    reach = np.nanmax(tab.data("path-contours"))
    tab.press("Zoom out")
    tab.until(lambda: np.nanmax(tab.data("path-contours")) > reach + 2)

    tab.press("Full panel")
    tab.until(lambda: len(plots_shown(tab)) == 9)
    page.locator('[data-handle="reading 0"]').press("ArrowUp")
    tab.until(lambda: tab.data("data-readings", "y")[0] > 28 and "readings=" in page.url)
    for key, count in (("p", 3), ("Escape", 9), ("p", 3)):
        page.keyboard.press(key)
        tab.until(lambda count=count: len(plots_shown(tab)) == count)
    tab.context.add_cookies([{"name": COOKIE, "value": "1", "url": server.url}])
    page.goto(server.url)
    tab.sees("Save and reopen")
    tab.until(lambda: len(plots_shown(tab)) == 9)
    assert page.get_by_text("Take the tour").count() == 0


def test_on_a_phone_a_swipe_scrolls_a_finger_drags_and_presenter_mode_has_a_way_out(visit):
    tab = visit("presenting=1&at=0", **PHONE)
    tab.until(lambda: len(plots_shown(tab)) == 3 and tab.page.locator("[data-handle=theta]").is_visible())
    device = tab.context.new_cdp_session(tab.page)

    def swipe(start, rise):
        for kind, share in (("touchStart", 0), ("touchMove", 0.3), ("touchMove", 0.6), ("touchMove", 1)):
            point = {"x": start[0], "y": start[1] - share * rise}
            device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    tab.page.wait_for_timeout(500)  # until the view has taken the frame's shape
    swipe(middle(tab, "[data-handle=theta]"), 60)
    tab.until(lambda: tab.data("path", "y")[0] > 103.5)
    before = middle(tab, ".under")
    swipe(before + np.array([-40, 70]), 120)
    tab.until(lambda: middle(tab, ".under")[1] < before[1] - 20)
    tab.press("Leave")
    tab.until(lambda: "presenting" not in tab.page.url)
