"""A proposal made of local Gaussians, laid one beyond another along each valley until its mass ends.

Chains work their way along a long thin valley slowly, and agree before they have reached its ends. Following it
takes a few hundred calls for each bend, and gives a proposal that needs no learning. Where a draw shows a gap, it
gets a tile too, as in Bornkamp's iterated Laplace approximation (J. Comput. Graph. Statist., 2011).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.special import logsumexp, softmax

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, counting, together
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling.mixture import DRAWS_FOR_COVARIANCE, Mixture, triangular
from fastslow.solving.sampling.ridge import CURVED
from fastslow.solving.sampling.tiles import MOST_BENDS, STRIDE, Surface, Tile, beyond, laid
from fastslow.solving.search.modes import masses

TILED = range(1, 25)  # dimensions: a tile costs about d²/2 calls
MOST_CALLS, CALLS_PER_DIMENSION = 10_000, 3000  # past these, a learnt map is the cheaper way

WIDEST = 0.1  # the share of those that one generation may take: more shows a broad sheet, not a valley
ROOM = 0.4  # log of the density over the tiles', from which a point gets one of its own
MOST_TILES, MOST_MIRRORED = 400, 2400  # the second with their images under swaps
THINNEST = 0.01  # share of a mode's Gaussian that is left by a valley which would need more than that
TAKEN = 1.5  # squared deviations along a sheet, within which two tiles are in line
LEAST_LOG_SHARE = -9.0  # of the mass, below which a valley is followed no further
GAP = 2.0  # excess of a draw's log weight, at which it gets a tile
MOST_GAPS = 6  # that are filled at a time
TRIALS = 4
TRIAL, TRIAL_PER_DIMENSION, TRIAL_PER_TILE = 100, 20, 6  # draws in each
SETTLED = 0.01  # growth of the mass, below which mending calls for no further trial
MISSED = 0.004  # share of the known draws that may lie far in a gap
PASSED, HOPELESS = 0.55, 0.2  # effective shares of a trial's draws
BACKGROUND_SHARE = 0.1  # of the draws, and at most of the mass
EVENNESS = 0.1  # share of the draws that favours the light tiles, where a gap is likeliest

Mirror = Callable[[Array, Array], tuple[Array, Array]]  # takes centres and roots to a twin of their mode


@dataclass(frozen=True, eq=False)
class Tiling:
    centres: Array  # (tiles, d)
    roots: Array  # (tiles, d, d), lower triangular
    heights: Array
    nudge: float  # as its surface has it
    labellings: int = 1  # copies of each tile that swapping like terms has made
    sheets: int = 1  # modes from which it began, or 2 if more: each has an allowance of calls
    calls: int = 0  # that following the valleys has taken
    background: Mixture | None = None  # for a little mass that is spread too thinly to be tiled

    def __len__(self) -> int:
        return len(self.heights)

    def joined(self, tiles: list[Tile]) -> "Tiling":
        return replace(
            self,
            centres=np.vstack([self.centres, *(tile.centre for tile in tiles)]),
            roots=np.concatenate([self.roots, triangular(np.array([tile.axes for tile in tiles]))]),
            heights=np.append(self.heights, [tile.height for tile in tiles]),
        )

    def mirrored(self, mirrors: list[Mirror]) -> "Tiling":
        centres, roots = zip(*(mirror(self.centres, self.roots) for mirror in mirrors), strict=True)
        return replace(
            self,
            centres=np.vstack([self.centres, *centres]),
            roots=np.concatenate([self.roots, *map(triangular, roots)]),
            heights=np.tile(self.heights, len(mirrors) + 1),
            labellings=len(mirrors) + 1,
        )

    @cached_property
    def _whiteners(self) -> Array:
        return np.linalg.inv(self.roots).mT

    @cached_property
    def _log_masses(self) -> Array:
        return np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1) - self.heights

    def squared_scores(self, points: Array) -> Array:
        """(tiles, points)"""
        return np.sum(((points - self.centres[:, None]) @ self._whiteners) ** 2, axis=2)

    def has_neighbour(self, tile: Tile, axis: int, side: int) -> bool:
        """Whether another lies about a stride away along that axis, allowing for a valley's bend."""
        scores = np.linalg.solve(tile.axes, (self.centres - tile.centre).T)
        ahead, others = side * scores[axis], np.delete(scores, axis, axis=0)
        aside = np.sum(others[np.delete(tile.open, axis)] ** 2, axis=0)
        near = (ahead > STRIDE / 2) & (ahead < 1.3 * STRIDE) & (aside < TAKEN)
        return bool(np.any(near & (np.sum(others**2, axis=0) < ahead**4)))

    def excess(self, point: Array, height: float) -> float:
        """The log of the posterior's density over the tiles' together."""
        return -height - float(logsumexp(-self.heights - self.squared_scores(point[None])[:, 0] / 2))

    @property
    def log_mass(self) -> float:
        return float(logsumexp(self._log_parts))

    def is_weighty(self, log_mass: float) -> bool:
        return bool(log_mass > logsumexp(self._log_masses) + LEAST_LOG_SHARE)

    def log_weights(self, rows: Array) -> Array:
        """Of rows of a point and its potential, under `mixture`: 0 wherever it is exact."""
        total = self.log_mass + self.centres.shape[1] / 2 * np.log(2)
        return -rows[:, -1] - self.mixture.log_density(rows[:, :-1]) - total

    @cached_property
    def _log_parts(self) -> Array:
        """Tiles that overlap share their mass, so that together they have the right height at each centre."""
        overlaps = self.heights - self.heights[:, None] - self.squared_scores(self.centres) / 2
        logs = np.zeros(len(self))
        for _ in range(3):
            logs -= logsumexp(logs[:, None] + overlaps, axis=0)
        return logs + self._log_masses

    @cached_property
    def mixture(self) -> Mixture:
        weights = (1 - EVENNESS) * softmax(self._log_parts) + EVENNESS * softmax(self._log_parts / 2) + 1e-300
        tiles = Mixture(weights, self.centres, self.roots)
        return tiles if self.background is None else tiles.joined(self.background, BACKGROUND_SHARE)


