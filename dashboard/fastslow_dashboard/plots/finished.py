"""The engine's HoloViews figures on a page. Importing this takes seconds, so the first page must not."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from bokeh.events import Tap
from bokeh.models import HoverTool, Label, Plot

from fastslow.figures.backends import BokehPlot
from fastslow.figures.palette import GREY
from fastslow_dashboard.components.glossary import explain_plot
from fastslow_dashboard.plots.style import ON_A_PAGE, cell, new_plot, on_tap, suit, tidy_axes

LEAST_REST = 0.7  # seconds between two pictures of a study that is still running
REST = 8  # times as long as the last picture took, which leaves the study most of the processor


class FigureCell:
    """A place for one plot. Its data sources are named `name` and their layer's role, as in race-median-2.

    `tapped` is called for a click on it, and `look` holds properties of its Bokeh figure.
    `about` is its entry in the glossary, if that is not its name.
    """

    def __init__(
        self, name: str, tapped: Callable[[Tap], None] | None = None, about: str = "", **look: Any
    ) -> None:
        self._about = about or name.rstrip("0123456789")
        self.view = cell(_blank(""), self._about)
        self._name, self._tapped, self._look = name, tapped, ON_A_PAGE | look
        self._shown: BokehPlot | None = None

    def show(self, plot: Any, note: str = "") -> None:
        """With no plot, the place holds only the note."""
        model = self.view.object
        mode = "presenting" in model.tags, "dark" in model.tags
        if self._shown:  # a blank may leave in the turn in which it came, and the browser never learn of it
            suit(model, False, False)
        if plot is None:
            self._shown, model = None, _blank(note)
        elif not (self._shown and self._shown.refill(plot)):
            self._shown = BokehPlot(plot)
            model = self._settled(self._shown)
        model.update(**self._look)
        suit(model, *mode)
        if model is not self.view.object:
            explain_plot(model, self._about)
            self.view.object = model

    def _settled(self, shown: BokehPlot) -> Any:
        """As the live plots are, with no tool but the tooltip."""
        model = shown.model
        model.tools = [tool for tool in model.tools if isinstance(tool, HoverTool)]
        tidy_axes(model)
        seen: Counter[str] = Counter()
        for role, source in shown.sources:
            seen[role] += 1
            source.name = f"{self._name}-{role.lower()}" + (f"-{seen[role]}" if seen[role] > 1 else "")
        if self._tapped:
            on_tap(model, self._tapped)
            model.stylesheets = [".bk-events { cursor: pointer !important; }"]
        return model


class Throttle:
    """Spaces out the pictures of a running study. Draw inside `with throttle`."""

    def __init__(self, least: float = LEAST_REST) -> None:
        self._least, self._began, self._next = least, 0.0, 0.0

    @property
    def ready(self) -> bool:
        return time.monotonic() >= self._next

    def __enter__(self) -> None:
        self._began = time.thread_time()

    def __exit__(self, *_: object) -> None:
        self._next = time.monotonic() + max(self._least, REST * (time.thread_time() - self._began))


def _blank(note: str) -> Plot:
    plot = new_plot("", "", "", outline_line_width=0)
    plot.add_layout(Label(x=5, y=5, text=note, text_align="center", text_color=GREY, text_font_size="1.05em"))
    plot.axis.visible = plot.grid.visible = False
    return plot
