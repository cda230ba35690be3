import numpy as np
import pytest
from scipy import stats

from fastslow.core.errors import InputError
from fastslow.core.wording import Question
from fastslow.fitting.parameters import Parameter, parse_parameter
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.script import Solved, python_source
from fastslow.tables.spreadsheet import write_csv
from fastslow.tables.table import ReadOptions, read_table

LINE = read_table("x,y,sd,other\n1,2.1,0.1,\n2,3.9,0.2,\n3,,0.1,1\n4,8.2,0.3,1\n5,9.8,0.1,1\n")
STARTS = {"a": Parameter(2), "b": Parameter(1)}


def test_only_gaps_in_used_columns_leave_rows_out_and_they_are_counted():
    fit = FitProblem(LINE, "y = a*x + b", STARTS)
    assert fit.observations.lines.tolist() == [2, 3, 5, 6]
    assert fit.notes == ["Left out 1 row of 5 with a missing value in 'y' (line 4)."]


def test_the_curve_at_the_start_and_at_other_values():
    fit = FitProblem(LINE, "y/2 = a*x + b", STARTS, noise="sd")
    curve = fit.curve()
    assert (curve.x_label, curve.y_label) == ("x", "y/2")
    assert (curve.line_x[0], curve.line_x[-1]) == (1, 5)
    np.testing.assert_allclose(curve.line_y, 2 * curve.line_x + 1)
    np.testing.assert_allclose(fit.curve({"a": 1}).residuals, [-0.95, -1.05, -0.9, -1.1])
    assert curve.sd.tolist() == [0.1, 0.2, 0.3, 0.1]


def test_several_predictors_are_drawn_against_the_fitted_value():
    curve = FitProblem(LINE, "y = a*x + b*sd", STARTS).curve()
    assert curve.x_label == "fitted y"
    np.testing.assert_allclose([curve.x, curve.line_y], [[2.1, 4.2, 8.3, 10.1]] * 2)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("y = a*(1 - exp(-b*x))", {"a": 2e4, "b": 3e-3}),
        ("y = h*exp(-((x - m)/w)^2) + c", {"h": 1e-6, "m": 620, "w": 40, "c": 2e-7}),
        ("y = top/(1 + exp(-(x - half)/w))", {"top": 50, "half": 400, "w": 60}),
    ],
)
def test_the_default_start_is_near_the_data(formula, truth):
    x = np.linspace(10, 1000, 80)
    blank = read_table(write_csv(["x", "y"], np.column_stack([x, x])))
    y = (
        x
        - FitProblem(blank, formula, {name: Parameter(value) for name, value in truth.items()})
        .curve()
        .residuals
    )
    noisy = y + np.random.default_rng(0).normal(0, 0.02 * y.max(), len(x))
    fit = FitProblem(read_table(write_csv(["x", "y"], np.column_stack([x, noisy]))), formula)
    assert fit.guessed == list(truth)
    assert np.abs(fit.curve().residuals).max() < 0.15 * y.max()


def test_the_search_keeps_given_starts_and_bounds():
    fit = FitProblem(LINE, "y = a*x + b", {"a": Parameter(7), "b": Parameter(lower=-3, upper=-2)})
    assert fit.start["a"] == 7
    assert -3 <= fit.start["b"] <= -2


def test_a_table_without_a_header_asks_which_column_is_x():
    with pytest.raises(Question) as asked:
        FitProblem(read_table("2.5 1\n4.5 2\n"), "y = a*x")
    table = read_table("2.5 1\n4.5 2\n", options=ReadOptions(names=asked.value.choices[1].value))
    assert FitProblem(table, "y = a*x").curve().y.tolist() == [2.5, 4.5]