def worth_tiling(objective: Objective, modes: list[Mode], rival_log_mass: float) -> list[Mode]:
    """The modes to start from, or none. `rival_log_mass` is what a population found, or else infinite.

    It takes a bend, a second mode, or a mode that outweighs the population. For a bend alone a shear is cheaper.
    """
    bends = np.array([np.count_nonzero(mode.widths < CURVED) for mode in modes])
    # Beside another mode, a curved one has no better hope than tiles, and two valleys can tilt four axes.
    fit = (bends <= MOST_BENDS * min(len(modes), 2)) & [
        mode.smooth and mode.widths.min() > THINNEST for mode in modes
    ]
    if objective.dim not in TILED or not fit[0] or masses(modes)[~fit].sum() > MISSED:
        return []
    wanted = (
        len(modes) > 1 or (bends[0] and not objective.known.separable) or modes[0].log_mass > rival_log_mass
    )
    return list(compress(modes, fit)) if wanted else []


def cover(
    surface: Surface,
    means: Array,
    roots: Array,
    mirrors: list[Mirror],
    known: Array,
    rng: np.random.Generator,
) -> Asking[Tiling | None]:
    """From these Gaussians outwards, and at gaps that `known` draws show. None unless the tiles fit."""
    first = yield from together(
        [laid(surface, *each, settle=True) for each in zip(means, roots, strict=True)]
    )
    if None in first:
        return None
    empty = Tiling(means[:0], roots[:0], np.empty(0), surface.nudge, sheets=min(len(first), 2))
    tiling = yield from _spread(surface, empty, list(filter(None, first)))
    # Twins on one connected sheet have been reached already.
    if tiling is not None and (mirrors := [each for each in mirrors if _is_apart(tiling, each)]):
        tiling = tiling.mirrored(mirrors) if len(tiling) * (len(mirrors) + 1) <= MOST_MIRRORED else None
    for _ in range(TRIALS):
        if tiling is None:
            return None
        count = TRIAL + TRIAL_PER_DIMENSION * means.shape[1] + TRIAL_PER_TILE * min(len(tiling), MOST_TILES)
        points = tiling.mixture.draw(rng, count)
        rows = np.column_stack([points, (yield from surface.potentials(points))])
        logs = tiling.log_weights(rows[rows[:, -1] < np.inf])
        weights = np.exp(np.minimum(logs, GAP))
        share = weights.sum() ** 2 / (weights @ weights) / len(weights)
        if not share > HOPELESS:
            return None
        before, tiling = tiling, (yield from mended(surface, tiling, np.vstack([rows, known])))
        if tiling is None or tiling.log_mass - before.log_mass < SETTLED:
            break
    return tiling if share > PASSED else None


