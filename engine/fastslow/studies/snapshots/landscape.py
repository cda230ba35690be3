"""What lies under a path: the part of the plane to show, and the contours of Φ_R on it."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import contourpy
import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.problems.truth import Truth
from fastslow.studies.snapshots.paths import Pair, Warp

Window = tuple[tuple[float, float], tuple[float, float]]
Surface = Callable[[Array, Array], Array]  # Φ_R on a grid, with one row for each y

LEVELS = 0.5 * 3.0 ** np.arange(14)  # above the minimum: spaced to show a posterior and a far start at once
PALEST = 2.5, 9.0  # the range of log(1 + Φ_R − minimum) at which the shading of a view fades out
FURTHEST = 4  # extents beyond the start and the posterior that a view follows a runaway path


def enclose(points: Array, margin: float = 0.08) -> Window:
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    pad = np.where(
        high > low, np.maximum(margin * (high - low), 1e-9 * np.abs(low)), 0.1 * np.abs(low) + (low == 0)
    )
    (x0, y0), (x1, y1) = (low - pad).tolist(), (high + pad).tolist()
    return (x0, x1), (y0, y1)


def posterior_window(truth: Truth, pair: Pair) -> Window:
    return enclose(np.array([truth.window(pair[0]), truth.window(pair[1])]).T, margin=0)


def follow(window: Window | None, points: Array, anchor: Window | None) -> Window:
    """A view of `points` and `anchor`. It changes only when they leave it, and then with room to spare."""
    points = points[np.isfinite(points).all(axis=1)]
    if anchor is not None:
        corners = np.array(anchor).T
        reach = FURTHEST * (corners[1] - corners[0])
        points = np.vstack([np.clip(points, corners[0] - reach, corners[1] + reach), corners])
    if window is None:
        return enclose(points)
    return window if holds(window, points) else enclose(points, margin=0.12)


def holds(window: Window, points: Array) -> bool:
    low, high = np.array(window).T
    return bool(((low <= points) & (points <= high)).all())


def widen(window: Window, factor: float) -> Window:
    return enclose(np.array(window).T, margin=(factor - 1) / 2)


def with_equal_scales(window: Window, aspect: float) -> Window:
    """The least window round this one that is `aspect` times as wide as it is high."""
    centre, (width, height) = np.mean(window, axis=1), np.ptp(window, axis=1)
    half = max(width / aspect, height) / 2 * np.array([aspect, 1])
    return enclose(np.array([centre - half, centre + half]), margin=0)


class Relief(NamedTuple):
    contours: Array  # one polyline, (n, 2), with NaN between its pieces
    depth: Array  # one byte a point of the grid: 255 at the minimum, and 0 on the heights


def relief(potential: Surface, window: Window, size: int, lowest: float | None) -> Relief:
    x, y = (np.linspace(low, high, size) for low, high in window)
    with np.errstate(all="ignore"):
        values = np.ma.masked_invalid(potential(x, y))
    if not values.count():
        return Relief(np.empty((0, 2)), np.zeros((size, size), np.uint8))
    above = np.ma.maximum(values - (values.min() if lowest is None else lowest), 0)
    # Square roots are nearly linear across a valley, so a coarse grid still gives smooth lines.
    generator = contourpy.contour_generator(x, y, np.ma.sqrt(above), line_type="ChunkCombinedNan")
    lines = [generator.lines(level)[0][0] for level in np.sqrt(LEVELS)]
    gap = np.full((1, 2), np.nan)
    contours = np.vstack([gap, *(np.vstack([line, gap]) for line in lines if line is not None)])[1:]
    logs = np.log1p(above.filled(np.inf))
    top = np.clip(np.quantile(logs[np.isfinite(logs)], 0.85), *PALEST)
    return Relief(contours, (255 * np.clip(1 - logs / top, 0, 1) ** 1.4).astype(np.uint8))


def contour_lines(potential: Surface, window: Window, size: int, lowest: float | None) -> Array:
    return relief(potential, window, size, lowest).contours


def warped(surface: Surface, warp: Warp) -> Surface:
    """The same surface in the warp's coordinates. It must not be negative."""
    from scipy.ndimage import map_coordinates

    def on_grid(x: Array, y: Array) -> Array:
        points, size = warp.undo(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)), 2 * len(x)
        low, high = points.min(axis=0), points.max(axis=0)
        heights = np.sqrt(np.abs(surface(*np.linspace(low, high, size).T)))
        places = ((points - low) / (high - low) * (size - 1))[:, ::-1].T
        return map_coordinates(heights, places, order=1, mode="nearest").reshape(len(y), len(x)) ** 2

    return on_grid


def slice_through(
    potential: Callable[[Array], Array], point: Array, pair: Pair
) -> Callable[[Array, Array], Array]:
    """Φ_R on the plane of two coordinates, with the others held at `point`."""

    def on_grid(x: Array, y: Array) -> Array:
        points = np.tile(point, (len(x) * len(y), 1))
        points[:, pair[0]], points[:, pair[1]] = (grid.ravel() for grid in np.meshgrid(x, y))
        return potential(points).reshape(len(y), len(x))

    return on_grid


@functools.lru_cache(maxsize=32)
def free_surface(truth: Truth, pair: Pair) -> Surface:
    """Φ_R above its minimum, at none of a user's model calls, for a `truth` at ν = 1.

    Beyond two dimensions a slice of Φ_R would be far narrower than the path drawn on it, so this is that of
    the pair's Gaussian marginal.
    """
    problem = truth.problem
    if problem.known.box is not None:
        plane, lowest = (
            slice_through(problem.potential, problem.start, pair),
            problem.potential(truth.maps[0]),
        )
        return lambda x, y: plane(x, y) - lowest
    if problem.known.closed_form is not None:
        across, up = (np.linspace(low, high, 130) for low, high in posterior_window(truth, pair))
        peak = truth.density(across, up, pair).max()
        return lambda x, y: np.maximum(-np.log(truth.density(x, y, pair) / peak + 1e-300), 0)
    sd = truth.sd[list(pair)]
    correlation = float(np.clip(truth.cov[pair] / sd.prod(), -1 + 1e-12, 1 - 1e-12))

    def quadratic(x: Array, y: Array) -> Array:
        u, v = (x - truth.maps[0, pair[0]]) / sd[0], (y[:, None] - truth.maps[0, pair[1]]) / sd[1]
        return (u * u - 2 * correlation * u * v + v * v) / (2 * (1 - correlation**2))

    return quadratic


@functools.lru_cache(maxsize=64)
def free_relief(surface: Surface, window: Window, size: int = 130) -> Relief:
    """Of a `free_surface`. Visitors with the same view share it."""
    return relief(surface, window, size, 0.0)


def free_contours(truth: Truth, window: Window, pair: Pair) -> Array:
    return free_relief(free_surface(truth, pair), window).contours


class Cut(NamedTuple):
    """Φ_R along one coordinate through θ. Points are (offset from θ, Φ_R)."""

    curve: Array
    felt: Array  # one explorer's reach below θ, θ itself, and as far above


def cut(problem: Problem, theta: Array, coordinate: int, reach: float, half_width: float) -> Cut:
    """It calls the model some hundreds of times."""
    offsets = np.append(max(half_width, 1.25 * reach) * np.linspace(-1, 1, 241), [-reach, 0, reach])
    values = problem.potential(theta + np.outer(offsets, np.eye(problem.dim)[coordinate]))
    points = np.column_stack([offsets, np.where(np.isfinite(values), values, np.nan)])
    return Cut(points[:-3], points[-3:])
