"""What a fit writes holds what it showed."""

import numpy as np
import pytest
from scipy import optimize, stats

from drifting_problems import correlations, drift
from fastslow.core.notices import Notice
from fastslow.fitting.advice import for_a_fit
from fastslow.fitting.common import axes_of, common_formulas, with_axis
from fastslow.fitting.comparison import compare, rival_problems
from fastslow.fitting.parameters import parse_parameter
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.report import report_html
from fastslow.fitting.result import solve_fit
from fastslow.tables.table import read_table

T = np.tile(np.arange(1.0, 31), 2)
RNG = np.random.default_rng(2)
Y = 5 + np.repeat([0.2, 0.3], 30) * T + np.append(*(drift(RNG, T[:30], 0.3, 0.7) for _ in "ab"))
TEXT = "id,t,y,n,site\n" + "".join(f"{i},{T[i]},{Y[i]},{round(Y[i])},{'ab'[i // 30]}\n" for i in range(60))
TABLE = read_table(TEXT, "data.csv")


def test_the_python_and_the_report_hold_every_formula(capsys):
    formulas = ["y = a + b*t", "y = a + b[site]*t", "y = a*t^b"]
    comparison = compare(rival_problems(TABLE, formulas, derive="twice = 2*a"), "map")
    exec(comparison.python(), names := {"__name__": "__main__"})
    printed, report = capsys.readouterr().out, report_html(comparison.best, "", comparison)
    assert list(names["results"]) == [entry.result.fit.formula.text for entry in comparison.entries]
    for own in (entry.result for entry in comparison.entries):
        found = names["results"][own.fit.formula.text]
        assert found.map[: len(own.best)] == pytest.approx(list(own.best.values()), rel=1e-4)
        assert own.fit.formula.text in printed and own.table()[1][1][1] in report
    assert printed.count("twice") == 3


def test_groups_keep_their_colours_among_rivals():
    comparison = compare(rival_problems(TABLE, ["y = a + b*t", "y = a + b[site]*t"]), "map")
    layers = list(next(iter(comparison.figure())))

    def looks(role, *keys):
        styles = [each.opts.get("style", backend="bokeh").kwargs for each in layers if each.group == role]
        return [tuple(style[key] for key in keys) for style in styles]

    (first,), (second,) = looks("Data", "color")
    *grouped, pooled = looks("Curve", "color", "line_dash")
    assert first != second and grouped == [(first, "solid"), (second, "solid")] and pooled[1] == "dashed"


@pytest.mark.parametrize(
    ("left", "noise"), [("y", None), ("y", "ar1"), ("y", "robust"), ("n", "poisson"), ("y", "5%")]
)
def test_the_problem_that_other_pages_get_has_a_source(left, noise):
    given = {"a": parse_parameter("a", prior="lognormal(5, 1)"), "b": parse_parameter("b", lower="0.19")}
    result = solve_fit(FitProblem(TABLE, f"{left} = a + b[site]*t", given, noise), "map")
    exec(result.problem_source(), names := {})
    points = result.problem.start * [[1], [1.002], [0.5]]
    assert names["problem"].potential(points) == pytest.approx(result.problem.potential(points))
    assert "sd/prior" in result.table()[0] and 0 < result.estimates["a"].sd_ratio < 0.1


def test_drifting_noise_is_ranked_by_its_own_likelihood_and_streaks_point_to_it():
    formulas = ["y = a + b[site]*t", "y = a + b*t"]
    plain = solve_fit(FitProblem(TABLE, "y = a + b[site]*sqrt(t)"), "map")
    assert any("choose the noise ar1" in warning for warning in plain.warnings)
    entry = compare(rival_problems(TABLE, formulas, noise="AR(1)"), "map").entries[0]
    result = entry.result
    assert not result.solved.says("streaks") and result.correlation.map == pytest.approx(0.7, abs=0.2)
    errors = result.curve.residuals.reshape(2, 30)
    least = optimize.minimize(
        lambda p: -stats.multivariate_normal(cov=p[0] ** 2 * correlations(T[:30], p[1])).logpdf(errors).sum(),
        [0.3, 0.5],
        bounds=[(0.05, 2), (0.01, 0.99)],
    )
    assert entry.score == pytest.approx(2 * least.fun + 10 + 60 / 54, abs=1e-3)
    exec(result.python(), names := {})
    points = result.solved.map[:3] * [[1], [1.02]]
    assert names["problem"].potential(points) == pytest.approx(result.fit.problem.potential(points))
    assert "from line to line" in FitProblem(TABLE, formulas[1], noise="ar1").notes[-1]


def test_columns_are_chosen_and_an_id_is_passed_over():
    assert axes_of(TABLE, common_formulas(TABLE)["Line"]) == ("t", "y")
    assert with_axis(TABLE, ["log(y) = a*exp(-T/tau) + t", "y = b*t"], 0, "n") == [
        "log(y) = a*exp(-T/tau) + n",
        "y = b*n",
    ]
    assert with_axis(TABLE, ["y = a + b*t"], 1, "t") == ["t = a + b*y"]
    assert with_axis(TABLE, ["y = level"], 0, "id") == ["y = intercept + slope*id"]


def test_a_formula_is_never_sent_to_the_emulator():
    (said,) = for_a_fit([Notice("noisy-model", "The model is noisy.", "Emulate it.", scatter=1.0)], 10)
    assert "mulate" not in said and "start" in said


@pytest.mark.parametrize(
    ("formula", "choices", "wanted"),
    [
        ("y = a*x", {}, []),
        ("erf(y) = a*x", {}, ["from scipy import special"]),
        ("y = a*x", {"derive": "p = logistic(a)"}, ["from scipy import special"]),
        ("y = a*x", {"noise": 0.1, "x_noise": 0.1}, ["from collections.abc import Callable"]),
    ],
)
def test_a_file_imports_what_its_code_uses_whatever_its_comments_say(formula, choices, wanted):
    table = read_table("x,y\n1,0.1\n2,0.3\n3,0.4\n4,0.4\n", "nothing special. Yet: Callable")
    lines = solve_fit(FitProblem(table, formula, **choices), "map").python().splitlines()
    assert [line for line in lines if line.startswith("from ")] == wanted
