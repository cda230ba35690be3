"""Each model of the noise against SciPy's densities, closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import fastslow as fs
from fastslow.core import levels
from fastslow.noise import LogNormal, Normal, Poisson, StudentT

X = np.linspace(1, 3, 9)
Y = np.round(4 * X * np.exp(np.random.default_rng(3).normal(0, 0.2, len(X))))
GAPPED = np.where(np.arange(9) == 4, np.nan, Y)
SLOPES = np.linspace(1.5, 7.5, 601)
DENSITIES = {
    Normal: lambda y, mean, sd: stats.norm.logpdf(y, mean, sd),
    LogNormal: lambda y, mean, sd: stats.lognorm.logpdf(y, sd, scale=mean),
    StudentT: lambda y, mean, sd: stats.t.logpdf(y, 4, mean, sd),
    Poisson: lambda y, mean, sd: stats.poisson.logpmf(y, mean) + 0 * sd,
}


def line(noise, data=GAPPED, **more):
    return fs.Problem(lambda p: p[:, :1] * X, data, noise=noise, start=[3], vectorized=True, **more)


def joint(family, levels):
    """The log-likelihood for each slope and level."""
    seen = ~np.isnan(GAPPED)
    return DENSITIES[family](GAPPED[seen], SLOPES[:, None, None] * X[seen], levels[:, None]).sum(axis=2)


def gap(samples, grid, masses):
    shares = (np.cumsum(masses) - masses / 2) / masses.sum()
    return stats.kstest(samples.ravel(), lambda values: np.interp(values, grid, shares)).statistic


@pytest.mark.parametrize("noise", [Normal(1.5), LogNormal(0.2), StudentT(1.5), Poisson()], ids=repr)
def test_a_known_noise_has_scipys_density_constant_and_all(noise):
    problem = line(noise)
    expected = joint(type(noise), np.array([noise.sd]))[:, 0]
    found = problem.likelihood.log_constant - problem.potential(SLOPES[:, None])
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    result = fs.solve(problem)
    assert result.converged
    assert gap(result.samples, SLOPES, np.exp(expected)) < 0.035
    assert "1 of the 9 observations is missing" in str(result)


@pytest.mark.parametrize(
    "prior",
    [None, stats.halfnorm(scale=0.7), stats.uniform(0.1, 1)],
    ids=["default", "half-normal", "uniform"],
)
@pytest.mark.parametrize("family", [Normal, LogNormal, StudentT])
def test_an_estimated_level_has_the_joint_posterior_of_quadrature(family, prior):
    ends = np.log((0.02, 30) if prior is None else np.clip(prior.support(), 0.02, 6))
    logs = ends[0] + np.ptp(ends) * (np.arange(400) + 0.5) / 400
    log_prior = np.full(400, -np.log(np.log(1e20))) if prior is None else prior.logpdf(np.exp(logs)) + logs
    masses = np.exp(joint(family, np.exp(logs)) + log_prior) * (logs[1] - logs[0])
    problem = line(family(prior))
    near = slice(200, 300)
    found = problem.likelihood.log_constant - problem.potential(SLOPES[near, None])
    np.testing.assert_allclose(found, np.log(masses.sum(axis=1))[near], atol=2e-3)

    result = fs.solve(problem)
    assert (result.converged, result.names) == (True, ("θ1", "noise sd"))
    assert result.map[0] == pytest.approx(SLOPES[masses.sum(axis=1).argmax()], abs=0.011)
    assert gap(result.samples[..., 0], SLOPES, masses.sum(axis=1)) < 0.035
    assert gap(np.log(result.samples[..., 1]), logs, masses.sum(axis=0)) < 0.035


def test_estimating_the_noise_costs_no_more_calls():
    x = np.linspace(0, 1, 200)
    y = 2 * x + np.random.default_rng(0).normal(0, 0.1, len(x))
    known, unknown = (
        fs.solve(fs.Problem(lambda a: a * x, y, noise=Normal(sd), start=[1])) for sd in (0.1, None)
    )
    assert unknown.ess.min() / unknown.evaluations > 0.8 * known.ess.min() / known.evaluations


TABLE = pd.DataFrame(
    {
        "volts": 1e3 * (X + np.random.default_rng(1).normal(0, 0.1, 9)),
        "amps": X + np.random.default_rng(2).normal(0, 0.3, 9),
    },
    index=pd.Index(X, name="t"),
)


@pytest.mark.parametrize(
    ("data", "model", "noise"),
    [
        (TABLE, lambda a, b: np.column_stack([a * X, b * X]), Normal([None, None])),
        (TABLE, lambda a, b: {"amps": b * X, "volts": a * X}, Normal({"amps": None, "volts": None})),
        (
            TABLE,
            lambda a, b: pd.DataFrame({"amps": b * X, "volts": a * X}),
            {"volts": Normal(), "amps": Normal()},
        ),
        (dict(TABLE), lambda a, b: (a * X, b * X), Normal([None, None])),
        (TABLE.to_numpy().T, lambda a, b: [a * X, b * X], Normal([None, None])),
    ],
)
def test_each_series_gets_its_own_level_however_it_is_given(data, model, noise):
    result = fs.solve(fs.Problem(model, data, noise=noise, start=[900, 2]), "map")
    slopes = X @ TABLE.to_numpy() / (X @ X)
    levels = np.sqrt(np.sum((TABLE.to_numpy() - np.outer(X, slopes)) ** 2, axis=0) / 8)
    np.testing.assert_allclose(result.map, [*slopes, *levels], rtol=1e-6)
    np.testing.assert_allclose(result.sd[:2], levels / np.linalg.norm(X), rtol=1e-5)


def test_series_of_other_lengths_and_kinds_and_a_known_level_beside_an_unknown():
    data = {"counts": [3, 5, 4], "weights": [3.5, np.nan, 4.4, 4.1, 3.2]}
    problem = fs.Problem(
        lambda m: {"counts": [m] * 3, "weights": [m] * 5},
        data,
        start=[3],
        noise={"counts": Poisson(), "weights": Normal(stats.lognorm(0.3))},
    )

    def expected(mean):
        weights = integrate.quad(
            lambda s: stats.norm.pdf([3.5, 4.4, 4.1, 3.2], mean, s).prod() * stats.lognorm.pdf(s, 0.3), 0, 9
        )
        return stats.poisson.logpmf(data["counts"], mean).sum() + np.log(weights[0])

    found = problem.likelihood.log_constant - problem.potential([[3], [4.5]])
    np.testing.assert_allclose(found, [expected(3), expected(4.5)], atol=1e-5)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    st.lists(st.booleans(), min_size=9, max_size=9).filter(lambda gaps: sum(gaps) < 8),
    st.sampled_from(["nan", "masked", "pandas", "correlated"]),
)
def test_a_gap_is_the_same_as_leaving_the_observation_out(gaps, form):
    gaps, cov = np.array(gaps), np.eye(9) + (form == "correlated") * 0.5 ** np.abs(X[:, None] - X)
    data = {"masked": np.ma.array(Y, mask=gaps), "pandas": pd.Series(Y, dtype="Int64").mask(gaps)}.get(
        form, np.where(gaps, np.nan, Y)
    )
    gapped = fs.Problem(lambda a: np.where(gaps, np.nan, a * X), data, noise_cov=cov, start=[3])
    short = fs.Problem(lambda a: a * X[~gaps], Y[~gaps], noise_cov=cov[np.ix_(~gaps, ~gaps)], start=[3])
    np.testing.assert_allclose(gapped.potential([[3], [5]]), short.potential([[3], [5]]))


@pytest.mark.parametrize(
    ("data", "noise", "message"),
    [
        (Y, None, r"(?s)not given.*noise_sd=.*Normal\(None\).*LogNormal.*StudentT.*Poisson"),
        ([1, -2, 3], Poisson(), "entry 1 is -2"),
        (
            pd.DataFrame({"a": [1, 2], "b": [1, 2.5]}, index=[1990, 1991]),
            Poisson(),
            "entry 1 .labelled '1991'. of 'b' is 2.5",
        ),
        (np.array([[1, 2], [3, 0], [1, 1]]), LogNormal(0.1), r"entry \(1, 1\) is 0"),
        (Y, Normal(stats.norm(1, 1)), "below zero"),
        (Y, Normal(-1), "positive"),
        (Y, Normal, "Call it"),
        (TABLE, Normal({"volts": 1}), "series in data are volts, amps"),
        (Y, Normal([None, None]), "2 items, but data has 1 series"),
        ([1.0], Normal(None), "1 observation cannot give 1 parameter"),
        ([np.nan, np.nan], Normal(1), "Every entry"),
        ([1, np.inf], Normal(1), "entry 1 is inf"),
        (pd.DataFrame({"a": [1], "site": ["x"]}), Normal(1), "column 'site'"),
    ],
)
def test_what_cannot_be_is_refused_by_name_and_position(data, noise, message):
    with pytest.raises(fs.InputError, match=message):
        fs.Problem(lambda a: a, data, noise=noise, start=[1])


def test_an_output_that_could_not_give_the_data_is_a_failure_of_its_own_kind():
    result = fs.solve(line(Poisson()), "map", start=[-1e-4])
    assert "impossible" in result.failures.counts


@pytest.mark.parametrize(
    "method",
    [
        fs.Multiscale(dt=0.02, sigma=1e-4, J=2, adjusted=True),
        fs.PCN(preconditioner=fs.GaussianFit(np.array([4.0]), np.array([[0.3]])), beta=0.9),
    ],
)
def test_methods_sample_the_marginal_posterior_under_unknown_noise(method):
    masses = np.sum((SLOPES[:, None] * X - GAPPED)[:, ~np.isnan(GAPPED)] ** 2, axis=1) ** -4.0
    run = fs.Run(line(Normal(None)), method, start=[4]).advance(5000)
    assert gap(run.path, SLOPES, masses) < 0.06


@pytest.mark.parametrize("kind", [fs.EKI, fs.EKS, fs.ALDI, fs.UKI, fs.UKS])
def test_kalman_methods_refuse_unknown_noise_and_take_counts(kind):
    with pytest.raises(fs.InputError, match="to be estimated"):
        fs.Run(line(Normal(None)), kind())
    run = fs.Run(line(Poisson(), prior=stats.multivariate_normal([4], [[0.5]])), kind()).advance(60)
    assert run.path[30:].mean() == pytest.approx(np.nansum(GAPPED) / (X.sum() - X[4]), abs=0.4)


def test_saving_workers_and_another_noise(tmp_path):
    def problem(noise):
        return fs.Problem(lambda a, b: a * X**b, GAPPED, noise=noise, prior={"a": stats.gamma(4), "b": 1})

    fs.solve(problem(StudentT(None)), budget=300, workers=2).save(tmp_path / "solve.npz")
    resumed = fs.load(tmp_path / "solve.npz", problem(StudentT(None))).resume(900)
    np.testing.assert_array_equal(resumed.samples, fs.solve(problem(StudentT(None)), budget=900).samples)
    for other in (
        problem(Normal(None)),
        problem(StudentT(None, dof=5)),
        problem(StudentT(None)).replace(prior={"b": 2}),
    ):
        with pytest.raises(fs.InputError, match=r"different problem: the (noise|prior)"):
            fs.load(tmp_path / "solve.npz", other)


@pytest.mark.parametrize("dof", [1, 4])
def test_many_errors_gathered_on_a_lattice_give_what_each_weighed_alone_does(dof, monkeypatch):
    errors = 0.01 * np.random.default_rng(0).standard_t(2, (2, levels.MANY + 1))
    errors[0, :3], errors[1, 5] = [0, 1e-200, 1e4], np.nan
    level = levels.Level("sd", fs.noise.StudentT(None, dof), 1.0, None)
    quick = level.potential(errors), level.precisions(errors[0])
    monkeypatch.setattr(levels, "MANY", np.inf)
    np.testing.assert_allclose(quick[0], level.potential(errors), rtol=0, atol=1e-6)
    np.testing.assert_allclose(quick[1], level.precisions(errors[0]), rtol=1e-7)
