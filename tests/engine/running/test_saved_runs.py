"""Saving in the middle changes nothing, for any method."""

import io
import signal
import time

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.methods import METHODS
from fastslow.storage import container


def reopened(run, *problem):
    file = io.BytesIO()
    run.save(file)
    return fs.load(file, *problem)


def assert_same(first, second):
    np.testing.assert_array_equal(first.path, second.path)
    np.testing.assert_array_equal(first.path_evaluations, second.path_evaluations)
    np.testing.assert_array_equal(first.estimates.samples, second.estimates.samples)
    np.testing.assert_allclose(first.estimates.cov, second.estimates.cov, rtol=1e-9)
    assert (first.steps, first.evaluations, first.status) == (second.steps, second.evaluations, second.status)
    assert first.failures.counts == second.failures.counts
    assert first.active.statistics(first.state) == second.active.statistics(second.state)


def fragile(hook=lambda: None):
    def forward(a, b):
        hook()
        return [a + b, np.nan if int(a * 1e7) % 31 == 5 else a * b]

    return fs.Problem(forward, [3, 2], 0.5, {"a": stats.lognorm(0.5), "b": stats.norm(2, 1)})


@pytest.mark.parametrize("built_in", [True, False])
@pytest.mark.parametrize("method", [*METHODS.values(), lambda: fs.Multiscale(adjusted=True)])
def test_100_and_100_equal_200(method, built_in):
    problem = fs.problems.banana() if built_in else fragile()
    half = 100 if built_in else 15
    whole = fs.Run(problem, method(), seed=2**70).advance(2 * half)
    first = fs.Run(problem, method(), seed=2**70).advance(half)
    assert_same(reopened(first, *([] if built_in else [fragile()])).advance(half), whole)


def test_changes_estimates_and_failures_are_kept():
    fit = fs.GaussianFit(np.array([1.0, 2.0]), np.diag([0.1, 0.2]), 55, "aldi")
    run = fs.Run(fragile(), fs.Multiscale(preconditioner=fit), burn_in=5, path_limit=400).advance(60)
    run.method.param.update(J=3, preconditioner=[[1, 0.2], [0.2, 1]])
    run.advance(60).method.sigma = 0.5  # not yet in force
    twin = reopened(run, fragile())
    assert twin.failures == run.failures and len(run.failures) > 3
    assert repr(twin.changes) == repr(run.changes)
    assert (twin.active.sigma, twin.method.sigma, twin.history.stride) == (0.01, 0.5, 8)
    np.testing.assert_array_equal(twin.estimates.ess, run.estimates.ess)
    assert_same(twin.advance(50), run.advance(50))


def test_crossings_are_kept():
    run = fs.Run(fs.problems.bimodal(), fs.Multiscale(dt=0.01)).advance(2000)
    twin = reopened(run).advance(2000)
    assert twin.estimates.crossings.count == run.advance(2000).estimates.crossings.count > 10


def test_a_diverged_run_stays_diverged_until_it_is_changed():
    with pytest.warns(fs.FastslowWarning, match="diverged"):
        run = fs.Run(fs.problems.linear(), fs.Multiscale(dt=1)).advance(100)
    twin = reopened(run)
    assert (twin.status, twin.message, twin.stable_dt) == ("diverged", run.message, run.stable_dt)
    twin.method.dt = run.method.dt = run.stable_dt
    assert_same(twin.advance(20), run.advance(20))


def leaves(value, trail=()):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, (*trail, key))
    else:
        yield trail, value


def test_no_array_of_another_shape_or_type_reaches_a_kernel():
    file = io.BytesIO()
    fs.Run(fs.problems.linear()).advance(10).save(file)
    edits = [
        (("state", "observations"), 10**6),
        (("settings", "J"), 9),
        (("settings", "J"), 10**5),
        (("path", "seen"), 99),
        (("estimates", "batches", "seen"), 10**6),
        (("next_settings", "variant"), "x"),
    ]
    for trail, value in leaves(container.read(file)["content"]):
        if isinstance(value, np.ndarray) and trail != ("start",):
            edits += [(trail, np.zeros(np.add(value.shape, 1), value.dtype)), (trail, value.astype("f4"))]
    assert len(edits) > 30
    for (*parents, key), value in edits:
        content, edited = container.read(file), io.BytesIO()
        place = content["content"]
        for parent in parents:
            place = place[parent]
        place[key] = value
        container.write(edited, content)
        with pytest.raises(fs.InputError, match="is damaged"):
            fs.load(edited)


