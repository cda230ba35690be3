"""The data with its curve and bands, and the residuals below them."""

import numpy as np
from bokeh.models import HSpan, Line, Scatter, Segment, VArea

from fastslow.core.arrays import Array
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.fit.words import shortened
from fastslow_dashboard.pages.fit.work import Picture
from fastslow_dashboard.plots.style import (
    GREY,
    INK,
    ORANGE,
    RUN,
    cell,
    clear,
    feed,
    frame,
    label_axes,
    new_plot,
    source,
)

FEW = 300  # rows that are drawn large, and with their error bars
LONGEST_LABEL = 40
PALE, DEEP = 0.16, 0.3


class FitBoard:
    def __init__(self) -> None:
        self.fit = fit = new_plot(" ", "", "", min_border_left=68)
        self.residuals = below = new_plot("", "", "", min_border_left=68, x_range=fit.x_range)
        below.yaxis.ticker.desired_num_ticks = 4
        self.fit_view, self.residual_view = cell(fit), cell(below)
        self._data, self._curve = source("x", "y", "residual"), source("x", "y")
        self._band = source("x", "low", "high", "curve_low", "curve_high")
        self._bars = source("x", "low", "high", "residual_low", "residual_high")
        self._data.name, self._curve.name, self._band.name = "fit-data", "fit-curve", "fit-band"
        self._bars.name = "fit-error-bars"
        self._line = Line(line_width=2)
        self._dots = [Scatter(y=y, fill_color=INK, line_color=None) for y in ("y", "residual")]

        fit.add_glyph(self._band, VArea(y1="low", y2="high", fill_color=RUN, fill_alpha=PALE))
        fit.add_glyph(self._band, VArea(y1="curve_low", y2="curve_high", fill_color=RUN, fill_alpha=DEEP))
        for plot, prefix, dots in zip((fit, below), ("", "residual_"), self._dots, strict=True):
            bars = Segment(x0="x", x1="x", y0=f"{prefix}low", y1=f"{prefix}high", line_color=GREY)
            plot.add_glyph(self._bars, bars)
            plot.add_glyph(self._data, dots)
        for edge in ("low", "high"):  # many dots would hide the band itself
            fit.add_glyph(self._band, Line(y=edge, line_color=RUN, line_alpha=0.55, line_width=0.8))
        fit.add_glyph(self._curve, self._line)
        self._zero = below.add_glyph(HSpan(y=0, line_color=GREY))

    def draw(self, picture: Picture | None, solved: bool, presenting: bool) -> None:
        for plot in (self.fit, self.residuals):
            plot.axis.visible = plot.grid.visible = picture is not None
        self._zero.visible = picture is not None
        if picture is None:
            self.fit.title.text = " "
            for emptied in (self._data, self._curve, self._band, self._bars):
                clear(emptied)
            return
        curve, rows, band = picture.curve, picture.rows, picture.band
        x, y, residuals = curve.x[rows], curve.y[rows], curve.residuals[rows]
        few = len(rows) <= FEW
        self.fit.title.text = "The data and the " + ("best fit" if solved else "curve at the starting values")
        x_label = shortened(curve.x_label, LONGEST_LABEL)
        label_axes(self.fit, x_label if presenting else "", shortened(curve.y_label, LONGEST_LABEL))
        label_axes(self.residuals, x_label, "residual")
        self._line.update(line_color=RUN if solved else ORANGE, line_dash="solid" if solved else "dashed")
        for dots in self._dots:
            dots.update(
                size=(6 if few else 2.5) * (1.5 if presenting else 1), fill_alpha=0.9 if few else 0.35
            )

        sd = curve.sd[rows] if curve.sd is not None and few else None
        reach = 0.0 if sd is None else sd
        low, high = _ends(y - reach, y + reach)
        span = high - low

        def near(values: Array, spans: float) -> Array:
            return np.clip(values, low - spans * span, high + spans * span)

        # A curve that is far out must not shrink the data to a line, and a canvas cannot draw to 1e100.
        lines = [curve.line_y, *((band.low, band.high) if band else ())]
        frame(self.fit.y_range, *_ends(y - reach, y + reach, *(near(line, 1) for line in lines)))
        frame(self.fit.x_range, *_ends(x, curve.line_x))
        extent = np.abs(residuals) + reach
        frame(self.residuals.y_range, *_ends(-extent, extent))
        feed(self._data, x=x, y=y, residual=residuals)
        feed(self._curve, x=curve.line_x, y=near(curve.line_y, 100))
        if band:
            known = np.isfinite(band.low + band.high)
            edges = {name: near(getattr(band, name)[known], 100) for name in self._band.data if name != "x"}
            feed(self._band, x=band.x[known], **edges)
        else:
            clear(self._band)
        if sd is None:
            clear(self._bars)
        else:
            feed(
                self._bars,
                x=x,
                low=y - sd,
                high=y + sd,
                residual_low=residuals - sd,
                residual_high=residuals + sd,
            )


def key(picture: Picture | None, solved: bool) -> str:
    if picture is None:
        return "&nbsp;"
    drawn, count = len(picture.rows), len(picture.curve.x)
    data = "data" if drawn == count else f"{drawn:,} of {count:,} rows, with the worst misfits"
    if picture.curve.sd is not None and drawn <= FEW:
        data += " ± noise sd"
    entries = [(data, "inherit", "●"), ("best fit", RUN, "solid") if solved else ("start", ORANGE, "dashed")]
    if picture.band:
        entries += [("95% for the curve", f"{RUN}80", "█"), ("95% for a new observation", f"{RUN}33", "█")]
    return legend(entries)


def _ends(*parts: Array) -> tuple[float, float]:
    values = np.concatenate(parts)
    values = values[np.abs(values) < 1e300]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    margin = max(0.06 * (high - low), 1e-12 * abs(high)) if high > low else 0.1 * abs(high) or 1.0
    return low - margin, high + margin
