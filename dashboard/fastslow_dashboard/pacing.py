"""Frames at the pace that the browser can draw them.

The browser acknowledges each frame once it has painted it. At most two go unacknowledged, so a slow browser
gets fewer frames and never a backlog, and the work of a hidden or closed tab stops by itself.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

import panel as pn

from fastslow_dashboard.fairness import SHARES

IN_FLIGHT = 2
GONE_SECONDS = 2.0


class Pacer:
    """Calls `draw(number)` on the server's thread. With no document, as in tests, it never does."""

    def __init__(self, document: Any, draw: Callable[[int], None]) -> None:
        self.document, self._draw = document, draw
        self.changed = threading.Condition()  # workers wait on this
        self.closed = False
        self.visible = document is None  # until the browser says that it is ready
        self._sent = self._seen = 0
        self._sent_at = 0.0
        self._wanted = self._scheduled = False

    @property
    def has_room(self) -> bool:
        """Whether a new frame would be sent without waiting for the browser."""
        return self.visible and not self._wanted and self._sent - self._seen < IN_FLIGHT

    @property
    def frame_seconds(self) -> float:
        return SHARES.frame_seconds

    @property
    def watched(self) -> bool:
        stalled = self._sent > self._seen and time.monotonic() - self._sent_at > GONE_SECONDS
        return self.visible and not stalled

    def request(self) -> None:
        """Ask for a frame, from any thread."""
        with self.changed:
            if self.document is None or self.closed:
                return
            self._wanted = True
            if self._scheduled or not self.visible or self._sent - self._seen >= IN_FLIGHT:
                return
            self._scheduled = True
            self.document.add_next_tick_callback(self._send)

    def acknowledge(self, frame: int, visible: bool) -> None:
        with self.changed:
            self._seen, self.visible = min(max(self._seen, frame), self._sent), visible
            if self._wanted:
                self.request()
            self.changed.notify_all()

    def close(self) -> None:
        with self.changed:
            self.closed, self.document = True, None
            self.changed.notify_all()
        SHARES.leave(self)

    def _send(self) -> None:
        with self.changed:
            if self.closed:
                return
            self._wanted = self._scheduled = False
            self._sent += 1
            self._sent_at = time.monotonic()
        try:
            with pn.io.hold(self.document):
                self._draw(self._sent)
        finally:
            with self.changed:
                self.changed.notify_all()
