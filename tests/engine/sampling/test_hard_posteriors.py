"""Posteriors on which samplers have been converged and wrong. tests/benchmarks/fresh.py runs them over many seeds."""

import numpy as np
import pytest
from scipy import special, stats

import fastslow as fs
from fastslow.sampling import stage as sampling
from hard_problems import (
    CASES,
    STAT5_BEST,
    frequency,
    hierarchy,
    hills,
    kinetics,
    kinetics_with_known_noise,
    mixed_hills,
    named,
    rosenbrock_chain,
    two_hills,
)
from ordinary_problems import four_modes

# One of each kind. Tests below and in test_small_budgets.py have the other kinds, and the benchmark has every case.
NAMED = [
    "two hills, 2",
    "phase at its bound",
    "signed amplitude",
    "funnel",
    "funnel, flat",
    "three decays",
    "change point",
    "rounded lag",
]


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_right(result, case):
    assert result.converged
    assert case.gap(result.samples) < 0.05
    assert not codes(result) & {"unidentified", "prior-only"}
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.15, nan_ok=True)


@pytest.mark.parametrize("name", NAMED)
def test_marginals_and_evidence(name):
    case = CASES[name]()
    assert_right(fs.solve(case.problem, ess=1000), case)


def test_lesser_modes_too_many_to_list_keep_their_share():
    """Hundreds of faint peaks of the periodogram together hold a tenth of this posterior."""
    case = frequency(1, 1003)
    result = fs.solve(case.problem, seed=1003, ess=400)
    assert result.converged
    assert result.map[0] == pytest.approx(0.0813, abs=3e-4)
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.05)


@pytest.mark.parametrize(
    "seed",
    [21, 27, 19, 8, 34],
    ids=["about a line", "few members", "uniform scale", "long neck", "descent falls to the last digit"],
)
def test_a_centred_hierarchy_is_sampled_down_its_neck(seed):
    case = hierarchy(seed)
    result = fs.solve(case.problem)
    assert result.converged
    assert case.gap(result.samples) < 0.05
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.15)
    assert codes(result) <= {"no-mode", "failed-calls"}


def test_a_valley_is_followed_to_its_end_in_a_wide_box():
    case = rosenbrock_chain(7, 100, -10, 10)
    result = fs.solve(case.problem, ess=1000)
    assert result.converged
    assert case.gap(result.samples) < 0.05
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.1)
    assert result.evaluations < 40_000


@pytest.mark.parametrize("seed", range(4))
def test_every_one_of_some_random_hills_is_found(seed):
    case = hills(seed)
    result = fs.solve(case.problem, ess=1000)
    assert result.converged
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.05)


def test_a_hill_is_found_though_every_descent_stalls_on_its_kinks():
    result = fs.solve(hills(1001, stats.laplace).problem, seed=1001)
    assert result.converged and len(result.modes) == 3


def test_probes_on_known_hills_do_not_crowd_out_those_on_a_new_one():
    case = hills(19, stats.logistic)
    assert_right(fs.solve(case.problem, seed=19, ess=1000), case)


def test_a_twin_is_followed_though_its_descents_stall_near_another_mode():
    result = fs.solve(four_modes(1003).problem, seed=1003, budget=18_000)
    assert len({tuple(np.sign(mode.point[2:4])) for mode in result.modes}) == 4


def test_the_floor_of_a_thin_valley_is_not_taken_for_many_minima():
    case = CASES["three decays, as a likelihood"]()
    result = fs.solve(case.problem, seed=1003, ess=400, budget=40_000)
    assert result.converged
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.15)


def test_two_hills_in_ten_dimensions_are_listed_with_their_shares():
    case = two_hills(10)
    result = fs.solve(case.problem, ess=1000)
    assert_right(result, case)
    np.testing.assert_allclose(result.mean, 5, atol=0.3)
    np.testing.assert_allclose(result.sd, 2.42, atol=0.25)
    found = sorted((mode.point.mean(), mode.share) for mode in result.modes)
    np.testing.assert_allclose(found, [(0, 1 / 6), (5.7, 5 / 6)], atol=0.05, rtol=0.05)
    assert "whole prior" in result.searched


@pytest.mark.parametrize(("dim", "narrow_at"), [(10, 0.0), (2, -7.0)])
def test_a_narrow_hill_is_found_from_the_top_of_the_wide_one(dim, narrow_at):
    result = fs.solve(two_hills(dim, narrow_at).problem, "posterior" if dim == 2 else "map", start=[6] * dim)
    assert any(np.allclose(mode.point, narrow_at, atol=0.2) for mode in result.modes)


@pytest.mark.parametrize(
    ("top", "scale", "law"),
    [
        ([6] * 10, 0.45, stats.norm),
        ([7, -7] + [0] * 8, 0.4, stats.norm),
        ([5, -4, 6, 5, -6, 3], 0.4, stats.logistic),
    ],
    ids=["on the diagonal", "level in most parameters", "not Gaussian"],
)
def test_a_narrow_hill_with_most_of_the_mass_is_found_from_a_wide_one_at_the_centre(top, scale, law):
    case = mixed_hills([np.zeros(len(top)), top], [[1], [scale]], [0.2, 1], law)
    result = fs.solve(case.problem, ess=400)
    assert result.converged
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.1)


def test_a_curved_hill_is_followed_to_its_top_though_short_descents_get_lost_on_it():
    top = np.array([4.0, -3.5, 3, -4])

    def log_likelihood(x):
        along, across = (np.asarray(x) - top).reshape(-1, 2, 2).T
        curved = stats.norm.logpdf(along) + stats.norm.logpdf(across, along**2, 0.06)
        return np.logaddexp(stats.norm.logpdf(x, 0, 0.2).sum(axis=1), curved.sum(axis=0))

    problem = fs.Problem.from_likelihood(log_likelihood, named((-20, 20), 4), vectorized=True)
    assert any(np.allclose(mode.point, top, atol=0.1) for mode in fs.solve(problem, budget=30_000).modes)


