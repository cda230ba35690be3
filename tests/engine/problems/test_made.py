"""Problems that are typed, placed or edited."""

import numpy as np
import pytest

import fastslow as fs
from fastslow.problems.truth import truth


def test_a_typed_linear_model_has_the_posterior_that_algebra_gives():
    known = truth(fs.problems.formula("θ1; 2*t2 + pi", readings=(1, np.pi), noise=(1, 2), prior=(3, 1, 1, 1)))
    assert known.mean == pytest.approx([2, 0.5])
    np.testing.assert_allclose(known.cov, np.eye(2) / 2, atol=1e-6)


@pytest.mark.parametrize(
    "text", ["", "a*t1", "t1 = 2", "t1 +", "open('x')", "t1[a]", "log(-1 - t1^2)", "t1;" * 7]
)
def test_a_formula_that_cannot_be_a_model_is_refused(text):
    with pytest.raises(fs.InputError):
        fs.problems.formula(text)


@pytest.mark.parametrize("text", ["t1^2 + t2^2", "abs(x) + log(y); floor(x)", "1"])
def test_rings_kinks_and_gaps_still_have_a_truth(text):
    known = truth(fs.problems.formula(text))
    assert 0 < len(known.maps) <= 8 and np.isfinite(known.cov).all()


@pytest.mark.parametrize(
    "edit", [{"readings": [1]}, {"noise": [1, 0]}, {"prior": "a,b"}, {"readings": [1, np.nan]}]
)
def test_an_edit_that_cannot_work_is_refused(edit):
    with pytest.raises(fs.InputError):
        fs.problems.banana(**edit)


def test_the_truth_follows_data_that_push_it_far_beyond_the_prior():
    known = truth(fs.problems.formula("t1; t2", readings=(85, 0)))
    assert known.mean == pytest.approx([80, 0], abs=1e-3)


def test_placed_hills_are_a_mixture_of_equal_masses():
    hills, points = np.array([[0, 0, 0.5], [3, 1, 2]]), np.random.default_rng(0).normal(0, 3, (50, 2))
    density = sum(
        np.exp(-((points - hill[:2]) ** 2).sum(1) / 2 / hill[2] ** 2) / hill[2] ** 2 for hill in hills
    )
    excess = fs.problems.hills(hills).potential(points) + np.log(density) - (points**2).sum(1) / 200
    assert excess == pytest.approx(excess[0])


@pytest.mark.parametrize(
    "problem", [fs.problems.banana(readings=(1, 2)), fs.problems.formula("x*y", noise=[0.2])]
)
def test_a_run_of_an_edited_problem_reopens_without_it(problem, tmp_path):
    run = fs.Run(problem).advance(5)
    run.save(tmp_path / "run.npz")
    np.testing.assert_array_equal(fs.load(tmp_path / "run.npz").advance(5).path, run.advance(5).path)
