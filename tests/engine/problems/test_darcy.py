import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.evaluation import Evaluator
from fastslow.optimise.curvature import linearise
from fastslow.problems.darcy import (
    MODES,
    OBSERVATION_POINTS,
    log_permeability,
    log_permeability_sd,
    pressure,
    relative_error,
    true_theta,
)
from support import reference

POINTS = np.random.default_rng(0).standard_normal((11, 64))


def test_matches_the_reference():
    known, problem = reference("darcy"), fs.problems.darcy()
    assert MODES.tolist() == known["modes"]
    assert problem.evaluate(true_theta())[0] == pytest.approx(known["forward_of_truth"], abs=1e-10)
    assert problem.potential(known["map"])[0] == pytest.approx(known["potential_at_map"], abs=1e-8)
    assert relative_error(np.array(known["map"])) == pytest.approx(known["relative_l2_error_of_map"])


@pytest.mark.parametrize("mesh", [10, 20])
def test_the_stored_map_is_that_of_its_mesh(mesh):
    problem = fs.problems.darcy(mesh)
    residual, jacobian = linearise(Evaluator(problem), problem.known.reference.map)
    assert np.linalg.norm(np.linalg.lstsq(jacobian, residual)[0]) < 1e-4


@pytest.mark.parametrize("mesh", [2, 3, 7, 13, 33])
def test_uniform_rock_converges_to_the_fourier_series_between_nodes(mesh):
    odd = np.arange(1, 600, 2)
    sines = np.sin(np.pi * OBSERVATION_POINTS[:, :, None] * odd) / odd
    exact = (
        800 / np.pi**4 * np.einsum("pm,pn,mn->p", sines[:, 0], sines[:, 1], 1 / np.add.outer(odd**2, odd**2))
    )
    assert np.abs(fs.problems.darcy(mesh).evaluate(np.zeros(64))[0] - exact).max() < 4 / mesh**3


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(2, 12), st.lists(st.integers(0, 10), min_size=1, max_size=11))
def test_a_point_gives_the_same_bits_in_any_batch(mesh, rows):
    problem = fs.problems.darcy(mesh)
    assert np.array_equal(problem.evaluate(POINTS[rows]), problem.evaluate(POINTS)[rows])


def test_an_absurd_point_fails_alone():
    problem, points = fs.problems.darcy(5), POINTS.copy()
    points[1, 0], points[4, 7] = 1e6, np.nan
    outputs, good = problem.evaluate(points), np.isin(np.arange(11), [1, 4], invert=True)
    assert np.isnan(outputs[~good]).all()
    assert np.array_equal(outputs[good], problem.evaluate(POINTS)[good])


def test_threads_and_copies_agree():
    problem = fs.problems.darcy(10)
    copy = pickle.loads(pickle.dumps(problem.forward))
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(out, copy(POINTS)) for out in pool.map(problem.evaluate, [POINTS] * 20))


def test_own_data_have_no_reference():
    data = fs.problems.darcy(6).evaluate(POINTS[0]).reshape(9, 9)
    problem = fs.problems.darcy(6, data)
    assert problem.potential(POINTS[0])[0] == pytest.approx(POINTS[0] @ POINTS[0] / 2)
    assert problem.known.reference is None
    assert "only approximates mesh 6" in fs.problems.darcy(6).known.reference.label


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mesh": 1}, "at least 2"),
        ({"mesh": 2.5}, "whole"),
        ({"mesh": 10**6}, "at most 100"),
        ({"data": [1]}, "81"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(fs.InputError, match=message):
        fs.problems.darcy(**arguments)


def test_fields_have_one_row_for_each_x2():
    theta = np.zeros(64)
    theta[MODES.tolist().index([1, 0])] = np.pi**2 + 9
    assert log_permeability(theta, 5) == pytest.approx(np.tile(np.cos(np.pi * np.arange(5) / 4), (5, 1)))
    field = pressure(POINTS[0], 7, size=11)
    assert field[1:-1, 1:-1].T.ravel() == pytest.approx(fs.problems.darcy(7).evaluate(POINTS[0])[0])
    assert not field[[0, -1]].any()


def test_pointwise_deviation_is_that_of_the_sampled_fields():
    fields = np.array([log_permeability(theta, 9) for theta in POINTS])
    assert log_permeability_sd(np.cov(POINTS.T), 9) == pytest.approx(fields.std(axis=0, ddof=1))


def test_the_integral_error_is_the_ratio_of_l2_norms():
    def norm(theta):
        return np.sqrt(np.trapezoid(np.trapezoid(log_permeability(theta) ** 2)))

    expected = norm(POINTS[0] - true_theta()) / norm(true_theta())
    assert relative_error(POINTS[0], integral=True) == pytest.approx(expected)
