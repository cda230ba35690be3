"""Data with a fitted curve and its bands, and the residuals below them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import Axis, linear_axis, shortened, tight_log_axis
from fastslow.figures.backends import Figure, Layer, Plot
from fastslow.figures.layers import FULL_WIDTH, band, error_bars, joined, layout, line, plot, points
from fastslow.figures.palette import BAND_ALPHA, BLUE, GREY, INK, INNER_BAND_ALPHA, ORANGE, SERIES, VERMILION

FEW = 300  # observations that are drawn large, and with their error bars
LONGEST_LABEL = 40
FURTHEST = 100  # spans of the data at which a curve is cut off: a canvas cannot draw to 1e100
MARKERS = ("circle", "square", "triangle", "diamond")
Size = tuple[float, float]


class Observed(NamedTuple):
    """On a log axis, `sd` is that of the logarithm. `gaps` are the places of missing observations."""

    x: Array
    y: Array
    residuals: Array
    sd: Array | None = None
    gaps: Array = np.empty(0)


class Fitted(NamedTuple):
    """The bands are (low, high) along `x`: where the curve lies, and where a new observation would fall."""

    x: Array
    y: Array
    credible: tuple[Array, Array] | None = None
    predictive: tuple[Array, Array] | None = None


def fit_figure(
    data: Observed, curve: Fitted, labels: tuple[str, str], title: str = "", solved: bool = True
) -> Figure:
    """Two plots, one above the other. A curve that is not `solved` is drawn as a starting guess."""
    across = linear_axis(shortened(labels[0], LONGEST_LABEL), data.x, curve.x)
    sd = _bars(data)
    extent = np.abs(data.residuals) + (0.0 if sd is None else sd)
    below = [
        line("Zero", [across.low, across.high], [0, 0], GREY, 1),
        *_observations(
            data.x, data.residuals, None if sd is None else (data.residuals - sd, data.residuals + sd)
        ),
    ]
    plots = [
        curve_plot(data, curve, across._replace(label=""), labels[1], title, solved=solved),
        plot(below, across, linear_axis("residual", -extent, extent), size=(FULL_WIDTH, 160)),
    ]
    return layout(plots, 1)


def curve_plot(
    data: Observed,
    curve: Fitted,
    across: Axis,
    label: str,
    title: str = "",
    size: Size = (FULL_WIDTH, 430),
    *,
    solved: bool = True,
    log: bool = False,
    keyed: bool = True,
) -> Plot:
    """One series. Only a plot that is `keyed` has a legend."""
    scaled, unscaled = (_log, _exp) if log else (np.asarray, np.asarray)
    sd, y = _bars(data), scaled(data.y)
    ends = (y, y) if sd is None else (y - sd, y + sd)
    _, low, high, *_ = linear_axis("", *(ends if len(y) else [scaled(curve.y)]))

    def near(values: Array, spans: float = FURTHEST) -> Array:
        return np.clip(scaled(values), low - spans * (high - low), high + spans * (high - low))

    def drawn(values: Array) -> Array:
        return unscaled(near(values))

    # A curve that is far out must not shrink the data to a line.
    in_view = [near(each, 1) for each in (curve.y, *(curve.predictive or ()))]
    up = linear_axis(shortened(label, LONGEST_LABEL), *ends, *in_view)
    floor = unscaled(np.array(up.low + 0.025 * (up.high - up.low)))
    if log:
        up = tight_log_axis(up.label, _exp(np.array([up.low, up.high])), 6)

    layers = []
    for role, edges, alpha, name in (
        ("Predictive", curve.predictive, BAND_ALPHA, "new observation"),
        ("Credible", curve.credible, INNER_BAND_ALPHA, "curve"),
    ):
        if edges is not None:
            layers.append(band(role, curve.x, drawn(edges[0]), drawn(edges[1]), BLUE, alpha, name * keyed))
    bars = None if sd is None else (unscaled(ends[0]), unscaled(ends[1]))
    layers += _observations(data.x, data.y, bars, "data" * keyed)
    if len(data.gaps):
        floors = np.full(len(data.gaps), floor)
        layers.append(points("Gaps", data.gaps, floors, VERMILION, 7, "x", label="missing" * keyed))
    if curve.predictive is not None:  # many dots would hide the band itself
        layers.append(
            line("Edges", joined([curve.x] * 2), joined(map(drawn, curve.predictive)), width=0.8, alpha=0.55)
        )
    colour, dash, name = (BLUE, "solid", "best fit") if solved else (ORANGE, "dashed", "start")
    layers.append(line("Curve", curve.x, drawn(curve.y), colour, dash=dash, label=name * keyed))
    return plot(layers, across, up, title, size, legend="above")


def score_plot(series: Mapping[str, tuple[Array, Array]], across: Axis, size: Size) -> Plot:
    """The places and residuals of each series, in units of the noise. 95% of them belong between the guides."""
    ends = [across.low, across.high]
    layers = [
        line("Zero", ends, [0, 0], GREY, 1),
        line("Guides", joined([ends] * 2), joined([[-2, -2], [2, 2]]), GREY, 1, "dotted"),
    ]
    dot, alpha = _dots(sum(len(x) for x, _ in series.values()))
    for (name, (x, scores)), (colour, marker) in zip(series.items(), looks(list(series)), strict=True):
        label = shortened(name, 16) * (len(series) > 1)
        layers.append(points("Data", x, scores, colour, dot, marker, alpha, label))
    extent = np.abs(np.concatenate([[2.6], *(scores for _, scores in series.values())]))
    up = linear_axis("z-score", -extent, extent)
    up = up._replace(ticks={-2: "−2", 0: "0", 2: "2"}) if up.high < 6 else up
    return plot(layers, across, up, size=size, legend="above")


def looks(names: Sequence[str]) -> list[tuple[str, str]]:
    """The colour and the marker of each series' residuals."""
    if len(names) == 1:
        return [(INK, MARKERS[0])]
    return [(SERIES[i % len(SERIES)], MARKERS[i % len(MARKERS)]) for i in range(len(names))]


def _bars(data: Observed) -> Array | None:
    return data.sd if len(data.x) <= FEW else None


def _dots(count: int) -> tuple[float, float]:
    return (6, 0.9) if count <= FEW else (2.5, 0.35)


def _observations(x: Array, y: Array, ends: tuple[Array, Array] | None, label: str = "") -> list[Layer]:
    size, alpha = _dots(len(x))
    bars = [] if ends is None else [error_bars("Bars", x, *ends)]
    return [*bars, points("Data", x, y, INK, size, alpha=alpha, label=label)]


def _log(values: Array) -> Array:
    return np.log(np.where(values > 0, values, np.nan))


def _exp(logs: Array) -> Array:
    return np.exp(np.clip(logs, -690, 690))
