"""Small made-up tables in the shape of fits that go wrong, each with no starting values."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.fitting.parameters import Parameter
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.result import solve_fit
from fastslow.tables.table import read_file

SINE, DOSE = "y = c + a*sin(w*t + phi)", "resp = bottom + (top-bottom)/(1 + (dose/ec50)^h)"
PEAK = "a#*exp(-(x - m#)^2/(2*s#^2))"
# The file, the formula, the choices, and least-squares values as written, some with their standard errors.
CASES = [
    ("outlier", "y = a*exp(-k*x)", {"leave_out": [10]}, {"k": "0.4042 0.0041"}),
    ("sine", SINE, {}, {"w": "2.2998", "a": "2.04", "phi": "0.71"}),
    ("sine_sparse", SINE, {}, {"w": "4.70024", "a": "2.04", "phi": "0.68"}),
    (
        "twopeaks",
        f"y = c + {PEAK.replace('#', '1')} + {PEAK.replace('#', '2')}",
        {},
        {"m1": "530.005", "m2": "569.975"},
    ),
    ("narrow", f"y = c + {PEAK.replace('#', '')}", {}, {"m": "6562.984", "s": "1.5376"}),
    ("stamp_line", "y = a + b*t", {}, {"b": "0.50294 0.00347"}),
    ("stamp_quad", "y = a + b*t + c*t^2", {}, {"c": "-3.946e-7 6e-9"}),
    ("tiny", "y = c + a*exp(-x*s/1.6e-19)", {}, {"s": "4.1697e-19"}),
    ("dose0", DOSE, {}, {"bottom": "2.5215", "top": "99.009", "h": "1.2579", "ec50": "8.417e-8"}),
    (
        "dose0",
        DOSE,
        {"parameters": {"bottom": Parameter(fixed=0)}},
        {"top": "99.306", "h": "1.1889", "ec50": "8.881e-8"},
    ),
    (
        "groups",
        "y = a[sample]*exp(-k*t)",
        {},
        {"a[wt]": "9.978", "a[m1]": "6.048", "a[m2]": "3.065", "k": "0.4074 0.0046"},
    ),
    ("counts", "n = a*exp(-t/tau)", {"noise": "poisson"}, {"a": "22.93 2.4", "tau": "7.96 0.7"}),
    ("relative", "y = a + b*x", {"noise": "5%"}, {"a": "0.483", "b": "2.01"}),
    ("xerr", "y = a + b*x", {"noise": "sy", "x_noise": "sx"}, {"b": "2.021 0.129"}),
]


def fitted(name, formula, goal="map", **choices):
    return solve_fit(
        FitProblem(read_file(Path(__file__).parent / f"saved/{name}.csv"), formula, **choices), goal
    )


def as_written(text):
    """To within most of its last digit."""
    mantissa, _, power = text.partition("e")
    return pytest.approx(
        float(text), rel=0, abs=0.7 * 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
    )


@pytest.mark.parametrize(("name", "formula", "choices", "right"), CASES, ids=[case[0] for case in CASES])
def test_the_right_answer_from_the_fit_and_from_its_python_file(name, formula, choices, right):
    result = fitted(name, formula, **choices)
    assert result.converged
    assert not result.warnings
    file = {"__name__": "exported"}
    exec(result.python(), file)
    again = fs.solve(file["problem"], "map")
    assert again.converged
    for parameter, written in right.items():
        estimate, index = result.estimates[parameter], again.names.index(parameter)
        for found, text in zip((estimate.map, estimate.laplace_sd), written.split(), strict=False):
            assert found == as_written(text)
        assert again.map[index] == pytest.approx(estimate.map, rel=0, abs=0.05 * estimate.laplace_sd)


def test_a_wild_row_is_named_and_kept():
    result = fitted("outlier", "y = a*exp(-k*x)")
    assert [(warning.code, warning.figures["lines"]) for warning in result.warnings] == [("outliers", [10])]
    assert len(result.fit.observations) == 25


def test_robust_noise_all_but_ignores_it():
    assert fitted("outlier", "y = a*exp(-k*x)", noise="robust").best["k"] == pytest.approx(0.4042, abs=0.001)


def test_a_half_life_has_its_interval():
    result = fitted("outlier", "y = a*exp(-k*x)", "posterior", leave_out=[10], derive="half = log(2)/k")
    half, k = result.to_json()["derived"]["half"], result.estimates["k"]
    assert (half["map"], half["laplace_sd"]) == (as_written("1.715"), as_written("0.018"))
    assert [half["low"], half["high"]] == pytest.approx(np.log(2) / np.array([k.high, k.low]), rel=1e-4)


def test_a_jump_lies_anywhere_between_its_two_rows():
    result = fitted("jump", "y = a + b*step(x - x0)", "posterior")
    assert result.converged
    assert result.best["x0"] == 13.25
    assert stats.kstest(result.samples[:, 2], stats.uniform(13, 0.5).cdf).statistic < 0.04


def test_the_posterior_of_a_parabola_on_time_stamps_is_that_on_elapsed_time():
    result = fitted("stamp_quad", "y = a + b*t + c*t^2", "posterior")
    data = result.fit.observations
    values, cov = np.polyfit(data.columns["t"] - 1.7e9, data.response, 2, cov=True)
    assert result.converged
    assert stats.kstest(result.samples[:, 2], stats.t(57, values[0], cov[0, 0] ** 0.5).cdf).statistic < 0.04


@pytest.mark.parametrize("formula", ["y = a + b*t + c*t^2 + d*t^3", "y = a*exp(k*t)"])
def test_what_floats_cannot_hold_is_not_called_converged(formula):
    result = fitted("stamp_quad", formula)
    assert not result.converged
    assert "write (t - 1700000000)" in result.warnings[-1]
