"""What the Fit page offers beyond one formula on a plain table. Only best fits are asked for, which is quick."""

import base64
import io

import numpy as np
import openpyxl
import pytest
from bokeh.events import Tap
from bokeh.models import LogScale
from scipy.optimize import minimize_scalar

from exploring import finish
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.fit.page import FitPage
from fastslow_dashboard.pages.session import Session
from support import ROOT

SAVED = ROOT / "tests/engine/tables/saved"
T = np.arange(1.0, 13)
Y = (9 * np.exp(-0.3 * T) * (1 + np.random.default_rng(3).normal(0, 0.01, len(T)))).round(3)
DECAY = "t,y,sample\n" + "".join(f"{t},{y},{'AB'[int(t) % 2]}\n" for t, y in zip(T, Y, strict=True))


def opened(table, /, solve=True, **query):
    page, reader = FitPage(Session()), links.Reader({"goal": "map", "table": "data.csv", **query})
    page.apply(reader)
    assert reader.complaints() == []
    page.state.load("data.csv", table)
    if solve:
        page.pipeline.solve()
    return finish(page)


def press(page, start):
    (key,) = [key for key in page.answers.states if key.startswith(f"Action-{start}")]
    page.answers.receive({"id": key})
    return finish(page)


def best(page):
    return page.pipeline.solution.result.best


def test_a_sentinel_is_a_question_that_buttons_answer():
    page = opened((SAVED / "sentinel.csv").read_bytes(), formula="y = a + b*x")
    assert "-99.99 on lines 5, 10" in page.status.html
    assert page.pipeline.solution is None
    press(page, "Fit -99.99 as measured").pipeline.solve()
    assert "12 rows used" in finish(page).status.html
    assert best(press(page, "Leave those rows out"))["b"] == pytest.approx(-0.298453, abs=1e-6)
    assert page.link()["sentinels"] == "drop"


def test_the_formula_or_a_button_chooses_the_block():
    page = opened(DECAY + "\nCalibration\nconc,signal\n0,0.5\n1,2.5\n2,4.4\n", solve=False)
    assert "Left out: block 2" in page.status.html
    page.state.formula = "signal = a + b*conc"
    assert finish(page).pipeline.draft.fit.observations.lines.tolist() == [17, 18, 19]
    assert "There is no column" in press(page, "Read block 1").status.html
    assert page.link()["block"] == "1"
    assert press(page, "Read block 2").pipeline.obstacle is None


def test_a_common_formula_with_a_fixed_value_a_condition_and_a_derived_value():
    page = opened(DECAY, solve=False, where="t > 2", derive="half = log(2)/k", noise_percent="1")
    page.toolbar.receive({"id": "formula'", "value": "Decay"})
    assert finish(page).state.formula == "y = baseline + amplitude*exp(-k*t)"
    page.controls.parameters.receive({"id": "fixed", "value": "1"})
    assert "Type the value at which baseline is fixed" in finish(page).status.html
    page.controls.parameters.receive({"id": "start", "value": "0"})
    page.pipeline.solve()

    def misfit(k):
        ratios = Y[2:] / np.exp(-k * T[2:])
        return np.log(ratios.mean()) - np.log(ratios).mean()

    k = minimize_scalar(misfit, bounds=(0.1, 1), options={"xatol": 1e-10}).x
    assert best(finish(page))["k"] == pytest.approx(k, rel=1e-5)
    assert f"{np.log(2) / k:.4g}"[:4] in page.board.estimates.html
    link = links.decode(links.encode(page.link()))
    assert (link["fix.baseline"], link["noise"]) == ("0", "percent")
    assert opened(DECAY, solve=False, **link).link() == link


def test_an_outlier_is_left_out_by_a_button_and_brought_back_by_a_click():
    page = opened(DECAY.replace(f",{Y[4]},", ",30,"), formula="y = a*exp(-k*t)", log_y="1")
    assert best(press(page, "Leave out line 6"))["k"] == pytest.approx(0.3, abs=0.005)
    plot = page.board.fits[0].view.object
    assert isinstance(plot.y_scale, LogScale)
    cross = plot.select_one({"name": "fit-struck"}).data
    page._tapped("fit", Tap(plot, x=9.5, y=cross["y"][0]))
    assert page.state.leave_out == "6"
    page._tapped("fit", Tap(plot, x=5.1, y=cross["y"][0]))
    assert "12 rows used" in finish(page).status.html
    page.state.log_y = False
    assert not isinstance(finish(page).board.fits[0].view.object.y_scale, LogScale)


