"""A field's covariance, and how it reaches the model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastslow as fs
from fastslow.core.matern import correlation
from field_problems import matern


def covariance(field, cells):
    """Its rows for these cells, from the operator that draws it."""
    units = np.zeros((len(cells), field.size))
    units[range(len(cells)), cells] = 1
    return field.root.colour(field.root.transposed(units))


@pytest.mark.parametrize("smoothness", [0.2, 0.5, 1, 1.5, 2.5, 12, np.inf])
def test_the_correlation_is_materns(smoothness):
    distances = np.append(0, np.geomspace(1e-5, 30, 60))
    expected = matern(distances[:, None], 1, smoothness)[0]
    assert correlation(smoothness)(distances)[1:] == pytest.approx(expected[1:], abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "tolerance"),
    [
        ({"shape": (20, 30), "length": (0.6, 0.1), "extent": (2, 1), "smoothness": 1}, 1e-7),
        ({"shape": 1500, "length": 0.05, "smoothness": np.inf}, 1e-3),
        ({"shape": (50, 40), "length": 0.6}, 0.015),
        ({"shape": (12, 12, 10), "length": (0.5, 0.5, 0.1)}, 0.03),
        ({"points": 900 * np.random.default_rng(0).random((1500, 2)) ** 2, "length": 250}, 0.015),
    ],
)
def test_a_field_has_the_stated_covariance_with_no_wrap_around(arguments, tolerance):
    field = fs.Field(**arguments)
    cells = [0, field.size // 3, field.size - 1]
    expected = matern(field.points, field.length, field.smoothness)[cells]
    assert covariance(field, cells) == pytest.approx(expected, abs=tolerance)


def test_draws_have_the_mean_and_deviation_of_each_cell():
    mean, sd = np.arange(12.0).reshape(3, 4), np.array([[1.0], [2], [3]])
    draws = fs.Field((3, 4), mean=mean, sd=sd, length=0.5).draw(20_000, seed=1)
    assert draws.mean(axis=0) == pytest.approx(mean, abs=0.08)
    assert draws.std(axis=0) == pytest.approx(sd + 0 * mean, rel=0.03)
    assert np.corrcoef(draws[:, 0, 0], draws[:, 1, 0])[0, 1] == pytest.approx(np.exp(-1 / 3 / 0.5), abs=0.03)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    shape=st.lists(st.integers(1, 6), min_size=1, max_size=3),
    length=st.floats(0.01, 5),
    smoothness=st.sampled_from([0.5, 1.5, np.inf]),
    count=st.integers(1, 40),
)
def test_scores_and_values_are_inverses_and_a_batch_does_not_change_a_bit(shape, length, smoothness, count):
    field = fs.Field(shape, mean=2, sd=3, length=length, smoothness=smoothness)
    scores = np.random.default_rng(count).standard_normal((count, field.size))
    values = field.value(scores)
    assert field.score(values) == pytest.approx(scores, abs=1e-5)
    assert np.array_equal(field.value(scores[-1]), values[-1])


def test_points_that_coincide_get_the_same_value():
    draws = fs.Field(points=[[0, 0], [1, 1], [0, 0]], length=2).draw(5)
    assert draws[:, 0] == pytest.approx(draws[:, 2], abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either the shape"),
        ({"shape": (2, 2, 2, 2)}, "one to three axes"),
        ({"shape": (4, 2.5)}, "whole number"),
        ({"shape": (10**5, 10**5)}, "1,100,000 cells"),
        ({"shape": (4, 4), "length": (1, 2, 3)}, "each of the 2 axes"),
        ({"shape": (4, 4), "length": 0}, "positive"),
        ({"shape": (4, 4), "mean": np.zeros(4)}, "have the shape"),
        ({"shape": 4, "sd": [1, 1, 0, 1]}, "above zero"),
        ({"shape": 4, "smoothness": "smooth"}, "smoothness"),
        ({"points": np.zeros((2, 50))}, "column_stack"),
        ({"points": [0, 1], "extent": 2}, "no extent"),
    ],
)
def test_a_wrong_field_is_refused_with_the_cause(arguments, message):
    with pytest.raises(fs.InputError, match=message):
        fs.Field(**arguments)


PRIOR = {"a": fs.Field((2, 3)), "rate": stats.lognorm(0.5), "n": 4, "b": fs.Field(points=[0, 1, 5])}


@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (lambda b, n, rate, a: [a[1, 2], rate * n, b[0]], False),
        (lambda p: [p["a"][1, 2], p["rate"] * p["n"], p["b"][0]], False),
        (lambda a, rate, n, b: np.column_stack([a[:, 1, 2], rate * n, b[:, 0]]), True),
    ],
)
def test_the_model_gets_each_field_in_its_own_shape(model, vectorized):
    problem = fs.Problem(model, np.zeros(3), 1, PRIOR, {"a": np.arange(6).reshape(2, 3), "b": 7}, vectorized)
    assert problem.dim == 10 and problem.names[5:8] == ("a[1][2]", "rate", "b[0]")
    assert problem.evaluate(problem.start)[0] == pytest.approx([5, 4, 7])
    assert problem.unpack(problem.start)["a"].shape == (2, 3)


def test_the_prior_of_a_field_is_in_the_potential():
    field = fs.Field(5, mean=1, sd=2, length=0.4)
    problem, x = fs.Problem(lambda x: x[:1], [0.0], 1, field), np.arange(5.0)
    expected = (x - 1) @ np.linalg.solve(4 * matern(field.points, 0.4, 0.5), x - 1) / 2
    assert problem.potential(x)[0] == pytest.approx(expected, rel=1e-6)
    wider = problem.replace(prior={"field": fs.Field(5, mean=1, sd=4, length=0.4)})
    assert wider.potential(x)[0] == pytest.approx(expected / 4, rel=1e-6)


def test_a_flat_prior_beside_a_field_is_refused():
    with pytest.raises(fs.InputError, match="that of rate is flat"):
        fs.Problem(lambda a, rate: 0, [0], 1, {"a": fs.Field(3), "rate": None})
