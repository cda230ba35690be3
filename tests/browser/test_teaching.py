"""The Anatomy page, as a lecturer uses it."""

# Every position that a mark takes, as the browser paints it.
WATCH = """node => {
    window.places = new Set()
    new MutationObserver(() => places.add(node.getAttribute("cx"))).observe(node, {attributeFilter: ["cx"]})
}"""


def test_anatomy_plays_by_itself_and_follows_sliders_and_clicks(visit):
    tab = visit("page=anatomy&speed=20")
    tab.until(lambda: len(tab.data("anatomy-map")) > 1)  # the browser has asked for each phase in turn
    assert "speed=20" in tab.page.url
    tab.press("Slopes")
    tab.sees("Measure a slope at each")
    explorers = tab.page.locator("[data-key^=explorer]")
    tab.type("J", "20")
    tab.until(lambda: explorers.count() == 20)
    tab.drag("sigma", 0.1)
    tab.sees("× further from θ")

    contours = tab.page.locator(".contours")  # those of earlier steps must not show through
    tab.until(
        lambda: sum(contours.evaluate_all("all => all.map(node => +node.getAttribute('opacity'))")) == 1
    )

    start = tab.data("anatomy-map")[0]
    box = tab.page.locator(".bk-Figure").first.bounding_box()
    tab.page.mouse.click(box["x"] + 0.4 * box["width"], box["y"] + 0.5 * box["height"])
    tab.until(lambda: tab.data("anatomy-map")[0] != start)

    tab.press("Lessons")
    tab.sees("1. Will the tunnel flood?")
    tab.press("Anatomy")
    tab.until(lambda: explorers.count() == 20)

    tab.type("speed", "0.25")
    tab.page.locator("[data-key=theta]").evaluate(WATCH)
    tab.press("Move")
    tab.until(lambda: tab.page.evaluate("places.size") > 4)  # θ glides, and does not jump
