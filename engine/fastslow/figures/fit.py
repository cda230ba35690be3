"""Data with a fitted curve and its bands, and the residuals below them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.wording import counted
from fastslow.figures.axes import Axis, linear_axis, shortened, tight_log_axis
from fastslow.figures.backends import Figure, Layer, Plot
from fastslow.figures.layers import FULL_WIDTH, band, error_bars, joined, layout, line, plot, points
from fastslow.figures.palette import BAND_ALPHA, BLUE, GREY, INK, INNER_BAND_ALPHA, SERIES, VERMILION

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
    rivals: Mapping[str, Mapping[int | None, Fitted]] | None = None,
) -> Figure:
    """Two plots, one above the other. A curve that is not `solved` is drawn as a starting guess.

    `log` names the logarithmic axes, as "x" or "xy". Traces that have `shared` data are rival formulas.
    Where the traces are groups, `rivals` has each formula's curves in place of theirs: by the number of the group
    whose colour it takes, or under None if it is shared among several.
    """
    struck = left_out or (np.empty(0), np.empty(0))
    groups = traces[:1] if shared else traces
    view = _View(traces, [each.data for each in groups], struck, labels, log)
    styles = looks([each.name for each in traces])
    names = [shortened(each.name, LONGEST_LABEL) * (i < MOST_KEYED) for i, each in enumerate(traces)]

    under: list[Layer] = []
    over: list[Layer] = []
    for i, (formula, curves) in enumerate((rivals or {}).items()):
        width, dash = 2 if i < len(DASHES) else 1, DASHES[i % len(DASHES)]
        over.append(
            line("Key", [np.nan], [np.nan], INK, width, dash, label=shortened(formula, LONGEST_LABEL))
        )
        for group, own in curves.items():
            colour = INK if group is None else styles[group][0]
            over.append(line("Curve", view.across.shown(own.x), view.drawn(own.y), colour, width, dash))
    for i, (trace, name, (colour, _)) in enumerate(() if rivals else zip(traces, names, styles, strict=True)):
        curve = trace.curve._replace(x=view.across.shown(trace.curve.x))
        if len(traces) == 1:
            under, over = _curve_layers(curve, view.drawn, solved, True)
            break
        if curve.credible is not None and not shared:
            low, high = map(view.drawn, curve.credible)
            under.append(band("Credible", curve.x, low, high, colour, INNER_BAND_ALPHA))
        dash = DASHES[i % len(DASHES) * shared] if solved else "dashed"
        over.append(line("Curve", curve.x, view.drawn(curve.y), colour, dash=dash, label=name * shared))

    keys = [("data", (INK, MARKERS[0]))] if len(groups) == 1 else zip(names, styles, strict=True)
    marks = [layer for trace, key in zip(groups, keys, strict=True) for layer in view.marks(trace.data, *key)]
    if len(struck[0]):
        x, y = view.across.shown(struck[0]), view.up.back(view.struck_at)
        marks.append(points("Struck", x, y, VERMILION, 8, "x", label="left out"))
    axes = view.x_axis._replace(label=""), view.y_axis
    layers = (
        [*under, *over, *marks] if view.count <= FEW else [*under, *marks, *over]
    )  # neither hides the other
    above = plot(layers, *axes, title, (FULL_WIDTH, 430), legend="above")
    return layout([above, view.residual_plot([each.data for each in traces], styles, bars=not shared)], 1)


class _View:
    """The axes of a fit's figure, and the data on them. Nothing that is far out may shrink the data to a line."""

    def __init__(
        self,
        traces: Sequence[Trace],
        groups: Sequence[Observed],
        struck: tuple[Array, Array],
        labels: tuple[str, str],
        log: str,
    ) -> None:
        self.across, self.up = across, up = Scale("x" in log), Scale("y" in log)
        self.count = sum(len(data.x) for data in groups)
        xs, ys = [data.x for data in groups], [data.y for data in groups]
        self.x_axis = across.axis(_with_hidden(labels[0], across, xs), *map(across.of, [*xs, struck[0]]))
        ends = [up.of(data.y + side * self._sd(data)) for data in groups for side in (-1, 0, 1)]
        _, self.low, self.high, *_ = linear_axis("", *ends)
        curves = [trace.curve.y for trace in traces]
        curves += (traces[0].curve.predictive or ()) if len(traces) == 1 else ()
        self.struck_at = self._near(struck[1], 0.5)
        in_view = [*ends, *(self._near(each, 1) for each in curves), self.struck_at]
        self.y_axis = up.axis(_with_hidden(labels[1], up, ys), *in_view)

    def drawn(self, values: Array) -> Array:
        """What is not above zero lies below any log axis."""
        return self.up.back(self._near(np.maximum(values, np.finfo(float).tiny) if self.up.log else values))

    def marks(self, data: Observed, name: str, style: tuple[str, str]) -> list[Layer]:
        x, y, sd, layers = self.across.shown(data.x), self.up.shown(data.y), self._sd(data), []
        if sd.any():
            layers.append(error_bars("Bars", x, self.drawn(data.y - sd), self.drawn(data.y + sd)))
        if data.x_sd is not None and self.count <= FEW:
            reach = np.maximum(x[:, None] + np.outer(data.x_sd, [-1, 1]), self.x_axis.low)
            layers.append(line("Across", joined(reach), joined(np.outer(y, [1, 1])), GREY, 1.2))
        return [*layers, self._dots(x, y, style, name)]

    def residual_plot(self, every: Sequence[Observed], styles: Sequence[tuple[str, str]], bars: bool) -> Plot:
        layers = [line("Zero", [self.x_axis.low, self.x_axis.high], [0, 0], GREY, 1)]
        for data, style in zip(every, styles, strict=True):
            x, sd = self.across.shown(data.x), self._sd(data)
            if bars and sd.any():
                layers.append(error_bars("Bars", x, data.residuals - sd, data.residuals + sd))
            layers.append(self._dots(x, data.residuals, style))
        extent = np.concatenate([np.abs(data.residuals) + self._sd(data) for data in every])
        return plot(layers, self.x_axis, linear_axis("residual", -extent, extent), size=(FULL_WIDTH, 160))

    def _sd(self, data: Observed) -> Array:
        """Zero where no bar is drawn."""
        return np.zeros(len(data.x)) if data.sd is None or self.count > FEW else data.sd

    def _dots(self, x: Array, y: Array, style: tuple[str, str], name: str = "") -> Layer:
        size, alpha = _dots(self.count)
        return points("Data", x, y, style[0], size, style[1], alpha, name)

    def _near(self, values: Array, spans: float = FURTHEST) -> Array:
        room = spans * (self.high - self.low)
        return np.clip(self.up.of(values), self.low - room, self.high + room)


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
    colour, dash, name = (BLUE, "solid", "best fit") if solved else (GREY, "dashed", "start")
    return under, [*over, line("Curve", curve.x, drawn(curve.y), colour, dash=dash, label=name * keyed)]


def curve_plot(
    data: Observed,
    curve: Fitted,
    across: Axis,
    label: str,
    title: str = "",
    size: Size = (FULL_WIDTH, 430),
    *,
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

    layers, over = _curve_layers(curve, drawn, True, keyed)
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
