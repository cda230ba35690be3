"""A proposal's density must be that of its draws, or every weight is wrong."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastslow as fs
from fastslow.optimise.objective import Objective
from fastslow.sampling.learning import learnt
from fastslow.sampling.mixture import Mixture, Places, log_density
from fastslow.sampling.pool import Pool, Round
from fastslow.sampling.tube import Tube, packed
from fastslow.sampling.weights import clipped, effective, normalised, resampled

OBJECTIVE = Objective.of(fs.Problem.from_likelihood(lambda a, b, c: 0.0, dict.fromkeys("abc", stats.norm())))
SEEDS = given(st.integers(0, 1000))
QUICK = settings(derandomize=True, deadline=None, max_examples=8)


def bent_funnel(rng, count):
    """The points, and their true log density. The cause comes last."""
    z = rng.standard_normal((count, 3))
    points = np.column_stack([z[:, 0] ** 2 + 0.1 * z[:, 1], np.exp(z[:, 0] / 2) * z[:, 2], z[:, 0]])
    return points, stats.norm.logpdf(z).sum(axis=1) - np.log(0.1) - z[:, 0] / 2


def a_map(rng):
    return learnt(bent_funnel(rng, 600)[0], np.full(600, 1 / 600))


def a_tube(rng):
    along = np.linspace(-3, 3, 9)
    shapes = [
        packed(np.array([t**2, 0]), np.diag([0.1, np.exp(t / 2)]) + 0.01 * rng.random((2, 2))) for t in along
    ]
    return Tube(2, along, -(along**2) / 2, np.array(shapes))


@pytest.mark.parametrize("make", [a_map, a_tube])
@QUICK
@SEEDS
def test_a_component_is_invertible_with_the_volume_that_it_states(make, seed):
    rng = np.random.default_rng(seed)
    part, normals = make(rng), rng.standard_normal((1, 3))
    back, log_volume = part.normals(part.points(normals))
    slopes = (part.points(normals + 1e-7 * np.eye(3)) - part.points(normals)) / 1e-7
    np.testing.assert_allclose(back, normals, atol=1e-8)
    assert log_volume[0] == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-3)


def test_a_bend_and_a_funnel_are_learnt():
    rng = np.random.default_rng(0)
    part, (points, logs) = a_map(rng), bent_funnel(rng, 5000)
    assert 0 < np.mean(logs - log_density(part, Places.of(OBJECTIVE, points))) < 0.15  # a Gaussian loses 2.9


def test_pooled_weights_give_the_mass_whatever_the_proposals():
    rng, pool = np.random.default_rng(0), Pool.empty(OBJECTIVE)
    for proposal in (
        Mixture(np.ones(1), [a_tube(rng)]),
        Mixture(np.array([0.3, 0.7]), [a_map(rng), a_tube(rng)]),
    ):
        points = proposal.draw(OBJECTIVE, 4000, rng)[0]
        a, b, c = points.T
        values = -stats.norm.logpdf([c, (a - c**2) / 0.1, b * np.exp(-c / 2)]).sum(axis=0) + c / 2
        pool = pool.with_round(OBJECTIVE, Round(proposal, 4000, 4000), np.column_stack([points, values]))
    assert np.exp(pool.log_weights).sum() == pytest.approx(0.1, rel=0.015)


@QUICK
@SEEDS
def test_clipping_reaches_its_size_and_resampling_follows_the_weights(seed):
    rng = np.random.default_rng(seed)
    logs = rng.normal(0, rng.uniform(0.1, 30), 200)
    assert effective(clipped(logs, 40)) >= 40 - 1e-9
    assert np.array_equal(clipped(logs, 40), logs) == (effective(logs) >= 40)
    counts = np.bincount(resampled(logs, 1000, rng), minlength=200)
    assert np.abs(counts - 1000 * normalised(logs)).max() <= 1
