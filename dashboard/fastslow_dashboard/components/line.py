"""A websocket of our own beside Bokeh's, for frames and their acknowledgements.

Bokeh walks all of a page's models for each message, which is a third of the cost of a frame. `panel serve` offers
no way to add a route, and a proxy may not pass it on: frames then go through Bokeh.
"""

import contextlib
from typing import Any
from urllib.parse import urlparse

from bokeh.server.util import check_allowlist
from bokeh.server.views.auth_request_handler import AuthRequestHandler
from bokeh.settings import settings
from tornado.web import HTTPError
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from fastslow_dashboard.components.base import ADDRESSES

PING_SECONDS = 25  # proxies close a socket that has been silent for a minute, or for half of one


class Line(AuthRequestHandler, WebSocketHandler):
    """Only a page knows its connection's address. Origins and sign-in are checked as on Bokeh's own socket."""

    offered = False

    @classmethod
    def route(cls) -> tuple[str, type]:
        """For the server's `extra_patterns`."""
        cls.offered = True
        return r"/frames/(\w+)", cls

    def initialize(self) -> None:
        self._connection: Any = None

    @property
    def ping_interval(self) -> float:
        return PING_SECONDS

    def check_origin(self, origin: str) -> bool:
        application: Any = self.application
        allowed = settings.allowed_ws_origin() or application.websocket_origins
        return check_allowlist(urlparse(origin).netloc.lower(), list(allowed))

    async def prepare(self) -> None:
        await super().prepare()  # type: ignore[misc]
        if not self.current_user:
            raise HTTPError(403)

    def open(self, *path: str, **_: str) -> None:
        connection: Any = ADDRESSES.get(path[0])
        if getattr(connection, "line", self) is not None:  # no such connection, or it has its line
            self.close()
            return
        self.set_nodelay(True)
        self._connection, connection.line = connection, self

    def send(self, text: str) -> None:
        with contextlib.suppress(WebSocketClosedError):
            self.write_message(text)

    def on_message(self, message: str | bytes) -> None:
        if self._connection is not None:
            self._connection.deliver(message)

    def on_close(self) -> None:
        if self._connection is not None:
            self._connection.lose_line()
            self._connection = None
