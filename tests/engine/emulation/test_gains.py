"""Unknowns that scale a field's slopes. Left out, they put the mean one or two deviations too high."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import fastslow as fs
from gain_problems import KINDS, amplified


def test_the_reference_agrees_with_quadrature():
    case, logs = amplified("one", 0, side=8, doubt=0.3), np.linspace(-6, 6, 121)
    seen = case.rays @ case.rest[:-1]
    covs = [np.exp(0.6 * log) * seen @ seen.T + case.noise**2 * np.eye(len(seen)) for log in logs]
    weights = stats.norm.pdf(logs) * [stats.multivariate_normal(cov=cov).pdf(case.data) for cov in covs]
    cells = [
        np.exp(0.3 * log) * case.rest[:-1] @ seen.T @ np.linalg.solve(cov, case.data)
        for log, cov in zip(logs, covs, strict=True)
    ]
    expected = np.average(np.column_stack([cells, logs]), axis=0, weights=weights)
    mean, sd = case.reference()
    np.testing.assert_allclose(mean, expected, atol=0.03)
    assert sd[-1] == pytest.approx(np.average((logs - expected[-1]) ** 2, weights=weights) ** 0.5, rel=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_a_gain_is_found(kind):
    case = amplified(kind, 1, side=24, doubt=0.15)
    result = fs.solve(case.problem, emulate=True, budget=300)
    mean, sd = case.errors(result, *case.reference(32, 400))
    assert result.converged and mean < 0.25 and sd < 0.1


@pytest.mark.parametrize(
    ("kind", "doubt", "budget"),
    [("one", 0.2, 100), ("twelve", 0.2, 100), ("a field", 0.2, 100), ("one", 0.7, 300)],
)
def test_too_few_runs_or_too_steep_a_gain_is_not_converged(kind, doubt, budget):
    result = fs.solve(amplified(kind, 0, side=24, doubt=doubt).problem, emulate=True, budget=budget)
    assert not result.converged and result.says("emulator-error")


def test_forecasts_are_right_whether_or_not_the_gain_scales_them(tmp_path):
    case = amplified("one", 1, side=24, doubt=0.15)

    def model(x, gain0):
        return {"read": case.forward(x=x, gain0=gain0), "cells": x, "gain": np.exp(0.15 * gain0)}

    problem = fs.Problem(model, {"read": case.data}, case.noise, case.prior)
    result = fs.solve(problem, emulate=True, budget=300)
    mean, sd = case.reference(32, 400)
    assert np.sqrt(np.mean(((result.forecast("cells").mean.ravel() - mean[:-1]) / sd[:-1]) ** 2)) < 0.25
    assert np.log(result.forecast("gain").mean) / 0.15 == pytest.approx(mean[-1], abs=0.3 * sd[-1])
    result.save(tmp_path / "solve.npz")
    np.testing.assert_array_equal(fs.load(tmp_path / "solve.npz", problem).mean, result.mean)


def shifted(smoothness, width, rate, noise):
    """Readings whose places all have one unknown shift. The prior is alike everywhere, so its deviation stays 1."""
    field, rng = fs.Field((24, 24), length=0.3, smoothness=smoothness), np.random.default_rng(0)
    places = rng.uniform(0.25, 0.75, (30, 2))

    def model(x, shift):
        blur = np.exp(-cdist(places + np.array([rate * shift, 0]), field.points, "sqeuclidean") / width)
        return blur @ x.ravel() / blur.sum(axis=1)

    data = rng.normal(model(field.draw(1, 2)[0], 0), noise)
    return fs.Problem(model, data, noise, {"x": field, "shift": stats.norm()})


@pytest.mark.parametrize(
    "survey", [(1.5, 0.01, 0.04, 0.02), (0.5, 0.003, 0.025, 0.09)], ids=["smooth", "rough"]
)
def test_a_shift_that_only_seems_to_be_known_is_not_converged(survey):
    """In a smooth field the regression learns the curvature that undoes it. In a rough one, only its errors show it."""
    result = fs.solve(shifted(*survey), emulate=True, budget=250)
    assert not result.converged and result.errors.sd > (1 - result.sd[-1]) / 2.5


@pytest.mark.thorough
def test_nor_are_chains_that_all_keep_to_its_middle():
    result = fs.solve(shifted(1.5, 0.01, 0.008, 0.01), budget=24_000)
    assert result.sd[-1] < 0.85 and not result.converged and result.says("few-samples")
