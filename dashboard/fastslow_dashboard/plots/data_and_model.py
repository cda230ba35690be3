"""The data, and the model at the present θ over them."""

from typing import Any

from bokeh.models import BasicTicker, FixedTicker, Line, Scatter

from fastslow.studies.snapshots.data_and_model import DataAndModel
from fastslow_dashboard.plots.style import (
    INK,
    RUN,
    cell,
    feed_points,
    frame,
    label_axes,
    new_plot,
    retitle,
    source,
)


class DataPlot:
    def __init__(self) -> None:
        self.plot = plot = new_plot("Data and model", "", "", min_border_left=58)
        plot.grid.visible = False
        self.view = cell(plot, "data")
        self._curve, self._noise, self._data, self._model = (
            source("x", "y", name=f"data-{part}") for part in ("curve", "noise", "readings", "model")
        )
        self._setting: Any = None
        plot.add_glyph(self._noise, Line(line_color=INK, line_width=1))
        plot.add_glyph(self._curve, Line(line_color=RUN, line_width=1.6))
        plot.add_glyph(self._data, Scatter(marker="diamond", size=12, fill_color=INK, line_color=None))
        plot.add_glyph(self._model, Scatter(size=7, fill_color=RUN, line_color="white", line_width=0.8))

    def draw(self, shown: DataAndModel, problem: Any) -> None:
        plot = self.plot
        retitle(plot, shown.title)
        if problem is not self._setting:
            self._setting, names = problem, dict(enumerate(shown.ticks, 1))
            label_axes(plot, *shown.labels)
            frame(plot.x_range, *shown.window[0])
            frame(plot.y_range, *shown.window[1])
            ticker = FixedTicker(ticks=list(names)) if names else BasicTicker(desired_num_ticks=5)
            plot.below[0].update(ticker=ticker, major_label_overrides=names)
            feed_points(self._noise, shown.noise)
            feed_points(self._data, shown.data)
        feed_points(self._curve, shown.curve)
        feed_points(self._model, shown.model)
