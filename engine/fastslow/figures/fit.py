"""Data with a fitted curve and its bands, and the residuals below them."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import linear_axis, shortened
from fastslow.figures.backends import Figure, Layer
from fastslow.figures.layers import FULL_WIDTH, band, error_bars, joined, layout, line, plot, points
from fastslow.figures.palette import BAND_ALPHA, BLUE, GREY, INK, INNER_BAND_ALPHA, ORANGE

FEW = 300  # observations that are drawn large, and with their error bars
LONGEST_LABEL = 40
FURTHEST = 100  # spans of the data at which a curve is cut off: a canvas cannot draw to 1e100


class Observed(NamedTuple):
    x: Array
    y: Array
    residuals: Array
    sd: Array | None = None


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
    sd = data.sd if len(data.x) <= FEW else None
    reach = 0.0 if sd is None else sd
    x_label, y_label = (shortened(label, LONGEST_LABEL) for label in labels)
    _, low, high, *_ = linear_axis("", data.y - reach, data.y + reach)

    def near(values: Array, spans: float = FURTHEST) -> Array:
        return np.clip(values, low - spans * (high - low), high + spans * (high - low))

    above = []
    for role, edges, alpha, label in (
        ("Predictive", curve.predictive, BAND_ALPHA, "new observation"),
        ("Credible", curve.credible, INNER_BAND_ALPHA, "curve"),
    ):
        if edges is not None:
            above.append(band(role, curve.x, near(edges[0]), near(edges[1]), BLUE, alpha, label))
    above += _observations(data.x, data.y, sd, "data")
    if curve.predictive is not None:  # many dots would hide the band itself
        above.append(
            line("Edges", joined([curve.x] * 2), joined(map(near, curve.predictive)), width=0.8, alpha=0.55)
        )
    colour, dash, label = (BLUE, "solid", "best fit") if solved else (ORANGE, "dashed", "start")
    above.append(line("Curve", curve.x, near(curve.y), colour, dash=dash, label=label))

    # A curve that is far out must not shrink the data to a line.
    in_view = [near(each, 1) for each in (curve.y, *(curve.predictive or ()))]
    across, up = (
        linear_axis(x_label, data.x, curve.x),
        linear_axis(y_label, data.y - reach, data.y + reach, *in_view),
    )
    extent = np.abs(data.residuals) + reach
    below = [
        line("Zero", [across.low, across.high], [0, 0], GREY, 1),
        *_observations(data.x, data.residuals, sd),
    ]
    plots = [
        plot(above, across._replace(label=""), up, title, (FULL_WIDTH, 430), legend="above"),
        plot(below, across, linear_axis("residual", -extent, extent), size=(FULL_WIDTH, 160)),
    ]
    return layout(plots, 1)


def _observations(x: Array, y: Array, sd: Array | None, label: str = "") -> list[Layer]:
    size, alpha = (6, 0.9) if len(x) <= FEW else (2.5, 0.35)
    bars = [] if sd is None else [error_bars("Bars", x, y - sd, y + sd)]
    return [*bars, points("Data", x, y, INK, size, alpha=alpha, label=label)]
