"""What the multiscale method does when its model fails."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastslow as fs

TIMES = np.linspace(0, 4, 12)
SOFT = {
    "raises": ("raised", lambda: 1 / 0),
    "exits": ("raised", lambda: sys.exit(1)),
    "nan": ("not finite", lambda: [np.nan, 0]),
    "inf": ("not finite", lambda: [0, np.inf]),
    "short": ("wrong output", lambda: [0.0]),
    "none": ("wrong output", lambda: None),
}


def run_with(bad, fail, adjusted, steps=6, **where):
    """The run, and every point that it asked for. The model fails at the points in `bad`."""
    asked = []

    def forward(theta):
        asked.append(tuple(theta))
        return fail() if tuple(theta) in bad else theta

    method = fs.Multiscale(dt=0.01, J=2, adjusted=adjusted)
    with fs.Run(fs.Problem(forward, [0, 0], 1, start=[1, 1]), method, **where) as run:
        return run.advance(steps), asked


def trap(adjusted, place):
    """The point that a healthy run asks for as its third centre, or as an explorer of that centre."""
    healthy, asked = run_with((), None, adjusted)
    return healthy, asked[asked.index(tuple(healthy.path[2])) + (place == "explorer")]


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("place", ["centre", "explorer"])
@pytest.mark.parametrize("how", SOFT)
def test_one_failure(how, place, adjusted):
    kind, fail = SOFT[how]
    healthy, point = trap(adjusted, place)
    run, _ = run_with({point}, fail, adjusted)
    assert (run.status, run.steps) == ("ready", 6)
    assert [(failure.kind, tuple(failure.parameters)) for failure in run.failures.examples] == [(kind, point)]
    np.testing.assert_array_equal(run.path[:2], healthy.path[:2])
    if adjusted:  # the proposal is rejected
        np.testing.assert_array_equal(run.path[2], run.path[1])
    elif place == "centre":  # the step is halved
        np.testing.assert_array_equal(run.path[2], (healthy.path[1] + healthy.path[2]) / 2)
    else:  # only the other explorer steers
        _, asked = run_with((), None, adjusted)
        other, move = asked[asked.index(point) + 1] - run.path[2], run.path[3] - run.path[2]
        assert abs(other @ move) == pytest.approx(np.linalg.norm(other) * np.linalg.norm(move))
        assert move.any()


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("kind", ["timed out", "killed its worker"])
def test_hangs_and_crashes_follow_the_same_policy(kind, adjusted):
    nan = SOFT["nan"][1]
    explorer = trap(adjusted, "explorer")[1]
    path = run_with({explorer}, nan, adjusted)[0].path
    bad = {explorer, tuple(path[5])}  # and a later centre
    expected, _ = run_with(bad, nan, adjusted, steps=8)
    if kind == "timed out":
        release = threading.Event()
        with ThreadPoolExecutor(3) as threads:
            run, _ = run_with(bad, lambda: release.wait(60), adjusted, 8, executor=threads, timeout=0.4)
            release.set()
    else:
        run, _ = run_with(bad, lambda: os._exit(7), adjusted, 8, timeout=60)
    np.testing.assert_array_equal(run.path, expected.path)
    assert run.failures.counts == {kind: 2}
    assert run.evaluations == expected.evaluations


@pytest.mark.parametrize("adjusted", [False, True])
def test_a_model_that_always_fails_stops_with_its_own_traceback(adjusted):
    def broken_solver(theta):
        raise KeyError("mesh")

    run = fs.Run(fs.Problem(broken_solver, [0], 1, start=[1]), fs.Multiscale(adjusted=adjusted))
    with pytest.raises(fs.ModelError, match=r"(?s)in broken_solver.*KeyError: 'mesh'") as caught:
        run.advance(10**6)
    assert run.status == "failed" and run.evaluations <= 27
    assert "model.py" not in str(caught.value)


def test_a_model_that_always_hangs_stops_sooner(monkeypatch):
    monkeypatch.setattr("fastslow.evaluation.threads.LEAST_PATIENCE", 0.3)
    # So short a wait could take what earlier tests left running for the work of these calls.
    monkeypatch.setattr("fastslow.evaluation.threads.IDLE", np.inf)
    monkeypatch.setattr("psutil.Process.children", lambda *_, **__: [])
    release = threading.Event()
    with ThreadPoolExecutor(4) as threads:
        problem = fs.Problem(lambda x: release.wait(), [0], 1, start=[1])
        run = fs.Run(problem, fs.Multiscale(J=500), executor=threads, timeout=0.01)
        with pytest.raises(fs.ModelError, match="not answered once"):
            run.advance(100)
    release.set()
    assert run.status == "failed" and run.evaluations == 10


def test_a_run_goes_on_once_its_model_is_mended():
    working = [True]
    run = fs.Run(fs.Problem(lambda x: x if working else 1 / 0, [0], 1, start=[1])).advance(5)
    working.clear()
    with pytest.raises(fs.ModelError, match="after step 5"):
        run.advance(5)
    working.append(True)
    assert (run.advance(5).steps, run.status, run.message) == (10, "ready", "")


def test_the_adjusted_chain_is_exact_beside_a_region_of_nan():
    problem = fs.Problem(lambda x: np.where(x > 0, x, np.nan), [0], 1, start=[1e-3], vectorized=True)
    run = fs.Run(problem, fs.Multiscale(sigma=1e-4, dt=0.5, J=1, adjusted=True)).advance(8000)
    assert run.path.min() > 0
    assert run.path.mean() == pytest.approx(np.sqrt(2 / np.pi), abs=0.05)


def test_a_start_at_the_optimum_stays_there():
    run = fs.Run(fs.Problem(lambda x: x, [1, 2], 1, start=[1, 2]), fs.Multiscale(nu=0)).advance(20)
    assert run.position.tolist() == [1, 2] and not run.message


def rounded():
    return fs.Problem(
        lambda a, k: np.round(a * np.exp(-k * TIMES), 3), 2 * np.exp(-0.7 * TIMES), 0.05, start=[1, 1]
    )


@pytest.mark.parametrize("adjusted", [False, True])
def test_a_sigma_too_small_for_a_rounded_model_warns(adjusted):
    with pytest.warns(fs.FastslowWarning, match="σ = 1e-06 is too small"):
        fs.Run(rounded(), fs.Multiscale(sigma=1e-6, dt=1e-4, adjusted=adjusted)).advance(20)


@pytest.mark.filterwarnings("error")
def test_a_sigma_above_the_rounding_finds_the_answer():
    run = fs.Run(rounded(), fs.Multiscale(sigma=0.01, dt=1e-4, nu=0)).advance(400)
    assert run.position == pytest.approx([2, 0.7], abs=0.01)
