"""The Anatomy page and a lesson, as a lecturer uses them."""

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
    tab.sees("1. What an inverse problem is")
    tab.press("Anatomy")
    tab.until(lambda: explorers.count() == 20)

    tab.type("speed", "0.25")
    tab.page.locator("[data-key=theta]").evaluate(WATCH)
    tab.press("Move")
    tab.until(lambda: tab.page.evaluate("places.size") > 4)  # θ glides, and does not jump


def test_a_lesson_from_the_list_to_going_on_freely_on_a_tablet(visit):
    tab = visit("page=lessons", size=(1024, 768))
    tab.press("5. Δ and stability")
    tab.sees("This Φ is a narrow valley")
    tab.until(lambda: tab.page.locator(".bk-Figure").first.bounding_box()["x"] < 100)  # the sidebar made room
    tab.page.keyboard.press("n")
    tab.press("It blows up")
    tab.until(lambda: "guess=3" in tab.page.url)
    tab.press("Run")
    tab.sees("✓ The run diverged")
    assert max(tab.data("error", "y")) > 100
    tab.press("Explain")
    tab.sees("As you predicted")
    tab.press("Go on freely")
    tab.until(lambda: "lesson=" not in tab.page.url and "dt=0.0048" in tab.page.url)
