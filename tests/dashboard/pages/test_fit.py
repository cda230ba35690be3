import base64
import io
import runpy

import numpy as np
import openpyxl
import pytest
from scipy import stats

import fastslow as fs
from exploring import finish, turn
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.fit import work
from fastslow_dashboard.pages.fit.page import FitPage
from fastslow_dashboard.pages.session import Session

X = np.arange(1.0, 31)
Y = (3 + 0.5 * X + np.random.default_rng(1).normal(0, 0.4, len(X))).round(2)
LINE = "x,y,sd\n" + "".join(f"{x},{y},0.4\n" for x, y in zip(X, Y, strict=True))
LEAST_SQUARES = stats.linregress(X, Y)


def opened(table=None, name="line.csv", /, **query):
    page = FitPage(Session())
    reader = links.Reader(query)
    page.apply(reader)
    assert reader.complaints() == []
    if table is not None:
        page.state.load(name, table)
    return finish(page)


def press(page, controls, label):
    controls.receive({"id": f"Action-{label}"})
    return finish(page)


def solve(page):
    return press(page, page.toolbar, "Solve")


def plotted(page, name):
    cell = {"fit": page.board.fits[0], "residuals": page.board.residuals, "pairs": page.board.pairs}[
        name.split("-")[0]
    ]
    source = cell.view.object.select_one({"name": name})
    return dict(source.data) if source else {"x": []}


def downloaded(page, label):
    press(page, page.onward, label)
    message = page.session.connection.outbox[-1]
    return message["filename"], base64.b64decode(message["content"]).decode()


@pytest.fixture(scope="module")
def solved():
    return solve(opened(LINE))


def test_it_opens_on_the_example_with_the_starting_curve_which_follows_the_boxes():
    page = opened()
    curve = plotted(page, "fit-curve")
    assert curve["y"] == pytest.approx(100 * (1 - np.exp(-0.01 * curve["x"])))
    assert len(plotted(page, "fit-data")["x"]) == 18
    assert "header on line 2" in page.preview.html
    page.controls.parameters.receive({"id": "start", "value": "130"})
    assert plotted(finish(page), "fit-curve")["y"] == pytest.approx(1.3 * curve["y"])


def test_a_new_table_gets_a_line_and_none_of_the_examples_starts_but_a_typed_formula_stays():
    page = opened(LINE)
    assert page.state.formula == "y = intercept + slope*x"
    page.state.formula = "y = a + b*x"
    assert finish(page).pipeline.draft.fit.guessed == ["a", "b"]
    page.state.load("other.csv", "u,v\n1,2\n2,3\n3,5\n")
    assert "There is no column" in finish(page).status.html
    assert page.state.formula == "y = a + b*x"
    assert len(plotted(page, "fit-data")["x"]) == 0


def test_solving_shows_least_squares_with_students_predictive_band(solved):
    assert f"{LEAST_SQUARES.slope:.5g}" in solved.board.estimates.html
    assert f"{LEAST_SQUARES.stderr:.4g}" in solved.board.estimates.html
    residuals = Y - LEAST_SQUARES.intercept - LEAST_SQUARES.slope * X
    assert plotted(solved, "residuals-data")["y"] == pytest.approx(residuals, abs=1e-6)
    outline = plotted(solved, "fit-predictive")
    (x, _), (high, low) = (np.split(outline[name][np.isfinite(outline["x"])], 2) for name in "xy")
    leverage = 1 / len(X) + (x - X.mean()) ** 2 / np.sum((X - X.mean()) ** 2)
    half = stats.t.ppf(0.975, 28) * np.sqrt(residuals @ residuals / 28 * (1 + leverage))
    assert (high - low[::-1]) / 2 == pytest.approx(half, rel=0.06)


def test_the_pair_plot_shows_the_correlation_of_intercept_and_slope(solved):
    dots = plotted(solved, "pairs-samples")
    tile = (dots["x"] <= 1) & (dots["y"] > 1.05)
    expected = -X.mean() / np.sqrt(np.mean(X**2))
    assert np.corrcoef(dots["x"][tile], dots["y"][tile])[0, 1] == pytest.approx(expected, abs=0.04)


