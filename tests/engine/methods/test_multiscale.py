"""The update rule against its equations, and the results that the paper leads one to expect."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastslow as fs
from fastslow.core.normals import draw_normals
from fastslow.problems.truth import truth

ELLIPTIC_MAP = np.array([-2.7326364320059358, 104.3173045609876])
ELLIPTIC_MEAN = np.array([-2.7138484688018667, 104.34575783323604])
ELLIPTIC_COV = np.array(
    [[0.012910823272281154, 0.02882409477236087], [0.02882409477236087, 0.0807811823811873]]
)
TINY = {"sigma": 1e-5, "delta": 1e-5}


def elliptic_forward(u):
    x = np.array([0.25, 0.75])
    return u[1] * x + np.exp(-u[0]) * (x - x**2) / 2


def elliptic_by_hand():
    return fs.Problem(elliptic_forward, [27.5, 79.7], 0.1, stats.multivariate_normal([0, 0], 100), [1, 103])


@pytest.mark.parametrize("variant", ["standard", "additive", "potential"])
def test_steps_follow_the_equations(variant):
    sigma, delta, dt, J, nu = 0.3, 0.05, 1e-3, 5, 0.7
    K = np.array([[0.5, 0.2], [0.2, 1.5]])
    method = fs.Multiscale(sigma=sigma, delta=delta, dt=dt, J=J, nu=nu, variant=variant, preconditioner=K)
    path = fs.Run(fs.problems.elliptic(), method, seed=3).advance(30).path

    def r(u):
        return np.concatenate([(elliptic_forward(u) - [27.5, 79.7]) / 0.1, u / 10])

    rng, R, a = np.random.Generator(np.random.SFC64(3)), np.linalg.cholesky(K), np.exp(-dt / delta**2)
    theta, xi = np.array([1.0, 103.0]), rng.standard_normal((J, 2))
    for expected, noise in zip(path[1:], draw_normals(rng, (30, 3 * J)), strict=True):
        e, z = xi @ R.T, noise[2 * J :]
        if variant == "potential":
            s = [
                (r(theta + sigma * e_j) @ r(theta + sigma * e_j) - r(theta) @ r(theta)) / (2 * sigma)
                for e_j in e
            ]
        else:
            s = [(r(theta + sigma * e_j) - r(theta)) @ r(theta) / sigma for e_j in e]
        kick = np.sqrt(2 * dt) * R @ z[:2] if variant == "additive" else np.sqrt(2 * dt / J) * z @ e
        theta = theta - dt / J * np.array(s) @ e + nu * kick
        xi = a * xi + np.sqrt(1 - a * a) * noise[: 2 * J].reshape(J, 2)
        np.testing.assert_allclose(expected, theta, rtol=1e-10)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    chunks=st.lists(st.integers(0, 9000), min_size=1, max_size=4),
    seed=st.integers(0, 2**32),
    J=st.integers(1, 12),
    delta=st.sampled_from([0, 1e-4, 0.05]),
    variant=st.sampled_from(["standard", "additive", "potential"]),
    adjusted=st.booleans(),
)
def test_chunk_size_never_changes_a_path(chunks, seed, **settings):
    whole, parts = (
        fs.Run(fs.problems.bimodal(), fs.Multiscale(dt=2e-3, **settings), seed=seed) for _ in range(2)
    )
    whole.advance(sum(chunks))
    for steps in chunks:
        parts.advance(steps)
    assert whole.path.shape == (sum(chunks) + 1, 2)
    np.testing.assert_array_equal(parts.path, whole.path)
    assert parts.evaluations == whole.evaluations


def test_a_plain_function_takes_the_compiled_path_for_j_plus_one_calls_a_step():
    plain = fs.Run(elliptic_by_hand(), seed=1).advance(200)
    np.testing.assert_allclose(
        plain.path, fs.Run(fs.problems.elliptic(), seed=1).advance(200).path, rtol=1e-9
    )
    np.testing.assert_array_equal(plain.path_evaluations, 9 * np.arange(201))


def test_elliptic_error_floors_fall_with_sigma_and_a_large_sigma_arrives_first():
    errors = {
        sigma: np.array(
            [
                np.linalg.norm(
                    fs.Run(fs.problems.elliptic(), fs.Multiscale(sigma=sigma, delta=1e-7, nu=0), seed=seed)
                    .advance(4000)
                    .path
                    - ELLIPTIC_MAP,
                    axis=1,
                )
                for seed in range(9)
            ]
        )
        for sigma in (1, 0.1, 0.01)
    }
    for sigma, floor in ((1, 3e-4), (0.1, 7e-6), (0.01, 7e-7)):
        assert floor / 2 < np.median(errors[sigma][:, 3000:]) < 2 * floor
    early = {sigma: np.median(error[:, 500]) for sigma, error in errors.items()}
    assert early[1] < min(early[0.1], early[0.01]) / 5


def test_elliptic_moments_are_near_the_truth_with_variances_a_little_high():
    estimates = fs.Run(fs.problems.elliptic(), burn_in=1000).advance(3_000_000).estimates
    assert np.all(np.abs(estimates.mean - ELLIPTIC_MEAN) < 0.1 * np.sqrt(np.diag(ELLIPTIC_COV)))
    excess = np.diag(estimates.cov) / np.diag(ELLIPTIC_COV)
    assert 1.07 < excess[0] < 1.13
    assert 1.01 < excess[1] < 1.08


@pytest.mark.parametrize(
    ("y", "fewest", "most", "imbalance"), [(2, 15_500, 17_500, 0.02), (4.2297, 25, 80, 0.3)]
)
def test_bimodal_crossings(y, fewest, most, imbalance):
    run = fs.Run(fs.problems.bimodal(y), fs.Multiscale(dt=0.01, **TINY)).advance(10**6)
    sides = np.sign(np.diff(run.path[1:-1]))[:, 0]
    assert run.estimates.crossings.count == np.count_nonzero(np.diff(sides))
    assert fewest < run.estimates.crossings.count < most
    assert abs(np.mean(sides > 0) - 0.5) < imbalance


def test_linear_needs_two_thousand_steps_without_k_and_twenty_with_it():
    def median_error(steps, seeds, **settings):
        runs = (
            fs.Run(fs.problems.linear(), fs.Multiscale(nu=0, **TINY, **settings), seed=s)
            for s in range(seeds)
        )
        return np.median([np.linalg.norm(run.advance(steps).position - 1) for run in runs])

    assert median_error(2000, 21, dt=1 / 625) == pytest.approx(0.04, rel=0.2)
    # With KH = I a step multiplies the whitened error by I − C(Ξ). The median comes to 1.2e-4.
    scales, rng = np.array([1, 5, 25]), np.random.default_rng(0)
    errors = np.tile(scales, (5000, 1))
    for xi in rng.normal(size=(20, 5000, 8, 3)):
        errors = errors - np.einsum("nji,njk,nk->ni", xi, xi, errors) / 8
    expected = np.median(np.linalg.norm(errors / scales, axis=1))
    assert (
        expected / 1.7 < median_error(20, 301, dt=1, preconditioner=np.diag(1 / scales**2)) < 1.7 * expected
    )


@pytest.mark.parametrize(("sigma", "escapes"), [(0.001, False), (0.01, False), (0.1, True), (1, True)])
def test_rugged_traps_a_small_sigma(sigma, escapes):
    end = fs.Run(fs.problems.rugged(), fs.Multiscale(sigma=sigma, dt=2e-4, nu=0)).advance(5000).position
    assert np.linalg.norm(end - ([1, 1] if escapes else [-2, -2])) < 0.2


@pytest.mark.parametrize(
    ("problem", "dt"), [(fs.problems.linear, 3 / 625), (fs.problems.elliptic, 1.0), (elliptic_by_hand, 0.1)]
)
def test_divergence_stops_at_a_good_state_and_names_a_step_that_is_stable(problem, dt):
    run = fs.Run(problem(), fs.Multiscale(dt=dt, **TINY))
    with pytest.warns(fs.FastslowWarning, match="diverged.*would be stable"):
        run.advance(2000)
    assert run.status == "diverged"
    assert len(run.path) == run.steps + 1 < 2000
    assert np.isfinite(run.problem.potential(run.path)).all()
    run.method.dt = run.stable_dt
    with warnings.catch_warnings(action="error"):
        run.advance(3000)
    assert run.problem.potential(run.position)[0] < run.problem.potential(run.start)[0]


@pytest.mark.parametrize("method", [fs.Multiscale, fs.ExactGradient])
@pytest.mark.parametrize("nu", [0, 1])
def test_a_run_that_an_unstable_step_leaves_stranded_says_so(method, nu):
    run = fs.Run(fs.problems.elliptic(), method(dt=0.012, nu=nu))
    with pytest.warns(fs.FastslowWarning, match="Δ was unstable"):
        run.advance(1000)
    assert run.position[0] > -2  # the MAP is at −2.7
    run.method.J = 9
    with pytest.warns(fs.FastslowWarning, match="Δ was unstable"):
        run.advance(1)
    assert fs.Run(fs.problems.elliptic(), method(dt=1e-3, nu=nu)).advance(50_000).message == ""


def test_the_stability_limit_of_a_unit_problem_is_two_over_kappa():
    K, limit = np.diag([1, 1 / 25, 1 / 625]), 2 / (1 + 4 / 8)
    assert fs.Multiscale().stability_limit(np.ones(3)) == pytest.approx(limit)
    run = fs.Run(fs.problems.linear(), fs.Multiscale(dt=limit / 4, preconditioner=K, **TINY), burn_in=100)
    np.testing.assert_allclose(
        np.diag(run.advance(300_000).estimates.cov), np.diag(K) / (1 - 1 / 4), rtol=0.02
    )


@pytest.mark.parametrize("adjusted", [False, True])
def test_any_nu_targets_the_tempered_density(adjusted):
    problem = fs.problems.banana()
    run = fs.Run(problem, fs.Multiscale(nu=0.4, dt=0.004, delta=0, adjusted=adjusted), burn_in=2000).advance(
        1_500_000
    )
    np.testing.assert_allclose(run.estimates.sd, truth(problem, 0.4).sd, rtol=0.04)


@pytest.mark.parametrize("J", [1, 8])
def test_the_adjustment_removes_the_bias_of_a_large_sigma_and_step(J):
    def variances(adjusted):
        method = fs.Multiscale(
            sigma=0.3, dt=0.4 if J > 1 else 0.1, J=J, preconditioner=ELLIPTIC_COV, adjusted=adjusted
        )
        with warnings.catch_warnings(action="ignore"):
            run = fs.Run(fs.problems.elliptic(), method, ELLIPTIC_MAP).advance(500_000)
        return np.diag(run.estimates.cov) / np.diag(ELLIPTIC_COV), run

    assert np.all(variances(False)[0] > 1.15)
    ratios, run = variances(True)
    np.testing.assert_allclose(ratios, 1, atol=0.035)
    assert run.evaluations == 500_000 * (2 * min(J, 2) + 1) + 1


def test_the_limit_at_nu_zero_is_preconditioned_gradient_descent():
    K = np.array([[1, 0.1, 0], [0.1, 0.04, 0], [0, 0, 0.001]])
    path = fs.Run(fs.problems.linear(), fs.ExactGradient(dt=0.1, nu=0, preconditioner=K)).advance(20).path
    contraction = np.eye(3) - 0.1 * K @ np.diag([1, 25, 625])
    np.testing.assert_allclose(path[-1], 1 - np.linalg.matrix_power(contraction, 20) @ np.ones(3), atol=1e-8)


@pytest.mark.parametrize(
    ("variant", "J", "delta"), [("additive", 8, 0), ("standard", 2, 0), ("standard", 4, 10)]
)
def test_the_limit_is_langevin_whichever_noise_it_shares(variant, J, delta):
    method = fs.ExactGradient(dt=0.2, variant=variant, J=J, delta=delta)
    run = fs.Run(fs.problems.linear(k=1), method, burn_in=100).advance(200_000)
    np.testing.assert_allclose(run.estimates.cov, np.eye(3) / (1 - 0.2 / 2), atol=0.03)


@pytest.mark.parametrize("variant", ["additive", "standard"])
def test_the_limit_shares_a_runs_noise(variant):
    method = fs.Multiscale(J=400, sigma=1e-4, dt=1e-3, variant=variant)
    own, shared, other = (
        fs.Run(fs.problems.torus(), kind, seed=seed).advance(1000).path
        for kind, seed in (
            (method, 0),
            (fs.ExactGradient.like(method), 0),
            (fs.ExactGradient.like(method), 1),
        )
    )
    assert np.abs(own - shared).max() < 0.15 < 0.5 < np.abs(own - other).max()


def test_a_change_is_recorded_with_its_step_and_restarts_the_estimates():
    run = fs.Run(fs.problems.elliptic(), burn_in=50).advance(300)
    run.method.param.update(J=3, nu=0.5)
    run.advance(200)
    assert sorted(run.changes) == [(300, "J", 8, 3), (300, "nu", 1.0, 0.5)]
    assert run.evaluations == 300 * 9 + 200 * 4
    np.testing.assert_allclose(run.estimates.mean, run.path[350:-1].mean(axis=0))
    run.burn_in = 0
    np.testing.assert_allclose(run.estimates.cov, np.cov(run.path[300:-1].T))


def test_a_long_path_is_thinned_while_the_estimates_see_every_step():
    whole, thinned = (
        fs.Run(fs.problems.banana(), path_limit=limit).advance(30_001) for limit in (10**7, 16_000)
    )
    assert 500 <= len(thinned.path) <= 1002
    np.testing.assert_array_equal(thinned.path, whole.path[thinned.path_steps])
    np.testing.assert_allclose(thinned.estimates.cov, np.cov(whole.path[:-1].T))
