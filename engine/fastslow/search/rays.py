"""A cheap test for other basins: Φ_R at a probe, and part of the way from it to the nearest known mode.

On one hill the first follows from the second. A probe that breaks the rule of the rest lies on another hill, or
beyond a ridge. That costs two calls, where a descent costs hundreds: it is a graded hill-valley test (Ursem, 1999).
"""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, potentials
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.search import hills

PART = 0.6  # of the way from the mode to the probe
ODD = 6.0  # times the usual scatter about the rule
TELLING = 0.04  # that scatter in the logarithm of the rise, below which the test misses next to nothing
CONTESTED = 1.2  # no ray is judged where a second mode's Gaussian rises within this factor of the first's


def odd_points(
    objective: Objective, modes: list[Mode], probes: Array, values: Array
) -> Asking[tuple[Array, bool]]:
    """Points from which a descent may reach a new mode, the oddest first; and whether the test is telling."""
    tops, ends = (
        objective.straightened(np.array([mode.point for mode in modes])),
        objective.straightened(probes),
    )
    homes, clear = _nearest(objective, modes, ends)
    middles = tops[homes] + PART * (ends - tops[homes])
    nearest, also_clear = _nearest(objective, modes, middles)
    rays = np.flatnonzero(clear & also_clear & (nearest == homes) & (values < np.inf))
    homes, points = homes[rays], np.stack([probes[rays], hills.inner(objective, middles[rays])])
    heights = np.stack([values[rays], (yield from potentials(objective, points[1]))])
    oddness, sharp = np.zeros(len(rays)), 0
    for home in np.unique(homes):
        outside = heights[0] > modes[home].value + 2 * objective.dim  # the mode's own mass
        if len(own := np.flatnonzero((homes == home) & (heights[1] < np.inf) & outside)) > 3:
            misses = _misses(*_log_rises(objective, modes[home], points[:, own], heights[:, own]))
            scatter = max(1.5 * float(np.median(np.abs(misses))), TELLING / 40)
            # A dip at the middle counts only where the rule is sharp, since a curved valley makes those too.
            oddness[own] = np.where((misses < 0) | (scatter < TELLING), misses / scatter, 0)
            sharp += len(own) * (scatter < TELLING)
    ridges = heights[1] > heights[0] + 0.5 + 10 * modes[0].potential_noise
    odd = np.flatnonzero(ridges | (np.abs(oddness) > ODD))
    # Low ones may only lead back to a known mode, and odd ones nowhere, so the two orders take turns.
    ranks = [np.argsort(np.argsort(each[odd], kind="stable")) for each in (-np.abs(oddness), heights[0])]
    odd = odd[np.argsort(np.minimum(2 * ranks[0], 2 * ranks[1] + 1))]
    telling = sharp - 2 * len(odd) > max(len(rays) / 2, len(probes) / 4)
    return points[(oddness[odd] > 0).astype(int), odd], bool(telling)


def _offsets(objective: Objective, mode: Mode, places: Array) -> Array:
    """From the mode to straightened points, in the inner units there."""
    return (places - objective.straightened(mode.point)) / hills.slopes(objective, mode)


def _nearest(objective: Objective, modes: list[Mode], places: Array) -> tuple[Array, Array]:
    """The mode whose Gaussian is highest at each, and whether it is clearly so."""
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
