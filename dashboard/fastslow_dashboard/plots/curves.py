"""Quantities against steps or model calls: the error on a log axis, and traces."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import Line, MultiLine, Text, VSpan

from fastslow.core.arrays import Array
from fastslow_dashboard.plots.log_axes import frame_heights, power_ticks
from fastslow_dashboard.plots.style import (
    FAINT_INK,
    GREY,
    RUN,
    cell,
    count_ticks,
    feed,
    frame,
    label_axes,
    new_plot,
    source,
)

Curve = tuple[Array, Array, str, str]  # x, y, colour, dash
Mark = tuple[float, str]
STEADY = 30  # times, by which the lowest point must rise before a logarithmic axis does


def round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten, so that an axis moves rarely."""
    power = 10 ** math.floor(math.log10(max(value, 10)))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)


class Curves:
    """One live curve, others beside it, and a mark wherever a setting changed."""

    def __init__(self, title: str, name: str, logarithmic: bool = False, **options: Any) -> None:
        kind = "log" if logarithmic else "linear"
        self.plot = plot = new_plot(title, "", "", y_axis_type=kind, min_border_left=58, **options)
        self.view = cell(plot, name.rstrip("12"))
        if logarithmic:
            power_ticks(plot)
        else:
            count_ticks(plot.xaxis[0])
        self._logarithmic = logarithmic
        self._live, self._others = source("x", "y"), source("xs", "ys", "colour", "dash")
        self._marks = source("x", "y", "text")
        self._live.name, self._marks.name = name, f"{name}-marks"
        self._span: tuple[float, float] | None = None
        self._lowest = math.inf, 0.0  # on the logarithmic axis, and how far the run had got
        self._shown: Any = None
        plot.add_glyph(self._marks, VSpan(line_color=GREY, line_dash="dashed"))
        plot.add_glyph(self._others, MultiLine(line_color="colour", line_dash="dash", line_width=1.4))
        plot.add_glyph(self._live, Line(line_color=RUN, line_width=1.5))
        plot.add_glyph(
            self._marks,
            Text(
                angle=math.pi / 2,
                text_align="right",
                x_offset=-2,
                y_offset=3,
                text_color=FAINT_INK,
                text_font_size="0.95em",
            ),
        )

    def draw(
        self,
        x: Array,
        y: Array,
        labels: tuple[str, str],
        end: float | None = None,
        others: Sequence[Curve] = (),
        marks: Sequence[Mark] = (),
    ) -> None:
        """`end` is where the run is going to stop, if that is known."""
        label_axes(self.plot, *labels)
        furthest = max(x[-1], *(curve[0][-1] for curve in others), 0)
        end = end if end is not None and end >= furthest else round_up(furthest)
        curves = y, *(curve[1] for curve in others)
        frame(self.plot.x_range, 0, end)
        if self._logarithmic:
            # A run that starts at the MAP would otherwise stretch the axis down to rounding error.
            heights = np.concatenate([np.append(curve[1:], curve.max()) for curve in curves])
            high = frame_heights(self.plot, self._steady(heights, x[-1]))
        else:
            low, high = self._vertical(np.concatenate(curves))
            frame(self.plot.y_range, low, high)
        feed(self._live, x=x.astype(np.float32), y=y.astype(np.float32 if self._logarithmic else float))
        shown = (
            [(len(curve[0]), curve[0][-1], curve[1][-1], curve[2]) for curve in others],
            list(marks),
            end,
            high,
        )
        if shown != self._shown:
            self._shown = shown
            xs, ys = ([np.array(curve[i], dtype=float) for curve in others] for i in (0, 1))
            feed(self._others, xs=xs, ys=ys, colour=[c[2] for c in others], dash=[c[3] for c in others])
            spaced = _spaced(marks, 0.05 * end)
            feed(
                self._marks,
                x=[float(at) for at, _ in spaced],
                y=[high] * len(spaced),
                text=[text for _, text in spaced],
            )

    def _steady(self, heights: Array, reached: float) -> Array:
        """Thinning drops the lowest points as a run grows. An axis that followed would flicker."""
        lowest = float(heights[heights > 0].min(initial=math.inf))
        before, earlier = self._lowest
        if reached > earlier and before < lowest < STEADY * before:
            lowest = before
        self._lowest = lowest, reached
        return np.append(heights, lowest) if lowest < math.inf else heights

    def _vertical(self, values: Array) -> tuple[float, float]:
        values = values[np.isfinite(values)]
        if not len(values):
            return 0.1, 10
        low, high = float(values.min()), float(values.max())
        span, size = self._span, max(high - low, 1e-6 * abs(high), 1e-12)
        if span is None or low < span[0] or high > span[1] or span[1] - span[0] > 3 * size:
            self._span = span = low - 0.15 * size, high + 0.15 * size
        return span


def _spaced(marks: Sequence[Mark], gap: float) -> list[Mark]:
    """A drag makes many changes close together: the last of them speaks for all."""
    kept: list[Mark] = []
    for at, text in reversed(marks):
        if not kept or kept[-1][0] - at > gap:
            kept.append((at, text))
    return kept[::-1]