def test_several_formulas_are_ranked_drawn_and_saved_as_a_figure():
    page = opened(DECAY, formula="y = a + b*t", rivals="y = a*exq(-k*t)")
    assert "Under Compare formulas" in page.status.html
    press(page, "y = a*exp(-k*t)").pipeline.solve()
    assert "1. y = a*exp(-k*t)" in finish(page).board.estimates.html
    assert page.state.formula == "y = a + b*t"
    page.onward.receive({"id": "Action-SVG"})
    message = finish(page).session.connection.outbox[-1]
    assert message["filename"] == "data_figure.svg"
    assert "y = a + b*t" in base64.b64decode(message["content"]).decode()


def test_groups_are_keyed_by_their_labels_as_text():
    page = opened(DECAY.replace("A", "<i>A"), formula="y = a[sample]*exp(-k*t)", noise="lognormal")
    assert list(best(page).values()) == pytest.approx([9, 9, 0.3], rel=0.02)
    assert "&lt;i&gt;A" in page.board.key.html
    assert "<i>A" not in page.board.key.html + page.board.estimates.html


WORK = {"formula": "y = a*exp(-k*t)", "leave_out": "4", "prior.k": "normal(0.2, 0.001)"}


def is_as_it_was(page, solution):
    return page.pipeline.solution is solution and WORK.items() <= page.link().items()


@pytest.mark.parametrize("refused", [b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "no numbers here"])
def test_a_refused_file_changes_nothing(refused):
    page = opened(DECAY, **WORK)
    solution = page.pipeline.solution
    for _ in range(2):
        page.state.load("broken.csv", refused)
        assert "broken.csv was not read" in finish(page).status.html
        assert is_as_it_was(page, solution)
        assert page.state.pasted == DECAY
    assert press(page, "Choose how to read").state.source.content == refused
    page.controls.table.receive({"id": "Action-Back to the table before"})
    assert is_as_it_was(finish(page), solution)


@pytest.mark.parametrize(("box", "slip"), [("formula", "y = a*exq(-k*t)"), ("leave_out", "4,x")])
def test_a_mistyped_box_leaves_the_last_fit_on_show(box, slip):
    page = opened(DECAY, **WORK)
    solution, estimates = page.pipeline.solution, page.board.estimates.html
    setattr(page.state, box, slip)
    assert "the last fit is shown" in finish(page).status.html
    assert page.board.estimates.html == estimates
    setattr(page.state, box, WORK[box])
    assert is_as_it_was(finish(page), solution)


def test_a_prior_does_not_pass_to_the_next_table_unless_asked():
    page = opened(DECAY, **WORK)
    solution = page.pipeline.solution
    page.state.load("next.csv", DECAY + "13,0.18,A\n")
    page.pipeline.solve()
    assert best(finish(page))["k"] == pytest.approx(0.3, abs=0.005)
    assert "priors of k were set for another table" in page.status.html
    assert best(press(page, "Use them"))["k"] < 0.25
    page.state.go_back()
    assert is_as_it_was(finish(page), solution)


def test_each_sheet_is_found_as_it_was_left():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name in "AB":
        sheet = book.create_sheet(name)
        for row in [("t", "y"), *zip(T, Y, strict=True)]:
            sheet.append(row)
    book.save(file)
    page = opened(file.getvalue(), sheet="A", **WORK)
    solution = page.pipeline.solution
    page.state.sheet = "Sheet"  # which is empty
    finish(page).state.sheet = "B"
    assert not {"leave_out", "prior.k"} & finish(page).link().keys()
    page.state.param.update(formula="y = c + b*t", leave_out="7")
    page.pipeline.solve()
    other = finish(page).pipeline.solution
    page.state.sheet = "A"
    assert is_as_it_was(finish(page), solution)
    page.state.sheet = "B"
    assert (finish(page).pipeline.solution, page.state.leave_out) == (other, "7")
