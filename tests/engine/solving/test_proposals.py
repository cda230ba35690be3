"""The pieces that proposals are made of, each against a density that can be written down."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastslow as fs
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling import mixture
from fastslow.solving.sampling.coordinates import Coordinates
from fastslow.solving.sampling.crest import Station
from fastslow.solving.sampling.mixture import Mixture
from fastslow.solving.sampling.patches import patched
from fastslow.solving.sampling.slices import Slices


def funnel_slices():
    """Neal's funnel with two members, which are centred on the scale."""
    stations = [
        Station(v, np.full(2, v), np.exp(v / 2) * np.eye(2), v**2 / 18 + v)
        for v in np.arange(-15, 15.1, 0.25)
    ]
    return Slices.through(np.eye(3), stations)


def test_slices_make_a_funnel_standard_normal_at_any_depth():
    u = np.random.default_rng(0).uniform(-3.5, 3.5, (200, 3))
    z, log_volumes = funnel_slices().inverse(u)
    v = z[:, 2:]
    density = stats.norm.logpdf(v[:, 0], 0, 3) + stats.norm.logpdf(z[:, :2], v, np.exp(v / 2)).sum(axis=1)
    np.testing.assert_allclose(v[:, 0], 3 * u[:, 2], atol=0.03)
    np.testing.assert_allclose(density + log_volumes, stats.norm.logpdf(u).sum(axis=1), atol=0.03)


@settings(max_examples=25)
@given(st.lists(st.floats(-8, 8), min_size=3, max_size=3))
def test_slices_undo_themselves_even_beyond_their_stations(u):
    slices = funnel_slices()
    z, log_volume = slices.inverse(np.array([u]))
    back, same = slices.forward(z)
    np.testing.assert_allclose(back[0], u, atol=1e-8)
    np.testing.assert_allclose(same, log_volume, atol=0.05)  # a knot has a slope on either side


def test_a_patch_goes_where_the_proposal_falls_short_and_nowhere_else():
    rng, fit = np.random.default_rng(0), Mixture.standard(2)
    near, far = rng.standard_normal((2000, 2)), np.array([30, 0]) + rng.standard_normal((10, 2))

    def with_potentials(points):
        logs = [stats.norm.logpdf(points, centre).sum(axis=1) for centre in ([0, 0], [30, 0])]
        return np.column_stack([points, -np.logaddexp(logs[0], np.log(0.005) + logs[1])])

    assert patched(fit, with_potentials(near)) is fit
    rows = with_potentials(np.vstack([near, far]))
    before, after = (-rows[:, 2] - each.log_density(rows[:, :2]) for each in (fit, patched(fit, rows)))
    assert before.max() - np.median(before) > 8
    assert after.max() - np.median(after) < 3


def test_a_density_taken_in_parts_is_the_same(monkeypatch):
    rng = np.random.default_rng(0)
    fit = Mixture(np.full(5, 0.2), rng.standard_normal((5, 3)), np.tile(np.eye(3), (5, 1, 1)))
    whole = fit.log_density(points := rng.standard_normal((101, 3)))
    for most in (100, 4):
        monkeypatch.setattr(mixture, "MOST_ENTRIES", most)
        np.testing.assert_allclose(fit.log_density(points), whole)


@pytest.mark.parametrize("boxed", [None, np.array([True, False, True, False])])
def test_a_reordered_gaussian_is_that_of_the_swapped_parameters(boxed):
    rng, order = np.random.default_rng(0), np.array([2, 3, 0, 1])
    coordinates = Coordinates(rng.standard_normal(4), 0.02 * rng.standard_normal((4, 4)), boxed=boxed)
    mean, root = rng.standard_normal(4), rng.standard_normal((4, 4))
    (image,), (image_root,) = coordinates.reordered(order, mean[None], root[None])
    before, after = (
        coordinates.unmapped(centre + axes.T)[0] @ coordinates.frame.T + coordinates.centre
        for centre, axes in ((mean, root), (image, image_root))
    )
    np.testing.assert_allclose(after, before[:, order], atol=1e-9)


def test_a_sheet_s_coordinates_are_all_but_linear_in_the_user_s_units_and_keep_densities():
    prior = {"a": stats.lognorm(1), "b": stats.halfnorm(scale=10), "c": (0, 1), "d": stats.norm(3, 2)}
    problem = fs.Problem(lambda p: p, np.zeros(4), 1, prior, vectorized=True)
    objective, rng = Objective.of(problem), np.random.default_rng(0)
    plain = Coordinates(np.array([0.5, -1.5, 0.3, 1]), 0.1 * np.eye(4))
    warped, u = plain.for_sheets(objective), rng.standard_normal((200, 4))

    def bends(coordinates):
        values = problem.prior.to_user(coordinates.place(objective, np.outer([-2, 0, 2], np.ones(4)))[0])
        return np.abs(np.diff(values, 2, axis=0) / np.ptp(values, axis=0))[0]

    assert np.all(bends(plain)[:2] > 0.09)
    assert np.all(bends(warped) < 0.002)
    z, log_volumes = warped.unmapped(u)
    np.testing.assert_allclose(warped.mapped(z)[0], u, atol=1e-9)
    slopes = (warped.unmapped(u + 1e-6)[0] - z) / 1e-6
    np.testing.assert_allclose(np.log(slopes).sum(axis=1), log_volumes, atol=1e-4)
