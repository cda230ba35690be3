"""A seed gives the path that it gave in the release, and a run that the release saved goes on along it."""

import pytest

from compatibility import assert_same, released, runs

THEN = released("runs")

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.FastslowWarning")


@pytest.mark.parametrize("name", THEN)
def test_the_same_program_takes_the_same_path(name):
    now, then = runs.report(runs.CASES[name]()), dict(THEN[name]["opened"])
    if then["status"] == "diverged":  # the count includes a search for the cause, which may get cheaper
        assert then["path_evaluations"][-1] < now["evaluations"] <= then.pop("evaluations")
    assert_same(now, then)


@pytest.mark.parametrize("name", THEN)
def test_a_saved_run_opens_whole_and_goes_on(name):
    run = runs.load(name)
    assert run.message == THEN[name]["message"]
    assert_same(runs.report(run), THEN[name]["opened"])
    assert_same(runs.report(runs.go_on(run)), THEN[name]["onward"])
