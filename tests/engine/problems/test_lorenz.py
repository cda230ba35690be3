"""Chaos makes outputs differ between processors, so these test statistics and never a value."""

import runpy

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fastslow as fs
from fastslow.problems.lorenz import DATA, NOISE_SD, WORTH_ARRAYS, orbit, time_averages
from fastslow.problems.truth import truth
from support import ROOT
from uncompiled import nothing_compiled

CLASSICAL = np.array([28, 8 / 3])


def near(point, spread, count):
    return point * (1 + spread * np.random.default_rng(0).standard_normal((count, 2)))


def test_the_orbit_solves_the_equations_and_its_means_are_the_outputs():
    def slope(_, state):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    path = orbit(*CLASSICAL)
    exact = solve_ivp(slope, (0, 0.2), path[0], t_eval=np.arange(21) / 100, rtol=1e-9).y.T
    np.testing.assert_allclose(path[:21], exact, atol=0.1)
    means = [path[:, 2].mean(), np.mean(path[:, 0] ** 2), np.mean(path[:, 1] ** 2)]
    np.testing.assert_allclose(time_averages([CLASSICAL])[0], means, rtol=1e-12)


def test_without_chaos_the_averages_are_those_of_the_fixed_point():
    rho, beta = 10, 2.5
    expected = rho - 1, beta * (rho - 1), beta * (rho - 1)
    np.testing.assert_allclose(time_averages([[rho, beta]])[0], expected, rtol=1e-5)


@pytest.mark.parametrize("spread", [1e-9, 1e-4])
def test_the_roughness_is_as_large_as_the_noise_however_close_the_points(spread):
    outputs = time_averages(near(CLASSICAL, spread, 400))
    assert (np.abs(outputs.mean(axis=0) - DATA) < 2 * np.array(NOISE_SD)).all()
    np.testing.assert_allclose(outputs.std(axis=0), NOISE_SD, rtol=0.5)


def test_a_large_batch_has_the_same_bits_before_the_model_has_compiled():
    points = near(CLASSICAL, 0.1, WORTH_ARRAYS)
    points[0] = 1e300, np.nan
    expected = time_averages(points)
    with nothing_compiled():
        np.testing.assert_array_equal(time_averages(points), expected)


def test_a_coarse_quadrature_finds_the_stored_truth():
    fresh = runpy.run_path(str(ROOT / "assets" / "make_lorenz_reference.py"))["reference"](side=80)
    stored = truth(fs.problems.lorenz())
    np.testing.assert_allclose([stored.mean, stored.sd], [[28.10, 2.651], [0.20, 0.034]], atol=2e-3)
    assert (np.abs(fresh["mean"] - stored.mean) < 0.25 * stored.sd).all()
    np.testing.assert_allclose(np.sqrt(np.diag(fresh["cov"])), stored.sd, rtol=0.15)
    assert (np.abs(fresh["map"] - stored.maps[0]) < 0.25 * stored.sd).all()
