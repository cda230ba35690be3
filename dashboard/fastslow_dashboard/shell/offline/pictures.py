"""What a page shows, as plain data that offline.js can lay out again. No picture is drawn a second way."""

import base64
import json
import math
import re
from typing import Any

import numpy as np
import panel as pn
from bokeh.core.serialization import Serializer
from bokeh.models import HoverTool
from panel.layout import ListLike

from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layers import Layers
from fastslow_dashboard.components.maps import Maps
from fastslow_dashboard.pages.anatomy.diagram import Diagram

LIVE_ONLY = re.compile(r": drag .*|<div><b>[^<]*</b><span>steps a second</span></div>")
DEEPEST = 0.5  # the shading's opacity, as in layers.js
SHORT = 200  # characters, under which a part is cheaper to repeat than to refer to


class Pool:
    """Each long part once, since most of a picture is the same for every setting."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}

    def add(self, part: Any) -> int:
        return self.places.setdefault(
            json.dumps(part, separators=(",", ":"), allow_nan=False), len(self.places)
        )

    def shared(self, part: Any) -> Any:
        """The same, with {"$": place} for each long part within it."""
        if isinstance(part, dict):
            part = {name: self.shared(each) for name, each in part.items()}
        elif isinstance(part, list | tuple):
            part = [self.shared(each) for each in part]
        long = isinstance(part, dict | list | str) and len(json.dumps(part)) > SHORT
        return {"$": self.add(part)} if long else part


class _Compact(Serializer):
    """Single precision is finer than any screen, unless the numbers are close together or beyond its range."""

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype == np.float64:
            sizes = np.abs(known := value[np.isfinite(value)])
            if len(known) > 8 and 1e-30 < sizes.max() < 1e30 and np.ptp(known) > 1e-3 * sizes.max():
                value = value.astype(np.float32)
        return super().encode(value)


def described(part: Any) -> dict[str, Any] | None:
    """None for what needs a server, such as a control."""
    if not part.visible:
        return None
    sheets = [
        each for each in (*getattr(part, "_stylesheets", ()), *part.stylesheets) if isinstance(each, str)
    ]
    node = {"css": sheets, "styles": dict(part.styles), "sizing": part.sizing_mode}
    if isinstance(part, Text):
        return node | {"html": LIVE_ONLY.sub("", part.html)}
    if isinstance(part, Diagram):
        return node | {
            "diagram": {"backdrop": part.backdrop, "drawing": part.drawing | {"move": 1e-3, "handles": []}}
        }
    if isinstance(part, Maps):
        return node | {"maps": part.shown | {"tool": "", "locked": True, "hint": ""}}
    if isinstance(part, pn.pane.Bokeh):
        return node | {"plot": _plot(part.object)}
    if isinstance(part, ListLike):
        for layers in (each for each in part if isinstance(each, Layers)):
            layers.stand_in()
            _shade(part[0].object, json.loads(layers.shading or "{}"))
        if children := [child for child in map(described, part) if child]:
            return node | {"row": isinstance(part, pn.Row), "children": children}
    return None


def _shade(figure: Any, shading: dict[str, Any]) -> None:
    """What the live page paints under the plot, as an image in it."""
    if (shown := figure.select_one({"name": "shading"})) is None:
        shown = figure.image(image=[], x=[], y=[], dw=[], dh=[], name="shading", palette=["#0000"])
    shown.visible, shown.level = bool(shading.get("depth")), "image"
    if shown.visible:
        depth = np.frombuffer(base64.b64decode(shading["depth"]), np.uint8)
        (left, right), (bottom, top) = shading["window"]
        palette = [f"{shading['colour']}{round(DEEPEST * each):02x}" for each in range(0, 256, 4)]
        shown.glyph.color_mapper.update(palette=palette, low=0, high=255)
        place = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        shown.data_source.data = place | {"image": [depth.reshape(math.isqrt(len(depth)), -1)]}


def _plot(figure: Any) -> Any:
    figure.elements, figure.sizing_mode = [], "stretch_both"
    figure.js_event_callbacks = {}
    if figure.title:
        figure.title.text = LIVE_ONLY.sub("", figure.title.text)
    figure.tools = [tool for tool in figure.tools if isinstance(tool, HoverTool)]
    figure.toolbar.update(active_drag=None, active_scroll=None)
    return _Compact(deferred=False).encode(figure)
