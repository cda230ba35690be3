"""The built-in problems whose posteriors are known in closed form and far from Gaussian."""

import numpy as np
import pytest
from scipy import special, stats

import fastslow as fs
from fastslow.problems.truth import truth


@pytest.mark.parametrize("dim", [2, 10])
def test_the_potentials_are_those_of_the_stated_posteriors(dim):
    rng = np.random.default_rng(0)
    points = rng.uniform(-2, 8, (200, 1)) + rng.standard_normal((200, dim))
    hills = [stats.norm.logpdf(points, centre, sd).sum(axis=1) for centre, sd in ((0, 0.2**0.5), (6, 1))]
    hills = special.logsumexp(hills, axis=0, b=np.array([[1], [5]]))
    assert np.ptp(fs.problems.two_hills(dim).potential(points) + hills) < 1e-9
    scale = np.exp(points[:, :1] / 2)
    funnel = stats.norm.logpdf(points[:, 0], 0, 3) + stats.norm.logpdf(points[:, 1:], 0, scale).sum(axis=1)
    assert np.ptp(fs.problems.funnel(dim).potential(points) + funnel) < 1e-9


@pytest.mark.parametrize("nu", [0.7, 1, 1.2])
@pytest.mark.parametrize("build", [fs.problems.two_hills, fs.problems.funnel])
def test_the_truth_follows_the_potential_at_any_nu(build, nu):
    problem = build()
    law = truth(problem, nu)
    x, y = np.linspace(*law.window(0), 400), np.linspace(*law.window(1), 3000)
    density = law.density(x[::20], y[::100])
    values = problem.potential(np.stack(np.meshgrid(x[::20], y[::100]), axis=-1).reshape(-1, 2)) / nu**2
    seen = density.ravel() > 1e-3 * density.max()
    assert np.ptp(np.log(density.ravel()[seen]) + values[seen]) < 0.01
    for coordinate, grid in enumerate((x, y)):
        mass = np.trapezoid(law.marginal(grid, coordinate), grid)
        assert mass == pytest.approx(np.ptp(law.cumulative(grid, coordinate)), abs=5e-3)
        assert mass > 0.95


def test_a_local_method_misses_the_greater_hill():
    run = fs.Run(fs.problems.two_hills(), fs.Multiscale(dt=0.01), burn_in=200).advance(5000)
    np.testing.assert_allclose(run.estimates.mean, 0, atol=0.2)
