"""A cheap test for other basins: Φ_R at a probe, and part of the way from it to the nearest known mode.

On one hill the first follows from the second. A probe that breaks the rule of the rest lies on another hill, or
beyond a ridge. That costs two calls, where a descent costs hundreds: it is a graded hill-valley test (Ursem, 1999).
"""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, potentials
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.search import hills

PART = 0.6  # of the way from the mode to the probe
ODD = 6.0  # times the usual scatter about the rule
TELLING = 0.04  # that scatter in the logarithm of the rise, below which the test misses next to nothing
MOST_HOMES = 6  # modes to which a doubtful point sends rays
CONTESTED = 1.2  # no ray is judged where a second mode's Gaussian rises within this factor of the first's


def odd_points(
    objective: Objective, modes: list[Mode], probes: Array, values: Array
) -> Asking[tuple[Array, bool]]:
    """Points from which a descent may reach a new mode, the oddest first; and whether the test is telling."""
    homes, clear = _nearest(objective, modes, probes)
    middles = _middles(objective, modes, homes, probes)
    nearest, also_clear = _nearest(objective, modes, middles)
    rays = np.flatnonzero(clear & also_clear & (nearest == homes) & (values < np.inf))
    homes, points = homes[rays], np.stack([probes[rays], middles[rays]])
    heights = np.stack([values[rays], (yield from potentials(objective, points[1]))])
    oddness, sharp = _oddness(objective, modes, homes, points, heights)
    ridges = heights[1] > heights[0] + 0.5 + 10 * modes[0].potential_noise
    odd, sides = np.flatnonzero(ridges | (np.abs(oddness) > ODD)), (oddness > 0).astype(int)
    if len(modes) > 1 and sharp.any():
        # Far from its mode a Gaussian is a poor guide, so an odd point may only lie on another known hill.
        which, others = np.nonzero(homes[odd, None] != np.arange(min(len(modes), MOST_HOMES)))
        which = odd[which]
        ends, levels = points[sides[which], which], heights[sides[which], which]
        middles = _middles(objective, modes, others, ends)
        levels = np.hstack([heights, [levels, (yield from potentials(objective, middles))]])
        ends = np.hstack([points, [ends, middles]])
        judged = _oddness(objective, modes, np.append(homes, others), ends, levels)
        again, sure = (each[len(rays) :] for each in judged)
        odd = np.setdiff1d(odd, which[sure & (np.abs(again) < ODD)])
    # Low ones may only lead back to a known mode, and odd ones nowhere, so the two orders take turns.
    ranks = [np.argsort(np.argsort(each[odd], kind="stable")) for each in (-np.abs(oddness), heights[0])]
    odd = odd[np.argsort(np.minimum(2 * ranks[0], 2 * ranks[1] + 1))]
    telling = sharp.sum() - 2 * len(odd) > max(len(rays) / 2, len(probes) / 4)
    return points[sides[odd], odd], bool(telling)


def leads_down(objective: Objective, modes: list[Mode], end: Descent) -> Asking[bool]:
    """Whether Φ_R falls all along a line to a known mode from where a descent has stalled, as on a kink."""
    value = objective.potential(end.row)
    for mode in modes[:MOST_HOMES]:
        if value > mode.value and mode.reached and not end.reached:
            line = np.linspace(end.point, mode.point, 8)[1:-1]
            if np.all(np.diff([value, *(yield from potentials(objective, line)), mode.value]) < 0):
                return True
    return False


def _oddness(
    objective: Objective, modes: list[Mode], homes: Array, points: Array, heights: Array
) -> tuple[Array, Array]:
    """How far each ray breaks the rule of those to the same mode, and whether that rule is sharp."""
    oddness, sharp = np.zeros(len(homes)), np.zeros(len(homes), bool)
    for home in np.unique(homes):
        outside = heights[0] > modes[home].value + 2 * objective.dim  # the mode's own mass
        if len(own := np.flatnonzero((homes == home) & (heights[1] < np.inf) & outside)) > 3:
            misses = _misses(*_log_rises(objective, modes[home], points[:, own], heights[:, own]))
            scatter = max(1.5 * float(np.median(np.abs(misses))), TELLING / 40)
            # A dip at the middle counts only where the rule is sharp, since a curved valley makes those too.
            oddness[own] = np.where((misses < 0) | (scatter < TELLING), misses / scatter, 0)
            sharp[own] = scatter < TELLING
    return oddness, sharp


def _middles(objective: Objective, modes: list[Mode], homes: Array, points: Array) -> Array:
    tops = objective.straightened(np.array([mode.point for mode in modes]))[homes]
    return objective.unstraightened(tops + PART * (objective.straightened(points) - tops))


def _offsets(objective: Objective, mode: Mode, places: Array) -> Array:
    """From the mode to straightened points, in the inner units there."""
    return (places - objective.straightened(mode.point)) / hills.slopes(objective, mode)


def _nearest(objective: Objective, modes: list[Mode], points: Array) -> tuple[Array, Array]:
    """The mode whose Gaussian is highest at each, and whether it is clearly so."""
    places = objective.straightened(points)
    rises = [
        mode.value - modes[0].value + mode.squared_scores(mode.point + _offsets(objective, mode, places)) / 2
        for mode in modes
    ]
    first, second = np.sort([*rises, np.full(len(places), np.inf)], axis=0)[:2]
    return np.argmin(rises, axis=0), second > CONTESTED * first


def _log_rises(objective: Objective, mode: Mode, points: Array, values: Array) -> Array:
    """Above the mode's tangent, and without the terms that a uniform prior has only in the inner coordinates."""
    own = objective.uniform * mode.point
    rises = hills.heights(objective, points, values) - mode.value + own @ own / 2
    return np.log(np.maximum(rises + _offsets(objective, mode, objective.straightened(points)) @ own, 1e-3))


def _misses(far: Array, near: Array) -> Array:
    """Of the far rises from a curve in the near ones, which is fitted again to the closer two thirds."""
    misses = far - near - np.median(far - near)
    columns = np.vander(near - near.mean(), min(len(near) // 8, 3) + 1)
    for _ in range(2):
        close = np.abs(misses) <= np.quantile(np.abs(misses), 2 / 3)
        misses = misses - columns @ np.linalg.lstsq(columns[close], misses[close])[0]
    return misses
