"""The look of every plot on a page."""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models import (
    ColumnDataSource,
    CustomJS,
    CustomJSTickFormatter,
    FixedTicker,
    LogAxis,
    Plot,
    Range1d,
    VArea,
)
from bokeh.plotting import figure

from fastslow.figures import palette
from fastslow.figures.axes import plain
from fastslow.figures.palette import BAND_ALPHA, BLUE, GREEN, INK, INNER_BAND_ALPHA, ORANGE, PURPLE, VERMILION
from fastslow_dashboard.components.glossary import explain_plot
from fastslow_dashboard.components.layers import numbers
from fastslow_dashboard.runtime.frames import replace_data, replace_values
from fastslow_dashboard.runtime.pacing import in_turn

# What each colour means, on every page. The MAP is part of the truth.
RUN, EXPLORERS, TRUTH, MAP, LIMIT, PRECONDITIONER = BLUE, ORANGE, GREEN, GREEN, PURPLE, palette.VIOLET
OTHERS = VERMILION, palette.BROWN, palette.PLUM  # pinned runs, and further chains
GREY, SKY, SERIES = palette.GREY, palette.SKY, palette.SERIES
FAINT_INK = "#666666"
ON_DARK = {INK: "#f2f2f2", FAINT_INK: "#b8b8b8"}
ON_LIGHT = {pale: ink for ink, pale in ON_DARK.items()}
EMPHASIS = {"line_width": 2.0, "size": 1.5}  # in presenter mode
ON_A_PAGE = {
    "toolbar_location": None,
    "sizing_mode": "stretch_both",
    "background_fill_alpha": 0,
    "border_fill_alpha": 0,
    "min_border_right": 14,
    "frame_align": False,
}

_SHORT_COUNTS = """
for (const [size, mark] of [[1e9, "G"], [1e6, "M"], [1e3, "k"]])
  if (Math.abs(tick) >= size) return +(tick / size).toPrecision(4) + mark
return String(+tick.toPrecision(6))
"""
# Bokeh's own would write 5e-13 as 5.000e-13, and such labels collide.
_SHORT_VALUES = """
const largest = Math.max(...ticks.map(Math.abs))
const tidy = (value) => (Math.abs(value) < 1e-9 * largest ? 0 : +value.toPrecision(13))
const plain = (value) => String(tidy(value))
const powered = (value) => (tidy(value) ? tidy(value).toExponential().replace("+", "") : "0")
const room = (form) => Math.max(...ticks.map((value) => form(Math.abs(value)).length))
return (room(plain) > Math.max(room(powered), 5) ? powered : plain)(tick).replaceAll("-", "−")
"""


def new_plot(title: str, x_label: str, y_label: str, **options: Any) -> Any:
    """A figure that fills its cell, on a canvas: WebGL is slower without a graphics card.

    Its ranges are set with `frame`. Automatic ones would echo to the server on every frame.
    """
    y_start = 1 if options.get("y_axis_type") == "log" else 0
    x_start = 1 if options.get("x_axis_type") == "log" else 0
    ranges = {"x_range": Range1d(x_start, 10), "y_range": Range1d(y_start, 10)}
    plot = figure(
        title=title,
        x_axis_label=x_label,
        y_axis_label=y_label,
        **({"tools": ""} | ON_A_PAGE | ranges | options),
    )
    plot.toolbar.logo = None
    tidy_axes(plot)
    return plot


def tidy_axes(plot: Any) -> None:
    short = CustomJSTickFormatter(code=_SHORT_VALUES)
    for axis in plot.axis:
        axis.update(major_tick_in=0, major_tick_out=0, minor_tick_out=0, major_label_standoff=4)
        axis.axis_label_standoff = 6
        if not isinstance(axis.ticker, FixedTicker):
            axis.ticker.update(desired_num_ticks=5, num_minor_ticks=0)
        if not isinstance(axis, LogAxis):
            axis.formatter = short


