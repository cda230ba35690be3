"""A sweep as a heat map, and one row of it as a curve with the band of its seeds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.models import (
    ColorBar,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
    Line,
    LinearColorMapper,
    Patches,
    Quad,
    Scatter,
    VSpan,
    VStrip,
)

from fastslow.core.arrays import Array
from fastslow.studies.measures import MEASURES
from fastslow.studies.sweeping import Band, Index
from fastslow_dashboard.pages.tune.axes import Ruler, decade_ticks
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.log_axes import FLOOR, frame_heights, power_ticks
from fastslow_dashboard.plots.style import cell, clear, feed, new_plot, source

# What a cell with no score may be: its marker, the character for that in the key, and its colour.
MARKS = {
    "diverged": ("x", "×", style.VERMILION),
    "failed": ("triangle", "▲", style.ORANGE),
    "unscored": ("dash", "–", style.GREY),
}
BEST, SUGGESTED, LIMIT = style.VERMILION, style.ORANGE, "#d6249f"
TIP = '<span style="font-size: var(--fs-size, 13px); color: #212121">@tip</span>'
# A colour bar keeps the first `major_label_overrides` that it was given, so its labels are computed.
_POWER_OF_TEN = """
const value = +(10 ** tick).toPrecision(3)
return value >= 1e-3 && value < 1e6 ? value.toLocaleString("en", {maximumSignificantDigits: 3})
  : value.toExponential().replace("+", "")
