import csv
import io
import re
from html import escape

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.fitting.parameters import Parameter, parse_parameter
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.report import report_html
from fastslow.fitting.result import solve_fit
from fastslow.tables.spreadsheet import write_csv
from fastslow.tables.table import read_table
from support import shared

NIST = {
    "BoxBOD": "b1*(1-exp[-b2*x])",
    "Chwirut2": "exp(-b1*x)/(b2+b3*x)",
    "DanWood": "b1*x**b2",
    "Gauss1": "b1*exp(-b2*x) + b3*exp(-(x-b4)^2/b5^2) + b6*exp(-(x-b7)^2/b8^2)",
    "Kirby2": "(b1 + b2*x + b3*x^2)/(1 + b4*x + b5*x^2)",
    "Lanczos3": "b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)",
    "MGH10": "b1*exp(b2/(x+b3))",
    "Misra1a": "b1*(1-exp(-b2*x))",
    "Thurber": "(b1 + b2*x + b3*x^2 + b4*x^3)/(1 + b5*x + b6*x^2 + b7*x^3)",
}
X = np.arange(8.0)
Y = 1.5 * X + 2 + np.random.default_rng(1).normal(0, 0.8, 8)
STARTS = {"a": Parameter(1), "b": Parameter(0)}


def best(result):
    return np.array([estimate.map for estimate in result.estimates.values()])


def errors(result):
    return np.array([estimate.laplace_sd for estimate in result.estimates.values()])


def table(x=X, y=Y, names=("x", "y")):
    return read_table(write_csv(names, np.column_stack([x, y])))


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", NIST)
def test_nists_certified_values_and_deviations(name, start):
    text = shared(f"nist/{name}.dat").read_text()
    rows = {row[0]: list(map(float, row[1].split())) for row in re.findall(r"(?m)^ +(b\d) = (.*)$", text)}
    starts = {parameter: Parameter(row[start]) for parameter, row in rows.items()}
    result = solve_fit(FitProblem(read_table(text), f"y = {NIST[name]}", starts), goal="map")
    assert result.converged
    for parameter, (_, _, value, deviation) in rows.items():
        assert result.estimates[parameter].map == pytest.approx(value, rel=1e-5)
        assert result.estimates[parameter].laplace_sd == pytest.approx(deviation, rel=1e-4)
    assert result.noise.map == pytest.approx(float(re.search(r"Residual Standard Deviation:(.*)", text)[1]))


@pytest.fixture(scope="module")
def line():
    return solve_fit(FitProblem(table(), "y = a*x + b", STARTS))


def test_unknown_noise_gives_a_line_its_student_t_posterior(line):
    exact = stats.linregress(X, Y)
    assert line.converged
    assert not line.warnings
    for i, (centre, scale) in enumerate(
        [(exact.slope, exact.stderr), (exact.intercept, exact.intercept_stderr)]
    ):
        estimate = line.estimates["ab"[i]]
        assert (estimate.map, estimate.laplace_sd) == pytest.approx((centre, scale), rel=1e-7)
        # A normal posterior, with the noise held fixed, would put 1.4% outside this 95% interval.
        outside = np.abs(line.samples[:, i] - centre) > stats.t(6).ppf(0.975) * scale
        assert outside.mean() == pytest.approx(0.05, abs=0.018)
        assert stats.kstest(line.samples[:, i], stats.t(6, centre, scale).cdf).statistic < 0.04
    assert stats.kstest(line.rss / line.columns[1][:, -1] ** 2, stats.chi2(6).cdf).statistic < 0.04


def test_the_bands_are_the_textbook_intervals(line):
    band, (slope, intercept) = line.band, np.polyfit(X, Y, 1)
    leverage = 1 / 8 + (band.x - X.mean()) ** 2 / np.sum((X - X.mean()) ** 2)
    unit = stats.t(6).ppf(0.975) * np.std(Y - slope * X - intercept, ddof=2)
    np.testing.assert_allclose((band.curve_high - band.curve_low) / 2, unit * np.sqrt(leverage), rtol=0.1)
    np.testing.assert_allclose((band.high - band.low) / 2, unit * np.sqrt(1 + leverage), rtol=0.07)
    np.testing.assert_allclose((band.high + band.low) / 2, slope * band.x + intercept, atol=0.15 * unit)


