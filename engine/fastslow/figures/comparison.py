"""Methods or settings against each other: medians over seeds with their bands, and paths."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import contourpy
import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import FLOOR, Axis, linear_axis, log_axis
from fastslow.figures.backends import Plot
from fastslow.figures.layers import FULL_WIDTH, band, joined, line, plot, points
from fastslow.figures.palette import GREY, INK, SERIES

HALF = (FULL_WIDTH / 2, 360)
CONTOUR_GRID, CONTOURS = 240, 9


class Series(NamedTuple):
    label: str
    x: Array
    spread: Array  # the rows low, median and high, with NaN where there is no value
    colour: str


def comparison_plot(series: Sequence[Series], x: Axis, y: str | Axis, title: str = "") -> Plot:
    """On a log axis, which is made to hold them all if `y` is only its label."""
    layers = []
    for each in series:
        known = np.isfinite(each.spread).all(axis=0)
        at, (low, median, high) = each.x[known], np.maximum(each.spread[:, known], FLOOR)
        layers += [
            band("Band", at, low, high, each.colour),
            line("Median", at, median, each.colour, label=each.label),
            points("End", at[-1:], median[-1:], each.colour, 7),
        ]
    up = log_axis(y, *(each.spread for each in series)) if isinstance(y, str) else y
    return plot(layers, x, up, title, HALF)


def paths_plot(paths: Sequence[Array], height: Callable[[Array], Array], labels: Sequence[str]) -> Plot:
    """Paths in the plane from one start, over the contours of `height`, which takes rows of points."""
    across, up = (linear_axis(labels[i], *(path[:, i] for path in paths), margin=0.1) for i in (0, 1))
    x, y = (np.linspace(axis.low, axis.high, CONTOUR_GRID) for axis in (across, up))
    heights = height(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)).reshape(len(y), len(x))
    heights = np.log1p(heights - heights.min())
    contours = contourpy.contour_generator(x, y, heights).multi_lines(
        np.linspace(0, heights.max(), CONTOURS + 2)[1:-1]
    )
    pieces = [np.asarray(piece) for level in contours for piece in level]
    contour_x, contour_y = (joined(piece[:, i] for piece in pieces) for i in (0, 1))
    layers = [line("Contours", contour_x, contour_y, GREY, 0.8, alpha=0.5)]
    for path, colour in zip(paths, SERIES, strict=False):
        layers += [
            line("Path", path[:, 0], path[:, 1], colour, 1.3),
            points("End", path[-1, 0], path[-1, 1], colour, 8),
        ]
    layers.append(points("Start", paths[0][0, 0], paths[0][0, 1], INK, 8, "square", label="start"))
    return plot(layers, across, up, size=HALF, grid=False)


def curves_plot(
    x: Array, curves: Mapping[str, Array], axes: tuple[Axis, Axis], title: str, width: float
) -> Plot:
    layers = [
        line("Curve", x, y, colour, 1.5, label=label)
        for (label, y), colour in zip(curves.items(), SERIES, strict=False)
    ]
    return plot(layers, *axes, title, (width, 300))
