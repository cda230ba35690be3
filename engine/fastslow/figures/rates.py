"""A gap against a setting on log axes, with its fitted slope and the predicted one."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import log_axis, tight_log_axis
from fastslow.figures.backends import Plot
from fastslow.figures.layers import FULL_WIDTH, error_bars, line, plot, points
from fastslow.figures.palette import BLUE, GREEN

MEASURED, PREDICTED = BLUE, GREEN


class Gaps(NamedTuple):
    """Each has an entry for each value of the setting, or NaN until it is measured."""

    measured: Array
    errors: Array
    fitted: Array
    predicted: Array


def rate_plot(label: str, values: Array, gaps: Gaps, title: str) -> Plot:
    low, high = np.maximum(gaps.measured - gaps.errors, gaps.measured / 10), gaps.measured + gaps.errors
    layers = [
        line("Fitted", values, gaps.fitted, MEASURED, label="fitted"),
        line("Predicted", values, gaps.predicted, PREDICTED, dash="dashed", label="predicted"),
        error_bars("Bars", values, low, high, MEASURED),
        points("Gaps", values, gaps.measured, MEASURED, 7),
    ]
    up = log_axis("gap", low, high, gaps.fitted, gaps.predicted)
    return plot(layers, tight_log_axis(label, values, 4), up, title, (FULL_WIDTH / 2, 230))
