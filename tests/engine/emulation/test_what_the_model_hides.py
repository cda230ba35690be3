"""An emulated solve is not converged on a model that is not what it seems."""

import functools

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.results import emulated_verdict

PRIOR = {"a": stats.norm(0, 2)}
SD = (2 / 0.3**2 + 1 / 4) ** -0.5


def problem(model):
    return fs.Problem(model, [1, 1], 0.3, PRIOR)


def walled(beyond):
    return problem(lambda a: [a, a] if a < 1 else beyond())


def crash():
    raise RuntimeError("diverged")


@functools.cache
def coarse():
    return fs.solve(problem(lambda a: [a, a]), emulate=True)


@functools.cache
def crashed():
    return fs.solve(walled(crash), emulate=True, budget=30)


@pytest.mark.parametrize("scatter", [0, 1e-6])
def test_a_model_that_ignores_its_parameters(scatter):
    rng = np.random.default_rng(0)
    result = fs.solve(problem(lambda a: 1 + scatter * rng.normal(size=2)), emulate=True)
    assert not result.converged
    assert result.warnings[0].code == "prior-only"


@pytest.mark.parametrize(("marker", "named"), [(-1e30, "-1e+30"), (-1e30 / 7, "1.43e+29")])
def test_a_marker_is_a_wall_and_is_named(marker, named):
    result = fs.solve(walled(lambda: [1, marker]), emulate=True, budget=30)
    mean = SD**2 * 2 / 0.3**2
    assert result.converged
    assert result.mean[0] == pytest.approx(
        stats.truncnorm(-np.inf, (1 - mean) / SD, mean, SD).mean(), abs=0.02
    )
    assert named in " ".join(result.warnings)


def test_an_accident_is_no_wall():
    assert not crashed().converged
    (share,) = (each.figures["share"] for each in crashed().warnings if each.code == "failed-region")
    assert share == pytest.approx(0.48, abs=0.08)


def test_failed_runs_are_dropped_once_the_model_is_mended():
    result = fs.solve(coarse().problem, runs=crashed())
    assert result.converged
    assert result.sd[0] == pytest.approx(SD, rel=0.05)


def test_earlier_runs_are_checked_against_the_model():
    same = fs.solve(coarse().problem, runs=coarse().runs.round(4))
    assert (same.converged, same.evaluations, same.warnings) == (True, 3, [])
    assert fs.solve(problem(None), runs=coarse()).says("runs-unchecked")
    fine = problem(lambda a: [a + 0.2, a + 0.2])
    short = fs.solve(fine, runs=coarse(), budget=1)
    assert short.says("runs-differ")
    assert not short.converged
    result = short.resume(50)
    assert (result.converged, result.earlier_runs) == (True, 0)
    assert result.mean[0] == pytest.approx(0.8 * SD**2 * 2 / 0.3**2, abs=0.02)


def test_it_advises_no_more_runs_than_it_takes(monkeypatch):
    monkeypatch.setattr(emulated_verdict, "MOST_RUNS", 12)
    assert fs.solve(coarse().problem, emulate=True, budget=2).warnings[0].figures["needed"] == 12
    assert fs.solve(coarse().problem, emulate=True, budget=12).warnings[0].code == "emulator-limit"


def test_a_flat_prior_s_other_sign_is_tried():
    result = fs.solve(fs.Problem(lambda a: [a**2], [4], 0.1, start=[1]), emulate=True, budget=25)
    assert sorted(mode.point[0] for mode in result.modes) == pytest.approx([-2, 2], abs=0.01)