def count_ticks(axis: Any) -> None:
    """20k for 20,000."""
    axis.formatter = CustomJSTickFormatter(code=_SHORT_COUNTS)


def cell(plot: Any, about: str) -> Any:
    """A figure as a part of a layout. `about` is its entry in the glossary."""
    explain_plot(plot, about)
    return pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=0)


def on_tap(plot: Any, handler: Callable[[Tap], None]) -> None:
    """Through its toolbar, since Panel drops a figure's own callbacks whenever the figure leaves the page."""
    tapped = in_turn(handler)

    def relay(attr: str, old: Any, new: Any) -> None:
        if point := numbers(list(new)[:2], 2):
            tapped(Tap(plot, x=point[0], y=point[1]))

    plot.js_on_event(
        Tap, CustomJS(args={"bar": plot.toolbar}, code="bar.tags = [cb_obj.x, cb_obj.y, Math.random()]")
    )
    plot.toolbar.on_change("tags", relay)


def source(*columns: str, name: str | None = None) -> ColumnDataSource:
    """Tests, and the replay's script, find it by its `name`."""
    return ColumnDataSource({column: [] for column in columns}, name=name)


def feed(target: ColumnDataSource, **columns: Any) -> None:
    """Replace a source's data. An empty one that stays empty costs nothing."""
    if any(map(len, columns.values())) or any(map(len, target.data.values())):
        replace_data(target, columns)


def feed_points(target: ColumnDataSource, points: Any) -> None:
    x, y = np.ascontiguousarray(points.T, dtype=float)
    feed(target, x=x, y=y)


def clear(target: ColumnDataSource) -> None:
    feed(target, **{name: [] for name in target.data})


def frame(span: Range1d, low: float, high: float) -> None:
    replace_values(span, start=float(low), end=float(high))


def retitle(plot: Any, title: str) -> None:
    replace_values(plot.title, text=title)


def frame_pannable(span: Range1d, low: float, high: float) -> None:
    """A visitor's own pan stays for as long as this is given the same ends."""
    if (span.reset_start, span.reset_end) != (low, high):
        span.update(start=float(low), end=float(high), reset_start=float(low), reset_end=float(high))


def label_axes(plot: Any, x_label: str, y_label: str) -> None:
    """Bokeh would typeset a label between dollar signs or TeX's brackets; a user's names stay text."""
    for axis, label in ((plot.below[0], plain(x_label)), (plot.left[0], plain(y_label))):
        if axis.axis_label != label:  # setting costs ten times as much as asking
            axis.axis_label = label


def add_band(plot: Any, name: str, inner: bool = False) -> ColumnDataSource:
    """The band of a live plot. Feed it "x", "low" and "high"."""
    edges = source("x", "low", "high", name=name)
    alpha = INNER_BAND_ALPHA if inner else BAND_ALPHA
    plot.add_glyph(edges, VArea(y1="low", y2="high", fill_color=RUN, fill_alpha=alpha))
    return edges


def recolour(plot: Any, colours: dict[str, str]) -> None:
    for renderer in plot.renderers:
        for name in ("text_color", "line_color", "fill_color"):
            if isinstance(colour := getattr(renderer.glyph, name, None), str) and colour in colours:
                setattr(renderer.glyph, name, colours[colour])


def restyle(layout: Any, presenting: bool, dark: bool) -> None:
    for pane in layout.select(pn.pane.Bokeh):
        if isinstance(pane.object, Plot):
            suit(pane.object, presenting, dark)


def suit(plot: Any, presenting: bool, dark: bool) -> None:
    """To the mode and the theme, which by itself colours only axes and titles. The plot's tags remember both."""
    recolour(plot, ON_DARK if dark else ON_LIGHT)
    if presenting != ("presenting" in plot.tags):
        for renderer in plot.renderers:
            for name, factor in EMPHASIS.items():
                if isinstance(size := getattr(renderer.glyph, name, None), int | float):
                    setattr(renderer.glyph, name, size * factor if presenting else size / factor)
    plot.tags = ["presenting"] * presenting + ["dark"] * dark
