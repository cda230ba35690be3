"""Noise that depends on the curve, against answers that are worked out here in other ways."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from fastslow.fitting.orthogonal import orthogonal_misfits
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.result import solve_fit
from fastslow.tables.spreadsheet import write_csv
from fastslow.tables.table import read_table

T = np.linspace(0, 4, 1500)


def decay(t, a, k):
    return a * np.exp(-k * t)


def fitted(y, noise, **choices):
    table = read_table(write_csv(["t", "y"], np.column_stack([T, y])))
    return solve_fit(FitProblem(table, "y = a*exp(-k*t)", noise=noise, **choices), "map")


@pytest.mark.parametrize(("share", "sign"), [(0.05, 1), (0.2, -1)])
def test_relative_noise_gives_the_fit_that_is_weighted_by_its_own_values(share, sign):
    y = decay(T, 2 * sign, 0.7) * (1 + share * np.random.default_rng(0).standard_normal(len(T)))
    best = [2 * sign, 1]
    for _ in range(10):
        best, cov = curve_fit(decay, T, y, best, share * abs(decay(T, *best)), absolute_sigma=True)
    result = fitted(y, f"{share:.0%}")
    assert result.converged
    assert not result.warnings
    assert list(result.best.values()) == pytest.approx(best, rel=1e-5)
    assert [each.laplace_sd for each in result.estimates.values()] == pytest.approx(
        np.diag(cov) ** 0.5, rel=0.05
    )
    assert result.rss == pytest.approx(np.sum((y / decay(T, *best) - 1) ** 2) / share**2, rel=1e-4)


@pytest.mark.parametrize("x_noise", [None, "0.01"])
def test_relative_noise_does_not_lower_the_curve_even_with_values_across_zero(x_noise):
    y = decay(T, 2, 0.7) * (1 + 0.35 * np.random.default_rng(1).standard_normal(len(T)))
    assert y.min() < 0
    a = fitted(y, "35%", x_noise=x_noise).estimates["a"]
    assert a.map == pytest.approx(2, abs=3 * a.laplace_sd)
    assert a.laplace_sd < 0.05


@pytest.mark.parametrize("curve", [np.sin, lambda x: np.exp(-(x**2)), lambda x: np.tanh(2 * x), np.exp])
def test_the_distance_to_a_sharply_bent_curve_is_the_least_one(curve):
    rng = np.random.default_rng(2)
    true = rng.uniform(-3, 3, 200)
    x, y = true + rng.normal(0, 0.4, 200), curve(true) + rng.normal(0, 0.03, 200)
    across = np.linspace(-5, 5, 20_001)[:, None]
    least = np.hypot(across, (curve(x + 0.4 * across) - y) / 0.03).min(axis=0)
    found = orthogonal_misfits(curve, x, np.full(200, 0.4), y, np.full(200, 0.03))
    assert np.sum(found**2) == pytest.approx(np.sum(least**2), rel=0.005)


def test_relative_noise_on_a_line_that_crosses_zero():
    x = np.linspace(0, 10, 40)
    y = (x - 4.08) * (1 + 0.05 * np.random.default_rng(3).standard_normal(40))
    table = read_table(write_csv(["x", "y"], np.column_stack([x, y])))
    result = solve_fit(FitProblem(table, "y = a + b*x", noise="5%"), "map")
    assert result.converged
    assert result.estimates["b"].laplace_sd == pytest.approx(0.05 / 39**0.5, rel=0.05)


@pytest.mark.parametrize("gap", [1e-4, 1e-12])
def test_relative_noise_with_a_row_all_but_on_the_crossing(gap):
    def fit(gap):
        x = np.linspace(0, 4.5, 16) + gap
        y = (4 * 0.5 ** (x / 1.5) - 2) * (1 + 0.05 * np.random.default_rng(1).standard_normal(16))
        table = read_table(write_csv(["x", "y"], np.column_stack([x, y])))
        return solve_fit(FitProblem(table, "y = a*exp(-k*x) + c", noise="5%"), "map")

    near, clear = fit(gap), fit(0.02)
    assert near.converged and not near.warnings
    assert "on line 7" in near.notes[-1] and not clear.notes
    for name, estimate in clear.estimates.items():
        assert near.best[name] == pytest.approx(estimate.map, abs=0.2 * estimate.laplace_sd)
        assert near.estimates[name].laplace_sd == pytest.approx(estimate.laplace_sd, rel=0.1)
