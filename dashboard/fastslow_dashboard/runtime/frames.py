"""A frame's numbers and counters, gathered into one message.

Bokeh validates each array, walks all of a page's models to write it, and sends it as messages of its own.
For thirty visitors that is more than the server's thread can do.
"""

import base64
import json
from contextvars import ContextVar
from typing import Any, Self

import numpy as np
from bokeh.core.serialization import Serializer

_open: ContextVar["Update | None"] = ContextVar("update", default=None)


class Update:
    """Inside `with`, it collects what `replace_data` and `replace_text` are given."""

    def __init__(self, document: Any) -> None:
        self.document = document
        self.number: int | None = None  # the browser acknowledges a frame that has one
        self.sources: dict[str, dict[str, Any]] = {}
        self.texts: dict[str, str] = {}

    def __enter__(self) -> Self:
        self._token = _open.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _open.reset(self._token)

    def encode(self, **more: Any) -> str:
        """As connection.js reads it."""
        sources, others = {}, {}
        for source, data in self.sources.items():
            if all(map(_is_plain, data.values())):
                sources[source] = {name: _packed(column) for name, column in data.items()}
            else:
                others[source] = Serializer(deferred=False).encode(data)
        return json.dumps(
            {"frame": self.number, "texts": self.texts, "sources": sources, "others": others, **more}
        )


def replace_text(address: str, html: str) -> bool:
    """Whether there is a frame to take it."""
    if (update := _open.get()) is not None:
        update.texts[address] = html
    return update is not None


def replace_data(source: Any, columns: dict[str, Any]) -> None:
    """In the frame if there is one, and otherwise in Bokeh's own way."""
    if (update := _open.get()) is not None and source.document is update.document:
        # As a plain dict, so that the server's copy is current but is not sent a second time.
        dict.clear(data := source.data)
        dict.update(data, columns)
        update.sources[source.id] = columns
    else:
        source.data = columns


def _is_plain(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.char in "fd"


def _packed(column: np.ndarray) -> tuple[int, str]:
    return column.itemsize, base64.b64encode(column.tobytes()).decode()