@pytest.mark.parametrize(
    ("formula", "parameters", "noise", "message"),
    [
        ("y = a*x", {"A": Parameter(1)}, None, "no parameter 'A'.*Did you mean a"),
        ("y = a*x", {"x": Parameter(1)}, None, "is a column"),
        ("y = a*x", {"a": Parameter(1, lower=2)}, None, "must lie between 2 and inf"),
        ("y = a*x", {"a": Parameter(lower=2, upper=1)}, None, "no room"),
        ("y = a*x", {}, "0", "must be positive"),
        ("y = a*x", {}, "0,5", "decimal point"),
        ("y = a*x", {}, "error", "The columns are 'x'"),
        ("log(y - 3) = a*x", {}, None, "undefined or too large on line 2"),
        ("y = log(x - a)", {"a": Parameter(3)}, None, "undefined or too large on lines 2, 3"),
        ("y = a*x + b*other", STARTS, None, "2 rows cannot give 2 parameters"),
    ],
)
def test_bad_settings_are_explained(formula, parameters, noise, message):
    with pytest.raises(InputError, match=message):
        FitProblem(LINE, formula, parameters, noise).check()


@pytest.mark.parametrize(
    "prior", ["normal(1)", "normal(1, 0)", "cauchy(0, 1)", "lognormal(-1, 1)", "uniform(2, 1)"]
)
def test_a_bad_prior_is_refused(prior):
    with pytest.raises(InputError, match="prior of k"):
        parse_parameter("k", prior=prior)


@pytest.mark.parametrize("noise", [None, 0.2, "sd"])
@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ("", stats.uniform(-100, 200)),
        ("normal(-1, 2)", stats.norm(-1, 2)),
        ("Log-Normal(3, 0.5)", stats.lognorm(0.5, scale=3)),
        ("halfnormal(2)", stats.halfnorm(scale=2)),
        ("uniform(0, 2.2)", stats.uniform(0, 2.2)),
    ],
)
def test_the_potential_and_its_python_file_match_scipys_densities(prior, law, noise):
    fit = FitProblem(LINE, "y = a*x + b", STARTS | {"a": parse_parameter("a", "2", prior=prior)}, noise)
    points = np.array([[2.0, 0.1], [1.7, 0.5], [2.4, -1.0], [-0.5, 0.0]])
    data = fit.observations
    errors = points @ [data.columns["x"], np.ones(4)] - data.response
    if noise is None:
        log_sd = np.linspace(-8, 12, 2000)  # flat under the prior 1/σ
        likelihood = np.log(stats.norm.pdf(errors[..., None], scale=np.exp(log_sd)).prod(axis=1).sum(axis=1))
    else:
        likelihood = stats.norm.logpdf(errors, scale=data.sd).sum(axis=1)
    expected = -likelihood - law.logpdf(points[:, 0])
    file = {}
    exec(python_source(Solved(fit)), file)
    with np.errstate(all="ignore"):
        potentials = [fit.problem.potential(points), file["problem"].potential(points)]
    for potential in potentials:
        np.testing.assert_allclose(potential - potential[0], expected - expected[0], rtol=1e-8)


def test_awkward_names_stay_text_in_the_python_file():
    awkward = '"""\\ + 1/0 #\'{x}'
    table = read_table(write_csv([awkward, "np", "2 θ"], np.array([[1, 2, 3.5], [2, 1, 4.5], [3, 5, 9.5]])))
    starts = {name: Parameter(value) for value, name in enumerate(["lambda", "model", "µ", "μ"], 1)}
    formula = f"`2 θ` =\n lambda*`{awkward}` + model*erf(np) + µ/μ"
    fit = FitProblem(table, formula, starts, noise=1)
    file = {}
    exec(python_source(Solved(fit)), file)
    assert (file["FORMULA"], file["problem"].names) == (formula, tuple(starts))
    np.testing.assert_allclose(file["problem"].evaluate([[1, 2, 3, 4]])[0], fit.curve().x)


def test_the_python_file_keeps_the_sign_of_a_width():
    x = np.linspace(-3, 3, 25)
    table = read_table(write_csv(["x", "y"], np.column_stack([x, 5 * np.exp(-(x**2) / 1.44)])))
    fit = FitProblem(table, "y = a*exp(-x^2/w^2)", {"a": Parameter(5), "w": Parameter(1.2)}, noise=0.1)
    file = {}
    exec(python_source(Solved(fit)), file)
    kept, mirrored, negative = file["problem"].potential(np.array([[5, 1.2], [5, -1.2], [-5, 1.2]]))
    assert (kept, mirrored) == (pytest.approx(0, abs=1e-9), np.inf)
    assert np.isfinite(negative)
