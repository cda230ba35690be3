"""A frame's numbers and counters, sent as one update.

Bokeh validates each array and sends it as two websocket messages of its own.
For thirty visitors that is more than the server's thread can do.
"""

import base64
import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from bokeh.document.events import MessageSentEvent

KIND = "fastslow-frame"  # connection.js listens for it

_open: ContextVar["Update | None"] = ContextVar("update", default=None)


class Update:
    def __init__(self, document: Any) -> None:
        self.document = document
        self.sources: dict[str, dict[str, Any]] = {}
        self.texts: dict[str, str] = {}

    @contextmanager
    def filling(self) -> Iterator[None]:
        token = _open.set(self)
        try:
            yield
        finally:
            _open.reset(token)

    def post(self, frame: int | None) -> None:
        """With the document's other changes. The browser acknowledges a `frame` that has a number."""
        self.document.callbacks.trigger_on_change(MessageSentEvent(self.document, KIND, self._text(frame)))

    def _text(self, frame: int | None) -> str:
        sources = {
            source: {
                name: [column.itemsize, base64.b64encode(column.tobytes()).decode()]
                for name, column in data.items()
            }
            for source, data in self.sources.items()
        }
        return json.dumps({"frame": frame, "texts": self.texts, "sources": sources})


def update_for(model: Any) -> Update | None:
    """The update that is being filled for the page that this Bokeh model is on."""
    update = _open.get()
    return update if update is not None and model.document is update.document else None


def replace_data(source: Any, columns: dict[str, Any]) -> None:
    """In the frame's update if there is one and they suit it, and otherwise in Bokeh's own way."""
    update = update_for(source)
    if update is not None and all(map(_is_plain, columns.values())):
        # Past Bokeh's change tracking, so that the server's copy is current but is not sent a second time.
        dict.clear(source.data)
        dict.update(source.data, columns)
        update.sources[source.id] = columns
        return
    if update is not None:
        update.sources.pop(source.id, None)
    source.data = columns


def _is_plain(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.char in "fd"
