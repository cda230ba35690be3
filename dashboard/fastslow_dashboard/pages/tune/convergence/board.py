"""The plots of the convergence view: two paths under one noise, their gap, and the four rates."""

import math

import numpy as np
from bokeh.models import Line, Scatter, Segment

from fastslow.core.arrays import Array
from fastslow.studies.convergence import LADDERS, Rate
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.tune.axes import Ruler
from fastslow_dashboard.pages.tune.convergence.work import Pair
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.log_axes import frame_heights, power_ticks
from fastslow_dashboard.plots.style import cell, clear, feed, frame, new_plot, source

LIMIT, PREDICTED = style.ORANGE, style.VERMILION
GAPS = np.array([2e-4, 0.9])  # always in view, so that a smaller gap lies visibly lower
FRACTIONS = {0.5: "½", -0.5: "−½"}
LAYOUTS = {
    "all": (
        '"pair_key rate_key rate_key" auto "paths dt delta" minmax(120px, 3fr) "paths sigma J" minmax(40px, 1fr) '
        '"gap sigma J" minmax(140px, 2fr) / 3fr 2fr 2fr',
        '"pair_key pair_key" auto "paths gap" 320px "rate_key rate_key" auto "dt delta" 220px '
        '"sigma J" 220px / 1fr 1fr',
    ),
    "paths": ('"pair_key pair_key" auto "paths gap" minmax(260px, 1fr) / 3fr 2fr', None),
    "rates": (
        '"rate_key rate_key" auto "dt delta" minmax(180px, 1fr) "sigma J" minmax(180px, 1fr) / 1fr 1fr',
        None,
    ),
}


def predicted(name: str) -> str:
    slope = LADDERS[name].predicted
    return FRACTIONS.get(slope, f"{slope:g}")


class RatePlot:
    def __init__(self, name: str) -> None:
        self.name, self._ruler = name, Ruler(name, np.sort(LADDERS[name].values))
        self.plot = plot = new_plot(" ", " ", "gap", y_axis_type="log")
        self.view = cell(plot)
        power_ticks(plot)
        self._ruler.rule(plot.xaxis[0], plot.x_range, 4)
        self._data = data = source("x", "y", "low", "high", "fitted", "predicted")
        data.name = f"rate-{name}"
        plot.add_glyph(data, Line(y="fitted", line_color=style.RUN, line_width=2))
        plot.add_glyph(data, Line(y="predicted", line_color=PREDICTED, line_width=2, line_dash="dashed"))
        plot.add_glyph(
            data, Segment(x0="x", x1="x", y0="low", y1="high", line_color=style.RUN, line_width=1.5)
        )
        plot.add_glyph(data, Scatter(size=7, fill_color=style.RUN, line_color="white"))
        self.draw(None)

    def draw(self, rate: Rate | None) -> None:
        fitted = "…" if rate is None else f"{rate.slope:.2f} ± {max(rate.slope_error, 0.01):.2f}"
        self.plot.title.text = f"Slope {fitted.replace('-', '−')}, predicted {predicted(self.name)}"
        if rate is None:
            clear(self._data)
            return
        columns = {
            "y": rate.gaps,
            "low": np.maximum(rate.gaps - rate.gap_errors, rate.gaps / 10),
            "high": rate.gaps + rate.gap_errors,
            "fitted": rate.line(),
            "predicted": rate.line(rate.predicted),
        }
        frame_heights(self.plot, np.concatenate(list(columns.values())))
        feed(self._data, x=self._ruler.place(rate.values), **columns)


class ConvergenceBoard:
    def __init__(self) -> None:
        self.paths = paths = new_plot("Two paths on the torus, with the same noise", "θ1", "θ2")
        self.gap = gap = new_plot("Gap between them", "time", "gap", y_axis_type="log")
        self.rates = {name: RatePlot(name) for name in LADDERS}
        paths.grid.visible = False
        power_ticks(gap)
        self._sources = {
            name: source("x", "y") for name in ("contours", "limit", "multiscale", "start", "gap")
        }
        for name, each in self._sources.items():
            each.name = f"pair-{name}"
        contours, limit, multiscale, start, gaps = self._sources.values()
        paths.add_glyph(contours, Line(line_color=style.GREY, line_alpha=0.55, line_width=0.8))
        paths.add_glyph(limit, Line(line_color=LIMIT, line_width=4, line_alpha=0.85, line_join="round"))
        paths.add_glyph(multiscale, Line(line_color=style.RUN, line_width=1.5, line_join="round"))
        paths.add_glyph(start, Scatter(size=10, fill_color=style.GREEN, line_color="white"))
        gap.add_glyph(gaps, Line(line_color=style.RUN, line_width=1.5))
        pair_key = [("Multiscale", style.RUN, "solid"), ("Exact-gradient limit", LIMIT, "solid")]
        rate_key = [("Measured", style.RUN, "●"), ("Fitted slope ± standard error", style.RUN, "solid")]
        cells = {
            "pair_key": Text(legend([*pair_key, ("Start", style.GREEN, "●")])),
            "paths": cell(paths),
            "gap": cell(gap),
            "rate_key": Text(legend([*rate_key, ("Predicted slope", PREDICTED, "dashed")])),
            **{name: each.view for name, each in self.rates.items()},
        }
        self.view = Grid(cells, *LAYOUTS["all"])
        self._contours: Array | None = None

    def arrange(self, show: str) -> None:
        self.view.arrange(*LAYOUTS[show])

    def draw_pair(self, pair: Pair) -> None:
        frame(self.paths.x_range, *pair.window[0])
        frame(self.paths.y_range, *pair.window[1])
        lines = {"limit": pair.limit, "multiscale": pair.multiscale, "start": pair.limit[:1]}
        if pair.contours is not self._contours:
            self._contours = lines["contours"] = pair.contours
        for name, points in lines.items():
            x, y = np.ascontiguousarray(points.T, dtype=np.float32)
            feed(self._sources[name], x=x, y=y)
        self.gap.title.text = f"Gap between them: at most {pair.largest_gap:.2g}"
        frame(self.gap.x_range, 0, math.floor(pair.times[-1] + 0.5))
        frame_heights(self.gap, np.append(GAPS, [pair.largest_gap, pair.largest_gap / 10]))
        feed(self._sources["gap"], x=pair.times[1:], y=np.maximum(pair.gaps[1:], 1e-16))

    def draw_rates(self, rates: list[Rate]) -> None:
        by_name = {rate.name: rate for rate in rates}
        for name, each in self.rates.items():
            each.draw(by_name.get(name))
