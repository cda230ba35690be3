"""Any ordinary way of writing a model gives the same numbers."""

import functools
import math
from decimal import Decimal

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import fastslow as fs
from fastslow.core.data import as_data
from fastslow.core.model import Model, WrongOutput
from fastslow.evaluation import Evaluator

EXPECTED = [5.0, 6.0, -1.0, 2.0]


def plain(a, b):
    return np.array([a + b, a * b, a - b, a])


def overwrites(theta):
    output = plain(*theta)
    theta[:] = 0
    return output


async def awaited(theta):
    return plain(*theta)


class Simulator:
    def __call__(self, theta):
        return plain(*theta)

    def predict(self, a, b):
        return plain(a, b)


UNNAMED = {
    "vector": lambda theta: plain(theta[0], theta[1]),
    "arguments": plain,
    "star": lambda *theta: plain(*theta),
    "defaults": lambda a=0.0, b=0.0: plain(a, b),
    "extra option": lambda a, b, scale=1.0: scale * plain(a, b),
    "vector and option": lambda theta, scale=1.0: scale * plain(*theta),
    "keyword only": lambda a, *, b: plain(a, b),
    "positional only": lambda a, b, /: plain(a, b),
    "partial": functools.partial(lambda scale, theta: scale * plain(*theta), 1),
    "partial by keyword": functools.partial(lambda a, scale, b: scale * plain(a, b), scale=1),
    "object": Simulator(),
    "method": Simulator().predict,
    "overwrites": overwrites,
    "async": awaited,
    "numba": numba.njit(lambda t: (t[0] + t[1], t[0] * t[1], t[0] - t[1], t[0])),
}
NAMED = {
    "other order": lambda b, a: plain(a, b),
    "keys": lambda p: plain(p["a"], p["b"]),
    "attributes": lambda p: plain(p.a, p.b),
    "unpacked": lambda p: plain(**p),
    "values": lambda p: plain(*p.values()),
    "items": lambda p: plain(**dict(p.items())),
    "get": lambda p: plain(p.get("a"), p.copy()["b"]) * p.get("c", 1) * ("a" in p),
    "keywords": lambda **p: plain(p["a"], p["b"]),
    "some keywords": lambda b, **rest: plain(rest["a"], b),
}
OUTPUTS = {
    "list": list,
    "tuple": tuple,
    "integers": lambda y: y.astype(int),
    "single precision": lambda y: y.astype(np.float32),
    "column": lambda y: y[:, None],
    "table": lambda y: y.reshape(2, 2),
    "generator": lambda y: (value for value in y),
    "uneven series": lambda y: (y[:3], y[3]),
    "dictionary": lambda y: {"first": y[:1], "rest": y[1:]},
    "series": pd.Series,
    "frame": lambda y: pd.DataFrame(y.reshape(2, 2)),
    "sparse": lambda y: sparse.csr_array(y[None]),
    "masked": np.ma.array,
    "complex": lambda y: y + 0j,
    "text": lambda y: [f" {value}\n" for value in y],
    "decimals": lambda y: [Decimal(value) for value in y],
}


def outputs(forward, start=(1, 1), data=EXPECTED, point=(2, 3), **options):
    return fs.Problem(forward, data, 1, start=start, **options).evaluate([point, point])[1].tolist()


@pytest.mark.parametrize("style", UNNAMED)
def test_inputs(style):
    assert outputs(UNNAMED[style]) == EXPECTED


@pytest.mark.parametrize("style", UNNAMED | NAMED)
def test_named_inputs(style):
    assert outputs((UNNAMED | NAMED)[style], {"a": 1, "b": 1}) == EXPECTED


@pytest.mark.parametrize("style", OUTPUTS)
def test_outputs(style):
    assert outputs(lambda theta: OUTPUTS[style](plain(*theta))) == EXPECTED


