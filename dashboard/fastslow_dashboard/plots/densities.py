"""Densities: a joint one as an image, and a marginal beside its truth."""

import math
from typing import Any

import numpy as np
from bokeh.models import DataRange1d, Image, Label, Line, LinearColorMapper, Quad, VArea

from fastslow.core.arrays import Array
from fastslow.studies.snapshots.landscape import Window
from fastslow.studies.snapshots.posterior import outlines
from fastslow_dashboard.plots.backdrop import NOTHING
from fastslow_dashboard.plots.style import (
    GREY,
    RUN,
    TRUTH,
    cell,
    clear,
    feed,
    feed_points,
    frame,
    label_axes,
    new_plot,
    retitle,
    source,
)
from fastslow_dashboard.runtime.frames import replace_values

MOST_OBLONG = 8  # on equal axes, a window that is longer for its width would leave only a line


def shades(density: Array, peak: float) -> Array:
    """One byte a cell. The peak is a little short of the top, so that an overshoot shows."""
    return np.clip(np.nan_to_num(density) * (235 / max(peak, 1e-300)), 0, 255).astype(np.uint8)


def _fit_ticks(plot: Any, low: float, high: float, room: int) -> None:
    """As many ticks across as leave their labels apart, in about `room` characters."""
    decimals = max(-math.floor(math.log10(max(high - low, 1e-300) / 3)), 0)
    longest = min(max(len(f"{end:.{decimals}f}") for end in (low, high)), 7)  # past that, powers of ten
    plot.below[0].ticker.desired_num_ticks = min(max(room // (longest + 2), 2), 5)


class DensityMap:
    """Two of these with the same window and peak share their axes, and the strength of their colours."""

    def __init__(self, name: str, colour: str = RUN) -> None:
        # The browser fits these round the window, since only it knows the shape of the frame.
        spans = {side: DataRange1d(range_padding=0, syncable=False) for side in ("x_range", "y_range")}
        self.plot = plot = new_plot(" ", "θ1", "θ2", match_aspect=True, **spans)
        self.view = cell(plot, name)
        self._window = source("left", "right", "bottom", "top")
        self._framed: Window | None = None
        extent = plot.add_glyph(self._window, Quad(fill_color=None, line_color=None))
        plot.x_range.renderers = plot.y_range.renderers = [extent]
        self._frame(((0, 1), (0, 1)))
        plot.grid.visible = False
        plot.yaxis.ticker.desired_num_ticks = 4
        self._image = source("image", "x", "y", "dw", "dh", name=name)
        self._shown: Any = None
        self._outlines = source("x", "y", name=f"{name}-truth")
        self._outlined: Any = None
        ramp = [f"{colour}{round(255 * (shade / 255) ** 0.7):02x}" for shade in range(256)]
        plot.add_glyph(
            self._image, Image(image="image", color_mapper=LinearColorMapper(ramp, low=0, high=255))
        )
        plot.add_glyph(self._outlines, Line(line_color=TRUTH, line_width=1.6))
        self._note = Label(
            x=0,
            y=0,
            text="",
            text_align="center",
            text_baseline="middle",
            text_color=GREY,
            text_font_size="1.05em",
        )
        plot.add_layout(self._note)

    def draw(
        self,
        title: str,
        names: tuple[str, str],
        window: Window | None,
        density: Array | None,
        peak: float,
        note: str = "",
    ) -> None:
        """`note` stands in for a density that there is not."""
        (x0, x1), (y0, y1) = framed = window or ((0, 1), (0, 1))
        retitle(self.plot, title)
        self.plot.axis.visible = window is not None
        label_axes(self.plot, *names)
        if framed != self._framed:
            self._frame(framed)
        replace_values(self._note, x=(x0 + x1) / 2, y=(y0 + y1) / 2, text=note if density is None else "")
        if density is None:
            clear(self._image)
        elif density is not self._shown:
            feed(self._image, image=[shades(density, peak)], x=[x0], y=[y0], dw=[x1 - x0], dh=[y1 - y0])
        self._shown = density

    def _frame(self, window: Window) -> None:
        self._framed, ((x0, x1), (y0, y1)) = window, window
        self.plot.match_aspect = bool((y1 - y0) / MOST_OBLONG < x1 - x0 < (y1 - y0) * MOST_OBLONG)
        left, right, bottom, top = np.array([[x0], [x1], [y0], [y1]], dtype=float)
        feed(self._window, left=left, right=right, bottom=bottom, top=top)
        _fit_ticks(self.plot, x0, x1, room=20)

    def outline(self, true: Array | None, window: Window | None) -> None:
        """The truth's contours, over the estimate."""
        if true is not self._outlined:
            self._outlined = true
            feed_points(self._outlines, NOTHING if true is None or window is None else outlines(true, window))


class Marginal:
    def __init__(self, name: str) -> None:
        self.plot = plot = new_plot(" ", "", "")
        self.view = cell(plot, "marginal")
        plot.yaxis.visible = plot.grid.visible = False
        self._curves = source("x", "estimate", "true", name=name)
        plot.add_glyph(self._curves, VArea(y1=0, y2="true", fill_color=TRUTH, fill_alpha=0.3))
        plot.add_glyph(self._curves, Line(y="estimate", line_color=RUN, line_width=2))

    def draw(self, title: str, x: Array | None, estimate: Array | None, true: Array | None) -> None:
        retitle(self.plot, title)
        self.plot.xaxis.visible = x is not None
        if x is None:
            clear(self._curves)
            return
        blank = np.zeros(len(x))
        peak = 1.05 * (blank if estimate is None else estimate).max()
        height = (peak if true is None else 1.3 * true.max()) or 1
        if peak > height:  # in jumps, so that the truth does not flicker
            height *= 1.5 ** math.ceil(math.log(peak / height, 1.5))
        frame(self.plot.x_range, x[0], x[-1])
        _fit_ticks(self.plot, x[0], x[-1], room=30)
        frame(self.plot.y_range, 0, height)
        feed(
            self._curves,
            x=x,
            estimate=blank * np.nan if estimate is None else estimate,
            true=blank if true is None else true,
        )