def test_the_ordinary_problem_has_the_same_mode_and_curvature(line):
    result = fs.solve(line.problem, goal="map")
    np.testing.assert_allclose(result.map, best(line), rtol=1e-6)
    np.testing.assert_allclose(np.sqrt(np.diag(result.laplace_cov)), errors(line), rtol=1e-4)


def test_samples_as_csv(line):
    header, *rows = csv.reader(io.StringIO(line.samples_csv()))
    assert header == ["a", "b", "noise sd"]
    np.testing.assert_array_equal(np.array(rows, dtype=float)[:, :2], line.samples)


@pytest.mark.parametrize(
    ("settings", "log_prior", "noise"),
    [
        ({"lower": "1.7"}, lambda a: np.where(a >= 1.7, 0, -np.inf), 0.8),
        ({"prior": "uniform(1.45, 1.55)"}, stats.uniform(1.45, 0.1).logpdf, None),
        ({"prior": "lognormal(1.2, 0.1)"}, stats.lognorm(0.1, scale=1.2).logpdf, None),
        ({"prior": "normal(1, 0.2)"}, stats.norm(1, 0.2).logpdf, 0.8),
    ],
)
def test_a_prior_on_one_parameter_and_none_on_the_other_against_quadrature(settings, log_prior, noise):
    parameters = {"a": parse_parameter("a", **settings), "b": Parameter(0)}
    result = solve_fit(FitProblem(table(), "y = a*x + b", parameters, noise))
    a, b = np.meshgrid(np.arange(0.5005, 2.5, 0.001), np.linspace(-5, 10, 301))
    rss = sum((a * x + b - y) ** 2 for x, y in zip(X, Y, strict=True))
    log_density = log_prior(a) - (4 * np.log(rss) if noise is None else rss / (2 * noise**2))
    weights = np.exp(log_density - log_density.max())
    assert result.converged
    for name, grid in [("a", a), ("b", b)]:
        mean = np.average(grid, weights=weights)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
        estimate = result.estimates[name]
        assert estimate.mean == pytest.approx(mean, abs=0.12 * sd)
        assert estimate.sd == pytest.approx(sd, rel=0.12)
        assert estimate.map == pytest.approx(grid.flat[log_density.argmax()], abs=0.15 * sd)
    assert any("on a bound" in warning for warning in result.warnings) == ("lower" in settings)


def test_a_thin_curved_posterior_against_its_exact_marginal():
    x = np.linspace(10, 11, 12)
    y = np.exp(0.5 * x) + np.random.default_rng(2).normal(0, 4, len(x))
    starts = {"a": Parameter(1, lower=0), "b": Parameter(0.5)}
    result = solve_fit(FitProblem(table(x, y), "y = a*exp(b*x)", starts, noise=4))
    # Given b, a is normal about its least-squares value.
    b = np.linspace(0.2, 0.8, 2000)
    shapes = np.exp(np.outer(b, x))
    lengths = np.linalg.norm(shapes, axis=1)
    log_density = (shapes @ y / lengths / 4) ** 2 / 2 - np.log(lengths)
    weights = np.exp(log_density - log_density.max())
    assert result.converged
    assert (
        stats.kstest(
            result.samples[:, 1], lambda v: np.interp(v, b, weights.cumsum() / weights.sum())
        ).statistic
        < 0.04
    )
    assert result.estimates["a"].mean == pytest.approx(
        np.average(shapes @ y / lengths**2, weights=weights), rel=0.02
    )


def test_a_budget_too_small_to_sample_keeps_the_best_fit(line):
    result = solve_fit(line.fit, budget=5)
    assert not result.converged
    assert "Raise the budget" in result.warnings[0]
    assert result.estimates["a"].map == line.estimates["a"].map
    assert result.band is None


