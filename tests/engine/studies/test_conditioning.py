import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.problems.truth import truth
from fastslow.studies.conditioning import calls_to_hold, conditioning, fair_steps, held_error
from fastslow.studies.snapshots.paths import ThinnedPath


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(1, 20), st.integers(0, 1000))
def test_condition_numbers_match_the_closed_form(k, seed):
    scales = np.array([1, k, k * k])
    mixing = np.eye(3) + 0.2 * np.random.default_rng(seed).uniform(-1, 1, (3, 3))
    whitened = mixing @ mixing.T
    fit = GaussianFit(np.ones(3), whitened / np.outer(scales, scales))
    found = conditioning(truth(fs.problems.linear(k)), fit)
    assert found.numbers == pytest.approx((k**4, np.linalg.cond(whitened)), rel=1e-3)
    assert found.variance_ratios == pytest.approx(np.linalg.eigvalsh(whitened)[[0, -1]], rel=1e-3)


def test_steps_are_the_papers_unless_those_would_be_unstable():
    problem = fs.problems.linear()
    found = conditioning(truth(problem), fs.precondition(problem))
    assert fair_steps(found, J=8, nu=0) == (0.0016, 1)
    assert fair_steps(found, J=1, nu=0) == pytest.approx((2 / 1901 / 3, 2 / 5 / 3), rel=0.05)
    assert fair_steps(found, J=8, nu=1)[1] == pytest.approx(2 / 1.5 / 10, rel=0.05)


def path(errors, setup=0):
    steps = np.arange(len(errors))
    return ThinnedPath(steps, setup + 9 * steps, np.zeros((len(errors), 1)), np.array(errors), None)


def test_a_dip_earns_a_run_nothing():
    falling, dipping = path([8, 4, 2, 1.0], 100), path([8, 0.1, 3, 3, 0.2, 3, 0.1])
    assert (held_error(falling), calls_to_hold(falling, 2), calls_to_hold(falling, 0.5)) == (1, 118, None)
    assert held_error(dipping) >= 1.5
    assert calls_to_hold(dipping, 1) == 54


def test_only_a_start_on_a_plateau_is_moved():
    for problem, moved in ((fs.problems.elliptic(), 0.875), (fs.problems.banana(), 0)):
        found = conditioning(known := truth(problem), fs.precondition(problem))
        assert found.moved == moved
        assert found.start == pytest.approx(problem.start + moved * (known.maps[0] - problem.start))
