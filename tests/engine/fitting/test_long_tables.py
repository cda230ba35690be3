"""A long table is fitted with fewer passes over its rows, to the same answers and the same verdicts."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from fastslow.fitting.parameters import Parameter
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.result import solve_fit
from fastslow.optimise.tall import MANY_ROWS, clear_axes
from fastslow.tables.table import read_table

RNG = np.random.default_rng(0)
X, NOISE = RNG.uniform(0, 10, MANY_ROWS + 1000).round(3), RNG.normal(0, 0.1, MANY_ROWS + 1000).round(4)


def fitted(formula, y, **parameters):
    text = "x,y\n" + "".join(f"{a!r},{b!r}\n" for a, b in zip(X.tolist(), (y + NOISE).tolist(), strict=True))
    return solve_fit(FitProblem(read_table(text), formula, parameters), "map")


@pytest.mark.parametrize(
    ("formula", "curve", "truth"),
    [
        ("y = a*exp(-k*x) + c", lambda a, k, c: a * np.exp(-k * X) + c, [3, 0.5, 1]),
        ("y = a*exp(-((x-m)/w)^2)", lambda a, m, w: a * np.exp(-(((X - m) / w) ** 2)), [2, 7.3, 0.004]),
        ("y = a*abs(x - m)", lambda a, m: a * np.abs(X - m), [0.4, 6.1]),
    ],
)
def test_best_values_and_deviations_are_scipys(formula, curve, truth):
    y = curve(*truth)
    result = fitted(formula, y)
    peer = least_squares(
        lambda p: curve(*p) - y - NOISE, truth, "3-point", x_scale="jac", ftol=1e-14, xtol=1e-14
    )
    sds = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * 2 * peer.cost / (len(X) - len(truth)))
    assert result.converged and not result.warnings
    np.testing.assert_allclose((list(result.best.values()) - peer.x) / sds, 0, atol=1e-3)
    np.testing.assert_allclose([each.laplace_sd for each in result.estimates.values()], sds, rtol=2e-3)


def test_a_bound_that_holds_the_fit_back_is_named():
    result = fitted("y = a*x + b", 2 * X + 1, a=Parameter(upper=1.999))
    assert result.best == pytest.approx({"a": 1.999, "b": np.mean(0.001 * X + 1 + NOISE)}, rel=1e-8)
    assert [each.code for each in result.warnings] == ["on-bound"]


def test_parameters_that_stand_in_for_each_other_are_named():
    result = fitted("y = a*b*x + c", 3 * X)
    assert not result.converged and "do not determine a, b" in result.warnings[0]


def test_wild_rows_are_named():
    y = 3 * np.exp(-X / 2)
    y[[5, 15_000]] += [1.2, -30]
    assert list(fitted("y = a*exp(-k*x)", y).outliers) == [7, 15_002]


def test_one_pass_gives_the_singular_values_or_declines():
    jacobian = np.vander(X, 4)
    scaled = jacobian / np.linalg.norm(jacobian, axis=0)
    np.testing.assert_allclose(clear_axes(jacobian).values, np.linalg.svdvals(scaled), rtol=1e-9)
    assert clear_axes(np.vander(X + 1e5, 2)) is None