"""
UNITS = {"error": "distance", "calls": "model calls", "bias": "true deviations", "efficiency": "per call"}


@dataclass(frozen=True)
class Picture:
    """A sweep at one moment, by one measure. Arrays are shaped like its grid."""

    rulers: Sequence[Ruler]
    measure: str
    band: Band
    kinds: Array  # "waiting", "scored", or a key of MARKS
    tips: Array
    best: Index | None


def _add_marks(plot: Any, name: str, size: int) -> Any:
    marks = source("x", "y", "marker", "colour")
    marks.name = f"{name}-marks"
    glyph = Scatter(marker="marker", size=size, line_color="colour", fill_color="colour", line_width=1.8)
    plot.add_glyph(marks, glyph)
    return marks


def _feed_marks(marks: Any, x: Array, y: Array, kinds: Array) -> None:
    marked = np.isin(kinds, list(MARKS))
    looks = [MARKS[kind] for kind in kinds[marked]]
    feed(
        marks,
        x=x[marked],
        y=y[marked],
        marker=[look[0] for look in looks],
        colour=[look[2] for look in looks],
    )


def _add_point(plot: Any, name: str, marker: str, colour: str) -> Any:
    point = source("x", "y")
    point.name = name
    plot.add_glyph(point, Scatter(marker=marker, size=17, fill_color=colour, line_color="white"))
    return point


def _explain(plot: Any, renderer: Any) -> None:
    plot.add_tools(HoverTool(renderers=[renderer], tooltips=TIP, point_policy="follow_mouse"))
    plot.stylesheets = [".bk-events { cursor: pointer !important; }"]


class HeatMap:
    def __init__(self, name: str) -> None:
        self.plot = plot = new_plot(" ", " ", " ")
        self.view = cell(plot)
        plot.grid.visible = False
        self._cells = source("left", "right", "bottom", "top", "shade", "tip")
        self._limit = source("x", "y")
        self._cells.name, self._limit.name = name, f"{name}-limit"
        self._mapper = LinearColorMapper(style.DENSITY, low=0, high=1, nan_color=f"{style.GREY}22")
        shade = {"field": "shade", "transform": self._mapper}
        _explain(plot, plot.add_glyph(self._cells, Quad(fill_color=shade, line_color=f"{style.GREY}33")))
        self._marks = _add_marks(plot, name, 9)
        plot.add_glyph(self._limit, Line(line_color="white", line_width=4.5, line_alpha=0.85))
        plot.add_glyph(self._limit, Line(line_color=LIMIT, line_width=2.5, line_dash="dashed"))
        self._suggested = _add_point(plot, f"{name}-suggested", "diamond", SUGGESTED)
        self._best = _add_point(plot, f"{name}-best", "star", BEST)
        self._bar = ColorBar(
            color_mapper=self._mapper,
            width=14,
            padding=4,
            background_fill_alpha=0,
            major_tick_line_alpha=0,
            major_label_text_font_size="1em",
            ticker=FixedTicker(),
            formatter=CustomJSTickFormatter(code=_POWER_OF_TEN),
        )
        plot.add_layout(self._bar, "right")

    def draw(
        self, picture: Picture, title: str, limit: dict[str, Array] | None, suggested: dict[str, Any] | None
    ) -> None:
        (across, up), plot = picture.rulers, self.plot
        plot.title.text = title
        across.rule(plot.xaxis[0], plot.x_range)
        up.rule(plot.yaxis[0], plot.y_range)
        i, j = np.indices(picture.kinds.shape).reshape(2, -1)
        scored = picture.kinds == "scored"
        shades = np.log10(np.maximum(np.where(scored, picture.band.median, np.nan), _floor(picture)))
        self._scale(shades[scored], MEASURES[picture.measure].larger_is_better)
        feed(
            self._cells,
            left=across.edges[i],
            right=across.edges[i + 1],
            bottom=up.edges[j],
            top=up.edges[j + 1],
            shade=shades.ravel(),
            tip=picture.tips.ravel().tolist(),
        )
        _feed_marks(self._marks, across.places[i], up.places[j], picture.kinds.ravel())
        best = picture.best and {
            r.name: r.values[k] for r, k in zip(picture.rulers, picture.best, strict=True)
        }
        for target, points in ((self._best, best), (self._suggested, suggested)):
            x, y = (ruler.place(np.ravel(points[ruler.name] if points else [])) for ruler in picture.rulers)
            feed(target, x=x, y=y)
        if limit is None:
            clear(self._limit)
        elif across.name == _limited(limit):
            y, x = up.extended(across.place(limit[across.name]))
            feed(self._limit, x=x, y=y)
        else:
            x, y = across.extended(up.place(limit[up.name]))
            feed(self._limit, x=x, y=y)

    def _scale(self, shades: Array, larger_is_better: bool) -> None:
        """Bright is good, whichever way the measure runs."""
        low, high = (float(shades.min()), float(shades.max())) if len(shades) else (0.0, 0.0)
        if high - low < 0.02:
            low, high = low - 0.05, high + 0.05
        palette = style.DENSITY if larger_is_better else style.DENSITY[::-1]
        self._mapper.update(low=low, high=high, palette=palette)
        self._bar.ticker.ticks = list(decade_ticks(low, high)) if len(shades) else []


class Slice:
    """Cells with no score are marked along the top."""

    def __init__(self, name: str) -> None:
        self.plot = plot = new_plot(" ", " ", " ", y_axis_type="log")
        self.view = cell(plot)
        power_ticks(plot)
        self._band, self._medians = source("xs", "ys"), source("x", "y")
        self._limit, self._strips = source("x"), source("x0", "x1", "tip")
        self._suggested = source("x")
        self._band.name, self._medians.name, self._limit.name = f"{name}-band", name, f"{name}-limit"
        self._strips.name, self._suggested.name = f"{name}-strips", f"{name}-suggested"
        strips = plot.add_glyph(self._strips, VStrip(fill_alpha=0, line_color=None))
        strips.hover_glyph = VStrip(fill_color=style.GREY, fill_alpha=0.15, line_color=None)
        _explain(plot, strips)
        plot.add_glyph(self._band, Patches(fill_color=style.RUN, fill_alpha=0.2, line_color=None))
        plot.add_glyph(self._limit, VSpan(line_color=LIMIT, line_width=2, line_dash="dashed"))
        plot.add_glyph(self._suggested, VSpan(line_color=SUGGESTED, line_width=2))
        plot.add_glyph(self._medians, Line(line_color=style.RUN, line_width=2))
        plot.add_glyph(self._medians, Scatter(size=6, fill_color=style.RUN, line_color=None))
        self._marks = _add_marks(plot, name, 8)
        self._best = _add_point(plot, f"{name}-best", "star", BEST)
        self.through: Index = ()

    def draw(
        self, picture: Picture, side: int, title: str, limit: dict[str, Array] | None, suggested: Any
    ) -> None:
        """Along one side, through the best cell."""
        ruler, plot = picture.rulers[side], self.plot
        self.through = picture.best or (0,) * len(picture.rulers)
        row = tuple(slice(None) if k == side else at for k, at in enumerate(self.through))
        kinds = picture.kinds[row]
        plot.title.text, plot.yaxis[0].axis_label = title, UNITS[picture.measure]
        ruler.rule(plot.xaxis[0], plot.x_range, 5 if len(picture.rulers) > 1 else 8)
        band = np.where(kinds == "scored", np.array([part[row] for part in picture.band]), np.nan)
        band = np.maximum(band, _floor(picture))
        frame_heights(plot, np.concatenate([band.ravel() / 1.05, 1.3 * band.ravel()]))
        bottom, top = plot.y_range.reset_start, plot.y_range.reset_end
        low, median, high = np.clip(band, bottom, top)  # a seed that never arrived is off the top

        stretches = np.split(np.arange(len(kinds)), np.flatnonzero(kinds != "scored"))
        outlines = [there for stretch in stretches if len(there := stretch[kinds[stretch] == "scored"])]
        feed(
            self._band,
            xs=[ruler.places[np.append(there, there[::-1])] for there in outlines],
            ys=[np.append(low[there], high[there[::-1]]) for there in outlines],
        )
        feed(self._medians, x=ruler.places, y=median)
        feed(self._strips, x0=ruler.edges[:-1], x1=ruler.edges[1:], tip=picture.tips[row].tolist())
        _feed_marks(self._marks, ruler.places, np.full(len(kinds), top * (bottom / top) ** 0.05), kinds)
        best = [picture.best[side]] if picture.best else []
        feed(self._best, x=ruler.places[best], y=median[best])
        feed(self._limit, x=ruler.place(self._crossing(picture, side, limit)))
        feed(self._suggested, x=ruler.place([suggested[ruler.name]] if suggested else []))

    def _crossing(self, picture: Picture, side: int, limit: dict[str, Array] | None) -> list[float]:
        name = picture.rulers[side].name
        if limit is None or name != _limited(limit):
            return []
        return [limit[name][self.through[1 - side] if len(self.through) > 1 else 0]]


def _limited(limit: dict[str, Array]) -> str:
    """The limit is a value of Δ, or of J if Δ is fixed, for each value of the other setting."""
    return "dt" if "dt" in limit else "J"


def _floor(picture: Picture) -> float:
    """Zero has no logarithm, and a run that starts within the tolerance reaches it with no call."""
    return 1.0 if picture.measure == "calls" else FLOOR
