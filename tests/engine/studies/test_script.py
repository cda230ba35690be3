"""Scripts are tested by running them."""

import io

import numpy as np
import pytest

import fastslow as fs
from fastslow.core.problem_file import load_problem
from fastslow.methods import METHODS
from fastslow.problems import PROBLEMS
from fastslow.studies.script import reproducing_script
from support import ROOT


def assert_reproduced(run, **names):
    exec(reproducing_script(run), names)
    np.testing.assert_array_equal(names["run"].path, run.path)
    np.testing.assert_array_equal(names["run"].estimates.samples, run.estimates.samples)
    assert (names["run"].evaluations, names["run"].status) == (run.evaluations, run.status)


@pytest.mark.parametrize("method", METHODS.values())
def test_every_method(method):
    assert_reproduced(fs.Run(fs.problems.bimodal(y=1 / 3), method(), [0.1, 2 / 3], 7, burn_in=4).advance(20))


@pytest.mark.parametrize("key", PROBLEMS)
def test_every_problem(key):
    problem = PROBLEMS[key](**PROBLEMS[key].live).problem()
    assert_reproduced(fs.Run(problem, fs.Multiscale(dt=1e-7)).advance(2))


def test_changes_in_mid_run():
    fit = fs.GaussianFit(np.array([1 / 3, 2.0]), np.diag([0.1, 1 / 7]), 55, "'\nraise SystemExit")
    run = fs.Run(fs.problems.banana(), fs.Multiscale(preconditioner=fit))
    run.method.sigma = 0.3
    run.advance(10).method.param.update(J=2, variant="additive")
    run.advance(0).method.J = 5  # explorers 3 to 5 are new, though no step came between
    run.advance(10).method.param.update(preconditioner=np.eye(2) / 3, adjusted=True)
    run.advance(10).method.dt = 0.5  # never in force
    assert_reproduced(run)


@pytest.mark.filterwarnings("ignore:The run diverged")
def test_a_divergence_and_the_recovery_survive_saving():
    run = fs.Run(fs.problems.linear(k=4), fs.Multiscale(dt=0.1)).advance(100)
    assert run.status == "diverged"
    assert_reproduced(run)
    run.method.dt = 1e-4
    run.advance(30).save(file := io.BytesIO())
    assert_reproduced(fs.load(file))


def test_a_problem_of_ones_own():
    assert_reproduced(fs.Run(load_problem(ROOT / "assets/epidemic.py"), fs.Multiscale(dt=1e-5)).advance(2))
    run = fs.Run(fs.Problem(lambda x: x, [0], 1, start=[1])).advance(5)
    assert_reproduced(run, problem=run.problem)
    assert "load_problem('mine.py')" in reproducing_script(run, "mine.py")


def test_a_change_of_scheme():
    run = fs.Run(fs.problems.banana(), fs.Multiscale()).advance(10)
    for settings in ({"scheme": "implicit", "dt": 0.01}, {"adjusted": True}, {"scheme": "explicit"}):
        run.method.param.update(**settings)
        run.advance(10)
    assert_reproduced(run)
