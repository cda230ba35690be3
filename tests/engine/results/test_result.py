"""What can be asked of a result: derived quantities, predictions, and going on from a MAP."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastslow as fs
from fastslow.optimise import objective

X = np.arange(8.0)
Y = 1.5 * X + 2 + np.random.default_rng(1).normal(0, 0.8, 8)
EXACT = stats.linregress(X, Y)
LEVERAGE = 1 / 8 + (X - X.mean()) ** 2 / np.sum((X - X.mean()) ** 2)
SCATTER = np.std(Y - EXACT.slope * X - EXACT.intercept, ddof=2)


def line(sd=None, calls=None):
    def model(slope, offset, power):
        calls is None or calls.append((slope, offset))
        return slope * X**power + offset

    data = pd.Series(Y, pd.Index(X + 2000, name="year"), name="height")
    return fs.Problem(
        model,
        data,
        noise=fs.noise.Normal(sd),
        prior={"slope": None, "offset": None, "power": 1},
        start=[1, 0],
    )


@pytest.fixture(scope="module")
def solved():
    return fs.solve(line())


def test_derived_quantities_have_their_exact_posterior(solved):
    derived = solved.derive(
        middle=lambda slope, offset: offset + 3.5 * slope,
        scalar=lambda slope, power: math.exp(slope * power) if slope > 0 else 1,
        together=lambda p: p["slope"] - p[1],
        ends=lambda slope, offset: [offset, offset + 7 * slope],
        variance=lambda noise_sd: noise_sd**2,
    )
    assert derived.names == ("middle", "scalar", "together", "ends[0]", "ends[1]", "variance")
    np.testing.assert_allclose(
        derived.interval[0], stats.t(6, Y.mean(), SCATTER / 8**0.5).interval(0.95), atol=0.06
    )
    np.testing.assert_allclose(derived.samples[..., 1], np.exp(solved.samples[..., 0]))
    assert derived["together"]["map"] == pytest.approx(EXACT.slope - EXACT.intercept)
    assert derived.converged
    assert derived.ess.min() > 1000
    assert "middle" in str(derived) and "<table>" in derived._repr_html_()


def test_derive_names_its_troubles(solved):
    assert solved.derive(root=lambda offset: math.sqrt(offset - 2)).warnings[0].code == "undefined"
    for function in (lambda slop: 2 * slop, lambda slope, rate: 1, 3):
        with pytest.raises(fs.InputError, match=r"twice (takes|must be)"):
            solved.derive(twice=function)


def test_predictions_are_the_textbook_intervals_and_cost_nothing(solved):
    before, bands, unit = solved.evaluations, solved.predict(), stats.t(6).ppf(0.975) * SCATTER
    np.testing.assert_allclose((bands.high - bands.low) / 2, unit * np.sqrt(LEVERAGE), rtol=0.1)
    np.testing.assert_allclose((bands.new_high - bands.new_low) / 2, unit * np.sqrt(1 + LEVERAGE), rtol=0.08)
    np.testing.assert_allclose(bands.best, EXACT.slope * X + EXACT.intercept, atol=1e-4)
    assert (bands.evaluations, solved.evaluations) == (0, before)
    assert bands.to_dataframe().loc[2003, "data"] == Y[3]


def test_further_calls_are_counted_once(monkeypatch):
    calls = []
    best = fs.solve(line(0.8, calls), "map")
    bands = best.predict(level=0.9)
    np.testing.assert_allclose((bands.high - bands.low) / 2, 1.645 * 0.8 * np.sqrt(LEVERAGE), rtol=0.05)
    assert (bands.evaluations, best.predict().evaluations, best.evaluations) == (5, 0, len(calls))
    assert best.derive(twice=lambda slope: 2 * slope).sd == pytest.approx(2 * best.sd[0], rel=0.02)

    monkeypatch.setattr(objective, "MOST_KEPT", 4)
    calls.clear()
    sampled = fs.solve(line(0.8, calls))
    assert (sampled.predict(draws=50).evaluations, sampled.evaluations) == (51, len(calls))
    forecast = sampled.predict(lambda slope, offset, power: slope * np.array([10, 20]) + offset)
    np.testing.assert_allclose(forecast.median, EXACT.slope * np.array([10, 20]) + EXACT.intercept, rtol=0.02)
    assert np.all(forecast.new_high > forecast.high - 0.3)


def test_new_counts_are_negative_binomial_and_a_gap_is_predicted():
    problem = fs.Problem(
        lambda rate: [rate] * 4, [3, 7, np.nan, 5], noise=fs.noise.Poisson(), prior={"rate": stats.gamma(2)}
    )
    bands = fs.solve(problem).predict(level=0.86)  # whose ends lie well between two counts
    assert (bands.new_low[2], bands.new_high[2]) == stats.nbinom(17, 4 / 5).interval(0.86)
    np.testing.assert_allclose(
        [bands.low[2], bands.high[2]], stats.gamma(17, scale=1 / 4).interval(0.86), rtol=0.04
    )


@pytest.mark.parametrize(
    ("prior", "datum", "on_bound"),
    [
        (stats.uniform(0, 1), 1.1, True),
        (stats.uniform(0, 1), -0.5, True),
        (stats.halfnorm(), -0.05, True),
        (stats.uniform(0, 1), 0.9, False),
    ],
)
def test_a_map_beside_its_priors_bound_gets_an_honest_interval(prior, datum, on_bound):
    result = fs.solve(fs.Problem(lambda share: share, datum, 0.1, {"share": prior}), "map")
    grid = np.linspace(0, 1, 20_001)
    shares = np.cumsum(stats.norm.pdf(grid, datum, 0.1) * prior.pdf(grid))
    exact = np.interp([0.025, 0.975], shares / shares[-1], grid)
    np.testing.assert_allclose(result.interval[0], exact, atol=0.02 * np.ptp(exact))
    assert result.says("on-bound") == on_bound


def test_a_map_goes_on_to_the_posterior_without_repeating_a_call():
    calls = []
    best = fs.solve(line(0.8, calls), "map")
    earlier = set(calls)
    result = best.resume(goal="posterior")
    assert (result.converged, result.goal, result.evaluations) == (True, "posterior", len(calls))
    assert not earlier & set(calls[best.evaluations :])
    np.testing.assert_allclose(result.sd, best.sd, rtol=0.05)


def test_the_summary_says_when_the_noise_cannot_explain_the_data_or_it_runs_in_streaks():
    x = np.linspace(0, 1, 200)
    errors = np.random.default_rng(0).standard_normal(200)

    def codes(y, noise):
        return [
            each.code
            for each in fs.solve(fs.Problem(lambda a: a * x, y, noise=noise, start=[1]), "map").warnings
        ]

    assert codes(x + 0.1 * errors, fs.noise.Normal(0.1)) == []
    assert codes(x + 0.1 * stats.t.rvs(4, size=200, random_state=0), fs.noise.StudentT(0.1)) == []
    assert codes(x + 0.14 * errors, fs.noise.Normal(0.1)) == ["misfit"]
    assert codes(x + 0.1 * errors + 0.1 * np.sin(20 * x), fs.noise.Normal(None)) == ["streaks"]
