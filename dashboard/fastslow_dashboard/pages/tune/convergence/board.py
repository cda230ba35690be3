"""The plots of the convergence view: two paths under one noise, their gap, and the four rates."""

import math

import numpy as np
from bokeh.models import Line, Scatter

from fastslow.core.arrays import Array
from fastslow.figures.backends import for_page
from fastslow.figures.palette import GREY
from fastslow.figures.rates import PREDICTED
from fastslow.studies.convergence import LADDERS, Rate
from fastslow.studies.plots import slope_plot
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.tune.convergence.work import Pair
from fastslow_dashboard.pages.tune.grid import TITLES
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.finished import FigureCell
from fastslow_dashboard.plots.log_axes import frame_heights, power_ticks
from fastslow_dashboard.plots.style import cell, feed, frame, label_axes, new_plot, retitle, source

GAPS = np.array([2e-4, 0.9])  # always in view, so that a smaller gap lies visibly lower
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


class ConvergenceBoard:
    def __init__(self) -> None:
        self.paths = paths = new_plot("Two paths, with the same noise", "θ1", "θ2")
        self.gap = gap = new_plot("Gap between them", "time", "gap", y_axis_type="log")
        self.rates = {name: FigureCell(f"rate-{name}", about="rate") for name in LADDERS}
        paths.grid.visible = False
        power_ticks(gap)
        self._sources = {
            name: source("x", "y") for name in ("contours", "limit", "multiscale", "start", "gap")
        }
        for name, each in self._sources.items():
            each.name = f"pair-{name}"
        contours, limit, multiscale, start, gaps = self._sources.values()
        paths.add_glyph(contours, Line(line_color=GREY, line_alpha=0.55, line_width=0.8))
        paths.add_glyph(limit, Line(line_color=style.LIMIT, line_width=4, line_alpha=0.85, line_join="round"))
        paths.add_glyph(multiscale, Line(line_color=style.RUN, line_width=1.5, line_join="round"))
        paths.add_glyph(
            start, Scatter(marker="square", size=10, fill_color=None, line_color=style.RUN, line_width=2)
        )
        gap.add_glyph(gaps, Line(line_color=style.RUN, line_width=1.5))
        pair_key = [("Multiscale", style.RUN, "solid"), ("Exact-gradient limit", style.LIMIT, "solid")]
        rate_key = [
            ("Measured on the torus", style.RUN, "●"),
            ("Fitted slope ± standard error", style.RUN, "solid"),
        ]
        cells = {
            "pair_key": Text(legend([*pair_key, ("Start", style.RUN, "□")])),
            "paths": cell(paths, "coupled-paths"),
            "gap": cell(gap, "gap"),
            "rate_key": Text(legend([*rate_key, ("Predicted slope", PREDICTED, "dashed")])),
            **{name: each.view for name, each in self.rates.items()},
        }
        self.view = Grid(cells, *LAYOUTS["all"])
        self._contours: Array | None = None
        self.draw_rates([])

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
        retitle(self.paths, f"Two paths{'' if pair.problem else ' on the torus'}, with the same noise")
        label_axes(self.paths, *(pair.problem.names[:2] if pair.problem else ("θ1", "θ2")))
        retitle(self.gap, f"Gap between them: at most {pair.largest_gap:.2g}")
        frame(self.gap.x_range, 0, max(math.floor(pair.times[-1] + 0.5), 1))
        frame_heights(self.gap, np.append(GAPS, [pair.largest_gap, pair.largest_gap / 10]))
        feed(self._sources["gap"], x=pair.times[1:], y=np.maximum(pair.gaps[1:], 1e-16))

    @for_page()
    def draw_rates(self, rates: list[Rate]) -> None:
        by_name = {rate.name: rate for rate in rates}
        for name, each in self.rates.items():
            each.show(slope_plot(name, by_name.get(name), label=TITLES[name]))
