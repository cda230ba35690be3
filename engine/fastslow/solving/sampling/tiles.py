"""A tile: the Gaussian that matches the posterior round one point, which need not be a mode."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.objective import Objective
from fastslow.optimise.stencil import Stencil
from fastslow.solving.sampling.adapting import potentials_of
from fastslow.solving.sampling.coordinates import Coordinates

FLATTEST = 0.5  # curvature, in the widths of the tile before: a valley's floor may have none, or less
RISE = 4.0  # of the potential two deviations out, where a Gaussian's is 2: past this, the axis is shortened
UNEVEN = 0.6  # the share of a Gaussian's rise below which the mass goes on past the tile
SHORTENINGS = 4

MOST_BENDS = 2  # axes that are followed; a sheet with more would take thousands of tiles
STRIDE, HALVINGS = 2.5, 3  # deviations from one tile to the next, and how many lengths are tried
CORRECTIONS, ON_FLOOR = 4, 0.5  # steps across a valley, and the squared slope at which they end
STEP_LENGTHS = np.array([1, 0.5, 0.15])


@dataclass(frozen=True, eq=False)
class Tile:
    centre: Array
    axes: Array  # as columns, the longest first
    height: float  # the potential at the centre
    open: Array  # the axes along which the posterior curves away, or goes on

    @property
    def log_mass(self) -> float:
        return float(np.linalg.slogdet(self.axes)[1] - self.height)


class Surface(NamedTuple):
    """The potential that is being tiled."""

    potentials: Callable[[Array], Asking[Array]]
    nudge: float  # of a difference, in deviations
    metric: Array  # takes a step to units in which the parameters can be compared

    @classmethod
    def of(
        cls, objective: Objective, coordinates: Coordinates, nudge: float, rng: np.random.Generator
    ) -> "Surface":
        metric = coordinates.frame / np.linalg.norm(coordinates.frame, axis=1)[:, None]
        return cls(partial(potentials_of(objective, rng), coordinates), nudge, metric)

    def height(self, point: Array) -> Asking[float]:
        return float((yield from self.potentials(point[None]))[0])


def laid(surface: Surface, point: Array, axes: Array, settle: bool = False) -> Asking[Tile | None]:
    """`axes` are those of a tile nearby. With `settle`, it first takes a Newton step. None if the model fails there."""
    stencil = Stencil(len(point), surface.nudge)
    for moving in (True, False)[not settle :]:
        values = yield from surface.potentials(point + stencil.points @ axes.T)
        if not np.isfinite(values).all():
            return None
        slope, curvatures, turn = stencil.read(values)
        if moving:
            step = axes @ turn @ (slope @ turn / np.maximum(np.abs(curvatures), 1))
            point = (yield from _lowest_along(surface, point, values[0], step))[0]
        axes = axes @ turn / np.sqrt(np.maximum(np.abs(curvatures), FLATTEST))
    axes = axes @ np.linalg.svd(surface.metric @ axes)[2].T
    axes, is_open = yield from _shortened(surface, point, values[0], axes)
    return Tile(point, axes, float(values[0]), is_open)


def _shortened(surface: Surface, point: Array, height: float, axes: Array) -> Asking[tuple[Array, Array]]:
    """A valley's tangent soon leaves its floor, however flat that is. Also says which axes are open."""
    axes, todo, is_open = axes.copy(), np.arange(len(point)), np.zeros(len(point), bool)
    for _ in range(SHORTENINGS):
        ends = point + 2 * np.vstack([axes.T[todo], -axes.T[todo]])
        rises = (yield from surface.potentials(ends)).reshape(2, -1) - height
        rise = np.where(np.isinf(rises).all(axis=0), 2 * RISE, 0)
        rise += np.where(np.isinf(rises), 2, rises).mean(axis=0)  # a draw past one wall is merely lost
        is_open[todo] |= (rise > RISE) | (rises.min(axis=0) < 2 * UNEVEN)
        axes[:, todo] *= (RISE / np.maximum(rise, RISE)) ** 0.3  # a bend's rise grows as the fourth power
        if not len(todo := todo[rise > 2 * RISE]):
            break
    return axes, is_open & (np.cumsum(is_open) <= MOST_BENDS)


def beyond(surface: Surface, tile: Tile, axis: int, side: int) -> Asking[Tile]:
    """The same shape, a stride along that axis and back on the valley's floor. A sharp bend or a wall shortens it."""
    across = np.delete(tile.axes, axis, axis=1)
    for stride in STRIDE / 2 ** np.arange(HALVINGS):
        point, height, arrived = yield from _onto_floor(
            surface, tile.centre + side * stride * tile.axes[:, axis], across
        )
        if arrived:
            break
    return replace(tile, centre=point, height=height)


def _onto_floor(surface: Surface, point: Array, across: Array) -> Asking[tuple[Array, float, bool]]:
    """Downhill in the directions that are `across`'s columns, whose widths are about right."""
    height, nudge = (yield from surface.height(point)), surface.nudge
    if height == np.inf or not across.size:
        return point, height, height < np.inf
    for _ in range(CORRECTIONS):
        slope = ((yield from surface.potentials(point + nudge * across.T)) - height) / nudge - nudge / 2
        if not ON_FLOOR < slope @ slope < np.inf:
            return point, height, True
        before, (point, height) = height, (yield from _lowest_along(surface, point, height, across @ slope))
        if before - height < ON_FLOOR:
            return point, height, bool(slope @ slope < len(point))
    return point, height, False


def _lowest_along(surface: Surface, point: Array, height: float, step: Array) -> Asking[tuple[Array, float]]:
    points = point - STEP_LENGTHS[:, None] * step
    values = yield from surface.potentials(points)
    return (points[values.argmin()], float(values.min())) if values.min() < height else (point, height)
