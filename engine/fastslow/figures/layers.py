"""The marks that every figure is made of, each with one look under Bokeh and Matplotlib.

`role` becomes a layer's HoloViews group, by which it can be found. Only a `label` enters the legend.
Sizes are in pixels.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import holoviews as hv
import numpy as np
from bokeh.palettes import Viridis256

from fastslow.core.arrays import Array
from fastslow.figures.axes import Axis, plain
from fastslow.figures.backends import GROUP, Figure, Layer, Plot, on_page, styled
from fastslow.figures.palette import BAND_ALPHA, BLUE, GREY, INK

SHADES = list(Viridis256)
PIXELS_PER_INCH, POINTS_PER_PIXEL = 100, 0.72
FULL_WIDTH = 860  # of a report
CROWDED, SHORT_TICK = 42, 4  # characters along an axis, and in one tick: with more of both, they collide
_FILLING = {"responsive": True, "toolbar": None}
_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "star": "*"}
_STROKES = {"x": "x", "cross": "+", "dash": "_"}


def line(
    role: str,
    x: Any,
    y: Any,
    colour: str = BLUE,
    width: float = 2,
    dash: str = "solid",
    alpha: float = 1,
    label: str = "",
) -> Layer:
    """NaN breaks it."""
    return styled(
        hv.Curve(_columns(x, y), group=role, label=label),
        {"color": colour, "alpha": alpha},
        bokeh={"line_width": width, "line_dash": dash},
        matplotlib={"linewidth": width * POINTS_PER_PIXEL, "linestyle": dash},
    )


def joined(rows: Any) -> Array:
    """Rows of coordinates as one, with NaN between them: many lines then cost no more than one."""
    return np.concatenate([[], *(np.append(row, np.nan) for row in rows)])


def error_bars(role: str, x: Array, low: Array, high: Array, colour: str = GREY) -> Layer:
    return line(role, joined(np.column_stack([x, x])), joined(np.column_stack([low, high])), colour, 1.2)


def band(
    role: str, x: Any, low: Any, high: Any, colour: str = BLUE, alpha: float = BAND_ALPHA, label: str = ""
) -> Layer:
    """It has a gap wherever an edge is not finite."""
    x, low, high = _columns(x, low, high)
    known = np.isfinite(low) & np.isfinite(high)
    edges = [np.where(known, each, np.nan) for each in (x, low, high)]
    return styled(
        hv.Area(tuple(edges), vdims=["y", "high"], group=role, label=label),
        {"color": colour, "alpha": alpha, "show_legend": True},
        bokeh={"line_alpha": 0},
        matplotlib={"facecolor": colour, "linewidth": 0},
    )


def points(
    role: str,
    x: Any,
    y: Any,
    colour: str = BLUE,
    size: float = 6,
    marker: str = "circle",
    alpha: float = 1,
    label: str = "",
) -> Layer:
    stroke = 1.8 if marker in _STROKES else 0
    return styled(
        hv.Scatter(_columns(x, y), group=role, label=label),
        {"color": colour, "alpha": alpha},
        bokeh={"size": size, "marker": marker, "line_width": stroke},
        matplotlib={
            "s": (size * POINTS_PER_PIXEL) ** 2,
            "marker": (_MARKERS | _STROKES)[marker],
            "linewidth": stroke * POINTS_PER_PIXEL,
            "edgecolors": None,
        },
    )


def texts(
    role: str, x: Any, y: Any, words: Sequence[str], colour: str = INK, align: str = "left", edge: str = "top"
) -> Layer:
    """`align` and `edge` say which side of each text lies at its point."""
    return styled(
        hv.Labels((*_columns(x, y), [plain(each) for each in words]), vdims="text", group=role),
        {},
        bokeh={"text_color": colour, "text_align": align, "text_baseline": edge, "text_font_size": "0.95em"},
        matplotlib={"color": colour, "horizontalalignment": align, "verticalalignment": edge, "size": 9},
    )


def image(
    role: str, values: Array, bounds: tuple[float, ...], limits: tuple[float, float], scale: str
) -> Layer:
    """The first row is the lowest. `scale` names the colour bar, if there is to be one."""
    return styled(
        hv.Image(values[::-1].astype(np.float32), bounds=bounds, group=role),
        {"cmap": SHADES, "clim": limits},
        bokeh={"colorbar": bool(scale), "clabel": scale},
        matplotlib={"hooks": [partial(add_colour_bar, scale, None)] if scale else []},
    )


def add_colour_bar(label: str, ticks: dict[float, str] | None, drawn: Any, _: Layer) -> None:
    """A hook for Matplotlib. HoloViews' own bar ignores the layout, and keeps its figure in memory for good."""
    bar = drawn.handles["fig"].colorbar(
        drawn.handles["artist"], ax=drawn.handles["axis"], label=label, pad=0.02
    )
    if ticks is not None:
        bar.set_ticks(list(ticks), labels=list(ticks.values()))