@pytest.mark.parametrize("method", [fs.Multiscale, lambda: fs.Multiscale(adjusted=True), fs.UKI])
@pytest.mark.parametrize("call", [1, 38, 41, 44])
def test_ctrl_c_keeps_what_was_done(tmp_path, method, call):
    calls = []

    def interrupt():
        calls.append(1)
        if len(calls) == call:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fs.Run(fragile(interrupt), method(), checkpoint=tmp_path / "run.npz").advance(20)
    run = fs.load(tmp_path / "run.npz", fragile())
    assert run.target == 20 and (run.steps > 0) == (call > 1)
    assert_same(run.advance(20 - run.steps), fs.Run(fragile(), method()).advance(20))


def test_a_real_signal_stops_a_compiled_run(tmp_path):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run = fs.Run(fs.problems.banana(), checkpoint=tmp_path / "run.npz")
            run.advance(10**12, lambda *_: signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, before)
    assert_same(fs.load(tmp_path / "run.npz"), run)


def test_a_slow_model_is_checkpointed_along_the_way(tmp_path):
    path, seen = tmp_path / "run.npz", set()

    def slow():
        time.sleep(0.004)
        seen.add(container.read(path)["content"]["path"]["seen"] if path.exists() else None)

    fs.Run(fragile(slow), checkpoint=path, checkpoint_every=0).advance(4)
    assert seen & {1, 2, 3}
    assert fs.load(path, fragile()).steps == 4


def test_a_failure_is_checkpointed(tmp_path):
    calls = iter(range(50))
    with pytest.raises(fs.ModelError):
        fs.Run(fragile(lambda: next(calls)), checkpoint=tmp_path / "run.npz").advance(100)
    run = fs.load(tmp_path / "run.npz", fragile())
    assert run.status == "failed" and "StopIteration" in run.failures.report()
    assert run.advance(5).status == "ready"


def test_checkpoints_never_destroy_work(tmp_path):
    path = tmp_path / "folder" / "run.npz"
    with pytest.raises(fs.InputError, match="does not exist"):
        fs.Run(fragile(), checkpoint=path)
    path.parent.mkdir()
    fs.Run(fragile(), checkpoint=path).advance(3)
    with pytest.raises(fs.InputError, match="already exists"):
        fs.Run(fragile(), checkpoint=path)
    run = fs.load(path, fragile(), checkpoint=path).advance(3)
    assert fs.load(path, fragile()).steps == 6
    path.unlink()
    path.parent.rmdir()
    with pytest.warns(fs.FastslowWarning, match="checkpoint was not saved"):
        assert run.advance(3).steps == 9


def test_progress_rises_to_one_and_does_not_change_the_path():
    fractions = []
    run = fs.Run(fs.problems.banana()).advance(500, lambda fraction, _: fractions.append(fraction))
    assert fractions == sorted(fractions) and len(fractions) > 2 and fractions[-1] == 1
    assert_same(run, fs.Run(fs.problems.banana()).advance(500))


@pytest.mark.parametrize("reopened", [False, True])
@pytest.mark.parametrize("method", [fs.Multiscale(dt=0.02), fs.EKS(particles=8)])
def test_changing_the_burn_in_of_a_thinned_run_keeps_its_samples(tmp_path, method, reopened):
    problem, steps = fs.problems.torus(), 20_001 if method.key == "multiscale" else 1201
    run = fs.Run(problem, method, burn_in=50, path_limit=160_000).advance(steps)
    if reopened:
        run.save(tmp_path / "run.npz")
        run = fs.load(tmp_path / "run.npz")
    run.burn_in = 10**6
    assert run.estimates.count == 0
    run.burn_in = 203
    found = run.advance(300).estimates
    assert 203 <= found.first_step < 220 and found.stored.stride > 1
    whole = fs.Run(problem, method, burn_in=found.first_step).advance(steps + 300).estimates
    np.testing.assert_array_equal(found.stored.rows, whole.stored.rows[:: found.stored.stride])
    assert found.count == pytest.approx(whole.count, rel=0.01)
    assert found.sd == pytest.approx(whole.sd, rel=0.05)
    # Each comes from a few dozen batch means, so is good to a quarter. Leaving out the stride would double it.
    assert np.all((0.4 * whole.ess < found.ess) & (found.ess < 1.6 * whole.ess))
    run.save(tmp_path / "again.npz")
    np.testing.assert_array_equal(fs.load(tmp_path / "again.npz").estimates.samples, found.samples)
