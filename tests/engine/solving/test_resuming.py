"""Budgets, failures, workers, interruptions and saved solves."""

import itertools
import json
import os
import shutil
import signal
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.solving import checkpoints, driver
from support import ROOT

T = np.linspace(0, 4, 12)


def decay(before=lambda: None, **more):
    def model(p):
        before()
        return p[0] * np.exp(-p[1] * T) if p[1] > 0.66 else T * np.nan

    return fs.Problem(model, 2 * np.exp(-0.7 * T), 0.05, start=[1, 1], **more)


@pytest.fixture(scope="module")
def whole():
    return fs.solve(decay())


def assert_same(result, whole):
    np.testing.assert_array_equal(result.samples, whole.samples)
    assert {**result.to_dict(), "budget": 0} == {**whole.to_dict(), "budget": 0}


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.integers(1, 1500), st.booleans())
def test_the_budget_is_a_hard_limit_on_true_calls(budget, vectorized):
    calls = []

    def model(points):
        points = np.atleast_2d(points)
        calls.append(len(points))
        if (points[:, 1] < 0.66).any():
            raise ValueError("too slow")
        return points[:, :1] * np.exp(-points[:, 1:] * T)

    result = fs.solve(fs.Problem(model, 2 * np.exp(-0.7 * T), 0.05, None, [1, 1], vectorized), budget=budget)
    assert sum(calls) == result.evaluations <= budget
    assert not result.converged
    assert result.warnings[0].code in ("budget", "failed-region")
    assert "NOT CONVERGED" in str(result)
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_solve_goes_on_through_budgets_and_files_as_if_it_had_never_stopped(whole, tmp_path):
    result = fs.solve(decay(), budget=3)
    for budget in (30, 70, 120, 500, 1500, 3000):
        result.resume(budget, checkpoint=tmp_path / "solve.npz")
        result = fs.load(tmp_path / "solve.npz", decay())
    assert_same(result.resume(), whole)
    assert result.evaluations <= 3000, "resuming leaves the old result as it was"


def test_a_loaded_solve_resumes_where_load_was_told_to(tmp_path):
    path, threads = tmp_path / "solve.npz", set()
    problem = decay(lambda: threads.add(threading.current_thread()))
    fs.solve(problem, budget=10, checkpoint=path)
    with ThreadPoolExecutor(1) as pool:
        loaded = fs.load(path, problem, executor=pool, checkpoint=path)
        threads.clear()
        result = loaded.resume(40)
    assert threading.current_thread() not in threads
    assert fs.load(path, problem).evaluations == result.evaluations > 10
    (tmp_path / "other.npz").write_text("precious")
    with pytest.raises(fs.InputError, match="already exists"):
        fs.load(path, problem, checkpoint=tmp_path / "other.npz")


@pytest.mark.parametrize("kind", ["timed out", "killed its worker"])
def test_a_solve_outlives_a_call_that_hangs_or_kills_its_worker(kind):
    seen = []
    fs.solve(fs.Problem(lambda p: seen.append(p[0]) or np.exp(p), [2], 0.05, start=[0]), "map")
    fatal = next(x for x in seen if abs(x) > 0.3)  # the first step of the descent

    def model(p):
        if p[0] == fatal:
            threading.Event().wait() if kind == "timed out" else os._exit(1)
        return np.exp(p)

    timeout = 1 if kind == "timed out" else 60
    result = fs.solve(fs.Problem(model, [2], 0.05, start=[0]), "map", timeout=timeout)
    assert result.converged
    assert result.map == pytest.approx([np.log(2)], abs=1e-6)
    assert result.failures.counts[kind] >= 1
    assert [fatal] in [list(failure.parameters) for failure in result.failures.examples]


