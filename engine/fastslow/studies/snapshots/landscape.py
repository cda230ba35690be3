"""What lies under a path: the part of the plane to show, and the contours of Φ_R on it."""

import functools
from collections.abc import Callable

import contourpy
import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.problems.truth import Truth
from fastslow.studies.snapshots.paths import Pair

Window = tuple[tuple[float, float], tuple[float, float]]

LEVELS = 0.5 * 3.0 ** np.arange(14)  # above the minimum: spaced to show a posterior and a far start at once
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


def contour_lines(
    potential: Callable[[Array, Array], Array], window: Window, size: int, lowest: float | None
) -> Array:
    """One polyline, (n, 2), with NaN between its pieces. `potential(x, y)` has one row for each y."""
    x, y = (np.linspace(low, high, size) for low, high in window)
    values = np.ma.masked_invalid(potential(x, y))
    if not values.count():
        return np.empty((0, 2))
    # Square roots are nearly linear across a valley, so a coarse grid still gives smooth lines.
    heights = np.ma.sqrt(np.ma.maximum(values - (values.min() if lowest is None else lowest), 0))
    generator = contourpy.contour_generator(x, y, heights, line_type="ChunkCombinedNan")
    lines = [generator.lines(level)[0][0] for level in np.sqrt(LEVELS)]
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap, *(np.vstack([line, gap]) for line in lines if line is not None)])[1:]


def slice_through(
    potential: Callable[[Array], Array], point: Array, pair: Pair
) -> Callable[[Array, Array], Array]:
    """Φ_R on the plane of two coordinates, with the others held at `point`."""

    def on_grid(x: Array, y: Array) -> Array:
        points = np.tile(point, (len(x) * len(y), 1))
        points[:, pair[0]], points[:, pair[1]] = (grid.ravel() for grid in np.meshgrid(x, y))
        return potential(points).reshape(len(y), len(x))

    return on_grid


@functools.lru_cache(maxsize=64)
def true_contours(problem: Problem, window: Window, pair: Pair, lowest: float) -> Array:
    """For a cheap problem in two dimensions."""
    return contour_lines(slice_through(problem.potential, problem.start, pair), window, 130, lowest)


def free_contours(truth: Truth, window: Window, pair: Pair) -> Array:
    """Contours that spend none of a user's model calls, for a `truth` at ν = 1.

    Beyond two dimensions a slice of Φ_R would be far narrower than the path drawn on it, so these are the
    contours of the pair's Gaussian marginal.
    """
    problem = truth.problem
    if problem.known.box is not None:
        return true_contours(problem, window, pair, float(problem.potential(truth.maps[0])[0]))
    if problem.known.closed_form is not None:
        return contour_lines(lambda x, y: -np.log(truth.density(x, y, pair) + 1e-300), window, 130, None)
    sd = truth.sd[list(pair)]
    correlation = float(np.clip(truth.cov[pair] / sd.prod(), -1 + 1e-12, 1 - 1e-12))

    def quadratic(x: Array, y: Array) -> Array:
        u, v = (x - truth.maps[0, pair[0]]) / sd[0], (y[:, None] - truth.maps[0, pair[1]]) / sd[1]
        return (u * u - 2 * correlation * u * v + v * v) / (2 * (1 - correlation**2))

    return contour_lines(quadratic, window, 130, 0.0)