def test_the_downloads_and_the_catalogue_hold_the_same_fit(solved, tmp_path):
    name, samples = downloaded(solved, "Samples")
    assert name == "line_samples.csv"
    slopes = np.loadtxt(io.StringIO(samples), delimiter=",", skiprows=1)[:, 1]
    assert slopes.mean() == pytest.approx(LEAST_SQUARES.slope, abs=0.002)
    assert f"{LEAST_SQUARES.slope:.5g}" in downloaded(solved, "Report")[1]
    (tmp_path / "problem.py").write_text(downloaded(solved, "Python file")[1], encoding="utf-8")
    best = [LEAST_SQUARES.intercept, LEAST_SQUARES.slope]
    assert runpy.run_path(tmp_path / "problem.py")["problem"].start == pytest.approx(best)
    offered = solved.session.catalogue.own["fit"].problem
    assert fs.solve(offered, goal="map").map == pytest.approx(best, rel=1e-4)
    at_start, at_best = offered.potential([offered.start, best])
    assert at_start - at_best == pytest.approx(3**2 / 2, rel=1e-3)


def test_a_change_clears_the_results_and_undoing_it_brings_them_back(solved):
    solved.state.boxes("slope").upper = "0.45"
    solved.draw()
    assert "Estimates" not in solved.board.estimates.html
    assert len(plotted(solved, "fit-predictive")["x"]) == len(plotted(solved, "pairs-samples")["x"]) == 0
    assert solved.onward.states["Action-Report"]["disabled"]
    assert "results were cleared" in finish(solved).status.html
    solved.state.boxes("slope").upper = ""
    assert "Estimates" in finish(solved).board.estimates.html


@pytest.mark.parametrize("noise", [{"noise_sd": "0.4"}, {"noise_column": "sd"}])
def test_given_noise_and_a_prior_reach_the_fit(noise):
    query = {"formula": "y = 3 + b*x", "prior.b": "normal(0.4, 0.01)", "goal": "map", **noise}
    page = solve(opened(LINE, **query))
    precision = X @ X / 0.4**2 + 1 / 0.01**2
    estimate = page.pipeline.solution.result.estimates["b"]
    assert estimate.map == pytest.approx((X @ (Y - 3) / 0.4**2 + 0.4 / 0.01**2) / precision)
    assert estimate.laplace_sd == pytest.approx(precision**-0.5)
    assert plotted(page, "fit-bars")["y"][1::3] == pytest.approx(Y + 0.4)
    assert page.onward.states["Action-Samples"]["disabled"]


def test_a_mistake_is_pointed_at_and_mended_in_one_click():
    page = opened(formula="volume = a*exq(b*pressure)")
    assert "a*<mark>exq</mark>(b" in page.status.html
    press(page, page.answers, "volume = a*exp(b*pressure)")
    assert page.pipeline.obstacle is None
    assert page.state.parameters == ["a", "b"]
    assert not page.answers.visible


