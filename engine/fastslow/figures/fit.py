"""Data with a fitted curve and its bands, and the residuals below them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.wording import counted
from fastslow.figures.axes import Axis, linear_axis, shortened, tight_log_axis
from fastslow.figures.backends import Figure, Layer, Plot
from fastslow.figures.layers import FULL_WIDTH, band, error_bars, joined, layout, line, plot, points
from fastslow.figures.palette import BAND_ALPHA, BLUE, GREY, INK, INNER_BAND_ALPHA, ORANGE, SERIES, VERMILION

FEW = 300  # observations that are drawn large, and with their error bars
LONGEST_LABEL = 40
FURTHEST = 100  # spans of the data at which a curve is cut off: a canvas cannot draw to 1e100
MARKERS = ("circle", "square", "triangle", "diamond")
DASHES = ("solid", "dashed", "dashdot", "dotted")
MOST_KEYED = 12  # traces: a longer legend would crowd out the plot
Size = tuple[float, float]


class Observed(NamedTuple):
    """On a log axis, `sd` is that of the logarithm. `gaps` are the places of missing observations."""

    x: Array
    y: Array
    residuals: Array
    sd: Array | None = None
    gaps: Array = np.empty(0)
    x_sd: Array | None = None


class Fitted(NamedTuple):
    """The bands are (low, high) along `x`: where the curve lies, and where a new observation would fall."""

    x: Array
    y: Array
    credible: tuple[Array, Array] | None = None
    predictive: tuple[Array, Array] | None = None


class Trace(NamedTuple):
    """One group of the data with its curve, or one of several formulas."""

    name: str
    data: Observed
    curve: Fitted


class Scale(NamedTuple):
    """Linear or logarithmic."""

    log: bool

    def of(self, values: Array) -> Array:
        return _log(values) if self.log else np.asarray(values)

    def back(self, values: Array) -> Array:
        return _exp(values) if self.log else np.asarray(values)

    def shown(self, values: Array) -> Array:
        return np.where(values > 0, values, np.nan) if self.log else values

    def axis(self, label: str, *scaled: Array) -> Axis:
        axis = linear_axis(label, *scaled, margin=0.02 if self.log else 0.06)
        return tight_log_axis(label, _exp(np.array([axis.low, axis.high])), 8) if self.log else axis


def fit_figure(
    traces: Sequence[Trace],
    labels: tuple[str, str],
    title: str = "",
    solved: bool = True,
    *,
    log: str = "",
    shared: bool = False,
    left_out: tuple[Array, Array] | None = None,
) -> Figure:
    """Two plots, one above the other. A curve that is not `solved` is drawn as a starting guess.

    `log` names the logarithmic axes, as "x" or "xy". Traces that have `shared` data are rival formulas.
    """
    across, up = Scale("x" in log), Scale("y" in log)
    groups = [trace.data for trace in traces[: 1 if shared else None]]
    few, (dot, alpha) = (count := sum(len(data.x) for data in groups)) <= FEW, _dots(count)
    struck = left_out or (np.empty(0), np.empty(0))
    x_axis = across.axis(
        _with_hidden(labels[0], across, [data.x for data in groups]),
        across.of(struck[0]),
        *(across.of(trace.data.x) for trace in traces),
    )
    ends = [
        up.of(data.y + side * (data.sd if few and data.sd is not None else 0))
        for data in groups
        for side in (-1, 0, 1)
    ]
    _, low, high, *_ = linear_axis("", *ends)

    def near(values: Array, spans: float = FURTHEST) -> Array:
        return np.clip(up.of(values), low - spans * (high - low), high + spans * (high - low))

    def drawn(values: Array) -> Array:
        """What is not above zero lies below any log axis."""
        return up.back(near(np.maximum(values, np.finfo(float).tiny) if up.log else values))

    # A curve or a point that is far out must not shrink the data to a line.
    alone = len(traces) == 1
    in_view = [
        near(each, 1)
        for trace in traces
        for each in (trace.curve.y, *((alone and trace.curve.predictive) or ()))
    ]
    struck_at = near(struck[1], 0.5)
    y_axis = up.axis(_with_hidden(labels[1], up, [data.y for data in groups]), *ends, *in_view, struck_at)

    bands, marks, curves, below = [], [], [], [line("Zero", [x_axis.low, x_axis.high], [0, 0], GREY, 1)]
    extents = []
    for i, (trace, (colour, marker)) in enumerate(
        zip(traces, looks([each.name for each in traces]), strict=True)
    ):
        data, x, name = (
            trace.data,
            across.shown(trace.data.x),
            shortened(trace.name, LONGEST_LABEL) * (i < MOST_KEYED),
        )
        sd = data.sd if few else None
        if alone:
            bands, curves = _curve_layers(
                trace.curve._replace(x=across.shown(trace.curve.x)), drawn, solved, True
            )
        else:
            along, dash = (
                across.shown(trace.curve.x),
                DASHES[i % len(DASHES) * shared] if solved else "dashed",
            )
            if trace.curve.credible is not None and not shared:
                bands.append(
                    band("Credible", along, *map(drawn, trace.curve.credible), colour, INNER_BAND_ALPHA)
                )
            curves.append(line("Curve", along, drawn(trace.curve.y), colour, dash=dash, label=name * shared))
        if i == 0 or not shared:
            if sd is not None:
                marks.append(error_bars("Bars", x, drawn(data.y - sd), drawn(data.y + sd)))
            if few and data.x_sd is not None:
                reach = np.maximum(x[:, None] + np.outer(data.x_sd, [-1, 1]), x_axis.low)
                marks.append(
                    line("Across", joined(reach), joined(np.outer(up.shown(data.y), [1, 1])), GREY, 1.2)
                )
            look = (
                (INK, dot, MARKERS[0], alpha, "data")
                if alone or shared
                else (colour, dot, marker, alpha, name)
            )
            marks.append(points("Data", x, up.shown(data.y), *look))
        if sd is not None and not shared:
            below.append(error_bars("Bars", x, data.residuals - sd, data.residuals + sd))
        below.append(points("Data", x, data.residuals, colour, dot, marker, alpha))
        extents.append(np.abs(data.residuals) + (0.0 if sd is None else sd))
    if len(struck_at):
        marks.append(
            points("Struck", across.shown(struck[0]), up.back(struck_at), VERMILION, 8, "x", label="left out")
        )
    extent = np.concatenate(extents)
    plots = [
        plot(
            [*bands, *marks, *curves],
            x_axis._replace(label=""),
            y_axis,
            title,
            (FULL_WIDTH, 430),
            legend="above",
        ),
        plot(below, x_axis, linear_axis("residual", -extent, extent), size=(FULL_WIDTH, 160)),
    ]
    return layout(plots, 1)


def _with_hidden(label: str, scale: Scale, values: Sequence[Array]) -> str:
    hidden = sum(int(np.sum(each <= 0)) for each in values) * scale.log
    return shortened(label, LONGEST_LABEL) + f" ({counted(hidden, 'row')} at or below 0 not drawn)" * bool(
        hidden
    )


def _curve_layers(
    curve: Fitted, drawn: Callable[[Array], Array], solved: bool, keyed: bool
) -> tuple[list[Layer], list[Layer]]:
    """Those that go under the data, and those that go over them."""
    under, over = [], []
    for role, edges, alpha, name in (
        ("Predictive", curve.predictive, BAND_ALPHA, "new observation"),
        ("Credible", curve.credible, INNER_BAND_ALPHA, "curve"),
    ):
        if edges is not None:
            under.append(band(role, curve.x, drawn(edges[0]), drawn(edges[1]), BLUE, alpha, name * keyed))
    if curve.predictive is not None:  # many dots would hide the band itself
        over.append(
            line("Edges", joined([curve.x] * 2), joined(map(drawn, curve.predictive)), width=0.8, alpha=0.55)
        )
    colour, dash, name = (BLUE, "solid", "best fit") if solved else (ORANGE, "dashed", "start")
    return under, [*over, line("Curve", curve.x, drawn(curve.y), colour, dash=dash, label=name * keyed)]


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

    layers, over = _curve_layers(curve, drawn, solved, keyed)
    bars = None if sd is None else (unscaled(ends[0]), unscaled(ends[1]))
    layers += _observations(data.x, data.y, bars, "data" * keyed)
    if len(data.gaps):
        floors = np.full(len(data.gaps), floor)
        layers.append(points("Gaps", data.gaps, floors, VERMILION, 7, "x", label="missing" * keyed))
    return plot(layers + over, across, up, title, size, legend="above")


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
