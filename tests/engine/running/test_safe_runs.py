"""A run loses no work, destroys none, and does not hide an unstable step."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastslow as fs
from fastslow.storage.locks import held

T = np.linspace(0, 4, 12)
Y = 2 * np.exp(-0.7 * T) + 0.05 * np.random.default_rng(0).standard_normal(12)


def decay(start, before=lambda: None):
    def forward(theta):
        before()
        return theta[0] * np.exp(-theta[1] * T)

    return fs.Problem(forward, Y, 0.05, start=start)


def test_saving_replaces_another_kind_of_file_only_when_asked(tmp_path):
    run, path = fs.Run(fs.problems.linear()), tmp_path / "run.npz"
    path.write_text("notes")
    with pytest.raises(fs.InputError, match="overwrite=True"):
        run.save(path)
    assert path.read_text() == "notes"
    run.save(path, overwrite=True)
    assert fs.load(path).steps == 0


def test_a_checkpoint_that_other_work_holds_is_refused(tmp_path):
    run = fs.Run(fs.problems.linear(), checkpoint=tmp_path / "run.npz")
    with held(run.checkpoint), ThreadPoolExecutor(1) as other, pytest.raises(fs.InputError, match="in use"):
        other.submit(run.advance).result()
    assert run.steps == 0


@pytest.mark.parametrize("then", ["go on", "load", "load what a kill left"])
def test_a_slow_models_interrupted_batch_is_not_repeated(tmp_path, then):
    calls, method, folder = [], fs.Multiscale(dt=1e-5, J=3), tmp_path / "work"
    folder.mkdir()

    def slow():
        calls.append(time.sleep(0.011))
        if len(calls) == 7:
            shutil.copytree(folder, tmp_path / "killed")
            raise KeyboardInterrupt

    run = fs.Run(problem := decay([2, 0.7], slow), method, checkpoint=folder / "run.npz")
    with pytest.raises(KeyboardInterrupt):
        run.advance(3)
    if then != "go on":
        source = folder if then == "load" else tmp_path / "killed"
        run = fs.load(source / "run.npz", problem, check_model=False)
    run.advance(3 - run.steps)
    whole = fs.Run(decay([2, 0.7]), method).advance(3)
    np.testing.assert_array_equal(run.path, whole.path)
    assert run.evaluations == whole.evaluations == len(calls) - 1
    assert not run.landed and [path.name for path in folder.iterdir()] == ["run.npz"]


@pytest.mark.parametrize(
    ("start", "seed", "words"), [([5, 0.2], 0, "early step"), ([1, 1], 6, "again and again")]
)
def test_an_unstable_run_is_doubted_though_it_is_never_long_uphill(start, seed, words):
    with pytest.warns(fs.FastslowWarning, match=words):
        fs.Run(decay(start), seed=seed).advance(1000)


@pytest.mark.parametrize("J", [1, 8])
def test_a_stable_run_that_is_still_far_from_the_data_is_not_doubted(J):
    for seed in range(5):
        run = fs.Run(decay([5, 0.2]), fs.Multiscale(dt=1e-7, J=J), seed=seed).advance(150)
        assert run.problem.potential(run.position) > 100 and not run.message
