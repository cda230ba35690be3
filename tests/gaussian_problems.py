"""Linear problems whose exact posterior is known."""

import numpy as np
from scipy import linalg, stats

import fastslow as fs


def correlated_linear(dim=3, seed=0, noise=1.0):
    """A problem with a non-zero prior mean and full covariances, and its posterior mean and covariance."""
    rng = np.random.default_rng(seed)

    def covariance(size):
        factor = rng.standard_normal((size, size))
        return factor @ factor.T / size + 0.3 * np.eye(size)

    matrix = rng.standard_normal((dim + 2, dim)) * np.geomspace(0.3, 3, dim)
    noise_cov, prior_cov = noise**2 * covariance(dim + 2), covariance(dim)
    prior_mean = 3 + rng.standard_normal(dim)
    data = matrix @ rng.multivariate_normal(prior_mean, prior_cov)
    data += rng.multivariate_normal(np.zeros(dim + 2), noise_cov)
    cov = np.linalg.inv(matrix.T @ np.linalg.solve(noise_cov, matrix) + np.linalg.inv(prior_cov))
    mean = cov @ (matrix.T @ np.linalg.solve(noise_cov, data) + np.linalg.solve(prior_cov, prior_mean))
    prior = stats.multivariate_normal(prior_mean, prior_cov)
    problem = fs.Problem(lambda x: x @ matrix.T, data, prior=prior, vectorized=True, noise_cov=noise_cov)
    return problem, mean, cov


def worst_ratio(cov, exact):
    """The largest factor by which a variance is wrong, in any direction."""
    ratios = linalg.eigh(cov, exact, eigvals_only=True)
    return max(ratios[-1], 1 / ratios[0])


def deviations(mean, exact_mean, exact_cov):
    gap = mean - exact_mean
    return np.sqrt(gap @ np.linalg.solve(exact_cov, gap))