def test_a_mode_with_no_samples_is_not_called_converged(monkeypatch):
    begun = sampling.begun
    monkeypatch.setattr(
        sampling,
        "begun",
        lambda objective, goal, *_: begun(objective, goal._replace(modes=goal.modes[:1]), [], 0, None),
    )
    result = fs.solve(two_hills(5).problem, ess=400)
    assert not result.converged
    assert "unvisited-mode" in codes(result)


def test_a_wide_hill_is_kept_however_far_a_narrow_one_rises_above_it():
    sds, centres = np.array([1e-4, 1.0]), np.array([0.0, 5.0])

    def log_likelihood(x):
        return special.logsumexp(
            stats.norm.logpdf(np.asarray(x)[..., None], centres, sds).sum(axis=1), axis=1
        )

    problem = fs.Problem.from_likelihood(log_likelihood, dict.fromkeys("xyz", (-10, 10)), vectorized=True)
    result = fs.solve(problem, start=[1e-4] * 3, ess=400)
    assert result.modes[1].rise > 27
    np.testing.assert_allclose([mode.share for mode in result.modes], 0.5, atol=0.1)


def test_a_local_search_says_that_it_was_one():
    result = fs.solve(fs.problems.two_hills(), "map", search="local")
    assert len(result.modes) == 1
    assert "only downhill from the start" in result.searched


def test_a_flat_prior_is_searched_only_near_the_start_and_has_no_evidence():
    problem = fs.problems.linear()
    result = fs.solve(problem, ess=400)
    assert "only near the start" in str(result)
    assert np.isnan([result.log_evidence, result.log_evidence_error]).all()
    assert "proper prior" in str(result)
    with pytest.raises(fs.InputError, match="draws from the prior"):
        fs.solve(problem, search="global")


@pytest.mark.thorough
def test_the_kinetic_map_gets_past_the_local_minimum():
    problem = kinetics()
    found, best = problem.evaluate(
        np.array([fs.solve(problem, "map", seed=1, budget=30_000).map, STAT5_BEST])
    )[:, 0]
    assert found > best - 0.5


def test_a_first_look_that_gets_lost_does_not_vouch_for_a_local_minimum():
    problem = kinetics_with_known_noise()
    result = fs.solve(problem, "map", seed=11, budget=25_000)
    scores = (
        problem.evaluate(np.array([result.map, STAT5_BEST[:6]])) - problem.data
    ) / problem.likelihood.plain_sd
    found, best = np.sum(scores**2, axis=1) / 2
    assert found < best + 0.5


def test_a_neck_that_cannot_be_followed_is_not_called_converged(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_FOR_SLICES", 0)
    result = fs.solve(CASES["eight schools"]().problem, ess=400, budget=20_000)
    assert not result.converged


def test_a_forbidden_region_gets_no_sample():
    def log_likelihood(x, y):
        return 0.0 if x < y else -np.inf

    problem = fs.Problem.from_likelihood(log_likelihood, {"x": (0, 1), "y": (0, 1)}, start=[0.2, 0.6])
    result = fs.solve(problem, ess=1000)
    x, y = result.samples.reshape(-1, 2).T
    assert result.converged
    assert (x < y).all()
    assert stats.kstest(x, stats.beta(1, 2).cdf).statistic < 0.05
    assert result.log_evidence == pytest.approx(np.log(0.5), abs=0.06)


def test_an_island_beyond_a_forbidden_region_gets_its_share():
    def log_likelihood(x, y):
        ashore = ((x + 3) ** 2 + (y + 3) ** 2 < 1) | ((x - 3) ** 2 + (y - 2) ** 2 < 0.5)
        return np.where(ashore, 0.0, -np.inf)

    prior = {"x": (-5, 5), "y": (-5, 5)}
    problem = fs.Problem.from_likelihood(log_likelihood, prior, start=[-3, -3], vectorized=True)
    result = fs.solve(problem, ess=1000)
    assert result.converged
    assert (result.samples[..., 0] > 0).mean() == pytest.approx(1 / 3, abs=0.05)
    assert result.log_evidence == pytest.approx(np.log(1.5 * np.pi / 100), abs=0.1)


@pytest.mark.parametrize(
    ("name", "budgets"), [("eight schools", [9000, 12_000]), ("Rosenbrock pairs", [2500, 6000])]
)
def test_maps_and_tubes_are_right_and_go_on_through_files_bit_for_bit(name, budgets, tmp_path):
    case = CASES[name]()
    problem = case.problem
    whole, part = fs.solve(problem, ess=1000), fs.solve(problem, ess=1000, budget=500)
    assert_right(whole, case)
    for budget in [*budgets, 10**5]:
        part.save(tmp_path / "part.npz")
        part = fs.load(tmp_path / "part.npz", problem).resume(budget=budget)
    np.testing.assert_array_equal(part.samples, whole.samples)
    assert (part.evaluations, part.log_evidence) == (whole.evaluations, whole.log_evidence)


def test_sampling_stops_at_the_size_asked_for_and_can_be_asked_for_more():
    few = fs.solve(fs.problems.elliptic(), ess=500)
    more = few.resume(ess=4000)
    assert few.converged
    assert 500 <= few.ess.min() < 2000
    assert 4000 <= more.ess.min() < 7000
    assert more.evaluations < few.evaluations + 5000, "the first draws still count"
