"""Models that are a staircase in a parameter, and others that only look like one."""

from itertools import count

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from hard_problems import as_likelihood, change_point, needle_lag, rounded_lag

FORMS = pytest.mark.parametrize("form", [lambda case: case, as_likelihood], ids=["model", "likelihood"])


def codes(result):
    return {warning.code for warning in result.warnings}


@FORMS
@pytest.mark.parametrize(("case", "stair"), [(change_point(), (61, 62)), (rounded_lag(1), (23.5, 24.5))])
def test_the_map_is_on_the_best_stair_and_no_jump_is_taken_for_noise(form, case, stair):
    result = fs.solve(form(case).problem, "map")
    assert result.converged
    assert codes(result) == {"staircase"}
    assert stair[0] < result.map[0] <= stair[1]
    assert result.sd[0] > 0.1
    assert result.evaluations < 12_000, "a staircase must not keep the search busy"


@FORMS
def test_one_stair_in_a_thousand_is_found(form):
    case = form(needle_lag(5))
    result = fs.solve(case.problem, seed=5, ess=400)
    assert result.converged
    assert np.all(np.abs(result.samples[..., 0] - 600) <= 0.5)
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.1)


def test_a_search_on_stairs_goes_on_through_a_file_bit_for_bit(tmp_path):
    problem = rounded_lag().problem
    whole = fs.solve(problem, "map")
    scans = count()

    def model(p):
        if len(p) > 100 and not next(scans):
            raise KeyboardInterrupt
        return problem.evaluate(np.asarray(p))

    with pytest.raises(KeyboardInterrupt) as stop:
        fs.solve(fs.Problem(model, problem.data, 1, problem.prior.entries, vectorized=True), "map")
    assert stop.value.result._record.state.search.stepped == [0]
    stop.value.result.save(tmp_path / "part.npz")
    resumed = fs.load(tmp_path / "part.npz", stop.value.result.problem).resume()
    np.testing.assert_array_equal(resumed.map, whole.map)
    assert resumed.searched == whole.searched


@pytest.mark.parametrize(
    ("log_likelihood", "best"),
    [
        (lambda a, b: np.float32(-100 - 2 * (a - 1) ** 2 - 2 * (b + 1) ** 2), [0.8, -0.8]),
        (lambda a, b: -2 * (max(a, 0.5) - 0.5) ** 2 - 2 * (b + 1) ** 2, [0, -0.8]),
    ],
    ids=["single precision", "a plateau"],
)
def test_what_is_level_for_another_reason_is_no_staircase(log_likelihood, best):
    result = fs.solve(fs.Problem.from_likelihood(log_likelihood, dict.fromkeys("ab", stats.norm())), "map")
    assert "staircase" not in codes(result)
    np.testing.assert_allclose(result.map, best, atol=0.02)
