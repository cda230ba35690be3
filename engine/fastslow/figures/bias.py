"""Signed biases against a setting, with their error bars."""

from collections.abc import Mapping

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import linear_axis
from fastslow.figures.backends import Plot
from fastslow.figures.layers import FULL_WIDTH, error_bars, line, plot, points
from fastslow.figures.palette import GREY, SERIES
from fastslow.figures.sweep import GridAxis, marks

APART = 0.012  # of the axis between the bars of two curves, so that none hides another


def bias_plot(along: GridAxis, curves: Mapping[str, tuple[Array, Array]], kinds: Array, title: str) -> Plot:
    """Each curve is its values and the half-lengths of their bars. `kinds` marks the settings that have none."""
    across = along.axis(6)
    up = linear_axis(
        "true deviations",
        0,
        *(each + side * bar for each, bar in curves.values() for side in (-1, 1)),
        margin=0.14,
    )
    layers = [line("Zero", [across.low, across.high], [0, 0], GREY, 1.2, "dashed")]
    for place, ((label, (values, bars)), colour) in enumerate(zip(curves.items(), SERIES, strict=False)):
        x = along.places + (place - (len(curves) - 1) / 2) * APART * (across.high - across.low)
        layers += [
            line("Bias", x, values, colour, 1.5, label=label),
            error_bars("Bars", x, values - bars, values + bars, colour),
            points("Values", x, values, colour, 6),
        ]
    layers += marks(along.places, np.full(len(kinds), up.high - 0.05 * (up.high - up.low)), kinds)
    return plot(layers, across, up, title, (FULL_WIDTH / 2, 340), "above")
