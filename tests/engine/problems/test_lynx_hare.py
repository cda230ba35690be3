import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import fastslow as fs
from fastslow.problems.lynx_hare import FINE_YEARS, curves, pelts, predictive_band
from support import reference

PROBLEM = fs.problems.lynx_hare()


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.lists(st.floats(-2, 2), min_size=6, max_size=6))
def test_curves_match_scipy_all_over_the_prior(inner):
    point = PROBLEM.prior.to_user(np.array(inner))
    alpha, beta, gamma, delta = point[:4]

    def slopes(t, logs):
        return [alpha - beta * np.exp(logs[1]), delta * np.exp(logs[0]) - gamma]

    peer = solve_ivp(slopes, (1900, 1920), np.log(point[4:]), "DOP853", FINE_YEARS, rtol=1e-11, atol=1e-11)
    assert np.log(curves(point)) == pytest.approx(peer.y, abs=1e-6)


def test_an_absurd_point_fails_alone():
    outputs = PROBLEM.evaluate([PROBLEM.start, [1e9, 1, 1e9, 1, 5, 5], -PROBLEM.start])
    assert np.isfinite(outputs).all(axis=1).tolist() == [True, False, False]


def test_map_and_moments_match_the_reference():
    known, fit = reference("lynx_hare"), fs.precondition(PROBLEM, "gauss-newton")
    assert list(PROBLEM.names) == known["names"]
    assert pelts().tolist() == [known["hare"], known["lynx"]]
    assert fit.mean == pytest.approx(known["map_in_log_coordinates"], rel=1e-3)
    estimates = fs.Run(PROBLEM, fs.PCN(beta=0.95, alpha=1.3, preconditioner=fit)).advance(10_000).estimates
    assert np.abs((estimates.mean - known["mean"]) / known["sd"]).max() < 0.06
    assert estimates.sd == pytest.approx(known["sd"], rel=0.05)


def test_the_band_holds_its_share_of_new_counts():
    rng, known = np.random.default_rng(0), PROBLEM.known.reference
    samples = known.mean + 0.5 * known.sd * rng.standard_normal((200, 6))
    band = predictive_band(samples, level=0.8)
    counts = curves(samples) * np.exp(0.25 * rng.standard_normal((20, 200, 2, len(band.years))))
    for edge, share in ((band.low, 0.1), (band.median, 0.5), (band.high, 0.9)):
        assert (counts < edge).mean(axis=(0, 1)) == pytest.approx(share, abs=0.03)
    assert (predictive_band(samples, level=0.8, noise=False).high < band.high).all()


def test_the_band_of_one_sample_is_the_noise_alone():
    band = predictive_band(PROBLEM.start, level=0.95)
    assert band.high == pytest.approx(curves(PROBLEM.start) * np.exp(1.959964 * 0.25))
