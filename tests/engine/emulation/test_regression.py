"""Posteriors of fields and of many parameters from few runs, against answers found by other means."""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.problems import groundwater
from fastslow.results.worth import worth
from field_problems import Case, aquifer_reference, drawn, errors, matern

FIELD = fs.Field((10, 10), length=0.4, smoothness=1.5)
BLUR = matern(FIELD.points, 0.12, np.inf)[3::4]
BLUR /= BLUR.sum(axis=1, keepdims=True)
COV = matern(FIELD.points, 0.4, 1.5)
CLEAN = BLUR @ np.linalg.cholesky(COV) @ np.random.default_rng(0).standard_normal(100)
DATA = CLEAN + 0.1 * np.random.default_rng(1).standard_normal(len(CLEAN))


def blurred(x):
    return {"y": BLUR @ x.ravel(), "corner": x[:3, :3].mean(), "edge": x[0]}


def kriged(noise_cov, seen=slice(None)):
    gain = COV @ BLUR[seen].T @ np.linalg.inv(BLUR[seen] @ COV @ BLUR[seen].T + noise_cov)
    return gain @ DATA[seen], COV - gain @ BLUR[seen] @ COV


def gaps(result, mean, cov):
    return errors(result.field().mean, result.field().sd, mean, np.sqrt(np.diag(cov)))


@cache
def linear():
    return fs.solve(fs.Problem(blurred, {"y": DATA}, 0.1, {"x": FIELD}), emulate=True)


def test_a_linear_field_is_the_closed_form_and_stops_early():
    result, (mean, cov) = linear(), kriged(0.01 * np.eye(25))
    assert result.converged and result.emulated and result.evaluations < 300
    assert max(gaps(result, mean, cov)) < 0.03
    field = result.field("x")
    assert field.interval[..., 1] == pytest.approx(field.mean + 1.96 * field.sd, abs=1e-3)
    assert np.cov(field.samples.reshape(-1, 100).T) == pytest.approx(cov, abs=0.15 * cov.max())
    assert result.informed == np.sum(np.linalg.eigvalsh(BLUR @ COV @ BLUR.T) > 0.01)


def test_forecasts_and_the_worth_of_a_reading_are_the_closed_form():
    result, (mean, cov) = linear(), kriged(0.01 * np.eye(25))
    corner = np.pad(np.ones((3, 3)) / 9, (0, 7)).ravel()
    variance, forecast = corner @ cov @ corner, result.forecast("corner")
    assert forecast.mean == pytest.approx(corner @ mean, abs=0.05 * variance**0.5)
    assert forecast.sd == pytest.approx(variance**0.5, rel=0.06)
    assert np.corrcoef(forecast.samples, result.field().samples[:, :3, :3].mean(axis=(1, 2)))[0, 1] > 0.97
    shares = (cov @ corner) ** 2 / (np.diag(cov) + 0.05**2) / variance
    assert result.worth("corner", at="x", noise_sd=0.05).ravel() == pytest.approx(shares, abs=0.01)
    assert result.worth("corner", at="edge", noise_sd=0.05) == pytest.approx(shares[:10], abs=0.01)
    of_all = np.sum(cov[:10] ** 2, axis=1) / (np.diag(cov)[:10] + 0.05**2) / np.trace(cov)
    assert result.worth("x", at="edge", noise_sd=0.05) == pytest.approx(of_all, rel=0.03)
    assert result.worth("x", at="x", noise_sd=0.05)[0] == pytest.approx(of_all, rel=0.25)
    assert result.evaluations == linear().evaluations and result.forecasts == ["corner", "edge"]


def test_a_forecast_may_bend_where_the_data_do_not():
    def model(x):
        return {"y": np.exp(BLUR @ x.ravel()), "mass": np.exp(x).mean()}

    problem = fs.Problem(model, {"y": np.exp(DATA)}, prior={"x": FIELD}, noise=fs.noise.LogNormal(0.1))
    result, (mean, cov) = fs.solve(problem, emulate=True), kriged(0.01 * np.eye(25))
    masses = np.exp(np.random.default_rng(0).multivariate_normal(mean, cov, 20_000)).mean(axis=1)
    assert result.forecast().mean == pytest.approx(masses.mean(), abs=0.4 * masses.std())
    assert result.forecast().sd == pytest.approx(masses.std(), rel=0.3)
    assert result.predict().median == pytest.approx(np.exp(BLUR @ mean), rel=0.02)


def test_a_dry_cell_in_a_forecast_is_unknown_and_spoils_no_other():
    def model(x):
        return {"y": BLUR @ x.ravel(), "heads": [x[0, 0], x[9, 9] if x[9, 9] > 0 else -1e30]}

    result = fs.solve(fs.Problem(model, {"y": DATA}, 0.1, {"x": FIELD}), emulate=True, budget=100)
    assert result.forecast().mean == pytest.approx([result.field().mean[0, 0], np.nan], abs=0.1, nan_ok=True)


