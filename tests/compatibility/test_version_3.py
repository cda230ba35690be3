"""Version 3 of the format keeps what the user owns apart from each stage's working state."""

from pathlib import Path

import numpy as np
import pytest

import fastslow as fs
from fastslow.problems.truth import truth
from fastslow.results import saving

FOLDER = Path(__file__).with_name("saved_by_version_3")
STOPS = {
    "searching": {"budget": 100},
    "sampling": {"budget": 1200},
    "finished": {"ess": 400},
    "emulating": {"budget": 20, "emulate": True},
}


def assert_goes_on_to_the_truth(saved):
    result, known = saved.resume(budget=60 if saved.emulated else 50_000), truth(saved.problem)
    assert result.converged
    assert result.evaluations >= saved.evaluations
    np.testing.assert_array_less(np.abs(result.mean - known.mean), 0.25 * known.sd)


@pytest.mark.parametrize("stop", STOPS)
def test_a_saved_sample_opens_and_goes_on(stop):
    """They were made by `fs.solve(fs.problems.banana(), **STOPS[stop])`, and never change."""
    saved = fs.load(FOLDER / f"{stop}.npz")
    assert 0 < saved.evaluations <= STOPS[stop].get("budget", 5000)
    assert bool(saved.samples.size) == (stop != "searching")
    assert_goes_on_to_the_truth(saved)


@pytest.mark.parametrize("stop", STOPS)
def test_a_release_that_knows_none_of_the_tags_loses_nothing_that_is_owned(stop, tmp_path, monkeypatch):
    then = fs.solve(fs.problems.banana(), **STOPS[stop])
    then.save(tmp_path / "solve.npz")
    monkeypatch.setattr(saving, "TAGS", dict.fromkeys(saving.TAGS, "a later one"))
    now = fs.load(tmp_path / "solve.npz")
    assert now.evaluations == then.evaluations
    np.testing.assert_array_equal(*(np.sort(each.runs.to_numpy(), axis=0) for each in (now, then)))
    if not then.emulated:  # whose samples follow from its runs
        np.testing.assert_array_equal(now.samples, then.samples)
        np.testing.assert_equal(now.to_dict()["modes"], then.to_dict()["modes"])
        np.testing.assert_equal((now.log_evidence, now.converged), (then.log_evidence, then.converged))
    assert_goes_on_to_the_truth(now)


@pytest.mark.parametrize("tags", [saving.TAGS, dict.fromkeys(saving.TAGS, "a later one")])
def test_a_saved_field_opens_with_its_runs_forecasts_and_samples(tags, monkeypatch):
    """It is `fs.solve(fs.problems.aquifer(side=4), emulate=True, budget=80)`, resumed to exact samples."""
    monkeypatch.setattr(saving, "TAGS", tags)
    saved = fs.load(FOLDER / "field.npz")
    assert not saved.emulated and saved.field().samples.shape[1:] == saved.forecast("heads").shape == (4, 4)
    last = saved.runs.iloc[-1]
    assert last["forecast flux"] == pytest.approx(
        saved.problem.forward(last[:16].to_numpy().reshape(4, 4))["flux"]
    )
    longer = saved.resume(saved.evaluations + 200)
    assert longer.evaluations > saved.evaluations
    np.testing.assert_array_equal(longer.samples[:, :8], saved.samples[:, :8])
