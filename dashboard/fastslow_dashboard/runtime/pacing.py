"""Frames at the pace that the browser can draw them.

The browser acknowledges each numbered frame once it has painted it. At most two go unacknowledged, so a slow
browser gets fewer frames and never a backlog, and the work of a hidden or closed tab stops by itself.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

from tornado.ioloop import IOLoop

from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.frames import Update
from fastslow_dashboard.runtime.outbox import has_changes, together

IN_FLIGHT = 2
NUMBER_EVERY = 6  # in a crowd, where reading an acknowledgement costs as much as sending a small frame
GONE_SECONDS = 2.0


class Pacer:
    """Calls `draw()` on the server's thread. With no document, as in tests, it never does."""

    def __init__(self, document: Any, draw: Callable[[], None]) -> None:
        self.document, self._draw = document, draw
        self.changed = threading.Condition()  # workers wait on this
        self.closed = False
        self.visible = document is None  # until the browser says that it is ready
        self._loop = None if document is None else IOLoop.current()
        self._greeted = document is None
        self._sent = self._seen = self._unnumbered = 0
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

    def request(self, urgent: bool = False) -> None:
        """Ask for a frame, from any thread.

        An `urgent` one answers the visitor. It may be a third in flight, or come before the page has loaded.
        """
        with self.changed:
            if self._loop is None or self.closed:
                return
            self._wanted = True
            room = self.visible and self._sent - self._seen < IN_FLIGHT + urgent
            if not self._scheduled and (room or (urgent and not self._greeted)):
                self._scheduled = True
                # The document's own next-tick callback can be lost if it is added while Panel holds events.
                self._loop.add_callback(self._take_lock)

    def acknowledge(self, frame: int, visible: bool) -> None:
        with self.changed:
            self._seen, self.visible, self._greeted = min(max(self._seen, frame), self._sent), visible, True
            if self._wanted:
                self.request()
            self.changed.notify_all()

    def close(self) -> None:
        with self.changed:
            self.closed, self.document = True, None
            self.changed.notify_all()
        SHARES.leave(self)

    async def _take_lock(self) -> None:
        if not self.closed:
            await self.document.session_context.with_locked_document(self._send)

    async def _send(self, document: Any) -> None:
        with self.changed:
            self._wanted, self._scheduled = (
                not self._greeted,
                False,
            )  # a loading page is drawn again once ready
        update = Update(document)
        try:
            with together(document):
                if not self._greeted:  # a page that is still loading cannot unpack an update
                    self._draw()
                    return
                with update.filling():
                    self._draw()
                update.post(self._number(optional=not has_changes(document)))
        finally:
            with self.changed:
                self.changed.notify_all()

    def _number(self, optional: bool) -> int | None:
        self._unnumbered += 1
        if optional and SHARES.crowded and self._unnumbered < NUMBER_EVERY:
            return None
        with self.changed:
            self._sent, self._sent_at, self._unnumbered = self._sent + 1, time.monotonic(), 0
            return self._sent