@pytest.mark.parametrize("start", [1.0, [1.0], {"x": 1.0}])
@pytest.mark.parametrize("forward", [lambda x: math.exp(-x), lambda x: np.exp(-x[0]), lambda x: np.exp(-x)])
def test_one_parameter_is_a_number_or_a_vector(forward, start):
    assert outputs(forward, start, 0.0, [2]) == pytest.approx([math.exp(-2)])


def test_vectorised_arguments_are_columns():
    assert outputs(lambda a, b: plain(a, b).T, vectorized=True) == EXPECTED


def test_a_reused_buffer_is_copied():
    buffer = np.zeros(2)
    problem = fs.Problem(lambda theta: np.multiply(theta, 2, out=buffer), [0, 0], 1, start=[0, 0])
    assert problem.evaluate([[1, 2], [3, 4]]).tolist() == [[2, 4], [6, 8]]


@pytest.mark.parametrize(
    "answer", [np.nan, [1, 2, 1j, 4], np.ma.masked_less([1, 2, 3, 4], 2), [1, None, 3, 4]]
)
def test_ways_of_having_no_answer(answer):
    assert np.isnan(outputs(lambda theta: answer)).any()


@pytest.mark.parametrize(
    ("forward", "vectorized", "message"),
    [
        (lambda theta: None, False, "`return` missing"),
        (lambda theta: theta, False, "returned 2 values"),
        (lambda theta: "done", False, "must return numbers"),
        (lambda theta: {"y": theta, "success": True}, False, "whole result"),
        (lambda points: plain(*points.T), True, "one row for each point"),
    ],
)
def test_a_wrong_output_is_named_at_once(forward, vectorized, message):
    with pytest.raises(fs.InputError, match=message):
        fs.Run(fs.Problem(forward, EXPECTED, 1, start=[1, 1], vectorized=vectorized)).advance(1)


def test_a_transposed_table_is_refused():
    with pytest.raises(WrongOutput, match="Transpose"):
        Model(lambda theta: np.zeros((2, 3)), 2, as_data(np.zeros((3, 2))), False).one(np.zeros(2))


@pytest.mark.parametrize("forward", [lambda x, a, b: x, lambda: 0])
def test_arguments_that_cannot_be_the_parameters(forward):
    with pytest.raises(fs.InputError, match=r"forward\(theta\)"):
        outputs(forward)


def test_a_vectorised_model_loses_only_its_bad_row():
    def forward(points):
        if (points < 0).any():
            raise ValueError("negative")
        return points

    evaluator = Evaluator(fs.Problem(forward, [0], 1, start=[1], vectorized=True))
    np.testing.assert_array_equal(evaluator.residuals([[1], [-2], [3]]), [[1], [np.nan], [3]])
    assert evaluator.calls == 6
    assert [failure.parameters for failure in evaluator.failures.examples] == [[-2]]


def test_a_misspelt_name_does_not_swap_the_parameters():
    with pytest.raises(fs.InputError, match="size would be passed as rate"):
        fs.Problem(lambda size, rate: [size, rate], [1, 2], 1, start={"rat": 2, "size": 1})
    labelled = fs.Problem(lambda size, k: [size, k], [1, 2], 1, start={"size": 1, "rate": 2})
    assert labelled.evaluate(labelled.start).tolist() == [[1, 2]]


def test_a_parameter_left_out_of_the_prior_is_explained():
    with pytest.raises(fs.InputError, match=r"size, rate, but the problem has only rate\..* in prior"):
        fs.Problem(lambda size, rate: [size, rate], [1, 2], 1, prior={"rate": stats.uniform()})


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("emulate", [False, True])
def test_a_complex_output_is_named(vectorized, emulate):
    problem = fs.Problem(lambda p: np.exp(1j * p), [1, 2], 1, start=[1, 2], vectorized=vectorized)
    with pytest.raises(fs.InputError, match=r"complex.*z\.real"):
        fs.solve(problem, emulate=emulate)
