"""A covariance is judged by its correlations, and a singular one will do for a prior alone."""

import numpy as np
import pytest
from scipy import stats

import fastslow as fs

UNITS = np.geomspace(1e-9, 1e9, 12)
STORED = [np.asarray, np.float32, np.vectorize(lambda value: float(f"{value:.6g}"))]


def with_noise(cov):
    return fs.Problem(lambda a: a[0] * UNITS, np.zeros(12), noise_cov=cov, start=[1])


@pytest.mark.parametrize("stored", STORED)
def test_too_few_samples_are_always_refused_and_enough_never(stored):
    rng = np.random.default_rng(0)
    for _ in range(20):
        few, enough = (stored(np.cov((UNITS * rng.normal(size=(count, 12))).T)) for count in (12, 40))
        with pytest.raises(fs.InputError, match=r"singular.*many more"):
            with_noise(few)
        with pytest.raises(fs.InputError, match="preconditioner is singular"):
            fs.Multiscale(preconditioner=few)
        correlations = enough / np.outer(UNITS, UNITS)
        assert with_noise(enough).potential([[1]]) == pytest.approx(
            np.linalg.inv(correlations).sum() / 2, 1e-5
        )


def test_strong_correlations_that_are_meant_are_accepted():
    gaps = np.subtract.outer(np.arange(12), np.arange(12))
    for cov in 0.999999 ** np.abs(gaps), 1 + 1e-6 * np.eye(12), np.exp(-(gaps**2) / 200) + 1e-9 * np.eye(12):
        with_noise(cov)


@pytest.mark.parametrize(
    ("cov", "options"),
    [
        (np.eye(3) - 1 / 3, {"search": "local", "ess": 400}),
        (np.ones((3, 3)), {"goal": "map"}),
        (np.diag([1.0, 0, 4]), {"goal": "map"}),
    ],
)
def test_a_singular_prior_gives_the_exact_posterior(cov, options):
    design, mean, data = np.random.default_rng(0).normal(size=(5, 3)), np.ones(3), np.arange(5.0)
    gain = cov @ design.T @ np.linalg.inv(design @ cov @ design.T + np.eye(5))
    sd = np.sqrt(np.diag(cov - gain @ design @ cov))
    prior = stats.multivariate_normal(mean, cov, allow_singular=True)
    result = fs.solve(fs.Problem(lambda x: design @ x, data, 1, prior), **options)
    assert result.converged
    assert np.all(np.abs(result.mean - mean - gain @ (data - design @ mean)) <= 0.15 * sd + 1e-6)
    assert result.sd == pytest.approx(sd, rel=0.1, abs=1e-6)
    assert np.abs(result.samples.reshape(-1, 3).sum(axis=1) - 3).max(initial=0) < 2e-6
