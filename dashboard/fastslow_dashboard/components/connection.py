"""The page's line to the browser: frames, keys, the address bar, notices and downloads."""

import functools
import json
from collections import deque
from collections.abc import Callable
from typing import Any

import panel as pn
import param
from bokeh.document.events import ModelChangedEvent
from bokeh.models import Spacer

from fastslow_dashboard.components.base import ADDRESSES, Component, asset, script
from fastslow_dashboard.components.line import Line
from fastslow_dashboard.runtime.frames import Update, catch_up
from fastslow_dashboard.runtime.pacing import Pacer


class Connection(Component):
    """Messages from every component come through `inbox`, a plain Bokeh model, which must be on the page too.

    Panel's own messages would each flip its process-wide busy flag, and lose their order on its thread pool.
    """

    presenting = param.Boolean(False)
    dark = param.Boolean(False)
    line_offered = param.Boolean(False)

    _esm = script(__file__, "connection.js")
    _stylesheets = [asset(__file__, "connection.css")]

    def __init__(self, document: Any, draw: Callable[[], None]) -> None:
        super().__init__(width=0, height=0, line_offered=Line.offered)
        self.line: Line | None = None
        self._updates = 0
        self._lagging: set[Any] = set()
        self._page_changed = True  # since the last frame
        self.pacer = Pacer(document, draw, self._send_frame)
        self.on_key: Callable[[str], None] = lambda command: None
        self.outbox: deque[dict[str, Any]] = deque()
        self.inbox = pn.pane.Bokeh(Spacer(name="fastslow-inbox", width=0, height=0), margin=0, visible=False)
        self.inbox.object.on_change("tags", lambda attr, old, new: self.deliver(new[0] if new else ""))
        if document is not None:
            document.on_change(self._note_change)

    def tell(self, **message: Any) -> None:
        """With the next frame. Safe from any thread."""
        self.outbox.append(message)
        self.pacer.request(urgent=True)

    def receive(self, message: dict[str, Any]) -> None:
        self.on_key(str(message.get("key")))

    def _send_frame(self, update: Update) -> None:
        messages = [self.outbox.popleft() for _ in range(len(self.outbox))]
        self._updates += 1
        text = update.encode(messages=messages, order=self._updates)
        self._lagging.update(update.values)
        while self._page_changed and self._lagging:
            catch_up(self._lagging.pop())
        if self.line is None or self._page_changed:
            self._send_msg(text)
        else:
            self.line.send(text)
        self._page_changed = False

    def _note_change(self, event: Any) -> None:
        """A frame must not overtake the models that it fills. A change that has a setter came from the browser."""
        if isinstance(event, ModelChangedEvent) and event.setter is None:
            self._page_changed |= not isinstance(event.new, str | float)

    def lose_line(self) -> None:
        """Nearly always the tab has closed. If not, its next acknowledgement says so."""
        self.line, self.pacer.departed = None, True

    def deliver(self, text: str | bytes) -> None:
        """What a component has posted."""
        try:
            address, message = json.loads(text)
            component, seen = ADDRESSES[address], message.get("seen")
        except (ValueError, TypeError, LookupError, AttributeError):  # such as for a component that has gone
            return
        if component is self and isinstance(seen, int):
            self.pacer.acknowledge(seen, bool(message.get("visible")))
        else:
            self.pacer.soon(functools.partial(component.receive, message))
