"""The implicit step against its equations, and what it promises: any Δ, no K, a guard, and an honest word on bias."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import fastslow as fs
from fastslow.core.normals import draw_normals
from fastslow.problems.truth import truth
from gaussian_problems import deviations, worst_ratio

biased = pytest.mark.filterwarnings("ignore:.*samples are biased")


def implicit(**settings):
    return fs.Multiscale(scheme="implicit", **settings)


def linear(matrix, answer):
    return fs.Problem(lambda x: x @ matrix.T, matrix @ answer, 1, start=0 * answer, vectorized=True)


@pytest.mark.parametrize("J", [1, 2, 3, 7])
def test_steps_follow_the_equations(J):
    sigma, delta, dt, nu, d, n = 0.05, 0.4, 0.2, 0.7, 3, min(J, 3)
    A, K = np.random.default_rng(0).normal(size=(5, 3)), np.eye(3) / 2 + 0.2

    def r(theta):
        return A @ theta + 0.1 * np.sin(A @ theta) - 1

    method = implicit(sigma=sigma, delta=delta, dt=dt, J=J, nu=nu, preconditioner=K)
    run = fs.Run(fs.Problem(r, np.zeros(5), 1, start=[1, 2, 3]), method, seed=3).advance(20)
    rng, a, h = np.random.Generator(np.random.SFC64(3)), np.exp(-dt / delta**2), dt * d / n
    theta, xi = run.start, rng.standard_normal((J, d))
    for found, noise in zip(run.path[1:], draw_normals(rng, (20, J * d + max(J, d))), strict=True):
        q, triangle = np.linalg.qr(xi[:n].T)
        e = (q * np.sign(np.diag(triangle))).T @ np.linalg.cholesky(K).T
        D = np.array([r(theta + sigma * e_j) - r(theta) for e_j in e]) / sigma
        M = D @ D.T
        drift, spread = (np.linalg.solve(M, np.eye(n) - linalg.expm(-t * M)) for t in (h, 2 * h))
        theta = theta + (-drift @ D @ r(theta) + nu * linalg.sqrtm(spread) @ noise[J * d :][:n]) @ e
        xi = a * xi + np.sqrt(1 - a * a) * noise[: J * d].reshape(J, d)
        np.testing.assert_allclose(found, theta, atol=1e-9)
    assert run.evaluations == 20 * (n + 1)


@pytest.mark.parametrize("J", [2, 3])
def test_a_short_step_is_the_explicit_one_on_the_same_directions(J):
    def gap(dt):
        moves = []
        for scheme in ("explicit", "implicit"):
            run = fs.Run(fs.problems.linear(), fs.Multiscale(scheme=scheme, dt=dt, J=J))
            run.state.xi[:] = np.sqrt(3) * stats.ortho_group.rvs(3, random_state=0)[:J]
            moves.append(run.advance(1).position)
        return np.linalg.norm(moves[0] - moves[1]) / np.linalg.norm(moves[0])

    for dt in (1e-5, 1e-8):  # the first term that differs is hM/2, and no curvature is above 625
        assert gap(dt) < dt * 3 / J * 625 / 2


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    dim=st.integers(1, 8),
    decades=st.sampled_from([0, 4, 8, 16]),
    dt=st.sampled_from([1, 30, 1000, 1e308]),
    seed=st.integers(0, 1000),
)
def test_a_linear_problem_is_solved_in_sixty_steps_at_any_condition_number(dim, decades, dt, seed):
    rng = np.random.default_rng(seed)
    matrix = np.logspace(0, decades / 2, dim)[:, None] * np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    answer = rng.normal(size=dim)
    run = fs.Run(linear(matrix, answer), implicit(dt=dt, nu=0), seed=seed).advance(60)
    assert np.abs(run.position - answer).max() < 1e-6


def test_variances_are_right_at_a_condition_number_of_a_hundred_million():
    run = fs.Run(fs.problems.linear(100), implicit(dt=1), burn_in=20).advance(50_000)
    np.testing.assert_allclose(run.estimates.sd**2, [1, 1e-4, 1e-8], rtol=0.03)
    assert run.message == ""


@pytest.mark.parametrize("dt", [0.1, 1000])
def test_darcy_reaches_its_map_without_k(dt):
    problem = fs.problems.darcy(10)
    run = fs.Run(problem, implicit(dt=dt, nu=0, sigma=1e-5)).advance(700)
    assert truth(problem).error(run.position)[0] < 1e-3


def test_a_flat_direction_stays_put_or_diffuses_as_the_explicit_step_would():
    problem = linear(np.array([[30.0, 30, 0]]), np.array([1.0, 1, 5]))
    assert fs.Run(problem, implicit(dt=1000, nu=0)).advance(10).position == pytest.approx([1, 1, 0], abs=1e-5)
    moves = np.diff(fs.Run(problem, implicit(dt=3)).advance(3000).path[1:], axis=0)
    assert moves[:, 2].var() == pytest.approx(2 * 3, rel=0.1)
    assert (moves[:, 0] + moves[:, 1]).var() == pytest.approx(2 / 900, rel=0.1)


HARD = {  # a full Gauss-Newton step diverges, overflows, or leaves the valley
    "arctangent": (np.arctan, [0, 0], [5, -20], [0, 0]),
    "exponential": (np.exp, [1, 1], [-9, 3], [0, 0]),
    "logarithm": (np.log, [0, 0], [50, 0.1], [1, 1]),
    "Rosenbrock": (lambda x: [100 * (x[1] - x[0] ** 2), x[0]], [0, 1], [-1.2, 1], [1, 1]),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("restless", [False, True])
def test_an_overshoot_is_taken_again_shorter_even_across_a_change_of_settings(name, restless):
    forward, data, start, answer = HARD[name]
    problem = fs.Problem(forward, data, 0.1, start=start)
    run = fs.Run(problem, implicit(dt=1e6, nu=0, sigma=1e-7))
    for _ in range(250):
        run.advance(1).method.dt += restless
    assert run.position == pytest.approx(answer, abs=1e-6)
    assert np.diff(problem.potential(run.path[:-1])).max() < 1e-9


def test_a_run_that_blew_up_settles_once_it_is_switched_and_survives_saving():
    run = fs.Run(fs.problems.elliptic(), fs.Multiscale(dt=1, nu=0, sigma=1e-6))
    with pytest.warns(fs.FastslowWarning, match="diverged"):
        run.advance(100)
    run.method.scheme = "implicit"
    run.advance(2).save(file := io.BytesIO())
    assert truth(run.problem).error(run.advance(30).position)[0] < 1e-6
    assert [change[1:] for change in run.changes] == [("scheme", "explicit", "implicit")]
    np.testing.assert_array_equal(fs.load(file).advance(30).path, run.path)


@pytest.mark.parametrize("adjusted", [False, True])
def test_calls_that_fail_at_random_leave_the_answer_alone(adjusted):
    rng = np.random.default_rng(0)

    def flaky(x):
        return np.where(rng.random((len(x), 1)) < 0.1, np.nan, x * [1, 100])

    problem = fs.Problem(flaky, [1, 200], 1, start=[0, 0], vectorized=True)
    run = fs.Run(problem, implicit(dt=2, adjusted=adjusted), burn_in=50).advance(3000)
    assert len(run.failures) > 500
    assert deviations(run.estimates.mean, np.array([1, 2]), np.diag([1, 1e-4])) < 0.12
    assert worst_ratio(run.estimates.cov, np.diag([1, 1e-4])) < 1.2


def test_the_adjusted_form_is_exact_beside_a_wall():
    problem = fs.Problem(lambda x: np.where(x < 1, x, np.nan), [0], 1, start=[0.9], vectorized=True)
    samples = fs.Run(problem, implicit(dt=5, sigma=0.7, adjusted=True)).advance(12_000).estimates.samples
    assert stats.kstest(samples[:, 0], stats.truncnorm(-np.inf, 1).cdf).statistic < 0.025


@pytest.mark.parametrize("adjusted", [False, True])
def test_a_model_that_breaks_for_good_stops_the_run_with_its_traceback(adjusted):
    def forward(x):
        return x / (run.evaluations < 20 or 1 // 0)

    run = fs.Run(fs.Problem(forward, [0, 0], 1, start=[1, 1]), implicit(dt=1, adjusted=adjusted))
    with pytest.raises(fs.ModelError, match="ZeroDivisionError"):
        run.advance(1000)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("elliptic", {"dt": 1000, "sigma": 0.01}),
        ("elliptic", {"dt": 0.3, "sigma": 0.5, "J": 1, "delta": 1}),
        ("banana", {"dt": 1, "sigma": 2, "nu": 0.6, "preconditioner": [[1, 0.3], [0.3, 2]]}),
    ],
)
def test_the_adjusted_form_is_exact_at_any_sigma_and_step(name, settings):
    problem = getattr(fs.problems, name)()
    run = fs.Run(problem, implicit(adjusted=True, **settings), burn_in=2000).advance(400_000)
    exact = truth(problem, run.active.nu)
    assert worst_ratio(run.estimates.cov, exact.cov) < 1.06
    assert deviations(run.estimates.mean, exact.mean, exact.cov) < 0.03
    assert run.evaluations == 1 + 400_000 * run.active.calls_per_step(2)


@pytest.mark.parametrize("dt", [1, 1e9])
def test_the_adjusted_form_finds_its_way_in_from_far_away(dt):
    """About one chain in 400 takes longer."""
    problem, method = fs.problems.elliptic(), implicit(dt=dt, adjusted=True)
    ends = np.array([fs.Run(problem, method, seed=seed).advance(600).position for seed in range(30)])
    assert (truth(problem).error(ends) > 1.5).sum() <= 1


def test_the_warning_of_bias_comes_where_the_bias_is():
    problem = fs.problems.elliptic()
    exact = truth(problem)

    def bias(dt):
        run = fs.Run(problem, implicit(dt=dt), burn_in=5000).advance(300_000)
        return deviations(run.estimates.mean, exact.mean, exact.cov)

    with warnings.catch_warnings(action="error"):
        assert bias(1e-3) < 0.07
    with pytest.warns(fs.FastslowWarning, match="far from linear .* Δ = 10, so these samples are biased"):
        assert bias(10) > 0.12


@biased
def test_on_lorenz_wide_explorers_find_the_posterior_and_close_ones_are_stuck():
    problem = fs.problems.lorenz()
    exact = truth(problem)
    wide, close = (
        fs.Run(problem, implicit(dt=0.01, sigma=sigma), burn_in=200).advance(1000) for sigma in (0.3, 1e-4)
    )
    assert wide.evaluations < 5000
    assert (np.abs(wide.estimates.mean - exact.mean) < exact.sd / 2).all()
    assert abs(close.position[0] - exact.mean[0]) > 10 * exact.sd[0]


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (fs.Problem.from_potential(lambda x: x @ x, [1, 1]), "only a log density"),
        (fs.Problem.from_likelihood(lambda a: -a * a, {"a": stats.norm()}), "only a log density"),
        (fs.Problem(lambda a: [a, a, a], [1, 2, 3], start=[1], noise=fs.noise.Normal(None)), "estimated"),
    ],
)
def test_a_problem_without_residuals_is_refused_and_a_running_chain_is_kept(problem, reason):
    with pytest.raises(fs.InputError, match=reason):
        fs.Run(problem, implicit())
    run = fs.Run(problem).advance(5)
    run.method.scheme = "implicit"
    with pytest.raises(fs.InputError, match=reason):
        run.advance(5)
    run.method.scheme = "explicit"
    np.testing.assert_array_equal(run.advance(5).path, fs.Run(problem).advance(10).path)


@pytest.mark.parametrize("variant", ["additive", "potential"])
def test_other_variants_are_refused(variant):
    with pytest.raises(fs.InputError, match=f'cannot take variant="{variant}", which'):
        implicit(variant=variant)


def test_counts_are_sampled_exactly_through_their_signed_roots():
    prior = {"rate": stats.gamma(2)}
    problem = fs.Problem(lambda rate: [rate] * 3, [0, 4, 3], prior=prior, noise=fs.noise.Poisson())
    samples = fs.Run(problem, implicit(dt=5, adjusted=True)).advance(2000).estimates.samples
    assert stats.kstest(samples[:, 0], stats.gamma(2 + 7, scale=1 / 4).cdf).statistic < 0.04


def test_the_adjusted_form_finds_its_way_in_where_every_full_step_overshoots():
    times = np.linspace(0, 10, 20)
    problem = fs.Problem(lambda a, k: a * np.exp(-k * times), 2e4 * np.exp(-0.3 * times), 300, start=[1e4, 1])
    method = fs.Multiscale(scheme="implicit", adjusted=True, dt=1e9, sigma=1e-4)
    for seed in range(3):
        assert fs.Run(problem, method, seed=seed).advance(400).position == pytest.approx([2e4, 0.3], rel=0.07)


@pytest.mark.parametrize("sigma", [1e-5, 1e-3])
def test_explorers_lost_in_roughness_are_told_to_widen(sigma):
    with pytest.warns(fs.FastslowWarning, match="needs σ wide enough|raise σ"):
        fs.Run(fs.problems.lorenz(), implicit(sigma=sigma, dt=0.01)).advance(300)