def test_a_noise_column_weights_the_rows():
    sd = np.linspace(0.3, 2, 8)
    data = read_table(write_csv(["x", "y", "error"], np.column_stack([X, Y, sd])))
    result = solve_fit(FitProblem(data, "y = a*x + b", STARTS, "error"), goal="map")
    values, cov = np.polyfit(X, Y, 1, w=1 / sd, cov="unscaled")
    np.testing.assert_allclose([best(result), errors(result)], [values, np.diag(cov) ** 0.5], rtol=1e-6)


def test_a_peak_far_from_the_origin_has_the_same_error_bars():
    x = np.arange(-30, 30) / 8
    y = 3 * np.exp(-(x**2)) + np.random.default_rng(0).normal(0, 0.05, len(x))
    modes = []
    for origin in (0, 1.7e9):
        starts = {"h": Parameter(2), "m": Parameter(origin + 0.3), "w": Parameter(1.5)}
        modes.append(solve_fit(FitProblem(table(x + origin, y), "y = h*exp(-((x - m)/w)^2)", starts), "map"))
    np.testing.assert_allclose(best(modes[1]) - [0, 1.7e9, 0], best(modes[0]), atol=1e-4)
    np.testing.assert_allclose(errors(modes[1]), errors(modes[0]), rtol=1e-3)


@pytest.mark.parametrize(("unit", "start"), [(1, 1e-30), (1e20, 0), (1e-20, 1)])
def test_units_and_a_start_of_the_wrong_size_do_not_matter(unit, start):
    starts = dict.fromkeys("ab", Parameter(start))
    result = solve_fit(FitProblem(table(X / unit, Y * unit), "y = a*x + b", starts), goal="map")
    np.testing.assert_allclose(best(result) / [unit**2, unit], np.polyfit(X, Y, 1), rtol=1e-7)


def test_parameters_that_the_data_cannot_separate_are_named():
    result = solve_fit(FitProblem(table(), "y = a*c*x + b", STARTS | {"c": Parameter(2)}))
    assert not result.converged
    assert "do not determine a, c:" in result.warnings[0]
    assert result.to_json()["parameters"]["c"]["laplace_sd"] is None
    assert "has not converged" in report_html(result)


def test_exact_data_give_the_parameters_and_say_that_there_is_no_noise():
    result = solve_fit(FitProblem(table(y=2 * X), "y = a*x + b", STARTS))
    np.testing.assert_allclose(best(result), [2, 0], atol=1e-12)
    assert result.converged
    assert "fits the data exactly" in result.warnings[0]


def test_a_wrong_formula_or_noise_is_warned_of():
    x = np.linspace(0, 1, 50)
    result = solve_fit(FitProblem(table(x, x**2), "y = a*x + b", STARTS, noise=0.01), goal="map")
    assert [warning[:17] for warning in result.warnings] == ["The residuals are", "The residuals fol"]


def test_a_hundred_thousand_rows():
    x = np.linspace(0, 1, 100_000)
    y = 3 * np.exp(-2 * x) + np.random.default_rng(0).normal(0, 0.1, len(x))
    result = solve_fit(FitProblem(table(x, y), "y = a*exp(-b*x)"), goal="map")
    assert len(result.fit.observations) == 100_000
    assert np.all(np.abs(best(result) - [3, 2]) < 4 * errors(result))
    assert errors(result).max() < 0.002
    assert not result.warnings
    assert len(result.curve.shown()) <= 5000


def test_the_report_is_self_contained_and_keeps_names_as_text():
    name = r"<i>$\oops{$</i>"
    result = solve_fit(FitProblem(table(names=[name, "y"]), f"y = a*`{name}` + b", STARTS))
    page = report_html(result)
    assert escape(name) in page
    assert "<i>" not in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 2
    assert f">{result.estimates['a'].map:.5g}<" in page


@pytest.mark.parametrize("at", [0.0, 0.17, 0.5])
def test_solving_can_be_cancelled(at):
    def cancel(fraction, message):
        if fraction >= at:
            raise KeyError("cancelled")

    with pytest.raises(KeyError, match="cancelled"):
        solve_fit(FitProblem(table(), "y = a*x + b", STARTS), progress=cancel)
