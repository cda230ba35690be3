"""What has the data's labels goes by them, and what is named after parameters gets those."""

import math

import numpy as np
import pandas as pd
import pytest

import fastslow as fs
from fastslow.core.misreadings import misplaced_outputs

T = pd.Series([1.0, 2, 3], index=[10, 20, 30])
TABLE = pd.DataFrame({"u": T, "v": 5 * T})


@pytest.mark.parametrize("data", [T, TABLE, {"u": T, "v": 5 * T}])
def test_outputs_and_deviations_in_another_order_go_by_their_labels(data):
    def backwards(factor):
        if isinstance(data, dict):
            return {name: factor * part[::-1] for name, part in data.items()}
        return factor * data[::-1]

    problem = fs.Problem(lambda a: backwards(a[0]), data, noise=fs.noise.Normal(backwards(1)), start=[1])
    assert problem.potential([[3]]) == pytest.approx(2 * len(problem.data))


def test_plain_row_numbers_are_not_labels():
    data = pd.Series([1.0, 2, 3], index=[2, 0, 1])
    assert fs.Problem(lambda a: pd.Series([1.0, 2, 3]), data, np.array(1.0), start=[1]).potential([[0]]) == 0


def test_a_misspelt_series_never_takes_anothers_place():
    problem = fs.Problem(lambda a: {"V": T, "u": T}, {"u": T, "v": T}, 1, start=[1])
    with pytest.raises(fs.InputError, match="Spell the names"):
        problem.evaluate([[1]])


def test_predict_and_derive_take_some_parameters_by_name_and_explain_a_slip():
    problem = fs.Problem(lambda a, b, c: [a, b], [1, 5], 0.1, {"a": None, "b": None, "c": 7}, [0, 0])
    result = fs.solve(problem, "map")
    assert result.predict(lambda b: 2 * b).best == pytest.approx(10)
    assert result.predict(lambda c, a: a + c).high == pytest.approx(8.196, abs=0.03)
    for slip, said in [
        (lambda k: math.log(k), "takes k"),
        (lambda k: 2 * k, "takes k"),
        (lambda a: None, "number"),
    ]:
        with pytest.raises(fs.InputError, match=said):
            result.derive(z=slip)
    with pytest.raises(fs.InputError, match="give level="):
        result.predict(0.9)


@pytest.mark.parametrize("labels", [pd.RangeIndex(2001, 2004), pd.RangeIndex(0, 30, 10), pd.RangeIndex(3)])
def test_evenly_spaced_labels_are_labels(labels):
    data = pd.Series([1.0, 2, 3], labels)
    cov = pd.DataFrame(np.diag(data**2), labels, labels).iloc[::-1, ::-1]
    for noise in {"noise_sd": data[::-1]}, {"noise_cov": cov}:
        problem = fs.Problem(lambda a: a[0] * data[::-1], data, start=[1], **noise)
        assert problem.potential([[3]]) == pytest.approx(6)


@pytest.mark.parametrize(
    ("data", "right", "wrong"),
    [
        (TABLE, [1, 5, 2, 10, 3, 15], [1, 2, 3, 5, 10, 15]),
        ({"u": T, "v": 5 * T}, [1, 2, 3, 5, 10, 15], [1, 5, 2, 10, 3, 15]),
        ([[1, 2], [9, 4]], [1, 2, 9, 4], [1, 9, 2, 4]),
        (pd.Series([9, 1, 5], [2, 0, 1]), [9, 1, 5], [1, 5, 9]),
    ],
)
def test_outputs_that_fit_far_better_in_another_order_are_noticed(data, right, wrong):
    for noise in fs.noise.Normal(0.1), fs.noise.LogNormal(0.05):
        likelihood = fs.Problem(None, data, noise=noise, start=[1]).likelihood
        assert misplaced_outputs(likelihood, 1.1 * np.array(wrong)).code == "output-order"
        assert misplaced_outputs(likelihood, 1.1 * np.array(right)) is None