def _is_apart(tiling: Tiling, mirror: Mirror) -> bool:
    return tiling.excess(mirror(tiling.centres[:1], tiling.roots[:1])[0][0], tiling.heights[0]) > GAP


def with_background(tiling: Tiling, particles: Array, log_mass: float) -> Tiling | None:
    """For those of a population of that mass that lie far in a gap. None if they stand for too much."""
    missed = particles[tiling.log_weights(particles) > 2 * GAP, :-1]
    if len(missed) <= MISSED * len(particles):
        return tiling
    log_share = np.log(len(missed) / len(particles)) + log_mass - tiling.log_mass
    if log_share > np.log(BACKGROUND_SHARE):
        return None
    points = np.unique(missed, axis=0)
    if len(points) < DRAWS_FOR_COVARIANCE * (missed.shape[1] + 1):  # too few to give a shape
        return tiling if log_share < np.log(MISSED) else None
    mean = points.mean(axis=0)
    root = triangular((points - mean).T[None] / len(points) ** 0.5)
    return replace(tiling, background=Mixture(np.ones(1), mean[None], root))


def mended(surface: Surface, tiling: Tiling, rows: Array) -> Asking[Tiling | None]:
    """With tiles at and beyond the rows that lie in a gap. The same if none does, and None if it is full."""
    rows = np.unique(rows[tiling.log_weights(rows) > GAP], axis=0)
    for _ in range(MOST_GAPS):
        if not len(rows) or (logs := tiling.log_weights(rows)).max() <= GAP:
            break
        point, rows = rows[logs.argmax(), :-1], np.delete(rows, logs.argmax(), axis=0)
        nearest = tiling.roots[tiling.squared_scores(point[None]).argmin()]
        tile = yield from laid(surface, point, nearest, settle=True)
        if tile is not None and tiling.is_weighty(tile.log_mass):
            if (grown := (yield from _spread(surface, tiling, [tile]))) is None:
                return None
            tiling = grown
    return tiling


def _spread(surface: Surface, tiling: Tiling, fresh: list[Tile]) -> Asking[Tiling | None]:
    """With `fresh` and all that lie beyond them, a generation at a time. None if that takes too many."""
    most = MOST_CALLS + CALLS_PER_DIMENSION * len(surface.metric)
    while fresh:
        tiling = tiling.joined(fresh)
        fresh, calls = yield from counting(_generation(surface, tiling, fresh))
        tiling = replace(tiling, calls=tiling.calls + calls)
        if fresh and (
            len(tiling) > MOST_TILES * max(tiling.labellings, tiling.sheets)
            or tiling.calls > most * tiling.sheets
            or calls > WIDEST * most
        ):
            return None
    return tiling


def _generation(surface: Surface, tiling: Tiling, latest: list[Tile]) -> Asking[list[Tile]]:
    ways = [
        beyond(surface, tile, axis, side)
        for tile in latest
        for axis in np.flatnonzero(tile.open).tolist()
        for side in (-1, 1)
        if not tiling.has_neighbour(tile, axis, side)
    ]
    planned, works = tiling, []  # with each new tile as yet in the shape of the one before it
    for tile in (yield from together(ways)):
        if planned.is_weighty(tile.log_mass) and planned.excess(tile.centre, tile.height) > ROOM:
            planned = planned.joined([tile])
            works.append(laid(surface, tile.centre, tile.axes))
    return list(filter(None, (yield from together(works))))
