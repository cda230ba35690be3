"""The plots of the preconditioning view."""

import math
from typing import Any

import numpy as np
from bokeh.models import Line, Patch, Scatter

from fastslow.core.wording import counted
from fastslow.studies.snapshots.landscape import Window, enclose, with_equal_scales
from fastslow.studies.snapshots.paths import Warp, ellipse
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layers import Layers
from fastslow_dashboard.components.layout import Grid
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.compare.preconditioning import words
from fastslow_dashboard.pages.compare.preconditioning.work import Snapshot
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.backdrop import Backdrop
from fastslow_dashboard.plots.log_axes import frame_heights, power_ticks
from fastslow_dashboard.plots.style import (
    cell,
    feed,
    feed_points,
    frame,
    label_axes,
    new_plot,
    recolour,
    retitle,
    source,
)
from fastslow_dashboard.plots.trajectory import Trajectory

SIDES = ("without", "with")
COLOURS = (style.OTHERS[0], style.RUN)
WIDE = '"without without with with" minmax(220px, 6fr) "steps calls fit figures" minmax(215px, 5fr) / 1fr 1fr 1fr 1fr'
NARROW = '"without with" 280px "steps calls" 250px "fit figures" 280px / 1fr 1fr'
PRESENTING = '"steps calls" minmax(260px, 1fr) / 1fr 1fr'
PRESENTING_PATHS = '"without with" minmax(260px, 1fr) / 1fr 1fr'


class Errors:
    """Both runs' errors, on logarithmic axes that hold 20 steps beside 2,000."""

    def __init__(self, title: str, x_label: str, name: str) -> None:
        self.plot = plot = new_plot(
            title, x_label, "distance to the MAP", x_axis_type="log", y_axis_type="log"
        )
        self.view = cell(plot, name)
        power_ticks(plot)
        self._curves, self._ends = [source("x", "y") for _ in SIDES], source("x", "y", "colour")
        for side, curve, colour in zip(SIDES, self._curves, COLOURS, strict=True):
            curve.name = f"{name}-{side}"
            plot.add_glyph(curve, Line(line_color=colour, line_width=2))
        plot.add_glyph(self._ends, Scatter(size=8, fill_color="colour", line_color=None))

    def draw(self, curves: list[tuple[Any, Any]], end: float, heights: Any) -> None:
        frame(self.plot.x_range, 1, 1.5 * end)
        frame_heights(self.plot, heights)
        for target, (x, y) in zip(self._curves, curves, strict=True):
            feed(target, x=x[x > 0].astype(float), y=y[x > 0])
        feed(
            self._ends,
            x=[max(float(x[-1]), 1) for x, _ in curves],
            y=[y[-1] for _, y in curves],
            colour=list(COLOURS),
        )


class Covariances:
    """K and the true covariance for one pair of coordinates, about the same centre and on equal axes."""

    def __init__(self) -> None:
        self.plot = plot = new_plot(" ", "", "")
        self.layers = Layers(plot=plot.id)
        self.layers.on_size = self._frame
        self.view = self.layers.round(cell(plot, "covariances"))
        self._window: Window = (-1, 1), (-1, 1)
        self._aspect = 1.0
        plot.xaxis[0].ticker.desired_num_ticks = 3
        self._true, self._learnt = source("x", "y"), source("x", "y")
        self._true.name, self._learnt.name = "true-covariance", "learnt-covariance"
        plot.add_glyph(self._true, Patch(fill_color=style.TRUTH, fill_alpha=0.3, line_color=None))
        plot.add_glyph(self._learnt, Line(line_color=style.PRECONDITIONER, line_width=2))

    def draw(self, snapshot: Snapshot, morph: bool) -> None:
        truth, pair = snapshot.found.truth, snapshot.backdrop.pair
        # One parameter is drawn against an independent copy of itself, so that the radii compare.
        kept = np.eye(2) if pair[0] == pair[1] else 1
        true, K = (cov[np.ix_(pair, pair)] * kept for cov in (truth.cov, snapshot.found.fit.cov))
        warp = Warp.toward_round(np.zeros(2), K, float(morph))
        rings = [warp.apply(ellipse(np.zeros(2), cov)) for cov in (true, K)]
        for target, ring in zip((self._true, self._learnt), rings, strict=True):
            feed_points(target, ring)
        self._window = enclose(np.vstack(rings), margin=0.12)
        self._frame(self._aspect)
        labels = [f"{truth.problem.names[i]} − mean" for i in pair]
        label_axes(self.plot, *(["as K sees it", " "] if morph else labels))
        retitle(self.plot, "K and the " + ("truth" if truth.exact else "reference"))

    def _frame(self, aspect: float) -> None:
        self._aspect = aspect
        across, up = with_equal_scales(self._window, aspect)
        frame(self.plot.x_range, *across)
        frame(self.plot.y_range, *up)


