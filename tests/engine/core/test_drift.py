"""Errors that drift, and a covariance for each series, against dense Gaussian densities."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import logsumexp

import fastslow as fs
from drifting_problems import correlations, drift, exact_posterior
from fastslow.noise import AR1
from field_problems import matern

RNG = np.random.default_rng(1)
TIMES = np.cumsum(RNG.choice([0.5, 1, 1, 1, 3], 60))
DESIGN = np.column_stack([np.ones(60), TIMES / 40 - 1])
DATA = np.where(np.isin(np.arange(60), [0, 7, 8, 30]), np.nan, DESIGN @ [1, 2] + drift(RNG, TIMES, 0.3, 0.7))
SEEN = ~np.isnan(DATA)
PRIOR = {"a": stats.norm(0, 3), "b": stats.norm(0, 3)}
SDS = np.geomspace(0.08, 4, 60)


def line(noise, data=DATA):
    return fs.Problem(lambda p: p @ DESIGN.T, data, noise=noise, prior=PRIOR, vectorized=True)


def log_likelihood(problem, outputs):
    likelihood = problem.likelihood
    return likelihood.log_constant - likelihood.potential(likelihood.residuals(outputs[None]))[0]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(0, 0.99), st.booleans())
def test_a_known_drift_is_the_dense_gaussian_in_any_order_with_gaps(seed, correlation, by_index):
    rng = np.random.default_rng(seed)
    times, sd, data = rng.uniform(0, 9, 12), rng.uniform(0.5, 2, 12), rng.normal(size=12)
    data[seed % 12] = np.nan
    noise = AR1(sd, correlation, times=None if by_index else times)
    problem = fs.Problem(None, pd.Series(data, times) if by_index else data, noise=noise, start=[0])
    seen = ~np.isnan(data)
    cov = (correlations(times, correlation) * np.outer(sd, sd))[np.ix_(seen, seen)]
    expected = stats.multivariate_normal(cov=cov).logpdf(data[seen])
    assert log_likelihood(problem, np.zeros(12)) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("sd", "law"), [(0.3, None), (None, None), (stats.lognorm(0.5, scale=0.2), stats.beta(4, 2))]
)
def test_what_is_estimated_is_integrated_out_and_the_weights_give_its_gradient(sd, law):
    problem, outputs = line(AR1(sd, law, times=TIMES)), DESIGN @ [1.1, 1.9]
    errors, shares = (outputs - DATA)[SEEN], (np.arange(300) + 0.5) / 300
    if sd is None:
        sds, log_mass = np.geomspace(0.05, 20, 200), np.log(np.log(400) / 199 / np.log(1e20))
    else:
        sds = np.array([sd]) if sd == 0.3 else sd.ppf((np.arange(2000) + 0.5) / 2000)
        log_mass = -np.log(len(sds))
    logs = []
    for correlation in law.ppf(shares) if law else shares:
        root = np.linalg.cholesky(correlations(TIMES, correlation)[np.ix_(SEEN, SEEN)])
        squares = np.sum(np.linalg.solve(root, errors) ** 2)
        logs.append(
            -squares / sds**2 / 2 - 56 * np.log(sds * (2 * np.pi) ** 0.5) - np.log(np.diag(root)).sum()
        )
    assert log_likelihood(problem, outputs) == pytest.approx(
        logsumexp(logs) + log_mass - np.log(300), abs=3e-3
    )

    likelihood = problem.likelihood
    row = likelihood.residuals(outputs[None])[0]
    steps = 1e-6 * np.eye(60) * SEEN
    slopes = (likelihood.potential(row + steps) - likelihood.potential(row - steps)) / 2e-6
    assert likelihood.weights(row).pull(row) == pytest.approx(slopes, abs=1e-3 * np.abs(slopes).max())


def test_series_and_groups_drift_apart():
    data = {"u": RNG.normal(size=5), "v": pd.Series(RNG.normal(size=4), pd.date_range("2020", periods=4))}
    values, first, second = np.append(*data.values()), np.arange(5.0), np.arange(4.0)
    alike = block_diag(correlations(first, 0.6), correlations(second, 0.6))
    apart = block_diag(correlations(first, 0.6), 4 * correlations(second, 0.2))
    for given_data, said, cov in [
        (data, {"noise": AR1(1, 0.6)}, alike),
        (values, {"noise": AR1(1, 0.6, groups=list("uuuuuvvvv"))}, alike),
        (data, {"noise": AR1({"u": 1, "v": 2}, {"v": 0.2, "u": 0.6})}, apart),
        (data, {"noise": {"u": AR1(1, 0.6), "v": AR1(2, 0.2)}}, apart),
        (data, {"noise_cov": {"v": apart[5:, 5:], "u": apart[:5, :5]}}, apart),
        (data, {"noise_cov": [apart[:5, :5], apart[5:, 5:]]}, apart),
    ]:
        problem = fs.Problem(None, given_data, start=[0], **said)
        expected = stats.multivariate_normal(cov=cov).logpdf(values)
        assert log_likelihood(problem, np.zeros(9)) == pytest.approx(expected)
    each = fs.Problem(None, data, start=[0], noise=AR1(None, {"u": None, "v": 0.5}))
    assert each.likelihood.levels == ("noise sd (u)", "noise correlation (u)", "noise sd (v)")


@pytest.mark.parametrize(
    ("said", "words"),
    [
        ({"noise": AR1(1, 1)}, "not including 1"),
        ({"noise": AR1(1, stats.norm())}, "outside 0 to 1"),
        ({"noise": AR1(1, times=[0, 1, 1])}, "entry 1 and entry 2 have the same"),
        ({"noise": AR1(1, times=[0, 1])}, "has 2 items"),
        ({"noise": AR1(1, groups=["a", "b", "c"])}, "has a neighbour"),
        ({"noise_cov": {"other": np.eye(3)}}, "names other"),
        ({"noise_cov": [np.eye(3), np.eye(3)]}, "2 matrices"),
    ],
)
def test_mistakes_are_named(said, words):
    with pytest.raises(fs.InputError, match=words):
        fs.Problem(None, [1, 2, 3], start=[0], **said)


@pytest.mark.parametrize("emulate", [False, True])
def test_the_posterior_is_the_exact_one(emulate):
    mean, sd = exact_posterior(DESIGN, 9 * np.eye(2), DATA, TIMES, SDS)
    result = fs.solve(line(AR1(times=TIMES)), emulate=emulate)
    assert result.converged and not result.says("streaks")
    assert result.names[2:] == ("noise sd", "noise correlation")
    assert np.abs((result.mean - mean) / sd).max() < 0.12
    assert result.sd[[0, 1, 3]] == pytest.approx(sd[[0, 1, 3]], rel=0.12)


def test_a_field_does_not_swallow_the_drift():
    rng, times = np.random.default_rng(0), np.arange(120.0)
    field = fs.Field((24,), length=0.3)
    cov = matern(field.points, field.length, 0.5)
    design = np.exp(-(((times[:, None] % 60) / 60 - field.points.T) ** 2) / 0.01)
    data = design @ np.linalg.cholesky(cov) @ rng.standard_normal(24) + drift(rng, times, 0.3, 0.6)
    mean, sd = exact_posterior(design, cov, data, times, np.geomspace(0.15, 1, 30))
    problem = fs.Problem(lambda k: design @ k, data, noise=AR1(), prior={"k": field})
    result = fs.solve(problem, emulate=True, budget=60)
    assert result.converged
    assert np.abs((result.mean - mean) / sd).max() < 0.25
    assert result.sd == pytest.approx(sd, rel=0.15)


def test_streaks_point_to_it_and_a_saved_solve_knows_its_drift():
    independent = fs.solve(line(fs.noise.Normal(), DESIGN @ [1, 2] + np.sin(TIMES / 3)), "map")
    assert "fs.noise.AR1" in next(each for each in independent.warnings if each.code == "streaks")
    result = fs.solve(line(AR1(times=TIMES)), "map")
    assert 0 < result.interval[3, 0] < 0.7 < result.interval[3, 1] < 1
    result.save(file := io.BytesIO())
    assert fs.load(file, line(AR1(times=TIMES))).map == pytest.approx(result.map)
    with pytest.raises(fs.InputError, match="the noise differs"):
        fs.load(file, line(AR1()))
