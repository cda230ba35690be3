"""One visitor's turns on the server's thread, and frames at the pace that their browser can draw them.

All code that touches a page runs in a turn, whichever thread Panel or Bokeh heard the browser on.
The browser acknowledges each numbered frame once it has painted it. At most two go unacknowledged, so a slow
browser gets fewer frames and never a backlog, and the work of a hidden or closed tab stops by itself.
"""

import functools
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import panel as pn
from tornado.ioloop import IOLoop

from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.frames import Update

IN_FLIGHT = 2
NUMBER_EVERY = 6  # in a crowd, where reading an acknowledgement costs as much as sending a small frame
GONE_SECONDS = 2.0
GATHER_SECONDS = (
    0.04  # a crowd's frames wait so long to go together: waking the server for each costs 7% more
)

log = logging.getLogger("fastslow")
_pacers: dict[Any, "Pacer"] = {}  # by document
_gathered: list["Pacer"] = []
_gathering = threading.Lock()
_put_off: ContextVar[dict[Callable[[], None], None] | None] = ContextVar("put_off", default=None)


def in_turn(callback: Callable[[Any], None]) -> Callable[[Any], None]:
    """Wraps a handler of Bokeh's or Panel's events, so that it runs in its visitor's next turn."""

    def handler(event: Any) -> None:
        if (pacer := _pacers.get(pn.state.curdoc)) is None:
            callback(event)
        else:
            pacer.soon(functools.partial(callback, event))

    return handler


def once_a_turn(callback: Callable[[], None]) -> None:
    """At the end of this turn, however often it is asked for. Outside a turn, at once."""
    if (waiting := _put_off.get()) is None:
        callback()
    else:
        waiting[callback] = None


@contextmanager
def _putting_off() -> Iterator[None]:
    waiting: dict[Callable[[], None], None] = {}
    token = _put_off.set(waiting)
    try:
        yield
    finally:
        _put_off.reset(token)
        for callback in waiting:
            callback()


def visitors() -> int:
    """How many pages are open and connected."""
    return sum(pacer.present for pacer in list(_pacers.values()))


def request_frame() -> None:
    """For the visitor whose turn it is."""
    if pacer := _pacers.get(pn.state.curdoc):
        pacer.request()


