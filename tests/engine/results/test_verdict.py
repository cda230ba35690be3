"""Models and priors that have been called converged with a wrong answer."""

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import fastslow as fs
from fastslow.sampling import stage as sampling

T = np.linspace(0, 4, 12)
Y = 2 * np.exp(-0.7 * T)


def decay(beyond):
    return fs.Problem(lambda a, k: a * np.exp(-k * T) if k < 0.7 else beyond(), Y, 0.05, start=[1, 0.5])


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("goal", ["posterior", "map"])
def test_an_accident_over_half_of_the_posterior_is_not_converged(goal):
    result = fs.solve(decay(lambda: 1 / 0), goal, ess=400)
    assert not result.converged
    assert "failed-region" in codes(result)


@pytest.mark.parametrize(("wall", "named"), [(np.nan, "not finite"), (-1e30, "-1e+30")])
def test_the_users_own_wall_is_converged_and_mentioned(wall, named):
    result = fs.solve(decay(lambda: np.where(T > 3, wall, Y)), ess=1000)
    assert result.converged
    assert named in " ".join(result.warnings)
    assert result.mean[1] == pytest.approx(0.7 - 0.0234 * (2 / np.pi) ** 0.5, abs=0.002)  # a half normal's


def test_accidents_that_could_hide_a_mode_are_not_converged():
    problem = fs.Problem(lambda x: x**2 if x > 0 else 1 / 0, 4, 0.1, {"x": stats.norm(0, 3)}, start=[1])
    assert "could hide a mode" in fs.solve(problem, ess=400).warnings[0]


def test_accidents_at_random_are_made_good():
    rng = np.random.default_rng(0)
    problem = fs.Problem(lambda x: x if rng.random() > 0.2 else 1 / 0, 0, 1, {"x": stats.norm()})
    result = fs.solve(problem)
    assert result.converged
    assert result.log_evidence == pytest.approx(stats.norm.logpdf(0, 0, 2**0.5), abs=0.03)


def test_a_huge_negative_log_likelihood_is_a_wall():
    problem = fs.Problem.from_likelihood(lambda x: -1e300 if x > 1 else -50 * (x - 0.5) ** 2, {"x": (0, 3)})
    result = fs.solve(problem, "map")
    assert result.converged
    assert result.map[0] == pytest.approx(0.5, abs=0.03)


def test_outputs_in_the_wrong_order_are_not_converged():
    data = np.column_stack([Y, 5 + T])
    problem = fs.Problem(lambda a, b: np.concatenate([a * np.exp(-0.7 * T), b + T]), data, 0.05, start=[1, 1])
    result = fs.solve(problem, "map")
    assert not result.converged
    assert "output-order" in codes(result)


@pytest.mark.parametrize("goal", ["posterior", "map"])
def test_a_log_likelihood_under_a_singular_prior(goal):
    rng = np.random.default_rng(0)
    basis, design, data = rng.normal(size=(4, 2)), rng.normal(size=(6, 4)), rng.normal(size=6)
    prior = stats.multivariate_normal(np.zeros(4), basis @ basis.T, allow_singular=True)
    problem = fs.Problem.from_likelihood(lambda p: -np.sum((design @ p - data) ** 2) / 2, prior)
    result, cov = fs.solve(problem, goal), np.linalg.inv((design @ basis).T @ design @ basis + np.eye(2))
    assert result.converged
    np.testing.assert_allclose(result.map, basis @ cov @ (design @ basis).T @ data, atol=1e-4)
    np.testing.assert_allclose(result.sd, np.sqrt(np.diag(basis @ cov @ basis.T)), rtol=0.05)


@pytest.mark.parametrize(("datum", "furthest"), [(0.5, 6), (40, 60)])
def test_the_model_is_called_outside_its_prior_only_where_the_data_lead(datum, furthest):
    seen = []

    def model(a, b, c):
        seen.append([a, b, c])
        return a, np.sin(3 * b) * np.tanh(c)

    result = fs.solve(fs.Problem(model, [datum, 0.5], 0.05, dict.fromkeys("abc", stats.norm())), ess=400)
    assert result.converged
    assert result.mean[0] == pytest.approx(datum / 1.0025, abs=0.01)
    assert np.all(np.abs(seen).max(axis=0) <= [furthest, 6, 6])


def test_blas_has_one_thread_for_our_work_and_all_of_them_for_the_model(monkeypatch):
    def threads():
        return {each["num_threads"] for each in threadpool_info() if "numpy" in each["filepath"]}

    ours, models, begun = [], [], sampling.begun
    monkeypatch.setattr(sampling, "begun", lambda *given: ours.append(threads()) or begun(*given))

    def model(x):
        models.append(threads() if len(x) > 100 else None)
        return x

    with threadpool_limits(2):
        expected = threads()
        fs.solve(fs.Problem(model, [0], 1, start=[1], vectorized=True), ess=400)
        assert threads() == expected
    assert ours == [{1} if expected else set()]
    assert expected in models
