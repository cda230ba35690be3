"""Curves on logarithmic axes, each with the band of its seeds."""

import bisect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import CustomJSTickFormatter, FixedTicker, MultiLine, Patches, Scatter

from fastslow.arrays import Array
from fastslow_dashboard.plots.style import cell, count_ticks, feed, frame, new_plot, source

FLOOR = 1e-16  # zero has no place on a log axis
_SHORT = """
if (tick >= 1e-3 && tick < 1e4) return String(+tick.toPrecision(3))
return tick.toExponential(0).replace("+", "")
"""


def power_ticks(plot: Any) -> None:
    """Counts across, and 0.01 or 1e-5 up."""
    count_ticks(plot.xaxis[0])
    plot.yaxis[0].ticker = FixedTicker(ticks=[1, 10])
    plot.yaxis[0].formatter = CustomJSTickFormatter(code=_SHORT)


def frame_heights(plot: Any, values: Array) -> None:
    """Hold the values, between two ticks. Bokeh's own would be evenly spaced over less than three decades."""
    values = np.maximum(values[np.isfinite(values)], FLOOR)
    low, high = (values.min(), 1.01 * values.max()) if len(values) else (0.01, 1)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if len(powers) > 4:
        stride = -(-len(powers) // 7)
        ticks = [10.0**power for power in range(powers[0], powers[-1] + stride, stride)]
    else:
        ticks = [factor * 10.0**power for power in powers for factor in (1, 3)]
    ticks = ticks[max(bisect.bisect_right(ticks, low) - 1, 0) : bisect.bisect_left(ticks, high) + 1]
    frame(plot.y_range, ticks[0], ticks[-1])
    plot.yaxis[0].ticker.ticks = ticks


class Bands:
    def __init__(self, title: str, y_label: str, name: str) -> None:
        self.plot = plot = new_plot(
            title, "model calls, set-up included", y_label, x_axis_type="log", y_axis_type="log"
        )
        self.view = cell(plot)
        power_ticks(plot)
        self._bands, self._medians = source("xs", "ys", "colour"), source("xs", "ys", "colour")
        self._ends = source("x", "y", "colour")
        self._bands.name, self._medians.name = f"{name}-bands", name
        plot.add_glyph(self._bands, Patches(fill_color="colour", fill_alpha=0.18, line_color=None))
        plot.add_glyph(self._medians, MultiLine(line_color="colour", line_width=2))
        plot.add_glyph(self._ends, Scatter(size=7, fill_color="colour", line_color=None))

    def draw(self, calls: Array, bands: Sequence[tuple[Array, str]]) -> None:
        """Each band has the rows lowest, median and highest, with NaN where there is no answer."""
        known = [
            (calls[there].astype(float), np.maximum(band[:, there], FLOOR), colour)
            for band, colour in bands
            if (there := np.isfinite(band).all(axis=0)).any()
        ]
        colours = [colour for _, _, colour in known]
        frame(self.plot.x_range, calls[0] / 1.1, calls[-1] * 1.1)
        frame_heights(self.plot, np.concatenate([[np.nan], *(band.ravel() for _, band, _ in known)]))
        feed(
            self._medians,
            xs=[x for x, _, _ in known],
            ys=[band[1].copy() for _, band, _ in known],
            colour=colours,
        )
        feed(
            self._ends,
            x=[x[-1] for x, _, _ in known],
            y=[band[1, -1] for _, band, _ in known],
            colour=colours,
        )
        feed(
            self._bands,
            xs=[np.append(x, x[::-1]) for x, _, _ in known],
            ys=[np.append(band[0], band[2, ::-1]) for _, band, _ in known],
            colour=colours,
        )
