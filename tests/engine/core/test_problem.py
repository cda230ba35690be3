import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastslow as fs

GOOD = {"forward": lambda theta: theta, "data": [1.0, 2.0], "noise_sd": 0.1, "start": [0, 0]}

BINOMIAL = stats.Binomial(n=10, p=0.3) if hasattr(stats, "Binomial") else None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": [1, np.inf]}, "data must be finite, but entry 1"),
        ({"data": []}, "data is empty"),
        ({"data": ["a", "b"]}, "data must be numbers"),
        ({"noise_sd": [1, 2, 3]}, "noise_sd has shape"),
        ({"noise_sd": 0}, "noise_sd must be positive"),
        ({"noise_cov": np.eye(2)}, "Give the noise once"),
        ({"noise_sd": None, "noise_cov": [[1, 2], [2, 1]]}, "noise_cov is not positive definite"),
        ({"noise_sd": None, "noise_cov": [[1, 0.5], [0, 1]]}, "noise_cov is not symmetric"),
        ({"noise_sd": None, "noise_cov": np.eye(3)}, r"noise_cov must be a matrix of shape \(2, 2\)"),
        ({"start": None}, "start is needed"),
        ({"start": [0, np.inf]}, "start must be finite"),
        ({"start": np.eye(2)}, "start must be a flat list"),
        ({"prior": stats.multivariate_normal([0, 0, 0])}, "start has 2 values, but the problem has 3"),
        pytest.param(
            {"prior": {"a": BINOMIAL, "b": stats.norm()}},
            "prior of 'a' is discrete",
            marks=pytest.mark.skipif(BINOMIAL is None, reason="SciPy 1.15 has no such distribution"),
        ),
        ({"prior": stats.norm()}, "prior must be None"),
        ({"prior": {"a": stats.poisson(3), "b": stats.norm()}}, "prior of 'a' must be a continuous"),
        ({"prior": {"a": stats.norm(), "b": stats.lognorm(1)}}, "start puts b at 0"),
        ({"prior": {"a": stats.norm()}, "start": {"a": 0, "b": 1}}, "prior has no entry for b"),
        ({"forward": 3}, "forward must be a function"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    with pytest.raises(fs.InputError, match=message):
        fs.Problem(**(GOOD | change))


@pytest.mark.parametrize(
    "change",
    [
        {"sigma": 0},
        {"sigma": np.nan},
        {"dt": np.inf},
        {"delta": -1},
        {"J": 0},
        {"nu": -1},
        {"variant": "x"},
        {"preconditioner": [[1, 2], [2, 1]]},
        {"adjusted": True, "nu": 0},
    ],
)
def test_bad_settings_are_refused_by_name(change):
    with pytest.raises(fs.InputError, match=next(iter(change))):
        fs.Multiscale(**change)


def test_a_misspelt_setting_is_refused():
    with pytest.raises(fs.InputError, match=r"no setting 'Dt'.* dt"):
        fs.Multiscale().Dt = 0.1


@pytest.mark.parametrize(("value", "advice"), [("aldi", "precondition"), ([1, 2], "np.diag")])
def test_a_preconditioner_of_the_wrong_kind_gets_advice(value, advice):
    with pytest.raises(fs.InputError, match=f"must be a matrix.*{advice}"):
        fs.Multiscale(preconditioner=value)


@pytest.mark.parametrize("work", [fs.solve, fs.precondition, fs.studies.suggest])
def test_progress_must_be_a_function(work):
    with pytest.raises(fs.InputError, match="progress must be a function"):
        work(fs.problems.elliptic(), progress=True)


def test_a_preconditioner_of_the_wrong_size_is_refused_with_the_run():
    with pytest.raises(fs.InputError, match=r"preconditioner must be a matrix of shape \(2, 2\)"):
        fs.Run(fs.problems.elliptic(), fs.Multiscale(preconditioner=np.eye(3)))


def test_the_potential_is_the_negative_log_posterior():
    noise, prior = np.array([[2, 0.7], [0.7, 1]]), stats.multivariate_normal([1, -1], [[1, -0.4], [-0.4, 3]])
    problem = fs.Problem(np.sin, [0.2, 0.3], prior=prior, noise_cov=noise)
    points = np.random.default_rng(0).normal(size=(5, 2))
    log_density = stats.multivariate_normal([0.2, 0.3], noise).logpdf(np.sin(points)) + prior.logpdf(points)
    assert np.ptp(problem.potential(points) + log_density) < 1e-12


LAWS = [
    stats.norm(3, 0.2),
    stats.lognorm(0.7, loc=1, scale=1e-4),
    stats.uniform(-2, 5),
    stats.gamma(2),
    stats.beta(2, 5),
]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(law=st.sampled_from(LAWS), inner=st.floats(-5, 5))
def test_named_priors_are_standard_normal_inside(law, inner):
    prior, point = fs.Problem(lambda p: p, [1], 1, {"p": law}).prior, np.array([inner])
    value = prior.to_user(point)
    assert law.cdf(value) == pytest.approx(stats.norm.cdf(inner), rel=1e-6)
    assert prior.to_inner(value) == pytest.approx(point, abs=1e-6)
    slope = (prior.to_user(point + 1e-3) - prior.to_user(point - 1e-3)) / 2e-3
    assert prior.stretch(point) == pytest.approx(slope, rel=1e-4)


def test_a_run_under_named_priors_keeps_to_their_bounds_and_reports_in_their_units():
    problem = fs.Problem(lambda share: [share], [0.95], 0.1, {"share": stats.uniform(0, 1)})
    run = fs.Run(problem, fs.Multiscale(dt=0.3, adjusted=True), burn_in=100).advance(8000)
    exact = stats.truncnorm(-9.5, 0.5, 0.95, 0.1)
    assert 0 < run.path.min() < run.path.max() < 1
    assert run.estimates.mean == pytest.approx(exact.mean(), abs=0.005)
    assert run.estimates.sd == pytest.approx(exact.std(), rel=0.06)


def test_a_potential_alone_is_enough():
    problem = fs.Problem.from_potential(lambda x: np.cosh(x[0] - 2) - 50, start=[0])
    run = fs.Run(problem, fs.Multiscale(sigma=1e-6, dt=0.1, nu=0)).advance(300)
    assert run.position == pytest.approx([2], abs=1e-4)


@pytest.mark.parametrize("prior", [None, {"a": stats.norm(1, 0.3), "b": (0, 7)}])
def test_whitening_has_the_same_bits_with_and_without_its_kernel(prior, monkeypatch):
    rng, found = np.random.default_rng(0), []
    problem = fs.Problem(lambda a, b: 0, rng.normal(size=5), rng.uniform(0.1, 3, 5), prior, {"a": 1, "b": 2})
    inner, rows = rng.normal(size=(9, 2)), rng.normal(size=(9, problem.width))
    rows[3, 1] = np.inf
    for loaded in False, True:
        monkeypatch.setattr("fastslow.core.problem.numba_is_loaded", lambda loaded=loaded: loaded)
        found.append((problem.whiten(inner, 9, own := rows.copy()), own.tobytes()))
    assert found[0] == found[1] and found[0][0] == 1
