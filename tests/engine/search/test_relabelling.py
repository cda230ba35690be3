"""Sums of like terms, whose posterior has a copy for each way to label them."""

from math import factorial

import numpy as np
import pytest
from scipy import stats

import fastslow as fs

TIMES = np.geomspace(0.01, 8, 30)


def decays(count, laws, sd=0.002, interleaved=True):
    """`laws` gives the prior of each term's amplitude and rate. It starts at the truth."""
    places = np.arange(2 * count).reshape((2, count), order="F" if interleaved else "C")

    def model(p):
        amplitudes, rates = np.asarray(p)[:, places].swapaxes(0, 1)
        return np.einsum("nk,nkt->nt", amplitudes, np.exp(-rates[..., None] * TIMES))

    truth, prior = np.empty(2 * count), [None] * (2 * count)
    for term in range(count):
        truth[places[:, term]] = 1 + term / 2, 0.3 * 3**term
        prior[places[0, term]], prior[places[1, term]] = laws(term)
    data = model(truth[None])[0] + sd * np.random.default_rng(0).standard_normal(len(TIMES))
    named = {f"p{i}": law for i, law in enumerate(prior)}
    return fs.Problem(model, data, sd, named, start=truth, vectorized=True), places[1]


def vague(term):
    return stats.norm(0, 10), stats.norm(0, 10)


def apart(term):
    return stats.norm(0, 10), (0.3 * 3 ** (term - 0.5), 0.3 * 3 ** (term + 0.5))


@pytest.mark.parametrize(("count", "interleaved"), [(3, False), (4, True), (4, False)])
def test_every_labelling_is_found_in_either_layout(count, interleaved):
    problem, rates = decays(count, vague, 1e-4, interleaved)
    points = np.array([mode.point for mode in fs.solve(problem, "map").modes])
    assert len(np.unique(points[:, rates].argsort(), axis=0)) == len(points) == factorial(count)


def test_each_labelling_gets_its_share_of_the_samples_and_of_the_evidence():
    problem, rates = decays(3, vague)
    result, one = fs.solve(problem, ess=1000), fs.solve(problem, ess=1000, search="local")
    assert result.converged
    _, counts = np.unique(result.samples[..., rates].reshape(-1, 3).argsort(), axis=0, return_counts=True)
    np.testing.assert_allclose(counts / counts.sum(), [1 / 6] * 6, atol=0.04)
    assert result.log_evidence - one.log_evidence == pytest.approx(np.log(factorial(3)), abs=0.12)


def test_unequal_priors_weigh_the_labellings():
    priors = stats.norm(0, 1), stats.norm(1, 1)
    problem, rates = decays(2, lambda term: (stats.uniform(0, 5), priors[term]))
    result = fs.solve(problem)
    odds = priors[0].pdf(0.3) * priors[1].pdf(0.9) / (priors[0].pdf(0.9) * priors[1].pdf(0.3))
    assert np.mean(np.diff(result.samples[..., rates]) > 0) == pytest.approx(odds / (1 + odds), abs=0.035)


def test_priors_that_do_not_overlap_leave_one_labelling():
    result = fs.solve(decays(2, apart)[0], ess=400)
    assert result.converged
    assert len(result.modes) == 1


def test_more_labellings_than_can_be_sampled_are_not_called_converged():
    centres = np.arange(5.0)
    prior = {f"m{i}": stats.norm(2, 3) for i in range(5)}
    problem = fs.Problem(lambda p: np.sort(p, axis=1), centres, 0.01, prior, start=centres, vectorized=True)
    result = fs.solve(problem, ess=400, budget=12_000)
    assert not result.converged
    assert any(warning.code == "many-modes" and "swapped" in warning for warning in result.warnings)


def test_a_parameter_that_the_data_ignore_has_no_twins():
    prior = {f"x{i}": (0, 1 + i) for i in range(6)}
    result = fs.solve(fs.Problem.from_likelihood(lambda p: np.zeros(len(p)), prior, vectorized=True), ess=400)
    assert result.converged
    assert len(result.modes) == 1


def test_no_swap_takes_the_model_far_outside_its_prior():
    seen = []

    def model(small, large):
        seen.append(small)
        return small, large

    fs.solve(
        fs.Problem(model, [0, 100], 0.1, {"small": stats.norm(0, 1), "large": stats.norm(100, 1)}), ess=400
    )
    assert np.abs(seen).max() <= 6


def test_parameters_that_are_all_but_equal_do_not_multiply_a_twin():
    tops = np.array([-1, 1, 1 + 1e-7, 1 - 1e-7, 1 + 2e-7, 1 - 2e-7])

    def log_likelihood(p):
        return np.logaddexp(
            *(-50 * np.sum((p - tops[order]) ** 2, axis=1) for order in (range(6), [1, 0, 2, 3, 4, 5]))
        )

    prior = {f"x{i}": stats.norm(0, 1) for i in range(6)}
    problem = fs.Problem.from_likelihood(log_likelihood, prior, start=tops, vectorized=True)
    points = sorted(mode.point.tolist() for mode in fs.solve(problem, "map").modes)
    np.testing.assert_allclose(points, [[-1, 1, 1, 1, 1, 1], [1, -1, 1, 1, 1, 1]], atol=0.02)
