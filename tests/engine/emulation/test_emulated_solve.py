import functools
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
import slow_problems as slow
from fastslow.emulation.scatter import replicates
from fastslow.problems.truth import truth


@functools.cache
def oxygen():
    return fs.solve(slow.oxygen(), emulate=True)


def test_a_skewed_posterior_its_evidence_and_its_predictions():
    result, problem = oxygen(), slow.oxygen()
    a, k = np.meshgrid((np.arange(400) + 0.5) * 0.15, (np.arange(400) + 0.5) * 0.015, indexing="ij")
    curves = a[..., None] * (1 - np.exp(-k[..., None] * slow.OXYGEN[0]))
    likelihood = stats.norm.pdf(problem.data, curves, 2.5).prod(axis=-1)
    assert result.converged
    assert result.evaluations < 100
    assert repr(result).startswith("Emulated posterior: converged")
    for i, values in enumerate((a[:, 0] + 0.075, k[0] + 0.0075)):
        shares = np.mean(result.samples[..., i, None] < values, axis=(0, 1))
        assert np.abs(shares - np.cumsum(likelihood.sum(axis=1 - i)) / likelihood.sum()).max() < 0.03
    assert abs(result.log_evidence - np.log(likelihood.mean())) < min(0.05, result.log_evidence_error)
    prediction, last = result.predict(), np.sort(curves[..., -1], axis=None)
    totals = np.cumsum(likelihood.ravel()[np.argsort(curves[..., -1], axis=None)])
    assert prediction.evaluations == 0
    assert prediction.median[-1] == pytest.approx(last[np.searchsorted(totals, totals[-1] / 2)], abs=0.3)


def test_thousands_of_outputs_with_gaps_and_an_estimated_level():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(3000, 3))
    data = design @ [1, 2, 3] + 0.5 * rng.normal(size=3000)
    data[0] = np.nan
    problem = fs.Problem(lambda x: design @ x, data, noise=fs.noise.Normal(), start=[2, 1, 1])
    result, (best, (rss,), *_) = (
        fs.solve(problem, emulate=True, budget=25),
        np.linalg.lstsq(design[1:], data[1:]),
    )
    sd = np.sqrt(rss / 2996 * np.diag(np.linalg.inv(design.T @ design)))
    assert np.all(np.abs(result.mean[:3] - best) < 0.1 * sd)
    assert result.sd[:3] == pytest.approx(sd, rel=0.05)
    assert result.mean[3] == pytest.approx((rss / 2996) ** 0.5, rel=2e-3)
    assert result.predict().best[0] == pytest.approx(design[0] @ best, abs=0.01)


def test_a_mode_far_from_the_start_is_found():
    result = fs.solve(slow.mirrored(), emulate=True)
    assert result.converged
    assert [mode.share for mode in result.modes] == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_local_search_spends_nothing_on_other_modes():
    result = fs.solve(slow.mirrored(), emulate=True, search="local")
    assert (result.converged, len(result.modes)) == (True, 1)
    assert "has not looked" in result.searched


def test_modes_between_the_first_places_are_found():
    problem = fs.Problem(lambda a: [a**3 - 3 * a], [0.5], 0.05, {"a": stats.norm(0, 2)}, start=[0.3])
    roots = np.sort(np.roots([1, 0, -3, -0.5]))
    masses = stats.norm.pdf(roots, 0, 2) / np.abs(3 * roots**2 - 3)
    modes = sorted(fs.solve(problem, emulate=True, budget=30).modes, key=lambda mode: mode.point[0])
    assert [mode.point[0] for mode in modes] == pytest.approx(roots, abs=0.01)
    assert [mode.share for mode in modes] == pytest.approx(masses / masses.sum(), abs=0.03)


def test_a_repeat_that_straddles_a_step_is_not_scatter():
    places = np.array([[-1e-7], [1e-7], [2e-7], [-2e-7], [1], [-1], [2]])
    assert not replicates(places, places + (places > 0), 1e-6)[1].any()
    assert replicates(places, places + slow.WOBBLE[:7, None], 1e-6)[1].all()


@pytest.mark.parametrize("build", [slow.jump, slow.past_a_jump, slow.oscillation])
def test_what_defeats_it_is_not_converged(build):
    result = fs.solve(build(), emulate=True, budget=35)
    assert not result.converged
    assert result.says("emulator-error")


