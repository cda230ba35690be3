import numpy as np
import pytest
from scipy.optimize import curve_fit

PLACE_OF_POINT = """([name, index]) => {
  const source = (view) => view.model.renderers?.find((each) => each.data_source?.name === name)?.data_source
  const [view] = Bokeh.index.query((view) => view.frame && source(view))
  const {left, top} = view.canvas_view.el.getBoundingClientRect(), {x, y} = source(view).data
  return [left + view.frame.x_scale.compute(x[index]), top + view.frame.y_scale.compute(y[index])]
}"""


def solve(tab):
    tab.page.locator("button.primary").click()  # the header has a tab of the same name


@pytest.mark.thorough
def test_a_click_on_log_axes_leaves_a_point_out_and_another_brings_it_back(visit):
    tab = visit("page=fit&goal=map&solve=1&log_x=1&log_y=1")
    for source, index, rows in [("fit-data", 3, 18), ("fit-struck", 0, 17)]:
        tab.sees(f"{rows} rows used")
        tab.until(lambda rows=rows: len(tab.data("fit-data")) == rows)
        tab.page.wait_for_timeout(500)  # a banner may still be moving the plot
        assert ("leave_out=6" in tab.page.url) == (rows == 17)
        tab.page.mouse.click(*tab.page.evaluate(PLACE_OF_POINT, [source, index]))
    tab.sees("18 rows used")


def test_a_semicolon_file_is_uploaded_fitted_and_sampled_in_explore(visit, tmp_path):
    t = np.arange(0.5, 20, 0.5)
    heat = (60 * np.exp(-t / 7) + np.random.default_rng(2).normal(0, 0.5, len(t))).round(2)
    rows = "".join(f"{a};{b}\r\n" for a, b in zip(t, heat, strict=True)).replace(".", ",")
    file = tmp_path / "relevé.csv"
    file.write_bytes(f"Essai 3\r\n\r\nDurée (min);Température (°C)\r\n{rows}20,5;\r\n".encode("cp1252"))
    best, covariance = curve_fit(lambda t, rise, tau: rise * np.exp(-t / tau), t, heat, [50, 5])

    tab = visit("page=fit")
    tab.until(lambda: len(tab.data("fit-data")) == 18)
    tab.page.locator("input[type=file]").set_input_files(file)
    tab.sees("separated by semicolons, decimal commas, header on line 3")
    tab.type("formula", "Température = rise*exq(-Durée/tau)")
    tab.press("Température = rise*exp(-Durée/tau)")
    tab.page.get_by_label("Start of tau").fill("5")
    solve(tab)
    tab.sees("Solved. 39 rows used")
    tab.sees("Left out 1 row of 40")
    for name, value, sd in zip(("rise", "tau"), best, np.sqrt(np.diag(covariance)), strict=True):
        row = tab.page.get_by_role("row").filter(has=tab.page.get_by_role("cell", name=name, exact=True))
        shown = [float(text) for text in row.get_by_role("cell").all_inner_texts()[1:5]]
        assert shown[:2] == [pytest.approx(value, rel=1e-4), pytest.approx(sd, rel=1e-3)]
        assert shown[2:] == [pytest.approx(value, abs=0.2 * sd), pytest.approx(sd, rel=0.15)]
    assert tab.data("fit-data", "y") == heat.tolist()
    tab.until(lambda: "start.tau=5" in tab.page.url)
    assert tab.download("Samples").read_text(encoding="utf-8-sig").startswith("rise,tau,noise sd")

    tab.press("Open in Explore")
    tab.sees("Your fit to relevé.csv")
    tab.type("stop_at", "700")
    tab.press("Play")
    tab.sees("700")
    mean = tab.page.get_by_role("row").filter(has_text="mean tau").get_by_role("cell").nth(1)
    assert float(mean.inner_text()) == pytest.approx(best[1], abs=np.sqrt(covariance[1, 1]))