def test_a_field_is_shown_as_a_field():
    from fastslow.results.report import solve_report

    result = linear()
    text, described = str(result), json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert "Field x (10 × 10)" in text and "Forecast corner = " in text and "x[" not in text
    assert f"inform {result.informed} directions of 100. Estimated error" in text
    assert np.shape(described["fields"]["x"]["sd"]) == (10, 10) and described["cov"] == []
    assert result.to_arviz().posterior["x"].shape[2:] == (10, 10)
    report = solve_report(result, "blur")
    assert "Matérn field on 10 × 10 cells" in report and "x[" not in report and report.count("<img") == 3
    edge = result.predict(lambda x: x[0], draws=50)
    assert edge.samples.shape == (50, 10) and result.predict("edge").median == pytest.approx(
        edge.median, abs=0.2
    )
    assert result.derive(top=lambda x: x[0, 0]).mean[0] == pytest.approx(result.field().mean[0, 0], abs=0.03)
    with pytest.raises(fs.InputError, match="It has corner, edge"):
        result.forecast("flux")


@pytest.mark.parametrize(
    ("field", "plots"), [(fs.Field(9), 3), (fs.Field((3, 3, 2)), 12), (fs.Field(points=FIELD.points[::7]), 6)]
)
def test_a_field_is_drawn_as_bands_or_maps_or_slices(field, plots):
    result = fs.solve(fs.Problem(lambda x: x.ravel()[:2], [1, 0], 0.1, {"x": field}), emulate=True, budget=16)
    assert len(result.plot("field")) == plots


def test_gaps_and_correlated_noise_are_allowed_for():
    seen, noise = np.arange(25) % 5 > 0, 0.01 * 0.6 ** np.abs(np.subtract.outer(range(25), range(25)))
    problem = fs.Problem(blurred, {"y": np.where(seen, DATA, np.nan)}, prior={"x": FIELD}, noise_cov=noise)
    result = fs.solve(problem, runs=linear(), budget=10)
    assert result.converged and max(gaps(result, *kriged(noise[seen][:, seen], seen))) < 0.04
    assert result.forecast("edge").mean == pytest.approx(result.field().mean[0], abs=0.03)


def test_an_unknown_noise_level_is_estimated_and_heavy_tails_ignore_a_wild_value():
    rng, rows = np.random.default_rng(2), np.tile(np.arange(25), 8)
    data = CLEAN[rows] + 0.2 * rng.standard_normal(200)
    known = fs.Problem(lambda x: BLUR[rows] @ x.ravel(), data, 0.2, {"x": FIELD})
    right = fs.solve(known, emulate=True)
    level = fs.solve(known.replace(noise=fs.noise.Normal()), runs=right, budget=0)
    assert level.converged and level.mean[-1] == pytest.approx(0.2, rel=0.12) and 0.008 < level.sd[-1] < 0.014
    spoilt = known.replace(data=np.append(30, data[1:]), noise=fs.noise.StudentT(0.2, 20))
    for result in level, fs.solve(spoilt, runs=right, budget=0):
        assert errors(result.mean[:100], result.sd[:100], right.mean, right.sd) < (0.2, 0.1)


def test_the_aquifer_is_the_stated_model():
    stored, problem = json.loads(Path("tests/aquifers.json").read_text())["a1"], fs.problems.aquifer("a1")
    assert problem.evaluate(stored["true_field"])[0] == pytest.approx(stored["true_heads_at_cells"], abs=1e-7)
    heads, flux = groundwater.flow(np.full((8, 8), np.log(3)))
    assert flux == pytest.approx(3 + 4 / 2) and np.ptp(heads, axis=1).max() < 1e-12


def test_the_tight_aquifer_comes_from_400_runs():
    result = fs.solve(fs.problems.aquifer("a3"), emulate=True, budget=400)
    field, heads = result.field(), result.forecast("heads")
    mean, sd = errors(field.mean, field.sd, *aquifer_reference("a3"))
    assert result.converged and mean < 0.12 and sd < 0.05 and 0.5 < result.errors.mean / mean < 2.5
    assert errors(heads.mean, heads.sd, *aquifer_reference("a3", "head"))[0] < 0.2
    for at in heads, field:  # the draws are the independent way to the same covariances
        drawn = worth(result.forecast("flux").samples, at.samples, 0.02)
        gaps = result.worth("flux", at.name, 0.02) - drawn
        assert np.linalg.norm(gaps) < 0.25 * np.linalg.norm(drawn)


def test_a_transient_model_with_a_plain_parameter_beside_its_field():
    case = drawn("heat", 2)
    result, (mean, sd, _) = fs.solve(case.problem, emulate=True, budget=200), case.reference(64, 450)
    assert result.converged and max(errors(result.mean, result.sd, mean, sd)) < 0.12
    assert result.summary().names == ["p0"] and result.mean[-1] == pytest.approx(mean[-1], abs=0.2 * sd[-1])


def test_two_hundred_plain_parameters_of_which_the_data_inform_ten():
    rng = np.random.default_rng(3)
    slopes = rng.standard_normal((200, 10)) @ rng.standard_normal((10, 30)) / 40
    case = Case(lambda x: x @ slopes, None, 0.1, rng, 200, "linear")
    result = fs.solve(case.problem, emulate=True, budget=400)
    assert result.converged and result.informed == 10 and result.cov.shape == (200, 200)
    assert max(errors(result.mean, result.sd, *case.reference()[:2])) < 0.02


