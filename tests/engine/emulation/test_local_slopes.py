"""Readings at points of a rough field, whose slopes are too sharp for the smooth regression alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.emulation.regression.local import Seen
from fastslow.emulation.regression.patches import PARTS, Patches
from fastslow.emulation.regression.ridge import STRENGTHS
from field_problems import aquifer_reference, errors, matern

RNG = np.random.default_rng(0)
FIELDS = {
    "line": fs.Field((900,), length=0.02),
    "oblong": fs.Field((45, 20), mean=3.0, sd=np.linspace(1, 2, 900).reshape(45, 20), length=(0.1, 0.2)),
    "block": fs.Field((10, 10, 9), length=0.3),
    "mesh": fs.Field(points=RNG.random((900, 2)) * 500, length=60),
}


def kriged(field, cells, data, noise):
    cov = matern(field.points, field.length, 0.5) * np.outer(field.sd, field.sd)
    gain = cov[:, cells] @ np.linalg.inv(cov[np.ix_(cells, cells)] + noise**2 * np.eye(len(cells)))
    mean = field.mean.ravel()
    return mean + gain @ (data - mean[cells]), np.sqrt(np.diag(cov - gain @ cov[cells]))


@pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)
def test_readings_of_single_cells_are_kriged_from_few_runs(field):
    cells = np.arange(7, 900, 47)
    data = field.draw(1, 5).ravel()[cells]
    result = fs.solve(
        fs.Problem(lambda x: x.ravel()[cells], data, 0.1, {"x": field}), emulate=True, budget=120
    )
    mean, sd = errors(result.mean, result.sd, *kriged(field, cells, data, 0.1))
    assert result.converged and mean < 0.06 and sd < 0.03


def test_each_of_two_fields_has_its_patch_and_a_forecast_shares_it():
    fields, cells = {"a": FIELDS["oblong"], "b": FIELDS["mesh"]}, np.arange(7, 900, 113)

    def model(a, b):
        sums = a.ravel()[cells] + b[cells]
        return {"sums": sums, "gap": 2 * sums[3] - sums[5] + 1}

    data = model(*(field.draw(1, 2)[0] for field in fields.values()))["sums"]
    result = fs.solve(fs.Problem(model, {"sums": data}, 0.1, fields), emulate=True, budget=200)
    covs = [(matern(f.points, f.length, 0.5) * np.outer(f.sd, f.sd))[:, cells] for f in fields.values()]
    gain = np.vstack(covs) @ np.linalg.inv(sum(cov[cells] for cov in covs) + 0.01 * np.eye(len(cells)))
    mean = np.repeat([3, 0], 900) + gain @ (data - 3)
    assert np.sqrt(np.mean(((result.mean - mean) / result.sd) ** 2)) < 0.05
    forecast = result.forecast("gap")
    assert forecast.mean == pytest.approx(2 * data[3] - data[5] + 1, abs=0.05)
    assert forecast.sd == pytest.approx(0.1 * 5**0.5, rel=0.1)


@pytest.mark.thorough
def test_48_runs_beside_a_coarse_model_do_for_the_rough_aquifer():
    problem = fs.problems.aquifer("a1")
    result = fs.solve(problem, budget=48, coarse=problem.forward.coarse(16))
    mean, sd = errors(result.mean, result.sd, *aquifer_reference("a1"))
    assert result.converged and mean < 0.15 and sd < 0.05


def test_the_evidence_and_the_errors_are_those_of_a_gaussian_process_with_the_patch_in_its_kernel():
    field, rng, count = fs.Field((12, 12)), np.random.default_rng(1), 30
    offsets, patch = field.draw(count, 1).reshape(count, -1), Patches(field, 0).round(50)
    values = offsets[:, 50] - offsets[:, 51] + offsets.mean(axis=1) + 0.1 * rng.standard_normal(count)
    kernel, parts = (
        1e7 + offsets @ offsets.T / 144 + 0.1 * np.eye(count),
        offsets[:, patch.cells] @ patch.parts,
    )

    def evidence(kernel):
        return (
            -(np.linalg.slogdet(kernel)[1] + (count - 1) * np.log(values @ np.linalg.solve(kernel, values)))
            / 2
        )

    precision = np.linalg.inv(kernel)
    found = Seen(offsets, precision, values[:, None]).regressed(0, [patch])
    added = parts @ parts.T * count / np.trace(parts.T @ precision @ parts)
    best = max((kernel + strength * added for strength in STRENGTHS), key=evidence)
    assert found.evidence == pytest.approx(evidence(best) - evidence(kernel), abs=1e-4) and found.evidence > 5
    left_out = values[0] - best[0, 1:] @ np.linalg.solve(best[1:, 1:], values[1:])
    miss = precision[0] @ (values - found.effects) / precision[0, 0] / (1 - found.spent[0])
    assert miss == pytest.approx(left_out, abs=1e-4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 70), min_size=1, max_size=2), st.floats(0, 1))
def test_a_patch_shares_out_the_nearest_cells_among_its_parts(shape, where):
    field = fs.Field(tuple(shape), length=0.3)
    cell = round(where * (field.size - 1))
    cells, parts = Patches(field, 10).round(cell)
    distances = np.linalg.norm(field.points - field.points[cell], axis=1)
    assert cells[0] == 10 + cell and parts.shape[1] == min(PARTS, field.size)
    assert np.all(np.count_nonzero(parts, axis=1) == 1)
    assert distances[cells - 10].max() <= np.delete(distances, cells - 10).min(initial=np.inf) + 1e-12