class PreconditioningBoard:
    def __init__(self) -> None:
        self.paths = [Trajectory(f"{side.capitalize()} K", f"path-{side}", equal=True) for side in SIDES]
        for path, colour in zip(self.paths, COLOURS, strict=True):
            recolour(path.plot, {style.RUN: colour})
        self.by_steps = Errors("Error by steps", "step", "error-steps")
        self.by_calls = Errors("Error by model calls", "model calls, K's included", "error-calls")
        self.covariances = Covariances()
        self.figures, self.key = Text(sizing_mode="stretch_both", styles={"overflow": "hidden auto"}), Text()
        cells = {
            "without": self.paths[0].view,
            "with": self.paths[1].view,
            "fit": self.covariances.view,
            "steps": self.by_steps.view,
            "calls": self.by_calls.view,
            "figures": self.figures,
        }
        self.view = Grid(cells, WIDE, NARROW)
        self._layout = WIDE
        self._compared: Any = None
        self._backdrops: tuple[Backdrop, Backdrop] | None = None  # without K, and with it

    def arrange(self, show: str) -> None:
        layout = {"all": WIDE, "errors": PRESENTING, "paths": PRESENTING_PATHS}[show]
        self._layout = layout
        self.view.arrange(layout, NARROW if layout == WIDE else None)

    @property
    def moving(self) -> bool:
        """Whether the valley is on its way to being a bowl, or back, and needs more frames."""
        return self.paths[1].moving

    def draw_paths(self, snapshot: Snapshot, morph: bool) -> None:
        backdrop, pair = snapshot.backdrop, snapshot.backdrop.pair
        if self._backdrops is None or self._backdrops[0] is not backdrop:
            K = snapshot.found.fit.cov[np.ix_(pair, pair)]
            fitted = (
                backdrop._replace(K=K, ellipse=ellipse(backdrop.maps[0], K))
                if len(backdrop.maps)
                else backdrop
            )
            self._backdrops = backdrop, fitted
        for plot, label, side, under in zip(self.paths, SIDES, snapshot.sides, self._backdrops, strict=True):
            retitle(plot.plot, f"{label.capitalize()} K: {counted(side.path.steps[-1], 'step')}")
            plot.draw(under, snapshot.plan.problem.names, side.path, morph=float(morph))

    def draw(self, snapshot: Snapshot, morph: bool) -> None:
        """With `morph`, the run with K is drawn in the coordinates in which K is round."""
        plan, pair, sides = snapshot.plan, snapshot.backdrop.pair, snapshot.sides
        self.draw_paths(snapshot, morph)
        errors = np.concatenate([side.path.error for side in sides])
        heights = np.minimum(errors, 1e4 * max(errors[0], 1e-12))  # a divergence may leave the plot
        self.by_steps.draw([(side.path.steps, side.path.error) for side in sides], max(plan.steps), heights)
        # Until its set-up is paid for, a run has not moved.
        by_calls = [(np.append(1, s.path.calls), np.append(s.path.error[0], s.path.error)) for s in sides]
        last_call = max(
            s.path.calls[0] + (plan.J + 1) * steps for s, steps in zip(sides, plan.steps, strict=True)
        )
        self.by_calls.draw(by_calls, 10 ** (math.ceil(4 * math.log10(last_call)) / 4), heights)

        if (snapshot.found, pair, morph) != self._compared:
            self._compared = snapshot.found, pair, morph
            self.covariances.draw(snapshot, morph)
        self.figures.html = words.figures(snapshot)
        entries = [
            (f"{side.capitalize()} K", colour, "solid") for side, colour in zip(SIDES, COLOURS, strict=True)
        ]
        if self._layout != PRESENTING:
            entries += [("MAP", style.MAP, "★"), ("K, at two deviations", style.PRECONDITIONER, "◯")]
        if self._layout == WIDE:
            known = "True" if snapshot.found.truth.exact else "Reference"
            entries += [
                (f"{known} covariance", style.TRUTH + "66", "■"),
            ]
        self.key.html = legend(entries)
