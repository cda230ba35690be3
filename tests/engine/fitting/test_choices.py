"""Fixed parameters, groups, rows, noise, derived quantities, wild rows and rival formulas."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares

import fastslow as fs
from fastslow.core.errors import InputError
from fastslow.fitting.comparison import compare, rival_problems
from fastslow.fitting.parameters import Parameter, parse_parameter
from fastslow.fitting.plots import curve_figure
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.result import solve_fit
from fastslow.fitting.rows import lines_as_text, parse_lines
from fastslow.tables.spreadsheet import write_csv
from fastslow.tables.table import read_table

ROWS = read_table(
    "well,t,y,date\nA 1,0,1.1,2024-01-30\nA 1,1,2.2,2024-01-31\nb,2,2.9,2024-02-01\n"
    "b,,4,2024-02-02\n,4,5.1,2024-02-03\n"
)
X = np.linspace(1, 10, 30)
ERRORS = np.random.default_rng(3).standard_normal(30)


def table(y, x=X, **more):
    return read_table(write_csv(["x", "y", *more], np.column_stack([x, y, *more.values()])))


@pytest.mark.parametrize(
    ("where", "lines"),
    [
        ("t > 0.5", [3, 4, 6]),
        ("0 < t <= 2", [3, 4]),
        ("not t > 0.5", [2]),
        ("(t + 1)*2 >= 6 or y < 2", [2, 4, 6]),
        ("(t > 0) & (y < 5)", [3, 4]),
        ("well == A 1", [2, 3]),
        ("well != 'A 1' and y > 0", [4, 5]),
        ("date >= 2024-02-01, y != 4", [4, 6]),
    ],
)
def test_a_condition_keeps_the_rows_that_meet_it(where, lines):
    assert FitProblem(ROWS, "y = level", where=where).observations.lines.tolist() == lines


@pytest.mark.parametrize(
    ("formula", "choices", "message"),
    [
        ("y = a*t", {"where": "t"}, "comparison is missing"),
        ("y = a*t", {"where": "tt > 2"}, "no column 'tt'"),
        ("y = a*t", {"where": "t > 9"}, "No row meets"),
        ("y = a*t", {"where": "t > 2024-01-01"}, "no date or time"),
        ("y = a*t", {"where": "well = c"}, "which holds 'A 1', 'b'"),
        ("y = a*t", {"where": "(" * 60 + "t > 1" + ")" * 60}, "nested deeper"),
        ("y = a*t", {"leave_out": [1]}, "no row of data to leave out on line 1"),
        ("y = a*t", {"noise": "poisson"}, "needs counts"),
        ("t = a*y", {"noise": "5%"}, r"zero can have no relative noise \(line 2\)"),
        ("y = a*t", {"x_noise": "0.1"}, "give that of 'y' too"),
        ("y = a*t", {"derive": "r = 1/A"}, "Did you mean: r = 1/a"),
        ("y = a*t", {"derive": "a = 2*a"}, "is taken"),
        ("y = a*t", {"parameters": {"a": Parameter(fixed=1)}}, "Every parameter is fixed"),
        ("y = a[wel]*t", {}, r"Did you mean: y = a\[well\]"),
        ("y = a[well]*t + a", {}, "Write it one way"),
        ("y = a[t + 1]", {}, "To multiply"),
    ],
)
def test_bad_choices_are_explained(formula, choices, message):
    with pytest.raises(InputError, match=message):
        FitProblem(ROWS, formula, **choices)


def test_lines_are_read_and_written_with_ranges():
    assert parse_lines("9, 3 - 5,12") == [3, 4, 5, 9, 12]
    assert lines_as_text([12, 3, 4, 5, 9]) == "3-5,9,12"
    with pytest.raises(InputError, match="written as"):
        parse_lines("1-999999999")


def test_groups_share_settings_unless_one_has_its_own():
    settings = {"a": Parameter(upper=1.5), "a[b]": Parameter(fixed=-1)}
    result = solve_fit(
        FitProblem(ROWS, "y = a[well]", settings, 1, derive="twice = 2*a; gap = a[A 1] - a[b]"), "map"
    )
    assert result.best == {"a[A 1]": 1.5}
    derived = {name: each["map"] for name, each in result.to_json()["derived"].items()}
    assert derived == {"twice[A 1]": 3, "twice[b]": -2, "gap": 2.5}


def test_each_group_has_its_curve_and_log_axes_say_what_they_hide():
    group = np.arange(30) % 2
    result = solve_fit(
        FitProblem(table((1 + group) * (X - 1), X - 1, g=group), "y = a[g]*x", noise=1, leave_out=[9]), "map"
    )
    above, below = curve_figure(result.curve, result.curve.shown(), None, log="xy")
    slopes = [np.nanmax(layer.data["y"] / layer.data["x"]) for layer in above if layer.group == "Curve"]
    assert slopes == pytest.approx([1, 2])
    assert [layer.data["x"].tolist() for layer in above if layer.group == "Struck"] == [[X[7] - 1]]
    options = below.opts.get("plot", backend="bokeh").kwargs
    assert (options["logx"], options["xlabel"]) == (True, "x (1 row at or below 0 not drawn)")


def test_errors_in_x_match_a_fit_of_every_true_x():
    x, y = X + 0.2 * ERRORS[::-1], 2 * np.exp(0.3 * X) + 0.3 * ERRORS
    result = solve_fit(FitProblem(table(y, x), "y = a*exp(k*x)", noise=0.3, x_noise=0.2), "map")
    peer = least_squares(
        lambda p: np.append((p[0] * np.exp(p[1] * p[2:]) - y) / 0.3, (p[2:] - x) / 0.2), [2, 0.3, *x]
    )
    errors = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)))[:2]
    np.testing.assert_allclose(
        [(each.map, each.laplace_sd) for each in result.estimates.values()],
        np.c_[peer.x[:2], errors],
        rtol=1e-3,
    )


def test_a_poisson_rate_has_its_gamma_posterior_and_whole_predictions():
    counts = np.random.default_rng(0).poisson(0.4, 30)
    result = solve_fit(FitProblem(table(counts), "y = rate", noise="poisson"))
    assert (
        stats.kstest(result.samples[:, 0], stats.gamma(counts.sum() + 1, scale=1 / 30).cdf).statistic < 0.04
    )
    # A new count is over 2 with probability 2.54%, so the band may end at either.
    assert result.band.low.max() == 0
    assert set(result.band.high) <= {2, 3}


@pytest.mark.parametrize("noise", ["poisson", "robust", "lognormal", "20%"])
def test_the_python_file_and_the_other_pages_problem_have_the_same_best_fit(noise):
    settings = {"a": parse_parameter("a", prior="normal(30, 5)"), "c": Parameter(fixed=-0.5)}
    counts = np.round(40 * np.exp(0.1 * ERRORS - 0.2 * X))
    result = solve_fit(FitProblem(table(counts), "y = a*exp(-k*x) + c^2", settings, noise), "map")
    file = {}
    exec(result.python(), file)
    for problem, tolerance in [(file["problem"], 0.01), (result.problem, 0.3)]:
        found = fs.solve(problem, "map").map
        assert np.all(np.abs(found - result.solved.map[:2]) < tolerance * result.solved.sd[:2])


@pytest.mark.parametrize("noise", [None, 0.1])
def test_wild_rows_do_not_hide_each_other(noise):
    y = 2 * X + 0.1 * ERRORS
    assert not solve_fit(FitProblem(table(y), "y = a + b*x", noise=noise), "map").outliers
    y[[0, 1, 17]] += [3, 3, -1]
    assert list(solve_fit(FitProblem(table(y), "y = a + b*x", noise=noise), "map").outliers) == [2, 3, 19]


@pytest.mark.parametrize(
    "y", [2 * X, np.exp(X / 2), X**3 * (1 + 0.1 * ERRORS)], ids=["exact", "curved", "fanning"]
)
def test_a_wrong_formula_or_noise_names_no_row(y):
    assert not solve_fit(FitProblem(table(y), "y = a*x + b*x^3"), "map").outliers


def test_flat_priors_are_ranked_by_aicc():
    y = 1 + X + ERRORS
    ranked = compare(
        rival_problems(table(y), ["y = a + b*x + c*x^2", "y = a + b*x"], derive="r = c/b"), "map"
    )
    for entry, degree in zip(ranked.entries, (1, 2), strict=True):
        residuals, count = y - np.polyval(np.polyfit(X, y, degree), X), degree + 2
        aic = 2 * count - 2 * stats.norm(0, residuals.std()).logpdf(residuals).sum()
        assert entry.score == pytest.approx(aic + 2 * count * (count + 1) / (29 - count))
        assert bool(entry.result.derived) == (degree == 2)


def test_proper_priors_are_ranked_by_their_evidence():
    y, priors = 3 + X + ERRORS, {name: parse_parameter(name, prior="normal(0, 2)") for name in "ab"}
    ranked = compare(rival_problems(table(y), ["y = b*x", "y = a + b*x"], priors, 1))
    exact = [stats.multivariate_normal(cov=np.eye(30) + 4 * (np.outer(X, X) + a)).logpdf(y) for a in (1, 0)]
    assert [entry.score for entry in ranked.entries] == pytest.approx(exact, abs=0.05)
    assert "very strongly favour y = a + b*x" in ranked.verdict


@pytest.mark.parametrize(("other", "message"), [("log(y) = a*t", "same left side"), ("y = a", "same rows")])
def test_formulas_on_different_data_are_not_ranked(other, message):
    with pytest.raises(InputError, match=message):
        rival_problems(ROWS, ["y = a*t", other])
