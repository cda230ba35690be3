"""Numbers that stand for no answer are walls, and numbers that are only large are not."""

import sys

import numpy as np
import pytest
from scipy import stats

import fastslow as fs

MARKERS = [-1e30, 1e30, np.float32(-1e30), -2e30, 9.99e29, 1e20, -9999, -999.99, np.finfo(np.float32).max]


def potential(output, data=(1, 2)):
    return fs.Problem(lambda a: [1, output], data, 1, start=[0]).potential([[0]])[0]


@pytest.mark.parametrize("marker", MARKERS)
def test_a_marker_is_a_wall_unless_its_datum_is_missing_or_like_it(marker):
    assert potential(marker) == np.inf
    assert potential(marker, [1, np.nan]) == potential(marker, [1, marker]) == 0


@pytest.mark.parametrize("output", [np.exp(69), -9998.7, 2e6])
def test_a_large_output_is_an_answer(output):
    assert potential(output) == pytest.approx((output - 2) ** 2 / 2)


@pytest.mark.parametrize("forbidden", [-1e300, -1e300 / 7, -1e100, -1e10, -sys.float_info.max])
def test_the_map_is_never_where_a_likelihood_forbids_it(forbidden):
    def log_likelihood(a):
        return -((a - 1) ** 2) / 0.02 if a > 0.5 else forbidden

    result = fs.solve(fs.Problem.from_likelihood(log_likelihood, {"a": stats.norm()}), "map", search="local")
    assert result.map == pytest.approx([100 / 101], rel=1e-4)
    assert result.says("failed-calls")
    assert fs.Problem.from_potential(lambda a: -forbidden, [0]).potential([[0]]) == np.inf
