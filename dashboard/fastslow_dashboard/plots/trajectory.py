"""A path over contours, with its explorers and the MAP."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import Line, MultiLine, Scatter

from fastslow.core.arrays import Array
from fastslow.studies.snapshots.paths import TAIL, Pair, ThinnedPath
from fastslow_dashboard.plots.backdrop import NOTHING, Backdrop
from fastslow_dashboard.plots.style import (
    EXPLORERS,
    GREY,
    MAP,
    RUN,
    TRUTH,
    cell,
    feed,
    feed_points,
    frame_pannable,
    label_axes,
    new_plot,
    source,
)

Overlay = tuple[ThinnedPath, str, str]  # with its colour and its dash


class Trajectory:
    def __init__(self, title: str = "Path", name: str = "path", **options: Any) -> None:
        self.plot = plot = new_plot(title, "θ1", "θ2", **options)
        plot.grid.visible = False
        self.view = cell(plot, "path" if name.startswith("path") else name)
        self._dots, self._maps, self._ellipse = (source("x", "y", name=each) for each in (name, None, None))
        self._contours, self._line, self._tail, self._cloud, self._ends = (
            source("x", "y", name=f"{name}-{part}") for part in ("contours", "line", "tail", "cloud", "ends")
        )
        self._overlays = source("xs", "ys", "colour", "dash", name=f"{name}-overlays")
        self._backdrop: Backdrop | None = None
        self._overlaid: Any = None
        self._start = np.full(2, np.nan)
        plot.add_glyph(self._contours, Line(line_color=GREY, line_alpha=0.55, line_width=0.8))
        plot.add_glyph(
            self._dots, Scatter(marker="square", size=2.5, fill_color=RUN, fill_alpha=0.55, line_color=None)
        )
        plot.add_glyph(self._overlays, MultiLine(line_color="colour", line_dash="dash", line_width=1.6))
        plot.add_glyph(self._line, Line(line_color=RUN, line_width=1.4, line_alpha=0.8))
        plot.add_glyph(self._ellipse, Line(line_color=TRUTH, line_width=2))
        plot.add_glyph(self._tail, Line(line_color=RUN, line_width=2))
        plot.add_glyph(
            self._maps, Scatter(marker="star", size=13, fill_color=MAP, line_color="white", line_width=0.7)
        )
        plot.add_glyph(
            self._cloud, Scatter(size=6, fill_color=EXPLORERS, line_color="#5c3f00", line_width=0.5)
        )
        plot.add_glyph(self._ends, Scatter(size=9, fill_color=RUN, line_color="white", line_width=1.2))

    def draw(
        self,
        backdrop: Backdrop,
        names: Sequence[str],
        path: ThinnedPath,
        cloud: Array = NOTHING,
        overlays: Sequence[Overlay] = (),
    ) -> None:
        """A backdrop that is the same object as last time is not sent again."""
        pair = backdrop.pair
        label_axes(self.plot, *backdrop.labels(names))
        if backdrop is not self._backdrop:
            self._backdrop = backdrop
            frame_pannable(self.plot.x_range, *backdrop.window[0])
            frame_pannable(self.plot.y_range, *backdrop.window[1])
            feed_points(self._contours, backdrop.contours)
            feed_points(self._maps, backdrop.maps)
            feed_points(self._ellipse, backdrop.ellipse)
        points = path.plane(pair)
        feed_points(self._dots, points)
        feed_points(self._line, path.line(pair))
        self._start = points[0]
        self.move(path, pair, cloud)
        key = pair, [id(sketch) for sketch, _, _ in overlays]
        if self._overlaid is None or key != self._overlaid[0]:
            self._overlaid = key, overlays  # holding them keeps their ids from being reused
            lines = [sketch.line(pair) for sketch, _, _ in overlays]
            feed(
                self._overlays,
                xs=[line[:, 0].copy() for line in lines],
                ys=[line[:, 1].copy() for line in lines],
                colour=[colour for _, colour, _ in overlays],
                dash=[dash for _, _, dash in overlays],
            )

    def move(self, path: ThinnedPath, pair: Pair, cloud: Array) -> None:
        """Only the particle, its tail and its cloud."""
        feed_points(self._tail, path.line(pair, TAIL))
        feed_points(self._ends, np.array([self._start, path.plane(pair)[-1]]))
        feed_points(self._cloud, cloud)
