"""A sweep as a heat map, and one row of it as a curve with the band of its seeds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import holoviews as hv
import numpy as np
from bokeh.models import ColorBar, CustomJSTickFormatter, FixedTicker, HoverTool
from bokeh.palettes import Blues256

from fastslow.core.arrays import Array
from fastslow.figures.axes import Axis, decade_ticks, log_axis, round_ticks
from fastslow.figures.backends import Layer, Plot, styled
from fastslow.figures.layers import FULL_WIDTH, add_colour_bar, band, line, plot, points
from fastslow.figures.palette import GREY, INK, VERMILION

# What a cell with no score may be: its marker, the character for that in a key, and its colour.
MARKS = {
    "diverged": ("x", "×", VERMILION),
    "failed": ("triangle", "▲", VERMILION),
    "unscored": ("dash", "–", GREY),
}
BEST, SUGGESTED, LIMIT = INK, INK, VERMILION
SHADES = list(Blues256[235:55:-1])  # pale to deep, and never so deep that a mark is lost on it
_TIP = '<span style="font-size: var(--fs-size, 13px); color: #212121">@tip</span>'
# A colour bar keeps the first labels that it was given, so the browser computes them.
_POWER_OF_TEN = """
const value = +(10 ** tick).toPrecision(3)
return value >= 1e-3 && value < 1e6 ? value.toLocaleString("en", {maximumSignificantDigits: 3})
  : value.toExponential().replace("+", "")
