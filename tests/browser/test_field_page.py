"""The Field page by mouse, keys and touch."""


def test_wells_are_drilled_moved_and_removed_and_the_rock_is_painted(visit):
    tab = visit("page=field&budget=40&wells=4-4&paused=1", has_touch=True)
    page, keys, mouse = tab.page, tab.page.keyboard, tab.page.mouse
    page.locator(".maps[data-stage=solved]").wait_for()
    box = page.locator(".ground").bounding_box()

    def at(i, j):
        return box["x"] + box["width"] * (i + 0.5) / 32, box["y"] + box["height"] * (1 - (j + 0.5) / 32)

    def drag(start, end):
        mouse.move(*at(*start))
        mouse.down()
        mouse.move(*at(*end), steps=3)
        mouse.up()

    def wells_are(text):
        tab.until(lambda: f"wells={text}&" in page.url + "&")

    page.touchscreen.tap(*at(20, 9))
    wells_are("4-4,20-9")
    drag((4, 4), (10, 25))
    wells_are("10-25,20-9")
    page.touchscreen.tap(*at(20, 9))
    wells_are("10-25")
    page.locator(".cursor").focus()
    for key in "ArrowRight", "Shift+ArrowUp", "Enter":
        keys.press(key)
    wells_are("10-25,17-20")
    for key in "Tab", "ArrowDown", "Delete":
        keys.press(key)
    wells_are("17-20")

    tab.press("Paint sand")
    page.locator(".ground[data-tool=brush]").wait_for()
    before = page.locator(".truth").inner_text()
    box = page.locator(".ground").bounding_box()
    drag((0, 12), (31, 12))
    tab.until(lambda: "paint=" in page.url and page.locator(".truth").inner_text() != before)
    tab.sees("after 40 model runs")
    tab.press("Drill")
    tab.press("Downloads")
    assert "(17,20)" in tab.download("Python file").read_text()
