import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import fastslow as fs
from fastslow.diagnostics.ess import effective_sizes
from fastslow.evaluation import Evaluator
from fastslow.studies import Sweep, tracing
from fastslow.studies.axes import spaced
from support import reference

ELLIPTIC, LINEAR, ISOTROPIC = fs.problems.elliptic(), fs.problems.linear(), fs.problems.linear(1)


class Stop(Exception):
    pass


def counted_line():
    calls = []

    def forward(theta):
        calls.append(1)
        return [theta[0], 2 * theta[1], theta[0] + theta[1]]

    return fs.Problem(forward, [1, 2, 2], 0.5, start=[0, 0]), calls


def test_a_cell_is_the_run_that_its_settings_give():
    method = fs.Multiscale(nu=0, delta=0.02)
    sweep = Sweep(ELLIPTIC, {"sigma": [0.1, 1], "J": [3, 8]}, method, budget=36_000, seeds=3, seed=7).run()
    assert sweep.settings((1, 0)) == {"sigma": 1, "delta": 0.02, "dt": 1e-3, "J": 3, "nu": 0}
    run = fs.Run(ELLIPTIC, sweep.method_at((1, 0)), seed=9).advance(9000)
    errors = np.linalg.norm(run.path - reference("elliptic")["map"], axis=1)
    cell = sweep.cells[1, 0]
    assert cell.scores["error"][2] == pytest.approx(errors[-1], abs=1e-6)
    assert cell.scores["calls"][2] == 4 * np.argmax(errors <= sweep.tolerance)
    assert np.isnan(cell.scores["moments"]).all()
    assert {spent for each in sweep.cells.values() for spent in each.spent} == {36_000}


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.integers(1, 6), st.integers(30, 400), st.booleans(), st.integers(0, 99))
def test_budgets_hold_and_threads_change_nothing(J, budget, adjusted, seed):
    method = fs.Multiscale(J=J, adjusted=adjusted)
    one, two = (
        Sweep(ISOTROPIC, {"dt": [0.01, 0.1]}, method, budget=budget, seeds=2, seed=seed) for _ in "12"
    )
    cost = one.cost
    assert one.run(threads=1).to_csv() == two.run(threads=2).to_csv()
    assert cost - 4 * 8 <= one.evaluations <= cost == 4 * budget
    assert one.cost == 0


def test_bias_and_efficiency_match_the_theory():
    """With KH = I each coordinate is an autoregression with coefficient 1 − Δ."""
    steps = np.array([0.2, 0.6])
    sweep = Sweep(ISOTROPIC, {"dt": steps}, fs.Multiscale(delta=0), budget=900_000, seeds=3).run()
    assert sweep.band("bias").median == pytest.approx((1 - steps * 1.5 / 2) ** -0.5 - 1, rel=0.1)
    assert sweep.band("efficiency").median == pytest.approx(0.8 / 9 * steps / (2 - steps), rel=0.25)


def test_the_target_follows_nu():
    sweep = Sweep(ISOTROPIC, {"nu": [0, 0.1, 2]}, fs.Multiscale(dt=0.05), budget=400_000, seeds=1).run()
    bias = sweep.band("bias").median
    assert np.isnan(bias[0])
    assert (bias[1:] < 0.1).all()


def test_effective_sizes_of_autoregressions():
    noise = np.random.default_rng(0).standard_normal((40, 20_000))
    for a in 0.0, 0.9, 0.99:
        sizes = effective_sizes(signal.lfilter([1], [1, -a], noise))
        assert np.median(sizes) == pytest.approx(20_000 * (1 - a) / (1 + a), rel=0.12)
    assert effective_sizes(np.full((1, 100), 3.3)) == 0


def test_divergence_is_marked_beyond_the_predicted_limit():
    sweep = Sweep(LINEAR, {"J": [4, 16], "dt": [1e-3, 1e-2]}, fs.Multiscale(nu=0), budget=20_000, seeds=2)
    assert (sweep.statuses == "waiting").all()
    assert sweep.best("error") is None
    sweep.run()
    assert sweep.statuses.tolist() == [["done", "diverged"]] * 2
    assert np.isinf(sweep.band("error").median[:, 1]).all()
    assert sweep.best("error") == (0, 0)
    boundary = sweep.stability_boundary()
    assert boundary["J"].tolist() == [4, 16]
    assert boundary["dt"] == pytest.approx([2 / (625 + (625 + 651) / J) for J in (4, 16)], rel=1e-4)
    rows = list(csv.DictReader(io.StringIO(sweep.to_csv())))
    assert [row["diverged"] for row in rows] == list("00110011")
    assert float(rows[1]["error"]) == sweep.cells[0, 0].scores["error"][1]


def test_the_limit_uses_the_preconditioner_and_can_be_read_along_j():
    method = fs.Multiscale(dt=1.0, nu=0, preconditioner=np.diag([1, 1 / 25, 1 / 625]))
    sweep = Sweep(LINEAR, {"J": [16, 32]}, method, budget=2000, seeds=1).run()
    assert sweep.stability_boundary()["J"] == pytest.approx([4], rel=1e-4)  # κ = 1 + 4/J = 2/Δ
    assert (sweep.band("error").high < 1e-6).all()
    assert Sweep(LINEAR, {"sigma": 2}, method, budget=100).run().stability_boundary() is None