"""


class GridAxis:
    """Where the values of one swept setting lie. Each owns the stretch up to halfway to its neighbours.

    Places are logarithms, unless the `scale` is linear. A count is labelled at its own values.
    """

    def __init__(self, label: str, values: Array, scale: Literal["log", "linear", "count"] = "log") -> None:
        self.label, self.values, self.scale = label, values, scale
        self._ends = -math.inf, math.inf
        if scale == "count" and values.min() < 0:
            self.scale = "linear"
        # Zero and infinity have no logarithm, so each stands a little apart from the other values.
        logs = self.place(values[(values > 0) & np.isfinite(values)]).tolist() or [0.0]
        apart = 1.5 * (logs[-1] - logs[0]) / (len(logs) - 1) if len(logs) > 1 else 1.0
        self._ends = logs[0] - apart, logs[-1] + apart
        self.places = places = self.place(values)
        first, last = np.diff(places)[[0, -1]] if len(places) > 1 else (0.2, 0.2)
        padded = np.concatenate([[places[0] - first], places, [places[-1] + last]])
        self.edges = (padded[:-1] + padded[1:]) / 2

    def place(self, values: Any) -> Array:
        values = np.asarray(values, dtype=float)
        if self.scale == "linear":
            return values
        logs = np.log10(np.maximum(values, 1e-300))
        return np.where(values == 0, self._ends[0], np.where(np.isinf(values), self._ends[1], logs))

    def index(self, place: float) -> int | None:
        inside = self.edges[0] <= place < self.edges[-1]
        return int(np.searchsorted(self.edges, place, side="right")) - 1 if inside else None

    def axis(self, most: int = 7) -> Axis:
        low, high = self.edges[[0, -1]].tolist()
        if self.scale == "count":
            stride = -(-len(self.values) // (2 * most))
            pairs = zip(self.places.tolist()[::stride], self.values.tolist()[::stride], strict=True)
            ticks = {round(at, 9): f"{value:.0f}".replace("inf", "∞") for at, value in pairs}
        elif self.scale == "linear":
            margin = 0.1 * (high - low)  # `round_ticks` keeps clear of the ends, where 0 and 1 lie
            texts = [text for _, text in round_ticks(low - margin, high + margin, most)]
            ticks = {
                float(text.replace("−", "-")): text for text in texts if self.values[0] < 0 or text[0] != "−"
            }
        else:
            zero = {round(self._ends[0], 9): "0"} if self.values[0] == 0 else {}
            ticks = zero | (decade_ticks(float(self.edges[len(zero)]), high, most) if self.values[-1] else {})
        return Axis(self.label, low, high, ticks)


@dataclass(frozen=True)
class Scores:
    """A sweep at one moment, by one measure. Arrays are shaped like its grid."""

    axes: Sequence[GridAxis]
    spread: Array  # the lowest, median and highest over the seeds: positive, and NaN unless scored
    kinds: Array  # "waiting", "scored", or a key of MARKS
    tips: Array  # what the pointer shows
    unit: str
    larger_is_better: bool
    best: tuple[int, ...] | None
    limit: (
        tuple[int, Array] | None
    )  # of stability: the axis it crosses, and where, at each value of the other
    suggested: Sequence[float] | None = None

    @property
    def through(self) -> tuple[int, ...]:
        """The cell that slices pass through."""
        return self.best or (0,) * len(self.axes)


def heat_map(scores: Scores, title: str) -> Plot:
    across, up = scores.axes
    i, j = np.indices(scores.kinds.shape).reshape(2, -1)
    corners = across.edges[i], up.edges[j], across.edges[i + 1], up.edges[j + 1]
    layers = [_cells(corners, scores), *marks(across.places[i], up.places[j], scores.kinds.ravel())]
    if scores.limit is not None:
        side, crossings = scores.limit
        other = scores.axes[1 - side]
        along = np.concatenate([other.edges[:1], other.places, other.edges[-1:]])
        crossed = np.pad(scores.axes[side].place(crossings), 1, mode="edge")
        x, y = (along, crossed) if side else (crossed, along)
        layers += [
            line("Halo", x, y, "white", 5, alpha=0.9),
            line("Limit", x, y, LIMIT, 3, "dashed", label="predicted stability limit"),
        ]
    if scores.suggested is not None:
        x, y = across.place(scores.suggested[0]), up.place(scores.suggested[1])
        layers.append(_highlight("Suggested", x, y, SUGGESTED, "diamond"))
    best = [scores.best] if scores.best else []
    layers.append(
        _highlight("Best", [across.places[i] for i, _ in best], [up.places[j] for _, j in best], BEST, "star")
    )
    return plot(layers, across.axis(), up.axis(), title, (FULL_WIDTH, 520), "above", grid=False)


def slice_plot(scores: Scores, side: int, title: str) -> Plot:
    """Along one axis, through the best cell. Cells with no score are marked along the top."""
    along, through = scores.axes[side], scores.through
    row = tuple(slice(None) if k == side else at for k, at in enumerate(through))
    spread = scores.spread[:, *row]
    up = log_axis(scores.unit, spread / 1.05, 1.3 * spread)
    low, median, high = np.clip(spread, up.low, up.high)  # a seed that never arrived is off the top
    bottoms, tops = np.full((len(median), 2), [up.low, up.high]).T
    strips = hv.Rectangles(
        (along.edges[:-1], bottoms, along.edges[1:], tops, scores.tips[row]), vdims="tip", group="Strips"
    )
    hover = {
        "fill_alpha": 0,
        "line_alpha": 0,
        "hover_fill_color": GREY,
        "hover_fill_alpha": 0.15,
        "tools": [_hover()],
    }
    layers = [
        styled(strips, {}, bokeh=hover, matplotlib={"alpha": 0}),
        band("Band", along.places, low, high, label="range of the seeds"),
        line("Line", along.places, median),
        points("Median", along.places, median),
        *marks(along.places, tops * (up.low / up.high) ** 0.05, scores.kinds[row]),
    ]
    if scores.limit is not None and scores.limit[0] == side:
        at = along.place(scores.limit[1][through[1 - side] if len(through) > 1 else 0])
        layers.append(
            line(
                "Limit", [at, at], [up.low, up.high], LIMIT, 2.5, "dashed", label="predicted stability limit"
            )
        )
    if scores.suggested is not None:
        layers.append(
            line("Suggested", [along.place(scores.suggested[side])] * 2, [up.low, up.high], SUGGESTED)
        )
    best = [through[side]] if scores.best else []
    layers.append(_highlight("Best", along.places[best], median[best], BEST, "star"))
    return plot(layers, along.axis(5 if len(through) > 1 else 8), up, title, legend="above")


def _cells(corners: tuple[Array, ...], scores: Scores) -> Layer:
    """Deep blue is good, whichever way the measure runs."""
    shades = np.log10(scores.spread[1]).ravel()
    known = shades[np.isfinite(shades)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    if high - low < 0.02:
        low, high = low - 0.05, high + 0.05
    ticks = decade_ticks(low, high) if len(known) else {}
    bar = {
        "width": 14,
        "padding": 4,
        "background_fill_alpha": 0,
        "major_tick_line_alpha": 0,
        "bar_line_alpha": 0,
    }
    return styled(
        hv.Rectangles((*corners, shades, scores.tips.ravel()), vdims=["shade", "tip"], group="Cells"),
        {
            "color": "shade",
            "cmap": SHADES if scores.larger_is_better else SHADES[::-1],
            "clim": (low, high),
            "clipping_colors": {"NaN": f"{GREY}22"},
            "show_legend": False,
        },
        bokeh={
            "line_color": f"{GREY}33",
            "colorbar": True,
            "clabel": "",
            "tools": [_hover()],
            "colorbar_opts": bar
            | {"ticker": FixedTicker(), "formatter": CustomJSTickFormatter(code=_POWER_OF_TEN)},
            "hooks": [partial(_tick_colour_bar, list(ticks))],
        },
        matplotlib={"edgecolor": f"{GREY}33", "hooks": [partial(add_colour_bar, scores.unit, ticks)]},
    )


def _tick_colour_bar(ticks: list[float], drawn: Any, _: Layer) -> None:
    for bar in drawn.state.right:
        if isinstance(bar, ColorBar):
            bar.ticker.ticks = ticks


def _hover() -> HoverTool:
    return HoverTool(tooltips=_TIP, point_policy="follow_mouse")


def marks(x: Array, y: Array, kinds: Array) -> list[Layer]:
    return [
        points(kind.capitalize(), x[kinds == kind], y[kinds == kind], colour, 9, marker, label=kind)
        for kind, (marker, _, colour) in MARKS.items()
        if kind in kinds
    ]


def _highlight(role: str, x: Any, y: Any, colour: str, marker: str) -> Layer:
    return points(role, x, y, colour, 17, marker, label=role.lower())
