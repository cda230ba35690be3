"""Methods or settings against each other: medians over seeds with their bands, and paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import FLOOR, Axis, log_axis
from fastslow.figures.backends import Plot
from fastslow.figures.layers import FULL_WIDTH, band, line, plot, points
from fastslow.figures.palette import GREY, INK, SERIES

HALF = (FULL_WIDTH / 2, 360)


class Series(NamedTuple):
    label: str
    x: Array
    spread: Array  # the rows low, median and high, with NaN where there is no value
    colour: str
    dash: str = "solid"


def comparison_plot(series: Sequence[Series], x: Axis, y: str | Axis, title: str = "") -> Plot:
    """On a log axis, which is made to hold them all if `y` is only its label."""
    layers = []
    for each in series:
        known = np.isfinite(each.spread).all(axis=0)
        at, (low, median, high) = each.x[known], np.maximum(each.spread[:, known], FLOOR)
        layers += [
            band("Band", at, low, high, each.colour),
            line("Median", at, median, each.colour, dash=each.dash, label=each.label),
            points("End", at[-1:], median[-1:], each.colour, 7),
        ]
    up = log_axis(y, *(each.spread for each in series)) if isinstance(y, str) else y
    return plot(layers, x, up, title, HALF)


def paths_plot(paths: Sequence[Array], contours: Array, across: Axis, up: Axis) -> Plot:
    """Paths in the plane from one start, over contours. All are rows of points."""
    layers = [line("Contours", contours[:, 0], contours[:, 1], GREY, 0.8, alpha=0.5)]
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