def test_a_users_problem_pays_for_a_labelled_reference():
    problem, calls = counted_line()
    sweep = Sweep(problem, {"dt": [0.02, 0.5]}, fs.Multiscale(nu=0), budget=1800, seeds=2)
    stated = sweep.cost
    assert not calls
    assert stated > 4 * 1800
    sweep.run()
    assert len(calls) == sweep.evaluations <= stated
    assert "approximation" in sweep.reference_label
    assert sweep.statuses.tolist() == ["done", "diverged"]
    assert sweep.band("error").high[0] < 1e-2
    curvatures = np.linalg.eigvalsh(4 * np.array([[2, 1], [1, 5]]))
    assert sweep.stability_limit(8) == pytest.approx(2 / (9 / 8 * curvatures[1] + 28 / 8), rel=1e-3)


def test_named_priors_are_scored_in_the_users_units():
    problem = fs.Problem(lambda p: [p[0]], [100.0], 1, {"rate": stats.lognorm(1, scale=50)})
    method = fs.Multiscale(nu=0, J=2, preconditioner=fs.precondition(problem, "gauss-newton"))
    sweep = Sweep(problem, {"dt": [0.1]}, method, budget=900, seeds=1)
    assert sweep.cost == 900  # the preconditioner is the reference
    assert sweep.run().tolerance == pytest.approx(0.01, rel=0.02)
    assert sweep.band("error").median[0] < 0.05


def test_a_model_that_fails_marks_its_cells():
    problem = fs.Problem(lambda theta: [1 / 0], [0.0], 1, start=[1.0])
    fit = fs.GaussianFit(np.zeros(1), np.eye(1))
    sweep = Sweep(problem, {"dt": [0.1]}, budget=900, seeds=2, reference=fit).run()
    assert sweep.statuses[0] == "failed"
    assert "ZeroDivisionError" in sweep.cells[0,].doubt


def test_cancelling_keeps_the_cells_and_running_again_finishes():
    def plan():
        return Sweep(counted_line()[0], {"dt": np.geomspace(1e-3, 2e-2, 12)}, budget=5000, seeds=1)

    sweep = plan()

    def cancel(fraction, text):
        if sweep.cells:
            raise Stop

    with pytest.raises(Stop):
        sweep.run(cancel)
    assert 0 < len(sweep.cells) < 12
    assert np.isnan(sweep.band("error").median[-1])
    fractions = []
    assert sweep.run(lambda fraction, text: fractions.append(fraction)).to_csv() == plan().run().to_csv()
    assert fractions[-1] == 1


def test_a_long_path_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(tracing, "KEPT", 6000)
    run = tracing.Tracer(Evaluator(ELLIPTIC), fs.Multiscale()).trace(20_000, seed=3)
    path = fs.Run(ELLIPTIC, seed=3).advance(20_000).path
    np.testing.assert_array_equal(run.path, path[::7])
    np.testing.assert_array_equal(run.calls, 9 * np.arange(20_001)[::7])
    np.testing.assert_array_equal(run.last, path[-1])


def test_spaced_values():
    assert spaced("dt", 1e-4, 1e-2, 3).tolist() == [1e-4, 1e-3, 1e-2]
    assert spaced("J", 1, 4, 12).tolist() == [1, 2, 3, 4]
    assert spaced("nu", 0, 1, 3).tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("axes", "options", "message"),
    [
        ({}, {}, "one or two"),
        ({"dt": 2, "J": 2, "nu": 2}, {}, "one or two"),
        ({"beta": [1]}, {}, "not 'beta'"),
        ({"sigma": [0, 1]}, {}, "cannot take the value 0"),
        ({"dt": [math.nan]}, {}, "finite"),
        ({"J": [2.5]}, {}, "whole number"),
        ({"dt": 10**9}, {}, "at most 200"),
        ({"dt": 2}, {"seeds": 10**30}, "fewer values or seeds"),
        ({"J": [1000]}, {"budget": 500}, "Raise the budget"),
        ({"dt": 2}, {"tolerance": -1}, "tolerance"),
        ({"nu": [0, 1]}, {"method": fs.Multiscale(adjusted=True)}, "needs ν > 0"),
        ({"dt": 2}, {"method": fs.PCN()}, "can vary beta, alpha"),
    ],
)
def test_bad_plans_are_refused(axes, options, message):
    with pytest.raises(fs.InputError, match=message):
        Sweep(ELLIPTIC, axes, **options)


def test_a_run_that_only_passes_the_map_has_not_reached_it():
    sweep = fs.studies.Sweep(
        fs.problems.banana(), {"nu": [0, 1]}, fs.Multiscale(dt=5e-3), seeds=1, tolerance=0.1
    )
    assert np.isfinite(sweep.run().band("calls").median).tolist() == [True, False]
