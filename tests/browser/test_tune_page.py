import math

import pytest

# Where a point of the heat map is on the screen.
_PLACE = """([x, y]) => {
    const shows = (view) => view.model.renderers?.some((each) => each.data_source?.name === "sweep-cells")
    const plot = [...Bokeh.index.all_views()].find(shows)
    const box = plot.canvas_view.el.getBoundingClientRect()
    return [box.left + plot.frame.x_scale.compute(x), box.top + plot.frame.y_scale.compute(y)]
}"""


def test_a_sweep_follows_its_controls_and_a_click_opens_a_cell(visit):
    tab = visit("page=tune&across_count=4&up_count=3&seeds=2&across_from=1e-4&across_to=0.1&up_to=0.1")
    tab.sees("Best: Δ = 0.001, σ = 0.001")
    assert max(tab.data("sweep-diverged")) == pytest.approx(-1)
    limit = tab.data("sweep-limit")[0]
    tab.type("J", "2")
    tab.until(lambda: (tab.data("sweep-limit") or [0])[0] < limit - 0.1)
    tab.sees("Best:")
    assert len(tab.download("CSV").read_text(encoding="utf-8").splitlines()) == 1 + 4 * 3 * 2

    tab.page.mouse.click(*tab.page.evaluate(_PLACE, [-3, -2]))
    tab.until(lambda: "page=explore" in tab.page.url)
    assert all(f"&{part}&" in tab.page.url for part in ("sigma=0.01", "dt=0.001", "J=2", "stop_at=6000"))

    tab.page.go_back()
    tab.sees("Best:")
    tab.until(lambda: "page=tune" in tab.page.url and tab.page.locator("[data-plot=sweep]").is_visible())
    tab.page.mouse.click(*tab.page.evaluate(_PLACE, [-4, -2]))
    tab.until(lambda: "page=explore" in tab.page.url and "&dt=0.0001&" in tab.page.url)


@pytest.mark.thorough
def test_the_paths_merge_as_the_slider_moves(visit):
    tab = visit("page=tune&view=convergence&replicas=4")
    coarse = max(tab.until(lambda: tab.data("pair-gap", "y")))
    tab.drag("level", 1)
    tab.until(lambda: max(tab.data("pair-gap", "y")) < coarse / 10)
    tab.sees("lope is")
    gaps = tab.data("rate-sigma-gaps", "y")
    assert math.log(gaps[0] / gaps[-1]) / math.log(3) == pytest.approx(2, abs=0.5)
