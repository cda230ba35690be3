"""Bias, the statistical test, and races, sweeps, rates and figures of any method."""

import math
from pathlib import Path

import numpy as np
import pytest

import fastslow as fs
from fastslow.figures.backends import as_image
from fastslow.figures.sweep import GridAxis
from fastslow.studies import Bias, Race, Rates, Sweep, plot, truth, verify

RandomWalk = fs.load_method(f"{Path(__file__).parents[3] / 'assets' / 'momentum.py'}:RandomWalk")
LINEAR, BANANA = fs.problems.linear(k=1), fs.problems.banana()


def layers(figure, role):
    return figure.traverse(lambda layer: layer, [lambda each: getattr(each, "group", "") == role])


@pytest.fixture(scope="module")
def in_dt():
    return Bias(LINEAR, {"dt": [0.002, 0.02, 0.05, 0.1, 0.2]}, duration=100).run(threads=1)


def test_the_bias_agrees_with_the_closed_form_and_says_when_it_is_too_small(in_dt):
    exact = (1 - in_dt.axes["dt"] * 1.5 / 2) ** -0.5 - 1
    scores = np.append(
        (in_dt.sd_bias - exact[:, None]) / in_dt.sd_bias_error, in_dt.mean_bias / in_dt.mean_bias_error
    )
    assert in_dt.sd_bias.shape == (5, 3) and 0.6 < np.sqrt(np.mean(scores**2)) < 1.5
    assert in_dt.sd_bias_error[0].max() < 0.002  # a tenth of the plain sampling error, 1/√(2 × 1600)
    assert in_dt.resolved[[0, -1]].tolist() == [False, True] and "too small to tell" in in_dt.verdict((0,))
    assert in_dt.order("dt").order == pytest.approx(1.05, abs=0.3)
    assert in_dt.order("dt", alone=True).order == pytest.approx(1.07, abs=0.15)
    assert len(in_dt.to_csv().splitlines()) == 16 and in_dt.cost == 0
    assert layers(plot(in_dt), "Values")[0].dimension_values(1) == pytest.approx(in_dt.sd_bias[:, 0])


@pytest.mark.parametrize(
    ("chosen", "kappa"),
    [({"J": 2}, 3), ({"J": 2, "explorers": "bernoulli"}, 2), ({"J": math.inf, "explorers": "bernoulli"}, 1)],
)
def test_bernoulli_explorers_and_their_limit_scatter_less(chosen, kappa):
    bias = Bias(LINEAR, {}, fs.Multiscale(dt=0.2, **chosen), duration=1000).run(threads=1)
    assert bias.sd_bias.mean() == pytest.approx((1 - 0.1 * kappa) ** -0.5 - 1, abs=0.01)


@pytest.mark.parametrize(
    "method", [fs.Multiscale(dt=0.05, sigma=1, adjusted=True), fs.PCN(preconditioner=np.eye(2), alpha=9)]
)
def test_an_exact_chain_shows_no_bias_on_a_curved_problem(method):
    bias = Bias(BANANA, {}, method, duration=400 if method.key == "multiscale" else 8000).run(threads=1)
    assert bias.statuses == "done" and not bias.resolved and bias.sd_bias_error.max() < 0.05


def test_runs_that_diverge_or_have_not_mixed_give_no_figure():
    bias = Bias(LINEAR, {"dt": [1e-4, 5]}, duration=0.1).run(threads=1)
    assert bias.statuses.tolist() == ["short", "diverged"] and np.isnan(bias.sd_bias).all()
    hills = Bias(fs.problems.two_hills(), {}, fs.Multiscale(scheme="implicit", dt=1), duration=10).run(
        threads=1
    )
    assert hills.statuses != "done" or hills.resolved
    with pytest.raises(fs.InputError, match="takes none"):
        Bias(LINEAR, {"nu": [0, 1]})
    with pytest.raises(fs.InputError, match=r"truth=fastslow\.solve"):
        Bias(fs.Problem(np.sin, [0], 1, start=[1]), {})


def test_the_sampling_error_of_a_solve_does_not_pass_for_a_bias():
    solved = fs.solve(LINEAR, ess=200)
    bias = Bias(LINEAR, {}, fs.Multiscale(dt=0.01), duration=50, truth=solved).run(threads=1)
    assert not bias.resolved and bias.mean_bias_error == pytest.approx(solved.ess**-0.5, rel=0.05)


