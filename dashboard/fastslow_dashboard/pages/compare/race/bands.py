"""Curves on logarithmic axes, each with the band of its seeds."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import MultiLine, Patches, Scatter

from fastslow.core.arrays import Array
from fastslow_dashboard.plots.log_axes import FLOOR, frame_heights, power_ticks
from fastslow_dashboard.plots.style import cell, feed, frame, new_plot, source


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
