"""`fs.check`, on models whose faults are known."""

import json
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastslow as fs
from fastslow.checking.routes import routes
from fastslow.cli import main
from fastslow.figures.backends import as_image

T = np.linspace(0, 3, 12)
DATA = 2 * np.exp(-T) + np.random.default_rng(0).normal(0, 0.05, 12)
PRIOR = {"a": stats.lognorm(0.3, scale=2), "k": stats.lognorm(0.5), "idle": (0, 1)}


def decay(a, k, idle):
    return a * np.exp(-k * T)


def problem_of(model=decay, data=DATA, prior=PRIOR):
    return fs.Problem(model, data, 0.05, prior)


def counting(calls, stop_at=None):
    def model(a, k, idle):
        if len(calls) == stop_at:
            calls.append(None)
            raise KeyboardInterrupt
        calls.append((a, k))
        return {"y": decay(a, k, idle), "half": np.log(2) / k}

    return problem_of(model, {"y": DATA})


def test_a_sound_problem_passes_within_its_budget_and_its_runs_are_reused():
    found = fs.check(problem := counting(calls := []))
    assert found.ok and len(calls) == found.evaluations == 50 and not found.noisy
    assert sorted(found.matters) == ["a", "k"] and found.effects["idle"] < 0.02
    assert found.forecast("half").mean == pytest.approx(np.log(2) * np.exp(0.125), rel=0.05)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["route"] == "exact"
    result = fs.solve(problem, runs=found)
    assert result.converged and result.earlier_runs == 50 and len(calls) == 50 + result.evaluations
    assert result.forecast("half").mean == pytest.approx(np.log(2), abs=0.06)


def test_shares_are_those_of_the_variance():
    prior = dict.fromkeys(["big", "small", "bent", "idle"], stats.norm())
    problem = fs.Problem(lambda big, small, bent, idle: [2 * big + small, bent**2], [0, 1], 0.01, prior)
    found = fs.check(problem, 130)
    assert [found.effects[name] for name in ("big", "small", "idle")] == pytest.approx(
        [0.4, 0.1, 0], abs=0.03
    )
    assert set(found.matters) == {"big", "small", "bent"}


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 11), st.sampled_from([-1, 1]), st.integers(0, 99))
def test_only_the_observation_that_slipped_is_out_of_reach(row, sign, seed):
    data = np.where(np.arange(12) == row, sign * 300, DATA)
    found = fs.check(problem_of(data=data), seed=seed)
    assert np.flatnonzero(found.unreachable).tolist() == [row] and f"entry {row} is" in found.warnings[0]
    assert np.sign(found.to_dict()["unreachable"][0]["distance"]) == sign


def test_failures_are_placed_and_drawn():
    def fragile(a, k, idle):
        if k > 1.5:
            raise RuntimeError("diverged")
        return decay(a, k, idle) * (np.nan if idle < 0.2 else 1)

    found = fs.check(problem_of(fragile))
    assert found.failure_share == pytest.approx(1 - 0.8 * PRIOR["k"].cdf(1.5), abs=0.07)
    walls = {wall.name: (wall.side, pytest.approx(wall.value, rel=0.2)) for wall in found.failing}
    assert walls == {"k": ("above", 1.5), "idle": ("below", 0.2)}
    assert "RuntimeError: diverged" in found.warnings[0]
    assert all(as_image(found.plot(kind)).startswith(b"\x89PNG") for kind in ("outputs", "parameters"))
    rng = np.random.default_rng(1)
    by_chance = fs.check(
        problem_of(lambda a, k, idle: decay(a, k, idle) * (np.nan if rng.random() < 0.2 else 1))
    )
    assert by_chance.failure_share > 0 and not by_chance.failing and by_chance.ok


@pytest.mark.parametrize("chaotic", [False, True])
def test_scatter_is_measured_and_sends_a_quick_model_to_the_emulator(chaotic):
    def model(a, k, idle, rng=np.random.default_rng(0)):  # noqa: B008
        own = np.random.default_rng(np.float64(a).view(np.int64)) if chaotic else rng
        return np.tile(decay(a, k, idle), 100) + own.normal(0, 0.1, 1200)

    found = fs.check(problem_of(model, np.tile(DATA, 100)), 20)
    assert found.scatter == pytest.approx(2, rel=0.07)
    assert found.says("noisy-model") and found.route.name == "emulate"


