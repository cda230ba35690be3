"""Samples against exact answers."""

import numpy as np
import pytest
from scipy import special, stats

import fastslow as fs
from fastslow.sampling import stage as sampling
from support import reference


def assert_moments(result, mean, sd):
    assert result.converged
    assert result.rhat.max() < 1.02
    np.testing.assert_array_less(np.abs(result.mean - mean), 0.08 * np.array(sd))
    np.testing.assert_allclose(result.sd, sd, rtol=0.055)


def test_a_correlated_linear_problem():
    rng = np.random.default_rng(0)
    matrix, data, mean = rng.standard_normal((5, 3)), rng.standard_normal(5), np.array([1.0, -2, 3])
    noise, prior = 0.1 * (np.eye(5) + 0.5), np.eye(3) + 1
    problem = fs.Problem(
        lambda p: matrix @ p, data, noise_cov=noise, prior=stats.multivariate_normal(mean, prior)
    )
    cov = np.linalg.inv(matrix.T @ np.linalg.solve(noise, matrix) + np.linalg.inv(prior))
    exact = cov @ (matrix.T @ np.linalg.solve(noise, data) + np.linalg.solve(prior, mean))
    result = fs.solve(problem)
    assert_moments(result, exact, np.sqrt(np.diag(cov)))
    np.testing.assert_allclose(result.map, exact, atol=1e-6)
    np.testing.assert_allclose(result.laplace_cov, cov, rtol=1e-6)
    assert not result.warnings


def test_the_tails_of_the_banana():
    result = fs.solve(fs.problems.banana())
    assert result.converged
    assert result.cov[0, 0] == pytest.approx(0.669, rel=0.04)
    assert result.cov[1, 1] == pytest.approx(0.943, rel=0.07)


def test_lynx_hare_is_right_and_cheap():
    expected, result = reference("lynx_hare"), fs.solve(fs.problems.lynx_hare())
    assert_moments(result, expected["mean"], expected["sd"])
    np.testing.assert_allclose(result.map, expected["map_in_log_coordinates"], rtol=1e-4)
    assert result.ess.min() > 0.3 * result.evaluations
    assert "standard normal" in str(result)


def test_both_modes_are_sampled_from_a_saddle():
    result = fs.solve(fs.problems.bimodal(4.2297))
    gap = np.diff(result.samples)
    assert result.converged
    assert np.mean(gap > 0) == pytest.approx(0.5, abs=0.04)
    assert np.mean(gap**2) == pytest.approx(reference("bimodal")[1]["mean_squared_gap"], rel=0.03)
    assert "2 modes" in result.warnings[0]


def test_unequal_modes_far_apart_get_their_weights():
    def potential(p):
        return -np.logaddexp(np.log(0.3) - 2 * (p + 4) ** 2, np.log(0.7) - 2 * (p - 7) ** 2)

    result = fs.solve(fs.Problem.from_potential(potential, -3))
    assert result.map == pytest.approx([7])
    assert np.mean(result.samples > 0) == pytest.approx(0.7, abs=0.035)


@pytest.mark.parametrize(
    ("potential", "start", "mean", "sd"),
    [
        (lambda p: np.where(p > 0, p, np.inf), [1], [1], [1]),
        (
            lambda p: np.where((p > 0).all(1) & (p.sum(1) < 1), 0, np.inf),
            [0.3, 0.1],
            [1 / 3] * 2,
            [18**-0.5] * 2,
        ),
    ],
    ids=["exponential", "triangle"],
)
def test_hard_walls(potential, start, mean, sd):
    result = fs.solve(fs.Problem.from_potential(potential, start, vectorized=True))
    assert_moments(result, mean, sd)
    assert result.samples.min() > 0


def test_a_named_prior_in_one_dimension():
    problem = fs.Problem(lambda share: share, 0.95, 0.2, {"share": stats.uniform(0, 1)})
    exact = stats.truncnorm(-0.95 / 0.2, 0.05 / 0.2, 0.95, 0.2)
    result = fs.solve(problem)
    assert_moments(result, [exact.mean()], [exact.std()])
    np.testing.assert_allclose(result.interval[0], exact.ppf([0.025, 0.975]), atol=0.03)


def test_a_periodic_problem_is_sampled_on_one_period():
    problem = fs.problems.torus()
    grid = np.stack(np.meshgrid(*[(np.arange(100) - 49.5) * np.pi / 50] * 2), axis=-1).reshape(-1, 2)
    weights = np.exp(-problem.potential(grid))
    sd = np.sqrt(np.diag(np.cov(grid.T, aweights=weights)))
    assert_moments(fs.solve(problem), np.average(grid, axis=0, weights=weights), sd)


def test_an_improper_posterior_is_not_called_converged():
    t = np.linspace(0, 4, 12)
    problem = fs.Problem(
        lambda p: p[:, :1] * np.exp(-p[:, 1:] * t), 2 * np.exp(-0.7 * t), 1, None, [1, 1], True
    )
    result = fs.solve(problem, budget=15_000)
    assert not result.converged
    assert any("θ2" in warning for warning in result.warnings)


def test_chains_sample_exactly_and_give_the_evidence(monkeypatch):
    """The likelihood makes each parameter the logarithm of a gamma variable."""
    for name, value in {"HOPELESS": 2, "FEWEST_FOR_CHAINS": 1, "CHAINS_AFTER": 0}.items():
        monkeypatch.setattr(sampling, name, value)
    problem = fs.Problem.from_likelihood(
        lambda p: np.sum(2 * p - np.exp(p) + p**2 / 18 + np.log(18 * np.pi) / 2, axis=1),
        {f"x{i}": stats.norm(0, 3) for i in range(4)},
        vectorized=True,
    )
    result = fs.solve(problem, search="local")
    assert "pCN" in result.ran[-1]
    assert_moments(result, [special.digamma(2)] * 4, [special.polygamma(1, 2) ** 0.5] * 4)
    assert result.log_evidence == pytest.approx(0, abs=3 * result.log_evidence_error)
    assert result.log_evidence_error < 0.05