def test_too_few_runs_say_how_many():
    result = fs.solve(slow.oxygen(), emulate=True, budget=3)
    assert not result.converged
    assert "no deviations" in result.warnings[0]
    assert result.warnings[0].figures["needed"] == 50


def test_failures_mark_a_wall_only_where_they_cluster():
    walled = fs.solve(slow.wall(), emulate=True, budget=40)
    assert np.mean(walled.samples.sum(axis=2) > 1.8) < 0.02  # 0.2 without the wall
    rng = np.random.default_rng(0)
    flaky = fs.Problem(lambda a, b: np.nan if rng.random() < 0.15 else [a, b], [0, 0], 0.3, slow.WIDE)
    result = fs.solve(flaky, emulate=True, budget=40)
    assert result.says("failed-calls")
    assert result.sd == pytest.approx((0.3**-2 + 0.25) ** -0.5, rel=0.05)


def test_a_model_that_breaks_stops_the_solve_and_leaves_no_wall():
    calls = []

    def model(a, b):
        calls.append(a)
        return np.nan if 6 < len(calls) < 40 else [a, b]

    with pytest.raises(fs.ModelError, match="stopped answering") as stop:
        fs.solve(fs.Problem(model, [0, 0], 0.3, slow.WIDE), emulate=True)
    assert stop.value.result.evaluations == len(calls)
    assert len(stop.value.result.runs.dropna()) == len(stop.value.result.runs) == 6


def test_the_path_is_the_same_when_saved_and_on_workers():
    problem, file = slow.counts(), io.BytesIO()
    whole = fs.solve(problem, emulate=True, budget=18, batch=4)
    with ThreadPoolExecutor(4) as executor:
        part = fs.solve(problem, emulate=True, budget=10, executor=executor)
    part.save(file)
    loaded = fs.load(file, problem)
    assert np.array_equal(loaded.samples, part.samples)
    assert np.array_equal(loaded.resume(18).samples, whole.samples)


def test_limits_are_stated():
    with pytest.raises(fs.InputError, match="over 50 parameters"):
        fs.solve(fs.Problem(lambda x: x, np.zeros(60), 1, start=np.ones(60)), emulate=True)
    with pytest.raises(fs.InputError, match="only a log density"):
        fs.solve(fs.Problem.from_potential(lambda x: x @ x, [1, 1]), emulate=True)


def test_chaos_is_smoothed():
    problem = fs.problems.lorenz()
    result, true = fs.solve(problem, emulate=True, budget=70), truth(problem)
    assert result.says("noisy-model")
    assert np.all(np.abs(result.mean - true.mean) < 0.6 * true.sd)
    assert result.sd == pytest.approx(true.sd, rel=0.35)


def test_scatter_that_the_data_share_widens_the_posterior():
    problem, true = slow.noisy_decay(1, scatter=0.6, in_data=True)
    exact = fs.solve(fs.Problem(slow.decay, problem.data, np.hypot(0.2, 0.6), slow.POSITIVE, true), "map")
    assert fs.solve(problem, emulate=True, budget=50).sd == pytest.approx(exact.sd, rel=0.25)


def test_scatter_in_many_outputs_does_not_pass_for_steep_slopes():
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 300)
    data = 2 * times + 0.2 * rng.normal(size=300)
    problem = fs.Problem(lambda a: a * times + 0.2 * rng.normal(size=300), data, 0.2, {"a": stats.norm(0, 3)})
    result, sd = fs.solve(problem, emulate=True, budget=40), 0.2 / np.linalg.norm(times)
    assert result.sd[0] == pytest.approx(sd, rel=0.15)
    assert result.mean[0] == pytest.approx(times @ data / (times @ times), abs=sd)


@pytest.mark.parametrize("prior", [slow.POSITIVE, {"size": None, "rate": None}])
def test_a_descent_says_that_it_cannot_allow_for_scatter(prior):
    result = fs.solve(slow.noisy_decay(0)[0].replace(prior=prior, start=[3, 1]), "map", search="local")
    assert not result.converged
    assert [warning.code for warning in result.warnings] == ["noisy-model"]
    assert result.warnings[0].figures["scatter"] == pytest.approx(1, rel=0.3)


def test_a_slow_solve_suggests_it(monkeypatch):
    monkeypatch.setattr("fastslow.emulation.limits.USUAL_CALLS", 10**12)
    with pytest.warns(fs.FastslowWarning, match="emulate=True"):
        fs.solve(slow.oxygen(), budget=12)