def test_routes_cost_what_their_calls_do():
    first, second = routes(problem_of(), 360, 4, noisy=False)
    assert (first.name, first.hours, second.hours) == ("emulate", (2.5, 2.5), (75, 750))
    field = fs.Problem(np.sum, [1], 1, {"k": fs.Field((8,))})
    assert routes(field, 360, 1, noisy=False)[0].hours == (40, 40)
    assert [each.name for each in routes(fs.Problem.from_potential(np.sum, [1]), 360, 1, False)] == ["exact"]


def test_workers_and_a_timeout_give_the_same_draws_and_the_time_of_one_call():
    def slow(a, k, idle):
        time.sleep(60 if idle > 0.9 else 0.02)
        return a * np.exp(-k * np.linspace(0, 3, 12))

    found = fs.check(problem_of(slow), 18, workers=2, timeout=0.5)
    assert found.runs["a"][:16].tolist() == fs.check(problem_of(), 18).runs["a"][:16].tolist()
    assert "timed out" in found.warnings[0] and found.seconds_per_call > 0.02


def test_a_field_a_flat_prior_a_potential_and_a_dead_model():
    prior = {"k": fs.Field((20, 20), length=0.5), "idle": stats.norm()}
    found = fs.check(problem := fs.Problem(lambda k, idle: k[::5, 3], [0, 1, 0, 50], 0.1, prior))
    assert found.matters == ["k"] and found.unreachable.tolist() == [False, False, False, True]
    assert fs.solve(problem, runs=found, budget=0).earlier_runs == 50
    flat = fs.check(fs.Problem(decay, DATA + 1e3, 0.05, start=[1, 1, 0]))
    assert flat.ok and "is flat" in repr(flat)
    assert fs.check(fs.Problem.from_potential(lambda p: 50 * p[0] ** 2, [0, 0])).matters == ["θ1"]
    dead = fs.check(problem_of(lambda a, k, idle: 1 / 0))
    assert dead.failure_share == 1 and "ZeroDivisionError" in dead._repr_html_() and dead.says("few-runs")
    assert fs.check(problem_of(lambda a, k, idle: DATA)).says("prior-only")


def test_no_run_is_lost_or_repeated(tmp_path):
    path, copy = tmp_path / "check.npz", tmp_path / "killed.npz"

    def as_if_killed(fraction, _):
        if fraction == 0.2:
            for ending in ("", ".journal"):
                (tmp_path / f"killed.npz{ending}").write_bytes((tmp_path / f"check.npz{ending}").read_bytes())

    with pytest.raises(KeyboardInterrupt) as stop:
        fs.check(problem := counting(calls := [], stop_at=20), checkpoint=path, progress=as_if_killed)
    assert stop.value.result.evaluations == 20
    whole = fs.check(problem, checkpoint=path)
    assert len(calls) == 51 and whole.runs.equals(fs.check(counting([])).runs)
    assert fs.check(problem, 60, checkpoint=path).evaluations == 60 and len(calls) == 61
    assert fs.load(copy, problem).evaluations == fs.solve(problem, runs=copy, budget=0).earlier_runs == 10
    with pytest.raises(fs.InputError, match="its seed was 0"):
        fs.check(problem, seed=1, checkpoint=path)


def test_the_command_saves_runs_that_solve_takes(tmp_path, monkeypatch, capfd):
    def run(*words):
        with pytest.raises(SystemExit) as end:
            main(list(words))
        return end.value.code, capfd.readouterr().out

    monkeypatch.chdir(tmp_path)
    source = (
        "import fastslow as fs\nproblem = fs.Problem(lambda a: [a, 2 * a], [0.5, {}], 0.1, {{'a': (0, 1)}})"
    )
    (tmp_path / "bad.py").write_text(source.format(99))
    code, said = run("check", "bad.py", "--budget", "20")
    assert code == 3 and "cannot reach 1 observation" in said
    (tmp_path / "good.py").write_text(source.format(1))
    code, said = run("check", "good.py", "--json")
    assert code == 0 and json.loads(said)["saved"] == "good-check.npz"
    code, said = run("check", "good.py", "--resume", "good-check.npz", "--budget", "55")
    assert code == 0 and "55 model calls" in said
    assert "20 earlier runs" in run("solve", "good.py", "--runs", "bad-check.npz")[1]
    assert run("resume", "good-check.npz", "good.py")[0] == run("check", "good.py", "--budget", "3")[0] == 2
