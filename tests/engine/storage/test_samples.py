"""Files in format version 1 must open for ever. Add samples beside these; never write one again."""

import json

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from support import ROOT

SAMPLES = ROOT / "tests/engine/samples"
METHODS = ["multiscale", "adjusted", "exact-gradient", "aldi", "eks", "eki", "uki", "uks", "cbs", "pcn"]


def own_problem():
    def forward(a, b):
        return [a + b, a * b if a < 1.5 else np.nan]

    return fs.Problem(forward, [3, 2], 0.5, {"a": stats.lognorm(0.5), "b": stats.norm(2, 1)})


def stored_path(file):
    """As the manual says to read it, with NumPy alone."""
    with np.load(file) as members:
        run = json.loads(members["manifest"].tobytes())["content"]
        return np.vstack([members[run["path"]["rows"]["$array"]], members[run["position"]["$array"]]])


@pytest.mark.parametrize("name", METHODS)
def test_a_run_of_each_method_opens_and_goes_on(name):
    file = SAMPLES / f"v1-{name}.npz"
    run = fs.load(file)
    assert (run.steps, run.seed, run.problem.recipe) == (10, 1, ("bimodal", {"y": 3.0}))
    assert run.active.key == name.replace("adjusted", "multiscale")
    assert (run.advance(10).steps, run.status) == (20, "ready")
    np.testing.assert_array_equal(run.path[:11], stored_path(file))


def test_a_problem_of_ones_own_with_changes_and_failures():
    run = fs.load(SAMPLES / "v1-own.npz", own_problem())
    assert [change[:3] for change in run.changes] == [(10, "J", 8)]
    assert run.active.preconditioner.cov.tolist() == [[0.1, 0], [0, 0.2]]
    assert run.failures.examples[0].parameters[0] >= 1.5
    assert run.advance(5).steps == 25
