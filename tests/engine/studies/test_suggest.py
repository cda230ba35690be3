import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.problems.truth import truth
from fastslow.studies import Sweep, suggest, theory
from fastslow.studies.suggesting import suggestion_cost

TIMES = np.linspace(0.2, 3, 12)


def decay(theta):
    return theta[0] * np.exp(-theta[1] * TIMES)


@pytest.mark.parametrize("name", ["elliptic", "bimodal", "linear", "banana", "rugged", "torus"])
def test_suggestions_reach_their_goal(name):
    problem = getattr(fs.problems, name)()
    near = 0.2 if name == "rugged" else 0.01  # wide explorers may end one ripple from the lowest
    for goal, measure, budget, most in ("map", "error", 30_000, near), ("posterior", "bias", 900_000, 0.25):
        found = suggest(problem, goal)
        assert set(found.reasons) == set(found.settings) == {"sigma", "delta", "dt", "J", "nu"}
        sweep = Sweep(problem, {"J": [found.method.J]}, found.method, budget=budget, seeds=3).run()
        assert sweep.statuses[0] == "done"
        assert sweep.band(measure).median[0] < most


def test_with_a_perfect_preconditioner_the_formulas_are_the_known_ones():
    problem = fs.problems.linear()
    found = suggest(problem, "map", preconditioner=truth(problem).cov)
    assert found.settings["J"] == 2  # √(d + 1)
    assert found.settings["dt"] == pytest.approx(1 / 3, rel=0.02)  # 1/κ
    assert not found.notes
    assert "preconditioner" in suggest(problem, "map").notes[0]


def test_a_rounded_model_gets_a_radius_above_its_noise():
    data = decay([2, 0.7])
    smooth = fs.Problem(decay, data, 0.02, start=[1.5, 1])
    rounded = fs.Problem(lambda theta: decay(theta).round(3), data, 0.02, start=[1.5, 1])
    found = suggest(rounded, "map")
    assert found.settings["sigma"] > 3 * suggest(smooth, "map").settings["sigma"]
    assert "digits" in found.reasons["sigma"]
    assert fs.Run(rounded, found.method).advance(600).position == pytest.approx([2, 0.7], abs=0.01)


def test_a_potential_is_sampled_well_and_every_call_is_counted():
    calls = []

    def potential(theta):
        calls.append(1)
        return ((theta[0] - 3) / 0.1) ** 2 / 2 + (theta[1] / 0.2) ** 2 / 2

    problem = fs.Problem.from_potential(potential, [2.5, 0.5])
    found = suggest(problem)
    assert found.evaluations == len(calls) == pytest.approx(suggestion_cost(problem), rel=0.3)
    run = fs.Run(problem, found.method, burn_in=200).advance(8000)
    assert run.estimates.sd == pytest.approx([0.1, 0.2], rel=0.2)


def test_ripples_are_seen_and_only_where_they_are():
    assert 0.1 <= suggest(fs.problems.rugged(), "map", trial_calls=0).settings["sigma"] <= 0.5
    assert "ripple" not in suggest(fs.problems.torus(), "map", trial_calls=0).reasons["sigma"]


def test_it_can_be_cancelled_and_refuses_other_goals():
    def cancel(fraction, text):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        suggest(fs.problems.elliptic(), progress=cancel)
    with pytest.raises(fs.InputError, match="goal"):
        suggest(fs.problems.elliptic(), "mode")


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.floats(0.1, 100), min_size=1, max_size=5), st.integers(1, 20), st.floats(0.05, 0.95))
def test_inflation_is_the_fixed_point_of_the_variances(curvatures, J, share):
    lam = np.array(curvatures)
    dt = share * fs.Multiscale(J=J).stability_limit(lam)
    # E[C M C] = (1 + 1/J) M + tr(M) I / J for the explorers' covariance C.
    step = np.diag(1 - 2 * dt * lam + dt**2 * (1 + 1 / J) * lam**2) + dt**2 / J * lam**2
    variances = np.linalg.solve(np.eye(len(lam)) - step, np.full(len(lam), 2 * dt))
    assert theory.inflation(lam, dt, J) == pytest.approx(variances * lam, rel=1e-6)


def test_inflation_matches_a_run():
    run = fs.Run(fs.problems.linear(2), fs.Multiscale(dt=0.04, J=3, delta=0), burn_in=500).advance(600_000)
    curvatures = np.array([1.0, 4, 16])
    assert run.estimates.sd**2 * curvatures == pytest.approx(theory.inflation(curvatures, 0.04, 3), rel=0.04)
    assert np.isinf(theory.inflation(curvatures, 0.1, 3)).all()


def test_a_shrinking_radius_beats_each_fixed_one_on_the_rugged_problem():
    problem, options = fs.problems.rugged(), {"budget": 9000, "seeds": 9}
    fixed = Sweep(problem, {"sigma": 12}, fs.Multiscale(dt=1e-3, nu=0), **options).run()
    shrinking = fs.Multiscale(dt=1e-3, nu=0, sigma_start=1, sigma_halving=100)
    scheduled = Sweep(problem, {"sigma": [1e-6]}, shrinking, **options).run()
    assert 10 * scheduled.band("error").median[0] < fixed.band("error").median.min()


def test_advice_for_the_implicit_scheme_is_a_long_step_that_is_adjusted_for_sampling():
    problem = fs.problems.linear(20)
    found = {
        goal: fs.studies.suggest(problem, goal, scheme="implicit", trial_calls=500)
        for goal in ("map", "posterior")
    }
    assert found["map"].settings["J"] == 3 and found["map"].notes == []
    assert np.abs(fs.Run(problem, found["map"].method).advance(4).position - 1).max() < 1e-6
    assert "Adjusted = True" in str(found["posterior"])
    run = fs.Run(problem, found["posterior"].method, burn_in=10).advance(3000)
    np.testing.assert_allclose(run.estimates.sd, [1, 1 / 20, 1 / 400], rtol=0.06)
