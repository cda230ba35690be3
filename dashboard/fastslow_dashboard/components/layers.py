"""What lies under and over a Bokeh plot: smooth shading, and things to take hold of.

Bokeh repaints its whole canvas for each frame, draws images in blocks, and has no tool that keys can work.
"""

import base64
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import panel as pn
import param

from fastslow.core.arrays import Array
from fastslow_dashboard.components.base import Component, asset, script


class Handle(NamedTuple):
    key: str
    label: str
    x: float
    y: float
    colour: str
    shape: str = "dot"  # or "diamond", "bar", or "ring", which rides on the plot's particle
    upright: bool = False  # it moves only up and down


class Drag(NamedTuple):
    key: str
    x: float
    y: float
    done: bool  # the handle was let go


def numbers(values: Any, count: int) -> list[float] | None:
    """What a browser sent, if it is so many finite numbers."""
    plain = isinstance(values, list) and all(type(value) in (int, float) for value in values)
    usable = plain and len(values) == count and all(abs(value) < 1e100 for value in values)
    return [float(value) for value in values] if usable else None


class Layers(Component):
    plot = param.String(doc="The id of the figure")
    particle = param.String(doc="The id of the source whose one point a ring rides on")
    cloud = param.String(doc="The id of the source that the lens magnifies")
    contours = param.String(doc="The id of a source whose line is drawn on the shading")
    zoomable = param.Boolean(False)
    shading = param.String()
    marks = param.String()

    _esm = script(__file__, "layers.js")
    _stylesheets = [asset(__file__, "layers.css")]

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.on_drag: Callable[[Drag], None] = lambda drag: None
        self.on_view: Callable[[list[float] | None], None] = lambda ends: None  # None is back at home
        self.on_size: Callable[[float], None] = lambda aspect: None
        self.stand_in: Callable[[], None] = lambda: None  # makes its plot whole without it, for a file

    def round(self, pane: Any) -> pn.Column:
        """The plot's pane with these layers, as one part of a layout."""
        look = {"position": "relative", "isolation": "isolate"}
        return pn.Column(pane, self, sizing_mode="stretch_both", margin=0, styles=look)

    def shade(self, window: Any, depth: Array | None, colour: str) -> None:
        """`depth` is a square of bytes, whose first and last points lie on the window's edges."""
        content = "" if depth is None else base64.b64encode(depth.tobytes()).decode()
        self.keep_current("shading", {"window": window, "depth": content, "colour": colour})

    def mark(self, handles: Sequence[Handle], lens: dict[str, Any] | None = None) -> None:
        placed = [handle._asdict() for handle in handles if math.isfinite(handle.x + handle.y)]
        self.keep_current("marks", {"handles": placed, "lens": lens})

    def receive(self, message: dict[str, Any]) -> None:
        if point := numbers(message.get("at"), 2):
            self.on_drag(Drag(str(message.get("key")), point[0], point[1], bool(message.get("done"))))
        elif (size := numbers(message.get("size"), 2)) and min(size) >= 1 and max(size) < 1e5:
            self.on_size(size[0] / size[1])
        elif "view" in message:
            self.on_view(numbers(message["view"], 4))
