import base64
import io
import math
import threading

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from exploring import finish, open_page, turn
from fastslow.solving.live import Pace
from fastslow_dashboard.pages.solve import words
from fastslow_dashboard.pages.solve.page import SolvePage

X = np.arange(12.0)
Y = 1 + 0.5 * X + np.random.default_rng(0).normal(0, 0.3, len(X))
LINE = stats.linregress(X, Y)


class Line:
    """Counts its calls, and waits in the one numbered `held` until it is let go."""

    def __init__(self, held=0):
        self.calls, self.held, self.waiting, self.go = 0, held, threading.Event(), threading.Event()
        self.problem = fs.Problem(self, Y, 0.3, {"a": stats.norm(0, 100), "b": stats.norm(0, 100)})

    def __call__(self, a, b):
        self.calls += 1
        if self.calls == self.held:
            self.waiting.set()
            assert self.go.wait(60)
        return a + b * X


def opened(query="", own=None):
    return finish(open_page(SolvePage, query, own))


def solved(page):
    page.command("play")
    return finish(page).solver.view.result


def button(page):
    return next(iter(page.toolbar.states.values()))


def downloaded(page, label):
    page.onward.receive({"id": f"Action-{label}"})
    return base64.b64decode(finish(page).session.connection.outbox[-1]["content"])


def rerun(page, **names):
    names["__name__"] = "__main__"
    exec(downloaded(page, "Python file").decode(), names)
    return names["result"]


def test_no_call_is_spent_unasked_and_a_best_fit_goes_on_to_the_posterior():
    model = Line()
    page = opened("solve=1&goal=map", model.problem)
    assert model.calls == 0
    assert page.board.fits[0].view.object.select_one({"name": "fit-data"}).data["y"] == pytest.approx(Y)
    best = solved(page)
    assert best.map == pytest.approx([LINE.intercept, LINE.slope], rel=1e-4)
    assert "Solved." in page.status.html and button(page)["disabled"]
    assert b"data:image/png" in downloaded(page, "Report")
    assert model.calls == best.evaluations

    page.state.goal = "posterior"
    assert button(finish(page))["label"] == "Continue"
    result = solved(page)
    assert result.converged and model.calls == result.evaluations
    assert result.sd[1] == pytest.approx(0.3 / math.sqrt(np.sum((X - X.mean()) ** 2)), rel=0.08)
    assert "95% for a new observation" in page.board.key.html
    assert downloaded(page, "Samples").startswith(b"a,b\n")
    assert np.array_equal(rerun(page, problem=model.problem).samples, result.samples)
    assert fs.load(io.BytesIO(downloaded(page, "Result")), model.problem).evaluations == result.evaluations


def test_stop_returns_during_a_call_which_is_kept_and_continue_repeats_none():
    model = Line(held=1)
    page = opened("goal=map", model.problem)
    page.command("play")
    while not model.waiting.wait(0.01):
        turn(page)
    page.command("play")
    turn(page)
    assert button(page)["label"] == "Continue" and "Stopped" in page.status.html
    model.go.set()
    assert page.solver.task.job.ended.wait(60)
    assert finish(page).solver.view.result.evaluations == model.calls == 1
    assert "Press Continue" in page.status.html and "resume" not in page.status.html
    result, whole = solved(page), fs.solve(Line().problem, "map")
    assert model.calls == result.evaluations == whole.evaluations
    assert np.array_equal(result.map, whole.map)

    page.toolbar.receive({"id": next(key for key in page.toolbar.states if "bands" in key)})
    assert finish(page).solver.view.fits[0].bands is not None
    assert model.calls == whole.evaluations + 5


def test_the_emulator_takes_over_the_runs_already_made():
    model = Line()
    page = opened("budget=20", model.problem)
    before = solved(page).evaluations
    page.state.param.update(emulate=True, budget=60)
    result = solved(finish(page))
    assert (result.converged, result.earlier_runs, result.evaluations) == (True, before, model.calls - before)
    assert result.sd[1] == pytest.approx(0.3 / math.sqrt(np.sum((X - X.mean()) ** 2)), rel=0.05)
    assert len(downloaded(page, "Runs").split()) == 1 + model.calls


def test_continue_says_how_far_it_will_raise_a_spent_budget():
    model = Line()
    page = opened("budget=4", model.problem)
    assert not solved(page).converged
    assert button(page)["label"] == "Continue to 8 calls"
    solved(page)
    assert page.state.budget == 8 >= model.calls > 4


def test_a_link_fixes_a_parameter_and_its_python_gives_the_same_answer():
    page = opened("problem=elliptic&goal=map&prior.θ2=104&lower.θ1=-5&start.θ1=-2&search=global&solve=1")
    result = page.solver.view.result
    assert page.complaints == [] and result.names == ("θ1",)
    assert "Fixed: θ2 = 104" in page.notes.html
    assert b"search='global'" in downloaded(page, "Python file")
    assert (rerun(page).map, rerun(page).evaluations) == (result.map, result.evaluations)
    again = open_page(SolvePage, page.link())
    assert (again.complaints, again.state.plan) == ([], page.state.plan)

    page.state.boxes("θ2").prior = "cauchy(1)"
    assert "Write one of" in finish(page).status.html
    page.state.boxes("θ2").prior = "104"
    assert finish(page).solver.view.result is result
    assert len(open_page(SolvePage, "workers=999&budget=1e9&prior.nothing=1").complaints) == 3


def test_a_likelihood_has_samples_but_no_fit_and_a_broken_model_is_explained():
    page = opened("budget=3000", fs.Problem.from_likelihood(lambda x: -(x**2), {"x": stats.norm()}))
    assert solved(page).samples.size and page.board.pairs.view.object.select_one({"name": "pairs-marginals"})
    assert page.board.fits[0].view not in page.main.objects[2].objects

    page = opened("", fs.Problem(lambda theta: {}["<b>"], [1.0], 1, start=[1.0]))
    solved(page)
    assert "KeyError" in page.status.html and "<b>" not in page.status.html


def test_time_left_is_a_bound_until_the_sampling_shows_its_rate():
    assert "One call every 60 s. At most 90 min left" in words._pace(Pace(10, 100, 60, 5400))
    assert "About 3 h left" in words._pace(Pace(10, 1000, 60, 10_000, True))


def test_lynx_and_hare_are_drawn_apart_under_their_own_names():
    page = opened("problem=lynx_hare&goal=map&search=local")
    solved(page)
    for cell, name in zip(page.board.fits, ("hare", "lynx"), strict=False):
        plot = cell.view.object
        years = plot.select_one({"name": "fit-data" if name == "hare" else "fit2-data"}).data["x"]
        assert name in plot.yaxis[0].axis_label and list(years) == list(range(1900, 1921))


def test_a_check_is_shown_in_place_of_the_solve_and_the_emulator_starts_from_its_runs():
    model = Line()
    page = opened("", model.problem.replace(data=np.where(X == 3, 1e5, Y)))
    page.checker.start_or_stop()
    assert "cannot reach 1 observation" in finish(page).status.html and model.calls == 50
    assert list(page.board.fits[0].view.object.select_one({"name": "fit-beyond"}).data["x"]) == [3]
    assert "Which parameters matter" in page.board.estimates.html

    page = opened("emulate=1&budget=9", model.problem)
    page.checker.start_or_stop()
    result = solved(finish(page))
    assert result.earlier_runs == 50 and "Estimates" in page.board.estimates.html
    assert np.array_equal(rerun(page, problem=model.problem).samples, result.samples)