@pytest.mark.parametrize("at", [20, 1500])
def test_ctrl_c_keeps_what_was_done(whole, at, tmp_path):
    calls = itertools.count()
    problem = decay(lambda: next(calls) == at and signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as stop:
        fs.solve(problem, checkpoint=tmp_path / "solve.npz")
    assert at - 128 <= stop.value.result.evaluations <= at
    assert_same(fs.load(tmp_path / "solve.npz", problem).resume(), whole)


def test_long_work_is_saved_on_ctrl_c_even_without_a_checkpoint(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "WORTH_A_FILE", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(KeyboardInterrupt) as stop:
        fs.solve(decay(), progress=lambda done, _: done > 0.2 and signal.raise_signal(signal.SIGINT))
    (file,) = tmp_path.glob("*/solve.npz")
    assert str(file) in stop.value.__notes__[0]
    assert_same(stop.value.result.resume(), whole)


@pytest.mark.parametrize("trouble", [MemoryError, KeyboardInterrupt])
def test_long_work_is_saved_if_no_result_can_be_made_of_it(trouble, whole, tmp_path, monkeypatch):
    def fail(_):
        raise trouble

    monkeypatch.setattr(driver, "WORTH_A_FILE", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with monkeypatch.context() as patched, pytest.raises(trouble) as stop:
        patched.setattr(type(whole), "_conclude", fail)
        fs.solve(decay())
    (file,) = tmp_path.glob("*/solve.npz")
    assert str(file) in stop.value.__notes__[0]
    assert_same(fs.load(file, decay()), whole)


def test_checkpoints_are_written_on_the_way_and_never_over_another(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "CHECKPOINT_SECONDS", 0)
    path, seen = tmp_path / "solve.npz", []
    fs.solve(decay(), "map", checkpoint=path, progress=lambda done, _: seen.append((done, path.exists())))
    assert seen[-2][1]
    assert [done for done, _ in seen] == sorted(done for done, _ in seen)
    with pytest.raises(fs.InputError, match="already exists"):
        fs.solve(decay(), checkpoint=path)


def test_the_path_is_the_same_on_workers():
    serial = fs.solve(decay(), budget=1200)
    assert_same(fs.solve(decay(), budget=1200, workers=2), serial)
    with ThreadPoolExecutor(3) as executor:
        assert_same(fs.solve(decay(), budget=1200, executor=executor), serial)
    assert not np.array_equal(fs.solve(decay(), budget=1200, seed=1).mean, serial.mean)


def test_batches_fill_nine_workers():
    sizes, elliptic = [], fs.problems.elliptic()

    def model(points):
        sizes.append(len(points))
        return elliptic.evaluate(points)

    fs.solve(fs.Problem(model, elliptic.data, 0.1, elliptic.prior.gaussian, elliptic.start, True))
    assert sum(sizes) / np.ceil(np.array(sizes) / 9).sum() > 7.5


@pytest.mark.parametrize("budget", [3, None])
def test_a_model_that_always_fails_shows_its_traceback_at_once(budget):
    with pytest.raises(fs.ModelError, match=r"(?s)Traceback.*ZeroDivisionError") as stop:
        fs.solve(decay(lambda: 1 / 0), budget=budget)
    assert stop.value.result.evaluations < 20


@pytest.mark.parametrize("at", [25, 100, 2000])
def test_a_model_that_breaks_stops_the_solve_and_can_be_mended(at, tmp_path):
    calls = itertools.count()
    with pytest.raises(fs.ModelError, match="ZeroDivisionError") as stop:
        fs.solve(decay(lambda: next(calls) < at or 1 / 0), checkpoint=tmp_path / "solve.npz")
    assert stop.value.result.evaluations < at + 300
    result = fs.load(tmp_path / "solve.npz", decay()).resume()
    assert result.converged
    np.testing.assert_allclose(result.map, [2, 0.7], atol=1e-4)


def test_failures_are_counted_with_their_parameters(whole):
    assert whole.converged
    assert whole.samples[..., 1].min() > 0.66
    assert all(failure.parameters[1] <= 0.66 for failure in whole.failures.examples)
    assert f"{len(whole.failures):,} model calls failed" in whole.warnings[-1]


def test_a_solve_saved_by_the_first_release_opens_and_resumes():
    saved = fs.load(ROOT / "tests/engine/samples/solve-v1.npz")
    assert not saved.converged
    assert saved.samples.size
    result = saved.resume()
    assert result.converged
    np.testing.assert_allclose(result.mean, [-2.7138, 104.3458], atol=0.02)


def test_conversions(whole):
    frame = whole.to_dataframe()
    np.testing.assert_array_equal(frame[["map", "mean", "ess"]].T, [whole.map, whole.mean, whole.ess])
    assert whole.to_dict()["parameters"]["θ2"] == frame.loc["θ2"].to_dict() | {"sd_ratio": None}
    pytest.importorskip("arviz_base")
    np.testing.assert_array_equal(whole.to_arviz().posterior["θ2"], whole.samples[..., 1])


def test_names_stay_text():
    result = fs.solve(decay(names=["<script>", "k\n"]), "map")
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<script>" not in result._repr_html_()
    assert str(result).splitlines()[4].split()[:2] == ["k", "0.7"]
    with pytest.raises(fs.InputError, match="no samples"):
        result.to_arviz()


@pytest.mark.parametrize(
    "bad", [{"goal": "mean"}, {"budget": 0}, {"budget": 1.5}, {"seed": -1}, {"start": [1]}, {"workers": 0}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(fs.InputError, match=next(iter(bad))):
        fs.solve(decay(), **bad)


def test_a_checkpoint_that_cannot_be_written_does_not_cost_the_result(tmp_path):
    folder = tmp_path / "gone"
    folder.mkdir()
    with pytest.warns(fs.FastslowWarning, match="could not be written"):
        result = fs.solve(
            decay(lambda: shutil.rmtree(folder, ignore_errors=True)), "map", checkpoint=folder / "a.npz"
        )
    assert result.converged
    assert "could not be written" in result.warnings[-1]
