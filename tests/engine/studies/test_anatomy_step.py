import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import fastslow as fs
from fastslow.core.errors import FastslowWarning, InputError
from fastslow.studies.snapshots.anatomy import dissect, level_lines, replay

BANANA = fs.problems.banana()
START = (1.2, -0.8)


def first_step(seed=0, **tuning):
    return dissect(fs.Run(BANANA, fs.Multiscale(**tuning), START, seed))


def banana_residual(point):
    x, y = point
    return np.array([x, 2 * (y - x * x), x / 3, y / 3])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    J=st.integers(1, 20),
    sigma=st.sampled_from([1e-5, 0.01, 0.3]),
    delta=st.sampled_from([0, 0.05, 3]),
    nu=st.sampled_from([0, 0.4, 1]),
    steps=st.integers(0, 20),
    seed=st.integers(0, 99),
)
def test_the_pieces_add_up_to_the_step_of_an_undisturbed_run(J, sigma, delta, nu, steps, seed):
    tuning = {"J": J, "sigma": sigma, "delta": delta, "nu": nu, "dt": 1e-3}
    run = replay(BANANA, [(0, tuning)], START, seed, steps)
    step, following = dissect(run), dissect(run)
    path = fs.Run(BANANA, fs.Multiscale(**tuning), START, seed).advance(steps + 2).path
    assert np.array_equal([step.before, step.after, following.after], path[-3:])
    np.testing.assert_allclose(step.before + step.drift + step.noise, step.after, rtol=0, atol=1e-13)
    assert np.array_equal(step.next_directions, following.directions)
    assert run.evaluations == (steps + 2) * (J + 1)


def test_slopes_and_the_exact_step_match_the_banana_worked_by_hand():
    step = first_step(sigma=0.2, dt=0.01)
    r = banana_residual(START)
    slopes = [(banana_residual(START + 0.2 * xi) - r) @ r / 0.2 for xi in step.directions]
    np.testing.assert_allclose(step.slopes, slopes)
    x, y = START
    gradient = np.array([x + x / 9 - 8 * x * (y - x * x), y / 9 + 4 * (y - x * x)])
    np.testing.assert_allclose(step.exact, -0.01 * gradient, rtol=1e-7)


def test_other_draws_surround_the_gradient_with_a_spread_of_one_over_root_j():
    for J in (4, 64):
        steps = [first_step(seed, J=J, sigma=1e-5) for seed in range(5)]
        errors = np.vstack([step.others - step.exact for step in steps]) / np.linalg.norm(steps[0].exact)
        assert np.mean(np.sum(errors**2, axis=1)) == pytest.approx(3 / J, rel=0.25)  # (d + 1) / J
        assert np.abs(errors.mean(axis=0)).max() < 0.25 / np.sqrt(J)


def test_the_outline_of_the_noise_lies_two_deviations_out():
    steps = [first_step(seed, J=3, nu=0.5, dt=0.01) for seed in range(150)]
    squared = []
    for step in steps:
        outline = step.noise_outline()[:-1]
        cov = outline.T @ outline / len(outline) / 2
        squared.append(step.noise @ np.linalg.solve(cov, step.noise))
    assert np.mean(squared) == pytest.approx(2, rel=0.25)


def test_a_change_retakes_the_step_from_the_same_place_with_the_same_explorers():
    plain = dissect(replay(BANANA, [(0, {"J": 4})], START, 1, 5))
    changed = dissect(replay(BANANA, [(0, {"J": 4}), (5, {"J": 9, "dt": 0.004})], START, 1, 5))
    assert np.array_equal(changed.before, plain.before)
    assert np.array_equal(changed.directions[:4], plain.directions)
    np.testing.assert_allclose(changed.before + changed.drift + changed.noise, changed.after, atol=1e-13)


def test_a_diverged_run_has_no_step_and_other_forms_are_refused():
    with pytest.warns(FastslowWarning, match="diverged"):
        assert dissect(replay(BANANA, [(0, {"dt": 5})], START, 0, 50)) is None
    for tuning in (
        {"adjusted": True},
        {"scheme": "implicit"},
        {"variant": "additive"},
        {"preconditioner": np.eye(2)},
    ):
        with pytest.raises(InputError, match="plain multiscale"):
            first_step(**tuning)


def test_level_lines_are_level():
    lines = level_lines(BANANA, np.array(START), 0.5)
    assert len(lines) > 10
    for line in lines:
        assert np.ptp(BANANA.potential(START + 0.5 * line)) < 0.01


@pytest.mark.parametrize("J", [1, 8])
def test_the_implicit_step_beside_it_uses_the_same_explorers(J):
    step = first_step(J=J, sigma=0.2, dt=0.05)
    basis, triangle = np.linalg.qr(step.directions[:2].T)
    q, r = (basis * np.sign(triangle.diagonal())).T, banana_residual(step.before)
    D = np.array([(banana_residual(step.before + 0.2 * each) - r) / 0.2 for each in q])
    full = -np.linalg.solve(D @ D.T, D @ r)
    assert step.implicit.drift == pytest.approx((full - expm(-0.1 / len(q) * D @ D.T) @ full) @ q)
    assert step.implicit.route[[0, -1]] == pytest.approx(np.array([[0, 0], full @ q]), abs=2e-3)
    ends = step.before + np.array([[0, 0], step.drift, step.implicit.drift])
    assert step.implicit.potentials == pytest.approx([np.sum(banana_residual(end) ** 2) / 2 for end in ends])
