"""A solve that the release saved, in any stage, opens whole and goes on to the right answer."""

import functools
import io

import numpy as np
import pytest
from scipy import optimize, stats

import fastslow as fs
from compatibility import assert_same, problems, released, solves
from compatibility.problems import AMOUNTS, PEOPLE, PEOPLE_SD, TIMES, WALL, YEARS

THEN = released("solves")


def opened(sample):
    name = sample.split(".")[0]
    return fs.load(solves.FOLDER / f"{sample}.npz", None if name == "built_in" else getattr(problems, name)())


def decay_misfit(amount, rate):
    return np.sum((amount[..., None] * np.exp(-rate[..., None] * TIMES) - AMOUNTS) ** 2, axis=-1) / 0.005


def grid(first, second):
    """Midpoints, so that a wall at the edge is integrated properly."""
    cells = (np.arange(400) + 0.5) / 400
    return np.meshgrid(*(low + (high - low) * cells for low, high in (first, second)))


@functools.cache
def moments(name):
    """The posterior's mean and standard deviation, by quadrature."""
    if name == "potential":
        x, y = grid((-5, 7), (-4, 12))
        logs = -problems.bent(x, y)
    elif name == "two_modes":
        x, y = grid((-3, 3), (-3, 5))
        logs = stats.multivariate_normal([0.5, 0], [[4, 1], [1, 4]]).logpdf(np.dstack([x, y]))
        logs -= ((x**2 - 4) / 0.3) ** 2 / 2 + ((y - 1) / 0.5) ** 2 / 2
    elif name == "ridge":  # the grid is in the size in 2010, where the posterior is round
        size, y = grid((2.15e6, 2.24e6), (0.028, 0.0325))
        x = size * np.exp(-2010 * y)
        fitted = x[..., None] * np.exp(y[..., None] * YEARS)
        logs = -np.sum((fitted - PEOPLE) ** 2, axis=-1) / (2 * PEOPLE_SD**2) - 2010 * y
    elif name == "built_in":
        x, y = grid((-3.5, -2), (102, 107))
        logs = -(x**2 + y**2) / 200
        for at, seen in ((0.25, 27.5), (0.75, 79.7)):
            logs -= (y * at + np.exp(-x) * (at - at**2) / 2 - seen) ** 2 / 0.02
    else:
        x, y = grid((1.7, 2.3), (0.5, WALL if name == "failing" else 0.95))
        logs = -decay_misfit(x, y) + (stats.lognorm(0.5).logpdf(x) if name == "named_priors" else 0)
    points, weights = np.column_stack([x.ravel(), y.ravel()]), np.exp(logs - logs.max()).ravel()
    mean = np.average(points, axis=0, weights=weights)
    return mean, np.average((points - mean) ** 2, axis=0, weights=weights) ** 0.5


def mode(name):
    if name.endswith("potential"):
        return [1, 0.2] if name == "potential" else np.ones(12)

    def potential(point):
        # Under named priors it is the mode in the coordinates in which they are standard normal.
        normals = [np.log(point[0]) / 0.5, stats.norm.ppf(point[1] / 3)] if name == "named_priors" else []
        return decay_misfit(*map(np.array, point)) + np.sum(np.square(normals)) / 2

    bounds = [(1, 3), (0.1, WALL if name == "failing" else 2)]
    return optimize.minimize(potential, [2, 0.6], bounds=bounds, jac="3-point", tol=1e-13).x


def owned(report):
    """Without the wording of its warnings, or an effective size above the number of draws."""
    draws = report["chains"] * report["draws"]
    parameters = {
        name: row
        | {"ess": row["ess"] and min(row["ess"], float(draws)), "rhat": row["rhat"] and round(row["rhat"], 2)}
        for name, row in report["parameters"].items()
    }
    warnings = [each for each in report["warnings"] if "far outside the prior" not in each]  # a later check
    return report | {"parameters": parameters, "warnings": len(warnings)}


@pytest.mark.parametrize("sample", THEN)
def test_it_opens_with_the_same_calls_samples_and_estimates(sample):
    result = opened(sample)
    assert_same(owned(solves.report(result)), owned(THEN[sample]))

    result.save(file := io.BytesIO())
    again = fs.load(io.BytesIO(file.getvalue()), result.problem)
    assert_same(owned(solves.report(again)), owned(THEN[sample]))


@pytest.mark.parametrize("sample", THEN)
def test_it_goes_on_to_the_right_answer(sample):
    name, goal, stop = sample.split(".")
    result = opened(sample).resume(budget=100_000)
    if stop == "finished":
        assert result.evaluations == THEN[sample]["evaluations"]
    else:
        assert result.evaluations > THEN[sample]["evaluations"]
    for kind, count in THEN[sample]["failures"]["counts"].items():
        assert result.failures.counts[kind] >= count
    # The failing model raises over part of its posterior, which is then not converged.
    assert result.converged == (name != "unidentified" and (name, goal) != ("failing", "posterior")), (
        result.warnings
    )
    if name == "unidentified":
        assert result.map[0] == pytest.approx(1)
    elif goal == "map":
        np.testing.assert_allclose(result.map, mode(name), atol=1e-3 if name == "failing" else 1e-5)
    else:
        mean, sd = moments(name)
        np.testing.assert_array_less(np.abs(result.mean - mean), 0.1 * sd)  # 4.5 errors at an ESS of 2,000
        np.testing.assert_allclose(result.sd, sd, rtol=0.07)
