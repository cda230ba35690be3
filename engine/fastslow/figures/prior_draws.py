"""A model's outputs at draws from the prior, over the data."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import Axis, linear_axis, shortened
from fastslow.figures.backends import Plot
from fastslow.figures.fit import FEW, LONGEST_LABEL, Scale, Size
from fastslow.figures.layers import joined, line, plot, points
from fastslow.figures.palette import BLUE, INK, VERMILION

MOST_DRAWS, MOST_ALONG, MOST_DOTS = 60, 400, 2000
IN_VIEW = (0.1, 0.9)  # of the draws at each observation: the wildest would shrink the rest to a line
HALF_WIDTH = 0.3  # of the level that stands for a draw at an observation that lies on no scale


def draws_plot(
    x: Array,
    data: Array,
    draws: Array,
    joins: bool,
    marked: Array,
    across: Axis,
    label: str,
    title: str,
    size: Size,
    log: bool,
) -> Plot:
    """`draws` has a row for each. A line `joins` its outputs, unless they lie on no scale."""
    scale, kept = Scale(log), slice(None, None, 1 + len(x) // MOST_ALONG)
    heights = scale.of(np.where(np.isfinite(draws), draws, np.nan)[:MOST_DRAWS, kept])
    in_view = np.quantile(heights, IN_VIEW, axis=0).ravel() if len(heights) else np.empty(0)
    _, low, high, *_ = linear_axis("", scale.of(data), in_view)
    heights = scale.back(np.clip(heights, low - 100 * (high - low), high + 100 * (high - low)))
    if joins:
        along, up = joined([x[kept]] * len(heights)), joined(heights)
    else:
        along = joined(np.tile(x[kept], len(heights))[:, None] + [-HALF_WIDTH, HALF_WIDTH])
        up = joined(np.repeat(heights.reshape(-1, 1), 2, axis=1))
    dot, layers = 6 if len(x) <= FEW else 2.5, [line("Draws", along, up, BLUE, 1, alpha=0.4, label="draws")]
    for role, rows, colour, marker, name in (
        ("Data", np.flatnonzero(~marked), INK, "circle", "data"),
        ("Beyond", np.flatnonzero(marked), VERMILION, "diamond", "out of reach"),
    ):
        rows, grown = rows[:: 1 + len(rows) // MOST_DOTS], dot + 4 * (role == "Beyond")
        if len(rows):
            layers.append(points(role, x[rows], data[rows], colour, grown, marker, label=name))
    axis = scale.axis(shortened(label, LONGEST_LABEL), scale.of(data), in_view)
    return plot(layers, across, axis, title, size, legend="above")
