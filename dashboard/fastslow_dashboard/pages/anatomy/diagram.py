"""The moving picture. The server sends one drawing for each phase, and the browser moves between them.

So the motion is as smooth in a class of thirty as for one visitor, and a hidden tab asks for nothing.
"""

from collections.abc import Callable
from typing import Any

import param

from fastslow_dashboard.components.base import Component, asset, script
from fastslow_dashboard.components.layers import Drag, numbers


class Diagram(Component):
    backdrop = param.Dict({}, doc="Contours and scale, which last for a step")
    drawing = param.Dict(
        {}, doc="serial, marks, notes, key, description, and the seconds to move and to rest"
    )

    _esm = script(__file__, "diagram.js")
    _stylesheets = [asset(__file__, "diagram.css")]

    def __init__(self, on_rested: Callable[[], None]) -> None:
        """`on_rested` is called once the latest drawing has been at rest for long enough."""
        super().__init__(sizing_mode="stretch_both")
        self._on_rested = on_rested
        self.on_drag: Callable[[Drag], None] = lambda drag: None  # θ by its place, an explorer by its ξ

    def show(self, backdrop: dict[str, Any] | None, **drawing: Any) -> None:
        """With no `backdrop`, the present one stays."""
        serial = self.drawing.get("serial", 0) + 1
        if backdrop is not None:
            self.backdrop = {"serial": serial, **backdrop}
        self.drawing = {"serial": serial, "backdrop": self.backdrop["serial"], **drawing}

    def receive(self, message: dict[str, Any]) -> None:
        if point := numbers(message.get("at"), 2):
            self.on_drag(Drag(str(message.get("key")), point[0], point[1], bool(message.get("done"))))
        elif message.get("rested") == self.drawing.get("serial", 0):
            self._on_rested()
