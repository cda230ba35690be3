"""The MAP of awkward models, the preconditioner, and the estimate of numerical noise."""

import json
import pickle
import signal
import threading
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import fastslow as fs
from fastslow.evaluation import Evaluator
from fastslow.optimise import estimate_noise, gauss_newton
from fastslow.solving import driver

T = np.linspace(0, 4, 12)
NAN = T * np.nan


def decay(p):
    return p[0] * np.exp(-p[1] * T)


def fitted(model, start=(1, 1), **more):
    return fs.Problem(model, decay([2, 0.7]), 0.05, start=start, **more)


def jittered(size):
    rng = np.random.default_rng(0)
    return lambda p: decay(p) + size * rng.standard_normal(len(T))


def flaky():
    rng = np.random.default_rng(0)
    return lambda p: decay(p) if rng.random() > 0.2 else 1 / 0


AWKWARD = {
    "rounded": lambda: fitted(lambda p: decay(p).round(3)),
    "rounded, from zero": lambda: fitted(lambda p: decay(p).round(3), [0, 0]),
    "single precision": lambda: fitted(lambda p: decay(p).astype("f4")),
    "noisy": lambda: fitted(jittered(1e-3)),
    "rippled": lambda: fitted(lambda p: decay(p) + 1e-3 * np.sin(1e4 * p[0] * (1 + T) + 3e4 * p[1])),
    "at the optimum": lambda: fitted(decay, [2, 0.7]),
    "at zero": lambda: fitted(decay, [0, 0]),
    "nearly at zero": lambda: fitted(decay, [1e-12, 1e-12]),
    "in a corner of NaN": lambda: fitted(lambda p: decay(p) if p[0] >= 1 >= p[1] else NAN),
    "just inside NaN": lambda: fitted(lambda p: decay(p) if p[0] > 1 else NAN),
    "along a wall": lambda: fitted(lambda p: decay(p) if p[1] >= 0.65 else NAN, [0.1, 0.65]),
    "flaky": lambda: fitted(flaky()),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_models_give_the_mode_and_its_gaussian(name):
    result = fs.solve(AWKWARD[name](), "map")
    jacobian = np.column_stack([decay([1, 0.7]), -T * decay([2, 0.7])]) / 0.05
    assert result.converged
    np.testing.assert_allclose(result.map, [2, 0.7], atol=0.003)
    np.testing.assert_allclose(result.laplace_cov, np.linalg.inv(jacobian.T @ jacobian), rtol=0.05)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.tuples(*[st.integers(-15, 15)] * 3))
def test_units_do_not_matter(exponents):
    *units, output = 10.0 ** np.array(exponents)
    problem = fs.Problem(
        lambda p: output * decay(p / units), output * decay([2, 0.7]), output / 20, start=units
    )
    np.testing.assert_allclose(fs.solve(problem, "map").map / units, [2, 0.7], rtol=1e-7)


def test_a_narrow_peak_at_a_timestamp():
    def peak(height, when):
        return height * np.exp(-((T + 1.7e9 - when) ** 2))

    result = fs.solve(fs.Problem(peak, peak(2, 1.7e9 + 2), 0.05, start=[1, 1.7e9 + 1.5]), "map")
    np.testing.assert_allclose(result.map - [0, 1.7e9], [2, 2], atol=1e-4)


def test_a_lost_rate_is_found_again_with_the_labels_of_the_start():
    x = np.arange(0, 330, 10)

    def two_decays(b):
        return b[0] + b[1] * np.exp(-x * b[3]) + b[2] * np.exp(-x * b[4])

    truth = [0.4, 2, -1.5, 0.013, 0.022]
    problem = fs.Problem(two_decays, two_decays(truth), 0.001, start=[50, 150, -100, 1, 2])
    np.testing.assert_allclose(fs.solve(problem, "map").map, truth, rtol=1e-5)


def test_saddles_are_left():
    assert abs(np.diff(fs.solve(fs.problems.bimodal(), "map").map)) == pytest.approx(1.75**0.5, abs=1e-6)
    product = fs.Problem(lambda a, b: a * b, 3, 0.3, stats.multivariate_normal([0, 0]))
    assert fs.solve(product, "map").map.prod() == pytest.approx(3 - 0.09, abs=1e-5)


