"""A cheap test for other basins: Φ_R along rays from the prior's draws to the modes that are known.

Within a mode's basin it usually falls all the way. Where it rises, a ridge lies between, and where it sags, the ray
may end on another hill's flank. That costs a few calls a draw, where a descent would cost hundreds.
"""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.search import probes
from fastslow.solving.search.allowance import Allowance

FRACTIONS = np.array([1, 0.85, 0.65, 0.4])  # of the way from the mode to the draw
RAYS = 32
# A log-likelihood gets more than residuals do, since nothing in it says whether a fit is good.
SCREENED, SCREENED_PER_PARAMETER, MOST_SCREENED = 400, 150, 1900
SCREEN, FOLLOWED = [0, 3], 0.25  # the fractions that all of its rays get, and the share that gets the rest
RIDGE = 0.5  # the least rise that counts
SAGGING = 6  # times the usual scatter, by which a ray's end must fall below the trend of the rest of it
HOPELESS = 30  # for each parameter, above the best: such residuals are left to the descents from the prior
MOST_DIPS = 3  # of each kind


class _Rays(NamedTuple):
    homes: Array  # the index of the mode to which each leads
    points: Array  # (rays, fractions, d)
    values: Array  # Φ_R


def dips(objective: Objective, modes: list[Mode], left: Allowance, rng: np.random.Generator) -> Asking[Array]:
    """Points beyond a ridge, or on a flank, from which a descent may reach a new mode."""
    rays = yield from (_screened if objective.scalar else _whole)(objective, modes, left, rng)
    homes, points, values = rays
    ray, place = np.nonzero(values[:, 1:] > values[:, :-1] + RIDGE + 10 * modes[0].potential_noise)
    found, heights, ridges = points[ray, place], values[ray, place], values[ray, place + 1]
    hopeful = objective.scalar | (heights < modes[0].value + HOPELESS * objective.dim)
    unexplained = hopeful & (_nearest(modes, found) == homes[ray])
    behind, cut_off = (np.flatnonzero(unexplained & each) for each in (ridges < np.inf, ridges == np.inf))
    # Low ones may only lead back to a known mode, so those behind the highest ridges are taken too.
    # Those beyond a forbidden region are a kind of their own, or a model's stray failures would crowd out the rest.
    kinds = (behind, heights), (behind, heights - ridges), (cut_off, heights)
    chosen = [kind[np.argsort(rank[kind], kind="stable")[:MOST_DIPS]] for kind, rank in kinds]
    found = found[np.unique(np.concatenate(chosen))]
    if objective.scalar:
        found = np.unique(np.vstack([found, points[_sagging(objective, modes, rays), 0]]), axis=0)
    return found


def _whole(
    objective: Objective, modes: list[Mode], left: Allowance, rng: np.random.Generator
) -> Asking[_Rays]:
    # Where there are two modes there may be three, in a small basin.
    count = RAYS * (2 if len(modes) > 1 and objective.dim > 2 else 1)
    ends = probes.far_points(objective, modes, max(left.afford(count, 4 * len(FRACTIONS)), 1), rng)
    homes = _nearest(modes, ends)
    points = _between(_tops(modes)[homes], ends)
    return _Rays(homes, points, (yield from _values(objective, points)))


def _screened(
    objective: Objective, modes: list[Mode], left: Allowance, rng: np.random.Generator
) -> Asking[_Rays]:
    """Of many rays that are straight in the user's units, those that gain least on their way out."""
    wanted = min(SCREENED + SCREENED_PER_PARAMETER * objective.dim, MOST_SCREENED)
    # Until a second mode shows, nothing else will look, so less need be kept back.
    count = max(left.afford(wanted, 6 if len(modes) == 1 else 10), 1)
    ends = probes.far_points(objective, modes, count, rng)
    homes = _nearest(modes, ends)
    tops, ends = (probes.straightened(objective, each) for each in (_tops(modes)[homes], ends))
    rays = _Rays(
        homes, probes.inner(objective, _between(tops, ends)), np.full((count, len(FRACTIONS)), np.inf)
    )
    rays.values[:, SCREEN] = yield from _values(objective, rays.points[:, SCREEN])
    gains = -np.diff(_log_rises(objective, modes, rays)[:, SCREEN])[:, 0]
    followed = np.argsort(_less_usual(gains, homes), kind="stable")[: int(np.ceil(FOLLOWED * count))]
    rays, rest = _Rays(*(each[followed] for each in rays)), np.setdiff1d(range(len(FRACTIONS)), SCREEN)
    rays.values[:, rest] = yield from _values(objective, rays.points[:, rest])
    return rays


def _sagging(objective: Objective, modes: list[Mode], rays: _Rays) -> Array:
    """On one hill the rise is about a power of the distance. These rays end furthest below that."""
    powers = np.diff(_log_rises(objective, modes, rays)) / np.diff(np.log(FRACTIONS))
    sags = _less_usual(powers[:, 0] - powers[:, -1], rays.homes)
    known = np.flatnonzero(np.isfinite(sags))
    if not len(known):
        return known
    lowest = known[np.argsort(sags[known], kind="stable")[:MOST_DIPS]]
    return lowest[sags[lowest] < -SAGGING * np.median(np.abs(sags[known]))]


def _log_rises(objective: Objective, modes: list[Mode], rays: _Rays) -> Array:
    floors = np.array([mode.value for mode in modes]) - probes.uniform_terms(objective, _tops(modes))
    rises = rays.values - probes.uniform_terms(objective, rays.points) - floors[rays.homes, None]
    return np.log(np.maximum(rises, 0) + objective.dim / 2)  # a rise within the mode's own mass says nothing


def _less_usual(scores: Array, homes: Array) -> Array:
    """Each hill has a shape of its own."""
    scores = scores.copy()
    for home in np.unique(homes[np.isfinite(scores)]):
        scores[homes == home] -= np.median(scores[(homes == home) & np.isfinite(scores)])
    return scores


def _between(tops: Array, ends: Array) -> Array:
    return tops[:, None] + FRACTIONS[:, None] * (ends - tops)[:, None]


def _values(objective: Objective, points: Array) -> Asking[Array]:
    return objective.potentials((yield points.reshape(-1, objective.dim))).reshape(points.shape[:2])


def _tops(modes: list[Mode]) -> Array:
    return np.array([mode.point for mode in modes])


def _nearest(modes: list[Mode], points: Array) -> Array:
    return np.argmin([mode.value + mode.squared_scores(points) / 2 for mode in modes], axis=0)
