"""Narrow curved ridges, on which chains can agree with each other and still understate the errors."""

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.sampling import following

YEARS = np.arange(1990.0, 2021, 2)
NOISE = 12_800
PEOPLE = 2.19e6 * np.exp(0.03 * (YEARS - 2010)) + np.random.default_rng(0).normal(0, NOISE, len(YEARS))
START = [2.19e6 * np.exp(-0.03 * 2010), 0.03]


def growth(points):
    return points[:, :1] * np.exp(points[:, 1:] * YEARS)


def growth_problem():
    return fs.Problem(growth, PEOPLE, NOISE, start=START, vectorized=True)


@pytest.mark.parametrize("as_potential", [False, True])
def test_growth_from_the_year_zero_matches_quadrature(as_potential):
    # The grid is in the size in 2010, where the posterior is round. The Jacobian is exp(−2010 r).
    rate, size = np.meshgrid(np.linspace(0.028, 0.032, 301), np.linspace(2.16e6, 2.22e6, 201))
    first = size * np.exp(-2010 * rate)
    points = np.column_stack([first.ravel(), rate.ravel()])

    def potential(points):
        return np.sum((growth(points) - PEOPLE) ** 2, axis=1) / (2 * NOISE**2)

    logs = -potential(points) - 2010 * rate.ravel()
    weights = np.exp(logs - logs.max())
    mean = np.average(points, axis=0, weights=weights)
    sd = np.average((points - mean) ** 2, axis=0, weights=weights) ** 0.5

    problem = (
        fs.Problem.from_potential(potential, START, vectorized=True) if as_potential else growth_problem()
    )
    result = fs.solve(problem, budget=60_000)
    assert result.converged
    np.testing.assert_array_less(np.abs(result.mean - mean), 0.08 * sd)
    np.testing.assert_allclose(result.sd, sd, rtol=0.05)


TURN = np.array([[0.8, -0.6], [0.6, 0.8]])
THIN, THINNER = 100, 1e5  # how much longer than thick a valley is


def parabola(thinness):
    def forward(points):
        x, y = (points @ TURN).T
        return np.column_stack([x, thinness * (y - x**2)])

    return fs.Problem(forward, [1, 0], 1, start=TURN @ [0.9, 0.8], vectorized=True)


def arc(width):
    def forward(points):
        return np.column_stack([np.hypot(*points.T), np.arctan2(points[:, 1], points[:, 0])])

    return fs.Problem(forward, [1, 0], [width, 1], start=[1, 0.1], vectorized=True)


@pytest.mark.parametrize("thinness", [THIN, THINNER])
def test_both_arms_of_a_slanting_parabola_are_reached(thinness):
    result = fs.solve(parabola(thinness))
    x = result.samples @ TURN[:, 0]  # is N(1, 1)
    assert result.converged
    assert x.std() == pytest.approx(1, rel=0.04)
    assert np.mean(x < -0.5) == pytest.approx(0.0668, abs=0.015)


@pytest.mark.parametrize("width", [3e-3, 3e-5])
def test_a_ridge_that_turns_back_is_followed_round(width):
    result = fs.solve(arc(width), budget=20_000)
    angles = np.arctan2(result.samples[..., 1], result.samples[..., 0]).ravel()
    assert result.converged
    assert stats.kstest(angles, stats.truncnorm(-np.pi, np.pi).cdf).statistic < 0.035


def test_a_ridge_that_cannot_be_followed_to_its_end_is_not_called_converged(monkeypatch):
    monkeypatch.setattr(following, "MOST_SLICES", 2)
    result = fs.solve(parabola(THINNER), ess=400, budget=6000)
    assert not result.converged
    assert "lost-ridge" in {warning.code for warning in result.warnings}
