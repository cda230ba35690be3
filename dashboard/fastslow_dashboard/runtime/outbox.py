"""Sending a document's changes as one message, in order.

Panel's `hold` does this through a queue that can strand its last message, which leaves a paused page stale.
"""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bokeh.document.events import DocumentPatchedEvent, MessageSentEvent
from bokeh.protocol.messages.patch_doc import patch_doc
from panel.io.model import monkeypatch_events
from panel.io.state import set_curdoc, state

_sending: set[asyncio.Task[None]] = set()  # the event loop holds its tasks only weakly


@contextmanager
def together(document: Any) -> Iterator[None]:
    """On the server's thread."""
    # Until a page has finished loading Panel drops its changes, though the browser may have its copy already.
    state._connected[document] = True
    with set_curdoc(document):
        if document.callbacks.hold_value:
            yield
            return
        document.hold("combine")
        try:
            yield
        finally:
            held = document.callbacks._held_events
            patches = [event for event in held if isinstance(event, DocumentPatchedEvent)]
            held[:] = [event for event in held if not isinstance(event, DocumentPatchedEvent)]
            document.unhold()
            if patches:
                _send(document, patches)


def has_changes(document: Any) -> bool:
    """Inside `together`."""
    return bool(document.callbacks._held_events)


def _send(document: Any, events: list[Any]) -> None:
    monkeypatch_events(events)
    for connection in document.session_context.session._subscribed_connections:
        if (
            len(events) == 1
            and isinstance(only := events[0], MessageSentEvent)
            and isinstance(only.msg_data, str)
        ):
            # Text refers to no model, so Bokeh need not walk them all to write it.
            event = {"kind": only.kind, "msg_type": only.msg_type, "msg_data": only.msg_data}
            message = patch_doc(patch_doc.create_header(), {}, {"events": [event]})
        else:
            message = connection.protocol.create("PATCH-DOC", events)
        _sending.add(task := asyncio.ensure_future(connection._socket.send_message(message)))
        task.add_done_callback(_sending.discard)
