import numpy as np
import pytest
from scipy.optimize import curve_fit

from curve_families import FAMILIES
from fastslow.fitting.parameters import Parameter
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.result import solve_fit
from fastslow.fitting.starts.periodogram import Periodogram
from fastslow.tables.spreadsheet import write_csv
from fastslow.tables.table import read_table

X = np.linspace(0, 10, 120)


def fitted(formula, x, y, noise_sd=0.02, **choices):
    noisy = y + np.random.default_rng(0).normal(0, noise_sd, len(x))
    return solve_fit(
        FitProblem(read_table(write_csv(["x", "y"], np.column_stack([x, noisy]))), formula, **choices), "map"
    )


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_as_good_as_scipy_started_from_the_truth(family):
    case = family(np.random.default_rng(1))
    result = solve_fit(FitProblem(read_table(case.text), case.formula), "map")
    with np.errstate(all="ignore"):
        peer = case.function(case.x, *curve_fit(case.function, case.x, case.y, list(case.truth.values()))[0])
    assert result.converged
    assert result.rss < np.sum((peer - case.y) ** 2) * (1 + 1e-4)


@pytest.mark.parametrize(
    ("formula", "y", "expected"),
    [
        ("a*sin(w*x + p)", -2 * np.sin(7 - 3 * X), {"a": 2, "w": 3, "p": 2 * np.pi - 7}),
        ("a*cos(2*pi*(x - x0)/T)", np.cos(np.pi * (X - 6.5)), {"a": 1, "x0": 0.5, "T": 2}),
        ("c + a*exp(-((x - m)/s)^2)", 1 - np.exp(-((X - 4) ** 2)), {"c": 1, "a": -1, "m": 4, "s": 1}),
        (
            "lo + (hi - lo)/(1 + exp(-k*(x - x0)))",
            3 - 2 / (1 + np.exp(10 - 2 * X)),
            {"lo": 1, "hi": 3, "k": -2, "x0": 5},
        ),
        (
            "a*exp(-(x-m)^2) + b*exp(-(x-n)^2)",
            np.exp(-((X - 2) ** 2)) + 3 * np.exp(-((X - 7) ** 2)),
            {"a": 1, "m": 2, "b": 3, "n": 7},
        ),
        (
            "a*exp(-k_fast*x) + b*exp(-k_slow*x)",
            9 * np.exp(-3 * X) + 5 * np.exp(-0.3 * X),
            {"a": 9, "k_fast": 3, "b": 5, "k_slow": 0.3},
        ),
    ],
)
def test_of_equivalent_answers_the_usual_one_is_given(formula, y, expected):
    assert fitted(f"y = {formula}", X, y).best == pytest.approx(expected, abs=0.05)


def test_an_alias_on_even_rows_is_noted_and_can_be_asked_for():
    x = np.arange(40.0)
    slowest = fitted("y = a*sin(w*x + p)", x, np.sin(7 * x))
    assert slowest.best["w"] == pytest.approx(7 - 2 * np.pi, abs=0.002)
    assert "w above 3.142" in slowest.fit.notes[-1]
    asked = fitted("y = a*sin(w*x + p)", x, np.sin(7 * x), parameters={"w": Parameter(lower=6.5, upper=9)})
    assert asked.best["w"] == pytest.approx(7, abs=0.002)


def test_an_alias_on_nearly_even_rows_is_named():
    x = np.arange(30) + np.random.default_rng(1).normal(0, 0.015, 30)
    result = fitted("y = a*sin(w*x + p)", x, np.sin(1.1 * x), 0.4)
    (rival,) = (
        warning.figures["parameters"]["w"] for warning in result.warnings if warning.code == "rival-fit"
    )
    assert np.cos(rival) == pytest.approx(np.cos(result.best["w"]), abs=0.03)
    assert abs(rival - result.best["w"]) > 2


def test_a_narrow_line_and_a_jump_in_a_long_table():
    x = np.linspace(4900, 6900, 10_001)
    y = 1 - np.exp(-(((x - 6562.8) / 0.8) ** 2)) + (x > 5000.1)
    found = fitted("y = c + a*exp(-((x - m)/s)^2) + b*step(x - x0)", x, y).best
    assert found == pytest.approx({"c": 1, "a": -1, "m": 6562.8, "s": 0.8, "b": 1, "x0": 5000.1}, abs=0.11)


def test_each_group_finds_its_own_peak():
    centres, group, x = np.array([8, 1.5, 5]), np.repeat([0, 1, 2], 120), np.tile(X, 3)
    y = np.exp(-(((x - centres[group]) / 0.3) ** 2)) + np.random.default_rng(0).normal(0, 0.05, 360)
    table = read_table(write_csv(["g", "x", "y"], np.column_stack([group, x, y])))
    best = solve_fit(FitProblem(table, "y = a*exp(-((x - m[g])/s)^2)"), "map").best
    assert list(best.values()) == pytest.approx([1, *centres, 0.3], abs=0.05)


def test_the_periodogram_ranks_frequencies_as_least_squares_does():
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(0, 10, 25), rng.uniform(0.5, 2, 25)
    y = 5 + np.sin(31 * x) + rng.normal(0, 0.2, 25)

    def rss(w):
        return np.linalg.lstsq(
            np.sqrt(weights)[:, None] * np.column_stack([x**0, np.sin(w * x), np.cos(w * x)]),
            np.sqrt(weights) * y,
        )[1][0]

    grid = np.arange(0.1, 60, 0.05)
    assert Periodogram(x, weights, (0, 60)).best(y, 1)[0] == pytest.approx(min(grid, key=rss), abs=0.1)
