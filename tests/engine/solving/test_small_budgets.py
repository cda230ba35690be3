"""A small budget cuts the search short. Neither it nor a later, larger one may then vouch for a wrong answer."""

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from hard_problems import CASES, hills, named, two_hills


def one_hill():
    return fs.Problem.from_likelihood(
        lambda x: stats.norm.logpdf(x, 1, 0.3).sum(axis=1), named((-10, 10), 3), vectorized=True
    )


@pytest.mark.parametrize(("name", "budget"), [("egg-box", 4000), ("frequency, 1", 2000)])
def test_a_larger_budget_goes_back_to_the_search(name, budget, tmp_path):
    case = CASES[name]()
    fs.solve(case.problem, budget=budget, seed=1, ess=1000).save(tmp_path / "short.npz")
    result = fs.load(tmp_path / "short.npz", case.problem).resume(budget=100_000)
    assert result.converged
    assert case.gap(result.samples) < 0.05
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.07)


def test_several_modes_from_a_short_search_are_not_converged_until_it_has_gone_on():
    case = hills(0)
    short = fs.solve(case.problem, budget=20_000, ess=400)
    assert not short.converged
    assert any("too small to look for the rest" in warning for warning in short.warnings)
    longer = short.resume()
    assert longer.converged
    assert longer.log_evidence == pytest.approx(case.log_evidence, abs=0.05)


def test_descents_that_the_budget_interrupted_do_not_vouch_for_a_lone_mode():
    assert not fs.solve(two_hills(10).problem, budget=4000, ess=400).converged


def test_the_samples_are_kept_if_the_longer_search_finds_nothing():
    short = fs.solve(one_hill(), budget=4000)
    longer = short.resume(budget=100_000)
    assert "A larger budget would let it look further" in short.searched
    assert "explained all of" in longer.searched
    assert longer.converged
    np.testing.assert_array_equal(longer.samples[:, : short.samples.shape[1]], short.samples)


def test_good_chains_are_not_converged_while_the_search_goes_on():
    short = fs.solve(one_hill(), budget=4000, ess=400)

    def stop(fraction, message):
        raise InterruptedError

    with pytest.raises(InterruptedError) as stopped:
        short.resume(budget=100_000, progress=stop)
    assert short.converged
    assert not stopped.value.result.converged
    assert "further search" in stopped.value.result.warnings[0]


def test_a_map_whose_search_ran_out_goes_on_with_a_larger_budget():
    short = fs.solve(CASES["frequency, 1"]().problem, "map", budget=1500)
    longer = short.resume()
    assert not short.converged
    assert longer.converged
    assert longer.map[0] == pytest.approx(0.0813, abs=3e-4)