class Pacer:
    """A turn runs the errands, calls `draw()` if a frame is due, and then begins any new jobs.

    `send(update)` takes the frame to the browser. With no document, as in tests, there are no turns.
    """

    def __init__(self, document: Any, draw: Callable[[], None], send: Callable[[Update], None]) -> None:
        self.document, self._draw, self._send = document, draw, send
        self.changed = threading.Condition()  # workers wait on this
        self.closed = False
        self.seated = False  # it has connected, and been given one of the server's places
        self.departed = False  # known well before Bokeh closes the session
        self.visible = document is None  # until the browser says that it is ready
        self._loop: IOLoop | None = None
        self._errands: deque[Callable[[], None]] = deque()
        self._beginnings: deque[Callable[[], None]] = deque()
        self._sent = self._seen = self._unnumbered = 0
        self._sent_at = 0.0
        self._sketched = False
        self._loaded = self._wanted = self._urgent = self._scheduled = self._holding_up = False
        if document is not None:
            _pacers[document] = self
            document.add_next_tick_callback(self._find_loop)
            pn.state.onload(self._load)

    @property
    def present(self) -> bool:
        return self.seated and not self.departed and self._connected

    @property
    def has_room(self) -> bool:
        """Whether a new frame would be sent without waiting for the browser."""
        return self._permits(self.visible and not self._wanted and self._sent - self._seen < IN_FLIGHT)

    @property
    def watched(self) -> bool:
        stalled = self._sent > self._seen and time.monotonic() - self._sent_at > GONE_SECONDS
        return self._permits(self.visible and not stalled)

    def request(self, urgent: bool = False) -> None:
        """Ask for a frame, from any thread. An `urgent` one answers the visitor, and may be a third in flight."""
        with self.changed:
            self._wanted, self._urgent = True, self._urgent or urgent
            self._schedule()

    def soon(self, errand: Callable[[], None]) -> None:
        """Run it in the next turn, from any thread."""
        self._errands.append(errand)
        self._schedule()

    def after_turn(self, begin: Callable[[], None]) -> None:
        """A job begins once its turn is over, so that the frame need not share the interpreter with it."""
        self._beginnings.append(begin)
        self._schedule()

    def run_errands(self) -> None:
        while self._errands and not self.closed:
            try:
                self._errands.popleft()()
            except Exception:  # the errands behind it are other clicks, and still count
                log.exception("Unexpected error")

    def begin_jobs(self) -> None:
        while self._beginnings:
            self._beginnings.popleft()()

    def acknowledge(self, frame: int, visible: bool) -> None:
        with self.changed:
            self._seen, self.visible = min(max(self._seen, frame), self._sent), visible
            self.departed = False
            self._schedule()
            self._wake()

    def close(self) -> None:
        _pacers.pop(self.document, None)
        with self.changed:
            self.closed = True
            self.changed.notify_all()
        SHARES.leave(self)

    async def _find_loop(self) -> None:
        """A page may be built on another thread, but a coroutine runs on the server's."""
        self._loop = IOLoop.current()
        self._schedule()

    def _load(self) -> None:
        """Until now Panel would have dropped any change, though the browser had its copy already."""
        self._loaded = True
        self.request()

    @property
    def _connected(self) -> bool:
        context = self.document and self.document.session_context
        # There is no session until the page is built.
        return bool(context and context.session and context.session.connection_count)

    @property
    def _may_sketch(self) -> bool:
        """Once, for a worker's first answer. What is drawn while the browser reads its scripts comes with the page."""
        return self._urgent and not (self._loaded or self._sketched or self._connected)

    @property
    def _frame_due(self) -> bool:
        return self._wanted and self.visible and self._sent - self._seen < IN_FLIGHT + self._urgent

    def _schedule(self) -> None:
        with self.changed:
            due = (
                self._beginnings or self._may_sketch or (self._loaded and (self._errands or self._frame_due))
            )
            if due and self._loop is not None and not (self._scheduled or self.closed):
                self._scheduled = True
                # The document's own next-tick callback can be lost if it is added while events are held.
                if SHARES.crowded and not (self._urgent or self._errands or self._beginnings):
                    self._gather(self._loop)
                else:
                    self._loop.add_callback(self._take_lock)

    def _gather(self, loop: IOLoop) -> None:
        with _gathering:
            _gathered.append(self)
            if len(_gathered) == 1:
                loop.add_callback(loop.call_later, GATHER_SECONDS, Pacer._take_turns)

    @staticmethod
    async def _take_turns() -> None:
        with _gathering:
            pacers, _gathered[:] = list(_gathered), []
        for pacer in pacers:
            try:
                await pacer._take_lock()
            except Exception:  # those behind it are other visitors
                log.exception("Unexpected error")

    async def _take_lock(self) -> None:
        if not self.closed:
            await self.document.session_context.with_locked_document(self._turn)

    async def _turn(self, document: Any) -> None:
        pn.state.curdoc = document  # for this task alone
        # Bokeh's hold, since Panel's sends through a queue that can strand its last message.
        document.hold("combine")
        update, drawn = Update(self.document), False
        try:
            if self._loaded:
                with update, _putting_off():
                    self.run_errands()
                    drawn = self._draw_frame(update)
            elif self._may_sketch:
                self._sketched = True
                self._draw()
        finally:
            document.unhold()
            if drawn or not update.empty:  # now that the changes which it follows are known
                document.hold("combine")
                self._send(update)
                document.unhold()
            self.begin_jobs()
            with self.changed:
                self._scheduled = False
                self._schedule()
                self._wake()

    def _wake(self) -> None:
        """Only a worker that is held up: waking one that is resting costs a tenth of a small frame."""
        if self._holding_up:
            self._holding_up = False
            self.changed.notify_all()

    def _permits(self, allowed: bool) -> bool:
        if not allowed:
            self._holding_up = True
        return allowed

    def _draw_frame(self, update: Update) -> bool:
        """Whether one was due."""
        with self.changed:
            if self.closed or not self._frame_due:
                return False
            self._wanted = self._urgent = False
        self._draw()
        self._unnumbered += 1
        if not SHARES.crowded or self._unnumbered >= NUMBER_EVERY:
            with self.changed:
                self._sent, self._sent_at, self._unnumbered = self._sent + 1, time.monotonic(), 0
            update.number = self._sent
        return True