def test_questions_are_answered_by_buttons_and_the_answers_last_for_one_table():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for sheet in (book.active, book.create_sheet("Second")):
        for row in [("x", "y"), (1, "1,234"), (2, "2,345"), (3, None), (4, "4,567")]:
            sheet.append(row)
    book.save(file)
    page = opened(file.getvalue(), "two.xlsx")
    assert "Is that 1234 or 1.234?" in press(page, page.answers, "Second").status.html
    press(page, page.answers, "1.234 (decimal comma)")
    assert plotted(page, "fit-data")["y"].tolist() == [1.234, 2.345, 4.567]
    assert "Left out 1 row of 4" in page.status.html
    page.controls.table.receive({"id": "pasted", "value": "x\ty\n1\t2.5\n2\t3.5\n3\t5.5"})
    assert plotted(finish(page), "fit-data")["y"].tolist() == [2.5, 3.5, 5.5]


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ({"start.a": "many"}, "The start of a must be a number"),
        ({"start.a": "1", "lower.a": "2"}, "must lie between 2 and inf"),
        ({"noise": "number"}, "standard deviation"),
        ({"noise_column": "sd"}, "The columns are"),
        ({"formula": "volume = sqrt(a)*pressure", "start.a": "-1"}, "undefined or too large"),
        ({"formula": "volume = exp(a*pressure)", "start.a": "1.5"}, "undefined or too large"),
        ({"formula": "volume = " + "(" * 60 + "a" + ")" * 60}, "50"),
        ({"formula": ""}, "Write a formula"),
        ({"header": "900"}, "no rows of numbers"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_solved(query, said):
    page = solve(opened(**query))
    assert said in page.status.html
    assert page.pipeline.solution is None
    assert not page.pipeline.solving


def test_limits_are_stated(monkeypatch):
    monkeypatch.setattr(work, "MOST_SLOPES", 30)
    page = opened()
    assert "18 rows times 2 parameters" in page.status.html
    page.toolbar.receive({"id": "formula", "value": "a+" * 2000})
    assert "limit of 2,000 characters" in page.toolbar.states["formula"]["error"]


def test_an_undetermined_fit_says_so():
    page = solve(opened(LINE, formula="y = a*b*x"))
    assert "has not converged" in page.status.html
    assert "do not determine" in page.status.html


def test_stop_cancels_and_solve_starts_again():
    page = opened(goal="map")
    page.session.pacer.visible = False  # holds the worker at its first report of progress
    page.command("play")
    turn(page)
    assert "<progress" in page.status.html
    assert "Stopped" in press(page, page.toolbar, "Stop").status.html
    page.session.pacer.visible = True
    assert "Solved" in solve(page).status.html


def test_names_stay_text():
    hostile = "<img src=x onerror=alert(1)>"
    page = solve(opened(f"{hostile},$$y$$\n1,2\n2,3\n3,5\n4,NA\n", f"{hostile}.csv", goal="map"))
    shown = page.status.html + page.preview.html + page.board.estimates.html
    assert page.board.fits[0].view.object.left[0].axis_label == "$\u200b$y$\u200b$"
    page.state.formula = f"{hostile} = <b>"
    shown += finish(page).status.html
    assert "&lt;img" in shown
    assert "<img" not in shown


def test_a_link_holds_everything_but_the_table():
    query = {"formula": "y = a + b*x", "start.a": "2", "lower.b": "0", "prior.a": "normal(3, 1)", "seed": "7"}
    first = opened(LINE, noise_column="sd", **query)
    first.state.decimal = "point"
    link = links.decode(links.encode(finish(first).link()))
    assert link == query | {"noise": "column", "noise_column": "sd", "table": "line.csv", "decimal": "point"}
    second = opened(**link)
    assert "A link holds no table" in second.status.html
    assert second.link() == link
    second.state.load("line.csv", LINE)
    assert finish(second).link() == link
    assert plotted(second, "fit-curve")["y"] == pytest.approx(plotted(first, "fit-curve")["y"])


def test_a_link_to_the_solved_example_solves_it_and_bad_values_are_named():
    page = FitPage(Session())
    reader = links.Reader({"solve": "1", "goal": "map", "seed": "-1", "start.zeta": "1", "noise": "loud"})
    page.apply(reader)
    assert sorted(complaint.split(":")[0] for complaint in reader.complaints()) == [
        "noise",
        "seed",
        "start.zeta",
    ]
    assert page.state.parameters == ["a", "b"]
    assert "120.95" in finish(page).board.estimates.html
    assert page.link()["solve"] == "1"


def test_the_offered_problem_can_be_sampled_against_a_bound():
    slope, sd = X @ (Y - 3) / (X @ X), 0.4 / np.sqrt(X @ X)
    bound = slope - sd
    page = solve(opened(LINE, formula="y = 3 + b*x", noise_sd="0.4", **{"upper.b": str(bound)}))
    problem = page.session.catalogue.own["fit"].problem
    method = fs.Multiscale(dt=0.1, preconditioner=fs.precondition(problem, "gauss-newton"))
    run = fs.Run(problem, method)
    run.advance(2500)
    exact = stats.truncnorm(-np.inf, -1, slope, sd)
    assert run.path.max() < bound
    assert run.path.mean() == pytest.approx(exact.mean(), abs=0.3 * exact.std())
    assert run.path.std() == pytest.approx(exact.std(), rel=0.3)