def test_a_slanting_wall_is_followed():
    result = fs.solve(fitted(lambda p: decay(p) if p.sum() <= 2.65 else NAN), "map")
    best = optimize.minimize_scalar(
        lambda a: np.sum((decay([a, 2.65 - a]) - decay([2, 0.7])) ** 2), (1.9, 2)
    ).x
    np.testing.assert_allclose(result.map, [best, 2.65 - best], atol=0.002)
    assert "edge" in result.warnings[0]


@pytest.mark.parametrize("dim", [2, 14])
def test_a_potential_gives_its_mode_and_hessian(dim):
    result = fs.solve(fs.Problem.from_potential(optimize.rosen, np.full(dim, 0.5)), "map")
    assert result.converged
    np.testing.assert_allclose(result.map, 1, atol=1e-4)
    np.testing.assert_allclose(result.cov, np.linalg.inv(optimize.rosen_hess(np.ones(dim))), rtol=0.01)


@pytest.mark.parametrize("goal", ["map", "posterior"])
@pytest.mark.parametrize(
    ("model", "lost"),
    [
        (lambda a, b, k: decay([a * b, k]), "a and b"),
        (lambda a, b, k: decay([a * b, k]).round(3), "a and b"),
        (lambda a, b, k: decay([a, k]), "b"),
    ],
)
def test_unidentified_parameters_are_named(model, lost, goal):
    result = fs.solve(fitted(model, [1, 2, 1]), goal)
    assert not result.converged
    assert f"do not identify {lost}:" in result.warnings[0]
    assert result.sd[1] == np.inf
    assert (result.map[2], result.sd[2]) == pytest.approx((0.7, 0.0234), rel=0.02)
    with pytest.raises(fs.InputError, match=f"singular K.*{lost}"):
        fs.precondition(result.problem, "gauss-newton")


def test_a_redundancy_under_a_prior_is_named():
    prior = {name: stats.lognorm(1) for name in "abk"}
    result = fs.solve(fitted(lambda a, b, k: decay([a * b, k]), None, prior=prior), "map")
    assert not result.converged
    assert "a and b" in result.warnings[0]


@pytest.mark.parametrize("potential", [lambda p: p[0], lambda p: np.exp(-p[0])])
def test_a_potential_with_no_minimum_does_not_converge(potential):
    assert not fs.solve(fs.Problem.from_potential(potential, [3]), "map").converged


def test_a_bad_fit_is_remarked_on():
    result = fs.solve(fitted(lambda p: p[0] + p[1] * T), "map")
    assert result.converged
    assert "misses the data" in result.warnings[0]


def test_many_observations_and_many_parameters_cost_no_more_than_they_must():
    t = np.linspace(0, 4, 100_000)
    long = fs.solve(
        fs.Problem(lambda a, k: a * np.exp(-k * t), 2 * np.exp(-0.7 * t), 0.05, start=[1, 1]), "map"
    )
    np.testing.assert_allclose(long.map, [2, 0.7])
    assert long.evaluations < 100
    gains = np.linspace(1, 10, 300)
    wide = fs.solve(
        fs.Problem(lambda p: gains * p, gains, 1, stats.multivariate_normal(np.zeros(300))), "map"
    )
    np.testing.assert_allclose([wide.map, wide.sd**2], [gains**2, gains**0] / (1 + gains**2), rtol=1e-5)
    assert wide.evaluations < 10 * 300


def test_gauss_newton_is_cheap_on_darcy():
    problem = fs.problems.darcy(mesh=10)
    fit = gauss_newton(Evaluator(problem))
    assert fit.evaluations < 700
    np.testing.assert_allclose(np.sqrt(np.diag(fit.cov)), problem.known.reference.sd, rtol=0.1)


@pytest.mark.parametrize(
    ("model", "sd"), [(decay, 0), (lambda p: decay(p).round(3), 1e-3 / 12**0.5), (jittered(1e-5), 1e-5)]
)
def test_numerical_noise_is_measured(model, sd):
    evaluator = Evaluator(fitted(model))
    noise = estimate_noise(evaluator, np.array([2, 0.7]))
    assert (noise.smooth, noise.evaluations) == (sd == 0, evaluator.calls)
    assert noise.level == pytest.approx(sd * len(T) ** 0.5 / 0.05, rel=0.4, abs=1e-12)


