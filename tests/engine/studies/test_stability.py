"""What a diverged run is told, on models that are rounded or in awkward units."""

import re

import numpy as np
import pytest

import fastslow as fs

T = np.linspace(0, 4, 12)
DATA = 2 * np.exp(-0.7 * T)


def test_a_divergence_from_rounding_is_put_down_to_sigma():
    problem = fs.Problem(lambda size, rate: (size * np.exp(-rate * T)).round(3), DATA, 0.05, start=[1, 1])
    run = fs.Run(problem, fs.Multiscale(sigma=1e-5, dt=1e-3, nu=0))
    with pytest.warns(fs.FastslowWarning, match="diverged.* σ = 1e-05 is too small"):
        run.advance(200)
    run.method.sigma = float(re.search(r"Try σ = ([^,]+),", run.message)[1])
    run.method.dt = run.stable_dt
    np.testing.assert_allclose(run.advance(600).position, [2, 0.7], atol=0.02)


def test_the_stable_step_follows_the_units():
    unit = 1e-9
    problem = fs.Problem(lambda p: p[0] / unit * np.exp(-p[1] / unit * T), DATA, 0.05, start=[unit, unit])
    run = fs.Run(problem, fs.Multiscale(sigma=0.01 * unit, dt=unit**2, nu=0))
    with pytest.warns(fs.FastslowWarning, match="above the stability limit"):
        run.advance(200)
    run.method.dt = run.stable_dt
    np.testing.assert_allclose(run.advance(600).position / unit, [2, 0.7], atol=0.02)
