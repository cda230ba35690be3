"""The page's line to the browser: frames, keys, the address bar, notices and downloads."""

from collections.abc import Callable
from typing import Any

import param

from fastslow_dashboard.components.base import Component, asset


class Connection(Component):
    query = param.String("", doc="Kept in the address bar, so that a reload or a copy has the present state")
    presenting = param.Boolean(False)

    _esm = asset("connection.js")
    _stylesheets = [asset("connection.css")]

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)
        self.on_seen: Callable[[int, bool], None] = lambda frame, visible: None
        self.on_key: Callable[[str], None] = lambda command: None
        self._early: list[dict[str, Any]] | None = []

    def tell(self, **message: Any) -> None:
        if self._early is None:
            self._send_msg(message)
        else:
            self._early.append(message)

    def _handle_msg(self, message: Any) -> None:
        if not isinstance(message, dict):
            return
        early, self._early = self._early, None
        for waiting in early or ():
            self._send_msg(waiting)
        if isinstance(message.get("seen"), int):
            self.on_seen(message["seen"], bool(message.get("visible")))
        elif isinstance(message.get("key"), str):
            self.on_key(message["key"])
