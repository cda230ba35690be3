"""The data with the model at the present θ over them, and below, how far each output misses its datum."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.models import BasicTicker, FixedTicker, Line, Quad, Scatter

from fastslow.core.arrays import Array
from fastslow.figures.axes import round_ticks
from fastslow.studies.snapshots.data_and_model import DEVIATIONS, DataAndModel
from fastslow_dashboard.components.layers import Drag, Handle, Layers
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.style import GREY, INK, RUN, feed, feed_points, source

STRIP, GAP = 0.75, 0.08  # of the data's height: the strip of misses below them, and the space between
WIDEST = 1000  # times the noise that the strip was scaled for: a greater miss stays at its edge
FAINT = "var(--panel-on-secondary-color)"


class Strip:
    """Where a miss is drawn: in proportion within the noise, and by its logarithm beyond."""

    def __init__(self, low: float, high: float, unit: Array) -> None:
        self.half = STRIP * (high - low) / 2
        self.middle, self.unit = low - GAP * (high - low) - self.half, unit

    def height(self, misses: Array) -> Array:
        shares = np.arcsinh(np.clip(misses / self.unit, -WIDEST, WIDEST)) / np.arcsinh(WIDEST)
        return self.middle + 0.92 * self.half * shares

    def miss(self, height: float, index: int) -> float:
        share = np.clip((height - self.middle) / (0.92 * self.half), -1, 1)
        return float(self.unit[index] * np.sinh(share * np.arcsinh(WIDEST)))


class DataPlot:
    def __init__(self) -> None:
        self.plot = plot = style.new_plot("Data and model", "", "", min_border_left=58)
        plot.grid.visible = False
        self._curve, self._noise, self._data, self._model, self._stems, self._misses, self._rules = (
            source("x", "y", name=f"data-{part}")
            for part in ("curve", "noise", "readings", "model", "stems", "misses", "rules")
        )
        self._bands = source("left", "right", "bottom", "top")
        plot.add_glyph(self._bands, Quad(fill_color=GREY, fill_alpha=0.35, line_color=None))
        plot.add_glyph(self._rules, Line(line_color=GREY, line_width=1))
        plot.add_glyph(self._noise, Line(line_color=INK, line_width=1))
        plot.add_glyph(self._curve, Line(line_color=RUN, line_width=1.6))
        plot.add_glyph(self._stems, Line(line_color=RUN, line_width=3))
        plot.add_glyph(self._data, Scatter(marker="diamond", size=12, fill_color=INK, line_color=None))
        for points in (self._model, self._misses):
            plot.add_glyph(points, Scatter(size=7, fill_color=RUN, line_color="white", line_width=0.8))
        self.layers = Layers(plot=plot.id)
        self.layers.on_drag = self._dragged
        self.view = self.layers.round(style.cell(plot, "data"))
        self.on_drag: Callable[[Drag], None] = lambda drag: (
            None
        )  # y is a reading, or a deviation of its noise
        self._setting: Any = None
        self._axes: Any = None
        self._strip: Strip | None = None
        self._window: Any = None
        self._held = False

    def draw(self, shown: DataAndModel, problem: Any, editable: bool = False) -> None:
        style.retitle(self.plot, shown.title)
        if (problem, self._held) != self._setting:
            self._setting = problem, self._held
            self._frame(shown, problem.recipe[0] if problem.recipe else problem.forward)
            self._draw_data(shown, editable)
        floor = self._window[1][0]  # the model must not stray into the strip
        feed_points(self._curve, np.where(shown.curve[:, 1:] < floor, np.nan, shown.curve))
        feed_points(self._model, np.maximum(shown.model, [-np.inf, floor]))
        x, middle = shown.readings[:, 0], self._strip.middle if self._strip else 0
        y = self._strip.height(shown.misses) if self._strip else x
        feed(self._misses, x=x.copy(), y=y.copy())
        feed(self._stems, x=np.repeat(x, 3), y=np.column_stack([0 * y + middle, y, np.nan * y]).ravel())

    def _frame(self, shown: DataAndModel, key: Any) -> None:
        """An edit keeps the axes, for as long as its readings are well within them."""
        plot, count = self.plot, len(shown.readings)
        if self._axes == (key, count):
            low, high = self._window[1]
            inside = all(
                low + 0.03 * (high - low) < y < high - 0.03 * (high - low) for y in shown.readings[:, 1]
            )
            if self._held or inside:
                return
        (left, right), (low, high) = shown.window
        room = 0.1 * (high - low)
        low, high = min([low, *(shown.readings[:, 1] - room)]), max([high, *(shown.readings[:, 1] + room)])
        self._axes, self._window = (key, count), ((left, right), (low, high))
        self._strip = strip = Strip(low, high, shown.sds) if count else None
        names = dict(enumerate(shown.ticks, 1))
        style.label_axes(plot, *shown.labels)
        ticker = FixedTicker(ticks=list(names)) if names else BasicTicker(desired_num_ticks=5)
        plot.below[0].update(ticker=ticker, major_label_overrides=names)
        heights = {low + share * (high - low): text for share, text in round_ticks(low, high, 4)}
        heights |= {strip.middle: "miss"} if strip else {}
        plot.left[0].update(ticker=FixedTicker(ticks=list(heights)), major_label_overrides=heights)
        style.frame(plot.x_range, left, right)
        style.frame(plot.y_range, strip.middle - strip.half if strip else low, high)
        levels = [strip.middle, strip.middle + strip.half] if strip else []
        feed(self._rules, x=np.tile([left, right, np.nan], len(levels)), y=np.repeat(np.array(levels), 3))

    def _draw_data(self, shown: DataAndModel, editable: bool) -> None:
        (left, right), (floor, _) = self._window
        feed_points(self._noise, np.maximum(shown.noise, [-np.inf, floor]))
        feed_points(self._data, shown.data)
        x, y = shown.readings.T
        half = min(0.5 / max(len(x), 1), 0.1) * (right - left)
        bottom, top = (self._strip.height(s * DEVIATIONS * shown.sds) if self._strip else x for s in (-1, 1))
        feed(self._bands, left=x - half, right=x + half, bottom=bottom.copy(), top=top.copy())
        handles = []
        for i in range(len(x) if editable else 0):
            handles += [
                Handle(f"reading {i}", f"reading {i + 1}", x[i], y[i], "currentColor", "diamond", True),
                Handle(
                    f"noise {i}",
                    f"the noise of reading {i + 1}",
                    x[i] + 0.6 * half,
                    top[i],
                    FAINT,
                    "bar",
                    True,
                ),
            ]
        self.layers.mark(handles)

    def _dragged(self, drag: Drag) -> None:
        kind, _, number = drag.key.partition(" ")
        if self._strip is None or number not in map(str, range(len(self._strip.unit))):
            return
        self._held = not drag.done
        if kind == "noise":
            self.on_drag(drag._replace(y=max(self._strip.miss(drag.y, int(number)), 0) / DEVIATIONS))
        else:
            self.on_drag(drag._replace(y=max(drag.y, self._window[1][0])))
