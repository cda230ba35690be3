"""Φ along a line through θ, with the explorers' reach at its true scale."""

import numpy as np
from bokeh.models import Line, Scatter, VStrip

from fastslow.studies.snapshots.landscape import Cut
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.backdrop import NOTHING
from fastslow_dashboard.plots.style import EXPLORERS, feed, feed_points, source


class CutPlot:
    def __init__(self) -> None:
        self.plot = plot = style.new_plot(" ", "", "", min_border_left=58)
        plot.grid.visible = False
        self.view = style.cell(plot, "cut")
        self._curve, self._felt, self._theta = (
            source("x", "y", name=f"cut-{part}") for part in ("curve", "felt", "theta")
        )
        self._reach = source("x0", "x1", name="cut-reach")
        self._height = 0.0
        plot.add_glyph(
            self._reach, VStrip(fill_color=EXPLORERS, fill_alpha=0.2, line_color=EXPLORERS, line_alpha=0.5)
        )
        plot.add_glyph(self._curve, Line(line_color=style.TRUTH, line_width=2))
        plot.add_glyph(self._felt, Line(line_color=EXPLORERS, line_width=2.5))
        plot.add_glyph(
            self._felt, Scatter(size=8, fill_color=EXPLORERS, line_color="#5c3f00", line_width=0.5)
        )
        plot.add_glyph(
            self._theta, Scatter(size=10, fill_color=style.RUN, line_color="white", line_width=1.2)
        )

    def draw(self, cut: Cut | None, name: str) -> None:
        style.label_axes(self.plot, f"distance from θ, along {name}", "rise in Φ")
        if cut is None or np.isnan(cut.curve[:, 1]).all():
            style.retitle(self.plot, "No cut: it would cost too many model calls")
            for each in (self._curve, self._felt, self._theta):
                feed_points(each, NOTHING)
            style.clear(self._reach)
            return
        floor, reach = np.array([0, np.nanmin(cut.curve[:, 1])]), cut.felt[2, 0]
        curve, felt = cut.curve - floor, cut.felt - floor
        top = max(np.nanquantile(curve[:, 1], 0.8), np.nan_to_num(felt[:, 1]).max(), 1.0)
        if not 0.4 * self._height < top < self._height:  # in jumps, so that the axis does not flicker
            self._height = 1.5 * top
        style.retitle(self.plot, f"Explorers reach ±{reach:.2g}, to scale" if reach else "A cut through Φ")
        style.frame(self.plot.x_range, curve[0, 0], curve[-1, 0])
        style.frame(self.plot.y_range, -0.06 * self._height, self._height)
        feed_points(self._curve, np.minimum(curve, [np.inf, 10 * self._height]))
        feed_points(self._felt, felt[::2] if reach else NOTHING)
        feed_points(self._theta, felt[1:2])
        feed(self._reach, x0=np.array([-reach]), x1=np.array([reach]))