def test_the_statistical_test_tells_right_from_wrong():
    class Cold(fs.Multiscale):
        def move(self, drift, kick, state):
            return drift + kick / 2

    assert verify(fs.Multiscale(dt=0.02)).passed
    found = verify(Cold(dt=0.1), {"line": LINEAR})
    assert not found and found.findings["line"].bias.sd_bias == pytest.approx(-0.48, abs=0.05)
    assert [each.outcome for each in verify(fs.UKI(), {"banana": BANANA}).findings.values()] == ["wrong"]
    assert "undecided" in repr(verify(fs.Multiscale(dt=1e-6), steps=20_000))


def test_a_race_takes_methods_and_names_and_can_go_on():
    race = Race(BANANA, [RandomWalk(), RandomWalk(size=1e-3), "pcn"], budget=3000, seeds=1)
    next(trial for trial in race.running() if trial.finished)
    assert race.cost == 6000
    good, timid, _ = race.run().standings
    assert (good.entrant.title, good.trials[0].spent) == ("RandomWalk, size=1.0", 3000)
    assert good.distance[1, -1] < 0.35 < 0.8 < timid.distance[1, -1]
    assert [each.label for each in layers(plot(race), "Median")][-1] == "pCN"
    assert "RandomWalk, size=0.001" in repr(race) and len(race.to_csv().splitlines()) == 1 + 3 * 14


@pytest.mark.parametrize(
    ("method", "axis", "best"),
    [
        (RandomWalk(), {"size": [0.01, 1.0]}, 1),
        (fs.PCN(preconditioner=np.eye(3)), {"beta": [0.001, 0.6]}, 1),
        (fs.EKS(particles=20), {"h_max": [1e-4, 0.3]}, 1),
        (fs.UKS(), {"h_max": [1e-4, 0.25]}, 1),
    ],
)
def test_a_sweep_takes_any_method(method, axis, best):
    sweep = Sweep(LINEAR, axis, method, budget=1500, seeds=1).run(threads=1)
    assert sweep.best("moments") == (best,) and sweep.band("moments").median[best] < 0.4
    assert sweep.evaluations <= 3000 and next(iter(axis)) in sweep.to_csv()
    assert layers(plot(sweep, "moments"), "Median")


def test_zero_and_infinity_stand_beside_the_other_values():
    for values, scale, text in ([0, 0.01, 0.1, 1], "log", "0"), ([2, 8, 32, math.inf], "count", "∞"):
        axis = GridAxis("", np.array(values), scale)
        assert np.diff(axis.places).max() < 2 * np.diff(axis.places).min()
        assert text in axis.axis().ticks.values() and [axis.index(at) for at in axis.places] == [0, 1, 2, 3]


@pytest.mark.parametrize(("scheme", "slope"), [("implicit", 1), ("explicit", 0.5)])
def test_rates_on_another_problem(scheme, slope):
    rates = Rates(
        replicas=12, names=["dt"], problem=fs.problems.elliptic(), method=fs.Multiscale(scheme=scheme)
    )
    rate = rates.run(threads=1)["dt"]
    assert rate.predicted == slope and rate.slope == pytest.approx(slope, abs=0.15)


def test_a_runs_figures_show_its_own_numbers_and_the_truth():
    run = fs.Run(BANANA, fs.Multiscale(dt=0.05, adjusted=True), burn_in=100).advance(20_000)
    assert layers(run.plot("path"), "End")[0].array()[0] == pytest.approx(run.position)
    assert layers(run.plot("error"), "Error")[1].dimension_values(1)[-1] < 0.2
    density = run.plot("density")
    (x, ours), true = (
        layers(density, "Marginal")[0].array().T,
        layers(density, "Truth")[0].dimension_values("high"),
    )
    assert true == pytest.approx(truth(BANANA).marginal(x, 0)) and np.abs(ours - true).max() < 0.1
    assert as_image(run.plot("traces", ["θ2"]), "svg").startswith(b"<?xml")


def test_figures_of_ones_own_problem_call_no_model():
    calls = []
    problem = fs.Problem(lambda x: calls.append(1) or x, [1, 2], 1, start=[0, 0])
    fit, run = fs.precondition(problem), fs.Run(problem, fs.Multiscale(dt=0.1)).advance(100)
    calls.clear()
    assert not layers(run.plot("path"), "Contours") and layers(run.plot("path", truth=fit), "Contours")
    with pytest.raises(fs.InputError, match="truth="):
        run.plot("error")
    assert not calls