def plot(
    layers: Sequence[Layer],
    x: Axis,
    y: Axis,
    title: str = "",
    size: tuple[float, float] = (FULL_WIDTH, 360),
    legend: Literal["inside", "above"] = "inside",
    grid: bool = True,
) -> Plot:
    """Each text may be the user's own. On a page, the plot takes the size of its cell."""
    options: dict[str, Any] = {
        "title": plain(title).replace("{", "{{").replace("}", "}}"),
        "show_grid": grid,
        "show_legend": not on_page() and any(layer.label for layer in layers),
    }
    for name, axis in ("x", x), ("y", y):
        options |= {
            f"{name}label": plain(axis.label),
            f"{name}lim": (axis.low, axis.high),
            f"log{name}": axis.log,
        }
        if axis.ticks:
            # The browser looks a whole number's label up as an integer.
            ticks = [(int(at) if at % 1 == 0 and at < 2**53 else at, text) for at, text in axis.ticks.items()]
            options[f"{name}ticks"] = sorted(ticks)
        elif axis.ticks is not None:
            options[f"{name}axis"] = None
    lengths = [len(text) for text in (x.ticks or {}).values()]
    options["xrotation"] = 45 if sum(lengths) > CROWDED and max(lengths) > SHORT_TICK else 0
    return styled(
        hv.Overlay(list(layers), group=GROUP),
        options,
        bokeh={
            **(_FILLING if on_page() else {"width": int(size[0]), "height": int(size[1])}),
            "active_tools": [],
            "legend_position": "top" if legend == "above" else "top_right",
            "shared_axes": False,
            "hooks": [partial(_finish_bokeh, x, y)],
        },
        matplotlib={
            "fig_inches": (size[0] / PIXELS_PER_INCH, size[1] / PIXELS_PER_INCH),
            "aspect": size[0] / size[1],
            "hooks": [partial(_finish_matplotlib, legend)],
        },
    )


def layout(plots: Sequence[Plot], columns: int) -> Figure:
    arranged = hv.Layout(list(plots)).cols(columns)
    return styled(arranged, {"shared_axes": False}, matplotlib={"sublabel_format": "", "tight": True})


def _columns(*values: Any) -> tuple[Array, ...]:
    return tuple(np.asarray(each, dtype=float).ravel() for each in values)


def _finish_bokeh(x: Axis, y: Axis, drawn: Any, _: Plot) -> None:
    model = drawn.state
    model.output_backend = "canvas"  # WebGL is slower without a graphics card
    for span, axis in (model.x_range, x), (model.y_range, y):  # HoloViews would keep the first frame's
        span.update(start=axis.low, end=axis.high, reset_start=axis.low, reset_end=axis.high)


def _finish_matplotlib(legend: str, drawn: Any, _: Plot) -> None:
    from matplotlib.ticker import MaxNLocator  # a page should not wait for Matplotlib

    axes = drawn.handles["axis"]
    words = [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]  # which may be the user's
    axes.minorticks_off()
    axes.tick_params(labelsize=9)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_zorder(-1)  # the grid lies under the first layer too
        if isinstance(locator := axis.get_major_locator(), MaxNLocator):
            locator.set_params(nbins=6)
        else:
            words += axis.get_ticklabels()
    if drawn.show_grid:
        axes.grid(visible=True, color="0.92")
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 6} if legend == "above" else {}
    if (key := axes.get_legend()) is not None:
        labels = [text.get_text() for text in key.texts]
        words += axes.legend(key.legend_handles, labels, frameon=False, fontsize=9, **above).texts
    axes.set_title(axes.get_title(), size=10.5, pad=26 if key and above else 6)
    for text in words:
        text.set(parse_math=False, usetex=False)
