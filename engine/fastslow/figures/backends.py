"""The one door to HoloViews' global state: its back ends, and its store of options.

Every call names its back end, so the current one is neither read nor changed. One lock covers the store,
and the settings that HoloViews changes while it renders, so any thread may build or render a figure.
"""

import base64
import importlib
import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

import holoviews as hv
from bokeh.document import Document

from fastslow.core.importing import collector_paused

Layer: TypeAlias = hv.Element
Plot: TypeAlias = hv.Overlay
Figure: TypeAlias = hv.Overlay | hv.Layout

GROUP = "Fastslow"  # of every plot, which tells it from the user's own
DPI = 120

_MODULES = {"bokeh": "holoviews.plotting.bokeh", "matplotlib": "holoviews.plotting.mpl"}
_wanted = ContextVar("backends", default=tuple(_MODULES))
_lock = threading.RLock()


@contextmanager
def for_page() -> Iterator[None]:
    """Plots built inside fill their cell and leave the key to the page, which need not wait for Matplotlib."""
    token = _wanted.set(("bokeh",))
    try:
        yield
    finally:
        _wanted.reset(token)


def on_page() -> bool:
    return "matplotlib" not in _wanted.get()


def styled(part: Any, both: dict[str, Any], **each: dict[str, Any]) -> Any:
    """Gives a layer, plot or layout its options: those that the back ends share, and those of `each`."""
    with collector_paused():
        for backend in _wanted.get():
            importlib.import_module(_MODULES[backend])
    for backend in _wanted.get():
        with _lock:
            part = part.opts(backend=backend, **both, **each.get(backend, {}))
    return part


class BokehPlot:
    """A plot as the Bokeh figure `model`, which is in no document yet."""

    def __init__(self, plot: Plot) -> None:
        self._layers = _layers(plot)
        self._pipe = hv.streams.Pipe(data=plot)
        with _lock:
            frames = hv.DynamicMap(lambda data: data, streams=[self._pipe])
            # Without a document of its own, the renderer would put its theme on the visitor's.
            renderer = hv.Store.renderers["bokeh"].instance(webgl=False, mode="server")
            self._drawn = renderer.get_plot(frames, doc=Document())
        self.model = self._drawn.state

    @property
    def sources(self) -> list[tuple[str, Any]]:
        """Each layer's role, and its data source."""
        return [(each.current_frame.group, each.handles["source"]) for each in self._drawn.subplots.values()]

    def refill(self, plot: Plot) -> bool:
        """Shows newer data in the same model, which is quicker and keeps a tooltip up. False if it cannot."""
        if _layers(plot) != self._layers:
            return False
        with _lock:
            self._pipe.send(plot)
        return True


def _layers(plot: Plot) -> list[tuple[type, str, str]]:
    return [(type(layer), layer.group, layer.label) for layer in plot]


def as_image(figure: Figure, format: str = "png") -> bytes:
    """The figure as a "png" or "svg" file."""
    from matplotlib import figure as mpl
    from matplotlib import pyplot

    plots, (rows, columns) = (
        (list(figure), figure.shape) if isinstance(figure, hv.Layout) else ([figure], (1, 1))
    )
    with _lock:
        sizes = [plot.opts.get("plot", backend="matplotlib").kwargs["fig_inches"] for plot in plots]
    widths, heights = [size[0] for size in sizes[:columns]], [size[1] for size in sizes[::columns]]
    # A figure of our own stays out of pyplot, whose windows and current figure belong to the user.
    canvas = mpl.Figure((sum(widths), sum(heights)), layout="constrained")
    cells = canvas.add_gridspec(rows, columns, width_ratios=widths, height_ratios=heights)
    for index, plot in enumerate(plots):
        axes = canvas.add_subplot(cells[index])
        with _lock, pyplot.ioff():
            hv.Store.renderers["matplotlib"].instance().get_plot(plot, fig=canvas, axis=axes)
        axes.set_aspect("auto")
    file = io.BytesIO()
    canvas.savefig(file, format=format, dpi=DPI)
    return file.getvalue()


def as_png(figure: Any) -> bytes | None:
    """One of ours, or the user's own from HoloViews or Matplotlib (or its axes). None for anything else."""
    if isinstance(figure, hv.core.Dimensioned):
        if _is_ours(figure):
            return as_image(figure)
        importlib.import_module(_MODULES["matplotlib"])
        with _lock:
            figure = hv.render(figure, backend="matplotlib")
    if not hasattr(canvas := getattr(figure, "figure", figure), "savefig"):
        return None
    canvas.savefig(file := io.BytesIO(), format="png", dpi=DPI, bbox_inches="tight")
    return file.getvalue()


def _is_ours(figure: Figure) -> bool:
    plots = list(figure) if isinstance(figure, hv.Layout) else [figure]
    return bool(plots) and all(plot.group == GROUP for plot in plots)


def _show_in_notebook(figure: Figure) -> tuple[dict[str, str], dict[str, Any]] | None:
    """A picture, until `hv.extension` has loaded the scripts that an interactive one needs."""
    interactive = any(renderer.notebook_context for renderer in hv.Store.renderers.values())
    if interactive or not _is_ours(figure):
        return None
    return {"image/png": base64.b64encode(as_image(figure)).decode()}, {}


hv.Store.set_display_hook(GROUP, hv.Overlay, _show_in_notebook)
hv.Store.set_display_hook(GROUP, hv.Layout, _show_in_notebook)
# A label in a script that the font lacks is drawn as boxes; the caption and tables still carry it.
warnings.filterwarnings("ignore", message="Glyph .* missing from", module=__name__)
