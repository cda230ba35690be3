"""Each rival's step against its equation, written out naively, on a nonlinear problem."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.evaluation import Evaluator
from fastslow.methods.cbs import choose_beta
from fastslow.methods.kalman import drift, stiffness
from gaussian_problems import correlated_linear, worst_ratio

PROBLEM = fs.problems.lynx_hare()  # d = 6, so that a < 1
residuals = Evaluator(PROBLEM).residuals
quick = settings(derandomize=True, deadline=None, max_examples=30)


@quick
@given(st.integers(2, 12), st.integers(1, 12), st.integers(0, 99))
def test_drift_and_stiffness_equal_those_from_the_whole_matrix(count, width, seed):
    rng = np.random.default_rng(seed)
    r, deviations = 2 + rng.standard_normal((count, width)), rng.standard_normal((count, 3))
    matrix = r @ (r - r.mean(axis=0)).T / count
    assert drift(r, deviations) == pytest.approx(matrix @ deviations)
    assert stiffness(r) == pytest.approx(np.linalg.norm(matrix))


@pytest.mark.parametrize(("kind", "correction"), [(fs.EKI, 0), (fs.EKS, 0), (fs.ALDI, 7 / 20)])
def test_kalman_step_without_its_noise(kind, correction):
    method = kind(particles=20, h0=0.7, h_max=0.3)
    state = fs.Run(PROBLEM, method).state
    theta = state.particles
    r = state.residuals[:] = residuals(theta)
    A, M = theta - theta.mean(axis=0), r @ (r - r.mean(axis=0)).T / 20
    h = 0.7 / (0.7 / 0.3 + np.linalg.norm(M))
    assert method.update(state, np.zeros_like(A)) == pytest.approx(theta - h * M @ A + h * correction * A)


def sigma_moments(mean, cov):
    d = len(mean)
    a = min(np.sqrt(4 / d), 1)
    columns = a * np.sqrt(d) * np.linalg.cholesky(cov).T
    d_theta = np.vstack([columns, -columns])
    r = residuals(mean)[0]
    d_r, W = residuals(mean + d_theta) - r, 1 / (2 * a * a * d)
    return r, W * d_theta.T @ d_r, W * d_r.T @ d_r


def test_uki_step():
    run = fs.Run(PROBLEM, fs.UKI()).advance(2)
    m, C = run.active.gaussian(run.state)
    r, cross, outputs = sigma_moments(m, 2 * C)
    gain = cross @ np.linalg.inv(outputs + 2 * np.eye(len(r)))
    mean, cov = run.advance(1).active.gaussian(run.state)
    assert mean == pytest.approx(m - gain @ r)
    assert cov == pytest.approx(2 * C - gain @ cross.T)


def test_uks_step():
    run = fs.Run(PROBLEM, fs.UKS(h_max=0.01, spread=0.01)).advance(5)
    m, C = run.active.gaussian(run.state)
    r, cross, _ = sigma_moments(m, C)
    mean, cov = run.advance(1).active.gaussian(run.state)
    assert mean == pytest.approx(m - 0.01 * cross @ r)
    assert cov == pytest.approx((C - 0.02 * cross @ cross.T) / 0.98)


@quick
@given(st.floats(-1, 200), st.floats(0.1, 0.9))
def test_cbs_gives_the_weight_to_the_share_asked_for(log_scale, share):
    excess = np.linspace(0, 1, 100) * 10**log_scale
    w = np.exp(-choose_beta(excess, share, 1e4) * excess)
    assert w.sum() ** 2 / (w @ w) == pytest.approx(100 * share, rel=1e-3)


def test_cbs_caps_beta_where_potentials_tie():
    assert choose_beta(np.zeros(10), 0.5, 7.0) == 7.0


def test_aldi_discards_its_adaptive_phase_and_then_fixes_the_step():
    run = fs.Run(fs.problems.elliptic(), fs.ALDI(particles=20, adaptive_steps=60, dt=0.03)).advance(60)
    assert run.estimates.count == 0
    assert run.active.statistics(run.state)["step"] != 0.03
    run.advance(10)
    assert (run.estimates.count, run.evaluations) == (200, 1400)
    assert run.active.statistics(run.state)["step"] == 0.03


def test_aldi_says_when_its_fixed_step_is_too_large():
    with pytest.warns(fs.FastslowWarning, match="Lower Δ"):
        fs.Run(fs.problems.linear(), fs.ALDI(dt=5)).advance(200)


@pytest.mark.parametrize("kind", [fs.ALDI, fs.EKS, fs.CBS])
def test_the_particle_count_can_change_mid_run(kind):
    problem, _, cov = correlated_linear()
    run = fs.Run(problem, kind(particles=60)).advance(110)
    for count in (30, 400):
        run.method.particles, before = count, run.evaluations
        run.advance(100)
        assert run.evaluations - before == 100 * count
    assert [(change.step, change.new) for change in run.changes] == [(110, 30), (210, 400)]
    assert worst_ratio(run.estimates.cov, cov) < 1.4


def test_a_refused_change_loses_nothing():
    run = fs.Run(fs.problems.banana(), fs.ALDI()).advance(5)
    run.method.particles = 3
    with pytest.raises(fs.InputError, match="Too few particles"):
        run.advance(5)
    run.method.particles = None
    assert np.array_equal(run.advance(5).path, fs.Run(fs.problems.banana(), fs.ALDI()).advance(10).path)


def test_eki_warns_when_its_particles_cannot_span_the_space():
    with pytest.warns(fs.FastslowWarning, match="Too few particles"):
        fs.Run(fs.problems.linear(), fs.EKI(particles=3)).advance(5)


def test_pcn_starts_at_its_fit_unless_told_otherwise_and_stays_put_when_retuned():
    problem, mean, cov = correlated_linear()
    method = fs.PCN(preconditioner=fs.GaussianFit(mean, cov))
    assert fs.Run(problem, method, start=[1, 2, 3]).position == pytest.approx([1, 2, 3])
    run = fs.Run(problem, method).advance(50)
    assert run.path[0] == pytest.approx(mean)
    assert run.active.statistics(run.state)["acceptance"] == 1  # the fit is the posterior
    assert run.evaluations == 51
    method.param.update(alpha=4, beta=1e-9)
    assert run.advance(1).path[-1] == pytest.approx(run.path[-2])


def test_pcn_says_when_it_needs_a_fit():
    with pytest.warns(fs.FastslowWarning, match="give it a fit"):
        fs.Run(fs.problems.elliptic(), fs.PCN()).advance(1000)


def test_only_methods_that_need_residuals_refuse_a_potential():
    problem = fs.Problem.from_potential(lambda x: (x[:, 0] - 2) ** 2 / 2 - 50, [1.0], vectorized=True)
    for kind in (fs.ALDI, fs.EKS, fs.EKI, fs.UKI, fs.UKS):
        with pytest.raises(fs.InputError, match="only a potential"):
            fs.Run(problem, kind())
    for method, steps in ((fs.CBS(), 100), (fs.PCN(alpha=4), 5000)):
        estimates = fs.Run(problem, method, burn_in=20).advance(steps).estimates
        assert [*estimates.mean, *estimates.sd] == pytest.approx([2, 1], abs=0.12)