def test_parameters_whose_slopes_are_only_just_being_learnt_are_not_converged():
    result = fs.solve(drawn("ten_of_200", 204).problem, emulate=True, budget=200, seed=204)
    assert not result.converged and result.errors.sd > 0.2  # pCN chains put it at 0.35


def test_a_correlated_normal_prior_serves_as_a_field_does():
    problem = fs.Problem(lambda x: BLUR @ (x - 5), DATA, 0.1, stats.multivariate_normal(np.full(100, 5), COV))
    result, (mean, cov) = fs.solve(problem, emulate=True), kriged(0.01 * np.eye(25))
    assert result.converged and max(errors(result.mean - 5, result.sd, mean, np.sqrt(np.diag(cov)))) < 0.03


@pytest.mark.parametrize(
    ("family", "code"),
    [("blocks", "emulator-error"), ("threshold", "emulator-error"), ("squares", "several-modes")],
)
def test_a_problem_that_defeats_it_is_not_converged(family, code):
    result = fs.solve(drawn(family, 4).problem, emulate=True, budget=150)
    assert not result.converged and result.says(code)


def test_errors_that_dwarf_the_noise_still_give_a_result():
    def model(x):
        return {"read": np.round(x[2:3, 5]), "corner": x[0, 0]}

    problem = fs.Problem(model, {"read": [1]}, 1e-10, {"x": fs.Field((8, 8))})
    result = fs.solve(problem, emulate=True, budget=30)
    assert not result.converged and np.isfinite(result.forecast("corner").sd)


def test_a_parameter_whose_sign_the_data_cannot_tell_is_found_out():
    def model(x, gain):
        return np.append(BLUR @ x.ravel(), gain**2)

    problem = fs.Problem(model, np.append(DATA, 1), 0.1, {"x": FIELD, "gain": stats.norm(0.3)})
    assert not fs.solve(problem, emulate=True, budget=100).converged
    result = fs.solve(problem.replace(start={"gain": 1}), emulate=True, budget=100)
    assert result.says("several-modes")


def test_a_model_that_ignores_its_field_is_not_converged():
    result = fs.solve(fs.Problem(lambda x: DATA, DATA, 0.1, {"x": FIELD}), emulate=True)
    assert not result.converged and result.says("prior-only")


def test_scattered_failures_are_left_out_and_a_wall_is_not_converged():
    mean, cov = kriged(0.01 * np.eye(25))

    def solved(fails):
        problem = fs.Problem(lambda x: np.nan if fails(x) else blurred(x), {"y": DATA}, 0.1, {"x": FIELD})
        return fs.solve(problem, emulate=True, budget=220)

    unlucky = solved(lambda x: x[0, 0] * 1e6 % 1 > 0.85)
    assert unlucky.converged and unlucky.says("failed-calls") and max(gaps(unlucky, mean, cov)) < 0.05
    walled = solved(lambda x: x[0, 0] > mean[0] + 0.1)
    assert not walled.converged and walled.says("emulator-wall")


def test_a_coarse_model_stands_in_for_most_runs_and_a_useless_one_is_named():
    calls, problem = [], linear().problem

    def coarse(x):
        calls.append(1)
        return {"y": 0.9 * BLUR @ x.ravel() + 0.3}

    answer = kriged(0.01 * np.eye(25))
    helped, alone = (fs.solve(problem, emulate=True, budget=24, coarse=each) for each in (coarse, None))
    assert helped.converged and helped.evaluations <= 24 and helped.coarse_evaluations == len(calls)
    assert gaps(helped, *answer)[0] < gaps(alone, *answer)[0] / 4
    useless = fs.solve(problem, budget=24, coarse=lambda x: np.cos(9 * x.ravel()[:25]))
    assert useless.says("coarse-useless") and useless.coarse_evaluations == 8


def test_what_is_too_large_or_has_no_prior_is_refused_before_any_call():
    with pytest.raises(fs.InputError, match="budget of at most 449"):
        fs.solve(fs.Problem(print, np.zeros(10**6), 1, {"x": FIELD}), emulate=True, budget=500)
    with pytest.raises(fs.InputError, match="every parameter needs one"):
        fs.solve(fs.Problem(lambda x: 1 / 0, [0], 1, start=np.zeros(60)), emulate=True)


@pytest.mark.skipif(not shutil.which("mf6"), reason="MODFLOW 6 is not installed")
def test_modflow_is_driven_through_its_own_files():
    problem = fs.load_problem("assets/modflow_aquifer.py")
    # With uniform rock and next to no rain, the river gets Darcy's flow less the well's share of it.
    outputs = problem.forward(np.full((32, 32), np.log(10)), 1e-12)
    assert outputs["to the river"] == pytest.approx(200 * 32 * 5 / 31 - 400 * 19 / 31, rel=1e-4)
    result = fs.solve(problem, emulate=True, budget=32, workers=2)
    assert not result.failures and result.forecast("heads").sd.shape == (32, 32)