@pytest.mark.parametrize("seed", [2, 5, 7])
def test_with_a_good_fit_the_search_tries_no_absurd_values(seed):
    tried = []
    result = fs.solve(fitted(lambda p: tried.append(p) or decay(p)), budget=600, seed=seed)
    assert "search for other modes" in result.ran[1]
    assert np.abs(tried).max() < 100


def test_a_model_that_stalls_in_the_search_is_reported(monkeypatch):
    monkeypatch.setattr(driver, "STALL_SECONDS", 0.05)

    def stalls_when_both_are_negative(p):
        deadline = time.monotonic() + 5
        while max(p) < 0 and not caught and time.monotonic() < deadline:
            time.sleep(0.01)
        return decay(p)

    with pytest.warns(fs.FastslowWarning, match="has not answered .* set a timeout") as caught:
        fs.solve(fitted(stalls_when_both_are_negative), budget=300)


def test_a_stall_is_reported_again_after_ctrl_c_and_no_timer_outlives_it(monkeypatch):
    monkeypatch.setattr(driver, "STALL_SECONDS", 0.05)
    stalls = []

    def model(p):
        if max(p) < 0:
            stalls.append(p)
            deadline = time.monotonic() + 5
            while len(caught) < len(stalls) and time.monotonic() < deadline:
                time.sleep(0.01)
            signal.raise_signal(signal.SIGINT)
        return decay(p)

    with pytest.warns(fs.FastslowWarning, match="has not answered") as caught:
        with pytest.raises(KeyboardInterrupt) as stop:
            fs.solve(fitted(model))
        with pytest.raises(KeyboardInterrupt):
            stop.value.result.resume()
    assert len(caught) == 2
    assert not [each for each in threading.enumerate() if each.name == "fastslow-watchdog"]


def test_several_starts_find_the_best_of_their_modes():
    problem = fs.Problem(lambda x: [np.sin(3 * x), x / 10], [0, 0.73], 0.3, start=[0.1])
    assert fs.solve(problem, "map").map == pytest.approx([0], abs=0.01)
    assert fs.solve(problem, "map", start=[[0.1], [3], [7.2]]).map == pytest.approx([7 * np.pi / 3], abs=0.01)


def test_warnings_are_strings_with_a_code_and_figures():
    result = fs.solve(fitted(lambda a, b, k: decay([a * b, k]), [1, 2, 1]), "map")
    warning = pickle.loads(pickle.dumps(result.warnings[0]))
    assert isinstance(warning, str)
    assert (warning, warning.code, warning.figures) == (
        result.warnings[0],
        "unidentified",
        {"parameters": ["a", "b"]},
    )
    assert json.loads(json.dumps(result.to_dict()))["warning_codes"] == ["unidentified"]


def test_a_potential_with_the_wrong_sign_is_told_so():
    result = fs.solve(fs.Problem.from_potential(lambda x: -(x**2) / 2, start=[1]), "map")
    assert not result.converged
    assert "Check its sign" in result.warnings[0]


def test_a_prior_that_shuts_out_the_fit_is_suspected():
    problem = fitted(decay, None, prior={"size": stats.uniform(0, 1), "rate": stats.uniform(0, 1)})
    assert "the prior shuts out" in " ".join(fs.solve(problem, "map").warnings)


def test_large_residuals_do_not_slow_a_descent():
    """Brown and Dennis's function, with the minimum that Moré, Garbow and Hillstrom give."""
    t = np.arange(1, 21) / 5

    def model(a, b, c, d):
        return (a + t * b - np.exp(t)) ** 2 + (c + d * np.sin(t) - np.cos(t)) ** 2

    problem = fs.Problem(model, 0 * t, 1, dict.fromkeys("abcd", stats.norm(0, 100)), start=[25, 5, -5, -1])
    result = fs.solve(problem, "map", search="local")
    assert np.sum(model(*result.map) ** 2) == pytest.approx(85822.2, abs=0.05)
    assert result.evaluations < 250  # Gauss-Newton alone takes 330
