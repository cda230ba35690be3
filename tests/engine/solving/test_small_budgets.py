"""A budget only stops a solve. It never changes the path, and never vouches for a search that it cut short."""

import numpy as np
import pytest

import fastslow as fs
from hard_problems import CASES, two_hills


@pytest.mark.parametrize(("name", "budget"), [("egg-box", 2000), ("frequency, 3", 2000)])
def test_a_search_that_was_cut_short_goes_on_as_if_it_had_not_been(name, budget, tmp_path):
    case = CASES[name]()
    short = fs.solve(case.problem, budget=budget, seed=1, ess=1000)
    short.save(tmp_path / "short.npz")
    result = fs.load(tmp_path / "short.npz", case.problem).resume(budget=100_000)
    assert not short.converged
    assert result.converged
    assert case.gap(result.samples) < 0.05
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.07)
    np.testing.assert_array_equal(result.samples, fs.solve(case.problem, seed=1, ess=1000).samples)


def test_descents_that_the_budget_interrupted_do_not_vouch_for_a_lone_mode():
    assert not fs.solve(two_hills(10).problem, budget=4000, ess=400).converged


def test_a_map_whose_search_ran_out_goes_on_with_a_larger_budget():
    short = fs.solve(CASES["frequency, 1"]().problem, "map", budget=1500)
    longer = short.resume()
    assert not short.converged
    assert longer.converged
    assert longer.map[0] == pytest.approx(0.0813, abs=3e-4)


@pytest.mark.parametrize("budget", range(150, 1000, 170))
def test_the_effective_size_is_never_more_than_the_draws(budget):
    result = fs.solve(fs.problems.linear(), budget=budget)
    assert not np.any(result.ess > result.samples[..., 0].size)


def test_a_map_that_runs_out_on_the_mode_does_not_deny_it():
    problem = fs.Problem(lambda a, b: [a, a + b], [1, 2], 0.5, start=[0, 0])
    result = fs.solve(problem, "map", budget=fs.solve(problem, "map").evaluations - 1)
    np.testing.assert_allclose(result.map, [1, 1])
    assert "before it could confirm" in result.warnings[0]
